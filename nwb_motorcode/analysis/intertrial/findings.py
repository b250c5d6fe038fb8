"""What a pooled map shows: its clusters, its lag profile with two peaks, and its time windows."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import ndimage

from nwb_motorcode.analysis.intertrial.clusters import Clusters, random_field_clusters
from nwb_motorcode.analysis.intertrial.parameters import IntertrialParameters
from nwb_motorcode.analysis.intertrial.pooling import ALONG_PREFERRED, MapKind
from nwb_motorcode.analysis.intertrial.sums import EPOCHS, STRIPS, Grid, MapSums
from nwb_motorcode.analysis.stats.paired import paired_t
from nwb_motorcode.core.missing import observed_mean
from nwb_motorcode.core.typing import Floats, Ints
from nwb_motorcode.results.pooled import Measure

TESTS = ("random-field", "permutation")
MapTests = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Tested:
    """One pooled map's tests."""

    t: Floats
    significant: Ints
    """(test, time, time): the sign of each pixel of a significant cluster."""
    p_values: tuple[float, float]
    """Each test's lowest; 1 if there is no cluster."""
    clusters: list[MapTests]
    windows: list[MapTests]


def run_tests(sums: MapSums, p: IntertrialParameters, rng: np.random.Generator) -> Tested:
    grid, (t, freedom) = sums.grid, sums.paired_t()
    if len(sums) < 2 or not sums.has_pixels():
        return Tested(t, np.zeros((2, *t.shape), dtype=np.int8), (np.nan, np.nan), [], [])
    stride = grid.stride
    regions = (grid.epochs[:, None, :, None] * grid.strips)[..., ::stride, ::stride]
    permuted, in_regions = sums.permutable.test(np.concatenate(regions), p.cluster_alpha, p.permutations, rng)
    nearest = np.minimum((np.arange(len(t)) + stride // 2) // stride, len(permuted.labels) - 1)
    fine = np.ix_(nearest, nearest)
    both = (
        random_field_clusters(t, freedom, p.cluster_alpha),
        Clusters(permuted.scores[fine], permuted.labels[fine], permuted.p_values),
    )
    z = sums.mean()
    return Tested(
        t,
        np.stack([each.significant(p.alpha) for each in both]),
        (float(both[0].p_values.min(initial=1)), float(both[1].p_values.min(initial=1))),
        [
            {"test": test, **row}
            for test, each in zip(TESTS, both, strict=True)
            for row in _cluster_rows(each, z, grid.time, p.alpha)
        ],
        _window_rows(sums, in_regions.reshape(len(EPOCHS), len(STRIPS))),
    )


def _cluster_rows(clusters: Clusters, z: Floats, time: Floats, alpha: float) -> list[MapTests]:
    """The significant clusters, each placed at its strongest correlation."""
    rows = []
    for index in np.flatnonzero(clusters.p_values < alpha):
        inside = clusters.labels == index + 1
        peak = ndimage.maximum_position(np.nan_to_num(z) * np.sign(clusters.scores), inside)
        where = {"time": time[peak[0]], "velocity_time": time[peak[1]], "r": np.tanh(z[peak])}
        rows.append({**where, "pixels": inside.sum(), "p_value": clusters.p_values[index]})
    return sorted(rows, key=lambda row: -row["pixels"])


def _window_rows(sums: MapSums, permuted: Floats) -> list[MapTests]:
    strips, rows = sums.strips(), []
    for epoch, times, p_values in zip(EPOCHS, sums.grid.epochs, permuted, strict=True):
        means = observed_mean(strips[..., times], axis=3)
        t, p_value = paired_t(means[:, 0] - means[:, 1])
        r, counts = np.tanh(observed_mean(means)), np.isfinite(means[:, 0]).sum(axis=0)
        for at, strip in enumerate(STRIPS):
            found = {
                "maps": counts[at],
                "r": r[0, at],
                "shuffled_r": r[1, at],
                "t": t[at],
                "p_value": p_value[at],
            }
            resampled = p_values[at] if counts[at] else np.nan
            rows.append({"epoch": epoch, "lags": strip, **found, "p_value_resampled": resampled})
    return rows


def session_windows(pooled: dict[MapKind, MapSums]) -> Iterator[Measure]:
    """Each map's Fisher z in the windows during the reach, for the velocity along the preferred direction."""
    for group, velocity in ALONG_PREFERRED.items():
        if len(sums := pooled[kind := MapKind(group, velocity)]):
            means = observed_mean(sums.strips()[:, 0][..., sums.grid.epochs[1]], axis=2)
            for strip, values in zip(STRIPS, means.T, strict=True):
                yield Measure(f"{kind.name}: z at {strip} lags", pd.Series(values, sums.sessions), 0.0)


def lag_profile(z: Floats, grid: Grid, lags: Floats) -> Floats:
    """The mean correlation along each diagonal, for activity during the reach."""
    during = np.where(grid.epochs[1][:, None], z, np.nan)
    return np.tanh([observed_mean(np.diagonal(during, round(lag / grid.width))) for lag in lags])


def peaks(profile: Floats, lags: Floats, delay: float) -> MapTests:
    """The strongest turning point of each sign of lag, whatever its own sign, placed by a parabola.

    `delay` is the kernel's. It makes activity late, so adding it back gives the lag of the spikes.
    """
    left, middle, right = profile[:-2], profile[1:-1], profile[2:]
    sign = np.sign(middle)
    turns = np.flatnonzero((sign * (middle - left) > 0) & (sign * (middle - right) >= 0))
    shift = (left - right)[turns] / (2 * (left - 2 * middle + right)[turns])
    places, heights = np.interp(turns + 1 + shift, np.arange(len(lags)), lags), middle[turns]
    row: MapTests = {}
    for side, chosen in zip(STRIPS, (places + delay < 0, places + delay >= 0), strict=True):
        lag = r = np.nan
        if chosen.any():
            best = np.abs(heights[chosen]).argmax()
            lag, r = places[chosen][best], heights[chosen][best]
        row |= {f"{side}_lag": lag + delay, f"{side}_r": r, f"{side}_map_lag": lag}
    return row
