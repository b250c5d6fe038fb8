"""The recipe's ``trials`` section: a rule for each column of the trials table."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    TypeAdapter,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    field_validator,
    model_validator,
)

from nwb_motorcode.core.errors import suggestion
from nwb_motorcode.core.quantities import Unit, parse_quantity, parse_scale
from nwb_motorcode.core.settings import Duration, FilePath, Frequency, Names, OneOrMore, Section
from nwb_motorcode.core.trial_columns import OUTCOMES, TASK_UNITS, column_named, is_allowed, is_sequence
from nwb_motorcode.recipe.rows import short_for

Value = bool | int | float | str
Codes = Annotated[tuple[int | str, ...], OneOrMore]
Mask = Annotated[int, Field(ge=1, lt=2**32)]

_EXACT_BITS = 53
_WORD_KEYS = {"events", "mask", "value_mask", "words", "skip", "signed", "low_first"}


class Lookup(Section):
    """Replaces a value by a cell of the table row that it names."""

    table: str
    """The table's name, as `motorcode inspect` lists it."""
    column: Names
    """The column to read. Several columns give each trial a list of values."""
    key: str | None = None
    """The column in which to find the value. By default the value is a row's number, counted from 1."""


def _one_or_several(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    """So that a fault is reported once, and not for each type of the union."""
    if isinstance(value, list | tuple):
        return TypeAdapter(tuple[Lookup, ...]).validate_python(value)
    return None if value is None else Lookup.model_validate(value)


class Rule(Section):
    """Where a column comes from (`code`, `column` or `value`), and the steps that follow, in this order."""

    code: Codes = ()
    """Events to take: numbers, ranges such as `64-71`, or labels. By default the keys of `map`."""
    column: Names = ()
    """A column of the source's own trials, or one defined above. Several give each trial a list of values."""
    value: Value | None = None
    """One value for every trial."""
    source: str | None = None
    """The source to read, in place of `trials.source`."""
    events: str | None = None
    """The stream of events to read, in place of `trials.events`. With no `code`, all its events are taken."""
    mask: Mask | None = None
    """The bits of each word that are compared with `code`, in place of `trials.mask`."""
    value_mask: Mask | None = None
    """The bits of a word that hold the value, such as `0xF0`. They are shifted down to start at bit 0."""
    words: Annotated[int, Field(ge=0, le=_EXACT_BITS)] = 0
    """For a value that follows its code: the number of words in which it is sent."""
    skip: Annotated[int, Field(ge=0, le=4096)] = 0
    """How many words to pass over between the code and the value."""
    low_first: bool = False
    """Whether the value's least significant word is sent first."""
    signed: bool = False
    """Whether the value's words are a signed number, in two's complement."""
    add: Annotated[int | float, Field(gt=-(2**53), lt=2**53)] = 0
    """A number to add to the value. With `code: 64-71`, `add: -63` gives targets 1 to 8."""
    lookup: Annotated[Lookup | tuple[Lookup, ...] | None, WrapValidator(_one_or_several)] = None
    """Looks the value up in a table; or in several, each time with what the last one gave."""
    map: dict[Value, Value] = Field(default_factory=dict)
    """What each value or range means, as in `{32: success, 33-35: failed}`."""
    take: Literal["first", "last", "all"] | Annotated[int, Field(ge=1)] | None = None
    """Which to take if a code repeats within a trial: `first`, `last`, `all`, or a number from 1. By default
    it is the first, and repeats are reported."""
    default: Value | None = None
    """The value for trials in which the rule finds none."""
    unit: str | None = None
    """The unit of the value, such as `ms` or `0.1 mm`."""
    after: str | None = None
    """For a time that is given as a delay: the column from which it counts, such as `start_time`."""
    description: str | None = None
    """What the column means, for a column of the lab's own."""

    @property
    def reads_events(self) -> bool:
        return not self.column and self.value is None

    @property
    def codes(self) -> tuple[Value, ...]:
        """Empty if every event is taken."""
        return self.code or (() if self.value_mask or self.lookup or self.add else tuple(self.map))

    @property
    def lookups(self) -> tuple[Lookup, ...]:
        return (self.lookup,) if isinstance(self.lookup, Lookup) else self.lookup or ()

    @property
    def scale(self) -> Unit | None:
        return None if self.unit is None else parse_scale(self.unit)

    def takes_event_time(self, name: str) -> bool:
        """Whether the column called `name` gets the events' times, and not their values."""
        return self.reads_events and not self.words and column_named(name).kind == "seconds"

    def is_ragged(self, name: str) -> bool:
        by_name = is_sequence(name) or name.endswith("_times")
        several = len(self.column) > 1 or any(len(lookup.column) > 1 for lookup in self.lookups)
        return self.take == "all" or bool(self.take is None and (by_name or several))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        origins = bool(self.code) + bool(self.column) + (self.value is not None)
        if origins > 1 or not (origins or self.map or self.events or self.value_mask):
            raise ValueError("a rule starts from one of `code`, `column` and `value`")
        word_keys = sorted(key for key in _WORD_KEYS if getattr(self, key))
        if word_keys and not self.reads_events:
            raise ValueError(f"`{word_keys[0]}` is for events, so it goes with `code`")
        if (self.skip or self.signed or self.low_first) and not self.words:
            raise ValueError("`skip`, `signed` and `low_first` go with `words`")
        if self.words and not self.code:
            raise ValueError("`words` needs the `code` that comes before them")
        if self.scale is not None and self.scale.factor == 0:
            raise ValueError("`unit` cannot be zero")
        return self


def _check_time(name: str, rule: Rule) -> None:
    steps = rule.add or rule.lookup or rule.map or rule.unit or rule.after or rule.default is not None
    on_clock = bool(rule.column) and all(column.endswith("_time") for column in rule.column)
    if rule.takes_event_time(name) or (on_clock and not rule.lookup):
        if steps:
            raise ValueError(
                f"`{name}` takes a time as it is, so `unit`, `after`, `map` and the like do not apply"
            )
    elif not (rule.after and rule.unit):
        raise ValueError(
            f"`{name}` needs `unit` and `after`: only events and `*_time` columns are on the session clock"
        )


def _check_column(name: str, rule: Rule) -> None:
    kind, standard = column_named(name)
    if not name.isidentifier() or not is_allowed(name) or name == "decoding_problems":
        raise ValueError(f"`{name}` cannot name a column; use letters, digits and `_`, and another word")
    if kind == "seconds":
        _check_time(name, rule)
    elif rule.after:
        raise ValueError(f"`{name}` has `after`, which is for columns named `*_time`")
    # Whether a position is a length, a force or neither depends on the task.
    fitting = {"seconds": [kind], "radians": [kind], "meters": set(TASK_UNITS) - {"radians"}}.get(kind)
    if fitting and rule.scale and rule.scale.si not in fitting:
        raise ValueError(f"`{name}` is in {kind}, but its `unit` is `{rule.unit}`")
    if standard and kind in ("meters", "radians", "speed", "other") and not rule.unit:
        raise ValueError(f"`{name}` needs a `unit`, such as `cm` or `deg`")
    many = name.endswith("_times") or is_sequence(name)
    if (standard or kind == "seconds") and rule.is_ragged(name) != many:
        raise ValueError(
            f"`{name}` holds {'all values of a trial' if many else 'one value per trial'}; "
            "a column with all of a trial's times is named `*_times`"
        )
    if name == "outcome":
        constant = None if rule.map or rule.lookup else rule.value
        for outcome in (*rule.map.values(), rule.default, constant):
            if outcome is not None and outcome not in OUTCOMES:
                raise ValueError(f"`{outcome}` is not an outcome. {suggestion(str(outcome), OUTCOMES)}")


class MovementRule(Section):
    """Finds each trial's movement onset, peak speed and offset."""

    signal: str | None = None
    """The position, force or velocity to use; by default the one that did the task."""
    channels: Names = ()
    """The channels of that signal to use. By default all are used."""
    threshold: str = "15%"
    """The speed that marks onset and offset: a share of the trial's peak, or a speed such as `5 cm/s`."""
    low_pass: Annotated[Frequency, Field(gt=0)] | None = None
    """The cutoff of a filter that smooths the signal first, with no delay."""
    after: str | None = None
    """The column at whose time the search starts. By default the go cue, else the target, else the start."""
    before: str = "stop_time"
    """The column at whose time the search ends."""
    onset: Literal["first", "before_peak"] | None = None
    """Which rise through the threshold is the onset. By default `before_peak`, but `first` in a double
    step."""

    @property
    def level(self) -> tuple[float, str]:
        """The threshold's value and unit, which is `%` for a fraction."""
        if match := re.fullmatch(r"\s*(\d+\.?\d*)\s*%\s*", self.threshold):
            return float(match[1]) / 100, "%"
        return parse_quantity(self.threshold, rare=True)

    @model_validator(mode="after")
    def _speed_or_share(self) -> Self:
        try:
            value, unit = self.level
        except ValueError:
            value, unit = 0, ""
        if value <= 0 or not (value < 1 if unit == "%" else unit.endswith("/second")):
            raise ValueError(f"`threshold` is `{self.threshold}`; give a share (`15%`) or a speed (`5 cm/s`)")
        return self


class Hook(Section):
    """The lab's own Python, which is run on the decoded trials."""

    file: FilePath
    """The Python file."""
    function: str
    """The name of its function, which takes the trials as a DataFrame and the sources, and returns trials."""


class TrialRules(Section):
    """What the lab's codes mean."""

    source: str | None = None
    """The source of the events or trials; needed if several have some."""
    events: str | None = None
    """That source's stream of words or labels. It is needed if the source has several."""
    mask: Mask | None = None
    """The bits of each word that are compared with the codes, such as `0xFF`. By default all are."""
    word_gap: Annotated[Duration, Field(gt=0)] = 0.05
    """For a value that is sent in several words: the longest time between two of them."""
    ignore: Codes = ()
    """Codes that are known but give no column. Any others are reported."""
    columns: dict[str, Annotated[Rule, short_for("code", Rule, str | int | list[str | int])]] = Field(
        default_factory=dict
    )
    """The rule for each column of the trials table. `go_cue_time: 49` is short for `{code: 49}`."""
    movement: MovementRule | None = None
    """Adds movement onset, peak speed and offset."""
    hook: Hook | None = None
    """A Python function of your own, for what the rules cannot express."""

    @field_validator("columns")
    @classmethod
    def _fit_their_names(cls, columns: dict[str, Rule]) -> dict[str, Rule]:
        for name, rule in columns.items():
            _check_column(name, rule)
        return columns

    @model_validator(mode="after")
    def _words_have_a_width(self) -> Self:
        for name, rule in self.columns.items():
            mask = rule.value_mask or self.mask
            if mask is None and (rule.words > 1 or rule.signed):
                raise ValueError(
                    f"`{name}` needs a `value_mask`, such as 0xFF, to say how wide its words are"
                )
            if mask and mask.bit_count() * rule.words > _EXACT_BITS:
                raise ValueError(f"`{name}` has more than {_EXACT_BITS} bits, too many to hold exactly")
        return self
