"""Writes movement, EMG and their devices."""

from pynwb import NWBFile

from nwb_motorcode.conversion.day import Day
from nwb_motorcode.conversion.writer.bulk import Bulk


def add_behavior(nwbfile: NWBFile, day: Day, bulk: Bulk) -> None:
    return
