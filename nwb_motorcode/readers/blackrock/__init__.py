"""Blackrock NEV and NSx files, of specs 2.1 to 3.0.

Neo's reader is not used. It maps whole files, copies every spike packet and scans them once per unit, and
its index of packets and blocks, which is nearly all of the work, is wrong around pauses and restarts.
The tests compare the two on the files that Neo reads correctly.
"""

from nwb_motorcode.readers.blackrock.format import FORMAT

__all__ = ["FORMAT"]
