import io
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from scipy.stats import f_oneway

from nwb_motorcode.analysis.figures import draw
from nwb_motorcode.analysis.steps.bin_tuning import bin_tuning
from nwb_motorcode.analysis.steps.direction_change import direction_change, rotated
from nwb_motorcode.analysis.steps.noisy_trials import noisy_trials, repeat_correlations
from nwb_motorcode.core.errors import InputError
from nwb_motorcode.session.model import Spikes
from tests.support.bounds import is_uniform
from tests.support.episodes import day, episode, prepared
from tests.support.reaching import center_out, cube, ring, run

ANALYSES = ["direction-stability", "tuning-components", "state-decode", "epochs", "compare-conditions"]


def tuned_rates(rng, targets, noise):
    return rng.normal(size=(targets.max() + 1, 12, 20))[targets] + noise * rng.normal(
        size=(len(targets), 12, 20)
    )


def test_repeat_correlations_equal_the_mean_of_every_pairs_dot_product():
    targets = np.arange(20) % 4
    rates = tuned_rates(np.random.default_rng(0), targets, 1)
    courses = rates[..., 3] - rates[..., 3].mean(axis=0)
    courses /= np.linalg.norm(courses, axis=1, keepdims=True)
    literal = [
        np.mean([courses[i] @ courses[j] for j in range(20) if j != i and j % 4 == i % 4]) for i in range(20)
    ]
    assert repeat_correlations(rates, targets)[:, 3] == pytest.approx(literal)


def test_trials_with_an_artifact_are_dropped_but_an_untuned_population_keeps_all():
    rng, targets, notes = np.random.default_rng(0), np.arange(160) % 8, []
    rates = tuned_rates(rng, targets, 0.5)
    rates[[5, 77]] *= -1
    assert np.flatnonzero(noisy_trials(rates, targets, notes)).tolist() == [5, 77] and not notes
    assert not noisy_trials(tuned_rates(rng, targets, 100), targets, notes).any()
    assert "All were kept" in notes[0]


def test_the_anova_equals_scipys_on_the_trials_that_a_unit_has():
    data = prepared(day("center-out"))
    rates = data.rates.copy()
    rates[:50, :, 1] = np.nan
    found = bin_tuning(replace(data, rates=rates)).anova_p_value
    for unit, first in ((0, 0), (1, 50)):
        groups = [rates[first:, :, unit][data.labels[first:] == target] for target in range(8)]
        assert found[:, unit] == pytest.approx(f_oneway(*groups).pvalue, rel=1e-6)


def test_reflections_make_the_least_rotation():
    start, end, *vectors = np.random.default_rng(0).normal(size=(5, 3))
    expected = Rotation.align_vectors([end], [start])[0].apply(vectors)
    assert rotated(np.array(vectors), start, end) == pytest.approx(expected)


@pytest.mark.parametrize("axes", [2, 3])
def test_the_test_of_a_change_in_direction_is_calibrated(axes):
    rng = np.random.default_rng(0)
    first, second = np.eye(axes)[0] * [[[1]], [[2]]] + rng.normal(0, 0.1, (2, 400, axes))
    samples = (each + rng.normal(0, 0.1, (300, 400, axes)) for each in (first, second))
    found = direction_change(first, second, *samples, 0.95)
    assert is_uniform(found.p_value_resampled) and (axes == 3 or is_uniform(found.tail_p_value))


def test_an_interval_around_half_a_turn_does_not_take_in_zero():
    first, noise = np.array([1.0, 0.0]), np.random.default_rng(0).normal(0, 0.05, (2, 200, 2))
    found = direction_change(first, -first, first + noise[0], noise[1] - first, 0.95)
    assert 2.9 < min(abs(found.low), abs(found.high)) < np.pi and found.tail_p_value == 0


def test_bins_end_where_recordings_do():
    task, notes = center_out(5), []
    observed = np.column_stack([task.trials.start_time, task.starts + task.durations + 0.05])
    data = prepared(task.session(task.spikes(np.full(2, 20.0)), observed=observed), notes)
    assert len(data.trials) == 40 and np.isfinite(data.rates).all()
    assert any("observed no longer" in note for note in notes)


def test_targets_in_a_vertical_plane_give_directions_in_that_plane():
    task = center_out(15, np.insert(ring(), 1, 0, axis=1))
    trains = task.spikes((300 + 300 * episode(task, 0.1, np.array([0.6, 0, 0.8]), 0.08))[:, None])
    row = run("direction-stability", task.session(trains), resamples=20).table.iloc[0]
    assert (np.cos(row.preferred_direction), row.preferred_elevation) == pytest.approx(
        (1, np.arcsin(0.8)), abs=0.15
    )


@pytest.mark.parametrize(
    ("targets", "width", "complaint"),
    [(ring(2), 0.01, "reaches in 2 directions"), (ring(), 0.1, "at most 50 ms")],
)
def test_too_few_directions_and_coarse_bins_are_refused(targets, width, complaint):
    task = center_out(4, targets)
    with pytest.raises(InputError, match=complaint):
        prepared(task.session(task.binned(task.spikes(np.full(2, 20.0)), width)))


@pytest.mark.slow
@pytest.mark.parametrize("name", ANALYSES)
def test_silent_and_partly_observed_units_in_space_and_coarse_bins_pass_to_the_figure(name):
    task = center_out(6, cube())
    trains = task.spikes(np.column_stack([30 + 40 * episode(task, 0.1, axis, 0.08) for axis in cube()]))
    whole, part = np.array([[0, task.time[-1]]]), np.array([[0, task.time[-1] * 0.7]])
    holed = Spikes((np.empty(0), np.empty(0), *trains), (whole, np.empty((0, 2)), part, *[whole] * 7))
    result = run(name, task.session(holed), resamples=20)
    if "unit_id" in result.table:
        assert (
            result.table.reason[result.table.unit_id < 2] != ""
        ).all() and result.table.unit_id.nunique() == 10
    draw(result).savefig(io.BytesIO(), format="raw", dpi=20)
    binned = run(name, task.session(task.binned(trains, 0.05)), resamples=20)
    assert any("50 ms wide" in note for note in binned.notes)


@pytest.mark.slow
@pytest.mark.parametrize("name", ANALYSES)
def test_muscles_give_the_same_result_in_volts_and_in_microvolts(name):
    task = center_out(6)
    envelopes = np.column_stack([1 + episode(task, 0.1, axis, 0.08) for axis in ring(4)])
    envelopes += task.rng.normal(0, 0.5, envelopes.shape)
    tables = [
        run(
            name,
            task.session(emg=task.sampled(scale * envelopes, "volts", "abcd")),
            encoders="muscles",
            resamples=20,
        ).table
        for scale in (2.0**-20, 1)
    ]
    shared = [
        column for column in ("p_value_resampled", "components", "error", "time") if column in tables[0]
    ]
    assert tables[0][shared].notna().any().all()
    np.testing.assert_allclose(tables[0][shared], tables[1][shared], rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("name", ANALYSES)
def test_a_silent_session_gives_reasons_or_a_refusal(name):
    session = center_out(3).session([[], []])
    if name in ("epochs", "compare-conditions"):
        with pytest.raises(InputError, match="0 active units"):
            run(name, session, resamples=10)
    else:
        result = run(name, session, resamples=10)
        assert (result.table.reason != "").all()
        assert all(axes.get_xlabel() or not axes.axison for axes in draw(result).axes)
