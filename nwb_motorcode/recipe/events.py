"""The recipe's ``events`` section."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from nwb_motorcode.core.quantities import parse_quantity
from nwb_motorcode.core.settings import Duration, Section
from nwb_motorcode.recipe.trials import Mask


class FoundEvents(Section):
    """Events that are found in a channel, or in another stream's words. Trial rules can then name them."""

    source: str | None = None
    """The source that recorded the channel or words. It is needed if several have one of that name."""
    channel: int | str | None = None
    """The label or id of the channel in which to find events, as `motorcode inspect` lists it."""
    signal: str | None = None
    """The signal that holds the channel, which can be one of the recipe's `signals`."""
    events: str | None = None
    """In place of `channel`: the stream of digital words in which to find events."""
    threshold: float | str | None = None
    """The level that the channel crosses, such as `0.5 N`; by default midway between its extremes."""
    bit: Annotated[int, Field(ge=0, lt=32)] | None = None
    """In place of `threshold`: the line of a digital word, counted from 0."""
    mask: Mask | None = None
    """In place of `bit`: several lines, such as `0xFF00`. Each change is an event, with their value as its
    code."""
    edge: Literal["rising", "falling", "both"] = "rising"
    """Which crossings are events. With `both`, the code is 1 for a rise and 0 for a fall."""
    min_interval: Annotated[Duration, Field(ge=0)] = 0.0
    """A crossing that comes sooner than this after another, either way, is taken for noise."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        ways = [self.threshold is not None, self.bit is not None, self.mask is not None]
        if (self.channel is None) == (self.events is None):
            raise ValueError("give `channel` or `events`, and not both")
        if sum(ways) > 1:
            raise ValueError("give one of `threshold`, `bit` and `mask`")
        if self.events is not None and (self.signal or not any(ways[1:])):
            raise ValueError("`events` needs `bit` or `mask`, and takes no `signal`")
        if self.mask is not None and self.edge != "rising":
            raise ValueError("`edge` goes with `threshold` or `bit`")
        if isinstance(self.threshold, str):
            parse_quantity(self.threshold)
        return self
