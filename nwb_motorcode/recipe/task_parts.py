"""What a task of any type can have: a control, loads, objects to grasp and barriers."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    TypeAdapter,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from nwb_motorcode.core.settings import Names, OneOrMore, Section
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

Driver = Literal["hand", "force", "decoder"]
LOAD_KINDS = ("step", "pulse", "bump", "curl", "viscous", "elastic", "clamp", "none")


class CursorControl(Section):
    """What drives the cursor."""

    by: Driver = "hand"
    """The `hand`, a `force` in an isometric task, or a `decoder` under brain control."""
    signal: str | None = None
    """The signal that does the task; by default the only hand, force or, with a decoder, cursor."""
    channels: Names = ()
    """The channels of that signal, in the order of the task's coordinates. By default all are used."""
    description: str | None = None
    """How the cursor was driven, such as the kind of decoder, or the gain from force to cursor."""


def _size_or_vector(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    """So that a fault is reported once, and not for each type of the union."""
    kind: Any = tuple[ForceCell, ForceCell] if isinstance(value, list | tuple) else ForceCell
    return None if value is None else TypeAdapter(kind).validate_python(value)


class Load(RowEntry):
    """A mechanical load, as it acts on the subject."""

    kind: Annotated[Cell, cell_of(words=LOAD_KINDS)]
    """`step`, `pulse`, `bump`, `curl`, `viscous`, `elastic`, `clamp` (an error clamp) or `none`."""
    id: CountCell | None = None
    """The number by which a trial's `load_id` names it. By default ids count on from the last, or from 1."""
    label: TextCell | None = None
    """The lab's name for the load."""
    force: Annotated[Cell | tuple[Cell, Cell] | None, WrapValidator(_size_or_vector)] = None
    """The force at the hand: its size, such as `2 N`, or its x and y, as in `[2 N, 0 N]`."""
    direction: Annotated[Cell, cell_of("radians")] | None = None
    """The direction of a force that is given by its size, counter-clockwise from +x, such as `90 deg`."""
    torque: dict[str, Annotated[Cell, cell_of("newton meters")]] = {}
    """The torque at each joint, as in `{elbow: 0.2 N m}`. A positive torque makes the joint's angle grow."""
    viscosity: Annotated[Cell, cell_of("newton seconds/meter")] | None = None
    """The force per speed, such as `15 N s/m`. If positive it resists, or curls counter-clockwise."""
    stiffness: Annotated[Cell, cell_of("newtons/meter")] | None = None
    """The stiffness of an elastic field or of the walls of an error clamp, such as `6000 N/m`."""
    joint_viscosity: dict[str, Annotated[Cell, cell_of("newton meter seconds/radian")]] = {}
    """The viscosity at each joint, as in `{elbow: 0.5 N m s/rad}`."""
    joint_stiffness: dict[str, Annotated[Cell, cell_of("newton meters/radian")]] = {}
    """The stiffness at each joint, as in `{elbow: 2 N m/rad}`."""
    duration: TimeCell | None = None
    """How long the load lasts, such as `300 ms`."""
    ramp: TimeCell | None = None
    """How long the load takes to rise, such as `10 ms`."""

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
    """The name by which a trial's `grasp_object` refers to the object."""
    shape: TextCell | None = None
    """The object's shape, in the lab's words."""
    width: LengthCell | None = None
    """The object's width where it is grasped, such as `3 cm`."""
    mass: Annotated[Cell, cell_of("kilograms")] | None = None
    """The object's mass, in `g` or `kg`."""
    force: ForceCell | None = None
    """The force that it takes to move the object, such as `1 N`."""
    description: TextCell | None = None
    """Anything else that a reader should know about the object."""


class Grip(Section):
    """A way to grasp."""

    name: Annotated[str, Field(min_length=1)]
    """The name by which a trial's `grip` refers to it, such as precision."""
    description: str = ""
    """How the hand holds the object in this grip."""


class Barrier(RowEntry):
    """A box along the task's axes, which the cursor must avoid."""

    position: Annotated[tuple[TextCell, ...], OneOrMore]
    """The barrier's centre, as in `[2 cm, 4 cm]`."""
    size: Annotated[tuple[TextCell, ...], OneOrMore]
    """The barrier's whole length along each axis, as in `[6 cm, 1 cm]`."""
    maze_id: CountCell | None = None
    """The barrier stands only in the trials that have this `maze_id`. By default it stands in all."""
