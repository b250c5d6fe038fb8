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


def share_of_prior_error(day, table):
    """The squared error of the second onsets, over that of the prior's guess of 220 ms after the jump."""
    true, guess = day.truth(2, "onset"), day.trials.jump_time.dropna() + 0.22
    return np.mean((table.onset_2.dropna() - true) ** 2) / np.mean((guess - true) ** 2)


def test_without_priors_the_true_submovements_of_a_joint_are_recovered(day):
    table = run("submovements", day.session(), prior_weight=0).table
    assert (table.r2 > 0.99).all()
    # The model is exact, so times are right to a sample, and amplitudes to the distance covered in one.
    for order in (1, 2):
        for part, tolerance in (("onset", 1), ("amplitude", 0.6), ("duration", 2)):
            found = table[f"{part}_{order}"].dropna().to_numpy()
            assert found == pytest.approx(day.truth(order, part), abs=tolerance / RATE)


def test_with_the_papers_priors_the_movement_still_outweighs_them(day, result):
    # Priors pull each fit off the truth, the further the rarer its timing, so the worst error has no bound.
    table = result.table
    assert list(table)[:8] == MAIN and table.r2[table.step == "double"].median() > 0.99
    assert (table.prior[table.step == "double"] != "weak").all()
    assert share_of_prior_error(day, table) < 0.5


def test_a_planar_hand_gives_lengths_and_components():
    day = steps(60, PLANE, noise=2e-5)
    table = run("submovements", day.session(), prior_weight=0).table.dropna(subset="onset_2")
    true = day.truth(2, "amplitude")
    assert table[["amplitude_2_x", "amplitude_2_y"]].to_numpy() == pytest.approx(true, abs=0.003)
    assert table.amplitude_2.to_numpy() == pytest.approx(np.hypot(*true.T), abs=0.003)
    assert table.onset_2.to_numpy() == pytest.approx(day.truth(2, "onset"), abs=1 / RATE)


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
    # Priors three times as wide must leave at most a third of the error that the paper's may.
    assert share_of_prior_error(day, doubles) < 0.5 / 3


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
    singles = day.trials.assign(
        start=np.append(2, day.trials.target_id[:-1]),
        reaction=day.truth(1, "onset") - day.trials.go_cue_time,
        duration=day.truth(1, "duration"),
    )[day.trials.jump_time.isna()]
    routes = singles.groupby(["start", "target_id"]).duration
    pooled = np.sum((singles.duration - routes.transform("mean")) ** 2) / (len(singles) - routes.ngroups)
    expected = [singles.reaction.mean(), singles.reaction.std(), np.sqrt(pooled), 0.05]
    assert scales.iloc[:4].tolist() == pytest.approx(expected, abs=0.002)


def test_timing_leaves_out_slow_reactions_and_counts_them(day):
    # The limit lies in the widest gap between the slower reactions, so that no fit falls on its wrong side.
    true = np.sort(day.truth(2, "onset") - day.trials.jump_time.dropna())
    kept = 21 + np.diff(true[20:]).argmax()
    limit = true[kept - 1 : kept + 1].mean()
    timing = run("submovements", day.session(), max_reaction_time=limit, prior_weight=0).tables["timing"]
    row = timing.query("amplitudes == 'all' and step == 'second'").iloc[0]
    assert row.reaction_time_outliers == len(true) - kept
    assert row.reaction_time_mean == pytest.approx(true[:kept].mean(), abs=0.001)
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
    # The joint creeps, because a speed of exactly zero is taken for a gap in the recording.
    values[1000:1400], values[1400:1500] = values[1000] + 1e-6 * np.arange(400)[:, None], np.nan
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
    # So narrow a prior holds each amplitude at its expected value. A wrong target would be 0.15 rad off.
    result = run("submovements", day.session(trials=day.trials.dropna()), amplitude_scale=1e-4)
    assert set(result.table.prior) == {"geometric"}
    assert result.table.amplitude_2.to_numpy() == pytest.approx(day.truth(2, "amplitude"), abs=0.15 / 10)


def test_a_still_or_coarsely_sampled_movement_is_refused(day):
    still = replace(day.position, values=np.zeros_like(day.position.values))
    coarse = Sampled(day.position.time[::40], day.position.values[::40], ("elbow",), "radians")
    for position, message in ((still, "nothing moves"), (coarse, "too coarsely")):
        with pytest.raises(InputError, match=message):
            run("submovements", ArraySession(trials=day.trials, position=position))
