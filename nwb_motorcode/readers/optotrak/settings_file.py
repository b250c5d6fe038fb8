"""The ``.ndo`` settings file, which holds the names that ``C#`` and ``V1#`` files lack."""

import configparser
from dataclasses import replace
from pathlib import Path

from nwb_motorcode.core.errors import InputError
from nwb_motorcode.readers.optotrak.stream import MARKERS, OptotrakData
from nwb_motorcode.readers.text.encodings import read_text


def with_names(streams: list[OptotrakData], path: Path, notes: list[str]) -> list[OptotrakData]:
    """The streams, named by the settings where those describe as many markers or channels."""
    settings = configparser.ConfigParser(interpolation=None, strict=False)
    try:
        settings.read_string(read_text(path))
    except (configparser.Error, InputError):
        notes.append(f"{path.name} is not a readable settings file, so its names were not used.")
        return streams
    named = []
    for stream in streams:
        count = stream.samples.shape[1]
        if stream.name == MARKERS:
            stated = settings.get("Experiment", "NumberOfMarkers", fallback="")
            labels = [settings.get(f"Marker {k + 1}", "MarkerName", fallback="") for k in range(count)]
        else:
            unit = stream.name.removeprefix("odau")
            stated = settings.get(f"ODAU {unit}", "NumberOfChannels", fallback="")
            labels = [settings.get(f"ODAU{unit}_A{k}", "Description", fallback="") for k in range(count)]
        if stream.labels is None and stated == str(count) and all(labels) and len(set(labels)) == count:
            stream = replace(stream, labels=tuple(labels))
        elif stream.labels is None:
            notes.append(f"{path.name} describes other {stream.name} channels, so its names were not used.")
        named.append(stream)
    return named
