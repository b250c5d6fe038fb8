"""How Optotrak files are recognised, and what reads them."""

from collections.abc import Sequence
from pathlib import Path

from nwb_motorcode.core.phrases import listed
from nwb_motorcode.readers.base.format import Format
from nwb_motorcode.readers.optotrak.binary import is_container
from nwb_motorcode.readers.optotrak.exports import is_text_export
from nwb_motorcode.readers.optotrak.names import BY_SUFFIX, FileName, parse_name
from nwb_motorcode.readers.optotrak.options import OptotrakOptions
from nwb_motorcode.readers.optotrak.source import REFUSALS, read_optotrak


def _claims(path: Path) -> bool:
    name = parse_name(path)
    if not path.is_file():
        return False
    if name.is_text:
        return is_text_export(path)
    by_name = path.suffix.lower() in BY_SUFFIX or ("#" in path.stem and name.content != "unknown")
    return by_name or is_container(path)


def _preference(name: FileName) -> tuple[bool, ...]:
    """Binary files have a date and every digit, and volts need no further settings."""
    return name.content == "counts", name.is_text, name.is_c3d


def _choose(paths: Sequence[Path]) -> tuple[list[Path], list[str]]:
    """One file for each part of a recording. Raw files go on to be refused only if there is nothing else."""
    names = sorted(map(parse_name, paths), key=_preference)
    chosen: dict[object, Path] = {}
    notes = []
    for name in names:
        if name.content not in (*REFUSALS, "settings"):
            part = (name.recording, name.odau if name.content in ("volts", "counts") else 0)
            if (better := chosen.setdefault(part, name.path)) != name.path:
                notes.append(f"{name.path.name} was left out: {better.name} holds the same recording.")
    refused = [name.path for name in names if name.content in REFUSALS]
    if refused and chosen:
        notes.append(
            f"Left out, being raw sensor data or poses: {listed((path.name for path in refused), 3)}."
        )
    settings = [name.path for name in names if name.content == "settings"]
    return [*chosen.values(), *settings] if chosen else refused, notes


FORMAT = Format(
    "optotrak",
    "Optotrak (.n3d, C#, V1#, .c3d and text exports)",
    _claims,
    read_optotrak,
    OptotrakOptions,
    _choose,
)
