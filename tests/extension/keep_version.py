"""Writes a small simulated file of the current schema version, which every later version must read.

Run `python tests/extension/keep_version.py` for each released version. Never replace a released one's file.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pynwb

import nwb_motorcode
from nwb_motorcode import extension
from nwb_motorcode.simulation.files.plexon import PlxUnit, write_plx

RECIPE = """
session: {start: 2020-01-01T09:00:00+00:00, description: Simulated data that keep a version of the schema.}
subject: {id: simulated, species: Macaca mulatta, sex: U, age: P5Y}
sources:
  plexon: {files: day.plx}
  arm:
    files: arm.csv
    format: table
    time: time
    time_unit: s
    signals:
      hand: {columns: [x, y], unit: cm}
      emg: {columns: [biceps], unit: uV}
arrays: {M1: {area: M1, serial_number: 1025-0001, electrode_length: 1.5 mm}}
clock: plexon
sync: {arm: {method: offset, offset: 0.5 s}}
derived: {kinematics: {}}
task:
  type: center-out
  start: {radius: 1 cm}
  targets: {ring: 4, distance: 6 cm, radius: 1 cm}
  timing: {delay: [1 s, 1.5 s]}
  blocks: [{name: standard, first_trial: 1}, {name: rotated, first_trial: 2, rotation: 90 deg, load_id: 1}]
  control: {by: hand, signal: hand}
  loads: {kind: curl, viscosity: 15 N s/m}
  objects: {name: handle, mass: 120 g}
  grips: power
  barriers: {position: [-3 cm, 0 cm], size: [1 cm, 2 cm]}
  parameters: {reward: 150 ms}
invalid_times: {start: 7.5 s, stop: 7.75 s, reason: chewing}
stimulation: {start: 3 s, channels: 1, amplitude: 20 uA, pulse_width: 200 us}
electrodes: {columns: {depth: 1.5 mm}}
trials:
  columns:
    start_time: 1
    stop_time: 2
    target_id: {code: 65-68, add: -64}
    outcome: {map: {30: success, 31: timeout}}
"""


def keep_version() -> Path:
    version = pynwb.get_type_map().namespace_catalog.get_namespace(extension.NAMESPACE).version
    output = Path(__file__).with_name(f"version-{version}.nwb")
    with TemporaryDirectory() as name:
        folder = Path(name)
        words = (40000 * np.arange(1, 9), np.array([1, 66, 30, 2, 1, 66, 31, 2]))
        write_plx(folder / "day.plx", units=[PlxUnit(1, 1, np.array([60000, 260000]), None)], strobed=words)
        rows = "".join(f"{i / 50},{i / 100},2,{i % 7}\n" for i in range(400))
        (folder / "arm.csv").write_text(f"time,x,y,biceps\n{rows}", encoding="utf-8")
        (folder / "recipe.yaml").write_text(RECIPE, encoding="utf-8")
        nwb_motorcode.convert(folder / "recipe.yaml", output, overwrite=True)
    nwb_motorcode.analyze("unit-quality", output, outcome="all")
    return output


if __name__ == "__main__":
    print(keep_version())
