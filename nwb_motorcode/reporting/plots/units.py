"""Every unit at a glance: its waveform, and its rate through the session."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from nwb_motorcode.core import style
from nwb_motorcode.core.errors import MissingDataError, SettingError
from nwb_motorcode.core.missing import ratio
from nwb_motorcode.core.phrases import counted
from nwb_motorcode.core.typing import Array, Floats, Ints
from nwb_motorcode.reporting.plots.scales import session_time
from nwb_motorcode.session.model import Counts, Session, Spikes, Waveforms
from nwb_motorcode.session.responses import Responses

_PER_ROW = 12
_MOST_WAVEFORMS = 600
_PARTS = 120
UNOBSERVED = "#d0d0d0"


def rows_of(session: Session, units: Sequence[int] | None) -> Ints:
    """The positions of some units among the session's, or of all."""
    ids = session.units.index
    wanted = ids if units is None else np.atleast_1d(units)
    rows: Ints = ids.get_indexer(wanted)
    if not len(rows) or (rows < 0).any():
        raise SettingError(
            f"{session.name} does not have the units {wanted.tolist()}. `units.index` lists its ids."
        )
    return rows


def waveforms_of(session: Session, units: Sequence[int] | None = None) -> dict[int, Waveforms]:
    """Those of the selected units that have one."""
    found = {unit: session.waveforms(unit) for unit in session.units.index[rows_of(session, units)]}
    return {unit: waveform for unit, waveform in found.items() if waveform is not None}


def waveforms(session: Session, units: Sequence[int] | None = None) -> Figure:
    """Each unit's mean waveform and SD in a cell of its own, with its size from peak to trough."""
    found = list(waveforms_of(session, units).items())[:_MOST_WAVEFORMS]
    if not found:
        raise MissingDataError(f"{session.name} holds no mean waveforms of its units.")
    total, rows = len(session.units), -(-len(found) // _PER_ROW)
    some = "" if len(found) == total else f"{len(found)} of "
    figure, (axes,) = style.new_figure(f"Waveforms of {some}{counted(total, 'unit')}: mean ± SD")
    figure.set_size_inches(10.8, 0.8 + 0.72 * max(rows, 1.5))
    lines, bands = [], []
    for place, (unit, waveform) in enumerate(found):
        (row, column), mean = divmod(place, _PER_ROW), waveform.mean
        sd = 0 * mean if waveform.sd is None else np.nan_to_num(waveform.sd)
        low, span = (mean - sd).min(), np.ptp([mean - sd, mean + sd]) or 1.0
        x = column + np.linspace(0.06, 0.94, len(mean))
        middle, lower, upper = (0.05 + 0.7 * (y - low) / span - row for y in (mean, mean - sd, mean + sd))
        lines.append(np.column_stack([x, middle]))
        bands.append(np.column_stack([np.append(x, x[::-1]), np.append(lower, upper[::-1])]))
        name = f"{unit}: {1e6 * np.ptp(mean):,.0f} µV"
        axes.text(column + 0.06, 0.79 - row, name, fontsize=7, in_layout=False)
    axes.add_collection(PolyCollection(bands, facecolors=style.SKY, alpha=0.35, linewidths=0))
    axes.add_collection(LineCollection(lines, colors=style.BLUE, linewidths=1))
    axes.set(xlim=(0, _PER_ROW), ylim=(1 - max(rows, 1.5), 1), xticks=[], yticks=[])
    axes.spines[:].set_visible(False)
    spans = sorted({f"{1000 * len(each.mean) / each.rate:.3g}" for _, each in found if each.rate})
    width = f"{' or '.join(spans[:3])} ms a cell" if spans else "samples; the file gives no rate"
    style.label(axes, f"Time ({width})", "Voltage (µV)")
    return figure


def binned_spikes(activity: Spikes | Counts, edges: Floats) -> tuple[Floats, Floats]:
    """For each unit and each bin, the spikes in it and how much of it was observed."""
    if isinstance(activity, Counts):
        cuts = np.searchsorted(activity.starts, edges)
        spikes = [part.sum(axis=0) for part in np.split(activity.counts, cuts)[1:-1]]
        seconds = np.tile(np.diff(cuts) * activity.width, (activity.counts.shape[1], 1))
        return np.transpose(spikes).astype(float), seconds
    spikes = [np.histogram(times, edges)[0] for times in activity.times]
    return np.array(spikes, dtype=float), np.array([_observed(spans, edges) for spans in activity.observed])


def _observed(spans: Floats, edges: Floats) -> Floats:
    if not len(spans):
        return np.zeros(len(edges) - 1)
    elapsed = np.repeat(np.append(0, np.cumsum(np.diff(spans))), 2)[1:-1]
    return np.asarray(np.diff(np.interp(edges, spans.ravel(), elapsed)))


def observed_extent(session: Session) -> tuple[float, float]:
    observed = Responses.of(session).observed()
    if not len(observed):
        raise MissingDataError(f"{session.name}: its units were never observed.")
    return float(observed[0, 0]), float(observed[-1, 1])


def firing_rates(session: Session, units: Sequence[int] | None = None) -> Figure:
    """Each unit's rate through the session relative to its mean, and the spread of those means."""
    edges = np.linspace(*observed_extent(session), _PARTS + 1)
    rows = rows_of(session, units)
    spikes, seconds = (each[rows] for each in binned_spikes(session.activity, edges))
    means = ratio(spikes.sum(axis=1), seconds.sum(axis=1))
    relative = ratio(ratio(spikes, seconds), np.where(means > 0, means, 1)[:, None])
    figure, (history, spread) = style.new_figure(f"Firing of {counted(len(means), 'unit')}", 1, 2)
    history.get_gridspec().set_width_ratios([3, 1])  # type: ignore[union-attr]
    figure.set_size_inches(10.8, np.clip(2.6 + 0.012 * len(means), 3.2, 6.5))
    factor, name = session_time(edges[-1])
    image = history.imshow(
        relative,
        aspect="auto",
        interpolation="nearest",
        cmap=colormaps[style.DIVERGING].with_extremes(bad=UNOBSERVED),
        vmin=0,
        vmax=2,
        extent=(factor * edges[0], factor * edges[-1], len(means) - 0.5, -0.5),
    )
    name_units(history, session.units.index.to_numpy()[rows])
    style.label(history, name, "Unit id", "Rate over time (gray: not observed)")
    style.colorbar(history, image, "Rate / the unit's mean")
    style.histogram(spread, means, np.linspace(0, np.max(means[means > 0], initial=1), 21))
    style.label(spread, "Mean rate (spikes/s)", "Units", "Mean rates")
    return figure


def name_units(axes: Axes, ids: Array) -> None:
    """Name about a dozen of the rows of a panel that has one for each unit."""
    rows = np.arange(0, len(ids), -(-len(ids) // 12))
    axes.set_yticks(rows, [str(each) for each in ids[rows]])
