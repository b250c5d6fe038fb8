"""How TDT blocks are recognised, and what reads them."""

from nwb_motorcode.readers.base.format import Format
from nwb_motorcode.readers.tdt.block import TdtOptions, claims, read_tdt

FORMAT = Format(
    name="tdt",
    description="A TDT block (its folder or its .tsq)",
    claims=claims,
    read=read_tdt,
    options=TdtOptions,
)
