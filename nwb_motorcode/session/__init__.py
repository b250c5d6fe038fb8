"""Any NWB file as arrays in SI units, and results in its processing modules."""

from nwb_motorcode.session.copying import copy_nwb
from nwb_motorcode.session.nwb_session import NWBSession, open_session
from nwb_motorcode.session.results import read_result, read_results, result_names
from nwb_motorcode.session.selection import Selection
from nwb_motorcode.session.storing import store_result

__all__ = [
    "NWBSession",
    "Selection",
    "copy_nwb",
    "open_session",
    "read_result",
    "read_results",
    "result_names",
    "store_result",
]
