"""Opens files with one of SpikeInterface's extractors, chosen by name."""

import inspect
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from nwb_motorcode.core.errors import SettingError
from nwb_motorcode.readers.base.format import Format
from nwb_motorcode.readers.base.model import Source
from nwb_motorcode.readers.bridge.calls import blamed_on, check_arguments, known_faults, overheard
from nwb_motorcode.readers.bridge.choice import descends_from, of_files, reader_name
from nwb_motorcode.readers.bridge.options import LibraryOptions
from nwb_motorcode.readers.corrections import read_corrected
from nwb_motorcode.readers.spikeinterface.extractors import from_recordings, from_spikeinterface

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


def read_with_spikeinterface(paths: Sequence[Path], options: LibraryOptions) -> list[Source]:
    if corrected := read_corrected((options.reader or "").lower(), paths, options):
        return corrected
    readers = _extractors()
    name = reader_name("spikeinterface", options, readers)
    reader = readers[name]
    if not hasattr(reader, "NeoRawIOClass") and name.removesuffix(_SORTING) not in _PLAIN_EXTRACTORS:
        raise SettingError(
            f"SpikeInterface's `{name}` reader can run code that a file holds, or reach the network. "
            "If you trust the files, open them in Python and pass the object to `nwb_motorcode.convert`."
        )
    arguments = {**options.arguments, **({"install_maxwell_plugin": False} if name == "maxwell" else {})}
    check_arguments(reader, arguments, name)
    sources = []
    for path in paths:
        notes: list[str] = []
        with blamed_on(path.name), overheard(notes, path):
            if hasattr(reader, "get_traces"):
                source = from_recordings(_every_stream(reader, path, arguments), options, path.name)
            else:
                source = from_spikeinterface(reader(path, **arguments), options, path.name)
        if not hasattr(reader, "NeoRawIOClass"):
            notes += known_faults(None, reader.__name__)
        sources.append(of_files(source, path, notes))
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


FORMAT = Format(
    name="spikeinterface",
    description="A SpikeInterface recording or sorting, as in spikeinterface:binary",
    claims=lambda path: False,
    read=read_with_spikeinterface,
    options=LibraryOptions,
    adopts=lambda thing: descends_from(thing, "spikeinterface.", "BaseRecording", "BaseSorting"),
    adopt=from_spikeinterface,
)
