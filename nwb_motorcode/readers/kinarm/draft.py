"""Drafts the task and the trials' columns from an exam's target, protocol and load tables."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from nwb_motorcode.core.phrases import plain_name, unused_name
from nwb_motorcode.core.quantities import parse_scale, parse_unit
from nwb_motorcode.core.trial_columns import WITH_PARTS
from nwb_motorcode.core.typing import Array, Floats
from nwb_motorcode.readers.base.draft import FILL_IN, Draft, comment, entry
from nwb_motorcode.readers.base.model import Source, Table

_UNIT = re.compile(r"\(([^()]+)\)[^()]*$")
_LOAD = r"load( ?_?(row|id|number))?"
_ROLES = {
    "start_id": r"(start|1st|first|home|cent(er|re)) ?_?target",
    "target_id": r"(end|2nd|second|final|reach)? ?_?target",
}
_TIMES = {
    "target_on_time": r"TARGET_ON",
    "go_cue_time": r"GO(_CUE|_SIGNAL)?",
    "target_reached_time": r"(TGT|TARGET)_REACHED",
    "reward_time": r"REWARD",
}


def draft_task(sources: Sequence[Source], key: str) -> Draft | None:
    """Each task program names its own columns and events, so they are chosen by their usual names."""
    source = sources[0]
    tables = {table.name: table for table in source.tables}
    if source.trials is None or not {"tp_table", "target_table"} <= tables.keys():
        return None
    protocols, targets = tables["tp_table"], tables["target_table"]
    if "tp" not in source.trials.columns or not {"X_GLOBAL", "Y_GLOBAL"} <= targets.columns.keys():
        return None
    ids = {role: own for role, pattern in _ROLES.items() if (own := _named(protocols, pattern))}
    radius = _named(targets, r"logical ?_?radius") or _named(targets, r".*radius")
    group = {"table": "target_table", "position": ["X_GLOBAL", "Y_GLOBAL"], "unit": "cm"}
    task = [
        "task:",
        entry(
            "  type",
            "center-out",
            "For reaches from a start target to one other. Change it if they were not.",
        )
        if "target_id" in ids
        else entry("  type", FILL_IN, "Such as center-out, double-step or posture; or other."),
        entry("  targets", group | ({"radius": radius} if radius else {})),
        *_timing(protocols, source.trials.columns["tp"]),
        *_load_table(protocols, tables.get("load_table")),
    ]
    columns = [entry(f"    {role}", _lookup("tp", "tp_table", own)) for role, own in ids.items()]
    if "target_id" not in ids:
        columns += comment(
            f"No column of tp_table is named like a target. It has: {', '.join(protocols.columns)}.", 4
        )
    labels = [str(label) for events in source.events for label in np.unique(events.columns.get("label", []))]
    used = {
        name: own for name, pattern in _TIMES.items() for own in labels if re.fullmatch(pattern, own, re.I)
    }
    columns += (entry(f"    {name}", label) for name, label in used.items())
    columns += _loads(protocols, tables.get("load_table"))
    trials = ["trials:", entry("  source", key)]
    if others := [label for label in labels if label not in used.values()]:
        trials.append(entry("  ignore", others, "Or give them columns, or an `outcome: {map: ...}`."))
    trials += (
        ["  columns:", *columns] if any(not line.lstrip().startswith("#") for line in columns) else columns
    )
    return Draft(sections=[*task, "", *trials])


def _named(table: Table, pattern: str) -> str | None:
    numeric = (name for name, values in table.columns.items() if values.dtype != object)
    return next((name for name in numeric if re.fullmatch(pattern, name, re.IGNORECASE)), None)


def _lookup(column: str, table: str, cell: str) -> dict[str, object]:
    return {"column": column, "lookup": {"table": table, "column": cell}}


def _unit(table: Table, name: str) -> str | None:
    """Only a column's description states it."""
    stated = _UNIT.search(table.column_descriptions.get(name, ""))
    return stated[1] if stated and parse_unit(stated[1]) else None


def _timing(protocols: Table, run: Array) -> Iterator[str]:
    """The ranges over the protocols that ran."""
    rows = np.isin(protocols.columns["row"], run)

    def milliseconds(pattern: str) -> Floats | None:
        name = _named(protocols, pattern)
        in_ms = name and "(ms)" in protocols.column_descriptions.get(name, "") and rows.any()
        return protocols.columns[name][rows].astype(float) if name and in_ms else None

    timing = {}
    for key, pattern, added in (
        ("start_hold", r"1st target delay( \(fixed\))?", r"1st target delay \(random\)"),
        ("reach", r"max reach time", ""),
        ("target_hold", r"2nd target delay", ""),
        ("intertrial", r"post-trial delay", ""),
    ):
        if (fixed := milliseconds(pattern)) is not None and fixed.min() >= 0:
            longest = fixed if (more := milliseconds(added)) is None else fixed + more.clip(0)
            ends = list(dict.fromkeys(f"{value:.10g} ms" for value in (fixed.min(), longest.max())))
            timing[key] = ends if len(ends) > 1 else ends[0]
    if timing:
        yield entry("  timing", timing)


def _load_table(protocols: Table, loads: Table | None) -> Iterator[str]:
    """The columns whose descriptions say that they are forces or torques, and in what unit."""
    if loads is None or not _named(protocols, _LOAD):
        return

    def cell(pattern: str, si: str) -> dict[str, str] | None:
        for name in (name for name, values in loads.columns.items() if values.dtype != object):
            unit = _unit(loads, name)
            words = f"{name} {loads.column_descriptions.get(name, '')}"
            if unit and parse_scale(unit).si == si and re.search(pattern, words, re.IGNORECASE):
                return {"column": name, "unit": unit}
        return None

    joints = {"shoulder": r"\bsho(ulder)?\b", "elbow": r"\belb(ow)?\b"}
    torque = {joint: own for joint, pattern in joints.items() if (own := cell(pattern, "newton meters"))}
    force = [cell(rf"\bf?{axis}\b", "newtons") for axis in "xy"]
    if not (torque or all(force)):
        yield from comment(
            "No column of load_table states a force or a torque with its unit. See `task.loads`.", 2
        )
        return
    duration = cell(r"duration", "seconds")
    stated = {
        "torque": torque,
        "force": all(force) and force,
        "duration": duration,
        "ramp": cell(r"rise|ramp", "seconds"),
    }
    yield "  loads:"
    yield entry("    table", "load_table")
    yield entry("    kind", "pulse" if duration else "step", "Change it if the task applied them otherwise.")
    yield from (entry(f"    {key}", value) for key, value in stated.items() if value)


def _loads(protocols: Table, loads: Table | None) -> Iterator[str]:
    if loads is None or not (load := _named(protocols, _LOAD)):
        return
    yield entry("    load_id", _lookup("tp", "tp_table", load))
    names = set(WITH_PARTS)
    for cell in (cell for cell in loads.columns if cell != "row"):
        names.add(name := unused_name(plain_name(f"load {cell.lower()}").rstrip("_"), names))
        name = re.sub(r"_(times?|index)$", r"_\1_value", name)  # These endings mean more in a trials table.
        unit = _unit(loads, cell) if loads.columns[cell].dtype != object else None
        text = loads.column_descriptions.get(cell, cell)
        about = {
            "description": f"{_UNIT.sub('', text).strip()}, in {si.si}."
            if unit and (si := parse_unit(unit))
            else text
        }
        yield entry(
            f"    {name}", _lookup("load_id", "load_table", cell) | ({"unit": unit} if unit else {}) | about
        )
