"""Opens files with a library's reader, chosen by name."""

import inspect
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from nwb_motorcode.errors import InputError, suggestion
from nwb_motorcode.readers.libraries.calls import blamed_on, overheard
from nwb_motorcode.readers.libraries.extractors import from_recordings, from_spikeinterface
from nwb_motorcode.readers.libraries.options import LibraryOptions, NeoOptions
from nwb_motorcode.readers.libraries.phy import read_phy
from nwb_motorcode.readers.libraries.raw_io import from_neo
from nwb_motorcode.readers.model import Source

_ALIASES = {"ripple": "blackrock", "pl2": "plexon2"}
_PHY = ("kilosort", "phy")
# Beside those built on Neo, the extractors known to run, unpickle and download nothing.
_PLAIN_EXTRACTORS = (
    *("intansplitfiles", "neuroscope"),
    *("binary", "mda", "mcsh5", "whitematter", "sinapsresearchplatform", "sinapsresearchplatformh5", "npz"),
    *(
        "hdsort",
        "mclust",
        "xclust",
        "waveclus",
        "combinato",
        "spykingcircus",
        "herdingspikes",
        "cellexplorer",
    ),
)
_SORTING = "_sorting"


def read_with_neo(paths: Sequence[Path], options: NeoOptions) -> list[Source]:
    from neo.rawio import rawiolist

    readers = {reader.__name__.lower().removesuffix("rawio"): reader for reader in rawiolist}
    name = _reader_name("neo", options, readers)
    if name == "phy":
        return [replace(read_phy(path), format="neo") for path in paths]
    sources = []
    for path in paths:
        notes: list[str] = []
        with blamed_on(path.name), overheard(notes, path):
            source = from_neo(readers[name](str(path), **options.arguments), options, path.name)
        sources.append(_of_files(source, path, notes))
    return sources


def read_with_spikeinterface(paths: Sequence[Path], options: LibraryOptions) -> list[Source]:
    if (options.reader or "").lower() in _PHY:
        if options.arguments:
            raise InputError(f"The reader `{options.reader}` takes no `arguments`. Remove them.")
        return [read_phy(path) for path in paths]
    readers = _extractors()
    name = _reader_name("spikeinterface", options, [*readers, *_PHY])
    reader = readers[name]
    if not hasattr(reader, "NeoRawIOClass") and name.removesuffix(_SORTING) not in _PLAIN_EXTRACTORS:
        raise InputError(
            f"SpikeInterface's `{name}` reader can run code that a file holds, or reach the network. "
            "If you trust the files, open them in Python and pass the object to `nwb_motorcode.convert`."
        )
    arguments = {**options.arguments, **({"install_maxwell_plugin": False} if name == "maxwell" else {})}
    sources = []
    for path in paths:
        notes: list[str] = []
        with blamed_on(path.name), overheard(notes, path):
            if hasattr(reader, "get_traces"):
                source = from_recordings(_every_stream(reader, path, arguments), options, path.name)
            else:
                source = from_spikeinterface(reader(path, **arguments), options, path.name)
        sources.append(_of_files(source, path, notes))
    return sources


def _extractors() -> dict[str, Any]:
    """By name. A sorting whose name is also a recording's ends in ``_sorting``."""
    from spikeinterface.extractors import extractor_classes as classes

    def named(suffix: str) -> dict[str, Any]:
        every = {**vars(classes), **{one.__name__: one for one in listed}}
        return {
            key.lower().removesuffix(suffix): value
            for key, value in every.items()
            if inspect.isclass(value) and key.lower().endswith(suffix)
        }

    listed = [*classes.recording_extractor_full_dict.values(), *classes.sorting_extractor_full_dict.values()]
    recordings, sortings = named("recordingextractor"), named("sortingextractor")
    return recordings | {name + _SORTING * (name in recordings): one for name, one in sortings.items()}


def _every_stream(reader: Any, path: Path, arguments: Mapping[str, Any]) -> list[Any]:
    parameters = inspect.signature(reader).parameters
    if (
        not hasattr(reader, "get_streams")
        or "stream_id" not in parameters
        or {"stream_id", "stream_name"} & {*arguments}
    ):
        return [reader(path, **arguments)]
    taken = inspect.signature(reader.map_to_neo_kwargs).parameters
    _, ids = reader.get_streams(path, **{key: value for key, value in arguments.items() if key in taken})
    return [reader(path, stream_id=id, **arguments) for id in ids]


def _reader_name(library: str, options: LibraryOptions, known: Collection[str]) -> str:
    offered = sorted(name for name in known if not name.startswith("plexon2"))
    if not options.reader:
        raise InputError(f"Name the reader, as in `{library}:intan`. Choose from: {', '.join(offered)}.")
    name = options.reader.lower().removesuffix("rawio")
    name = _ALIASES.get(name, name)
    if name.startswith("plexon2"):
        raise InputError(
            "Neo's PL2 reader downloads and runs a Windows library, so it is not used. Name the .pl2 file "
            "with no format."
        )
    if name not in known:
        raise InputError(f"There is no reader `{library}:{options.reader}`. {suggestion(name, offered)}")
    return name


def _of_files(source: Source, path: Path, notes: list[str]) -> Source:
    """The libraries do not say which files they open: a folder stands for all but our own inside it."""
    inside = sorted(
        file for file in path.rglob("*") if file.is_file() and file.suffix not in (".nwb", ".yaml")
    )
    files = tuple(inside) if path.is_dir() else (path,)
    return replace(source, name=path.stem, files=files, notes=(*source.notes, *notes))
