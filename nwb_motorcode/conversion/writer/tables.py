"""Makes the columns of tables, and writes events and tables with no times."""

from collections.abc import Mapping
from typing import Any

import h5py
import numpy as np
from hdmf.common import DynamicTable, VectorData, VectorIndex
from pynwb import NWBFile, ProcessingModule
from pynwb.ecephys import ElectrodesTable
from pynwb.event import DurationVectorData, EventsTable, TimestampVectorData
from pynwb.misc import Units

from nwb_motorcode.conversion.assemble import AlignedSession
from nwb_motorcode.conversion.names import clean_text, free_name
from nwb_motorcode.conversion.trials.sheet import is_missing, is_numeric, is_ragged
from nwb_motorcode.conversion.writer.bulk import Bulk
from nwb_motorcode.core.errors import SettingError
from nwb_motorcode.core.typing import Array
from nwb_motorcode.readers.base.model import Events, Source

_MODULES = {"ecephys": "Processed extracellular data.", "behavior": "Movement, muscles and the task."}
_EVENT_COLUMNS = {"code": "The raw code, as the recorder stored it.", "label": "The event's text."}
# A column of one of these names would hide an attribute of its table.
_RESERVED = {"id", "name", "description", "colnames", "columns", "children", "parent", "fields", "timestamp"}


def processing_module(nwbfile: NWBFile, name: str) -> ProcessingModule:
    if name not in nwbfile.processing:
        nwbfile.create_processing_module(name=name, description=_MODULES[name])
    return nwbfile.processing[name]


def column(name: str, description: str, values: Any) -> VectorData:
    """A column of numbers or text. Integers that are all 0 or 1 take one byte, as NWB Inspector asks."""
    data = np.asarray(values)
    if data.dtype.kind not in "biuf":
        # From `values`, since NumPy's own strings lose trailing NULs.
        return VectorData(name=name, description=description, data=[clean_text(value) for value in values])
    if (
        data.dtype.kind in "iu"
        and np.isin(data[:200], (0, 1)).all()
        and np.array_equal(data.astype("i1"), data)
    ):
        data = data.astype("i1")
    return VectorData(name=name, description=description, data=data)


def with_index(values: VectorData, lengths: Any) -> list[VectorData]:
    """A ragged column, from its rows end to end."""
    ends = np.cumsum(lengths, dtype=np.uint64)
    return [values, VectorIndex(name=f"{values.name}_index", data=ends, target=values)]


def with_stated(columns: list[VectorData], stated: Mapping[str, tuple[str, Array]]) -> list[VectorData]:
    """With the columns that a recipe states. Where one has the name of another, it fills in on top of it."""
    made = {each.name: each for each in columns}
    for name, (description, values) in stated.items():
        if name in made:
            old = np.asarray(made[name].data)
            text = not (is_numeric(old) and is_numeric(values))
            blank = is_missing(values)
            values = (
                np.where(blank, old.astype(str), values.astype(str)) if text else np.where(blank, old, values)
            )
        elif hasattr(Units, name) or hasattr(ElectrodesTable, name):
            raise SettingError(f"A column cannot be called `{name}`, which PyNWB uses. Choose another name.")
        made[name] = column(name, clean_text(description), values)
    return list(made.values())


def vectors(columns: Mapping[str, Array], descriptions: Mapping[str, str]) -> list[VectorData]:
    """Numbers keep their type, so that a column has the same one in every session."""
    made = []
    for name, values in columns.items():
        rows = values if is_ragged(values) else None
        if rows is not None:  # An empty row has no say in the type of the values.
            values = np.concatenate([row for row in rows if len(row)] or rows[:1])
        data = values if is_numeric(values) else np.array([clean_text(value) for value in values], object)
        vector = VectorData(name=clean_text(name), description=clean_text(descriptions[name]), data=data)
        made += [vector] if rows is None else with_index(vector, [len(row) for row in rows])
    return made


def prefixed(session: AlignedSession, source: Source, name: str, kind: str) -> str:
    """`name`, led by its source's if another source has signals, events or tables of that name."""
    shared = sum(item.name == name for other in session.sources.values() for item in getattr(other, kind)) > 1
    return f"{source.name}_{name}" if shared else name


def add_events(nwbfile: NWBFile, session: AlignedSession, bulk: Bulk) -> None:
    for source in session.sources.values():
        for events in source.events:
            if len(events.times):
                name = free_name(prefixed(session, source, events.name, "events"), nwbfile.events)
                nwbfile.add_events_table(_events_table(name, events, source, bulk))


def list_lone_columns(file: h5py.File) -> None:
    """HDMF lists no columns for a table whose only one is still to be filled."""
    for table in file.get("events", {}).values():
        if not len(table.attrs["colnames"]):
            table.attrs["colnames"] = ["timestamp"]


def add_tables(nwbfile: NWBFile, session: AlignedSession) -> None:
    for source in session.sources.values():
        for table in filter(len, source.tables):
            module = processing_module(nwbfile, "behavior")
            module.add(
                DynamicTable(
                    name=free_name(prefixed(session, source, table.name, "tables"), module.data_interfaces),
                    description=clean_text(table.description or f"A table of {source.name}."),
                    columns=free_columns(table.columns, table.column_descriptions),
                )
            )


def free_columns(
    columns: Mapping[str, Array], descriptions: Mapping[str, str], taken: tuple[str, ...] = ()
) -> list[VectorData]:
    """Columns under the source's own names, as far as a table can have them."""
    made: dict[str, VectorData] = {}
    for label, values in columns.items():
        name = free_name(label.removesuffix("_index") + "_number" * label.endswith("_index"))
        hides = name in (*_RESERVED, *taken) or hasattr(Units, name) or hasattr(EventsTable, name)
        name = free_name(f"source_{name}" if hides else name, {*made, "source_description"})
        made[name] = column(name, clean_text(descriptions.get(label) or f"`{label}` in the source."), values)
    return list(made.values())


def _events_table(name: str, events: Events, source: Source, bulk: Bulk) -> EventsTable:
    others = dict(events.columns)
    times = bulk.vector(np.asarray(events.times, float))
    columns = [TimestampVectorData(name="timestamp", description="Seconds on the session clock.", data=times)]
    if "duration" in others:
        durations = np.asarray(others.pop("duration"), float)
        columns.append(DurationVectorData(name="duration", description="In seconds.", data=durations))
    return EventsTable(
        name=name,
        description=clean_text(events.description or f"Events of {source.name}."),
        source_description=clean_text(f"{source.device.manufacturer} {source.device.model}".strip()) or None,
        id=np.arange(len(events.times)),
        columns=[*columns, *free_columns(others, _EVENT_COLUMNS, ("annotation",))],
    )
