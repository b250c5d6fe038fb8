"""A subject's unit yield and trial counts across days."""

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from nwb_motorcode.core import style
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.reporting.dataset.model import TALLY_NAMES, Entry, tally
from nwb_motorcode.reporting.plots.scales import shortened

_UNITS = {
    "sorted_units": (style.BLUE, "o"),
    "multi_units": (style.ORANGE, "s"),
    "unsorted_channels": (style.GRAY, "^"),
    "binned_units": (style.GREEN, "D"),
}
_TRIALS = {"trials": (style.GRAY, "s"), "successful": (style.BLUE, "o")}
_MOST_TICKS = 8


def across_days(entries: list[Entry]) -> Figure:
    """Sessions stand at their dates, or side by side if two share a start. An unknown number is a gap."""
    starts = [e.facts.started.replace(tzinfo=None) if e.facts and e.facts.started else None for e in entries]
    known = [start for start in starts if start]
    by_date = len(set(known)) == len(known) == sum(entry.facts is not None for entry in entries)
    x = np.arange(len(entries), dtype=float)
    if by_date:
        x = np.array([dates.date2num(start) if start else np.nan for start in starts])  # type: ignore[no-untyped-call]
    figure, panels = style.new_figure("Unit yield and trial counts", 1, 2)
    figure.set_size_inches(10.8, 3.4)
    for axes, lines, name in zip(panels, (_UNITS, _TRIALS), ("Units or channels", "Trials"), strict=True):
        if not _draw(axes, x, entries, lines):
            style.empty(axes, f"The files hold no {name.lower()}")
            continue
        if by_date:
            margin = max(0.04 * (np.nanmax(x) - np.nanmin(x)), 0.5)
            axes.set_xlim(max(np.nanmin(x) - margin, dates.datestr2num("0001-01-01")), np.nanmax(x) + margin)  # type: ignore[no-untyped-call]
            axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
            axes.xaxis.set_major_formatter(dates.DateFormatter("%Y-%m-%d"))  # type: ignore[no-untyped-call]
        else:
            ticks = range(0, len(entries), -(-len(entries) // _MOST_TICKS))
            names = [shortened(entries[tick].session, 16) for tick in ticks]
            axes.set_xticks(ticks, names, rotation=30, ha="right")
        style.label(axes, "Start of the session" if by_date else "Session", name)
    return figure


def _draw(axes: Axes, x: Floats, entries: list[Entry], lines: dict[str, tuple[str, str]]) -> bool:
    """Returns whether any number was known."""
    top = -1.0
    for key, (color, marker) in lines.items():
        y = np.array([tally(entry, key) for entry in entries], dtype=float)
        if np.isfinite(y).any():
            size, name, top = (5 if len(x) < 60 else 2), TALLY_NAMES[key], max(top, np.nanmax(y))
            axes.plot(x, y, color=color, marker=marker, markersize=size, lw=0.8, label=name, clip_on=False)
    if top < 0:
        return False
    if failed := [
        place for place, entry in zip(x, entries, strict=True) if entry.failed and np.isfinite(place)
    ]:
        height = axes.get_xaxis_transform()
        axes.vlines(failed, 0, 1, transform=height, color=style.RED, linestyle=":", lw=1, label="Failed")
    axes.set_ylim(0, 1.1 * top or 1)
    axes.yaxis.set_major_locator(MaxNLocator(integer=True, nbins=6))
    style.legend(axes, ncols=3, loc="lower left", bbox_to_anchor=(0, 1), columnspacing=1.2)
    return True
