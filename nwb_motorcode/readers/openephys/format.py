"""How Open Ephys's recordings are recognised, and what reads them."""

from nwb_motorcode.readers.base.format import Format
from nwb_motorcode.readers.bridge.options import ExperimentOptions
from nwb_motorcode.readers.openephys import binary, legacy

FORMAT = [
    Format(
        "openephys",
        "Open Ephys's binary format (its folder)",
        binary.claims,
        binary.read_binary,
        ExperimentOptions,
        nested=True,
    ),
    Format(
        "openephys_legacy",
        "Open Ephys's older format (a folder of .continuous files)",
        legacy.claims,
        legacy.read_legacy,
        ExperimentOptions,
        nested=True,
    ),
]
