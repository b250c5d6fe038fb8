"""Positions, directions and jumps of each trial, from its target ids and the task."""

import numpy as np

from nwb_motorcode.conversion.trials.layout import TaskLayout
from nwb_motorcode.conversion.trials.sheet import TrialSheet, ragged
from nwb_motorcode.core.trial_columns import (
    AXES,
    NO_ID,
    PLACES,
    SAME_PLACE,
    planar_direction,
    position_columns,
    wrapped_direction,
)
from nwb_motorcode.core.typing import Array, Floats

_DIRECTIONS = ("target_direction", "first_target_direction", "cursor_target_direction")


def add_geometry(sheet: TrialSheet, layout: TaskLayout | None) -> None:
    """Moves the trials' positions to the hand's frame, and adds the columns that follow from them."""
    columns = sheet.columns
    coordinates = layout.coordinates if layout else tuple(a for a in AXES if f"target_{a}" in columns)
    names = {
        place: position_columns(place, coordinates, layout.task.unit if layout else "meters")
        for place in PLACES
    }
    if layout:
        _move_to_origin(sheet, layout)
        _pair_steps(sheet, layout)
        _check_ids(sheet, layout)
        _add_sequence(sheet, layout)
    given = {place: _given(sheet, place, names[place]) for place in PLACES if place != "sequence"}
    start, first, shown = (
        _first(given[place], _positions(columns.get(ids), layout))
        for place, ids in (
            ("start", "start_id"),
            ("first_target", "first_target_id"),
            ("cursor_target", "target_id"),
        )
    )
    _store(sheet, names["start"], start)
    hand, rotation = given["target"], columns.get("rotation_angle")
    if layout and layout.task.type == "posture" and hand is None and shown is None:
        _hold_the_start(sheet, layout, start)
        return
    if start is None and layout:
        start = _shared_start(sheet, layout, _first(shown, hand))

    if rotation is None:
        hand = _first(hand, shown)
    else:
        _rotate_directions(sheet, rotation)
        if start is not None and coordinates[:2] == AXES[:2]:
            hand = _first(hand, _rotated(shown, start, -rotation))
            shown = _first(shown, _rotated(hand, start, rotation))
            first = _first(given["first_target"], _rotated(first, start, -rotation))
        _store(sheet, names["cursor_target"], shown)
    _store(sheet, names["first_target"], first)
    _store(sheet, names["target"], hand)
    if start is not None:
        _add_directions(sheet, start, first, hand, None if rotation is None else shown)
    for name in _DIRECTIONS:
        if name in columns:
            columns[name] = wrapped_direction(columns[name])
    if layout and np.isfinite(widths := _widths(columns.get("target_id"), layout)).any():
        columns.setdefault("target_width", widths)


def _hold_the_start(sheet: TrialSheet, layout: TaskLayout, start: Floats | None) -> None:
    """In a posture task with no other target, the start is the target."""
    if start is not None:
        widths = _widths(sheet.columns.get("start_id"), layout)
    elif (
        layout.start
        and layout.start.position is not None
        and (layout.task.origin or (layout.task.start and layout.task.start.position))
    ):
        start, widths = np.tile(layout.centre, (len(sheet), 1)), np.full(len(sheet), layout.start.width)
    else:
        sheet.notes.append(
            "The place that was held is unknown. Give `task.start.position`, or a rule for `start_id`."
        )
        return
    _store(sheet, layout.columns_of("target"), start)
    if np.isfinite(widths).any():
        sheet.columns.setdefault("target_width", widths)


def _widths(ids: Array | None, layout: TaskLayout) -> Floats:
    width_of = {id_: target.width for id_, target in layout.targets.items()}
    return np.array([width_of.get(id_, np.nan) for id_ in ([] if ids is None else ids.tolist())])


def _first(*options: Floats | None) -> Floats | None:
    return next((option for option in options if option is not None), None)


def _move_to_origin(sheet: TrialSheet, layout: TaskLayout) -> None:
    for place in PLACES:
        for name, shift in zip(layout.columns_of(place), layout.origin, strict=True):
            if name in sheet.columns:
                sheet.columns[name] = sheet.columns[name] + shift


def _given(sheet: TrialSheet, place: str, names: list[str]) -> Floats | None:
    """The positions that the trials have already, a row each."""
    missing = [name for name in names if name not in sheet.columns]
    if missing and len(missing) < len(names):
        sheet.notes.append(f"The trials lack `{missing[0]}`, so nothing is derived from `{place}` positions.")
    return np.column_stack([sheet.columns[name] for name in names]) if names and not missing else None


def _positions(ids: Array | None, layout: TaskLayout | None) -> Floats | None:
    if ids is None or layout is None or not layout.targets:
        return None
    positions = np.full((len(ids), len(layout.coordinates)), np.nan)
    for row, id_ in enumerate(ids.tolist()):
        if id_ in layout.targets:
            positions[row] = layout.targets[id_].position
    return positions


def _store(sheet: TrialSheet, names: list[str], positions: Floats | None) -> None:
    if positions is not None:
        for name, values in zip(names, positions.T, strict=True):
            sheet.columns.setdefault(name, values)


def _pair_steps(sheet: TrialSheet, layout: TaskLayout) -> None:
    """On a single step the first target is the final one, and labs send only one of them."""
    if layout.task.type != "double-step" or "jump_time" not in sheet.columns:
        return
    single = np.isnan(sheet.columns["jump_time"])
    for suffix in ("id", *(name[1:] for name in layout.columns_of(""))):
        names = f"first_target_{suffix}", f"target_{suffix}"
        if not all(name in sheet.columns for name in names):
            continue
        first, final = (sheet.columns[name] for name in names)
        no_first, no_final = (c == NO_ID if suffix == "id" else np.isnan(c) for c in (first, final))
        sheet.columns[names[0]] = np.where(single & no_first, final, first)
        sheet.columns[names[1]] = np.where(single & no_final, first, final)
        sheet.flag("a jump with a target missing", ~single & (no_first | no_final))
        sheet.flag("two targets but no jump_time", single & ~no_first & ~no_final & (first != final))


def _check_ids(sheet: TrialSheet, layout: TaskLayout) -> None:
    for name in ("start_id", "first_target_id", "target_id", "sequence_id", "path_id"):
        what, known = (
            ("paths", list(layout.paths)) if name == "path_id" else ("targets", list(layout.targets))
        )
        if known and name in sheet.columns:
            valid = {NO_ID, *known}
            strange = [not valid.issuperset(np.ravel(ids).tolist()) for ids in sheet.columns[name]]
            sheet.flag(
                f"{name} is none of the task's {what} (ids {min(known)} to {max(known)})",
                np.array(strange, bool),
            )


def _add_sequence(sheet: TrialSheet, layout: TaskLayout) -> None:
    if "sequence_id" in sheet.columns and layout.targets:
        rows = [_positions(ids, layout) for ids in sheet.columns["sequence_id"]]
        for axis, name in enumerate(layout.columns_of("sequence")):
            sheet.columns.setdefault(name, ragged(row[:, axis] for row in rows if row is not None))


def _shared_start(sheet: TrialSheet, layout: TaskLayout, targets: Floats | None) -> Floats | None:
    """The start of every trial, if the task has one."""
    task = layout.task
    if targets is None or task.type not in ("center-out", "double-step", "other"):
        return None
    stated = bool(task.start and (task.start.position or task.origin))
    stated = stated or any(group.distance_text for group in task.targets)
    known = stated or ((task.type == "center-out" or task.start) and _is_central(layout.centre, targets))
    fix = "Give `task.start.position`, or a rule for `start_id`."
    if "target_direction" not in sheet.columns:
        if not known:
            sheet.notes.append(f"The trials have no `target_direction`, since their start is unknown. {fix}")
        elif not (stated or task.start):
            sheet.notes.append(f"Directions are measured from the task's zero, as no start is stated. {fix}")
    return np.broadcast_to(layout.centre, targets.shape) if known else None


def _is_central(point: Floats, targets: Floats) -> bool:
    """Whether `point` lies among the targets, or equally far from all."""
    offsets = targets[np.isfinite(targets).all(axis=1)] - point
    if not len(offsets):
        return True
    distances = np.linalg.norm(offsets, axis=1)
    among = (offsets.min(axis=0) <= SAME_PLACE).all() and (offsets.max(axis=0) >= -SAME_PLACE).all()
    return bool(among or np.ptp(distances) < 0.01 * distances.max())


def _rotated(points: Floats | None, about: Floats, angle: Floats) -> Floats | None:
    if points is None:
        return None
    x, y = (points - about).T[:2]
    turned = points.copy()
    turned[:, 0] = about[:, 0] + x * np.cos(angle) - y * np.sin(angle)
    turned[:, 1] = about[:, 1] + x * np.sin(angle) + y * np.cos(angle)
    return np.where((angle == 0)[:, None], points, turned)


def _rotate_directions(sheet: TrialSheet, rotation: Floats) -> None:
    """Where a rule gave the direction of the hand or of the cursor, adds the other."""
    columns = sheet.columns
    if "cursor_target_direction" in columns:
        columns.setdefault("target_direction", columns["cursor_target_direction"] - rotation)
    elif "target_direction" in columns:
        columns["cursor_target_direction"] = columns["target_direction"] + rotation


def _add_directions(
    sheet: TrialSheet, start: Floats, first: Floats | None, final: Floats | None, shown: Floats | None
) -> None:
    columns = sheet.columns
    for name, places in zip(_DIRECTIONS, (final, first, shown), strict=True):
        if places is not None:
            columns.setdefault(name, planar_direction(places - start))
    if final is None:
        return
    reach = final - start
    columns.setdefault("target_distance", np.linalg.norm(reach, axis=1).round(12))
    if "target_z" in columns:
        elevation = np.arctan2(reach[:, 2], np.hypot(reach[:, 0], reach[:, 1]))
        columns.setdefault("target_elevation", np.radians(np.degrees(elevation).round(8)))
    if first is not None:
        aim, jump = first - start, final - first
        along, size = (aim * jump).sum(axis=1), np.linalg.norm(jump, axis=1)
        limit = np.linalg.norm(aim, axis=1) * size * (np.cos(np.pi / 4) - 1e-9)
        cases = [size < SAME_PLACE, ~(limit > 0), along >= limit, along <= -limit]
        columns.setdefault("jump_direction", np.select(cases, ["none", "", "forward", "reverse"], "lateral"))
