"""Names and text that HDF5 and NWB accept, from whatever a lab typed."""

import re
from collections.abc import Container

from nwb_motorcode.core.phrases import unused_name


def clean_text(text: object) -> str:
    """HDF5 strings can hold neither NUL nor half a surrogate pair."""
    return re.sub("[\0\ud800-\udfff]", "\ufffd", str(text))


def free_name(wanted: str, taken: Container[str] = ()) -> str:
    """`wanted` as the name of an NWB object, numbered if it is taken."""
    stem = re.sub(r"[/\\:]", "_", clean_text(wanted)).strip()
    return unused_name(stem if stem.strip(".") else "unnamed", taken)
