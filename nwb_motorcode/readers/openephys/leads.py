"""What Open Ephys's channels are, whatever their units say."""

import re
from collections.abc import Iterator
from dataclasses import replace

from nwb_motorcode.readers.base.model import Device
from nwb_motorcode.readers.bridge.contacts import contact_of
from nwb_motorcode.readers.bridge.streams import Lead, LibraryStream

DEVICE = Device("Open Ephys", "Open Ephys GUI")
_FINEST_MICROVOLTS = 0.005
"""No amplifier has a finer step. Some versions label every channel uV, though an input's step is in volts."""


def _corrected(lead: Lead, home: str, probe: str) -> Lead:
    if "SYNC" in lead.label:
        return lead._replace(unit="a.u.", gain=1.0)
    if lead.unit != "uV":
        return lead
    if abs(lead.gain) < _FINEST_MICROVOLTS:
        return lead._replace(unit="V")
    if re.search("ADC|AUX", lead.label):
        return lead
    return lead._replace(group=probe, contact=f"{home}/{probe}/{contact_of(lead.label)}")


def by_role(stream: LibraryStream, home: str, probe: str) -> Iterator[LibraryStream]:
    """The stream's electrodes, and apart from them its other inputs."""
    stream = replace(stream, leads=[_corrected(lead, home, probe) for lead in stream.leads])
    electrodes = [column for column, lead in enumerate(stream.leads) if lead.contact]
    others = [column for column, lead in enumerate(stream.leads) if not lead.contact]
    if electrodes and others:
        yield from (stream.part(stream.name, electrodes), stream.part(f"{stream.name}_analog", others))
    else:
        yield stream
