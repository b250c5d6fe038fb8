"""How Plexon's files are recognised, and what reads them."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from nwb_motorcode.readers.base.format import Format
from nwb_motorcode.readers.plexon import spike_text
from nwb_motorcode.readers.plexon.nex import read_nex
from nwb_motorcode.readers.plexon.pl2 import read_pl2
from nwb_motorcode.readers.plexon.plx import read_plx
from nwb_motorcode.readers.plexon.reading import PlexonOptions, each_file


def _named(*suffixes: str) -> Callable[[Path], bool]:
    """By name alone, so that a file whose first bytes are damaged gets its reader's diagnosis."""
    return lambda path: path.suffix.lower() in suffixes and path.is_file()


FORMAT: list[Format[Any]] = [
    Format("plx", "Plexon .plx", _named(".plx"), each_file(read_plx), PlexonOptions),
    Format("pl2", "Plexon .pl2 (experimental)", _named(".pl2"), each_file(read_pl2), PlexonOptions),
    Format(
        "nex", "NeuroExplorer .nex and .nex5", _named(".nex", ".nex5"), each_file(read_nex), PlexonOptions
    ),
    Format(
        "offline_sorter",
        "Offline Sorter's text export of channel, unit and timestamp",
        spike_text.claims,
        spike_text.read_spike_text,
        spike_text.SpikeTextOptions,
    ),
]
