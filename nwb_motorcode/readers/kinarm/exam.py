"""Reads an exam into a source."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from nwb_motorcode.core.errors import DamagedFileError, SettingError
from nwb_motorcode.readers.base.byte_reader import DamageError
from nwb_motorcode.readers.base.c3d import C3DParameters
from nwb_motorcode.readers.base.descriptions import ArmGeometry, ArmRobot
from nwb_motorcode.readers.base.model import Device, Source
from nwb_motorcode.readers.kinarm import binary_layout, c3d_layout
from nwb_motorcode.readers.kinarm.archive import open_archive
from nwb_motorcode.readers.kinarm.arms import SIDES, RobotArm, active_side, read_arm
from nwb_motorcode.readers.kinarm.options import KinarmOptions
from nwb_motorcode.readers.kinarm.privacy import WITHHELD, Censor
from nwb_motorcode.readers.kinarm.signals import SignalBuilder
from nwb_motorcode.readers.kinarm.tables import read_protocol_tables
from nwb_motorcode.readers.kinarm.timeline import place_trials
from nwb_motorcode.readers.kinarm.trial import RecordedTrial


def read_exams(paths: Sequence[Path], options: KinarmOptions) -> list[Source]:
    """A source for each exam. It is not named after its file, which is often named after the subject."""
    # Samples that are not finite pass through the arithmetic as they are.
    with np.errstate(all="ignore"):
        return [
            _read_exam(path, "kinarm" if len(paths) == 1 else f"kinarm_{number}", options)
            for number, path in enumerate(paths, 1)
        ]


def _read_exam(path: Path, name: str, options: KinarmOptions) -> Source:
    notes: list[str] = []
    common, trials = _read_trials(path, options.salvage, notes)
    censor = Censor(common)
    timeline = place_trials(path.name, trials, options.salvage, notes)
    arms = [read_arm(common, side) for side in SIDES]
    active = active_side(common, arms)
    kept = _kept_sides(path, options.arms, arms, active, notes)
    signals = SignalBuilder(timeline, common, censor, notes).build(arms, kept, active, options.analog_unit)
    table = timeline.trials()
    tables = read_protocol_tables(common, int(max(table.columns.get("tp", [0]))), censor, notes)
    events = timeline.events(censor)
    device = _device(common, [arm for arm in arms if arm.present], active, options, censor)
    numbers = set(table.columns.get("trial_number", np.empty(0)).tolist())
    if lacking := max(numbers, default=0) - len(numbers):
        notes.append(f"The trials are numbered up to {max(numbers)}, but {lacking} of them are not here.")
    notes = [censor(note) for note in notes]
    if censor.changed:
        notes.append(f"A personal detail of the exam was replaced by `{WITHHELD}` in {censor.changed} texts.")
    return Source(
        name,
        "kinarm",
        (path,),
        device,
        started=timeline.parts[0].started(),
        observed=timeline.observed(),
        signals=tuple(signals),
        events=tuple(events),
        trials=table,
        tables=tuple(tables),
        notes=tuple(notes),
        private=censor.pattern,
    )


def _read_trials(path: Path, salvage: bool, notes: list[str]) -> tuple[C3DParameters, list[RecordedTrial]]:
    trials = []
    archive = open_archive(path)
    layout = c3d_layout if archive.is_c3d else binary_layout
    try:
        common = layout.read_common(archive)
    except DamageError as error:
        raise DamagedFileError(
            f"{path.name} has damaged settings: {error}. Copy the exam again from Dexterit-E."
        ) from error
    for name in layout.trial_names(archive):
        try:
            trial = layout.read_trial(archive, name, common, thorough=salvage)
            trial.check()
        except DamageError as error:
            if not salvage:
                raise archive.refusal(name, error) from error
            notes.append(f"The damaged trial {name!r} was left out: {error}.")
            continue
        if trial.frames:
            trials.append(trial)
        else:
            notes.append(f"The trial {name!r} was left out, as it has no samples.")
    if not trials:
        raise DamagedFileError(
            f"{path.name} holds no intact trial. Check that the exam ran and was copied in full."
        )
    return common, trials


def _kept_sides(
    path: Path, choice: str, arms: list[RobotArm], active: str | None, notes: list[str]
) -> list[str]:
    present = [arm.side for arm in arms if arm.present]
    if choice == "both":
        return present
    side = active if choice == "active" else choice
    if side is None or side not in present:
        raise SettingError(
            f"{path.name} has no {choice} arm. Set `arms` to one of: both, {', '.join(present)}."
        )
    notes += [f"The {other} arm was left out, as `arms` asks." for other in present if other != side]
    return [side]


def _device(
    common: C3DParameters, arms: list[RobotArm], active: str | None, options: KinarmOptions, censor: Censor
) -> Device:
    geometry = {
        arm.side: ArmGeometry(arm.lengths, arm.shoulder, arm.pointer if arm.robot == "exoskeleton" else None)
        for arm in arms
    }
    robot = ArmRobot(
        robot=next((arm.robot for arm in arms if arm.robot), None),
        arm=active or "both",
        locked_joint=options.locked_joint,
        locked_angle=options.locked_angle,
        software_version=common.text("MANUFACTURER:SOFTWARE_VERSION"),
        serial_number=common.text("MANUFACTURER:SERIAL_NUMBER"),
        left=geometry.get("left"),
        right=geometry.get("right"),
    )
    task = [
        f"{title}: {censor(text)}."
        for title, key in (("Task program", "TASK_PROGRAM"), ("Protocol", "TASK_PROTOCOL"))
        if (text := common.text(f"EXPERIMENT:{key}"))
    ]
    return Device(
        "BKIN Technologies",
        next((arm.model for arm in arms if arm.model), "KINARM"),
        " ".join(["KINARM robot.", *task]),
        instrument=robot,
    )
