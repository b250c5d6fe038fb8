"""Writes the task and its trials."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from hdmf.common import VectorData
from pynwb import NWBFile, get_type_map
from pynwb.epoch import TimeIntervals

from nwb_motorcode import extension
from nwb_motorcode.conversion.trials.layout import Target, TaskLayout
from nwb_motorcode.conversion.trials.pipeline import Trials
from nwb_motorcode.conversion.trials.sheet import is_numeric, is_ragged, ragged
from nwb_motorcode.conversion.writer.names import clean_text, free_name
from nwb_motorcode.conversion.writer.tables import with_index
from nwb_motorcode.core.quantities import parse_quantity
from nwb_motorcode.core.typing import Array
from nwb_motorcode.storage.cached_schemas import NAMESPACE

_TYPES = {
    "center-out": "CenterOutTask",
    "double-step": "DoubleStepTask",
    "random-sequence": "RandomSequenceTask",
    "tracing": "TracingTask",
    "scribbling": "ScribblingTask",
}


def add_trials(nwbfile: NWBFile, trials: Trials) -> None:
    """Adds /intervals/trials, the task, and any other source's own trials."""
    if len(trials):
        nwbfile.trials = _intervals("trials", "Every trial, with those that failed or were aborted.", trials)
    for source, own in trials.others.items():
        if len(own):
            nwbfile.add_time_intervals(
                _intervals(free_name(f"{source}_trials"), f"The trials as {source} recorded them.", own)
            )
    if trials.layout:
        nwbfile.add_lab_meta_data(_task(trials.layout))


def _intervals(name: str, description: str, trials: Trials) -> TimeIntervals:
    columns = _vectors(trials.columns, trials.descriptions)
    return TimeIntervals(name=name, description=description, id=np.arange(len(trials)), columns=columns)


def _vectors(columns: Mapping[str, Array], descriptions: Mapping[str, str]) -> list[VectorData]:
    vectors = []
    for name, values in columns.items():
        label, description = clean_text(name), clean_text(descriptions[name])
        if is_ragged(values):
            # An empty row has no say in the type of the values.
            joined = np.concatenate([row for row in values if len(row)] or values[:1])
            vectors += with_index(_vector(label, description, joined), [len(row) for row in values])
        else:
            vectors.append(_vector(label, description, values))
    return vectors


def _vector(name: str, description: str, values: Array) -> VectorData:
    """Numbers keep their type, so that a column has the same one in every session."""
    data = values if is_numeric(values) else np.array([clean_text(value) for value in values], object)
    return VectorData(name=name, description=description, data=data)


def _table(type_name: str, ids: list[int], columns: Mapping[str, Array], **fields: Any) -> Any:
    """A table of the extension, described in the schema's own words."""
    spec = get_type_map(copy=False).namespace_catalog.get_spec(NAMESPACE, type_name)
    vectors = _vectors(columns, {name: spec.get_dataset(name).doc for name in columns})
    return getattr(extension, type_name)(description=spec.doc, id=ids, columns=vectors, **_stated(fields))


def _stated(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Without the fields that are None or NaN."""
    unknown = [name for name, value in fields.items() if isinstance(value, float) and np.isnan(value)]
    return {name: value for name, value in fields.items() if value is not None and name not in unknown}


def _task(layout: TaskLayout) -> Any:
    task = layout.task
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
    }
    if jump := task.jump:
        fields |= {
            "jump_trigger": jump.trigger,
            "jump_threshold": parse_quantity(jump.threshold)[0],
            "jump_size": parse_quantity(jump.size)[0] if jump.size else None,
            "jump_probability": jump.probability,
        }
    return getattr(extension, _TYPES[task.type])(name="task", **_stated(fields))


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
    return _table("TargetsTable", list(targets), columns)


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
    return _table("BlocksTable", list(range(len(blocks))), columns)


def _paths(layout: TaskLayout) -> Any:
    lookahead = layout.task.paths.lookahead if layout.task.paths else None
    columns = {"points": ragged(layout.paths.values())}
    return _table("PathsTable", list(layout.paths), columns, width=layout.path_width, lookahead=lookahead)
