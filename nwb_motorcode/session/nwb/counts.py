"""Reads binned spike counts: those of ndx-binned-spikes, and plain time series of counts."""

import h5py
import numpy as np

from nwb_motorcode.core.errors import FormatError
from nwb_motorcode.core.intervals import overlapping
from nwb_motorcode.core.typing import Floats, Ints
from nwb_motorcode.session.model import JITTER, Counts
from nwb_motorcode.session.nwb.reading import Reading
from nwb_motorcode.session.nwb.series import file_scale, sample_times
from nwb_motorcode.session.nwb.trial_series import joins_recordings
from nwb_motorcode.session.nwb.trials import read_trials
from nwb_motorcode.storage.contents import Item, load
from nwb_motorcode.storage.tables import StoredTable

_SHARE_BEFORE_TIMESTAMP = {"start": 0.0, "center": 0.5, "end": 1.0}


def counted_units(file: h5py.File, item: Item) -> StoredTable | None:
    """The table of units that `convert` writes with a series of counts."""
    if item.folder != "/acquisition" or not item.is_series:
        return None
    group = file.get(f"processing/ecephys/{item.name}_units")
    return StoredTable(group) if group is not None and "bin_width" in group else None


def read_counts(reading: Reading, items: list[Item], units: Ints) -> Counts:
    """The counts of these units, joined over the segments in `items`."""
    parts = [_from_series(reading, item) if item.is_series else _from_binned(item) for item in items]
    starts, width = np.concatenate([part.starts for part in parts]), parts[0].width
    counts = np.concatenate([part.counts[:, units] for part in parts])
    order = np.argsort(starts, kind="stable")
    starts, counts = starts[order], counts[order]
    where = f"{reading.name}: {items[0].path}"
    if (
        not width > 0
        or not np.allclose([part.width for part in parts], width)
        or (np.diff(starts) < (1 - JITTER) * width).any()
    ):
        raise FormatError(f"{where} has bins that overlap or differ in width.", "Choose other `spikes`.")
    kept = np.isfinite(counts).all(axis=1) & ~overlapping(reading.invalid_times, starts, starts + width)
    if not kept.all():
        reading.notes.append(
            f"{(~kept).sum()} bins with missing counts or invalid times count as unobserved."
        )
        starts, counts = starts[kept], counts[kept]
    if counts.min(initial=0) < 0 or (counts.dtype.kind == "f" and (counts % 1).any()):
        raise FormatError(
            f"{where} holds negative or fractional values, which are no counts.", "Choose other `spikes`."
        )
    reading.used("spikes", [item.path for item in items], f", as counts in bins of {width * 1000:g} ms")
    return Counts(starts, width, counts)


def _from_binned(item: Item) -> Counts:
    data, attributes = load(item.group["data"]), item.group.attrs
    width = float(attributes["bin_width_in_ms"]) / 1000
    starts: Floats = np.arange(data.shape[-1]) * width
    if "event_timestamps" in item.group:
        offset = attributes.get(
            "event_to_bin_offset_in_ms", attributes.get("milliseconds_from_event_to_first_bin", 0)
        )
        starts = (load(item.group["event_timestamps"])[:, None] + offset / 1000 + starts).ravel()
    else:
        starts = starts + attributes.get("start_time_in_ms", 0.0) / 1000
    return Counts(starts, width, data.reshape(len(data), len(starts)).T)


def _from_series(reading: Reading, item: Item) -> Counts:
    data = load(item.group["data"])
    time, rows = sample_times(reading, item, len(data))
    conversion, offset = file_scale(item)
    if (conversion != 1).any() or offset:
        data = data * conversion + offset
    if (units := counted_units(reading.file, item)) is not None:
        return Counts(time, float(units.column("bin_width")[0]), data[rows])
    width = round(float(np.median(np.diff(time))), 9) if len(time) > 1 else np.nan
    mark = reading.selection.bin_time
    reading.notes.append(
        f"Each time of {item.path} is taken as the {mark} of its bin; `bin_time` changes that."
    )
    counts = data[rows]
    if joins_recordings(reading):
        trials = read_trials(reading)  # These must be of one recording.
        inside = (time >= trials["start_time"].min()) & (time < trials["stop_time"].max() - width / 2)
        time, counts = time[inside], counts[inside]
    return Counts(time - _SHARE_BEFORE_TIMESTAMP[mark] * width, width, counts)
