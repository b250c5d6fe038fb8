"""Other labs' targets in SI units: directions from angles or positions, and lengths."""

import re

import numpy as np
import pandas as pd

from nwb_motorcode.core.errors import FormatError
from nwb_motorcode.core.interface import setting
from nwb_motorcode.core.quantities import parse_unit
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.session.nwb.reading import Reading
from nwb_motorcode.storage.tables import StoredTable

_POSITION_COLUMNS = ("hit_target_position", "target_pos", "target_position", "tgt_loc")
_TURN = 2 * np.pi
_LENGTH_COLUMNS = re.compile(r"((first_|cursor_)?target|start|sequence)_[xyz]|target_(distance|width)")
_LENGTH_UNITS = re.compile(r"(?i)\b(?:[cm]m|(?:centi|milli)?met(?:er|re)s?)\b|(?<=in )m\b|(?<=\()m(?=\))")
_FARTHEST_TARGET = 2.0


def target_directions(
    reading: Reading, trials: pd.DataFrame, source: str | None, table: StoredTable | None
) -> dict[str, Floats]:
    """``target_direction``, with ``target_elevation`` if it comes from positions in 3-D; or nothing."""
    stated = reading.selection.columns
    if "target_direction" in stated and source is None:
        return {}
    if source is not None and trials[source].dtype.kind in "iuf":
        description = table.description(source) if table is not None and source in table else ""
        angles = trials[source].to_numpy(dtype=float)
        return {"target_direction": _in_radians(reading, angles, source, description)}
    source = source or next((name for name in _POSITION_COLUMNS if name in trials), None)
    if source is not None and isinstance(trials[source].iloc[0], np.ndarray):
        return _from_positions(reading, _reached(trials, source), source)
    if source is not None and (source in stated.values() or source == "target_direction"):
        raise FormatError(
            f"{reading.name}: the trial column `{source}` holds neither angles nor positions.",
            f"Name another with {setting('columns.target_direction', 'NAME')}, or leave it out with `none`.",
        )
    if {"target_x", "target_y"} <= set(trials.columns) and "general/conversion" not in reading.file:
        axes = [name for name in ("target_x", "target_y", "target_z") if name in trials]
        return _from_positions(reading, trials[axes].to_numpy(dtype=float), ", ".join(axes))
    reading.lacking["target_direction"] = (
        f"Name a column of angles or positions with {setting('columns.target_direction', 'NAME')}."
    )
    return {}


def lengths_in_meters(
    reading: Reading, trials: pd.DataFrame, table: StoredTable, sources: dict[str, str]
) -> pd.DataFrame:
    """A column's unit is only in its description. One that cannot be meters loses its standard name."""
    for name in filter(_LENGTH_COLUMNS.fullmatch, list(trials.columns)):
        values, source = np.hstack(trials[name].tolist()), sources.get(name, name)
        said = _LENGTH_UNITS.findall(table.description(source)) if source in table else []
        factors = {unit.factor for word in said if (unit := parse_unit(word.lower()))}
        if values.dtype.kind in "iuf" and len(factors) == 1:
            trials[name] = trials[name] * factors.pop()
        elif values.dtype.kind not in "iuf" or (np.abs(values) > _FARTHEST_TARGET).any():
            trials = trials.rename(columns={name: f"file_{name}"})
            reading.notes.append(
                f"`{name}` states no unit and cannot be meters, so it is called `file_{name}`."
            )
    return trials


def _in_radians(reading: Reading, angles: Floats, source: str, description: str) -> Floats:
    seen = angles[np.isfinite(angles)]
    beyond_a_turn = np.abs(seen).max(initial=0) > _TURN + 1e-3
    # Small whole numbers may be an index of the target, whatever the column is called.
    like_an_index = (
        seen.any()
        and not (seen % 1).any()
        and np.diff(np.unique(seen)).min(initial=np.inf) <= 1
        and np.abs(seen).max() <= 64
    )
    said = {
        match[:3].lower() for match in re.findall(r"(?i)\b(?:deg(?:rees?)?|rad(?:ians?)?)\b", description)
    }
    unit: str | None = reading.selection.direction_unit
    if unit is None:
        if len(said) == 1:
            unit = said.pop()
        elif not like_an_index:
            unit = "deg" if beyond_a_turn else "rad"
        if unit is None or (unit == "rad" and np.abs(seen).max(initial=0) > 2 * _TURN + 1e-3):
            raise FormatError(
                f"{reading.name}: the trial column `{source}` runs from {seen.min():g} to {seen.max():g}, "
                "which leaves its unit in doubt.",
                f"Say {setting('direction_unit', 'deg')} or `rad`, or "
                f"{setting('columns.target_direction', 'none')}.",
            )
    if unit == "deg" or source != "target_direction":
        reading.notes.append(
            f"`{source}` is read as {'degrees' if unit == 'deg' else 'radians'}, counter-clockwise from +x."
        )
    return _wrapped(np.radians(angles) if unit == "deg" else angles)


def _wrapped(angles: Floats) -> Floats:
    """In [0, 2 pi), with a rounding error below 0 taken as 0."""
    wrapped = np.mod(angles, _TURN)
    return np.where(wrapped > _TURN - 1e-6, 0.0, wrapped)


def _reached(trials: pd.DataFrame, source: str) -> Floats:
    """A row of x, y, z per trial; NaN where the trial has several targets and does not say which counted."""
    positions = np.full((len(trials), 3), np.nan)
    active = trials["active_target"] if "active_target" in trials else np.full(len(trials), np.nan)
    for row, (cell, choice) in enumerate(zip(trials[source], active, strict=True)):
        targets = np.atleast_2d(cell)
        if targets.shape[1] in (2, 3) and (len(targets) == 1 or 0 <= choice < len(targets)):
            positions[row] = np.append(targets[0 if len(targets) == 1 else int(choice)], 0.0)[:3]
    return positions


def _from_positions(reading: Reading, positions: Floats, source: str) -> dict[str, Floats]:
    center = reading.selection.center
    positions = positions - (*(center or ()), 0.0, 0.0, 0.0)[: positions.shape[1]]
    x, y = positions[:, :2].T
    radius = np.hypot(x, y)
    height = positions[:, 2] if positions.shape[1] == 3 else np.zeros(len(x))
    # A constant third coordinate is the depth of the screen.
    in_depth = len(np.unique(height[np.isfinite(height)])) > 1
    distance = np.hypot(radius, height) if in_depth else radius
    outward = distance > 1e-6 * np.nanmax(distance, initial=0)
    directions = np.where(outward, _wrapped(np.arctan2(y, x)), np.nan)
    seen = np.unique(directions[outward])
    if center is None and (not len(seen) or np.diff(seen, append=seen[0] + _TURN).max() > np.pi + 1e-6):
        reading.lacking["target_direction"] = (
            f"The targets in `{source}` do not surround (0, 0), so they give no target_direction. "
            f"Say where reaches start with {setting('center', 'X,Y')}."
        )
        reading.notes.append(reading.lacking["target_direction"])
        return {}
    reading.notes.append(
        f"target_direction points from {center or (0, 0)} to `{source}`; `center` moves that start."
        + (f" {(~outward).sum()} trials have no single target away from it." if not outward.all() else "")
    )
    elevation = (
        {"target_elevation": np.where(outward, np.arctan2(height, radius), np.nan)} if in_depth else {}
    )
    return {"target_direction": directions, **elevation}
