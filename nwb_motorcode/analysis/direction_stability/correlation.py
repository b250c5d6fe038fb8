"""Stability with no tuning model: the correlation of rates over targets (Suway 2019, Figs. 2.15 to 2.18)."""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.interpolate import CubicSpline

from nwb_motorcode.analysis.stats.resampling import quartiles
from nwb_motorcode.analysis.steps.labelled import Axis, labelled
from nwb_motorcode.analysis.steps.normalize import range_normalized
from nwb_motorcode.analysis.steps.patterns import local_peaks, pattern_correlation
from nwb_motorcode.analysis.steps.reach_rates import ReachRates
from nwb_motorcode.core.typing import Bools, Floats
from nwb_motorcode.results.result import Column, Result

WINDOW = 0.06
DEEPEST_PLATEAU = 0.85
"""A trough of the correlation below this is a transition."""
_WITHOUT_TROUGH = 0.1
_FINE = 0.001
_AROUND_TROUGH = np.round(np.arange(-0.15, 0.151, 0.005), 3)
_PHASES = np.linspace(-1.5, 1.5, 31)
_QUARTILES = Axis([0.25, 0.5, 0.75], "Quantile")
_COLUMNS = {
    "time": Column("The warped time of the trough.", "seconds"),
    "correlation": Column("The tuning correlation between the windows before and after the trough."),
    "duration": Column("From the correlation's steepest fall to its steepest rise.", "seconds"),
    "outer_duration": Column("Between the minima of its second derivative on either side.", "seconds"),
    "between_peaks": Column("Whether tuned peaks lie on both sides. If not, tuning starts or ends here."),
}


def tuning_correlation(data: ReachRates, means: Floats, tuned: Bools) -> Result:
    """Correlate each window's `means` (target, bin, response) with the next's, and describe the troughs."""
    size = min(data.bins_in(WINDOW), len(data.time) // 3)
    patterns = sliding_window_view(means, size, axis=1).mean(axis=-1)
    centers = sliding_window_view(data.time, size).mean(axis=-1)
    course = pattern_correlation(patterns[:, :-size], patterns[:, size:])
    time = (centers[:-size] + centers[size:]) / 2
    rows, shapes, plateaus, spans = [], [], [], []
    for row, name in enumerate(data.responses.ids):
        if not tuned[:, row].any():
            continue
        own = patterns[np.isfinite(patterns[:, 0, row]), :, row]
        peaks = local_peaks(own.std(axis=0)) & tuned[size // 2 :, row][: len(centers)]
        curve = CubicSpline(time, np.nan_to_num(course[:, row]))
        fine = np.arange(time[0], time[-1], _FINE)
        troughs = fine[local_peaks(-curve(fine)) & (curve(fine) < DEEPEST_PLATEAU)]
        beside: list[float] = []
        for peak in np.flatnonzero(peaks):
            earlier, later = troughs[troughs < centers[peak]][-1:], troughs[troughs >= centers[peak]][:1]
            beside += [*earlier, *later]
            span = [
                abs(side[0] - centers[peak]) if len(side) else _WITHOUT_TROUGH for side in (earlier, later)
            ]
            times = centers[peak] + _PHASES * np.where(_PHASES < 0, *span)
            likeness = pattern_correlation(own, own[:, [peak]])
            plateaus.append(np.interp(times, centers, likeness, left=np.nan, right=np.nan))
            spans.append(span)
        for trough in sorted(set(beside)):
            between = centers[peaks][0] < trough < centers[peaks][-1]
            rows.append((name, trough, float(curve(trough)), *_durations(curve, fine, trough), between))
            shapes.append(curve(trough + _AROUND_TROUGH, extrapolate=False))

    before, after = np.mean(spans or [[_WITHOUT_TROUGH] * 2], axis=0)
    from_peak = Axis(_PHASES * np.where(_PHASES < 0, before, after), "Warped time from the peak", "seconds")
    from_trough = Axis(_AROUND_TROUGH, "Time from the trough", "seconds")
    arrays = {
        "tuning_correlation": labelled(
            course,
            "Correlation of adjacent windows",
            time=data.time_axis._replace(values=time),
            unit_id=data.responses.ids,
        ),
        "peak_correlation": labelled(
            _quartiles(plateaus, len(_PHASES)),
            "Scaled correlation with the peak",
            quantile=_QUARTILES,
            time=from_peak,
        ),
        "transition_correlation": labelled(
            _quartiles(shapes, len(_AROUND_TROUGH)),
            "Scaled correlation",
            quantile=_QUARTILES,
            time=from_trough,
        ),
    }
    kinds = {"unit_id": data.responses.ids.dtype} | dict.fromkeys(_COLUMNS, float) | {"between_peaks": bool}
    return Result(
        {"transitions": pd.DataFrame(rows, columns=list(kinds)).astype(kinds)}, _COLUMNS, "", arrays
    )


def _durations(curve: CubicSpline, fine: Floats, trough: float) -> tuple[float, float]:
    """The time between the nearest extremes of the slope on either side, and of the curvature beyond them."""
    slope, curvature = curve(fine, 1), curve(fine, 2)

    def nearest(before: Bools, after: Bools, start: float, stop: float) -> tuple[float, float]:
        earlier, later = fine[before & (fine < start)], fine[after & (fine > stop)]
        return earlier[-1] if len(earlier) else np.nan, later[0] if len(later) else np.nan

    fall, rise = nearest(local_peaks(-slope), local_peaks(slope), trough, trough)
    first, last = nearest(local_peaks(-curvature), local_peaks(-curvature), fall, rise)
    return rise - fall, last - first


def _quartiles(curves: list[Floats], length: int) -> Floats:
    """Of curves that are each scaled from 0 to 1."""
    scaled = range_normalized(np.array(curves or [np.full(length, np.nan)]), axis=1)
    return quartiles(scaled)
