"""Trials from raw files to an NWB file, through the command line."""

import h5py
import numpy as np
from numpy.testing import assert_allclose

from nwb_motorcode.simulation.files.plexon import PlxUnit, write_plx

SESSION = """
session: {start: 2020-01-01T09:00:00+00:00}
task: {type: center-out, start: {}, targets: {ring: 4, distance: 6 cm}}
"""


def convert(motorcode, folder, recipe):
    (folder / "recipe.yaml").write_text(SESSION + recipe, encoding="utf-8")
    code, _, notes = motorcode("convert", folder / "recipe.yaml", "-o", folder / "day.nwb")
    assert code == 0, notes
    with h5py.File(folder / "day.nwb") as file:
        return {name: column[:] for name, column in file["intervals/trials"].items()}, notes


def test_plexon_strobes_with_the_top_bit_set(motorcode, tmp_path):
    words = np.array([1, 66, 30, 2, 1, 67, 99, 2]) | 0x8000
    write_plx(
        tmp_path / "day.plx",
        units=[PlxUnit(1, 1, np.array([100, 400000]), None)],
        strobed=(40000 * np.arange(1, 9), words),
    )
    recipe = """
sources: {map: {files: day.plx}}
trials:
  mask: 0x7FFF
  columns:
    start_time: 1
    stop_time: 2
    target_id: {code: 65-68, add: -64}
    outcome: {map: {30: success}, default: aborted}
"""
    trials, notes = convert(motorcode, tmp_path, recipe)
    assert_allclose([trials["start_time"], trials["stop_time"]], [[1, 5], [4, 8]])
    assert_allclose(trials["target_direction"], [np.pi / 2, np.pi])
    assert trials["outcome"].tolist() == [b"success", b"aborted"]
    assert "99 (1x)" in notes


def test_a_spreadsheet_of_trials(motorcode, tmp_path):
    rows = "start_time;stop_time;go;Target;Result\n1000;4000;250,5;2;ok\n5000;8000;;4;early\n"
    (tmp_path / "trials.csv").write_text(rows, encoding="utf-8-sig")
    recipe = """
sources: {sheet: {files: trials.csv, format: table, time_unit: ms, trials: all}}
trials:
  columns:
    go_cue_time: {column: go, unit: ms, after: start_time}
    target_id: {column: Target}
    outcome: {column: Result, map: {ok: success, early: aborted}}
"""
    trials, _ = convert(motorcode, tmp_path, recipe)
    assert_allclose(trials["go_cue_time"], [1.2505, np.nan])
    assert_allclose(trials["target_y"], [0.06, -0.06])
    assert trials["outcome"].tolist() == [b"success", b"aborted"]
