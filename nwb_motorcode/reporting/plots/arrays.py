"""Where the units were found: each array's map, with its yield, waveforms and impedances."""

from contextlib import suppress

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import BoundaryNorm, ListedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from nwb_motorcode.core import style
from nwb_motorcode.core.errors import InputError, MissingDataError
from nwb_motorcode.core.phrases import counted
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.reporting.plots.scales import shortened
from nwb_motorcode.reporting.plots.units import waveforms_of
from nwb_motorcode.session.nwb.session import NWBSession
from nwb_motorcode.session.nwb.units import bad_flags
from nwb_motorcode.storage.contents import load
from nwb_motorcode.storage.tables import StoredTable

_ELECTRODES = "general/extracellular_ephys/electrodes"
_YIELDS = ListedColormap(["#f0f0f0", "#d9ebf7", "#a9d2ee", "#74b6e2"])
_LINES = (style.BLACK, style.RED, style.GREEN, style.PURPLE)
_LARGEST_GRID = 32
_MOST_ARRAYS = 8


def arrays(session: NWBSession) -> Figure:
    """Each array as it is mapped. Electrodes with no map are drawn in the order of their table."""
    if _ELECTRODES not in session.file or not len(table := StoredTable(session.file[_ELECTRODES])):
        raise MissingDataError(f"{session.name} lists no electrodes.")
    electrodes = pd.DataFrame({"channel_id": load(table.group["id"])} | table.scalars())
    homes = _homes(session)
    electrodes["bad"] = bad_flags(table)
    electrodes["units"] = [homes.get(row, []) for row in range(len(electrodes))]
    names = electrodes.get("group_name", pd.Series("Electrodes", electrodes.index))
    groups = list(electrodes.groupby(names, sort=False))
    if len(groups) > _MOST_ARRAYS:
        groups = [(f"{len(groups)} groups", electrodes.drop(columns=["row", "rel_x"], errors="ignore"))]
    shapes = {}
    with suppress(InputError):  # The yield stands without them, and `waveforms` tells their fault.
        shapes = {unit: each.mean for unit, each in waveforms_of(session).items()}
    plans = []
    for name, group in groups:
        mapped = _mapped(group)
        for draw, part in ((_yield_map, mapped), (_yield_bars, group.drop(mapped.index))):
            if len(part):
                plans.append((draw, shortened(name), part))
        if "imp" in mapped and (mapped["imp"] > 0).any():
            plans.append((_impedance_map, shortened(name), mapped))
    if not (homes or electrodes["bad"].any()) and all(draw is _yield_bars for draw, *_ in plans):
        raise MissingDataError(
            f"{session.name} has no map of its electrodes, and places no sorted unit on them."
        )
    columns = min(len(plans), 2)
    rows = -(-len(plans) // columns)
    title = "Units on each electrode" if homes else "Electrodes: the file places no sorted unit on them"
    figure, panels = style.new_figure(title, rows, columns)
    height = 2.6 if all(draw is _yield_bars for draw, *_ in plans) else 4.8 if columns > 1 else 5.8
    figure.set_size_inches(10.8 if columns > 1 or height < 3 else 7.2, 0.4 + height * rows)
    for axes, (draw, name, part) in zip(panels, plans, strict=False):
        draw(axes, name, part, shapes)
    for axes in panels[len(plans) :]:
        axes.set_axis_off()
    return figure


def _homes(session: NWBSession) -> dict[int, list[int]]:
    """The ids of the selected units on each row of the electrodes table."""
    try:
        selected = set(session.units.index)
    except InputError:
        return {}
    homes: dict[int, list[int]] = {}
    if "units" in session.inputs and "electrodes" in (
        table := StoredTable(session.file[session.inputs["units"]])
    ):
        for unit, rows in zip(table.index("unit_id", []), table.cells("electrodes"), strict=True):
            if len(rows) and unit in selected:
                homes.setdefault(int(rows[0]), []).append(unit)
    return homes


def _mapped(group: pd.DataFrame) -> pd.DataFrame:
    """The electrodes that have a place of their own on a grid, as ``row`` and ``column``."""
    for y, x in (("row", "column"), ("rel_y", "rel_x")):
        if y in group and x in group and group[y].dtype.kind in "iuf" and group[x].dtype.kind in "iuf":
            placed = group[(group[y] >= 0) & (group[x] >= 0)] if y == "row" else group.dropna(subset=[y, x])
            places = placed[[y, x]] if y == "row" else placed[[y, x]].rank(method="dense") - 1
            if len(placed) and places.to_numpy().max() < _LARGEST_GRID and not places.duplicated().any():
                return placed.assign(row=places[y].astype(int), column=places[x].astype(int))
    return group.iloc[:0]


def _grid(axes: Axes, mapped: pd.DataFrame, values: pd.Series, title: str) -> tuple[Floats, Floats, Floats]:
    """Set a panel up as the map, and return the cells' edges in x and y with their values."""
    grid = np.full((mapped["row"].max() + 1, mapped["column"].max() + 1), np.nan)
    grid[mapped["row"], mapped["column"]] = values
    axes.set_aspect("equal")
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)
    axes.set(xticks=range(grid.shape[1]), yticks=range(grid.shape[0]))
    style.label(axes, "Column", "Row", title)
    return np.arange(grid.shape[1] + 1) - 0.5, np.arange(grid.shape[0] + 1) - 0.5, grid


def _yield_title(name: str, part: pd.DataFrame) -> str:
    counts = part["units"].map(len)
    electrodes = f"{(counts > 0).sum()} of {counted(len(part), 'electrode')}"
    bad = f"; {part['bad'].sum()} bad (crosses)" if part["bad"].any() else ""
    return f"{name}: {counted(counts.sum(), 'unit')} on {electrodes}{bad}"


def _yield_map(axes: Axes, name: str, mapped: pd.DataFrame, shapes: dict[int, Floats]) -> None:
    grid = _grid(axes, mapped, mapped["units"].map(len).clip(upper=3), _yield_title(name, mapped))
    norm = BoundaryNorm(np.arange(5) - 0.5, 4)
    mesh = axes.pcolormesh(*grid, cmap=_YIELDS, norm=norm, edgecolors="white")
    bar = axes.figure.colorbar(mesh, ax=axes, shrink=0.35, aspect=8)
    bar.set_ticks(range(4), labels=["0", "1", "2", "3+"], fontsize=8)
    bar.set_label("Units", fontsize=9)
    own = [shapes[unit] for units in mapped["units"] for unit in units if unit in shapes]
    height = float(np.percentile([np.ptp(shape) for shape in own], 95)) if own else 0.0
    lines, colors = [], []
    for row, column, channel, units in mapped[["row", "column", "channel_id", "units"]].to_numpy():
        axes.text(column - 0.44, row + 0.44, shortened(channel, 6), fontsize=5.5, color="#555555", va="top")
        for number, shape in enumerate(shapes[unit] for unit in units if unit in shapes and height):
            x, y = (
                np.linspace(-0.42, 0.42, len(shape)),
                0.85 * (shape - shape.min() - np.ptp(shape) / 2) / height,
            )
            lines.append(np.column_stack([column + x, row + y]))
            colors.append(_LINES[number % len(_LINES)])
    axes.add_collection(LineCollection(lines, colors=colors, linewidths=0.8), autolim=False)
    axes.plot(*mapped.loc[mapped["bad"], ["column", "row"]].to_numpy().T, "x", color=style.RED, markersize=14)
    if height:
        axes.set_xlabel(f"Column (waveforms: a cell is {1e6 * height / 0.85:,.0f} µV high)", fontsize=9)


def _impedance_map(axes: Axes, name: str, mapped: pd.DataFrame, shapes: dict[int, Floats]) -> None:
    grid = _grid(axes, mapped, mapped["imp"].where(mapped["imp"] > 0) / 1000, f"{name}: impedance")
    mesh = axes.pcolormesh(*grid, cmap=style.SEQUENTIAL, norm=LogNorm(), edgecolors="white")
    style.colorbar(axes, mesh, "Impedance (kΩ)")


def _yield_bars(axes: Axes, name: str, part: pd.DataFrame, shapes: dict[int, Floats]) -> None:
    axes.bar(np.arange(len(part)), part["units"].map(len), color=style.BLUE)
    axes.plot(bad := np.flatnonzero(part["bad"]), np.full(len(bad), 0.1), "x", color=style.RED)
    ticks = np.arange(0, len(part), -(-len(part) // 16))
    axes.set_xticks(ticks, [shortened(channel, 6) for channel in part["channel_id"].iloc[ticks]])
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_ylim(0, max(part["units"].map(len).max(), 1) + 0.3)
    style.label(axes, "Channel (on no map)", "Units", _yield_title(name, part))
