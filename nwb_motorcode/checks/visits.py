"""Where the trials say that the hand had to be, and when."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np
import pandas as pd

from nwb_motorcode.core.sampled import Sampled
from nwb_motorcode.core.trial_events import first_known, numbers
from nwb_motorcode.core.typing import Array, Bools, Floats, Ints
from nwb_motorcode.session.nwb.reading import Reading
from nwb_motorcode.storage.tables import StoredTable

_POINTS_OF_A_PATH = 8
_SLACK = 0.05
_UNKNOWN_RADIUS = 0.3
"""Both as shares of the targets' spread."""


@dataclass(frozen=True)
class Visits:
    """A row for each target of each trial."""

    trial: Ints
    start: Floats
    stop: Floats
    entered: Floats
    """When the task saw the target reached; NaN if that was not recorded."""
    ended: Floats
    """Another time at which the hand should be there, or NaN."""
    place: Floats
    radius: Floats
    """NaN if unknown, and along a path."""
    tolerance: Floats
    """The farthest from `place` that could count as a hit."""

    def __len__(self) -> int:
        return len(self.trial)

    def __getitem__(self, rows: Bools | slice) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    def distance(self, points: Floats) -> Floats:
        """From each target to its point, or to each of its row of points."""
        place = self.place if points.ndim == 2 else self.place[:, None]
        return np.asarray(np.linalg.norm(points[..., : place.shape[-1]] - place, axis=-1))

    def paths(self, hand: Sampled) -> list[Floats]:
        """The complete samples of the hand in each row's trial."""
        return paths_between(hand, self.start, self.stop)


def paths_between(hand: Sampled, starts: Floats, stops: Floats) -> list[Floats]:
    firsts, ends = np.searchsorted(hand.time, starts), np.searchsorted(hand.time, stops, side="right")
    paths = (hand.values[first:end] for first, end in zip(firsts, ends, strict=True))
    return [path[np.isfinite(path).all(axis=1)] for path in paths]


def farthest(path: Floats) -> Floats:
    """The point of a path that is farthest from its first."""
    if not len(path):
        return np.full(path.shape[1], np.nan)
    return np.asarray(path[np.argmax(np.linalg.norm(path - path[0], axis=1))])


def spread(points: Floats) -> float:
    """The RMS distance of points from their mean; exactly 0 if they are all one."""
    return float(np.sqrt((points - points[:1]).var(axis=0).sum()))


def read_visits(reading: Reading, trials: pd.DataFrame, hand: Sampled) -> Visits | None:
    """The targets of these trials in the hand's coordinates, or None if the file does not give them."""
    task = reading.file.get("general/task")
    targets, sequences = (
        _columns(trials, reading.task.columns_of(stem, hand)) for stem in ("target", "sequence")
    )
    found = _targets(trials, targets) or _sequences(trials, sequences) or _paths(reading, trials, hand)
    if found is None:
        return None
    rows, place, entered = found
    known = np.isfinite(place).all(axis=1)
    if not known.any():
        return None
    width = numbers(trials, "target_width")[rows]
    if np.isnan(width).all():
        width[:] = _task_width(reading)
    size = spread(place[known]) or float(np.nan_to_num(numbers(trials, "target_distance")).max())
    cursor = float(task.attrs.get("cursor_width", 0.0)) if task else 0.0
    # A square cursor may touch a square target corner to corner.
    touching = (width + cursor) / 2 * np.sqrt(place.shape[1])
    tolerance = np.where(np.isnan(width), _UNKNOWN_RADIUS * size, touching + _SLACK * size)
    single = len(rows) == len(set(rows))
    # Under a load, the first movement is away from the place.
    held = reading.task.type == "PostureTask"
    ends = ("reward_time", "load_on_time") if held else ("move_offset_time", "reward_time")
    ended = first_known(trials, *(ends if single else ()))[rows]
    starts, stops = (numbers(trials, name)[rows] for name in ("start_time", "stop_time"))
    radius = np.full(len(rows), np.nan) if "path_id" in trials else width / 2
    visits = Visits(trials.index.to_numpy()[rows], starts, stops, entered, ended, place, radius, tolerance)
    usable = known & (tolerance > 0)
    return visits[usable] if usable.any() else None


_Found = tuple[Ints, Floats, Floats] | None
"""For each target the row of its trial, its place, and when it was entered."""


def _columns(trials: pd.DataFrame, names: list[str]) -> list[str]:
    """Those that the trials have. Targets in a plane may lack the hand's last axis."""
    present = [name for name in names if name in trials]
    return present if present == names[: len(present)] else []


def _targets(trials: pd.DataFrame, names: list[str]) -> _Found:
    if not names:
        return None
    place = np.column_stack([numbers(trials, name) for name in names])
    return np.arange(len(trials)), place, numbers(trials, "target_reached_time")


def _sequences(trials: pd.DataFrame, names: list[str]) -> _Found:
    if not names:
        return None
    found: list[tuple[Array, Array, Array]] = []
    for row, (_, trial) in enumerate(trials.iterrows()):
        axes = [np.atleast_1d(trial[name]) for name in names]
        times = np.atleast_1d(trial.get("sequence_reached_times", np.full(len(axes[0]), np.nan)))
        if all(len(axis) == len(times) for axis in axes):  # After a lost event, times and places do not pair.
            found.append((np.full(len(times), row), np.column_stack(axes), times))
    if not found:
        return None
    rows, places, times = map(np.concatenate, zip(*found, strict=True))
    return rows, places, times


def _paths(reading: Reading, trials: pd.DataFrame, hand: Sampled) -> _Found:
    """A few points along each path that was traced."""
    if "path_id" not in trials or "general/task/paths" not in reading.file:
        return None
    table = StoredTable(reading.file["general/task/paths"])
    paths = dict(zip(table.index("path_id", []), table.cells("points"), strict=True))
    rows = np.flatnonzero(trials["path_id"].isin(list(paths)))
    if not len(rows):
        return None
    traced = [paths[number][:, : len(hand.labels)] for number in trials["path_id"].iloc[rows]]
    places = [path[np.linspace(0, len(path) - 1, _POINTS_OF_A_PATH).astype(int)] for path in traced]
    entered = np.full((len(rows), _POINTS_OF_A_PATH), np.nan)
    entered[:, -1] = numbers(trials, "target_reached_time")[rows]
    return np.repeat(rows, _POINTS_OF_A_PATH), np.concatenate(places), entered.ravel()


def _task_width(reading: Reading) -> float:
    """The width of the task's widest target, or of its paths."""
    task = reading.file.get("general/task", {})
    widths = [task[name].attrs.get("width", np.nan) for name in ("placed_target", "paths") if name in task]
    if "targets/width" in task:
        widths += list(task["targets/width"][()])
    return float(max((width for width in widths if width > 0), default=np.nan))
