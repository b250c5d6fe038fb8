"""Blackrock NEV and NSx files, of specs 2.1 to 3.0.

Neo's reader is not used. It maps whole files, copies every spike packet and scans them once per unit, and
its index of packets and blocks, which is nearly all of the work, is wrong around pauses and restarts.
The tests compare the two on the files that Neo reads correctly.
"""

from nwb_motorcode.readers.blackrock.options import BlackrockOptions
from nwb_motorcode.readers.blackrock.recorders import choose, claims
from nwb_motorcode.readers.blackrock.source import read_blackrock
from nwb_motorcode.readers.formats import Format

__all__ = ["FORMAT", "BlackrockOptions", "read_blackrock"]

FORMAT = Format(
    name="blackrock",
    description="Blackrock NEV and NSx (.nev, .ns1 to .ns9)",
    claims=claims,
    read=read_blackrock,
    options=BlackrockOptions,
    choose=choose,
)
