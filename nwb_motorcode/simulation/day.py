"""Simulates a session of one of the tasks, in memory."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from nwb_motorcode.core.errors import SettingError, suggestion
from nwb_motorcode.core.sampled import Sampled
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.simulation.arm import RATE, hand_at
from nwb_motorcode.simulation.hardware import CEREBUS, MICRODRIVE, PLEXON, RecorderModel
from nwb_motorcode.simulation.muscles import activate
from nwb_motorcode.simulation.spiking import place_units, spike_trains
from nwb_motorcode.simulation.tasks.center_out import planar, spatial, under_rotation
from nwb_motorcode.simulation.tasks.control import brain_control, isometric
from nwb_motorcode.simulation.tasks.double_step import double_steps
from nwb_motorcode.simulation.tasks.drawing import scribbling, tracing
from nwb_motorcode.simulation.tasks.posture import against_loads
from nwb_motorcode.simulation.tasks.random_sequence import random_sequences
from nwb_motorcode.simulation.truth import Behavior, Population, Truth
from nwb_motorcode.simulation.units.double_step import double_step_units
from nwb_motorcode.simulation.units.drawing import drawing_units
from nwb_motorcode.simulation.units.loads import load_units
from nwb_motorcode.simulation.units.pathlets import pathlet_units
from nwb_motorcode.simulation.units.reaching import reaching_units


@dataclass(frozen=True)
class TaskDesign:
    """How a task is simulated, and the size of its default session."""

    behave: Callable[[np.random.Generator, int], Behavior]
    populate: Callable[[np.random.Generator, Behavior, int, Mapping[str, int]], Population]
    recorder: RecorderModel
    trials: int
    units: int
    shares: Mapping[str, int]
    """The proportions of the units' models."""


_PLANAR = {"cosine": 2, "velocity-speed": 2, "feedback": 3, "stable": 1, "components": 3, "untuned": 1}
_SPATIAL = {"cosine": 1, "velocity-speed": 2, "stable": 3, "components": 5, "untuned": 1}
_ROTATION = {"hand-tuned": 3, "cursor-tuned": 3, "visual-feedback": 2, "hold-related": 2, "untuned": 1}
_DIRECTIONAL = {"cosine": 3, "velocity-speed": 4, "untuned": 1}
_STEPS = {"summed": 5, "replaced": 5, "untuned": 1}
_DRAWING = {"position": 2, "velocity": 3, "acceleration": 2, "position+velocity": 1, "untuned": 1}

DESIGNS = {
    "center-out": TaskDesign(planar, reaching_units, CEREBUS, 160, 36, _PLANAR),
    "center-out-3d": TaskDesign(spatial, reaching_units, PLEXON, 208, 36, _SPATIAL),
    "visuomotor-rotation": TaskDesign(under_rotation, reaching_units, PLEXON, 256, 33, _ROTATION),
    "double-step": TaskDesign(double_steps, double_step_units, CEREBUS, 360, 24, _STEPS),
    "random-sequence": TaskDesign(
        random_sequences, pathlet_units, CEREBUS, 100, 24, {"pathlet": 11, "untuned": 1}
    ),
    "tracing": TaskDesign(tracing, drawing_units, MICRODRIVE, 100, 18, _DRAWING),
    "scribbling": TaskDesign(scribbling, drawing_units, MICRODRIVE, 100, 18, _DRAWING),
    "perturbation": TaskDesign(against_loads, load_units, CEREBUS, 96, 24, {"load": 7, "untuned": 1}),
    "isometric": TaskDesign(isometric, reaching_units, CEREBUS, 96, 24, _DIRECTIONAL),
    "brain-control": TaskDesign(brain_control, reaching_units, CEREBUS, 96, 24, _DIRECTIONAL),
}


def design_of(task: str) -> TaskDesign:
    if task not in DESIGNS:
        raise SettingError(f"There is no simulated task `{task}`. {suggestion(task, DESIGNS)}")
    return DESIGNS[task]


def simulate(
    task: str = "center-out",
    *,
    units: int | None = None,
    trials: int | None = None,
    models: Sequence[str] | None = None,
    seed: int = 0,
) -> Truth:
    """Simulate a session in memory, with its ground truth.

    The behavior depends on the seed and the trials, and not on the units.

    Parameters
    ----------
    task
        One of the tasks that `demo` lists.
    units
        How many units to record; by default the task's own number.
    trials
        How many successful trials to run; by default the task's own number. Failed trials, and those of
        adaptation, come on top.
    models
        The tuning models that the units take, such as `cosine` or `untuned`. Name one twice to double its
        share. By default there is a mixture of all that the task has.
    seed
        The same seed gives the same session.

    Returns
    -------
    Truth
        The tables `trials` and `units`, with each unit's model and its parameters; each unit's `spikes` in
        seconds; and the signals `hand`, `cursor` and `emg`. `as_session` makes it ready for `analyze`.

    Examples
    --------
    >>> from nwb_motorcode.simulation.day import simulate
    >>> truth = simulate("center-out", units=3, trials=8, models=["cosine"])
    >>> truth.units["model"].tolist()
    ['cosine', 'cosine', 'cosine']
    >>> truth.hand.labels, truth.hand.unit
    (('x', 'y'), 'meters')
    """
    design = design_of(task)
    units, trials = design.units if units is None else units, design.trials if trials is None else trials
    if min(units, trials) < 1 or seed < 0:
        raise SettingError(
            "A simulated session needs at least one unit and one trial, and a seed of 0 or more."
        )
    for model in models or ():
        if model not in design.shares:
            raise SettingError(f"The {task} task has no model `{model}`. {suggestion(model, design.shares)}")
    shares = {model: models.count(model) for model in models} if models else design.shares

    moving, tuning, firing = np.random.default_rng(seed).spawn(3)
    behavior = design.behave(moving, trials)
    population = design.populate(tuning, behavior, units, shares)
    position, joints = behavior.movement.position, behavior.joints
    time = np.arange(len(position)) / RATE

    def in_space(values: Floats) -> Sampled:
        return Sampled(time, values, tuple("xyz"[: values.shape[1]]), "meters")

    moved = hand_at(joints) if joints is not None and position.shape[1] == 1 else position
    hand = in_space(moved if behavior.hand is None else behavior.hand)
    emg, muscles = activate(hand.values, behavior.effort)
    return Truth(
        task=task,
        seed=seed,
        trials=behavior.trials,
        units=place_units(tuning, population.units, design.recorder.electrodes),
        spikes=spike_trains(firing, population, design.recorder.tick_rate),
        hand=hand,
        cursor=hand if behavior.cursor is None else in_space(behavior.cursor),
        joints=None if joints is None else Sampled(time, joints, ("shoulder", "elbow"), "radians"),
        emg=emg,
        tables={"muscles": muscles, **behavior.tables, **population.tables},
        rate=population.rate,
        force=None if behavior.force is None else Sampled(time, behavior.force, ("x", "y"), "newtons"),
    )
