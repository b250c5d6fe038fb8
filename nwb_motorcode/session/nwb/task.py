"""What a file's task says about how to read its movement and its trials."""

from dataclasses import dataclass

import h5py
import numpy as np

from nwb_motorcode.core.quantities import ARBITRARY
from nwb_motorcode.core.sampled import Sampled
from nwb_motorcode.core.trial_columns import AXES, NO_ID, position_columns
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.storage.contents import text
from nwb_motorcode.storage.tables import StoredTable

TASK = "general/task"


def labels_in(group: h5py.Group | None, attribute: str) -> tuple[str, ...]:
    return tuple(text(each) for each in np.atleast_1d(group.attrs.get(attribute, []))) if group else ()


@dataclass(frozen=True, eq=False)
class StoredTask:
    """With no task, its fields are those of reaches by hand."""

    group: h5py.Group | None = None
    type: str = ""
    unit: str = "meters"
    coordinates: tuple[str, ...] = ()
    driver: str = "hand"
    signal: h5py.Group | None = None
    """The series that did the task, if the file names one."""
    labels: tuple[str, ...] = ()

    @classmethod
    def of(cls, file: h5py.File) -> "StoredTask":
        if (task := file.get(TASK)) is None or "coordinates" not in task.attrs:
            return cls()
        control = task.get("control")
        return cls(
            task,
            text(task.attrs.get("neurodata_type")),
            text(task.attrs.get("unit")),
            labels_in(task, "coordinates"),
            text(control.attrs.get("driver")) if control else "hand",
            control.get("signal") if control else None,
            labels_in(control, "labels"),
        )

    def table(self, name: str) -> StoredTable | None:
        return StoredTable(self.group[name]) if self.group and name in self.group else None

    def shares_unit_with(self, signal: Sampled) -> bool:
        """Whether targets and `signal` can be compared. A force's arbitrary units are not the screen's."""
        if self.unit in ("meters", "radians"):
            return signal.unit in ("meters", "radians")
        return signal.unit == self.unit and not (self.unit == ARBITRARY and self.driver == "force")

    def columns_of(self, place: str, signal: Sampled) -> list[str]:
        """The trials' column that would hold a place along each of a signal's columns."""
        named = signal.unit == "radians" or set(signal.labels) & set(self.coordinates) - set(AXES)
        return position_columns(place, signal.labels if named else AXES[: len(signal.labels)], signal.unit)


def barriers_in(table: StoredTable, maze: float) -> tuple[Floats, Floats]:
    """The centres and extents of those that stood in a trial with this ``maze_id``."""
    mazes = table.column("maze_id") if "maze_id" in table else np.full(len(table), NO_ID)
    stood = (mazes == NO_ID) | (mazes == maze)
    return table.column("position")[stood], table.column("extent")[stood]
