"""The LFP's power by channel, its spectrograms around an event, and a band's map on the array."""

from nwb_motorcode.analysis.lfp_spectrum.method import ANALYSIS

__all__ = ["ANALYSIS"]
