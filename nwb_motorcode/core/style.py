"""The look of every figure. Nothing here touches pyplot or Matplotlib's global settings."""

import io
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from nwb_motorcode.core.attributes import symbol
from nwb_motorcode.core.typing import Floats

# Okabe and Ito's colours, which stay distinct in the common kinds of colour blindness.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000", "#F0E442")
BLUE, RED, GREEN, ORANGE, PURPLE, SKY, BLACK, YELLOW = PALETTE
GRAY = "#999999"
SEQUENTIAL, DIVERGING = "viridis", "RdBu_r"
# Every 45 degrees from +x. Neighbours differ in lightness as well as in hue.
_COMPASS = ("#C8102E", "#FF9100", "#B4BE00", "#00733C", "#19C3DC", "#1E5AE6", "#46145F", "#F569CD")

_PANEL_INCHES = (3.6, 3.0)
_MOST_NAMES = 20


class _Shown(Figure):
    """Shows itself in a notebook, which otherwise takes ``%matplotlib inline`` or pyplot."""

    def _repr_png_(self) -> bytes:
        png = io.BytesIO()
        self.savefig(png, format="png")
        return png.getvalue()


def new_figure(title: str, rows: int = 1, columns: int = 1) -> tuple[Figure, list[Axes]]:
    """A figure and its panels, row by row."""
    size = (_PANEL_INCHES[0] * columns, _PANEL_INCHES[1] * rows + 0.4)
    figure = _Shown(figsize=size, dpi=110, layout="constrained")
    figure.suptitle(title, fontsize=12, parse_math=False)
    panels = list(figure.subplots(rows, columns, squeeze=False).flat)
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=8)
        axes.set_prop_cycle(color=PALETTE)
    return figure, panels


def quantity(name: str, unit: str) -> str:
    """An axis label such as ``Rate (spikes/s)``, from a unit as results store it."""
    return f"{name} ({symbol(unit)})" if unit else name


def axis_name(labelled: xr.DataArray) -> str:
    """The axis label of a result's array or coordinate, from its description and unit."""
    return quantity(labelled.attrs["description"], labelled.attrs["unit"])


def label(axes: Axes, x: str, y: str, title: str = "") -> None:
    """Name a panel and both of its axes. Give each quantity its unit."""
    axes.set_xlabel(x, fontsize=9, parse_math=False)
    axes.set_ylabel(y, fontsize=9, parse_math=False)
    axes.set_title(title, fontsize=10, parse_math=False)


def legend(axes: Axes, **options: Any) -> None:
    """A plain legend of whatever was drawn with a label."""
    if axes.get_legend_handles_labels()[0]:
        axes.legend(**{"frameon": False, "fontsize": 8, **options})


def colorbar(axes: Axes, image: ScalarMappable, name: str) -> None:
    """A labelled colour scale beside a panel."""
    bar = axes.figure.colorbar(image, ax=axes)
    bar.set_label(name, fontsize=9, parse_math=False)
    bar.ax.tick_params(labelsize=8)


def histogram(axes: Axes, values: ArrayLike, bins: int | ArrayLike = 20, **options: Any) -> None:
    """A histogram of the finite values, with whole numbers on its count axis."""
    numbers = np.asarray(values, dtype=float)
    numbers = numbers[np.isfinite(numbers)]
    if isinstance(bins, int) and len(numbers) and np.ptp(numbers) <= 1e-9 * np.abs(numbers).max():
        numbers = np.full(len(numbers), numbers[0])  # NumPy cannot divide a range of mere rounding errors.
    axes.hist(numbers, bins=bins, **{"color": BLUE, **options})  # type: ignore[arg-type]
    axes.margins(y=0.25)  # Room for a legend.
    axes.yaxis.set_major_locator(MaxNLocator(integer=True, nbins=6))


def name_rows(axes: Axes, names: ArrayLike) -> None:
    """Name the rows of an image, if they are few enough to read."""
    texts = [str(name) for name in np.asarray(names)]
    if len(texts) <= _MOST_NAMES:
        axes.set_yticks(range(len(texts)), texts, parse_math=False)


def direction_colors(radians: ArrayLike) -> Floats:
    """A colour per direction: eight distinct ones around the circle, and blends between them."""
    turns, anchors = np.asarray(radians, dtype=float) / (2 * np.pi), to_rgba_array(_COMPASS)
    places = np.arange(len(anchors)) / len(anchors)
    return np.stack([np.interp(turns, places, part, period=1) for part in anchors.T], axis=-1)


def group_colors(count: int) -> Floats:
    """A colour for each of some groups that have no direction."""
    few = count < len(PALETTE)  # Its last is too pale for a line.
    return np.asarray(
        to_rgba_array(PALETTE[:count]) if few else colormaps["turbo"](np.linspace(0.03, 0.97, count))
    )


def band(
    axes: Axes,
    x: Floats,
    levels: Floats,
    color: Any = BLUE,
    name: str | None = None,
    *,
    alpha: float = 0.25,
    linewidth: float | None = None,
) -> None:
    """A line with a shaded band, from the rows low, middle and high."""
    axes.fill_between(x, levels[0], levels[2], color=color, alpha=alpha, linewidth=0)
    axes.plot(x, levels[1], color=color, label=name, linewidth=linewidth)


def empty(axes: Axes, why: str) -> None:
    """Say why a panel has nothing to show."""
    axes.set_axis_off()
    axes.text(0.5, 0.5, why, ha="center", va="center", color=GRAY, transform=axes.transAxes, parse_math=False)


def keep_text_literal(figure: Figure) -> Figure:
    """Stop Matplotlib from reading dollar signs in names as mathematics. Its own ticks may have them."""
    numeric = set()
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            if axis.get_scale() != "linear":
                ticks = [*axis.get_major_ticks(), *axis.get_minor_ticks()]
                numeric |= {text for tick in ticks for text in (tick.label1, tick.label2)}
            else:
                axis.get_ticklabels()  # Ticks are made on demand, and must exist to be found.
    for text in figure.findobj(Text):
        if text not in numeric:
            text.set_parse_math(False)
    return figure
