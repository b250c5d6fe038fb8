"""Opens files with one of Neo's raw readers, chosen by name."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from nwb_motorcode.readers.base.format import Format
from nwb_motorcode.readers.base.model import Source
from nwb_motorcode.readers.bridge.calls import blamed_on, check_arguments, overheard
from nwb_motorcode.readers.bridge.choice import descends_from, of_files, reader_name
from nwb_motorcode.readers.bridge.options import NeoOptions
from nwb_motorcode.readers.bridge.phy import read_phy
from nwb_motorcode.readers.neo.raw_io import from_neo


def read_with_neo(paths: Sequence[Path], options: NeoOptions) -> list[Source]:
    from neo.rawio import rawiolist

    readers = {reader.__name__.lower().removesuffix("rawio"): reader for reader in rawiolist}
    name = reader_name("neo", options, readers)
    if name == "phy":
        return [replace(read_phy(path), format="neo") for path in paths]
    check_arguments(readers[name], options.arguments, name)
    sources = []
    for path in paths:
        notes: list[str] = []
        with blamed_on(path.name), overheard(notes, path):
            source = from_neo(readers[name](str(path), **options.arguments), options, path.name)
        sources.append(of_files(source, path, notes))
    return sources


FORMAT = Format(
    name="neo",
    description="Any of Neo's raw readers, as in neo:intan",
    claims=lambda path: False,
    read=read_with_neo,
    options=NeoOptions,
    adopts=lambda thing: descends_from(thing, "neo.", "BaseRawIO"),
    adopt=from_neo,
)
