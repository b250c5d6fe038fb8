"""Writes the invalid times and the stimulation."""

import numpy as np
from pynwb import NWBFile
from pynwb.epoch import TimeIntervals

from nwb_motorcode.conversion.assemble import AlignedSession
from nwb_motorcode.conversion.names import clean_text, free_name
from nwb_motorcode.conversion.writer.electrodes import ElectrodeRows
from nwb_motorcode.conversion.writer.tables import vectors, with_index
from nwb_motorcode.extension import StimulationTable

_INVALID = {
    "start_time": "When the period began, in seconds.",
    "stop_time": "When it ended, in seconds.",
    "reason": "Why it is invalid.",
}


def add_invalid_times(nwbfile: NWBFile, session: AlignedSession) -> None:
    if not (columns := session.invalid_times):
        return
    if (table := nwbfile.invalid_times) is None:
        about = "Time that analyses are to take as unobserved."
        nwbfile.invalid_times = TimeIntervals(
            name="invalid_times", description=about, columns=vectors(columns, _INVALID)
        )
        return
    if "reason" in columns and "reason" not in table.colnames:
        table.add_column("reason", _INVALID["reason"], data=[""] * len(table))
    for row, (start, stop) in enumerate(zip(columns["start_time"], columns["stop_time"], strict=True)):
        reason = {"reason": clean_text(columns["reason"][row] if "reason" in columns else "")}
        others: dict[str, list[str]] = {name: [] for name in ("tags", "timeseries") if name in table.colnames}
        table.add_row(
            start_time=start, stop_time=stop, **reason if "reason" in table.colnames else {}, **others
        )


def add_stimulation(nwbfile: NWBFile, session: AlignedSession, electrodes: ElectrodeRows) -> None:
    if not (stated := dict(session.stimulation)):
        return
    meanings = {column["name"]: column["description"] for column in StimulationTable.__columns__}
    meanings |= {
        "start_time": "When the first pulse began, in seconds.",
        "stop_time": "When the last ended, in seconds.",
    }
    sites = stated.pop("electrodes", None)
    columns = vectors(stated, meanings)
    if sites is not None:
        region = electrodes.region(
            [electrodes.row[key] for row in sites for key in row], meanings["electrodes"]
        )
        columns += with_index(region, [len(row) for row in sites])
    name, count = free_name("stimulation", nwbfile.stimulus), len(stated["start_time"])
    nwbfile.add_stimulus(StimulationTable(name=name, id=np.arange(count), columns=columns))
