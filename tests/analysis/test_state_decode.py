import numpy as np
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from nwb_motorcode.analysis.state_decode.recognition import Discriminants
from nwb_motorcode.analysis.state_decode.vectors import DECODERS, decode_held_out
from nwb_motorcode.analysis.tuning_components.fitting import ComponentParameters, Components
from nwb_motorcode.analysis.tuning_components.gaussians import Gaussians
from tests.support.bounds import sigmas
from tests.support.episodes import day, episode, prepared
from tests.support.reaching import center_out, ring, run


@pytest.mark.slow
def test_recognised_components_decode_as_well_as_true_ones_and_better_than_initial_directions():
    task = center_out(10)
    early, late = ([episode(task, peak, each, 0.06) for each in ring(12)] for peak in (0.0, 0.3))
    turning = [40 + 35 * (early[unit] + late[(unit + 4) % 12]) for unit in range(12)]
    timers = [10 + 80 * episode(task, peak, width=0.12) for peak in (-0.2, 0.0, 0.3, 0.5)] * 2
    result = run("state-decode", task.session(task.spikes(np.column_stack(turning + timers))), resamples=200)
    errors = np.degrees(result.table.query("period == 'reach'").set_index("decoder").error)
    assert (
        errors["initial"] > 60
        and errors[["component", "per-bin", "recognized"]].max() < errors["initial"] / 2
    )
    # At most 15% of the states are mistaken, and a mistake costs about what the initial direction does.
    assert abs(errors["recognized"] - errors["component"]) < 0.15 * (errors["initial"] - errors["component"])
    assert (
        result.tables["comparisons"].query("period == 'reach' and reference == 'initial'").error_p_value.max()
        < 0.01
    )
    recognition = result.tables["recognition"][:12]
    assert recognition.accuracy.min() > 0.85 and recognition.chance.mean() == pytest.approx(0.5, abs=0.25)


@pytest.mark.slow
def test_noise_is_decoded_at_chance_even_when_every_unit_is_let_in():
    result = run("state-decode", day("center-out", "untuned", units=60), resamples=200, gate_alpha=1, folds=3)
    whole = result.table.query("period == 'reach'")
    # Trials train each other's decoders, which can double the variance that the bootstrap sees.
    assert (np.abs(whole.error - np.pi / 2) < sigmas(len(whole)) * np.sqrt(2) * whole.error_sd).all()


def test_discriminants_equal_scikit_learns():
    rng = np.random.default_rng(0)
    training, test = rng.normal(size=(9, 5)) * 0.5 + rng.normal(size=(2, 30, 9, 5))
    classes = np.array([[0, 0, 0, 0, 0, 0, 1, 1, 1], [0, 0, 1, 1, 1, 1, 1, 2, 2]])
    found = Discriminants(training, rng).predict(classes, test)
    for row, labels in enumerate(classes):
        count = labels.max() + 1
        model = LinearDiscriminantAnalysis(priors=np.full(count, 1 / count)).fit(
            training.reshape(-1, 5), np.tile(labels, 30)
        )
        assert (found[..., row].ravel() == model.predict(test.reshape(-1, 5))).all()


def test_a_component_takes_over_where_it_outgrows_the_last_and_never_hands_back():
    curves = Gaussians(
        np.array([[0.0, 0.2, 0]]), np.array([[0.1, 0.03, 1]]), np.array([[[1.0, 0], [0, 1], [0, 0]]])
    )
    time = np.linspace(-0.5, 0.7, 121)
    crossing = 0.2 * 0.1 / (0.1 + 0.03)
    assert (Components(np.array([2]), curves).current(time)[0] == (time > crossing)).all()


def test_the_per_bin_vector_equals_eq_2_8_from_the_training_trials_alone():
    data = prepared(day("center-out", "components", units=3))
    first = np.arange(len(data.rates)) < 120
    training, test = data.of_trials(first), data.rates[~first]
    found = decode_held_out(training, test, ComponentParameters(), np.random.default_rng(0))
    literal, design = np.zeros(2), np.column_stack([np.ones(120), training.directions])
    for unit in range(3):
        rates = training.rates[:, 20, unit]
        preferred = np.linalg.lstsq(design, rates)[0][1:]
        center = np.mean([rates[training.labels == target].mean() for target in range(8)])
        literal += (
            (test[0, 20, unit] - center)
            / np.ptp(training.rates[..., unit])
            * preferred
            / np.linalg.norm(preferred)
        )
    assert found.vectors[DECODERS.index("per-bin"), 0, 20] == pytest.approx(literal)
