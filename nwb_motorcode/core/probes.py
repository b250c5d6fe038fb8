"""Tells Neuropixels probes apart by the names that their recorders give them."""

import re

_PROBE = re.compile(r"imec\d+|Probe[A-Z](?![a-z])")


def name_other_probes(one: str, other: str) -> bool:
    """Whether each text names a probe, as ``imec0`` or ``ProbeA`` does, and they name none in common."""
    first, second = set(_PROBE.findall(one)), set(_PROBE.findall(other))
    return bool(first and second) and not first & second
