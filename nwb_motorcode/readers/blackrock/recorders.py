"""Which files one recorder wrote, and which of several sortings to read."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from nwb_motorcode.core.errors import MissingFileError, SettingError
from nwb_motorcode.readers.blackrock import layout
from nwb_motorcode.readers.blackrock.headers import Header, read_header

_EXTENSION = re.compile(r"\.(nev|n[sf][1-9])", re.IGNORECASE)
_SETTINGS = (".ccf", ".sif", ".toc")
"""The recorder saves these beside its data. They are passed over."""
_SORTER_SUFFIX = re.compile(r"([-_](\d\d|s|sorted))+$", re.IGNORECASE)
_SAME_START = 60
"""Seconds by which the dates in one recording's headers may differ."""


@dataclass
class Recorder:
    name: str
    streams: list[Header] = field(default_factory=list)
    nevs: list[Header] = field(default_factory=list)
    """Sortings of the same spikes."""
    notes: list[str] = field(default_factory=list)

    @property
    def headers(self) -> list[Header]:
        return self.nevs + self.streams


def claims(path: Path) -> bool:
    """By extension, so that a damaged file gets a true reason. Neuralynx also writes ``.nev`` files."""
    if path.suffix.lower() in _SETTINGS:
        return any(
            claims(path.with_suffix(suffix))
            for suffix in (".nev", ".NEV", *(f".ns{n}" for n in range(1, 10)))
        )
    if not _EXTENSION.fullmatch(path.suffix):
        return False
    try:
        with path.open("rb") as file:
            magic = file.read(8)
    except OSError:
        return False
    return magic in layout.NEV_MAGIC or not magic.startswith((b"####", b"\x00\x05\x16\x07"))


def choose(paths: Sequence[Path]) -> tuple[list[Path], list[str]]:
    """Of a recording's NEV files, the last sorting."""
    left_out: set[Path] = set()
    notes = []
    for recorder in by_recorder(paths):
        if len(recorder.nevs) > 1:
            *others, chosen = sorted((nev.path for nev in recorder.nevs), key=lambda path: path.stem.lower())
            left_out.update(others)
            notes.append(
                f"Of the NEV files of {recorder.name}, {chosen.name} is read, as the last sorting by name, "
                f"and not {', '.join(path.name for path in others)}. Name the files to choose another."
            )
    return [path for path in paths if path not in left_out], notes


def by_recorder(paths: Sequence[Path]) -> list[Recorder]:
    """Group files by their stems, less what a sorter appends, where their dates agree."""
    data = [path for path in paths if path.suffix.lower() not in _SETTINGS]
    if not data:
        raise MissingFileError(
            f"{paths[0].name} holds the recorder's settings only. Name its .nev and .ns files."
        )
    headers = [read_header(path) for path in {path.resolve(): path for path in data}.values()]
    recorders: list[Recorder] = []
    for header in sorted(headers, key=lambda header: (header.is_nev, header.path.stem, header.path)):
        fitting = [recorder for recorder in recorders if _belongs(header, recorder)]
        if not fitting:
            recorders.append(Recorder(header.path.stem))
            fitting = recorders[-1:]
        best = max(fitting, key=lambda one: (_beside(header, one), len(one.name)))
        (best.nevs if header.is_nev else best.streams).append(header)
    if len(recorders) == 2 and _are_renamed_halves(*recorders):
        streams, spikes = recorders
        note = f"{spikes.nevs[0].path.name} and {streams.streams[0].path.name} are taken as one recording."
        recorders = [Recorder(streams.name, streams.streams, spikes.nevs, [note])]
    names = [recorder.name for recorder in recorders]
    for recorder in recorders:
        if names.count(recorder.name) > 1:
            recorder.name = f"{recorder.headers[0].path.resolve().parent.name}_{recorder.name}"
    return sorted(recorders, key=lambda recorder: recorder.name)


def require_one_sorting(recorder: Recorder) -> None:
    if len(recorder.nevs) > 1:
        first, second = (nev.path.name for nev in recorder.nevs[:2])
        raise SettingError(
            f"{first} and {second} are of the same recording, so its spikes would be counted twice. "
            "Name only one of them."
        )


def _beside(header: Header, recorder: Recorder) -> bool:
    return any(other.path.parent == header.path.parent for other in recorder.headers)


def _belongs(header: Header, recorder: Recorder) -> bool:
    stem, name = header.path.stem.lower(), recorder.name.lower()
    same_kind = [one for one in recorder.headers if one.path.suffix.lower() == header.path.suffix.lower()]
    if stem == name and not same_kind and _beside(header, recorder):
        return True
    dates = [other.date for other in recorder.headers if other.date]
    apart = abs((header.date - dates[0]).total_seconds()) if header.date and dates else 0
    if stem == name:
        return not same_kind and apart <= _SAME_START
    if not header.is_nev or apart > (0 if recorder.nevs else _SAME_START):
        return False
    if stem.startswith(name) and _SORTER_SUFFIX.fullmatch(stem[len(name) :]):
        return True
    return not recorder.streams and _SORTER_SUFFIX.sub("", stem) == _SORTER_SUFFIX.sub("", name)


def _are_renamed_halves(streams: Recorder, spikes: Recorder) -> bool:
    """Whether NSx files with no NEV and a NEV with no NSx began in the same millisecond, or share a stem."""
    if streams.nevs or spikes.streams or not streams.streams:
        return False
    date = streams.streams[0].date
    return spikes.name.startswith(streams.name) if date is None else date == spikes.nevs[0].date
