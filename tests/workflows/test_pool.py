import shutil
from datetime import UTC, datetime
from functools import cache

import numpy as np
import pandas as pd
import pynwb
import pytest
from scipy import stats

from nwb_motorcode import ArraySession, analyze, pool, read_result
from nwb_motorcode.analysis.registry import analyses
from nwb_motorcode.analysis.steps.across_sessions import tested as across
from nwb_motorcode.core.errors import InputError, MissingDataError, SettingError
from nwb_motorcode.results.pooled import Measure
from nwb_motorcode.simulation.day import simulate
from nwb_motorcode.simulation.in_memory import as_session
from tests.support import published_layouts as layouts
from tests.support.days_of_units import recorded_day
from tests.support.reaching import center_out, cube, ring, run

SUBJECTS = {f"day{day}": "ab"[day % 2] for day in range(6)}
QUICK = {"models": False, "resamples": 50}


def values_of(sessions, rng, mean=0.0):
    index = np.repeat(sessions, rng.integers(3, 9, len(sessions)))
    return pd.Series(rng.normal(mean, 1, len(index)), index)


def means(values):
    return values.groupby(level=0).mean()


def test_the_tests_over_sessions_and_subjects_are_scipys():
    rng, days = np.random.default_rng(0), list(SUBJECTS)
    first, second = values_of(days, rng, 1), values_of(days, rng)
    early, late = first[days[:3]], second[days[3:]]
    measures = [
        Measure("one", first, 0.2),
        Measure("paired", first, 0, second),
        Measure("apart", early, 0, late),
    ]
    table = across(measures, SUBJECTS)["across_sessions"].set_index(["subject", "measure"])
    expected = [
        stats.ttest_1samp(means(first), 0.2),
        stats.ttest_rel(means(first), means(second)),
        stats.ttest_ind(means(early), means(late), equal_var=False),
    ]
    np.testing.assert_allclose(table.loc["all"].p_value_sessions, [each.pvalue for each in expected])
    one = table.loc[("all", "one")]
    assert one.p_value_subjects == pytest.approx(
        stats.ttest_1samp(means(first).groupby(SUBJECTS).mean(), 0.2).pvalue
    )
    assert (one.pooled, one["mean"], one.sessions) == pytest.approx((first.mean(), means(first).mean(), 6))
    assert table.loc[("a", "one")].p_value_sessions == pytest.approx(
        stats.ttest_1samp(means(first)[::2], 0.2).pvalue
    )
    assert table.loc[("all", "paired")].p_value_pooled == pytest.approx(
        stats.mannwhitneyu(first, second).pvalue
    )


def write_day(path, seed, units=True):
    task = center_out(4, seed=seed)
    subject = pynwb.file.Subject(subject_id=path.parent.name)
    nwbfile = pynwb.NWBFile("A day.", path.stem, datetime(2020, 1, 1 + seed, tzinfo=UTC), subject=subject)
    for name in task.trials.columns[2:]:
        nwbfile.add_trial_column(name, name)
    for row in task.trials.to_dict("records"):
        nwbfile.add_trial(**row)
    for train in task.spikes(30 + 150 * task.velocity @ task.rng.normal(size=(2, 6))) if units else ():
        nwbfile.add_unit(spike_times=train)
    path.parent.mkdir(exist_ok=True)
    return layouts.save(nwbfile, path)


@pytest.fixture
def folder(tmp_path):
    for seed, name in enumerate(
        ["a/one.nwb", "a/two.nwb", "b/three.nwb", "b/three_desc-raw_ecephys.nwb", ".scratch/four.nwb"]
    ):
        write_day(tmp_path / name, seed)
    return tmp_path


def test_a_folder_is_pooled_from_its_stored_results_into_a_file_of_its_own(folder, motorcode):
    (stored,) = analyze("tuning", folder / "a/one.nwb", QUICK, window=(0.2, 0.7))
    before, output = {path: path.read_bytes() for path in folder.rglob("*.nwb")}, folder / "all.nwb"
    for more in ([], ["--overwrite"]):
        code, out, err = motorcode(
            "pool", "tuning", folder, "-o", output, "--figure", folder / "all.png", *more
        )
        assert (
            code == 0
            and "3 sessions of 2 subjects" in out
            and "window=0.2,0.7" in err
            and "left out" not in err
        )
    result = read_result(output, "pool-tuning")
    assert result.tables["sessions"][["session", "subject", "source"]].to_numpy().tolist() == [
        ["one.nwb", "a", "stored"],
        ["two.nwb", "a", "computed"],
        ["three.nwb", "b", "computed"],
    ]
    np.testing.assert_array_equal(result.tables["tuning"].r2[:6], stored.table.r2)
    assert result.parameters == stored.parameters and pynwb.validate(path=output) == []
    assert all(path.read_bytes() == content for path, content in before.items())
    assert str(folder).encode() not in output.read_bytes()


def test_a_result_with_other_settings_is_not_reused_and_an_input_is_never_the_output(folder):
    analyze("tuning", folder, QUICK)
    assert set(pool("tuning", folder).tables["sessions"].source) == {"stored"}
    assert set(pool("tuning", folder, QUICK, trials="0-25").tables["sessions"].source) == {"computed"}
    with pytest.raises(InputError, match=r"one\.nwb"):
        pool("tuning", folder, output=folder / "a/one.nwb", overwrite=True)
    with pytest.raises(InputError, match="holds a run `early`"):
        pool("tuning", folder, run="early")


def test_a_copy_and_a_session_without_units_are_left_out_by_name(folder):
    shutil.copy(folder / "a/one.nwb", folder / "b/copy.nwb")
    write_day(folder / "b/behaviour.nwb", 9, units=False)
    result = pool("tuning", folder, QUICK)
    assert result.table.sessions[0] == 3
    assert [note.split()[0] for note in result.notes if "left out" in note] == ["behaviour.nwb", "copy.nwb"]
    with pytest.raises(InputError, match=r"No session could be analysed.*no sorted spikes"):
        pool("tuning", folder / "b/behaviour.nwb")
    with pytest.raises(InputError, match="has no population result"):
        pool("unit-quality", folder)


def test_two_outputs_of_one_name_are_refused_before_either_is_written(folder):
    with pytest.raises(SettingError, match="same name"):
        pool("tuning", folder, QUICK, output=folder / "all.nwb", csv=folder / "a/../all.nwb", overwrite=True)
    assert not (folder / "all.nwb").exists()


def test_a_session_whose_units_were_never_rated_stops_the_run_and_is_not_left_out(folder):
    files = [folder / "a/one.nwb", folder / "a/two.nwb"]
    analyze("unit-quality", files[0], resamples=10)
    with pytest.raises(MissingDataError, match=r"two\.nwb holds no result.*analyze unit-quality"):
        pool("tuning", files, QUICK, quality="rate > 1")
    analyze("unit-quality", files[1], resamples=10)
    assert pool("tuning", files, QUICK, quality="rate > 1").table.sessions[0] == 2


@cache
def days(task, units, trials=None):
    return [
        as_session(simulate(task, units=units, trials=trials, seed=seed), subject="ab"[seed])
        for seed in (0, 1)
    ]


PAPERS = {
    "decode": (("center-out", 12, 64), {"penalty": 1}),
    "direction-stability": (("center-out", 12, 64), {}),
    "tuning-components": (("center-out", 12, 64), {}),
    "state-decode": (("center-out", 12, 64), {"folds": 2}),
    "epochs": (("center-out", 12, 64), {}),
    "compare-conditions": (("center-out", 12, 64), {}),
    "information-lag": (("center-out", 12, 64), {"bin_width": 0.025}),
    "pathlets": (("random-sequence", 6, 20), {"window_lengths": (0.2,), "sample_step": 0.2}),
    "pair-pathlets": (("random-sequence", 6, 20), {}),
    "synchrony": (("random-sequence", 6, 20), {}),
}


def test_a_change_in_space_has_no_sign_to_be_tested():
    def day(seed, targets):
        task = center_out(8, targets, seed)
        preferred = stats.uniform_direction(targets.shape[1]).rvs(6, task.rng)
        return task.session(
            task.spikes(100 + 80 * task.directions[task.trial] @ preferred.T), name=f"day{seed}"
        )

    result = pool("compare-conditions", [day(0, cube()), day(1, cube()), day(2, ring())], resamples=20)
    rows = result.table.set_index("measure")
    assert rows.sessions["Share changed in epoch 2"] == 3
    assert rows.sessions[["Change in epoch 2 (°)", "Share changed positively in epoch 2"]].tolist() == [1, 1]
    size = rows.loc["Size of the 3-D change in epoch 2 (°)"]
    assert size.sessions == 2 and size["mean"] > 0 and np.isnan(size.p_value_sessions)
    assert result.tables["epochs"].dropna(subset="positive_share").session.unique().tolist() == ["day2"]


def test_every_analysis_with_a_population_result_is_tested_here():
    others = {"tuning", "submovements", "summed-replaced", "lag-cube"}
    assert {name for name, each in analyses().items() if each.population} == set(PAPERS) | others


@pytest.mark.slow
@pytest.mark.parametrize("name", PAPERS)
def test_each_papers_analysis_gives_measures_over_both_sessions(name):
    design, settings = PAPERS[name]
    result = pool(name, days(*design), settings, **({} if name == "synchrony" else {"resamples": 20}))
    assert {column for table in result.tables.values() for column in table} <= set(result.columns)
    assert result.table.sessions.max() == 2 and set(result.table.subject) == {"all", "a", "b"}


@pytest.mark.slow
def test_the_areas_offsets_come_from_all_data_sets_and_class_each_as_a_set_offset_would():
    sessions = days("double-step", 15, 240)
    result = pool("summed-replaced", sessions, max_lag=0.2)
    units, areas = result.tables["units"], result.tables["areas"].set_index("area")
    assert areas.eligible.sum() == units.offset_eligible.sum() > 0
    for area, own in units[units.offset_eligible].groupby("area").unit_offset:
        assert len(own) < 3 or -1e-9 <= areas.neural_offset[area] - own.mean() < 0.01
    alone = run("summed-replaced", sessions[1], max_lag=0.2, neural_offset=areas.neural_offset["M1"]).table
    scores = ["class", "logistic_class", "mse_replaced", "p_value", "p_value_resampled"]
    pooled = units[(units.subject == "b") & (units.area == "M1")][scores].reset_index(drop=True)
    pd.testing.assert_frame_equal(pooled, alone[alone.area == "M1"][scores].reset_index(drop=True))


@pytest.mark.slow
def test_table_2s_tests_pair_the_data_sets():
    sessions = [as_session(simulate("double-step", units=1, trials=60, seed=seed)) for seed in range(3)]
    result = pool("submovements", sessions)
    timing = result.tables["timing"].query("amplitudes == 'shortest'").pivot(index="session", columns="step")
    expected = stats.ttest_rel(timing.duration_mean["second"], timing.duration_mean["single"]).pvalue
    found = result.table.set_index("measure").p_value_sessions["Duration, second less single step (s)"]
    assert found == pytest.approx(expected)


@pytest.mark.slow
def test_muscles_are_compared_with_units_that_were_recorded_on_other_days():
    first, second = days("tracing", 8, 30)
    given = [
        ArraySession(each.activity, trials=each.trials, position=each.position, name=each.name)
        for each in (first, second)
    ]
    given.append(ArraySession(emg=first.emg, trials=first.trials, position=first.position, name="muscles"))
    result = pool("lag-cube", given, lag_step=0.05, resamples=200, versus={"signal": "emg"})
    units, muscles = (
        result.tables[name].query("p_value < 0.01 and r2 > 0.05").r2 for name in ("units", "versus_units")
    )
    row = result.table.set_index("measure").loc["R², less that with signal=emg"]
    assert row.pooled == pytest.approx(units.mean() - muscles.mean()) and row.pooled < 0
    assert row.p_value_pooled == pytest.approx(stats.mannwhitneyu(units, muscles).pvalue)
    assert result.tables["single_parameter"].responses[0] == len(units) and len(result.plot().axes) > 20


@cache
def days_of_one_array(binned):
    sessions, task = [], center_out(8)
    for day, neurons in enumerate((np.arange(12), np.append(np.arange(11, 0, -1), 50)), start=1):
        recorded = recorded_day(neurons, neurons % 50, day, seconds=128)
        activity = task.binned(recorded.activity.times, 0.01) if binned else recorded.activity
        parts = {"units": recorded.units, "waveforms": {unit: recorded.waveforms(unit) for unit in range(12)}}
        sessions.append(task.session(activity, name=recorded.name, started=recorded.started, **parts))
    return sessions


@pytest.mark.slow
@pytest.mark.parametrize("binned", [False, True])
def test_matched_units_are_averaged_across_days(binned):
    sessions = days_of_one_array(binned)
    result = pool("tuning", sessions, QUICK, match_units=True, lost_units="silent")
    table, neurons = result.tables["tuning"].set_index("unit_id"), result.tables["neurons"]
    assert sorted(table.trials) == [64, 64, *[128] * 11]
    alone = pd.concat([run("tuning", each, **QUICK, lost_units="silent").table for each in sessions])
    np.testing.assert_allclose(table.baseline, alone.baseline.groupby(neurons.neuron.to_numpy()).mean())


def test_a_day_without_spikes_and_a_copy_of_a_day_are_left_out_of_the_matching(tmp_path):
    first, second = days_of_one_array(False)
    copy = ArraySession(first.activity, trials=first.trials, units=first.units, name="copy")
    given = [first, ArraySession(trials=first.trials, position=first.position, name="arm"), second, copy]
    result = pool("tuning", given, QUICK, match_units=True, lost_units="silent")
    assert [note.split()[0] for note in result.notes if "was left out" in note] == ["arm", "copy"]
    assert sorted(result.tables["tuning"].trials) == [64, 64, *[128] * 11]
    with pytest.raises(MissingDataError, match=r"No session could be analysed.*no sorted spikes"):
        files = [write_day(tmp_path / f"a/{seed}.nwb", seed, units=False) for seed in (0, 1)]
        pool("tuning", files, match_units=True)
    with pytest.raises(SettingError, match="joins units"):
        pool("tuning", given, match_units=True, versus={"signal": "emg"})


def test_intertrial_tests_its_windows_over_sessions():
    sessions = [
        as_session(simulate("center-out", units=8, trials=64, models=["feedback"], seed=seed))
        for seed in range(3)
    ]
    table = pool("intertrial", sessions, bin_width=0.05, permutations=19, resamples=10).tables[
        "across_sessions"
    ]
    signs = np.sign(table.set_index("measure")["mean"])
    assert signs["pro-forward: z at future lags"] == 1 and signs["pro-forward: z at past lags"] == -1
    assert (table.sessions == 3).all() and table.p_value_sessions.notna().all()
