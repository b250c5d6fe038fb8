"""What an NWB file holds, as plain data, with none of its samples read."""

from typing import Any

import h5py
import numpy as np

from nwb_motorcode.results.parsing import stale_reasons
from nwb_motorcode.results.reading import stored_runs
from nwb_motorcode.storage.contents import TIMED_TABLES, Item, list_items, text
from nwb_motorcode.storage.records import update_count

_SUBJECT = ("subject_id", "species", "sex", "age")


def overview(file: h5py.File) -> dict[str, Any]:
    items = [item for item in list_items(file) if "AnalysisResult" not in item.types]
    elsewhere = [group for top in TIMED_TABLES for group in file.get(top, {}).values()]
    tables = [file.get("general/extracellular_ephys/electrodes"), *elsewhere, *(item.group for item in items)]
    subject = file.get("general/subject", {})
    return {
        "nwb_version": text(file.attrs.get("nwb_version")),
        "started": text(file.get("session_start_time")),
        "description": text(file.get("session_description")),
        "subject": {key: text(subject[key]) for key in _SUBJECT if key in subject},
        "series": [
            _series(item) for item in items if "data" in item.group and "colnames" not in item.group.attrs
        ],
        "tables": [_table(group) for group in tables if group is not None and "colnames" in group.attrs],
        "results": list(stored_runs(file)),
        "stale_results": [run for run, group in stored_runs(file).items() if stale_reasons(group)],
        "updates": update_count(file),
    }


def _series(item: Item) -> dict[str, Any]:
    group, data = item.group, item.group["data"]
    start = stop = rate = None
    if (stamps := group.get("timestamps")) is not None and len(stamps):
        start, stop = float(stamps[0]), float(stamps[-1])
    elif "starting_time" in group and data.ndim:
        start, rate = float(group["starting_time"][()]), float(group["starting_time"].attrs["rate"])
        stop = start + item.shape[0] / rate if rate else None
    return {
        "path": item.path,
        "type": text(group.attrs["neurodata_type"]),
        "shape": list(item.shape),
        "unit": text(data.attrs.get("unit")),
        **{
            key: value if value is not None and np.isfinite(value) else None
            for key, value in (("start", start), ("stop", stop), ("rate", rate))
        },
    }


def _table(group: h5py.Group) -> dict[str, Any]:
    table = {
        "path": group.name,
        "rows": len(group["id"]),
        "columns": [text(name) for name in np.atleast_1d(group.attrs["colnames"])],
    }
    return table | ({"spikes": len(group["spike_times"])} if "spike_times" in group else {})
