"""Runs ``information-lag``, and assembles its result."""

from typing import Annotated

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field

from nwb_motorcode.analysis.information_lag.information import normalized_information, ranked
from nwb_motorcode.analysis.intertrial.activity import (
    COARSEST,
    TUNING_COLUMNS,
    Tuned,
    activity_kernel,
    bins_at,
)
from nwb_motorcode.analysis.intertrial.parameters import ActivityParameters
from nwb_motorcode.analysis.registry import Analysis
from nwb_motorcode.analysis.stats.resampling import resampled_p_value
from nwb_motorcode.analysis.stats.schemes import TrialScheme, residuals
from nwb_motorcode.analysis.steps import parameters as shared
from nwb_motorcode.analysis.steps.examination import INSEPARABLE
from nwb_motorcode.analysis.steps.labelled import Axis, labelled, lag_axis, time_axis
from nwb_motorcode.analysis.steps.lags import lag_grid
from nwb_motorcode.core.bins import check_size
from nwb_motorcode.core.missing import observed_mean
from nwb_motorcode.core.progress import progress
from nwb_motorcode.core.typing import Array, Floats, Ints
from nwb_motorcode.results.pooled import Measure, Pooled, Stacked
from nwb_motorcode.results.result import Column, Result
from nwb_motorcode.session.model import Session
from nwb_motorcode.session.signals import SIGNALS

CATEGORIES = ("sensory-feedback", "forward-estimate", "motor-command")
FORWARD_ESTIMATE = (0.03, 0.09)
"""The lags, in seconds, between the other two categories."""
_TESTED_STEP = 0.025
"""Seconds between the samples, and between the lags, of the shuffle test."""
_FEWEST_TRIALS = 8


class InformationLagParameters(ActivityParameters):
    window: shared.Window = (0.2, 0.3)
    max_lag: shared.MaxLag = 0.5
    levels: int = Field(default=16, ge=2, le=64)
    """The number of equally filled levels into which rate and velocity are ranked."""
    shifts: tuple[Annotated[float, Field(ge=-2, le=2)], ...] = Field(
        default=(-0.2, -0.1, 0.1, 0.2), min_length=1, max_length=40
    )
    """The sweep: seconds by which the window is also moved."""
    resamples: shared.Resamples = 100


def information_lag(session: Session, p: InformationLagParameters) -> Result:
    """Each tuned unit's information about velocity along its preferred direction, by lag and window."""
    notes: list[str] = []
    tuned, rng = Tuned.of(session, p, notes, across_targets=True), np.random.default_rng(p.seed)
    responses, events = tuned.responses, tuned.reaches.times(tuned.event)
    width = responses.bin_width(p.bin_width, notes, COARSEST)
    lags, moves = lag_grid(p.max_lag, width), np.unique(np.rint(np.array([0, *p.shifts]) / width).astype(int))
    shifts, own = np.round(moves * width, 9), int(np.searchsorted(moves, 0))
    length, starts = len(bins_at(events, p.window, width).time), moves - moves[0]
    bins = bins_at(events, (p.window[0] + shifts[0], p.window[1] + shifts[-1]), width)
    time = bins_at(events, (bins.time[0] + lags[0], bins.time[-1] + lags[-1]), width).time
    check_size(len(events) * len(time) * length)
    velocity = tuned.velocity.at(events[:, None] + time)

    reason = tuned.table.reason.to_numpy(dtype=object, copy=True)
    information = np.full((len(shifts), len(lags), len(responses)), np.nan)
    p_value, counts = np.full(len(responses), np.nan), np.zeros(len(responses), dtype=int)
    moments, used = np.full((len(responses), 2, len(time)), np.nan), np.flatnonzero(reason == "")
    kernel, stride = activity_kernel(p, width), max(int(_TESTED_STEP / width + 1e-6), 1)
    with progress("Measuring information", len(used)) as advance:
        for unit in used:
            rates = responses.take(np.array([unit])).rates(bins, kernel)[..., 0]
            seen = np.asarray(np.isfinite(rates[:, starts[own] :][:, :length]).all(axis=1))
            counts[unit] = seen.sum()
            if counts[unit] < _FEWEST_TRIALS:
                reason[unit] = "too few observations"
                continue
            along = velocity[seen] @ tuned.preferred[unit]
            moments[unit] = observed_mean(along), observed_mean(along**2)
            moving, firing = _levels(along, length, p.levels), _levels(rates[seen], length, p.levels, starts)
            for shift, start in enumerate(starts):
                if (firing[shift] % p.levels).any():
                    lagged = moving[start : start + len(lags)].reshape(len(lags), -1)
                    information[shift, :, unit] = normalized_information(
                        firing[shift].ravel(), lagged, p.levels
                    )
            if np.isnan(information[own, :, unit]).all():
                reason[unit] = "silent or constant"
            elif (scheme := tuned.scheme.of(seen)).separable:
                coarse = moving[starts[own] :][: len(lags) : stride, :, ::stride]
                tested = firing[own]
                if scheme.blocked:
                    tested = _levels(
                        residuals(scheme.drift, rates[seen, starts[own] :][:, :length]), length, p.levels
                    )[0]
                p_value[unit] = _shuffle_test(tested[:, ::stride], coarse, scheme, p, rng)
            advance(1)

    peak = np.fmax.reduce(information, axis=1)
    lag = np.where(
        np.isnan(peak) | (reason != ""), np.nan, lags[np.nan_to_num(information, nan=-1).argmax(1)]
    )
    found = {"lag": lag[own], "information": peak[own], "category": _category(lag[own])}
    table = responses.table(**found, p_value_resampled=p_value).join(tuned.table.drop(columns="unit_id"))
    table = table.drop(columns="reason").assign(
        trials=counts, reason=np.where((reason == "") & np.isnan(p_value), INSEPARABLE, reason)
    )
    sweep = _sweep(shifts, lag, p.window)
    mean, square = observed_mean(moments)
    axes = {"shift": Axis(shifts, "Shift of the window", "seconds")}
    when, unit_name = time_axis(time, tuned.event), tuned.velocity.unit
    arrays = {
        "information": labelled(
            information,
            "Normalised mutual information",
            "",
            **axes,
            lag=lag_axis(lags),
            unit_id=responses.ids,
        ),
        "peak_lag": labelled(lag, "Lag of most information", "seconds", **axes, unit_id=responses.ids),
        "velocity_mean": labelled(mean, "Velocity along the preferred direction", unit_name, time=when),
        "velocity_sd": labelled(np.sqrt(np.maximum(square - mean**2, 0)), "Its SD", unit_name, time=when),
    }
    columns = responses.id_column | TUNING_COLUMNS | _COLUMNS
    return Result({"units": table, "sweep": sweep}, columns, _summary(table, sweep, p), arrays, tuple(notes))


def _levels(signal: Floats, length: int, levels: int, starts: Ints | slice = slice(None)) -> Ints:
    """A signal of (trial, time) in windows, each ranked by itself: (window, trial, sample)."""
    windows = sliding_window_view(signal.astype(np.float32), length, axis=1).swapaxes(0, 1)[starts]
    return ranked(windows.reshape(len(windows), -1), levels).reshape(windows.shape)


def _shuffle_test(
    firing: Ints, moving: Ints, scheme: TrialScheme, p: InformationLagParameters, rng: np.random.Generator
) -> float:
    """Whether the highest information over lags is more than shuffles of neighbouring trials give."""
    lagged = moving.reshape(len(moving), -1)
    orders = [np.arange(len(firing)), *scheme.orders(p.resamples, rng, local=True)]
    peaks = np.fmax.reduce(
        [normalized_information(firing[o].ravel(), lagged, p.levels) for o in orders], axis=1
    )
    return float(resampled_p_value(peaks[0], peaks[1:]))


def _category(lags: Floats) -> Array:
    low, high = FORWARD_ESTIMATE
    return np.select([lags < low, lags <= high, lags > high], CATEGORIES, "")


def _sweep(shifts: Floats, lags: Floats, window: tuple[float, float]) -> pd.DataFrame:
    by_unit = pd.DataFrame(lags.T)
    low, median, high = by_unit.quantile([0.25, 0.5, 0.75]).to_numpy()
    counts = {name.replace("-", "_"): (_category(lags) == name).sum(axis=1) for name in CATEGORIES}
    found = {"lag": median, "lag_low": low, "lag_high": high, "peak_time": np.mean(window) + shifts + median}
    return pd.DataFrame({"shift": shifts, **found, **counts})


def _summary(table: pd.DataFrame, sweep: pd.DataFrame, p: InformationLagParameters) -> str:
    known = sweep.dropna(subset="lag")
    if table.lag.isna().all():
        return f"None of the {len(table)} {SIGNALS[p.encoders].noun} could be analysed: see `reason`."
    moved = ", ".join(f"{1000 * row.shift:+.0f} ms: {1000 * row.lag:+.0f}" for row in known.itertuples())
    return (
        f"In {table.lag.notna().sum()} tuned {SIGNALS[p.encoders].noun}, information peaks at a median "
        f"lead of {1000 * table.lag.median():.0f} ms.\nMedian lead in ms with the window moved by {moved}.\n"
        "This lag tends to follow the window, not the neuron (Takei et al. 2018): it measures no delay."
    )


_COLUMNS = {
    "lag": Column("The lag of most information; in `sweep` its median. It depends on the window.", "seconds"),
    "information": Column("The normalised mutual information at that lag, which small samples inflate."),
    "category": Column("What the lag would suggest, were it the neuron's: under 30 ms, up to 90, or more."),
    "p_value_resampled": Column("Of the test, by shuffling trials, that no lag holds information."),
    "trials": Column("The number of trials in which the window was observed."),
    "shift": Column("How far the window was moved.", "seconds"),
    "lag_low": Column("The lower quartile of the lags.", "seconds"),
    "lag_high": Column("The upper quartile of the lags.", "seconds"),
    "peak_time": Column(
        "The window's middle plus the median lag: constant if that is an artefact.", "seconds"
    ),
    **{name.replace("-", "_"): Column(f"The number of units in the category {name}.") for name in CATEGORIES},
}


def _population(tables: Stacked, _: InformationLagParameters) -> Pooled:
    """A lag that is the neuron's has a slope of 0 against the window's shift, and the window's has -1."""
    units, sweep = tables["units"].dropna(subset="lag"), tables["sweep"].dropna(subset="lag")
    slopes = {
        name: own.lag.cov(own["shift"]) / own["shift"].var()
        for name, own in sweep.groupby(level=0)
        if len(own) > 1
    }
    return Pooled(
        [
            Measure("Lag of most information (s)", units.lag),
            *(Measure(f"Share in the category {name}", units.category == name) for name in CATEGORIES),
            Measure("Slope of the lag against the window's shift", pd.Series(slopes, dtype=float), 0.0),
        ]
    )


ANALYSIS = Analysis(
    "information-lag",
    "The lag of most information about velocity, and its artefact (Takei et al. 2018)",
    InformationLagParameters,
    information_lag,
    figure="nwb_motorcode.analysis.information_lag.figure:draw",
    population=_population,
)
