"""The classes of a task's parts. Each keeps the name that it has by default."""

from typing import Any

from numpy.typing import ArrayLike
from pynwb import TimeSeries
from pynwb.core import NWBContainer

from nwb_motorcode.extension.schema import DescribedTable, Texts, columns_of, registered
from nwb_motorcode.extension.shapes import require, require_among


@registered
class TaskTarget(NWBContainer):
    """A task's ``start``, or its ``placed_target``: the look of targets that have no fixed `position`."""

    __nwbfields__ = ("outline", "visible", "width", "position")

    def __init__(
        self,
        name: str,
        outline: str,
        visible: bool,
        width: float | None = None,
        position: ArrayLike | None = None,
    ) -> None:
        super().__init__(name=name)
        self.outline, self.visible, self.width, self.position = outline, visible, width, position


@registered
class TaskTiming(NWBContainer):
    """A task's rules of time. Each is the shortest and the longest value, in seconds."""

    __nwbfields__ = (
        "start_hold",
        "delay",
        "reaction",
        "movement",
        "reach",
        "target_hold",
        "pause",
        "intertrial",
    )

    def __init__(
        self,
        name: str = "timing",
        start_hold: ArrayLike | None = None,
        delay: ArrayLike | None = None,
        reaction: ArrayLike | None = None,
        movement: ArrayLike | None = None,
        reach: ArrayLike | None = None,
        target_hold: ArrayLike | None = None,
        pause: ArrayLike | None = None,
        intertrial: ArrayLike | None = None,
    ) -> None:
        super().__init__(name=name)
        self.start_hold, self.delay, self.reaction, self.movement = start_hold, delay, reaction, movement
        self.reach, self.target_hold, self.pause, self.intertrial = reach, target_hold, pause, intertrial


@registered
class TaskControl(NWBContainer):
    """What drove the cursor: the `driver` ``hand``, ``force``, ``decoder`` or ``unknown``.

    Checks and analyses follow `signal`, which must be in the file too, or its columns named in `labels`.
    """

    __nwbfields__ = ("driver", "signal", "labels", "description")

    def __init__(
        self,
        driver: str,
        signal: TimeSeries | None = None,
        labels: Texts | None = None,
        description: str | None = None,
        name: str = "control",
    ) -> None:
        super().__init__(name=name)
        self.driver, self.signal, self.labels, self.description = driver, signal, labels, description
        require_among(self, "driver", ("hand", "force", "decoder", "unknown"))
        if labels is not None and (known := getattr(signal, "labels", None)) is not None:
            require(self, set(labels) <= set(known), f"`labels` must be among the signal's {list(known)}")


@registered
class TargetsTable(DescribedTable):
    """The targets, as in ``add_row(id=1, position=[0.06, 0.0], outline="circle", visible=True)``.

    ``width`` is optional.
    """

    __columns__ = columns_of("TargetsTable")


@registered
class BlocksTable(DescribedTable):
    """The blocks: ``block``, ``rotation_angle``, ``ramp_trials`` and ``adaptation_trials``.

    ``first_trial``, ``load_id`` and ``control`` are optional.
    """

    __columns__ = columns_of("BlocksTable")


@registered
class PathsTable(DescribedTable):
    """The paths of a `TracingTask`, as in ``add_row(id=1, points=[[0.0, 0.0], [0.01, 0.0]])``."""

    __columns__ = columns_of("PathsTable")
    __fields__ = ("width", "lookahead")

    def __init__(self, *, width: float | None = None, lookahead: int | None = None, **inherited: Any) -> None:
        super().__init__(**inherited)
        self.width, self.lookahead = width, lookahead


@registered
class LoadsTable(DescribedTable):
    """The mechanical loads in SI units, as in ``add_row(id=1, kind="bump", force=2.0, direction=0.0)``.

    ``torque``, ``joint_viscosity`` and ``joint_stiffness`` have a value for each of `joints`.
    """

    __columns__ = columns_of("LoadsTable")
    __fields__ = ("joints",)

    def __init__(self, *, joints: Texts | None = None, **inherited: Any) -> None:
        super().__init__(**inherited)
        self.joints = joints


@registered
class ObjectsTable(DescribedTable):
    """The objects to be grasped, as in ``add_row(grasp_object="cube", width=0.04, mass=0.1)``."""

    __columns__ = columns_of("ObjectsTable")


@registered
class GripsTable(DescribedTable):
    """The types of grip, as in ``add_row(grip="precision", remark="Thumb and index finger.")``."""

    __columns__ = columns_of("GripsTable")


@registered
class BarriersTable(DescribedTable):
    """The barriers, as in ``add_row(position=[0.03, 0.0], extent=[0.01, 0.05], maze_id=1)``."""

    __columns__ = columns_of("BarriersTable")


@registered
class ParametersTable(DescribedTable):
    """Other settings, as in ``add_row(parameter="ramp", text="20 ms", value=0.02, unit="seconds")``."""

    __columns__ = columns_of("ParametersTable")
