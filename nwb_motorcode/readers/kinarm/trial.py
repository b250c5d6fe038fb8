"""One trial as both layouts store it."""

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple, Protocol

import numpy as np

from nwb_motorcode.core.typing import Array
from nwb_motorcode.readers.base.byte_reader import DamageError
from nwb_motorcode.readers.base.c3d import C3DParameters


class Recorded(Protocol):
    """One channel of a trial, which may be unpacked each time that it is asked for."""

    @property
    def samples(self) -> Array: ...

    @property
    def unit(self) -> str: ...


class InMemory(NamedTuple):
    samples: Array
    unit: str


@dataclass(frozen=True, eq=False)
class RecordedTrial:
    """A trial, or one part of a long trial. Times are seconds from its first sample."""

    parameters: C3DParameters
    rate: float
    frames: int
    hands: dict[str, Array]
    """(frames, 2) meters, by ``right`` or ``left``."""
    channels: dict[str, Recorded]
    event_labels: list[str]
    event_times: Array
    video: Array
    """For each picture, when it was sent and when acknowledged."""

    def check(self) -> None:
        if not 1 <= self.rate <= 1e6:
            raise DamageError(f"its rate is {self.rate:g} Hz")
        if len(self.event_labels) != len(self.event_times) or not np.isfinite(self.event_times).all():
            raise DamageError("some of its events have no time")
        self.started()

    def started(self) -> datetime:
        """The start of logging, in local time."""
        stated = f"{self.parameters.text('TRIAL:DATE')} {self.parameters.text('TRIAL:TIME')}"
        try:
            return datetime.strptime(stated, f"%Y-%m-%d %H:%M:%S{'.%f' if '.' in stated else ''}")
        except ValueError as error:
            raise DamageError("it has no readable date and time") from error

    def count(self, *names: str) -> int | None:
        """A whole number of the ``TRIAL`` group, under the first of its names that the exam uses."""
        found = (self.parameters.number(f"TRIAL:{name}") for name in names)
        return next((int(number) for number in found if number is not None and abs(number) < 2**31), None)

    @property
    def number(self) -> int | None:
        return self.count("TRIAL_RUN_COUNT", "TRIAL_NUM")

    @property
    def part(self) -> int:
        """From 1 if the trial was split, else 0."""
        return self.count("BREAK_ID") or 0
