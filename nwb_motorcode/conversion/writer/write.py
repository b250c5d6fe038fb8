"""Builds the NWB file, fills its large datasets and verifies them."""

import math
from collections import Counter
from collections.abc import Mapping
from pathlib import Path

import h5py
from pynwb import NWBHDF5IO, NWBFile

from nwb_motorcode.conversion.assemble import AlignedSession
from nwb_motorcode.conversion.checksums import Checksums
from nwb_motorcode.conversion.writer.annotations import add_invalid_times, add_stimulation
from nwb_motorcode.conversion.writer.behavior import Written, add_behavior
from nwb_motorcode.conversion.writer.bulk import Bulk
from nwb_motorcode.conversion.writer.electrodes import ElectrodeRows
from nwb_motorcode.conversion.writer.header import add_record, fill_checksums, new_file
from nwb_motorcode.conversion.writer.signals import add_signals
from nwb_motorcode.conversion.writer.tables import add_events, add_tables, list_lone_columns
from nwb_motorcode.conversion.writer.task import add_trials
from nwb_motorcode.conversion.writer.units import SnippetsInFile, UnitsWriter
from nwb_motorcode.core.errors import OutputError
from nwb_motorcode.core.phrases import counted
from nwb_motorcode.storage.cached_schemas import drop_extensions, include_extensions
from nwb_motorcode.storage.guarded_hdf5 import guarded_hdf5

_KINDS = {
    "spike_times": "spike time",
    "timestamp": "event time",
    "timestamps": "timestamp",
    "sort_codes": "sort code",
}


def add_session(
    nwbfile: NWBFile, session: AlignedSession, bulk: Bulk, folder: Path, stored: SnippetsInFile | None = None
) -> tuple[UnitsWriter, Written]:
    """All but the header and the record. `folder` is where the file will lie."""
    series = add_behavior(nwbfile, session, bulk, folder)
    electrodes = ElectrodeRows(nwbfile, session, link_arrays=bulk.fills_later)
    add_signals(nwbfile, session, electrodes, bulk)
    units = UnitsWriter(nwbfile, session, electrodes, bulk, stored)
    add_events(nwbfile, session, bulk)
    if session.trials is not None:
        add_trials(nwbfile, session.trials, series)
    add_invalid_times(nwbfile, session)
    add_stimulation(nwbfile, session, electrodes)
    add_tables(nwbfile, session)
    return units, series


def write(session: AlignedSession, checksums: Checksums, path: Path, *, verify: bool) -> str:
    """Returns what was verified, in words."""
    nwbfile, bulk = new_file(session), Bulk()
    units, _ = add_session(nwbfile, session, bulk, path.parent)
    add_record(nwbfile, session, checksums)

    with guarded_hdf5(path, "w") as (file, check), NWBHDF5IO(file=file, mode="w") as io:
        io.write(nwbfile)
        drop_extensions(file, keep={each.namespace for each in nwbfile.objects.values()})
        include_extensions(file)
        units.series.create_the_rest(file)
        list_lone_columns(file)
        bulk.fill(check)
        fill_checksums(file, checksums)
    if not verify:
        return ""
    with h5py.File(path, "r") as file:
        if place := bulk.first_difference(file):
            raise OutputError(
                f"The written file differs from its source at {place}, so it was not kept. "
                "Check both disks, and that nothing is changing the source."
            )
    return _compared(bulk.compared)


def _compared(shapes: Mapping[str, tuple[int, ...]]) -> str:
    counts = Counter[str]()
    for path, shape in shapes.items():
        name = path.rpartition("/")[2]
        kind = "snippet" if len(shape) == 3 or name == "samples" else _KINDS.get(name, "sample")
        counts[kind] += shape[0] if kind == "snippet" else math.prod(shape)
    listed = ", ".join(counted(count, kind) for kind, count in counts.items())
    verdict = f"as read back from the file, {listed} equal what the readers give" if counts else "nothing"
    return (
        f"Verified: {verdict}. Scales, rates, start times, trials and other tables were not compared, "
        "and neither the readers nor the clocks were tested."
    )
