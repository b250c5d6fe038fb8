"""The figure of ``lfp-spectrum``: spectra and the spectrogram, and below them the band on each array."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from nwb_motorcode.analysis.stats.resampling import quantile, quartiles
from nwb_motorcode.core import style
from nwb_motorcode.core.missing import observed_mean, ratio
from nwb_motorcode.core.phrases import counted
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.results.result import Result

_MOST_ARRAYS = 6
_SQUARE = 3
"""An array that is at most this many times as long as it is wide is drawn with square cells."""


def draw(result: Result) -> Figure:
    table, (low, high) = result.table, result.parameters["band"]
    arrays = list(table.groupby(table.get("array", np.full(len(table), "")), sort=False))
    if len(arrays) > _MOST_ARRAYS:
        arrays = [(f"{len(arrays)} arrays", table.drop(columns="row", errors="ignore"))]
    name = f"{low:g} to {high:g} Hz"
    figure, panels = style.new_figure(f"LFP of {counted(len(table), 'channel')}", 1 + len(arrays), 3)
    _spectra(panels[0], result.arrays["spectrum"], (low, high))
    if "spectrogram" in result.arrays:
        _spectrogram(panels[1], result.arrays["spectrogram"])
        _course(panels[2], result.arrays["band_course"], name)
    else:
        style.empty(panels[1], "No trials with LFP")
        panels[2].set_axis_off()
    for row, (array, own) in enumerate(arrays, 1):
        power, peak, change = panels[3 * row : 3 * row + 3]
        of = f"{array}: " if array else ""
        _map(power, own, 1e6 * np.sqrt(own.band_power), "RMS (µV)", of + name)
        _map(peak, own, own.peak_frequency, "Frequency (Hz)", f"{of}the band's peak", Normalize(low, high))
        changes = own.get("band_change", np.nan * own.power)
        _map(change, own, changes, "Change (dB)", f"{of}after against before", CenteredNorm())
    return figure


def _decibels(power: Floats, reference: Floats | float) -> Floats:
    return np.asarray(10 * np.log10(ratio(np.where(power > 0, power, np.nan), np.asarray(reference))))


def _spectra(axes: Axes, spectrum: xr.DataArray, edges: tuple[float, float]) -> None:
    frequency, power = spectrum.frequency.values[1:], _decibels(spectrum.values[:, 1:], 1e-12)
    axes.axvspan(*edges, color=style.ORANGE, alpha=0.15, linewidth=0)
    axes.plot(frequency, power.T, color=style.GRAY, linewidth=0.3, alpha=0.5)
    axes.plot(frequency, quantile(power, 0.5), color=style.BLUE, label="Median")
    axes.set(xscale="log", xlim=(frequency[0], max(frequency[-1], 2 * frequency[0])))
    style.label(axes, "Frequency (Hz)", "Density (dB re 1 µV²/Hz)", "Every channel")
    style.legend(axes)


def _relative(array: xr.DataArray) -> Floats:
    """Against each channel's own mean over time, so that no loud channel rules the picture."""
    return _decibels(array.values, observed_mean(array.values, axis=1)[:, None])


def _spectrogram(axes: Axes, spectrogram: xr.DataArray) -> None:
    mean = observed_mean(_relative(spectrogram), axis=0).T
    mesh = axes.pcolormesh(
        spectrogram.time, spectrogram.frequency, mean, cmap=style.DIVERGING, norm=CenteredNorm()
    )
    style.colorbar(axes, mesh, "Against the window's mean (dB)")
    style.label(axes, style.axis_name(spectrogram.time), "Frequency (Hz)", "Mean over channels")


def _course(axes: Axes, course: xr.DataArray, name: str) -> None:
    axes.axvline(0, color=style.GRAY, linewidth=0.6, linestyle=":")
    style.band(axes, course.time.values, quartiles(_relative(course)))
    title = f"{name}: quartiles of channels"
    style.label(axes, style.axis_name(course.time), "Against the window's mean (dB)", title)


def _map(
    axes: Axes,
    channels: pd.DataFrame,
    values: pd.Series,
    name: str,
    title: str,
    norm: Normalize | None = None,
) -> None:
    """On the array's grid; or channel by channel, if it has none."""
    if values.isna().all():
        style.empty(axes, f"{title}:\nnone")
        return
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    has_map = "row" in channels and "column" in channels
    placed = channels[(channels.row >= 0) & (channels.column >= 0)] if has_map else channels[:0]
    if placed.empty:
        axes.plot(np.arange(1, len(values) + 1), values, "o", markersize=3)
        style.label(axes, "Channel, in the table's order", name, title)
        return
    rows, columns = (placed[axis].to_numpy(dtype=int) for axis in ("row", "column"))
    grid = np.full((np.ptp(rows) + 1, np.ptp(columns) + 1), np.nan)
    grid[rows - rows.min(), columns - columns.min()] = values[placed.index]
    edges = (np.arange(each.min(), each.max() + 2) - 0.5 for each in (columns, rows))
    colors = style.DIVERGING if isinstance(norm, CenteredNorm) else style.SEQUENTIAL
    style.colorbar(axes, axes.pcolormesh(*edges, grid, cmap=colors, norm=norm), name)
    axes.set(aspect="equal" if max(grid.shape) <= _SQUARE * min(grid.shape) else "auto", facecolor="#dddddd")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    unplaced = f" ({len(channels) - len(placed)} channels are on no map)" * (len(placed) < len(channels))
    style.label(axes, f"Column{unplaced}", "Row", title)
