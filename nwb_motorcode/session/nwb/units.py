"""Finds the neural data, describes its units and selects among them."""

import re

import numpy as np
import pandas as pd

from nwb_motorcode.core.errors import MissingDataError, SettingError
from nwb_motorcode.core.interface import setting, switch
from nwb_motorcode.core.phrases import counted, listed
from nwb_motorcode.core.typing import Array, Bools
from nwb_motorcode.results.parsing import parse_result
from nwb_motorcode.results.reading import run_named, stored_runs
from nwb_motorcode.session.choices import chosen_rows, in_areas
from nwb_motorcode.session.nwb.counts import counted_units
from nwb_motorcode.session.nwb.reading import Reading
from nwb_motorcode.storage.contents import Item, items_named, text
from nwb_motorcode.storage.tables import StoredTable

UNKNOWN_AREA = "unknown"
_AREA_COLUMNS = ("area", "brain_area", "brain_region", "location")
_ELECTRODE_COLUMNS = {
    "location": "area",
    "group_name": "array",
    "channel_id": "channel_id",
    "row": "row",
    "column": "column",
}


def find_neural_data(reading: Reading) -> list[Item]:
    """One units table, one set of counts, or the segments of one set of counts."""
    tables = [item for item in reading.items if "spike_times" in item.group]
    binned = [item for item in reading.items if "bin_width_in_ms" in item.group.attrs]
    # Counts with no gap are stored in both forms, under one name.
    ours = [item for item in reading.series if counted_units(reading.file, item) is not None]
    binned += [item for item in ours if item.name not in [other.name for other in binned]]
    if (wanted := reading.selection.spikes) is not None:
        series = [
            item for item in reading.series if item not in ours or (item not in binned and "/" in wanted)
        ]
        found = items_named(tables + binned + series, wanted, "spikes", reading.name)
        if len(found) == 1 and found[0] in binned:
            found = [item for item in binned if _unit_rows(item) == _unit_rows(found[0])]
    else:
        counts = [
            item for item in reading.series if re.search(r"(?i)spikes?_?counts?|binned_?spikes", item.name)
        ]
        main = [item for item in tables if item.path == "/units"]
        sorted_tables = [item for item in tables if item.name != "unsorted_spikes"]
        found = main or sorted_tables or binned or counts
        for other in (item for item in sorted_tables if main and item not in main):
            reading.notes.append(f"{other.path} holds units too, and is not used. `spikes` would choose it.")
    if not found:
        fix = (
            f"{setting('spikes', tables[0].name)} uses its unsorted ones"
            if tables
            else "Sort them, and add the sort with `motorcode update`"
        )
        raise MissingDataError(f"{reading.name} has no sorted spikes or binned counts.", f"{fix}.")
    if len({_unit_rows(item) for item in found}) > 1:
        raise SettingError(
            f"{reading.name} has several sets of spikes: {', '.join(item.path for item in found[:12])}.",
            f"Choose one with {setting('spikes', 'PATH')}.",
        )
    return found


def describe_units(reading: Reading, item: Item) -> pd.DataFrame:
    """Every unit of a units table or of a set of counts, in the order of the data."""
    if (table := counted_units(reading.file, item)) is not None:
        units, reading.inputs["units"] = _from_table(reading, table), table.path
    elif "spike_times" in item.group or "units_region" in item.group:
        region = item.group.get("units_region")
        table = StoredTable(item.group if region is None else reading.file[region.attrs["table"]])
        units = _from_table(reading, table)
        units = units if region is None else units.iloc[region[()]]
        reading.inputs["units"] = table.path
    else:
        count = item.group["data"].shape[1 if item.is_series else 0]
        units = pd.DataFrame({"area": UNKNOWN_AREA}, index=pd.Index(np.arange(count), name="unit_id"))
    if units.empty:
        raise MissingDataError(f"{reading.name}: {item.path} has no units.", "Choose other `spikes`.")
    return units


def select_units(reading: Reading, units: pd.DataFrame) -> Bools:
    selection = reading.selection
    keep = in_areas(units, selection.area, f"{reading.name} has no units", reading.lacking.get("area"))
    if selection.units is not None:
        keep &= chosen_rows(units, selection.units, reading.name)
    if selection.quality is not None:
        keep &= _good_enough(reading, units.index, selection.quality)
    bad = keep & (units.get("bad_channel", False) == 1) & (selection.bad_channels == "drop")
    if bad.any():
        keep &= ~np.asarray(bad)
        reading.notes.append(
            f"Left out {counted(bad.sum(), 'unit')} on bad channels (id {listed(units.index[bad])}); "
            "`bad_channels=keep` keeps them."
        )
    if not keep.any():
        raise MissingDataError(
            f"{reading.name}: none of {len(units)} units is selected.",
            f"Loosen `area`, `units` or `quality`{', or set `bad_channels` to `keep`' * bool(bad.any())}.",
            missing="area",
        )
    if not keep.all():
        reading.notes.append(f"Selected {keep.sum()} of {len(units)} units.")
    return keep


def _good_enough(reading: Reading, ids: pd.Index, condition: str) -> Bools:
    run = reading.selection.quality_run
    if (group := run_named(stored_runs(reading.file), run)) is None:
        raise MissingDataError(
            f"{reading.name} holds no result `{run}`.",
            "Run `motorcode analyze unit-quality` on it first.",
            missing="quality_run",
        )
    result = parse_result(group)
    if result.stale:
        raise MissingDataError(
            f"{reading.name}: `{run}` is stale, so it cannot choose units. {result.stale[-1]}",
            f"Run that analysis again, with {switch('replace')}.",
            missing="quality_run",
        )
    table = result.table
    if (
        "unit_id" not in table
        or not table["unit_id"].is_unique
        or result.inputs.get("units") != reading.inputs.get("units")
    ):
        raise MissingDataError(
            f"{reading.name}: `{run}` has no row for each of these units.",
            "Choose another `quality_run`.",
            missing="quality_run",
        )
    table = table.set_index("unit_id")
    reading.used("quality", [group.name])
    if unrated := int((~ids.isin(table.index)).sum()):
        reading.notes.append(f"Left out {unrated} units that `{run}` did not rate.")
    return np.asarray(ids.isin(table.index[chosen_rows(table, condition, reading.name)]))


def _unit_rows(item: Item) -> object:
    """Equal for the segments of one recording, which count the same rows of one table."""
    region = item.group.get("units_region")
    if region is None or item.group["data"].ndim != 2:
        return item.path
    return item.group.file[region.attrs["table"]].id, tuple(region[()])


def _from_table(reading: Reading, table: StoredTable) -> pd.DataFrame:
    own = {
        name: values for name, values in table.scalars().items() if name not in ("electrodes", "spike_times")
    }
    ids = table.index("unit_id", reading.notes)
    own.pop("unit_id", None)
    own.pop("bin_width", None)
    of_electrodes = _from_electrodes(reading, table, ids)
    columns = of_electrodes | own
    if stated := next((name for name in _AREA_COLUMNS if name in own), None):
        columns["area"] = np.where(own[stated] == "", of_electrodes.get("area", ""), own[stated])
    areas = [text(area) or UNKNOWN_AREA for area in columns.pop("area", [""] * len(ids))]
    return pd.DataFrame({"area": areas} | columns, index=ids)


def bad_flags(electrodes: StoredTable) -> Bools:
    """Which are marked as bad, in our column or in the one that many other labs use."""
    for name in ("bad_channel", "bad"):
        if name in electrodes and electrodes.is_scalar(name) and electrodes.group[name].dtype.kind in "biu":
            return np.asarray(electrodes.column(name) != 0)
    return np.zeros(len(electrodes), bool)


def _from_electrodes(reading: Reading, units: StoredTable, ids: pd.Index) -> dict[str, Array]:
    if "electrodes" not in units:
        if "electrode_group" not in units:
            return {}
        groups = [reading.file[reference] for reference in units.column("electrode_group")]
        return {
            "area": np.array([text(group.attrs.get("location")) for group in groups], dtype=object),
            "array": np.array([group.name.rpartition("/")[2] for group in groups], dtype=object),
        }
    electrodes = units.target("electrodes")
    rows = np.array([cell[0] if len(cell) else -1 for cell in units.cells("electrodes")], dtype=int)
    rows[rows >= len(electrodes)] = -1
    columns = {"electrode_id": np.append(electrodes.index("electrode_id", []), -1)[rows]}
    for name, standard in _ELECTRODE_COLUMNS.items():
        if name in electrodes and electrodes.is_scalar(name):
            values = electrodes.column(name)
            absent = np.array([""], dtype=object) if values.dtype == object else np.array([-1])
            columns[standard] = np.append(values, absent)[rows]
    if (bad := bad_flags(electrodes)).any():
        columns["bad_channel"] = np.append(bad, False)[rows]
    # Some files number units 1011, 2021, ... by array, yet point all of them at the first array.
    by_array = len(ids) and ids.min() >= 1000 and ids.max() < 10000 and (ids // 1000).nunique() > 1
    if (
        by_array
        and "area" in columns
        and len(set(columns["area"])) == 1 < len(set(electrodes.column("location")))
    ):
        reading.lacking["area"] = (
            "The units' ids suggest several arrays, but their electrodes all lie in one of the file's areas, "
            "so areas count as unknown. Select by id, as in `units=1000-1999`."
        )
        reading.notes.append(reading.lacking["area"])
        # The rows still tell apart the electrodes of one array, but describe those of another.
        numbers: dict[str, Array] = {
            name: columns[name] for name in ("electrode_id", "channel_id") if name in columns
        }
        return {"array": np.array([f"{each // 1000}xxx" for each in ids], dtype=object), **numbers}
    return columns
