"""Sends the libraries' readers that are wrong on real files to the formats that correct them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from nwb_motorcode.core.errors import SettingError
from nwb_motorcode.readers import alphaomega, intan, openephys, phy, spikeglx
from nwb_motorcode.readers.base.folders import claimed_in
from nwb_motorcode.readers.base.format import Format
from nwb_motorcode.readers.base.model import Source
from nwb_motorcode.readers.bridge.options import LibraryOptions

CORRECTED: dict[str, Format[Any]] = {
    "alphaomega": alphaomega.FORMAT,
    "intan": intan.FORMAT,
    "intansplitfiles": intan.FORMAT,
    "kilosort": phy.FORMAT,
    "openephys": openephys.FORMAT[1],
    "openephysbinary": openephys.FORMAT[0],
    "openephyslegacy": openephys.FORMAT[1],
    "phy": phy.FORMAT,
    "spikeglx": spikeglx.FORMAT,
}
"""By the libraries' names."""
_IMPLIED = ("ignore_integrity_checks", "ignore_timestamps_errors", "load_channel_location", "all_annotations")
"""Arguments that ask for what the corrected readers do anyway."""


def read_corrected(name: str, paths: Sequence[Path], options: LibraryOptions) -> list[Source] | None:
    """A source for each path. None if only the library's own reader can take the `arguments`."""
    if (format := CORRECTED.get(name)) is None:
        return None
    if format is phy.FORMAT and options.arguments:
        raise SettingError(f"The reader `{options.reader}` takes no `arguments`. Remove them.")
    if options.arguments.keys() - set(_IMPLIED):
        return None
    if name == "openephys" and claimed_in(paths, openephys.FORMAT[0].claims):
        format = openephys.FORMAT[0]
    own = format.options.model_construct(**{k: v for k, v in options if k in format.options.model_fields})
    return [source for path in paths for source in format.read([path], own)]
