"""The recipe's ``task`` section: what the subject was asked to do."""

from collections.abc import Iterator
from itertools import chain
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, ValidationError, model_validator
from pydantic_core import InitErrorDetails

from nwb_motorcode.core.quantities import ARBITRARY, in_si, parse_amount, parse_scale, parse_unit
from nwb_motorcode.core.settings import Angle, Duration, Names, OneOrMore, Section
from nwb_motorcode.core.trial_columns import AXES, TASK_UNITS
from nwb_motorcode.recipe.rows import short_for
from nwb_motorcode.recipe.task_parts import Barrier, CursorControl, Driver, GraspObject, Grip, Load


def _checked(text: str) -> str:
    parse_amount(text)
    return text


def _in_meters_if_a_length(given: float | str) -> float | str:
    value, unit = parse_amount(str(given))
    return value if unit == "meters" else str(given)


def _as_text(distance: float | str) -> str:
    return distance if isinstance(distance, str) else f"{distance!r} m"


def _task_unit(text: str) -> str:
    if (unit := parse_unit(text, rare=True)) is None or unit.si not in TASK_UNITS:
        raise ValueError(f"`{text}` is not one of m, rad, N, N m and a.u.")
    return text


def _as_pair(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value, value]


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if not 0 <= pair[0] <= pair[1]:
        raise ValueError("give the shortest duration first, and none below zero")
    return pair


# Kept as text, since the task decides whether it is a length, an angle, a force or a bare number.
Quantity = Annotated[str, AfterValidator(_checked)]
# A length is a number of meters, which programs that read a recipe rely on. Anything else stays text.
Distance = Annotated[float | str, AfterValidator(_in_meters_if_a_length), PlainSerializer(_as_text)]
Point = Annotated[tuple[Quantity, ...], OneOrMore, Field(min_length=1)]
Span = Annotated[tuple[Duration, Duration], BeforeValidator(_as_pair), AfterValidator(_rising)]
Id = Annotated[int, Field(ge=0, lt=2**31)]


class Sized(Section):
    """Something with a size."""

    radius: str | None = None
    """Half the width, such as `1.2 cm`; or a column of `table`."""
    width: str | None = None
    """The diameter, a square's side or a hexagon's diagonal; or a column of `table`."""

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if self.radius is not None and self.width is not None:
            raise ValueError("give `radius` or `width`, not both")
        return self


class Look(Sized):
    """How a target looks."""

    shape: Literal["interval", "circle", "square", "hexagon", "sphere", "cube"] | None = None
    """The target's shape. With a `radius`, it is by default an interval, a circle or a sphere."""
    visible: bool = True
    """Whether the target is shown to the subject."""


class Start(Look):
    """The target from which every trial starts."""

    position: Point | None = None
    """The start target's centre, as in `[0 cm, 2 cm]`. By default it is the origin."""


class FromTable(Section):
    """Positions from the rows of a source's table."""

    table: str | None = None
    """The table's name, as `motorcode inspect` lists it."""
    position: Names = ()
    """The table's column for each coordinate."""
    unit: str | None = None
    """The unit of the table's positions and sizes."""
    id: str | None = None
    """The table's column of ids; by default rows count from 1."""

    @model_validator(mode="after")
    def _whole(self) -> Self:
        given = [self.table, self.position, self.unit]
        if any([*given, self.id]) and not all(given):
            raise ValueError("`table`, `position` (its columns) and `unit` go together")
        return self


class TargetGroup(Look, FromTable):
    """Targets that look alike. With no positions, the look of targets whose positions come trial by trial."""

    ring: Annotated[int, Field(ge=1, le=3600)] | None = None
    """The number of targets that are evenly spaced, counter-clockwise, on a ring around the start."""
    first_direction: Angle | None = None
    """The direction of the ring's first target, counter-clockwise from +x. By default it is 0."""
    directions: Annotated[tuple[Angle, ...], OneOrMore] = ()
    """In place of `ring`: each target's direction from the start, as in `[0 deg, 90 deg]`."""
    distance: Distance | None = None
    """With `ring` or `directions`: the targets' distance from the start, such as `8 cm`."""
    positions: tuple[Point, ...] = ()
    """In place of `ring`: each target's centre, as in `[[8 cm, 0 cm], [0 cm, 8 cm]]`."""
    first_id: Id | None = None
    """The `target_id` of the first target. By default ids count on from the previous group's, or from 1."""

    @property
    def distance_text(self) -> str | None:
        """The `distance` with its unit, like the other quantities of a task."""
        return None if self.distance is None else _as_text(self.distance)

    @model_validator(mode="after")
    def _one_layout(self) -> Self:
        if sum(map(bool, (self.ring, self.directions, self.positions, self.table))) > 1:
            raise ValueError("give one of `ring`, `directions`, `positions` and `table`")
        if bool(self.ring or self.directions) != (self.distance is not None):
            raise ValueError("`distance` goes with `ring` or `directions`, which need it")
        if self.first_direction is not None and not self.ring:
            raise ValueError("`first_direction` goes with `ring`")
        if self.first_id is not None and self.id:
            raise ValueError("give `first_id` or `id`, not both")
        return self


class Paths(Sized, FromTable):
    """The instructed paths of a tracing task. A table has a row per point, and its `id` names the path."""

    points: dict[Id, Annotated[tuple[Point, ...], Field(min_length=2)]] = Field(default_factory=dict)
    """The points of each path, by its id."""
    lookahead: Annotated[int, Field(ge=1, lt=2**31)] | None = None
    """How many points ahead of the cursor are highlighted."""

    @model_validator(mode="after")
    def _one_layout(self) -> Self:
        if bool(self.points) == bool(self.table) or (self.table and not self.id):
            raise ValueError("give `points`, or else a `table` with its `id` column")
        return self


class Workspace(Section):
    """The box within which targets and paths lie."""

    min: Point
    """The lowest value of each coordinate, as in `[-10 cm, -10 cm]`."""
    max: Point
    """The highest value of each coordinate, as in `[10 cm, 10 cm]`."""


class Cursor(Sized):
    """What the subject saw of the hand."""

    hidden_after: Duration | None = None
    """The time from the target's appearance until the cursor vanishes, on trials with no visible cursor."""
    arm_visible: bool | None = None
    """Whether the subject could see the arm itself."""


class Timing(Section):
    """The task's rules of time, each one duration or the shortest and the longest."""

    start_hold: Span | None = None
    """How long the hand must stay in the start target before the target appears."""
    delay: Span | None = None
    """The instructed delay, from the target's appearance to the go cue."""
    reaction: Span | None = None
    """The time allowed from the go cue to leaving the start."""
    movement: Span | None = None
    """The time allowed from leaving the start to entering the target."""
    reach: Span | None = None
    """The time allowed from the go cue to entering the target."""
    target_hold: Span | None = None
    """How long the hand must stay in the target, on hold trials."""
    pause: Span | None = None
    """The time allowed between one point of a path or sequence and the next."""
    intertrial: Span | None = None
    """The time between trials."""


class Block(Section):
    """A run of trials under one condition."""

    name: Annotated[str, Field(min_length=1)]
    """The block's name in the trials' `block` column, such as baseline."""
    first_trial: Id | None = None
    """The block's first trial, by `trial_number` or else from 1. Omit it if trials have a `block` column."""
    rotation: Angle = 0.0
    """The visuomotor rotation of the cursor about the start, counter-clockwise, such as `45 deg`."""
    ramp_trials: Id = 0
    """Over how many trials the rotation grows evenly from the previous block's."""
    adaptation_trials: Id = 0
    """How many of the block's first trials count as adaptation. Those of the ramp always do."""
    load_id: Id | None = None
    """The load on those of the block's trials that have no `load_id` of their own."""
    control: Driver | None = None
    """What drives the cursor in this block; by default as in the task."""


class Jump(Section):
    """When and how far the target of a double step jumps."""

    trigger: Literal["distance", "speed", "time"]
    """What sets off the jump: the distance from the start, the speed, or the time since the go cue."""
    threshold: Quantity
    """The value of the trigger at which the target jumps, such as `1 cm`."""
    size: Quantity | None = None
    """How far the target jumps."""
    probability: Annotated[float, Field(ge=0, le=1)] | None = None
    """The share of eligible trials with a jump."""


_ONLY_FOR = {
    "jump": "double-step",
    "sequence_length": "random-sequence",
    "paths": "tracing",
}
_OTHER_UNITS = {
    **dict.fromkeys(("newtons", "newton meters"), ". An isometric task needs `control: force`"),
    ARBITRARY: ". For normalised coordinates, set `task.unit` to `a.u.`",
}


class Task(Section):
    """What the subject was asked to do. Positions here and in `trials` are relative to `origin`."""

    type: Literal[
        "center-out", "double-step", "random-sequence", "tracing", "scribbling", "posture", "other"
    ] = "other"
    """The kind of task."""
    description: str | None = None
    """Anything else that a reader should know about the task."""
    origin: Point | None = None
    """Where the task's zero lies in the hand's coordinates, as in `[2 cm, 24 cm]`."""
    joints: Names = ()
    """For a task in joint space, the joint of each coordinate, as in `[shoulder, elbow]`."""
    coordinates: Names = ()
    """The names of coordinates that are neither axes nor joint angles, such as fingers."""
    stated_unit: Annotated[str, AfterValidator(_task_unit)] | None = Field(None, alias="unit")
    """What positions are: `m`, `rad`, `N`, `N m`, or `a.u.` for bare numbers. It is seldom needed."""
    control: Annotated[CursorControl, short_for("by", CursorControl)] | None = None
    """What drives the cursor: the `hand`, a `force` or a `decoder`."""
    start: Start | None = None
    """The start target, if all trials share one."""
    targets: Annotated[tuple[TargetGroup, ...], OneOrMore] = ()
    """The targets, as one group or a list of groups, as in `{ring: 8, distance: 8 cm, radius: 1 cm}`."""
    workspace: Workspace | None = None
    """The box within which targets and paths lie."""
    cursor: Cursor = Cursor()
    """The cursor's size, and what the subject saw of the hand and arm."""
    timing: Timing = Timing()
    """The task's hold times, delays and time limits. Each is a duration, or the shortest and the longest."""
    order: Literal["fixed", "random", "random-blocks"] | None = None
    """How targets or paths are drawn; `random-blocks` gives each once before any is repeated."""
    repeat_failed: bool | None = None
    """Whether a failed trial is presented again."""
    hold_cued: bool | None = None
    """Whether the subject is shown, before moving, if the trial needs a hold."""
    blocks: tuple[Block, ...] = ()
    """The session's blocks, in order."""
    jump: Jump | None = None
    """For a `double-step` task: when and how far the target jumps."""
    sequence_length: Annotated[int, Field(ge=1, lt=2**31)] | None = None
    """For a `random-sequence` task: the number of targets in a whole trial."""
    paths: Paths | None = None
    """For a `tracing` task: the paths to be traced."""
    loads: Annotated[tuple[Load, ...], OneOrMore] = ()
    """The mechanical loads."""
    objects: Annotated[tuple[Annotated[GraspObject, short_for("name", GraspObject)], ...], OneOrMore] = ()
    """The objects to be grasped."""
    grips: Annotated[tuple[Annotated[Grip, short_for("name", Grip)], ...], OneOrMore] = ()
    """The types of grip."""
    barriers: Annotated[tuple[Barrier, ...], OneOrMore] = ()
    """What the cursor must avoid."""
    parameters: dict[str, bool | str] = Field(default_factory=dict)
    """Any other settings, by name: text, numbers, or quantities such as `200 ms`."""

    @property
    def driver(self) -> Driver:
        return self.control.by if self.control else "hand"

    @property
    def names(self) -> tuple[str, ...]:
        """Of the coordinates, unless they are axes."""
        return self.joints or self.coordinates

    @property
    def unit(self) -> str:
        """The SI unit of every coordinate and size."""
        if self.stated_unit:
            return parse_scale(self.stated_unit).si
        if self.driver == "force":  # The targets are forces or torques, or else places on the screen.
            usual = "newton meters" if self.joints else "newtons"
            stated = [parse_amount(text)[1] for _, text in self._quantities()]
            stated += [parse_scale(group.unit).si for group in self.targets if group.unit]
            return next((unit for unit in stated if unit in TASK_UNITS and unit != ARBITRARY), usual)
        return "radians" if self.joints else ARBITRARY if self.coordinates else "meters"

    def _quantities(self) -> Iterator[tuple[tuple[str | int, ...], str]]:
        """The positions and distances that are stated in the task's unit, each after its keys."""
        points: dict[tuple[str | int, ...], Any] = {
            ("origin",): self.origin,
            ("start", "position"): self.start and self.start.position,
            **{("workspace", key): point for key, point in self.workspace or ()},
        }
        for number, group in enumerate(self.targets):
            points["targets", number, "distance"] = group.distance_text and [group.distance_text]
            points["targets", number, "positions"] = chain(*group.positions)
        if self.paths:
            points["paths", "points"] = chain(*chain(*self.paths.points.values()))
        for key, sized in (
            ("start", self.start),
            *(("targets", each) for each in self.targets if not each.table),
        ):
            if sized and (size := sized.radius or sized.width) and size[0].isdigit():
                points[key, "radius" if sized.radius else "width"] = [size]
        return ((keys, text) for keys, point in points.items() for text in point or ())

    @model_validator(mode="after")
    def _in_its_unit(self) -> Self:
        unit, faults = self.unit, []
        for keys, text in self._quantities():
            try:
                in_si(text, unit, str(keys[-1]))
            except ValueError as error:
                hint = (
                    ""
                    if self.stated_unit or self.driver == "force"
                    else _OTHER_UNITS.get(parse_amount(text)[1], "")
                )
                context = {"error": f"{error}{hint}"}
                faults.append(InitErrorDetails(type="value_error", loc=keys, input=text, ctx=context))
        if faults:
            raise ValidationError.from_exception_data("task", faults)
        return self

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key, task in _ONLY_FOR.items():
            if getattr(self, key) is not None and self.type != task:
                raise ValueError(f"`{key}` is for a {task} task, but `type` is {self.type}")
        if self.joints and self.coordinates:
            raise ValueError("give `joints` or `coordinates`, not both")
        if len(set(self.names) - set(AXES)) < len(self.names) or not all(map(str.isidentifier, self.names)):
            key, example = ("joints", "shoulder, elbow") if self.joints else ("coordinates", "index, thumb")
            raise ValueError(
                f"`{key}` needs distinct names of one word, such as `[{example}]`, and not x, y or z"
            )
        ringed = any(group.distance is not None for group in self.targets)
        if ringed and self.names and (self.unit == "radians" or len(self.names) < 2):
            raise ValueError("targets in joint space, or on one coordinate, need `positions` or a `table`")
        if not self.loads and any(block.load_id is not None for block in self.blocks):
            raise ValueError("a block has a `load_id`, but there are no `loads`")
        firsts = [block.first_trial for block in self.blocks if block.first_trial is not None]
        if firsts and (len(firsts) < len(self.blocks) or firsts != sorted(set(firsts))):
            raise ValueError("`first_trial` must rise from block to block, or be left out of all")
        if not firsts and len({block.name for block in self.blocks}) < len(self.blocks):
            raise ValueError("blocks with no `first_trial` need distinct names")
        if self.jump:
            units = {"distance": self.unit, "speed": f"{self.unit}/second", "time": "seconds"}
            in_si(self.jump.threshold, units[self.jump.trigger], "jump.threshold")
            if self.jump.size:
                in_si(self.jump.size, self.unit, "jump.size")
        return self
