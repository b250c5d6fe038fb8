"""Short excerpts of continuous signals, which may be far too large to read whole."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from nwb_motorcode.analysis.stats.resampling import quantile
from nwb_motorcode.core import style
from nwb_motorcode.core.errors import MissingDataError
from nwb_motorcode.core.sampled import Sampled
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.reporting.plots.scales import shortened, shown
from nwb_motorcode.session.nwb.series import column_labels, file_scale, file_unit
from nwb_motorcode.session.nwb.session import NWBSession
from nwb_motorcode.storage.contents import Item, is_emg, load, text
from nwb_motorcode.storage.tables import StoredTable

_SAMPLES = 3000
_TRACES = 8
_MOST_SERIES = 4
_MOST_CHANNELS = 2048


class Excerpt(NamedTuple):
    time: Floats
    values: Floats
    """A column per channel, in `unit`."""
    labels: tuple[str, ...]
    unit: str


def voltages(session: NWBSession) -> Figure:
    """Traces from the middle of each stream of voltages, and the spread of every channel there."""
    found = [item for item in session.items if item.is_series and "SpikeEventSeries" not in item.types]
    found = [item for item in found if item.group["data"].size and item.group["data"].ndim <= 2]
    found = [item for item in found if not item.is_spike_band_power]
    analog = [item for item in found if (unit := file_unit(item)) and unit.si == "volts" and not is_emg(item)]
    found = [item for item in found if item.is_voltage and not is_emg(item)] or analog
    if not found:
        raise MissingDataError(f"{session.name} holds no continuous voltages.")
    longest: dict[tuple[object, ...], Item] = {}
    for item in sorted(found, key=lambda item: -item.group["data"].size):
        rate = item.group["starting_time"].attrs["rate"] if "starting_time" in item.group else None
        # The numbered segments of a paused recording are one stream.
        longest.setdefault((item.path.rstrip("0123456789"), item.group["data"].shape[1:], rate), item)
    drawn = list(longest.values())[:_MOST_SERIES]
    which = "each series" if len(drawn) == len(found) else f"{len(drawn)} of {len(found)} series"
    figure, panels = style.new_figure(f"Voltages from the middle of {which}", len(drawn), 2)
    figure.set_size_inches(10.8, 0.4 + 2.7 * len(drawn))
    for item, left, right in zip(drawn, panels[::2], panels[1::2], strict=True):
        part = excerpt(item, _SAMPLES)
        if item.is_voltage:
            part = part._replace(labels=_channel_names(item) or part.labels)
        traces(left, part, _TRACES, "Channel", shortened(item.name))
        _spread(right, part)
    return figure


def excerpt(item: Item, samples: int) -> Excerpt:
    """So many samples from the middle of a series, with a row of NaN in each gap."""
    data = item.group["data"]
    first = max((len(data) - samples) // 2, 0)
    rows = slice(first, min(first + samples, len(data)))
    stored = data[rows, :_MOST_CHANNELS] if data.ndim == 2 else data[rows][:, None]
    if "timestamps" in item.group:
        time = np.asarray(item.group["timestamps"][rows], dtype=float)
    else:
        start = item.group["starting_time"]
        time = start[()] + np.arange(rows.start, rows.stop) / float(start.attrs["rate"])
    (conversion, offset), unit = file_scale(item), file_unit(item)
    factor, symbol = shown(unit.si if unit else text(data.attrs.get("unit")))
    values = (stored * np.ravel(conversion)[:_MOST_CHANNELS] + offset) * factor * (unit.factor if unit else 1)
    labels = column_labels(item)[:_MOST_CHANNELS]
    gaps = np.flatnonzero(~Sampled(time, values, labels, symbol).joined) + 1
    return Excerpt(np.insert(time, gaps, np.nan), np.insert(values, gaps, np.nan, axis=0), labels, symbol)


def traces(axes: Axes, part: Excerpt, most: int, noun: str, title: str) -> None:
    """Evenly chosen channels above each other, each about its own median, on one scale."""
    count = len(part.labels)
    chosen = np.unique(np.linspace(0, count - 1, min(most, count)).round().astype(int))
    values = np.where(np.isfinite(part.values), part.values, np.nan)[:, chosen]
    values = values - quantile(values, 0.5)
    typical = float(np.median(np.nan_to_num(np.fmax.reduce(values) - np.fmin.reduce(values))))
    step = float(MaxNLocator(1, steps=[1, 2, 5, 10]).tick_values(0, typical or 1)[-1])
    offsets = -step * np.arange(len(chosen))
    axes.plot(part.time, values + offsets, color=style.BLUE, linewidth=0.5)
    axes.set_yticks(offsets, [shortened(part.labels[column], 18) for column in chosen])
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.locator_params(axis="x", nbins=5)
    axes.margins(x=0)
    if len(chosen) == 1:
        axes.set_yticks([-step / 2, 0, step / 2], [f"{-step / 2:,g}", "0", f"{step / 2:,g}"])
        style.label(axes, "Session time (s)", f"About the median ({part.unit})", title)
    else:
        some = "" if len(chosen) == count else f": {len(chosen)} of {count} {noun.lower()}s"
        style.label(axes, "Session time (s)", f"{noun} ({step:,g} {part.unit} apart)", title + some)


def _channel_names(item: Item) -> tuple[str, ...]:
    region = item.group["electrodes"]
    table = StoredTable(item.group.file[region.attrs["table"]])
    names = table.column("channel_id") if "channel_id" in table else load(table.group["id"])
    fits = len(region) == np.prod(item.group["data"].shape[1:])
    return tuple(str(name) for name in names[region[:_MOST_CHANNELS]]) if fits else ()


def _spread(axes: Axes, part: Excerpt) -> None:
    spread = np.ma.filled(np.ma.masked_invalid(part.values).std(axis=0), np.nan)
    places, flat = np.arange(1, len(spread) + 1), ~(spread > 0)
    axes.plot(places[~flat], spread[~flat], "o", markersize=3, clip_on=False)
    if flat.any():
        axes.plot(places[flat], 0 * places[flat], "x", color=style.RED, clip_on=False, label="Flat")
    axes.set(ylim=(0, 1.2 * np.max(spread[~flat], initial=0) or 1), xlim=(0, len(spread) + 1))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    typical = "all flat"
    if not flat.all():
        rounded = float(f"{np.median(spread[~flat]):.3g}")  # Three figures, but 1,230 and not 1.23e+03.
        typical = f"median {rounded:,g} {part.unit}"
    style.label(axes, "Channel, in stored order", f"SD ({part.unit})", f"Every channel: {typical}")
    style.legend(axes)
