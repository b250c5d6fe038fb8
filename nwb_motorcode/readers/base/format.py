"""The interface of a reader."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, TypeVar

from nwb_motorcode.core.phrases import listed
from nwb_motorcode.core.settings import Section
from nwb_motorcode.readers.base.draft import Draft
from nwb_motorcode.readers.base.model import Source


class ReadOptions(Section):
    """What a recipe can tell any reader. A format adds its own options in a subclass."""

    salvage: bool = False
    """Convert the intact part of a damaged file, instead of refusing it (`--salvage`)."""


OptionsT = TypeVar("OptionsT", bound=ReadOptions)


@dataclass(frozen=True)
class Format(Generic[OptionsT]):
    """A reader. A folder of `readers` offers one or several as `FORMAT`; a plug-in, as an entry point.

    Examples
    --------
    A reader of text files that have the time of one lick on each line:

    >>> from pathlib import Path
    >>> import numpy as np
    >>> from nwb_motorcode import Device, Events, Format, ReadOptions, Source
    >>> def read(paths, options):
    ...     device = Device("Our workshop", "Lickometer")
    ...     return [
    ...         Source(path.stem, "licks", (path,), device, events=(Events("licks", np.loadtxt(path)),))
    ...         for path in paths
    ...     ]
    >>> licks = Format("licks", "Our lickometer's logs", lambda path: path.suffix == ".licks", read)
    >>> np.savetxt("day12.licks", [1.5, 2.25])
    >>> (source,) = licks.read([Path("day12.licks")], ReadOptions())
    >>> source.events[0].times.tolist()
    [1.5, 2.25]
    """

    name: str
    """What a recipe's `format` calls it."""
    description: str
    """A few words on the files that it reads."""
    claims: Callable[[Path], bool]
    """Whether an existing path is of this format, by its name and first bytes. Cheap, and never raises."""
    read: Callable[[Sequence[Path], OptionsT], list[Source]]
    """Reads the named files, which exist, into one source per clock.

    A folder is passed on only if the format claims it, or if the user named the format and it claims
    nothing inside.
    """
    options: type[OptionsT] = ReadOptions  # type: ignore[assignment]
    """A subclass of `ReadOptions`, whose fields a recipe can set in a source of this format."""
    choose: Callable[[Sequence[Path]], tuple[list[Path], list[str]]] | None = None
    """Of the files it claims in a folder, those to read, with a note on each choice. Default: all."""
    adopts: Callable[[object], bool] | None = None
    """Whether an object from Python, such as a SpikeInterface recording, is of this format."""
    adopt: Callable[[Any, OptionsT], Source] | None = None
    """Reads an object that it `adopts` into a source."""
    draft: Callable[[Sequence[Source], str], Draft | None] | None = field(default=None, kw_only=True)
    """What `init` writes for the sources that were read with no options, given their key in the recipe."""
    gives_way: Callable[[Path], bool] | None = field(default=None, kw_only=True)
    """Whether a file that only a pattern matches is passed over, if that also matches files that are not."""
    nested: bool = field(default=False, kw_only=True)
    """Its files are looked for in subfolders too, where a folder has no recording of a format that is not."""


def only_if_named(what: str, paths: Sequence[Path]) -> tuple[list[Path], list[str]]:
    """A `choose` for files that mean nothing until a recipe says what they hold, or when."""
    names = listed((path.name for path in paths), 200)
    return [], [f"Left out, as {what} is read only if it is named: {names}."]
