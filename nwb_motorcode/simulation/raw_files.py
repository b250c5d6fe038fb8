"""Writes a simulated session as a lab would have it: the rig's raw files, and a recipe for them."""

import shutil
from pathlib import Path

import numpy as np

from nwb_motorcode.core.shipped import shipped
from nwb_motorcode.simulation.rigs import cerebus, kinarm_cerebus, manipulandum, optotrak_plexon
from nwb_motorcode.simulation.rigs.clocks import SESSION_START
from nwb_motorcode.simulation.truth import Truth

RIGS = {
    "center-out": ("kinarm-center-out.yaml", kinarm_cerebus.write_files),
    "center-out-3d": ("optotrak-center-out-3d.yaml", optotrak_plexon.write_files),
    "visuomotor-rotation": ("optotrak-visuomotor-rotation.yaml", optotrak_plexon.write_files),
    "double-step": ("kinarm-double-step.yaml", kinarm_cerebus.write_files),
    "random-sequence": ("kinarm-random-sequence.yaml", kinarm_cerebus.write_files),
    "tracing": ("manipulandum-tracing.yaml", manipulandum.write_files),
    "scribbling": ("manipulandum-scribbling.yaml", manipulandum.write_files),
    "perturbation": ("perturbation.yaml", kinarm_cerebus.write_files),
    "isometric": ("isometric.yaml", cerebus.write_files),
    "brain-control": ("brain-control.yaml", cerebus.write_files),
}
"""For each task, its shipped recipe and the writer of the files that the recipe reads."""

_RECIPE = """\
# A simulated day. This file holds what changes from day to day; the file that it extends describes the rig.
extends: {rig}

session:
  id: simulated-{task}-{seed}
  start: {start}
  description: A simulated day of the {task} task. No animal was recorded.
  experiment_description: Simulated by `motorcode demo` with seed {seed}, from models with known parameters.
  keywords: [simulated, motor cortex, {task}]

subject:
  id: simulated
  description: A simulated monkey. Its species, sex and age are placeholders.
  species: Macaca mulatta
  sex: unknown
  age: 6 years
"""
_FROM_BROADBAND = """
# This day has raw voltage, of a few electrodes in its first trials.
derived:
  lfp: {}
  threshold_crossings: {}
  spike_band_power: {}
"""


def write_raw_files(truth: Truth, folder: Path) -> Path:
    """Fill an empty folder, and return the path of its recipe."""
    rig, write_files = RIGS[truth.task]
    write_files(np.random.default_rng(truth.seed), truth, folder)
    shutil.copyfile(shipped("converters") / rig, folder / rig)
    recipe = folder / "recipe.yaml"
    text = _RECIPE.format(rig=rig, task=truth.task, seed=truth.seed, start=SESSION_START.isoformat())
    recipe.write_text(text + _FROM_BROADBAND * (truth.task == cerebus.BROADBAND_TASK), encoding="utf-8")
    return recipe
