"""What a task of any type can have: a control, loads, objects to grasp and barriers."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    TypeAdapter,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from nwb_motorcode.core.settings import OneOrMore, Section
from nwb_motorcode.recipe.rows import (
    Cell,
    CountCell,
    ForceCell,
    LengthCell,
    RowEntry,
    TextCell,
    TimeCell,
    cell_of,
)

Names = Annotated[tuple[str, ...], OneOrMore]
Driver = Literal["hand", "force", "decoder"]
LOAD_KINDS = ("step", "pulse", "bump", "curl", "viscous", "elastic", "clamp", "none")


class CursorControl(Section):
    """What drives the cursor."""

    by: Driver = "hand"
    """The `hand`, a `force` in an isometric task, or a `decoder` under brain control."""
    signal: str | None = None
    """The signal that does the task; by default the only hand, force or, with a decoder, cursor."""
    channels: Names = ()
    """Its channels, in the order of the task's coordinates; by default all."""
    description: str | None = None
    """Such as the kind of decoder, or the gain from force to cursor."""


def _size_or_vector(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    """So that a fault is reported once, and not for each type of the union."""
    kind: Any = tuple[ForceCell, ForceCell] if isinstance(value, list | tuple) else ForceCell
    return None if value is None else TypeAdapter(kind).validate_python(value)


class Load(RowEntry):
    """A mechanical load, as it acts on the subject."""

    kind: Annotated[Cell, cell_of(words=LOAD_KINDS)]
    """`step`, `pulse`, `bump`, `curl`, `viscous`, `elastic`, `clamp` (an error clamp) or `none`."""
    id: CountCell | None = None
    """As in the trials' `load_id`. By default ids count on from the previous entry's, or from 1."""
    label: TextCell | None = None
    """The lab's name for it."""
    force: Annotated[Cell | tuple[Cell, Cell] | None, WrapValidator(_size_or_vector)] = None
    """At the hand: its size, or its x and y."""
    direction: Annotated[Cell, cell_of("radians")] | None = None
    """Of a force that is given by its size, counter-clockwise from +x."""
    torque: dict[str, Annotated[Cell, cell_of("newton meters")]] = {}
    """At each joint, by its name. A positive torque makes the joint's angle grow."""
    viscosity: Annotated[Cell, cell_of("newton seconds/meter")] | None = None
    """Such as `15 N s/m`. If positive it resists, or in a curl field pushes counter-clockwise."""
    stiffness: Annotated[Cell, cell_of("newtons/meter")] | None = None
    """Such as `6000 N/m`, of an elastic field or the walls of an error clamp."""
    joint_viscosity: dict[str, Annotated[Cell, cell_of("newton meter seconds/radian")]] = {}
    """At each joint, such as `0.5 N m s/rad`."""
    joint_stiffness: dict[str, Annotated[Cell, cell_of("newton meters/radian")]] = {}
    """At each joint, such as `2 N m/rad`."""
    duration: TimeCell | None = None
    """How long it lasts."""
    ramp: TimeCell | None = None
    """How long it takes to rise."""

    @property
    def joints(self) -> list[str]:
        return list({**self.torque, **self.joint_viscosity, **self.joint_stiffness})

    @model_validator(mode="after")
    def _one_direction(self) -> Self:
        if isinstance(self.force, tuple) and self.direction is not None:
            raise ValueError("a `force` with an x and a y takes no `direction`")
        if self.torque and self.direction is not None and self.force is None:
            raise ValueError("`direction` goes with `force`; that of a `torque` is its sign")
        if not all(map(str.isidentifier, self.joints)):
            raise ValueError("a joint needs a name of one word, such as `elbow`")
        return self


class GraspObject(RowEntry):
    """Something to be grasped."""

    name: TextCell
    """As in the trials' `grasp_object`."""
    shape: TextCell | None = None
    """In the lab's words."""
    width: LengthCell | None = None
    """Where it is grasped."""
    mass: Annotated[Cell, cell_of("kilograms")] | None = None
    """In `g` or `kg`."""
    force: ForceCell | None = None
    """What it takes to move it."""
    description: TextCell | None = None


class Grip(Section):
    """A way to grasp."""

    name: Annotated[str, Field(min_length=1)]
    """As in the trials' `grip`."""
    description: str = ""


class Barrier(RowEntry):
    """A box along the task's axes, which the cursor must avoid."""

    position: Annotated[tuple[TextCell, ...], OneOrMore]
    """Its centre."""
    size: Annotated[tuple[TextCell, ...], OneOrMore]
    """Its whole length along each axis."""
    maze_id: CountCell | None = None
    """It stands in the trials that have this `maze_id`; by default in all."""
