"""Spikes around the trials' events, or along the session if it has no trials."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nwb_motorcode.analysis.steps.histograms import aligned_spikes
from nwb_motorcode.core import style
from nwb_motorcode.core.bins import Bins, aligned_bins
from nwb_motorcode.core.errors import MissingDataError
from nwb_motorcode.core.missing import observed_mean, ratio
from nwb_motorcode.core.trial_events import ONSETS
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.reporting.plots.scales import duration
from nwb_motorcode.reporting.plots.shown_trials import Aligned, has_trials
from nwb_motorcode.reporting.plots.units import UNOBSERVED, name_units, observed_extent, rows_of
from nwb_motorcode.session.model import Counts, Session, Spikes
from nwb_motorcode.session.responses import Responses

_WINDOW = (-0.5, 1.0)
_STRIP = 1 / 30
_FEWEST_BINS = 10
_BIN = 0.05
_MOST_TRIALS = 160
_EXAMPLES = 6
_EXCERPT_SECONDS = 10.0


def rasters(
    session: Session,
    units: Sequence[int] | None = None,
    align: str | None = None,
    *,
    window: tuple[float, float] | None = None,
    by: str | None = None,
    within_trial: bool = True,
) -> Figure:
    """Rasters sorted by target direction or the column `by`, and PSTHs with their standard errors.

    Unless `units` names them, the examples run evenly from the most modulated unit to the least, so that they
    flatter nothing. `align` is a column of the trials; by default the movement's onset, or else a cue. Time
    outside a trial's own start and stop is gray, unless `within_trial` is false.
    """
    responses = Responses.of(session)
    if not has_trials(session):
        return _excerpt(session, responses.take(rows_of(session, units)))
    aligned = Aligned.of(session, (align,) if align else ONSETS, _MOST_TRIALS, by, within_trial)
    wanted = (
        _BIN if window is None else min(_BIN, np.ptp(aligned.window(window, _WINDOW, _BIN)) / _FEWEST_BINS)
    )
    width = responses.bin_width(wanted, [], coarsest=0.25)
    bins = aligned_bins(aligned.times, aligned.window(window, _WINDOW, width), width)
    rates = responses.rates(bins, limits=aligned.limits)
    if np.isnan(rates).all():
        raise MissingDataError(
            f"{session.name}: no unit was observed during the trials.", "Check the clocks, and any `window`."
        )
    rows = _examples(aligned, rates) if units is None else list(rows_of(session, units))
    lines = -(-len(rows) // 3)
    figure, panels = style.new_figure(f"Spikes in {aligned.count}", lines + 1, 3)
    figure.set_size_inches(10.8, 0.4 + 2.4 * (lines + 1))
    for axes, row in zip(panels, rows, strict=False):
        _raster(axes, responses, row, aligned, bins, rates[..., row])
    for axes in panels[len(rows) : -3]:
        axes.set_axis_off()
    aligned.coloring.key(panels[2], aligned.trials)
    _histograms(panels[-3], aligned, bins, rates[..., rows[0]], f"Unit {responses.ids[rows[0]]}")
    _histograms(panels[-2], aligned, bins, observed_mean(rates, axis=2), "Mean of all units")
    _every_unit(panels[-1], aligned, bins, observed_mean(rates).T)
    return figure


def _span(bins: Bins) -> tuple[float, float]:
    return float(bins.time[0] - bins.width / 2), float(bins.time[-1] + bins.width / 2)


def _examples(aligned: Aligned, rates: Floats) -> list[int]:
    """By the share of a unit's variance that time and group explain.

    That is taken from what odd and even trials have in common, or one stray spike could explain it all.
    """
    single = rates.reshape(-1, rates.shape[-1])
    mean = observed_mean(single)
    odd, even = (
        np.concatenate([observed_mean(rates[trials][first::2]) for _, trials in aligned.groups]) - mean
        for first in (0, 1)
    )
    explained, total = observed_mean(odd * even), observed_mean((single - mean) ** 2)
    order = np.argsort(-np.nan_to_num(ratio(explained, total)), kind="stable")
    return list(order[np.unique(np.linspace(0, len(order) - 1, _EXAMPLES).round().astype(int))])


def _raster(axes: Axes, responses: Responses, row: int, aligned: Aligned, bins: Bins, rates: Floats) -> None:
    box = (*_span(bins), -0.5, len(rates) - 0.5)
    source, name = responses.source, f"Unit {responses.ids[row]}"
    shades = rates if isinstance(source, Counts) else 0 * rates
    top = float(np.max(np.nan_to_num(shades))) or 1.0
    grays = colormaps["Blues" if isinstance(source, Counts) else "Greys"].with_extremes(bad=UNOBSERVED)
    axes.imshow(
        shades, grays, vmin=0, vmax=top, aspect="auto", interpolation="nearest", origin="lower", extent=box
    )
    if isinstance(source, Spikes):
        trial, delay = aligned_spikes(source.times[row], aligned.times, box[:2])
        inside = aligned.shows(trial, delay)
        size = float(np.clip(110 / len(rates), 0.9, 6))
        axes.plot(delay[inside], trial[inside], "|", color=style.BLACK, markersize=size, markeredgewidth=0.5)
    else:
        name += f": 0 to {top * bins.width:.0f} spikes in {1000 * bins.width:g} ms"
    strip = (box[0] - _STRIP * (box[1] - box[0]), box[0], *box[2:])
    colors = aligned.coloring.colors(aligned.trials)[:, None]
    axes.imshow(colors, aspect="auto", interpolation="nearest", origin="lower", extent=strip)
    axes.axvline(0, color=style.RED, linewidth=0.7)
    axes.set(xlim=(strip[0], box[1]), ylim=box[2:])
    axes.locator_params(axis="y", integer=True, nbins=4)
    style.label(
        axes, aligned.axis, "Trial" + f", by {aligned.coloring.noun}" * (len(aligned.groups) > 1), name
    )


def _histograms(axes: Axes, aligned: Aligned, bins: Bins, rates: Floats, title: str) -> None:
    aligned.draw_means(axes, bins.time, rates)
    axes.axvline(0, color=style.BLACK, linewidth=0.6)
    axes.set(xlim=_span(bins))
    grouped = f", by {aligned.coloring.noun}" * (len(aligned.groups) > 1)
    style.label(axes, aligned.axis, "Rate ± SEM (spikes/s)", title + grouped)


def _every_unit(axes: Axes, aligned: Aligned, bins: Bins, means: Floats) -> None:
    relative = ratio(means, observed_mean(means, axis=1)[:, None])
    order = np.argsort(np.argmax(np.nan_to_num(relative), axis=1), kind="stable")
    image = axes.imshow(
        relative[order],
        colormaps[style.DIVERGING].with_extremes(bad=UNOBSERVED),
        vmin=0,
        vmax=2,
        aspect="auto",
        interpolation="nearest",
        extent=(*_span(bins), len(means) + 0.5, 0.5),
    )
    axes.axvline(0, color=style.BLACK, linewidth=0.6)
    axes.locator_params(axis="y", integer=True, nbins=4)
    axes.set_xlim(_span(bins))
    style.label(axes, aligned.axis, "Unit, by time of peak", "Every unit, all trials")
    style.colorbar(axes, image, "Rate / its mean")


def _excerpt(session: Session, responses: Responses) -> Figure:
    first, last = observed_extent(session)
    observed = responses.observed()
    start, stop = observed[np.argmax(np.diff(observed))]
    start = max(start, (start + stop - _EXCERPT_SECONDS) / 2)
    stop = min(start + _EXCERPT_SECONDS, last)
    figure, (axes,) = style.new_figure(
        f"Spikes in {duration(stop - start)} of {duration(last - first)}; there are no trials"
    )
    figure.set_size_inches(10.8, np.clip(2.2 + 0.015 * len(responses), 3, 6.5))
    source, box = responses.source, (start, stop, len(responses) - 0.5, -0.5)
    if isinstance(source, Spikes):
        trains = [times[slice(*np.searchsorted(times, [start, stop]))] for times in source.times]
        rows = np.repeat(np.arange(len(trains)), [len(train) for train in trains])
        size = float(np.clip(150 / len(trains), 1, 12))
        axes.plot(np.concatenate(trains), rows, "|", markersize=size, markeredgewidth=0.5, color=style.BLACK)
    else:
        bins = aligned_bins(np.array([start]), (0, stop - start), responses.resolution)
        rates = responses.rates(bins)[0].T
        image = axes.imshow(rates, "Blues", aspect="auto", interpolation="nearest", extent=box)
        style.colorbar(axes, image, "Rate (spikes/s)")
    axes.set(xlim=box[:2], ylim=box[2:])
    axes.ticklabel_format(axis="x", useOffset=False)
    name_units(axes, responses.ids)
    style.label(axes, "Session time (s)", "Unit id")
    return figure
