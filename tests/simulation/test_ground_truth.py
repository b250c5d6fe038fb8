"""The ground truth parameters are recovered from the spikes, by plain calculations of the tests' own."""

from functools import cache

import numpy as np
import pytest

from nwb_motorcode.core.errors import InputError
from nwb_motorcode.simulation.day import DESIGNS, simulate
from nwb_motorcode.simulation.in_memory import as_session
from tests.support.bounds import sigmas

BIN = 0.01


@cache
def small_day(task):
    # With 8% of failures, 120 successes come without one in 5 of 100,000 days.
    return simulate(task, units=12, trials=120)


def binned(truth):
    """Rates, position and velocity at the middles of 10 ms bins."""
    session = as_session(truth, bin_width=BIN)
    middles = session.activity.starts + BIN / 2
    return session.activity.counts / BIN, session.position.at(middles), session.velocity.at(middles)


def fit(rates, *regressors):
    design = np.column_stack([np.ones(len(rates)), *regressors])
    weights, residual, *_ = np.linalg.lstsq(design, rates)
    return weights, residual[0]


def best_lag(rates, regressors):
    lags = np.arange(-25, 31)
    lag = min(lags, key=lambda lag: fit(rates, np.roll(regressors, -lag, axis=0))[1])
    return lag * BIN, fit(rates, np.roll(regressors, -lag, axis=0))[0]


def rates_between(spikes, starts, stops):
    return (np.searchsorted(spikes, stops) - np.searchsorted(spikes, starts)) / np.asarray(stops - starts)


def cosine_fit(rates, directions):
    (_, x, y), _ = fit(rates, np.cos(directions), np.sin(directions))
    return complex(x, y)


def cosine_error(rates, directions):
    """The standard error of either coordinate of `cosine_fit`, for evenly spread directions."""
    return np.sqrt(2 * fit(rates, np.cos(directions), np.sin(directions))[1]) / len(rates)


def points_to(direction, rates, directions, count):
    """Whether the fitted direction is right, within the noise that all of `count` fits stay in."""
    vector = cosine_fit(rates, directions) * np.exp(-1j * direction)
    return abs(vector.imag) < sigmas(count) * cosine_error(rates, directions) and vector.real > abs(
        vector.imag
    )


def degrees_apart(vector, direction):
    return abs(np.degrees(np.angle(vector * np.exp(-1j * direction))))


@pytest.mark.slow
@pytest.mark.parametrize("task", DESIGNS)
def test_a_day_has_the_asked_units_and_successes_and_some_failures(task):
    truth = small_day(task)
    trials = truth.trials.query("not adaptation") if "adaptation" in truth.trials else truth.trials
    assert len(truth.units) == len(truth.spikes) == 12
    assert set(truth.units["model"]) == set(DESIGNS[task].shares)
    assert (trials["outcome"] == "success").sum() == 120 < len(trials)
    assert (trials["start_time"].to_numpy()[1:] > trials["stop_time"].to_numpy()[:-1]).all()
    assert min(np.diff(times).min() for times in truth.spikes) > 0.002 - 1e-9


@pytest.mark.parametrize(
    ("task", "radius"),
    [("center-out", 0.012), ("center-out-3d", 0.006), ("visuomotor-rotation", 0.006), ("scribbling", 0.0175)],
)
def test_the_hand_is_on_the_edge_of_the_target_when_it_is_reached(task, radius):
    truth = small_day(task)
    trials = truth.trials.dropna(subset="target_reached_time")
    targets = trials.filter(regex="^target_[xyz]$").to_numpy()
    distances = np.linalg.norm(truth.hand.at(trials["target_reached_time"]) - targets, axis=1)
    assert (distances < radius + 5e-4).all()
    assert (distances > 0.85 * radius - 5e-4).all()


def test_a_seed_repeats_the_day_and_the_units_do_not_change_the_behavior():
    first, again, fewer, other = (
        simulate(trials=8, units=units, seed=seed) for units, seed in [(4, 1), (4, 1), (2, 1), (4, 2)]
    )
    assert all(map(np.array_equal, first.spikes, again.spikes))
    assert np.array_equal(first.hand.values, fewer.hand.values)
    assert not np.array_equal(first.spikes[0], other.spikes[0])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"task": "centre-out"}, "`center-out`"),
        ({"models": ["cosin"]}, "`cosine`"),
        ({"trials": 0}, "one trial"),
    ],
)
def test_a_wrong_request_is_explained(arguments, message):
    with pytest.raises(InputError, match=message):
        simulate(**arguments)


@pytest.mark.slow
def test_velocity_speed_units_have_their_lags_directions_and_depths():
    truth = simulate(units=2, trials=480, models=["velocity-speed"])
    rates, _, velocity = binned(truth)
    for unit in truth.units.itertuples():
        lag, (baseline, x, y, speed) = best_lag(rates[:, unit.Index], np.c_[velocity, np.hypot(*velocity.T)])
        assert lag == pytest.approx(unit.lag, abs=0.031)
        assert degrees_apart(complex(x, y), unit.preferred_direction) < 12
        assert baseline == pytest.approx(unit.baseline, rel=0.04)
        assert 0.25 * np.array([np.hypot(x, y), speed]) == pytest.approx(
            [unit.modulation_depth, unit.speed_depth], abs=3
        )


def test_feedback_units_oppose_past_lateral_velocity_and_precede_its_correction():
    truth = simulate(units=16, models=["feedback"])
    rates, _, velocity = binned(truth)
    trials = as_session(truth).trials
    rows = np.rint(trials["move_onset_time"].to_numpy() / BIN).astype(int)[:, None] + np.arange(50)
    sideways = np.exp(1j * (trials["target_direction"].to_numpy()[:, None] + np.pi / 2))
    sides = np.cos(np.angle(sideways) - truth.units["preferred_direction"].to_numpy())
    drive = np.einsum("tbu,tu->tb", rates[rows] - truth.units["baseline"].to_numpy(), sides)
    lags = np.arange(-30, 31)
    covariance = [np.mean(drive * (velocity[rows + lag] @ [1, 1j] / sideways).real) for lag in lags]
    assert lags[np.argmin(covariance)] * BIN == pytest.approx(-0.09, abs=0.02)
    assert lags[np.argmax(covariance)] * BIN == pytest.approx(0.165, abs=0.02)


def test_each_component_is_tuned_to_its_own_direction_at_its_own_time():
    truth = simulate(units=6, trials=320, models=["components", "components", "stable"])
    trials = as_session(truth).trials
    assert set(truth.units["components"]) == {1, 2, 3}
    for part in truth.tables["components"].itertuples():
        middle = trials["peak_speed_time"] + part.time
        rates = rates_between(truth.spikes[part.unit_id], middle - 0.04, middle + 0.04)
        assert points_to(part.preferred_direction, rates, trials["target_direction"], count=18)


@pytest.mark.slow
def test_rotation_turns_cursor_tuned_units_but_not_hand_tuned_units_or_muscles():
    truth = simulate("visuomotor-rotation", units=6, trials=512, models=["hand-tuned", "cursor-tuned"])
    trials = as_session(truth).trials.query("block == 'rotated' and not adaptation")
    peaks, directions = trials["peak_speed_time"], trials["target_direction"]
    for unit in truth.units.itertuples():
        rates = rates_between(truth.spikes[unit.Index], peaks - unit.lag - 0.15, peaks - unit.lag + 0.15)
        turn = np.radians(67.5) * (unit.model == "cursor-tuned")
        assert points_to(unit.preferred_direction + turn, rates, directions, count=6)
    for envelope, preferred in zip(
        truth.emg.at(peaks).T, truth.tables["muscles"]["preferred_direction"], strict=True
    ):
        assert degrees_apart(cosine_fit(envelope, directions), preferred) < 5
    shown = truth.cursor.at(trials["target_reached_time"])[:, :2] @ [1, 1j]
    assert degrees_apart(shown, trials["cursor_target_direction"].to_numpy()).max() < 7


@pytest.mark.slow
def test_conditional_components_appear_only_on_their_trials():
    truth = simulate("visuomotor-rotation", units=4, trials=512, models=["visual-feedback", "hold-related"])
    trials = as_session(truth).trials
    conditional = truth.tables["components"].query("trials != 'all'")
    assert len(conditional) == 4
    for part in conditional.itertuples():
        middle = trials["peak_speed_time"] + part.time
        rates = rates_between(truth.spikes[part.unit_id], middle - 0.04, middle + 0.04)
        directions = trials["cursor_target_direction" if part.frame == "cursor" else "target_direction"]
        on = trials[part.trials].to_numpy()
        # The window holds over 0.8 of a component's peak, and under 0.1 of its neighbour's.
        noise = sigmas(16) * cosine_error(rates[on], directions[on])
        assert abs(cosine_fit(rates[on], directions[on])) > 0.8 * part.amplitude - noise
        noise = sigmas(16) * cosine_error(rates[~on], directions[~on])
        assert abs(cosine_fit(rates[~on], directions[~on])) < 0.1 * part.amplitude + noise


def test_double_steps_are_the_sum_of_their_submovements_and_jump_at_the_threshold():
    truth = small_day("double-step")
    jumps = as_session(truth).trials.dropna(subset="jump_time")
    assert set(jumps["jump_direction"]) == {"forward", "reverse"}
    travelled = truth.joints.at(jumps["jump_time"])[:, 1] - jumps["start_elbow_angle"]
    assert abs(travelled).to_numpy() == pytest.approx(0.075, abs=0.003)
    for trial in jumps.itertuples():
        times = np.arange(trial.go_cue_time, trial.stop_time, BIN)
        steps = truth.tables["submovements"].query("trial_id == @trial.Index")
        phase = np.clip((times[:, None] - steps["onset"].to_numpy()) / steps["duration"].to_numpy(), 0, 1)
        summed = (10 * phase**3 - 15 * phase**4 + 6 * phase**5) @ steps["amplitude"]
        # The arm wanders a little about its plan. A missing submovement would leave 0.15 rad.
        assert np.ptp(truth.joints.at(times)[:, 1] - summed) < 0.15 / 5


@pytest.mark.slow
def test_spikes_after_a_jump_favour_each_units_own_hypothesis():
    truth = simulate("double-step", units=30, trials=720, models=["summed", "replaced"])
    steps = truth.tables["submovements"].set_index("trial_id")
    second = steps[steps["order"] == 2]
    first = steps[steps["order"] == 1].loc[second.index]
    times = second["onset"].to_numpy() + np.arange(-20, 40)[:, None] * BIN

    def velocity(part, lag):
        onset, amplitude, duration = part[["onset", "amplitude", "duration"]].to_numpy().T
        phase = np.clip((times + lag - onset) / duration, 0, 1)
        return 30 * amplitude / duration * (phase**4 - 2 * phase**3 + phase**2)

    # Half of all units lag, so among 15 of a model some do. The hypotheses differ most at long lags.
    lagging = truth.units.query("lag < 0").sort_values("lag").groupby("model").head(3)
    assert set(lagging["model"]) == {"summed", "replaced"}
    for unit in lagging.itertuples():
        one, two = velocity(first, unit.lag), velocity(second, unit.lag)
        switched = times >= second["onset"].to_numpy() - (0.06 if unit.area == "M1" else 0.09)
        rates = rates_between(truth.spikes[unit.Index], times - BIN / 2, times + BIN / 2)
        errors = {
            model: np.sum((rates - unit.baseline - unit.velocity_gain * v - unit.speed_gain * abs(v)) ** 2)
            for model, v in {"summed": one + two, "replaced": np.where(switched, two, one)}.items()
        }
        assert min(errors, key=errors.get) == unit.model


@pytest.mark.slow
@pytest.mark.parametrize("task", ["tracing", "scribbling"])
def test_drawing_units_follow_their_own_parameter_at_its_lag(task):
    truth = simulate(task, units=3, trials=60, models=["position", "velocity", "acceleration"])
    rates, position, velocity = binned(truth)
    waves = 2 * np.pi * position / 0.1
    regressors = {
        "position": np.c_[np.cos(waves), np.sin(waves)],
        "velocity": velocity,
        "acceleration": np.gradient(velocity, axis=0),
    }
    for unit_id, unit in truth.units.iterrows():
        lag, _ = best_lag(rates[:, unit_id], regressors[unit["model"]])
        assert lag == pytest.approx(unit[f"{unit['model']}_lag"], abs=0.021)


def test_pathlet_units_fire_when_the_hand_follows_their_trajectory():
    truth = simulate("random-sequence", units=3, trials=40, models=["pathlet"])
    rates, _, velocity = binned(truth)
    for unit_id, pathlet in truth.tables["pathlets"].groupby("unit_id"):
        windows = np.hstack([np.roll(velocity, -round(lag / BIN), axis=0) for lag in pathlet["lag"][::2]])
        match = windows @ pathlet[["x", "y"]][::2].to_numpy().ravel() / np.linalg.norm(windows, axis=1)
        low, high = np.quantile(match, [0.2, 0.8])
        assert rates[match > high, unit_id].mean() > 3 * rates[match < low, unit_id].mean()


def test_only_synchronous_pairs_have_a_narrow_peak_of_coincidences():
    truth = small_day("random-sequence")

    def excess(a, b):
        near, far = (rates_between(b, a + shift - 0.002, a + shift + 0.002).mean() for shift in (0, 0.01))
        return near / far

    pairs = {(a, b) for b in range(12) for a in range(b) if excess(truth.spikes[a], truth.spikes[b]) > 1.45}
    partners = truth.units.query("synchronous_with >= 0")["synchronous_with"]
    assert pairs == set(zip(partners, partners.index, strict=True)) != set()


def test_a_session_in_memory_gives_snippets_that_average_to_its_waveforms():
    session = as_session(small_day("center-out"))
    times, volts = session.snippets(3)
    assert len(times) == len(volts)
    assert volts.mean(axis=0) == pytest.approx(session.waveforms(3).mean, abs=1e-6)
    assert np.ptp(volts.mean(axis=0)) == pytest.approx(
        small_day("center-out").units["spike_amplitude"][3], rel=0.02
    )
