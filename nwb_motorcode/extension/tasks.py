"""The classes of tasks. Add one to a file with ``nwbfile.add_lab_meta_data``, under the name ``task``."""

from typing import Any

from numpy.typing import ArrayLike
from pynwb.file import LabMetaData

from nwb_motorcode.extension.schema import Fields, Texts, registered
from nwb_motorcode.extension.shapes import require, shape_of, width_of
from nwb_motorcode.extension.task_parts import (
    BarriersTable,
    BlocksTable,
    GripsTable,
    LoadsTable,
    ObjectsTable,
    ParametersTable,
    PathsTable,
    TargetsTable,
    TaskControl,
    TaskTarget,
    TaskTiming,
)

_PARTS = (
    "start",
    "placed_target",
    "targets",
    "timing",
    "blocks",
    "control",
    "loads",
    "grasp_objects",
    "grips",
    "barriers",
    "parameters",
)


def _column_width(table: Any, column: str) -> int | None:
    """None if there is no such column, or it has no rows yet."""
    values = None if table is None else getattr(table, column)
    values = getattr(values, "target", values)
    return width_of(values.data) if values is not None and len(values) else None


@registered
class ReachingTask(LabMetaData):
    """A task of any type. Its subclasses name the usual ones.

    Parameters
    ----------
    coordinates
        The name of each coordinate of a position, such as ``["x", "y"]`` or ``["elbow"]``.
    unit
        Of every position and size: ``meters``, ``radians``, ``newtons``, ``newton meters`` or ``a.u.``.
    start, targets, barriers, origin, workspace
        Each position in them has a value for each of `coordinates`.
    control
        What drove the cursor, if not the hand.
    """

    __nwbfields__: Fields = (
        "coordinates",
        "unit",
        "description",
        "order",
        "repeat_failed",
        "arm_visible",
        "cursor_width",
        "cursor_hidden_after",
        "hold_cued",
        "origin",
        "workspace",
        *({"name": name, "child": True, "required_name": name} for name in _PARTS),
    )

    def __init__(
        self,
        coordinates: Texts,
        unit: str,
        name: str = "task",
        description: str | None = None,
        order: str | None = None,
        repeat_failed: bool | None = None,
        arm_visible: bool | None = None,
        cursor_width: float | None = None,
        cursor_hidden_after: float | None = None,
        hold_cued: bool | None = None,
        start: TaskTarget | None = None,
        placed_target: TaskTarget | None = None,
        targets: TargetsTable | None = None,
        timing: TaskTiming | None = None,
        blocks: BlocksTable | None = None,
        origin: ArrayLike | None = None,
        workspace: ArrayLike | None = None,
        *,
        control: TaskControl | None = None,
        loads: LoadsTable | None = None,
        grasp_objects: ObjectsTable | None = None,
        grips: GripsTable | None = None,
        barriers: BarriersTable | None = None,
        parameters: ParametersTable | None = None,
    ) -> None:
        super().__init__(name=name)
        self.coordinates, self.unit, self.description = coordinates, unit, description
        self.order, self.repeat_failed, self.hold_cued = order, repeat_failed, hold_cued
        self.arm_visible, self.cursor_width = arm_visible, cursor_width
        self.cursor_hidden_after, self.origin, self.workspace = cursor_hidden_after, origin, workspace
        self.start, self.placed_target, self.targets = start, placed_target, targets
        self.timing, self.blocks, self.control, self.loads = timing, blocks, control, loads
        self.grasp_objects, self.grips = grasp_objects, grips
        self.barriers, self.parameters = barriers, parameters

        points = {"origin": origin, "workspace": workspace, "start": start and start.position}
        self._require_coordinates(
            **{key: shape_of(value)[-1] for key, value in points.items() if value is not None},
            targets=_column_width(targets, "position"),
            barriers=_column_width(barriers, "position"),
            extents=_column_width(barriers, "extent"),
        )
        joints = 0 if loads is None or loads.joints is None else len(loads.joints)
        for column in ("torque", "joint_viscosity", "joint_stiffness"):
            width = _column_width(loads, column)
            fault = f"each `{column}` of `loads` has {width} values, but its `joints` has {joints}"
            require(self, width in (None, joints), fault)

    def _require_coordinates(self, **widths: int | None) -> None:
        count = len(self.coordinates)
        for name, width in widths.items():
            fault = f"the points of `{name}` have {width} values, but `coordinates` has {count}"
            require(self, width in (None, count), fault)


@registered
class CenterOutTask(ReachingTask):
    """Reaches from a start to one target. Its arguments are those of `ReachingTask`.

    Examples
    --------
    >>> from nwb_motorcode.extension import CenterOutTask, TargetsTable
    >>> targets = TargetsTable()
    >>> targets.add_row(id=1, position=[0.06, 0.0], outline="circle", visible=True)
    >>> targets.add_row(id=2, position=[-0.06, 0.0], outline="circle", visible=True)
    >>> task = CenterOutTask(coordinates=["x", "y"], unit="meters", targets=targets)
    """


@registered
class PostureTask(ReachingTask):
    """Holding still in a target, usually against `loads`. Its arguments are those of `ReachingTask`."""


@registered
class ScribblingTask(ReachingTask):
    """Free movement that is rewarded in a hidden target. Its arguments are those of `ReachingTask`."""


@registered
class DoubleStepTask(ReachingTask):
    """Reaches whose target may jump, when the ``distance``, ``speed`` or ``time`` passes `jump_threshold`.

    Other arguments are those of `ReachingTask`.
    """

    __nwbfields__ = ("jump_trigger", "jump_threshold", "jump_size", "jump_probability")

    def __init__(
        self,
        coordinates: Texts,
        unit: str,
        *,
        jump_trigger: str | None = None,
        jump_threshold: float | None = None,
        jump_size: float | None = None,
        jump_probability: float | None = None,
        **inherited: Any,
    ) -> None:
        super().__init__(coordinates=coordinates, unit=unit, **inherited)
        self.jump_trigger, self.jump_threshold = jump_trigger, jump_threshold
        self.jump_size, self.jump_probability = jump_size, jump_probability


@registered
class RandomSequenceTask(ReachingTask):
    """Reaches to a run of `sequence_length` targets. Other arguments are those of `ReachingTask`."""

    __nwbfields__ = ("sequence_length",)

    def __init__(
        self, coordinates: Texts, unit: str, *, sequence_length: int | None = None, **inherited: Any
    ) -> None:
        super().__init__(coordinates=coordinates, unit=unit, **inherited)
        self.sequence_length = sequence_length


@registered
class TracingTask(ReachingTask):
    """Tracing of displayed `paths`. Other arguments are those of `ReachingTask`."""

    __nwbfields__ = ({"name": "paths", "child": True, "required_name": "paths"},)

    def __init__(
        self, coordinates: Texts, unit: str, *, paths: PathsTable | None = None, **inherited: Any
    ) -> None:
        super().__init__(coordinates=coordinates, unit=unit, **inherited)
        self.paths = paths
        self._require_coordinates(paths=_column_width(paths, "points"))
