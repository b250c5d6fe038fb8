from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.signal import butter, filtfilt

from nwb_motorcode.core.errors import InputError
from nwb_motorcode.core.sampled import Sampled
from nwb_motorcode.session.in_memory import ArraySession
from tests.support.double_steps import DESIGN, ELBOW, PLANE, RATE, steps, velocity_of
from tests.support.reaching import center_out, run

MAIN = ["trial_id", "onset_1", "amplitude_1", "duration_1", "onset_2", "amplitude_2", "duration_2", "r2"]


@pytest.fixture(scope="module")
def day():
    return steps(noise=1e-4)


@pytest.fixture(scope="module")
def result(day):
    return run("submovements", day.session())


def test_true_submovements_of_a_joint_are_recovered(day, result):
    table = result.table
    assert list(table)[:8] == MAIN and (table.r2 > 0.99).all()
    assert (table.prior[table.step == "double"] != "weak").all()
    for order in (1, 2):
        for part, tolerance in (("onset", 0.03), ("amplitude", 0.02), ("duration", 0.05)):
            error = np.abs(table[f"{part}_{order}"].dropna() - day.truth(order, part))
            assert error.max() < tolerance and error.median() < tolerance / 4


def test_a_planar_hand_gives_lengths_and_components():
    day = steps(60, PLANE, noise=2e-5)
    table = run("submovements", day.session()).table.dropna(subset="onset_2")
    true = day.truth(2, "amplitude")
    assert table[["amplitude_2_x", "amplitude_2_y"]].to_numpy() == pytest.approx(true, abs=0.003)
    assert table.amplitude_2.to_numpy() == pytest.approx(np.hypot(*true.T), abs=0.003)
    assert table.onset_2.to_numpy() == pytest.approx(day.truth(2, "onset"), abs=0.01)


def test_double_steps_minimise_the_papers_cost_as_scipy_finds_it(day, result):
    smooth = filtfilt(*butter(4, 10, fs=RATE), day.position.values[:, 0])
    velocity = np.gradient(smooth, 1 / RATE)
    trials = day.trials.assign(start=np.append(2, day.trials.target_id[:-1])).join(result.table)
    singles = trials.query("step == 'single'").groupby(["start", "target_id"])
    medians = singles[["amplitude_1", "duration_1"]].median()
    for trial in trials.query("prior == 'matched'").head(8).itertuples():
        time = np.arange(trial.onset_1 - 0.2, trial.jump_time + 0.8, 0.01)
        observed = np.interp(time, day.position.time, velocity)
        routes = [(trial.start, trial.first_target_id), (trial.first_target_id, trial.target_id)]
        (a1, d1), (a2, d2) = medians.loc[routes].to_numpy()
        reference = np.array([a1, d1, trial.jump_time + 0.22, a2, d2])

        def roots(x, time=time, observed=observed, reference=reference):
            error = observed - velocity_of(time, *x[:3]) - velocity_of(time, *x[3:])
            prior = (x[1:] - reference) / [0.3, 0.09, 0.05, 0.3, 0.09]
            return np.append(np.sqrt(0.05) * error / 0.08, np.sqrt(0.95) * prior)

        literal = least_squares(roots, [trial.go_cue_time + 0.22, *reference], xtol=1e-12, ftol=1e-12).x
        assert [getattr(trial, name) for name in MAIN[1:7]] == pytest.approx(literal, abs=5e-4)


def test_with_only_jump_times_the_priors_are_weak_and_a_note_says_so(day):
    result = run("submovements", day.session(columns=DESIGN))
    doubles = result.table.query("step == 'double'")
    assert set(doubles.prior) == {"weak"} and any("weak priors" in note for note in result.notes)
    assert doubles.onset_2.to_numpy() == pytest.approx(day.truth(2, "onset"), abs=0.015)


def test_target_coordinates_serve_as_ids_do_but_not_in_the_wrong_unit(day, result):
    def priors(scale):
        places = {
            f"{role}_elbow_angle": scale * ELBOW[day.trials[f"{role}_id"], 0]
            for role in ("first_target", "target")
        }
        return run("submovements", day.session(trials=day.trials[DESIGN].assign(**places))).table.prior

    assert priors(1.0).tolist() == result.table.prior.tolist()
    assert set(priors(180 / np.pi)) == {"", "weak"}


def test_the_sessions_own_scales_are_the_spread_of_its_single_steps(day):
    scales = (
        run("submovements", day.session(), priors="session", amplitude_scale=0.05).tables["scales"].iloc[0]
    )
    assert scales.iloc[:4].tolist() == pytest.approx([0.22, 0.03, 0.03, 0.05], abs=0.008)


def test_timing_leaves_out_slow_reactions_and_counts_them(day):
    timing = run("submovements", day.session(), max_reaction_time=0.25, prior_weight=0).tables["timing"]
    row = timing.query("amplitudes == 'all' and step == 'second'").iloc[0]
    true = day.truth(2, "onset") - day.trials.jump_time.dropna()
    assert row.reaction_time_outliers == pytest.approx((true > 0.25).sum(), abs=1)
    assert row.reaction_time_mean == pytest.approx(true[true <= 0.25].mean(), abs=0.003)
    short = [len(moves) == 2 and abs(moves[0][1][0]) < 0.2 for moves in day.submovements]
    assert timing.query("amplitudes == 'shortest' and step == 'second'").trials.item() == sum(short)


def test_free_fits_find_the_second_submovement_without_being_told_of_a_jump():
    day = steps(45, PLANE, noise=2e-5)
    result = run("submovements", day.session(columns=DESIGN[:3]))
    assert result.table.submovements.tolist() == [len(moves) for moves in day.submovements]
    onsets = [move[0] for moves in day.submovements for move in moves]
    assert result.tables["free"].onset.to_numpy() == pytest.approx(onsets, abs=0.04)


def test_a_faster_return_within_the_trial_is_not_taken_for_the_reach():
    task = center_out(2)
    table = run("submovements", task.session()).table
    assert table.onset_1.to_numpy() == pytest.approx(task.starts, abs=0.002)
    assert table.duration_1.to_numpy() == pytest.approx(task.durations, abs=0.004)
    assert set(table.submovements) == {1}


def test_trials_that_cannot_be_fitted_keep_their_rows_and_say_why(day):
    values, trials = day.position.values.copy(), day.trials.copy()
    values[500:1000] = np.nan
    values[1000:1400], values[1400:1500] = values[1000], np.nan
    trials.loc[3, "jump_time"] = 0.12
    table = run(
        "submovements", day.session(position=replace(day.position, values=values), trials=trials)
    ).table
    assert table.reason[:5].tolist() == [
        "",
        "no movement was recorded",
        "no movement",
        "`jump_time` lies outside the trial",
        "",
    ]
    assert table.onset_1[1:4].isna().all() and len(table) == len(trials)


def test_a_locked_joint_is_left_out_so_that_amplitudes_keep_their_sign(day, result):
    both = np.column_stack([np.full(len(day.position.time), 0.5), day.position.values])
    locked = run(
        "submovements",
        day.session(position=Sampled(day.position.time, both, ("shoulder", "elbow"), "radians")),
    )
    assert locked.table.amplitude_1.to_numpy() == pytest.approx(result.table.amplitude_1.to_numpy(), abs=1e-6)
    assert "Joints that hardly move were left out: shoulder." in locked.notes


def test_a_session_of_double_steps_alone_takes_amplitudes_from_its_targets(day):
    result = run("submovements", day.session(trials=day.trials.dropna()))
    assert set(result.table.prior) == {"geometric"}
    assert result.table.amplitude_2.to_numpy() == pytest.approx(day.truth(2, "amplitude"), abs=0.02)


def test_a_still_or_coarsely_sampled_movement_is_refused(day):
    still = replace(day.position, values=np.zeros_like(day.position.values))
    coarse = Sampled(day.position.time[::40], day.position.values[::40], ("elbow",), "radians")
    for position, message in ((still, "nothing moves"), (coarse, "too coarsely")):
        with pytest.raises(InputError, match=message):
            run("submovements", ArraySession(trials=day.trials, position=position))
