"""What a recipe can tell the readers that go through Neo and SpikeInterface."""

from typing import Annotated

from pydantic import Field, JsonValue

from nwb_motorcode.core.settings import OneOrMore, Voltage
from nwb_motorcode.readers.base.format import ReadOptions

_Names = Annotated[tuple[str, ...], OneOrMore]


class StreamOptions(ReadOptions):
    scale: Voltage | None = Field(None, gt=0)
    """The voltage of one count, as in `0.195 uV`, on channels for which the reader gives none."""
    streams: _Names | None = None
    """The signals to convert, by the names that `motorcode inspect` shows. Default: all."""
    electrode_streams: _Names | None = None
    """The signals that are voltages at electrodes. By default their names and scales decide."""


class ExperimentOptions(StreamOptions):
    block: int | None = Field(None, ge=0)
    """Which of the folder's experiments to read, from 0. Default: all."""


class SortOptions(ReadOptions):
    zero_filled: bool = False
    """The sorter's input had zeros before the recording and in its pauses, so it counted ticks."""


class LibraryOptions(StreamOptions, SortOptions):
    reader: str | None = None
    """The library's reader, such as `neuralynx`. `format: neo:neuralynx` says the same."""
    arguments: dict[str, JsonValue] = Field(default_factory=dict)
    """Further keyword arguments of that reader."""


class NeoOptions(LibraryOptions):
    block: int | None = Field(None, ge=0)
    """Which of the file's blocks to read, from 0. Needed only where there are several."""
