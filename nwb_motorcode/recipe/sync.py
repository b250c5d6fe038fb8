"""The recipe's ``sync`` section."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from nwb_motorcode.core.quantities import parse_quantity
from nwb_motorcode.core.settings import Duration, Section
from nwb_motorcode.recipe.trials import Codes, Mask

_EVENT_KEYS = ("events", "code", "mask", "value_mask", "words", "skip", "low_first", "add")
_USED_BY = {
    "reference": ("pulses", "trial_starts", "trial_numbers", "signal", "frames"),
    "source": ("pulses", "trial_starts", "trial_numbers", "signal"),
    "anchor": ("pulses", "trial_starts", "frames"),
    "offset": ("pulses", "trial_starts", "offset"),
    "delay": ("pulses", "trial_starts", "trial_numbers", "signal", "frames"),
    "each_trial": ("trial_starts", "trial_numbers"),
    "trial_column": ("trial_numbers",),
}


class SyncEvents(Section):
    """What one device saw of the shared sync pulses: events, or the edges of an analog channel."""

    events: str | None = None
    """The stream of events that holds the pulses. It is needed if the source has several."""
    code: Codes = ()
    """The events that are pulses: numbers, ranges such as `64-71`, or labels. By default all are."""
    mask: Mask | None = None
    """The bits of each word that are compared with `code`, such as `0xFF`. By default all are."""
    words: Annotated[int, Field(ge=0, le=6)] = 0
    """A trial number is sent in this many words after the code; by default it is the code itself."""
    skip: Annotated[int, Field(ge=0, le=4096)] = 0
    """How many words to pass over between the code and the trial number."""
    value_mask: Mask | None = None
    """The bits of each word that hold the trial number, such as `0xFF`."""
    low_first: bool = False
    """Whether the least significant word of the trial number is sent first."""
    add: Annotated[int, Field(gt=-(2**53), lt=2**53)] = 0
    """A number to add to the trial number, such as 1 if the words count from 0."""
    channel: int | str | None = None
    """In place of events: the label or id of the analog channel that holds the pulses or shared signal."""
    signal: str | None = None
    """The signal that holds the channel; needed if several have one of that name."""
    threshold: float | str | None = None
    """The level of an edge, such as `2.5 V`; by default midway between the lowest and highest samples."""
    edge: Literal["rising", "falling", "both"] = "rising"
    """Which edges of the channel mark the pulses. Use `falling` for a line that rests high."""

    @model_validator(mode="after")
    def _events_or_edges(self) -> Self:
        if self.channel is None and (self.signal or self.threshold is not None or self.edge != "rising"):
            raise ValueError("`signal`, `threshold` and `edge` go with `channel`")
        if self.channel is not None and (used := [key for key in _EVENT_KEYS if getattr(self, key)]):
            raise ValueError(f"`{used[0]}` is for events, so it does not go with `channel`")
        if (self.skip or self.low_first) and not self.words:
            raise ValueError("`skip` and `low_first` go with `words`")
        if self.words and not self.code:
            raise ValueError("`words` needs the `code` that comes before them")
        if self.words > 1 and not (self.value_mask or self.mask):
            raise ValueError("`words` needs a `value_mask`, such as 0xFF, to say how wide they are")
        if isinstance(self.threshold, str):
            parse_quantity(self.threshold)
        return self


class Sync(Section):
    """How one source is put on the reference clock."""

    method: Literal["pulses", "trial_starts", "trial_numbers", "signal", "frames", "offset"]
    """What the two devices share: a train of `pulses`, an event at the `trial_starts`, `trial_numbers` in
    event words, an analog `signal`, a pulse for each of a camera's `frames`, or a known `offset`."""
    reference: SyncEvents | None = None
    """Where the source that is the session's `clock` recorded the sync pulses, as in `{code: 48}`."""
    source: SyncEvents | None = None
    """Where this source recorded them. For the trial methods, it is by default the start of each trial."""
    offset: Duration | None = None
    """Reference time minus source time. For evenly spaced pulses, a rough value that tells which is which."""
    anchor: Literal["first", "last"] | None = None
    """States that both devices saw the first, or the last, of evenly spaced pulses."""
    tolerance: Annotated[Duration, Field(gt=0)] = 0.005
    """How far apart paired pulses may be after alignment. Half a sample is added for each analog channel."""
    delay: Duration = 0.0
    """A known delay from each of the source's pulses to the reference's, such as `8 ms`."""
    each_trial: bool = False
    """Whether to place each trial at its own pulse, and fit no clock. Files with no clock always are."""
    trial_column: str | None = None
    """The column of the source's trials that holds their numbers; by default `trial_number`."""
    to: str | None = None
    """Another source to align to, in place of the reference."""

    @model_validator(mode="after")
    def _fits_its_method(self) -> Self:
        for key, methods in _USED_BY.items():
            if self.method not in methods and getattr(self, key) != type(self).model_fields[key].default:
                raise ValueError(f"`{key}` does not apply to the method `{self.method}`")
        needed = {"offset": ["offset"], "pulses": ["reference", "source"], "signal": ["reference", "source"]}
        needed["frames"] = [] if self.to else ["reference"]
        for key in needed.get(self.method, ["reference"]):
            if getattr(self, key) is None:
                raise ValueError(f"the method `{self.method}` needs `{key}`")
        if self.anchor and self.offset is not None:
            raise ValueError("give `anchor` or `offset`, not both")
        analog = [wanted.channel is not None for wanted in (self.reference, self.source) if wanted]
        if self.method == "signal" and not all(analog):
            raise ValueError("the method `signal` needs a `channel` in both `reference` and `source`")
        if self.method == "trial_numbers" and analog[0]:
            raise ValueError("trial numbers come from events, not from a `channel`")
        return self
