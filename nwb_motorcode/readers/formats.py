"""The interface of a reader, and the list of them."""

import pkgutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, Generic, TypeVar

from nwb_motorcode import readers
from nwb_motorcode.errors import InputError, suggestion
from nwb_motorcode.readers.model import Source
from nwb_motorcode.settings import Section


class ReadOptions(Section):
    """What a recipe can tell any reader. A format adds its own options in a subclass."""

    salvage: bool = False
    """Convert the intact part of a damaged file, instead of refusing it (`--salvage`)."""


Options = TypeVar("Options", bound=ReadOptions)


@dataclass(frozen=True)
class Format(Generic[Options]):
    """A reader. A module or package of `readers` offers one as ``FORMAT``, or several as ``FORMATS``."""

    name: str
    description: str
    claims: Callable[[Path], bool]
    """Whether an existing path is of this format, by its name and first bytes. Cheap, and never raises."""
    read: Callable[[Sequence[Path], Options], list[Source]]
    """Reads the named files, which exist, into one source per clock.

    A folder is passed on only if the format claims it, or if the user named the format and it claims
    nothing inside.
    """
    options: type[Options]
    choose: Callable[[Sequence[Path]], tuple[list[Path], list[str]]] | None = None
    """Of the files it claims in a folder, those to read, with a note on each choice. Default: all."""
    adopts: Callable[[object], bool] | None = None
    """Whether an object from Python, such as a SpikeInterface recording, is of this format."""
    adopt: Callable[[Any, Options], Source] | None = None


@cache
def formats() -> dict[str, Format[Any]]:
    """Every reader, by name."""
    found: list[Format[Any]] = []
    for module in pkgutil.iter_modules(readers.__path__, f"{readers.__name__}."):
        names = vars(import_module(module.name))
        found += [names["FORMAT"]] if "FORMAT" in names else names.get("FORMATS", [])
    return {entry.name: entry for entry in found}


def format_named(name: str) -> Format[Any]:
    if name.lower() not in formats():
        raise InputError(f"There is no format `{name}`. {suggestion(name, formats())}")
    return formats()[name.lower()]


def format_of(path: Path) -> Format[Any] | None:
    """The reader that claims an existing file."""
    return next((entry for entry in formats().values() if entry.claims(path)), None)


def format_adopting(thing: object) -> Format[Any]:
    """The reader of an object that was passed from Python."""
    for entry in formats().values():
        if entry.adopts and entry.adopts(thing):
            return entry
    raise InputError(
        f"A {type(thing).__name__} is no source. Pass paths, a recipe, "
        "a SpikeInterface recording or sorting, or a Neo raw reader."
    )
