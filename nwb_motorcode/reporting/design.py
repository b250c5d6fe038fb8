"""What the report says of the task and the annotations."""

from collections.abc import Iterator

import h5py
import numpy as np
import pandas as pd

from nwb_motorcode.reporting.facts import TextTable, sheet
from nwb_motorcode.session.nwb.session import NWBSession
from nwb_motorcode.session.nwb.task import labels_in
from nwb_motorcode.session.nwb.units import bad_flags
from nwb_motorcode.storage.contents import load, text
from nwb_motorcode.storage.tables import StoredTable

_TASK_TABLES = ("targets", "blocks", "loads", "grasp_objects", "grips", "barriers", "parameters")
_DRIVERS = {
    "hand": "The hand",
    "force": "A force",
    "decoder": "A decoder",
    "unknown": "Not stated, but not the hand",
}
_MOST_ROWS = 200


def task_fields(session: NWBSession) -> dict[str, str]:
    if (group := (task := session.task).group) is None:
        return {}
    fields = {
        "Type": "Of no listed type" if task.type == "ReachingTask" else task.type,
        "Description": text(group.attrs.get("description")),
        "Coordinates": f"{', '.join(task.coordinates)}, in {task.unit}",
    }
    if "control" in group:
        told = [_DRIVERS.get(task.driver, task.driver), text(group["control"].attrs.get("description"))]
        fields["Driven by"] = ". ".join(filter(None, told))
        link = group["control"].get("signal", getlink=True)
        fields["Figures follow"] = getattr(link, "path", "").rpartition("/")[2]
    for name, span in group["timing"].attrs.items() if "timing" in group else ():
        if np.shape(span) == (2,):
            fields[name.replace("_", " ").capitalize()] = (
                " to ".join(dict.fromkeys(f"{t:g}" for t in span)) + " s"
            )
    return {name: value for name, value in fields.items() if value}


def design_sheets(session: NWBSession) -> Iterator[TextTable]:
    """The task's tables, and each kind of annotation that the file has."""
    file = session.file
    for name in _TASK_TABLES:
        if table := session.task.table(name):
            yield _sheet(f"The task's {name.replace('_', ' ')}, in SI units", table)
    if "intervals/invalid_times" in file:
        yield _sheet("Invalid times, in seconds", StoredTable(file["intervals/invalid_times"]))
    group = file.get("general/extracellular_ephys/electrodes")
    table = None if group is None else StoredTable(group)
    if table is not None and (bad := bad_flags(table)).any():
        shown = ("channel_id", "group_name", "location", "bad_channel_reason")
        yield sheet("Bad channels", pd.DataFrame({n: table.column(n) for n in shown if n in table})[bad])
    for name, group in file.get("stimulus/presentation", {}).items():
        if isinstance(group, h5py.Group) and text(group.attrs.get("neurodata_type")) == "StimulationTable":
            yield _sheet(f"{name.capitalize()}, in SI units", StoredTable(group))


def _sheet(title: str, table: StoredTable) -> TextTable:
    columns = {"id": load(table.group["id"])} | table.plain_columns()
    if "electrodes" in columns and "channel_id" in (electrodes := table.target("electrodes")):
        ids = electrodes.column("channel_id")
        columns["channels"] = np.fromiter((ids[rows] for rows in columns.pop("electrodes")), object)
    if joints := labels_in(table.group, "joints"):
        title += f"; at the joints {', '.join(joints)}"
    return sheet(title, pd.DataFrame(columns), _MOST_ROWS)
