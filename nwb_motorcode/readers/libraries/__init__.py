"""Whatever Neo or SpikeInterface can read, by the reader's name or as an object from Python."""

from nwb_motorcode.readers.formats import Format
from nwb_motorcode.readers.libraries.by_name import read_with_neo, read_with_spikeinterface
from nwb_motorcode.readers.libraries.extractors import from_spikeinterface
from nwb_motorcode.readers.libraries.options import LibraryOptions, NeoOptions
from nwb_motorcode.readers.libraries.raw_io import from_neo


def _descends_from(thing: object, package: str, *classes: str) -> bool:
    """As `isinstance`, but with no import."""
    return any(
        base.__name__ in classes and base.__module__.startswith(package) for base in type(thing).__mro__
    )


FORMATS = [
    Format(
        name="neo",
        description="Any of Neo's raw readers, as in neo:intan",
        claims=lambda path: False,
        read=read_with_neo,
        options=NeoOptions,
        adopts=lambda thing: _descends_from(thing, "neo.", "BaseRawIO"),
        adopt=from_neo,
    ),
    Format(
        name="spikeinterface",
        description="A SpikeInterface recording or sorting, as in spikeinterface:phy",
        claims=lambda path: False,
        read=read_with_spikeinterface,
        options=LibraryOptions,
        adopts=lambda thing: _descends_from(thing, "spikeinterface.", "BaseRecording", "BaseSorting"),
        adopt=from_spikeinterface,
    ),
]
