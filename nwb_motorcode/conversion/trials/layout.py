"""The task's targets and paths as numbers, in the hand's frame."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import SupportsFloat

import numpy as np

from nwb_motorcode.conversion.trials.loads import Loads, resolve_loads
from nwb_motorcode.conversion.trials.rows import RowFinder
from nwb_motorcode.conversion.trials.scene import Columns, resolve_scene
from nwb_motorcode.conversion.trials.tables import as_numbers, cells, table_named
from nwb_motorcode.core.errors import SettingError
from nwb_motorcode.core.quantities import in_si, parse_scale
from nwb_motorcode.core.trial_columns import AXES, PLACES, position_columns
from nwb_motorcode.core.typing import Floats, Ints
from nwb_motorcode.readers.base.model import Source, Table
from nwb_motorcode.recipe.task import FromTable, Look, Sized, TargetGroup, Task

_ROUND = ("interval", "circle", "sphere")


@dataclass(frozen=True, eq=False)
class Target:
    """A target, or with no position the look of several."""

    position: Floats | None
    shape: str
    width: float
    """NaN if unknown."""
    visible: bool


@dataclass(frozen=True, eq=False)
class TaskLayout:
    """A task with its quantities in SI, and its origin added to every position."""

    task: Task
    coordinates: tuple[str, ...]
    origin: Floats
    centre: Floats
    """The start's position, or else the origin."""
    start: Target | None
    placed: Target | None
    """The look of targets whose positions come trial by trial."""
    targets: dict[int, Target]
    paths: dict[int, Floats]
    path_width: float
    cursor_width: float
    workspace: Floats | None
    loads: Loads | None
    scene: Mapping[str, Columns]
    """The tables of objects, grips and barriers, by their names in the schema."""

    def columns_of(self, place: str) -> list[str]:
        return position_columns(place, self.coordinates, self.task.unit)


def resolve_task(task: Task, finder: RowFinder) -> TaskLayout:
    """Resolves `task`. The names of the trials' columns tell its dimensions if nothing else does."""
    columns = finder.trials.columns if finder.trials else {}
    frame = _Frame(task, finder.sources, task.names or AXES[: _dimensions(task, columns)])
    stated = task.start.position if task.start else None
    centre = frame.points([stated], "start.position")[0] if stated else frame.origin
    start = None
    if task.start:
        moves = "start_id" in columns or "start_x" in columns or task.type == "tracing"
        position = None if moves and not stated else centre
        start = frame.target(position, task.start, frame.width(task.start, "start"))

    placed = None
    targets: dict[int, Target] = {}
    for group in task.targets:
        table = frame.table(group, "targets")
        widths = frame.width(group, "targets", table)
        if table is None and not (group.positions or group.distance_text):
            if placed:
                raise SettingError("`task.targets` has two groups with no positions. Give one its positions.")
            placed = frame.target(None, group, widths)
            continue
        positions = frame.positions(group, table, centre)
        first = max(targets, default=0) + 1 if group.first_id is None else group.first_id
        ids = _ids(table, group.id, "targets") if table and group.id else first + np.arange(len(positions))
        for id_, position, width in zip(ids.tolist(), positions, np.resize(widths, len(ids)), strict=True):
            if id_ in targets:
                raise SettingError(
                    f"`task.targets` has two targets with id {id_}. Check `first_id` and `id`."
                )
            targets[id_] = frame.target(position, group, width)

    box = task.workspace
    workspace = frame.points([box.min, box.max], "workspace") if box else None
    if workspace is not None and (workspace[0] > workspace[1]).any():
        raise SettingError("`task.workspace` has a `min` above its `max`. Swap them.")
    return TaskLayout(
        task=task,
        coordinates=frame.coordinates,
        origin=frame.origin,
        centre=centre,
        start=start,
        placed=placed,
        targets=targets,
        paths=frame.paths(),
        path_width=float(frame.width(task.paths, "paths")) if task.paths else np.nan,
        cursor_width=float(frame.width(task.cursor, "cursor")),
        workspace=workspace,
        loads=resolve_loads(task.loads, finder),
        scene=resolve_scene(task, finder, frame.origin),
    )


def _dimensions(task: Task, columns: Collection[str]) -> int:
    points = [task.origin, task.start and task.start.position, task.workspace and task.workspace.min]
    for group in task.targets:
        points += [*group.positions, group.position, AXES[:2] if group.distance_text else None]
    if task.paths:
        points += [task.paths.position, *(path[0] for path in task.paths.points.values())]
    points += [AXES[: len(barrier.position)] for barrier in task.barriers]
    counts = [len(point) for point in points if point]
    counts += [n for n, axis in enumerate(AXES, 1) for place in PLACES if f"{place}_{axis}" in columns]
    return max(counts, default=2)


def _ids(table: Table, column: str, key: str) -> Ints:
    ids = as_numbers(cells(table, column, f"task.{key}.id"), f"task.{key}.id")
    if not ((ids >= 0) & (ids < 2**31) & (ids == ids.round())).all():
        raise SettingError(f"`task.{key}.id` needs a whole number from 0 in every row of `{table.name}`.")
    return ids.astype(int)


class _Frame:
    """Turns the recipe's positions and sizes into numbers."""

    def __init__(self, task: Task, sources: Mapping[str, Source], coordinates: tuple[str, ...]) -> None:
        self.task, self.sources, self.coordinates, self.unit = task, sources, coordinates, task.unit
        self.origin: Floats = np.zeros(len(coordinates))
        if task.origin:
            self.origin = self.points([task.origin], "origin")[0]

    def _quantity(self, text: str, key: str) -> float:
        try:
            return in_si(text, self.unit, f"task.{key}")
        except ValueError as error:
            raise SettingError(f"{error}.") from None

    def _check_width(self, found: int, key: str) -> None:
        planar_in_space = found == 2 and len(self.task.origin or ()) == 3 and not self.task.names
        if found != len(self.coordinates) and not planar_in_space:
            raise SettingError(
                f"`task.{key}` has a point with {found} coordinates, but the task has "
                f"{len(self.coordinates)} ({', '.join(self.coordinates)}). Give every point the same."
            )

    def _padded(self, points: Floats) -> Floats:
        return np.pad(points, ((0, 0), (0, len(self.coordinates) - points.shape[1])))

    def points(self, points: Sequence[Sequence[str]], key: str) -> Floats:
        rows = []
        for point in points:
            self._check_width(len(point), key)
            rows.append(self._padded(np.array([[self._quantity(text, key) for text in point]])))
        return np.concatenate(rows) + self.origin

    def table(self, section: FromTable, key: str) -> Table | None:
        return table_named(self.sources, section.table, f"task.{key}.table") if section.table else None

    def _column(self, table: Table, column: str, unit: str | None, key: str) -> Floats:
        try:
            scale = parse_scale(unit or "")
        except ValueError as error:
            raise SettingError(f"`task.{key}.unit`: {error}.") from None
        if scale.si != self.unit:
            raise SettingError(f"`task.{key}.unit` is `{unit}`, but the task is in {self.unit}.")
        return as_numbers(cells(table, column, f"task.{key}"), f"task.{key}") * scale.factor

    def _table_points(self, section: FromTable, table: Table, key: str) -> Floats:
        self._check_width(len(section.position), f"{key}.position")
        columns = [self._column(table, name, section.unit, key) for name in section.position]
        return self._padded(np.column_stack(columns)) + self.origin

    def width(self, sized: Sized, key: str, table: Table | None = None) -> Floats:
        """One width, or one per row if the size names a column of `table`."""
        text = sized.radius or sized.width
        if text is None:
            return np.array(np.nan)
        if table and isinstance(sized, FromTable) and (text in table.columns or not text[0].isdigit()):
            size = self._column(table, text, sized.unit, key)
        else:
            size = np.array(self._quantity(text, key))
        if (size < 0).any():
            raise SettingError(f"`task.{key}` has a size below zero: `{text}`.")
        return np.asarray(size * (2 if sized.radius else 1))

    def target(self, position: Floats | None, look: Look, width: SupportsFloat) -> Target:
        count = len(self.coordinates)
        round_ = count == 1 or (look.radius and count <= len(_ROUND))
        shape = look.shape or (_ROUND[count - 1] if round_ else "unknown")
        return Target(position, shape, float(width), look.visible)

    def positions(self, group: TargetGroup, table: Table | None, centre: Floats) -> Floats:
        if table is not None:
            return self._table_points(group, table, "targets")
        if group.distance_text is None:
            return self.points(group.positions, "targets.positions")
        turns = np.linspace(0, 2 * np.pi, group.ring or 0, endpoint=False) + (group.first_direction or 0)
        angles = turns if group.ring else np.array(group.directions)
        around = np.column_stack([np.cos(angles), np.sin(angles)]).round(15) + 0.0
        return centre + self._padded(self._quantity(group.distance_text, "targets.distance") * around)

    def paths(self) -> dict[int, Floats]:
        paths = self.task.paths
        if paths is None:
            return {}
        if (table := self.table(paths, "paths")) is None:
            return {id_: self.points(points, "paths.points") for id_, points in paths.points.items()}
        ids, points = _ids(table, paths.id or "", "paths"), self._table_points(paths, table, "paths")
        return {id_: points[ids == id_] for id_ in np.unique(ids).tolist()}
