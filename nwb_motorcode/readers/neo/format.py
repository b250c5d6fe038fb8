"""Opens files with one of Neo's raw readers, chosen by name."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from nwb_motorcode.readers.base.format import Format
from nwb_motorcode.readers.base.model import Source
from nwb_motorcode.readers.bridge.calls import blamed_on, check_arguments, kind_of, overheard
from nwb_motorcode.readers.bridge.choice import descends_from, of_files, reader_name
from nwb_motorcode.readers.bridge.options import NeoOptions
from nwb_motorcode.readers.corrections import read_corrected
from nwb_motorcode.readers.neo.raw_io import from_neo


def read_with_neo(paths: Sequence[Path], options: NeoOptions) -> list[Source]:
    from neo.rawio import rawiolist

    readers = {reader.__name__.lower().removesuffix("rawio"): reader for reader in rawiolist}
    name = reader_name("neo", options, readers)
    check_arguments(readers[name], options.arguments, name)
    if corrected := read_corrected(name, paths, options):
        return corrected
    sources = []
    for path in paths:
        notes: list[str] = []
        with blamed_on(path.name), overheard(notes, path):
            source = from_neo(readers[name](str(path), **options.arguments), options, path.name)
        sources.append(of_files(source, path, notes))
    return sources


def _adopt(reader: Any, options: NeoOptions) -> Source:
    """A reader that was made with no more than a path is corrected as if it had been named."""
    name, given = kind_of(reader), vars(reader)
    path = given.get("dirname") or given.get("filename")
    if path and not (given.get("experiment_names") or given.get("_lsx_files")):
        corrected = read_corrected(name, [Path(path)], options)
        if corrected and len(corrected) == 1:
            return corrected[0]
    return from_neo(reader, options)


FORMAT = Format(
    name="neo",
    description="Any of Neo's raw readers, as in neo:neuralynx",
    claims=lambda path: False,
    read=read_with_neo,
    options=NeoOptions,
    adopts=lambda thing: descends_from(thing, "neo.", "BaseRawIO"),
    adopt=_adopt,
)
