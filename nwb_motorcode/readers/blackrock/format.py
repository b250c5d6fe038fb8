"""How Blackrock files are recognised, and what reads them."""

from nwb_motorcode.readers.base.format import Format
from nwb_motorcode.readers.blackrock.options import BlackrockOptions
from nwb_motorcode.readers.blackrock.recorders import choose, claims
from nwb_motorcode.readers.blackrock.source import read_blackrock

FORMAT = Format(
    name="blackrock",
    description="Blackrock and Ripple (.nev, .ns1 to .ns9, .nf1 to .nf9)",
    claims=claims,
    read=read_blackrock,
    options=BlackrockOptions,
    choose=choose,
)
