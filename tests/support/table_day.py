"""A short simulated center-out session as three CSV files, to which tests add what they are about."""

import json
from contextlib import contextmanager
from functools import cache

import numpy as np
import pandas as pd
from pynwb import NWBHDF5IO
from ruamel.yaml import YAML

import nwb_motorcode
from nwb_motorcode.simulation.day import simulate

METADATA = """
session: {id: day, description: Simulated., start: 2024-03-05T10:30:00Z}
subject: {id: simulated, species: Macaca mulatta, sex: U, age: 7 years}
"""
RECIPE = """
sources:
  neural:
    files: spikes.csv
    format: table
    time_unit: s
    spikes: {time: t, channel: channel, unit_id: unit, resolution: 33 us}
  rig:
    files: hand.csv
    format: table
    time: t
    time_unit: s
    signals: {hand: {columns: [x, y], unit: m}}
  log: {files: trials.csv, format: table, time_unit: s, trials: all}
clock: neural
sync:
  rig: {method: offset, offset: 0 s}
  log: {method: offset, offset: 0 s}
task:
  type: center-out
  origin: [2 cm, 24 cm]
  targets: {ring: 8, distance: 6 cm, radius: 1.2 cm}
"""
LOGGED = ["start_time", "stop_time", "go_cue_time", "target_reached_time", "target_id", "outcome"]


@cache
def true_day(task="center-out"):
    return simulate(task, units=6, trials=24)


def spike_table(truth):
    rows = np.repeat(truth.units.index, [len(times) for times in truth.spikes])
    channel, unit = truth.units[["channel_id", "sort_code"]].to_numpy()[rows].T
    table = pd.DataFrame({"t": np.concatenate(truth.spikes), "channel": channel, "unit": unit})
    return table.sort_values("t", kind="stable")


def signal_table(signal, step=10):
    return pd.DataFrame(signal.values[::step], columns=signal.labels).assign(t=signal.time[::step])


def write_day(folder, **tables):
    """Any of `spikes`, `hand` and `trials` replaces the true one. Other tables are written too."""
    truth = true_day()
    own = {"spikes": spike_table(truth), "hand": signal_table(truth.hand), "trials": truth.trials[LOGGED]}
    folder.mkdir(exist_ok=True)
    for name, table in (own | tables).items():
        pd.DataFrame(table).to_csv(folder / f"{name}.csv", index=False)
    (folder / "base.yaml").write_text(METADATA + RECIPE, encoding="utf-8")
    return folder


def write_recipe(folder, text, extends="base.yaml"):
    """`text` is YAML at any indentation."""
    start = {"extends": extends} if extends else YAML(typ="safe", pure=True).load(METADATA)
    stated = start | (YAML(typ="safe", pure=True).load(text) or {})
    (folder / "recipe.yaml").write_text(json.dumps(stated, default=str), encoding="utf-8")
    return folder / "recipe.yaml"


def convert(folder, text="", extends="base.yaml"):
    return nwb_motorcode.convert(write_recipe(folder, text, extends), folder / "day.nwb", overwrite=True)


@contextmanager
def opened(path):
    with NWBHDF5IO(str(getattr(path, "path", path)), "r") as io:
        yield io.read()


def faults(path):
    """What `check` finds beyond suggestions, by the name of the check."""
    found = nwb_motorcode.check(getattr(path, "path", path)).findings
    return {each.check: f"{each.message} {each.advice}" for each in found if each.severity != "suggestion"}
