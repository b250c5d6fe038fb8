"""Simulated files that hold their data trial by trial."""

import h5py
import numpy as np
import pynapple
import pytest
import scipy.sparse

import nwb_motorcode
from nwb_motorcode import InputError
from tests.support import containers
from tests.support.blackrock_days import says
from tests.support.containers import REACHES, Structs, reaches
from tests.support.motion_files import read_one, times, values

SESSION = {"start": "2024-03-05T10:00:00Z"}
STARTS = np.array([2.0, 5.5, 9.25])


@pytest.fixture
def read(tmp_path):
    def read(variables, mapping=REACHES, **changes):
        mapping = {key: value for key, value in (mapping | changes).items() if value is not None}
        return read_one("table", containers.matlab(tmp_path / "day.mat", variables), **mapping)

    return read


def trains(source):
    return [train.times.round(9).tolist() for train in source.spikes]


@pytest.mark.parametrize(
    ("write", "name"),
    [(containers.matlab, "a.mat"), (containers.matlab_73, "a.mat"), (containers.bhv2, "a.bhv2")],
)
def test_times_count_from_each_trials_start(tmp_path, write, name):
    source = read_one("table", write(tmp_path / name, {"R": reaches()}), **REACHES)
    rows = np.concatenate([np.arange(length) for length in (30, 41, 35)])
    trial = np.repeat([0, 1, 2], (30, 41, 35))
    np.testing.assert_allclose(times(source, "hand"), STARTS[trial] + rows / 100)
    np.testing.assert_allclose(values(source, "hand"), np.column_stack([trial + rows / 100, -rows / 100]))
    assert trains(source) == [[2.01, 2.25, 5.511, 5.75, 9.262, 9.5], [5.52, 9.27, 9.28]]
    np.testing.assert_allclose(source.events[0].times, [2, 2.2, 5.5, 5.7, 9.25, 9.45])
    assert source.events[0].columns["code"].tolist() == [9, 18] * 3
    np.testing.assert_allclose(source.trials.columns["go_cue_time"], [2.1, 5.601, 9.352])
    assert source.trials.columns["side"].tolist() == ["right", "left", "right"]
    for train in source.spikes:
        np.testing.assert_allclose(train.observed, [[2, 2.3], [5.5, 5.91], [9.25, 9.6]])
    assert not source.notes


def test_trials_that_are_stored_out_of_order_are_sorted_with_their_data(read):
    ordered, shuffled = read({"R": reaches()}), read({"R": Structs(reaches()[k] for k in (2, 0, 1))})
    assert trains(shuffled) == trains(ordered)
    np.testing.assert_array_equal(values(shuffled, "hand"), values(ordered, "hand"))
    assert shuffled.trials.columns["go_cue_time"].tolist() == ordered.trials.columns["go_cue_time"].tolist()


def test_numbered_groups_are_trials_in_the_order_of_their_numbers(tmp_path):
    trials = [{"x": np.full(5, float(k))} for k in range(12)]
    mapping = {"per_trial": "trials", "rate": "10 Hz", "signals": {"f": {"columns": "x", "unit": "N"}}}
    source = read_one("table", containers.hdf5(tmp_path / "a.h5", {"trials": trials}), **mapping)
    assert values(source, "f")[::5, 0].tolist() == list(range(12))


def test_with_no_start_trials_are_laid_end_to_end_and_sync_places_them(tmp_path):
    trials = reaches()
    trials[1]["unit"][0]["spikeTimes"] = np.array([-200.0, 11])
    (tmp_path / "pulses.csv").write_text("t,code\n100,1\n110.5,1\n117,1\n", "utf-8")
    lab = {"files": containers.matlab(tmp_path / "a.mat", {"R": trials}), **REACHES}
    del lab["trial_start"]
    alone = read_one("table", lab["files"], **{key: value for key, value in lab.items() if key != "files"})
    np.testing.assert_allclose(alone.trials.columns["start_time"], [0, 1.5, 2.91])
    assert says(alone, "laid end to end")
    rig = {
        "files": tmp_path / "pulses.csv",
        "time_unit": "s",
        "events": {"ttl": {"time": "t", "code": "code"}},
    }
    recipe = {
        "session": SESSION,
        "sources": {"rig": rig, "lab": lab},
        "clock": "rig",
        "sync": {"lab": {"method": "trial_starts", "reference": {"code": 1}}},
    }
    with nwb_motorcode.open_session(nwb_motorcode.convert(recipe, tmp_path / "a.nwb")) as session:
        np.testing.assert_allclose(
            session.activity.times[0], [100.01, 100.25, 110.3, 110.511, 117.012, 117.25]
        )
        np.testing.assert_allclose(
            session.activity.observed[0], [[100, 100.3], [110.3, 110.91], [117, 117.35]]
        )
        np.testing.assert_allclose(session.position.time[[0, 30, 71]], [100, 110.5, 117])


def running(**more):
    return Structs(
        {
            "t": 1000.0 * k + np.arange(20.0),
            "x": np.arange(20.0),
            "spikes": np.array([1000.0 * k + 5]),
            **more,
        }
        for k in range(1, 4)
    )


RUNNING = {
    "per_trial": "z",
    "time": "t",
    "time_unit": "ms",
    "signals": {"f": {"columns": "x", "unit": "N"}},
    "spikes": {"time": "spikes"},
}


def test_times_that_run_on_are_refused_until_the_recipe_says_so(read):
    with pytest.raises(InputError, match="times_run_on: true"):
        read({"z": running()}, RUNNING)
    source = read(
        {"z": running(go=7.0)},
        RUNNING,
        times_run_on=True,
        trials={"go_cue_time": {"column": "go", "times_run_on": False}},
    )
    assert trains(source) == [[1.005, 2.005, 3.005]]
    np.testing.assert_allclose(source.observed, [[1, 1.02], [2, 2.02], [3, 3.02]])
    np.testing.assert_allclose(source.trials.columns["go_cue_time"], [1.007, 2.007, 3.007])
    assert source.device.trial_clock is None


def test_a_column_on_the_sessions_clock_is_not_added_to_the_start(read):
    trials = Structs(trial | {"t1": trial["t0"] / 1000 + 0.5} for trial in reaches())
    stop = {"column": "t1", "unit": "s"}
    with pytest.raises(InputError, match=r"`stop_time` go on .*\n.*times_run_on"):
        read({"R": trials}, trials={"stop_time": stop})
    source = read({"R": trials}, trials={"start_time": "t0", "stop_time": stop | {"times_run_on": True}})
    np.testing.assert_allclose(
        [source.trials.columns[key] for key in ("start_time", "stop_time")], [STARTS, STARTS + 0.5]
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"trial_start": {"column": "t0", "unit": "us"}}, "apart, but last"),
        ({"trial_start": "arm.xy(1)", "rate": "1 Hz"}, "apart, but last"),
        ({"trial_start": "codes.numbers(1)"}, "both start at"),
        ({"spikes": {"time": "unit.spikeTimes", "time_unit": "s"}}, "beyond its trial's samples"),
        ({"times_run_on": True}, "beyond|overlap|apart"),
        ({"trials": {"go_cue_time": "codes.times"}}, r"Choose one, as in `codes.times\(1\)`"),
        ({"spikes": {"time": "unit.spiketime"}}, "mean `unit.spikeTimes`|no variable"),
        ({"signals": {"f": {"columns": "whole", "unit": "N"}}}, "no row for each of the 3 trials"),
    ],
)
def test_settings_that_the_data_contradict_are_refused(read, changes, message):
    with pytest.raises(InputError, match=message):
        read({"R": reaches(), "whole": np.arange(50.0)}, **changes)


def test_a_start_in_too_large_a_unit_gets_a_warning(read):
    assert says(read({"R": reaches()}, trial_start={"column": "t0", "unit": "s"}), "Warning: the trials")


def test_parallel_variables_have_a_row_for_each_trial(read):
    variables = {
        "Analog": Structs({"x": np.arange(length, dtype=float)[:, None]} for length in (40, 50, 45)),
        "Events": {"cue": np.array([[100.0], [np.nan], [300]]), "target": np.arange(6.0).reshape(3, 2)},
        "unit_ts": np.array([[10.0, 20, np.nan], [np.nan] * 3, [5, 15, 25]]),
        "emg": [np.ones((length, 2)) * length for length in (40, 50, 45)],
    }
    source = read(
        variables,
        {"per_trial": "Analog", "time_unit": "ms", "rate": "100 Hz", "spikes": {"time": "unit_ts"}},
        signals={"angle": {"columns": "x", "unit": "deg"}, "emg": {"columns": "emg", "unit": "V"}},
        trials={"cue_time": "Events.cue", "y": "Events.target(:,2)", "both": "Events.target"},
    )
    assert trains(source) == [[0.01, 0.02, 2.905, 2.915, 2.925]]
    assert len(source.spikes[0].observed) == 3
    np.testing.assert_allclose(source.trials.columns["cue_time"], [0.1, np.nan, 3.2])
    assert source.trials.columns["y"].tolist() == [1, 3, 5]
    assert source.trials.columns["both"][2].tolist() == [4, 5]
    assert values(source, "emg")[[0, 40, 90], 1].tolist() == [40, 50, 45]


def test_arrays_of_three_dimensions_and_cells_of_trials_by_units(read):
    cells = np.empty((4, 2), object)
    for trial, unit in np.ndindex(4, 2):
        cells[trial, unit] = np.array([10.0 * (unit + 1)] if trial else [])
    source = read(
        {"pos": np.arange(4 * 50 * 2.0).reshape(4, 50, 2).transpose(1, 2, 0), "spikes": cells},
        {"per_trial": "spikes", "time_unit": "ms", "rate": "100 Hz", "spikes": {"time": "spikes"}},
        signals={"hand": {"columns": "pos", "unit": "m"}},
    )
    assert values(source, "hand").ravel().tolist() == list(range(400))
    assert trains(source) == [[1.51, 3.01, 4.51], [1.52, 3.02, 4.52]]


def test_units_take_their_channels_from_a_lookup_even_if_they_are_as_many_as_the_trials(read):
    variables = {
        "R": Structs(reaches()[:2]),
        "SU": {"channel": np.array([[7.0], [7]]), "array": np.array([[1.0], [2]])},
    }
    spikes = {"time": "unit.spikeTimes", "channel": "SU.channel"}
    assert [(own.channel, own.sort_code) for own in read(variables, spikes=spikes).spikes] == [(7, 1), (7, 2)]
    on_two = read(variables, spikes=spikes | {"array": "SU.array"})
    assert [(own.channel, own.sort_code) for own in on_two.spikes] == [(7, 1), (103, 1)]


def test_units_that_come_and_go_need_their_ids(read):
    trials = reaches()
    for index, trial in enumerate(trials):
        trial["unit"] = Structs(
            own | {"id": float(k)} for k, own in enumerate(trial["unit"], 4) if index < 2 or k == 5
        )
    with pytest.raises(InputError, match=r"trial 3 has other columns or units.*unit_id"):
        read({"R": trials})
    source = read({"R": trials}, spikes={"time": "unit.spikeTimes", "unit_id": "unit.id"})
    assert dict(zip((own.sort_code for own in source.spikes), trains(source), strict=True)) == {
        4: [2.01, 2.25, 5.511, 5.75],
        5: [5.52, 9.27, 9.28],
    }


def test_an_empty_field_is_a_gap_and_no_silence(read):
    trials = reaches()
    trials[1] |= {"arm": {"xy": np.empty((0, 0))}, "unit": np.empty((0, 0)), "go": np.empty((0, 0))}
    source = read({"R": trials})
    assert len(times(source, "hand")) == 65 and np.isnan(source.trials.columns["go_cue_time"][1])
    np.testing.assert_allclose(source.spikes[0].observed, [[2, 2.3], [9.25, 9.6]])
    assert says(source, "`hand` is empty") and says(source, "`spikes` is empty")


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("across", [False, True])
def test_a_raster_runs_along_the_dimension_that_varies(read, across, sparse):
    rasters = [np.zeros((length, 5)) for length in (4, 7)]
    rasters[0][3, 0] = rasters[1][0, 4] = rasters[1][6, 4] = 1
    rasters = [(scipy.sparse.csc_array if sparse else np.array)(own.T if across else own) for own in rasters]
    source = read(
        {"D": Structs({"data": own} for own in rasters)},
        {"per_trial": "D", "rate": "1 kHz", "spikes": {"raster": "data"}},
    )
    assert trains(source) == [[0.003], [], [], [], [1.004, 1.01]]
    np.testing.assert_allclose(source.spikes[1].observed, [[0, 0.004], [1.004, 1.011]])
    assert source.spikes[0].resolution == 0.001


def test_a_raster_of_counts_or_of_an_open_shape_is_refused(read):
    mapping = {"per_trial": "D", "rate": "1 kHz", "spikes": {"raster": "data"}}
    trials = Structs({"data": np.eye(6, 4)} for _ in range(2))
    with pytest.raises(InputError, match="time_along"):
        read({"D": trials}, mapping)
    assert [len(read({"D": trials}, mapping, time_along=way).spikes) for way in ("rows", "columns")] == [4, 6]
    trials[1]["data"] *= 2
    with pytest.raises(InputError, match="trial 2: the raster has the value 2"):
        read({"D": trials}, mapping, time_along="rows")


def padded(pad):
    """Trials of 1 s that were cut from one recording, with `pad` samples of the next one."""
    spikes = np.arange(5.0, 4000, 70)
    return Structs(
        {
            "t0": 1000.0 * k,
            "x": np.arange(100.0 * k, 100 * (k + 1) + pad),
            "s": spikes[(spikes >= 1000 * k) & (spikes < 1000 * (k + 1) + 10 * pad)] - 1000 * k,
        }
        for k in range(3)
    )


PADDED = {
    "per_trial": "R",
    "trial_start": "t0",
    "time_unit": "ms",
    "rate": "100 Hz",
    "signals": {"f": {"columns": "x", "unit": "N"}},
    "spikes": {"time": "s"},
}


def test_what_overlapping_trials_share_is_stored_once(read):
    source = read({"R": padded(20)}, PADDED)
    assert values(source, "f").ravel().tolist() == list(range(320))
    np.testing.assert_allclose(source.spikes[0].times, np.arange(5, 3200, 70) / 1000)


@pytest.mark.parametrize("field", ["x", "s"])
def test_overlapping_trials_that_disagree_are_refused(read, field):
    trials = padded(20)
    trials[1][field] += 3
    with pytest.raises(InputError, match="overlap"):
        read({"R": trials}, PADDED)


def test_files_whose_clocks_restart_are_laid_end_to_end_but_the_same_trials_are_refused(tmp_path):
    paths = [containers.matlab(tmp_path / f"run{k}.mat", {"R": reaches(STARTS + k)}) for k in (1, 2)]
    source = read_one("table", *paths, **REACHES)
    np.testing.assert_allclose(source.trials.columns["start_time"], [3, 6.5, 10.25, 11.6, 15.1, 18.85])
    assert [len(own) for own in trains(source)] == [12, 6] and says(source, "clock starts again")
    containers.matlab(paths[1], {"R": reaches(STARTS + 1, (31, 41, 35))})
    with pytest.raises(InputError, match="same trials"):
        read_one("table", *paths, **REACHES)


@pytest.mark.slow
@pytest.mark.parametrize("starts", [(0.0, 0.3, 0.71), (2.0, 5.503, 9.25)])
def test_counts_are_one_series_that_pynapple_and_the_analyses_read(tmp_path, starts):
    counts = np.random.default_rng(0).poisson(1, (106, 4))
    trials = reaches(starts)
    for trial, own in zip(trials, np.split(counts, [30, 71]), strict=True):
        trial |= {"n": own, "guide": np.array([[3, 1], [3, 2], [8, 1], [9, 0]]), "idx": 11.0}
    signals = {
        "counts": {"columns": "n", "unit": "counts", "channel": "guide(:,1)", "unit_id": "guide(:,2)"},
        "lfp": {"columns": "arm.xy", "kind": "lfp", "unit": "uV", "channels": [3, 8]},
    }
    lab = {key: REACHES[key] for key in ("per_trial", "trial_start", "time_unit", "rate")}
    lab |= {"files": containers.matlab(tmp_path / "a.mat", {"R": trials}), "signals": signals}
    lab["trials"] = {"go_cue_time": {"column": "idx", "unit": "row"}}
    done = nwb_motorcode.convert(
        {"session": SESSION, "sources": {"lab": lab}}, tmp_path / "a.nwb", verify=True
    )
    expected = np.concatenate(
        [start + np.arange(n) / 100 for start, n in zip(starts, (30, 41, 35), strict=True)]
    )
    for choice in ({}, {"spikes": "counts"}):
        with nwb_motorcode.open_session(done, **choice) as session:
            np.testing.assert_array_equal(session.activity.counts, counts)
            np.testing.assert_allclose(session.activity.starts, expected, atol=1e-12)
            assert session.activity.width == pytest.approx(0.01)
            assert session.units["channel_id"].tolist() == [3, 3, 8, 9]
            np.testing.assert_allclose(session.trials["go_cue_time"], np.add(starts, 0.1))
    with h5py.File(done.path) as file:
        assert ("counts" in file["processing/ecephys"]) == (starts[0] == 0)
        assert list(file["processing/ecephys/LFP"]) == ["lfp"]
    frame = (opened := pynapple.load_file(str(done.path)))["counts"]
    np.testing.assert_array_equal(frame.values[:], counts)
    np.testing.assert_allclose(frame.t, expected, atol=1e-9)
    opened.close()


def test_filters_do_not_reach_from_one_trial_into_the_next(tmp_path):
    lab = {"files": containers.matlab(tmp_path / "a.mat", {"R": reaches()}), **REACHES}
    recipe = {"session": SESSION, "sources": {"lab": lab}, "derived": {"kinematics": {}}}
    with nwb_motorcode.open_session(nwb_motorcode.convert(recipe, tmp_path / "a.nwb")) as session:
        np.testing.assert_allclose(session.velocity.values, np.tile([1, -1], (106, 1)), atol=0.1)


@pytest.fixture
def grid():
    cells, waves = np.empty((4, 3), object), np.empty((4, 3), object)
    for channel, unit in np.ndindex(4, 3):
        count = 0 if unit == 2 and channel % 2 else 2
        cells[channel, unit] = np.array([2.0 + channel, 1 + unit / 10])[:count, None]
        waves[channel, unit] = np.array([[channel] * 5, [unit] * 5], float)[:count]
    return {"spikes": cells, "wf": waves}


def test_a_cell_of_channels_by_units_has_unsorted_spikes_first_and_no_empty_units(read, grid):
    spikes = {"time": "spikes", "waveforms": {"columns": "wf", "unit": "uV", "rate": "30 kHz"}}
    source = read(grid, {"time_unit": "s", "spikes": spikes})
    assert [(own.channel, own.sort_code) for own in source.spikes if own.kind == "sorted"] == [
        (1, 1), (1, 2), (2, 1), (3, 1), (3, 2), (4, 1)
    ]  # fmt: skip
    assert [own.channel for own in source.spikes if own.kind == "unsorted"] == [1, 2, 3, 4]
    last = source.spikes[-1]
    assert (last.times.tolist(), last.snippets.store[last.snippets.rows][:, 0].tolist()) == ([1.1, 5], [1, 3])
    assert says(source, "taken as channels by units")


def test_a_cell_that_is_wider_than_tall_must_be_explained(read, grid):
    turned, mapping = {"spikes": grid["spikes"].T}, {"time_unit": "s"}
    with pytest.raises(InputError, match="units_by_channels"):
        read(turned, mapping, spikes={"time": "spikes"})
    source = read(
        turned, mapping, spikes={"time": "spikes", "cells": "units_by_channels", "unsorted": "none"}
    )
    assert [own.channel for own in source.spikes if own.kind == "sorted"] == [1, 1, 1, 2, 2, 3, 3, 3, 4, 4]


def test_the_advice_for_a_matrix_of_trials_by_spikes_gives_one_unit(read):
    variables, mapping = (
        {"ts": np.array([[10.0, 20, 30], [5, np.nan, np.nan]])},
        {"time_unit": "ms", "spikes": {"time": "ts"}},
    )
    with pytest.raises(InputError, match="a trial of one unit, set `per_trial: ts`"):
        read(variables, mapping)
    assert trains(read(variables, mapping, per_trial="ts")) == [[0.01, 0.02, 0.03, 1.035]]
    assert trains(read(variables, mapping, time_along="columns")) == [[0.01, 0.02, 0.03], [0.005]]


def test_a_signal_of_the_same_rate_shows_which_way_a_raster_runs(read):
    trials = Structs(
        {"xy": np.zeros((30, 2)), "data": np.eye(5, 30), "fast": np.zeros((60, 30))} for _ in range(2)
    )
    signals = {
        "hand": {"columns": "xy", "unit": "m"},
        "emg": {"columns": "fast", "unit": "V", "rate": "2 kHz"},
    }
    mapping = {
        "per_trial": "D",
        "rate": "1 kHz",
        "time_along": "rows",
        "signals": signals,
        "spikes": {"raster": "data"},
    }
    source = read({"D": trials}, mapping)
    assert (len(source.spikes), values(source, "emg").shape) == (5, (120, 30))


def test_starts_that_are_named_only_among_the_trials_columns_are_not_taken_as_delays(read):
    mapping = {key: value for key, value in REACHES.items() if key != "trial_start"}
    with pytest.raises(InputError, match="`start_time` go on"):
        read({"R": reaches()}, mapping, trials={"start_time": "t0"})
    source = read({"R": reaches()}, mapping, trials={"start_time": {"column": "t0", "times_run_on": True}})
    assert trains(source) == trains(read({"R": reaches()}))
