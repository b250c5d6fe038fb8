"""Finds the reader for a name, a file or an object."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from nwb_motorcode.core.errors import SettingError
from nwb_motorcode.core.registry import Registry
from nwb_motorcode.readers.base.format import Format, ReadOptions
from nwb_motorcode.readers.base.model import Source

_log = logging.getLogger(__name__)

READERS: Registry[Format[Any]] = Registry(
    Format, "format", home="nwb_motorcode.readers", attribute="FORMAT", group="nwb_motorcode.readers"
)
formats = READERS.all
format_named = READERS.named

_READY_MADE: Format[ReadOptions] = Format(
    name="source",
    description="A Source that was made in Python",
    claims=lambda path: False,
    read=lambda paths, options: [],
    adopt=lambda source, options: source,
)


def formats_of(path: Path) -> Iterator[Format[Any]]:
    """The readers that claim an existing file. A lab's own come first, as they know its files best."""
    for entry in READERS.each():
        try:
            if entry.claims(path):
                yield entry
        except Exception as error:
            if (package := READERS.package_of(entry.name)) is None:
                raise
            cause = f"{type(error).__name__}: {error}"
            _log.warning(
                "The format `%s` of %s failed to examine %s (%s).", entry.name, package, path.name, cause
            )


def format_of(path: Path) -> Format[Any] | None:
    """The reader of an existing file."""
    return next(formats_of(path), None)


def format_adopting(thing: object) -> Format[Any]:
    """The reader of an object that was passed from Python."""
    if isinstance(thing, Source):
        return _READY_MADE
    for entry in formats().values():
        if entry.adopts and entry.adopts(thing):
            return entry
    raise SettingError(
        f"A {type(thing).__name__} is no source. Pass paths, a recipe, a `Source`, "
        "a SpikeInterface recording or sorting, or a Neo raw reader."
    )
