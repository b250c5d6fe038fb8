"""Blocks of Tucker-Davis Technologies.

Neo supplies the layout of the index. Its reader is not used: it takes strobe values for integers, hides
offset and scalar stores, closes up gaps in streams, and can give a store the .sev file of another.
"""

from nwb_motorcode.readers.formats import Format
from nwb_motorcode.readers.tdt.block import TdtOptions, claims, read_tdt

__all__ = ["FORMAT", "TdtOptions", "read_tdt"]

FORMAT = Format(
    name="tdt",
    description="A TDT block (its folder or its .tsq)",
    claims=claims,
    read=read_tdt,
    options=TdtOptions,
)
