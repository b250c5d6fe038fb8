"""The shipped converters of real sessions, against values that other code read from the same files."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import loadmat

import nwb_motorcode

CONVERTERS = Path(__file__).parents[3] / "converters"


@pytest.fixture
def converted(motorcode, real_files, tmp_path):
    def convert(recipe, source, files):
        day = {
            "extends": str(CONVERTERS / f"{recipe}.yaml"),
            "sources": {source: {"files": str(real_files / "sessions" / files)}},
        }
        (tmp_path / "day.yaml").write_text(json.dumps(day), "utf-8")
        code, _, errors = motorcode("convert", tmp_path / "day.yaml", "-o", tmp_path / "day.nwb")
        assert code == 0, errors
        return h5py.File(tmp_path / "day.nwb")

    return convert


def test_stevenson_2011_has_its_counts_and_reaches_towards_its_targets(converted, facts):
    expected = facts["sessions/StevensonV2.mat"]["sanity"]
    with converted("stevenson-2011", "lab", "StevensonV2.mat") as file:
        counts, trials = file["processing/ecephys/counts/data"][:], file["intervals/trials"]
        assert (len(counts), counts.sum()) == (expected["units"], expected["spikes"])
        assert counts.shape[1] * 0.05 == pytest.approx(expected["duration_s"])
        directions, on = trials["target_direction"][:], trials["target_on_time"][:]
        assert len(on) == expected["trials"]
        hand = file["processing/behavior/HandPosition/hand"]
        assert (
            len(hand["timestamps"]) - hand["timestamps"][:].tolist().index(on[-1])
            == expected["bins_left_after_last_start"]
        )
        rows = np.searchsorted(hand["timestamps"], on)
        reach = (hand["data"][:][rows + 14] - hand["data"][:][rows]) @ [1, 1j]
        assert np.median(np.abs(np.angle(reach * np.exp(-1j * directions), deg=True))) < 10
        assert np.median(trials["peak_speed"]) == pytest.approx(expected["median_peak_speed_m_s"], rel=0.15)


def test_farshchian_2018_has_counts_muscles_and_forces_in_the_targets_axes(converted, real_files, facts):
    expected = facts["sessions/Day0.mat"]["sanity"]
    with converted("farshchian-2018", "lab", "Day0.mat") as file:
        counts, trials = file["processing/ecephys/counts/data"][:], file["intervals/trials"]
        assert (counts.shape, counts.sum()) == ((expected["units"], 24000), expected["spikes"])
        assert file["acquisition/emg/muscles/muscle"].asstr()[:].tolist() == expected["muscles"]
        outcomes = trials["outcome"].asstr()[:].tolist()
        assert (len(outcomes), outcomes.count("success")) == (expected["trials"], expected["rewarded"])
        force = file["processing/behavior/force/data"][:] @ [1, 1j]
        go, stop = ((20 * trials[name][:]).astype(int) for name in ("go_cue_time", "stop_time"))
        errors = np.angle(
            (force[stop - 2] - force[go]) * np.exp(-1j * trials["target_direction"][:]), deg=True
        )
        assert np.median(np.abs(errors)) < 15
        listed = loadmat(real_files / "sessions/Day0.mat", simplify_cells=True)["binnedData"]["trialtable"]
        centres = np.column_stack([trials["target_x"], trials["target_y"]])
        np.testing.assert_allclose(centres, (listed[:, 1:3] + listed[:, 3:5]) / 2, atol=0.01)
        np.testing.assert_allclose(trials["target_width"], listed[:, 3] - listed[:, 1], atol=1e-5)
        assert file["general/task/control"].attrs["driver"] == "force"
        assert file["general/task/control/signal"] == file["processing/behavior/force"]


def test_brochier_2018_has_its_grip_load_and_cues(converted, real_files, facts):
    name = "blackrock/l101210-001-02.nev"
    with converted("brochier-2018", "cerebus", real_files / name) as file:
        trials, task = file["intervals/trials"], file["general/task"]
        assert [trials[key].asstr()[0] for key in ("grip", "grasp_object")] == ["precision", "high load"]
        assert task["grips/grip"].asstr()[:].tolist() == ["precision", "side"]
        ticks = [tick for tick, _, _ in facts[name]["facts"]["digital_head"]]
        times = [trials[f"{key}_time"][0] for key in ("start", "warning", "target_on", "cue_off")]
        np.testing.assert_allclose(np.multiply(times, 30000), [ticks[1], *ticks[3:]])
        assert trials["go_cue_time"][0] - times[-1] == pytest.approx(1, abs=0.01)  # The published delay.


def test_riehle_1997_has_its_spikes_and_delays(converted, facts):
    expected = facts["sessions/winny131_23.gdf"]["sanity"]
    with converted("riehle-1997", "lab", "winny131_23.gdf") as file:
        units, trials = file["units"], file["intervals/trials"]
        counts = np.diff(units["spike_times_index"][:], prepend=0).tolist()
        assert dict(zip(map(str, units["sort_code"]), counts, strict=True)) == expected["spikes"]
        assert units["obs_intervals_index"][0] == len(trials["id"]) == expected["trials"]
        waits = trials["go_cue_time"][:] - trials["target_on_time"][:]
        np.testing.assert_allclose(waits, trials["delay"], atol=0.02)
        delays, numbers = np.unique(trials["delay"], return_counts=True)
        assert {f"{1000 * d:.0f}": n for d, n in zip(delays, numbers, strict=True)} == expected[
            "code11_to_code12_ms"
        ]
        reactions = trials["move_onset_time"][:] - trials["go_cue_time"][:]
        assert 1000 * np.median(reactions) == pytest.approx(expected["median_code12_to_code13_ms"])


def test_the_pen_trials_keep_their_irregular_times_and_pen_down_samples(converted, facts):
    with converted("friedman-pen", "tablet", "pen/*.csv") as file:
        hand, trials = file["processing/behavior/HandPosition/hand"], file["intervals/trials"]
        down = hand["timestamps"][:][np.isfinite(hand["data"][:, 0])]
        assert trials["trial_number"][:].tolist() == list(range(1, 9))
        for number, start, stop in zip(
            *(trials[key] for key in ("trial_number", "start_time", "stop_time")), strict=True
        ):
            expected = facts[f"sessions/pen/tb_post_block1_trial{number}.csv"]["sanity"]
            times = down[(down >= start) & (down < stop)]
            assert len(times) == expected["pen_down_samples"]
            assert np.ptp(times) == pytest.approx(expected["duration_s"], abs=0.0051)


def test_trialdata_has_its_counts_in_one_object_and_its_bin_numbers_as_times(converted, facts):
    expected = facts["sessions/tdMove2Fac.mat"]["facts"]
    with converted("miller-trialdata", "lab", "tdMove2Fac.mat") as file:
        assert list(file["processing/ecephys"]) == ["counts_units"]
        path = file.filename
    with nwb_motorcode.open_session(path) as session:
        counts, trials = session.activity.counts, session.trials
        assert (counts.shape, counts.sum()) == (
            (41 * expected["trials"], expected["units"]),
            expected["spikes"],
        )
        assert session.position.values.sum() == pytest.approx(expected["pos_sum"] / 100)
        np.testing.assert_allclose(trials["move_onset_time"] - trials["start_time"], 0.1)
        assert session.units["channel_id"].tolist()[:6] == [10, 12, 13, 14, 19, 19]
        path = session.position.values.reshape(-1, 41, 2) @ [1, 1j]
        errors = np.angle((path[:, -1] - path[:, 10]) * np.exp(-1j * trials["target_direction"]), deg=True)
        assert np.median(np.abs(errors)) < 15


def test_datahighs_rasters_have_their_spikes_within_their_trials(converted, facts):
    expected = facts["sessions/ex2_rawspiketrains.mat"]["facts"]
    with converted("cowley-2013", "lab", "ex2_rawspiketrains.mat") as file:
        units, trials = file["units"], file["intervals/trials"]
        assert [len(own) for own in (trials["id"], units["id"], units["spike_times"])] == [
            expected[key] for key in ("trials", "units", "spikes")
        ]
        bounds = np.column_stack([trials["start_time"], trials["stop_time"]])
        np.testing.assert_allclose(units["obs_intervals"][: len(bounds)], bounds)
        assert bounds[0].tolist() == pytest.approx([0, 1.362]) and set(trials["condition"].asstr()) == {
            "reach1",
            "reach2",
        }


def test_bmi3d_has_its_trials_and_its_camera_on_the_tasks_clock(real_files, facts, tmp_path):
    expected, folder = facts["sessions/bmi3d"]["facts"], real_files / "sessions" / "bmi3d"
    sources = {"task": {"files": str(folder / "*.hdf")}, "camera": {"files": str(folder / "*.csv")}}
    (tmp_path / "day.yaml").write_text(
        json.dumps({"extends": str(CONVERTERS / "orsborn-bmi3d.yaml"), "sources": sources}), "utf-8"
    )
    with h5py.File(nwb_motorcode.convert(tmp_path / "day.yaml", tmp_path / "day.nwb")) as file:
        behavior, trials = file["processing/behavior"], file["intervals/trials"]
        cursor, camera = behavior["CursorPosition/cursor"], behavior["MarkerPosition/rigid_body"]
        np.testing.assert_allclose(100 * cursor["data"][:].sum(axis=0), expected["cursor_sum"][::2])
        assert len(camera["data"]) == expected["optitrack_frames"]
        assert camera["timestamps"][0] == pytest.approx(
            expected["task_clock_minus_optitrack_clock_s"], abs=0.001
        )
        assert len(file["events/sync_events/id"]) == expected["events"]
        rewarded = trials["outcome"].asstr()[:] == "success"
        assert (len(rewarded), rewarded.sum()) == (expected["trial_ends"], expected["rewards"])
        entered = cursor["data"][:][
            np.searchsorted(cursor["timestamps"], trials["target_reached_time"][rewarded])
        ]
        targets = np.column_stack([trials["target_x"], trials["target_y"]])[rewarded]
        assert (np.hypot(*(entered - targets).T) < 0.013).all()
