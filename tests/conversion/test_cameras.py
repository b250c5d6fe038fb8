"""Videos and poses, on the session clock and in a folder for DANDI."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import nwb_motorcode
from nwb_motorcode import DamagedFileError, FormatError, InputError, SyncError, open_session
from tests.support.cameras import SCORER, anipose, deeplabcut, write_video
from tests.support.table_day import convert, faults, opened, true_day, write_day, write_recipe

FRAMES = 90
PULSES = 5 + np.arange(FRAMES) / 30 + np.random.default_rng(0).uniform(0, 2e-3, FRAMES)
POINTS = np.random.default_rng(1).uniform(0, 1, (2, FRAMES, 3)) * [32, 16, 1]
FILMED = """
sources:
  triggers: {files: pulses.csv, format: table, time_unit: s, events: {shutter: {time: t}}}
  side: {files: side.mp4}
  pose: {files: %s}
sync:
  triggers: {method: offset, offset: 0 s}
  side: {method: frames, to: triggers, reference: {events: shutter}%s}
  pose: {method: frames, to: side}
"""


def filmed(folder, pulses=PULSES):
    write_day(folder, pulses={"t": pulses})
    write_video(folder / "side.mp4", FRAMES)
    deeplabcut({"wrist": POINTS[0], "index tip": POINTS[1]}).to_csv(folder / "pose.csv")
    return folder


@pytest.mark.parametrize("form", ["csv", "table", "fixed"])
def test_each_frame_and_its_pose_get_the_time_of_their_pulse(tmp_path, form):
    name = "pose.csv" if form == "csv" else f"side{SCORER}.h5"
    if form != "csv":
        table = deeplabcut({"wrist": POINTS[0], "index tip": POINTS[1]})
        table.to_hdf(tmp_path / name, key="df_with_missing", format=form)
    done = convert(filmed(tmp_path), FILMED % (name, ""))
    with opened(done) as nwb:
        video, pose = nwb.acquisition["side"], nwb.processing["behavior"]["pose"]
        assert (list(video.external_file), list(video.dimension)) == (["side.mp4"], [32, 16])
        assert_allclose(video.timestamps, PULSES)
        assert (pose.scorer, list(pose.nodes), pose.source_video) == (SCORER, ["wrist", "index tip"], video)
        for part, points in zip(pose.nodes, POINTS, strict=True):
            series = pose.pose_estimation_series[part]
            assert series.unit == "pixels"
            assert_allclose(np.column_stack([series.data, series.confidence]), points)
            assert_allclose(series.timestamps, PULSES)
    with open_session(done.path) as session:
        assert session.position.unit == "meters"
    assert faults(done) == {}


def test_frames_and_pulses_that_differ_in_number_are_refused_unless_an_end_is_named(tmp_path):
    filmed(tmp_path, np.append([4.9, 4.95], PULSES))
    with pytest.raises(SyncError, match="has 90 frames, but there are 92"):
        convert(tmp_path, FILMED % ("pose.csv", ""))
    with opened(convert(tmp_path, FILMED % ("pose.csv", ", anchor: last"))) as nwb:
        assert_allclose(nwb.acquisition["side"].timestamps, PULSES)


@pytest.mark.parametrize("suffix", ["mp4", "avi", "mkv", "mov"])
def test_a_video_with_no_pulses_has_its_own_rate_from_its_offset(tmp_path, suffix):
    write_video(write_day(tmp_path) / f"top.{suffix}", 50, rate=25)
    recipe = f"sources: {{top: {{files: top.{suffix}}}}}\nsync: {{top: {{method: offset, offset: 7 s}}}}"
    with opened(convert(tmp_path, recipe)) as nwb:
        video = nwb.acquisition["top"]
        assert (video.starting_time, video.rate, video.num_samples) == (7, 25, 50)


@pytest.mark.parametrize("suffix", ["mp4", "avi", "mkv"])
def test_a_video_that_was_cut_short_is_refused(tmp_path, suffix):
    path = write_video(tmp_path / f"top.{suffix}", 2000)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 3])
    with pytest.raises(DamagedFileError, match=path.name):
        nwb_motorcode.inspect(path)


def test_a_pose_with_no_rate_and_no_pulses_is_refused(tmp_path):
    recipe = "sources: {pose: {files: pose.csv}}\nsync: {pose: {method: offset, offset: 0 s}}"
    with pytest.raises(SyncError, match="state its `rate`"):
        convert(filmed(tmp_path), recipe)


def test_each_animal_has_its_own_pose_and_a_missing_row_shifts_no_frame(tmp_path):
    table = deeplabcut({("a", "nose"): POINTS[0], ("b", "nose"): POINTS[1]}).drop(index=7)
    table.to_csv(write_day(tmp_path) / "pose.csv")
    recipe = "sources: {pose: {files: pose.csv, rate: 30 Hz}}\nsync: {pose: {method: offset, offset: 1 s}}"
    with opened(convert(tmp_path, recipe)) as nwb:
        found = nwb.processing["behavior"]["pose_b"].pose_estimation_series["nose"].data[:]
    assert np.isnan(found[7]).all()
    assert_allclose(found[8:], POINTS[1, 8:, :2])


def test_labelled_images_are_not_taken_for_frames(tmp_path):
    table = deeplabcut({"wrist": POINTS[0]})
    table.set_axis([f"labeled-data/img{row}.png" for row in table.index]).to_csv(tmp_path / "pose.csv")
    with pytest.raises(FormatError, match=r"pose\.csv"):
        nwb_motorcode.inspect(tmp_path / "pose.csv")


def test_a_point_in_3d_can_be_the_hand(tmp_path):
    hand = true_day().hand.values[::10]
    points = np.column_stack([1000 * hand, np.zeros(len(hand)), np.full(len(hand), 0.9)])
    points[40] = 999, 999, 999, 0.1
    anipose({"wrist": points, "elbow": points + 1}).to_csv(write_day(tmp_path) / "pose.csv", index=False)
    recipe = """
    sources: {rig: null, pose: {files: pose.csv, rate: 100 Hz%s}}
    sync: {rig: null, pose: {method: offset, offset: 0 s}}
    signals: {hand: {kind: hand, source: pose, marker: wrist, min_confidence: 0.5}}
    """
    with pytest.raises(InputError, match="unit"):
        convert(tmp_path, recipe % "")
    done = convert(tmp_path, recipe % ", unit: mm")
    with open_session(done.path) as session:
        found = session.position.values
    assert np.isnan(found[40]).all()
    assert_allclose(found[41:, :2], hand[41:])
    with opened(done) as nwb:
        assert_allclose(nwb.processing["behavior"]["pose"].pose_estimation_series["wrist"].data[40], 0.999)
    assert "targets" in nwb_motorcode.check(done.path).passed


def test_a_copy_with_results_still_finds_its_video(tmp_path):
    done = convert(filmed(tmp_path), FILMED % ("pose.csv", ""))
    (copy := tmp_path / "results" / "small.nwb").parent.mkdir()
    nwb_motorcode.analyze("tuning", done.path, output=copy, resamples=100, models=False)
    with opened(copy) as nwb:
        assert (copy.parent / nwb.acquisition["side"].external_file[0]).samefile(tmp_path / "side.mp4")


@pytest.mark.slow
def test_a_batch_places_its_videos_so_that_dandi_validates_them(tmp_path):
    write_recipe(filmed(tmp_path / "day"), FILMED % ("pose.csv", ""))
    (tmp_path / "days.csv").write_text("recipe\nday/recipe.yaml\n", encoding="utf-8")
    nwb_motorcode.batch(tmp_path / "days.csv", out := tmp_path / "out", reports=False)
    (path,) = out.rglob("*.nwb")
    with opened(path) as nwb:
        video = path.parent / nwb.acquisition["side"].external_file[0]
    assert out in video.resolve().parents
    assert video.read_bytes() == (tmp_path / "day" / "side.mp4").read_bytes()
    (out / "dandiset.yaml").write_text("identifier: '000000'\n", encoding="utf-8")
    command = [Path(sys.executable).with_name("dandi"), "validate", path.parent]
    done = subprocess.run(command, capture_output=True, text=True, cwd=out, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
