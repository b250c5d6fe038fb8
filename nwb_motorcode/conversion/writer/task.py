"""Writes the task and its trials."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from pynwb import NWBFile
from pynwb.epoch import TimeIntervals

from nwb_motorcode import extension
from nwb_motorcode.conversion.names import clean_text, free_name
from nwb_motorcode.conversion.trials.control import Followed
from nwb_motorcode.conversion.trials.layout import Target, TaskLayout
from nwb_motorcode.conversion.trials.pipeline import Trials
from nwb_motorcode.conversion.trials.rows import joined_columns
from nwb_motorcode.conversion.trials.sheet import ragged
from nwb_motorcode.conversion.writer.behavior import Written
from nwb_motorcode.conversion.writer.tables import vectors
from nwb_motorcode.core.quantities import ARBITRARY, parse_amount
from nwb_motorcode.core.trial_columns import NO_ID
from nwb_motorcode.core.typing import Array

_TYPES = {
    "center-out": "CenterOutTask",
    "double-step": "DoubleStepTask",
    "random-sequence": "RandomSequenceTask",
    "tracing": "TracingTask",
    "scribbling": "ScribblingTask",
    "posture": "PostureTask",
    "other": "ReachingTask",
}
_SCENE = {"grasp_objects": "ObjectsTable", "grips": "GripsTable", "barriers": "BarriersTable"}


def add_trials(nwbfile: NWBFile, trials: Trials, series: Written) -> None:
    """Adds /intervals/trials, the task, and any other source's own trials."""
    if len(trials):
        nwbfile.trials = _intervals("trials", "Every trial, with those that failed or were aborted.", trials)
    for source, own in trials.others.items():
        if len(own):
            nwbfile.add_time_intervals(
                _intervals(
                    free_name(f"{source}_trials", nwbfile.intervals),
                    f"The trials as {source} recorded them.",
                    own,
                )
            )
    if trials.layout:
        nwbfile.add_lab_meta_data(_task(trials.layout, trials.followed and _control(trials.followed, series)))


def _intervals(name: str, description: str, trials: Trials) -> TimeIntervals:
    columns = vectors(trials.columns, trials.descriptions)
    return TimeIntervals(name=name, description=description, id=np.arange(len(trials)), columns=columns)


def _table(type_name: str, columns: Mapping[str, Array], ids: list[int] | None = None, **fields: Any) -> Any:
    """A table of the extension, described in the schema's own words."""
    kind = getattr(extension, type_name)
    meanings = {column["name"]: column["description"] for column in kind.__columns__}
    return kind(id=ids, columns=vectors(columns, meanings), **_stated(fields))


def _stated(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Without the fields that are None or NaN."""
    unknown = [name for name, value in fields.items() if isinstance(value, float) and np.isnan(value)]
    return {name: value for name, value in fields.items() if value is not None and name not in unknown}


def _task(layout: TaskLayout, control: Any) -> Any:
    task, loads = layout.task, layout.loads
    timing: dict[str, Any] = {name: list(span) for name, span in task.timing if span is not None}
    fields = {
        "description": clean_text(task.description) if task.description else None,
        "coordinates": list(layout.coordinates),
        "unit": task.unit,
        "order": task.order,
        "repeat_failed": task.repeat_failed,
        "arm_visible": task.cursor.arm_visible,
        "cursor_width": layout.cursor_width,
        "cursor_hidden_after": task.cursor.hidden_after,
        "hold_cued": task.hold_cued,
        "origin": layout.origin if task.origin else None,
        "workspace": layout.workspace,
        "start": _target("start", layout.start),
        "placed_target": _target("placed_target", layout.placed),
        "targets": _targets(layout.targets) if layout.targets else None,
        "timing": extension.TaskTiming(**timing) if timing else None,
        "blocks": _blocks(layout) if task.blocks else None,
        "paths": _paths(layout) if layout.paths else None,
        "sequence_length": task.sequence_length,
        "control": control,
        "loads": loads
        and _table("LoadsTable", loads.columns, loads.ids.tolist(), joints=list(loads.joints) or None),
        "parameters": _parameters(task.parameters) if task.parameters else None,
        **{name: _table(_SCENE[name], columns) for name, columns in layout.scene.items()},
    }
    if jump := task.jump:
        fields |= {
            "jump_trigger": jump.trigger,
            "jump_threshold": parse_amount(jump.threshold)[0],
            "jump_size": parse_amount(jump.size)[0] if jump.size else None,
            "jump_probability": jump.probability,
        }
    return getattr(extension, _TYPES[task.type])(name="task", **_stated(fields))


def _control(followed: Followed, series: Written) -> Any:
    return extension.TaskControl(
        driver=followed.driver,
        signal=series.get((followed.source or "", followed.signal or "")),
        labels=[clean_text(label) for label in followed.labels] or None,
        description=followed.description and clean_text(followed.description),
    )


def _parameters(stated: Mapping[str, bool | str]) -> Any:
    values, units = np.full(len(stated), np.nan), np.full(len(stated), "", object)
    for row, text in enumerate(stated.values()):
        with suppress(ValueError):
            values[row], unit = (float(text), "") if isinstance(text, bool) else parse_amount(text)
            units[row] = unit.removesuffix(ARBITRARY)
    texts = [str(text).lower() if isinstance(text, bool) else text for text in stated.values()]
    columns = {"parameter": np.array(list(stated), object), "text": np.array(texts, object)}
    return _table(
        "ParametersTable", joined_columns([columns | {"value": values, "unit": units}], needed=columns)
    )


def _target(name: str, target: Target | None) -> Any:
    if target is None:
        return None
    sized = _stated({"width": target.width, "position": target.position})
    return extension.TaskTarget(name=name, outline=target.shape, visible=target.visible, **sized)


def _targets(targets: Mapping[int, Target]) -> Any:
    rows = targets.values()
    columns = {
        "position": np.array([target.position for target in rows]),
        "outline": np.array([target.shape for target in rows]),
        "width": np.array([target.width for target in rows]),
        "visible": np.array([target.visible for target in rows]),
    }
    if np.isnan(columns["width"]).all():
        del columns["width"]
    return _table("TargetsTable", columns, list(targets))


def _blocks(layout: TaskLayout) -> Any:
    blocks = layout.task.blocks
    columns = {
        "block": np.array([block.name for block in blocks]),
        "rotation_angle": np.array([block.rotation for block in blocks]),
        "ramp_trials": np.array([block.ramp_trials for block in blocks], np.int64),
        "adaptation_trials": np.array([block.adaptation_trials for block in blocks], np.int64),
    }
    if blocks[0].first_trial is not None:
        columns["first_trial"] = np.array([block.first_trial for block in blocks], np.int64)
    if any(block.load_id is not None for block in blocks):
        columns["load_id"] = np.array([NO_ID if b.load_id is None else b.load_id for b in blocks], np.int64)
    if any(block.control for block in blocks):
        columns["control"] = np.array([block.control or layout.task.driver for block in blocks])
    return _table("BlocksTable", columns)


def _paths(layout: TaskLayout) -> Any:
    lookahead = layout.task.paths.lookahead if layout.task.paths else None
    columns = {"points": ragged(layout.paths.values())}
    return _table("PathsTable", columns, list(layout.paths), width=layout.path_width, lookahead=lookahead)
