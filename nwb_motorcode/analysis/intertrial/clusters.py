"""Two tests of the clusters in a map: the paper's, by random field theory, and one by resampling trials."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.special import ndtr, ndtri, stdtr

from nwb_motorcode.analysis.stats.resampling import resampled_p_value
from nwb_motorcode.analysis.stats.schemes import fast_contrasts, random_signs
from nwb_motorcode.core.missing import observed_mean, ratio
from nwb_motorcode.core.typing import Floats, Ints

_WITHIN_MAP = np.pad(ndimage.generate_binary_structure(2, 1)[None], [(1, 1), (0, 0), (0, 0)])
"""Joins a pixel to its four neighbours, but not to the map of the other sign."""


@dataclass(frozen=True, eq=False)
class Clusters:
    """The connected pixels of one sign beyond a threshold."""

    scores: Floats
    """The map of Z, zero where it is undefined."""
    labels: Ints
    """Each pixel's cluster, from 1; 0 for none."""
    p_values: Floats
    """Each cluster's, corrected for the whole map."""

    def significant(self, alpha: float) -> Ints:
        """The sign of each pixel in a significant cluster, else 0."""
        return np.asarray(
            np.append(False, self.p_values < alpha)[self.labels] * np.sign(self.scores), np.int8
        )


def label_clusters(scores: Floats, threshold: float) -> tuple[Ints, int]:
    labels, count = ndimage.label(np.array([scores > threshold, scores < -threshold]), _WITHIN_MAP)
    return labels[0] + labels[1], count


def random_field_clusters(t: Floats, freedom: Floats, cluster_alpha: float) -> Clusters:
    """The test of cluster size of Friston et al. 1994, two-sided, with smoothness from the map's slopes."""
    scores = -np.sign(t) * ndtri(np.maximum(stdtr(np.maximum(freedom, 1), -np.abs(t)), 1e-300))
    threshold, pixels = -ndtri(cluster_alpha / 2), np.isfinite(scores).sum()
    roughness = np.sqrt(np.prod([observed_mean(np.diff(scores, axis=axis).ravel() ** 2) for axis in (0, 1)]))
    scores = np.nan_to_num(scores)
    labels, count = label_clusters(scores, threshold)
    expected = pixels * roughness * (2 * np.pi) ** -1.5 * threshold * np.exp(-(threshold**2) / 2)
    sizes = np.bincount(labels.ravel(), minlength=count + 1)[1:]
    larger = np.exp(-sizes * expected / (max(pixels, 1) * ndtr(-threshold)))
    return Clusters(scores, labels, -np.expm1(-2 * expected * larger))


class Permutable:
    """The sum of many maps without their slow drift, and as it would be if activity ignored the movement.

    Each session and target's trials are turned into contrasts from slow to fast. The slowest are dropped, and
    a resample turns the movement over in a random half of the rest. Units that were recorded together share
    those signs, so the noise and the movement that they share stay in the null distribution.
    """

    def __init__(self) -> None:
        self._first: list[Floats] = []
        self._second: list[Floats] = []

    def add(self, first: Floats, second: Floats, contrasts: Floats | None = None) -> None:
        """Two signals, (trial, time), whose product is the sum of a data set's maps, and its contrasts."""
        contrasts = fast_contrasts(np.arange(len(first)), 1) if contrasts is None else contrasts
        self._first.append((contrasts @ first).astype(np.float32))
        self._second.append((contrasts @ second).astype(np.float32))

    def merge(self, other: "Permutable") -> None:
        self._first += other._first
        self._second += other._second

    def sums(self, permutations: int, rng: np.random.Generator) -> Iterator[Floats]:
        """The observed sum, then the resampled ones."""
        first, second = np.concatenate(self._first), np.concatenate(self._second)
        yield (total := first.T @ second)
        for signs in random_signs(len(second), permutations, rng):
            turned = np.flatnonzero(signs < 0)
            yield total - 2 * (first.take(turned, axis=0).T @ second.take(turned, axis=0))

    def deviation(self) -> Floats:
        """The exact SD of each pixel over all resamples."""
        return np.asarray(np.sqrt(np.concatenate(self._first).T ** 2 @ np.concatenate(self._second) ** 2))

    def test(
        self, regions: Floats, cluster_alpha: float, permutations: int, rng: np.random.Generator
    ) -> tuple[Clusters, Floats]:
        """The test of cluster mass, and the two-sided p-value of the sum in each of some (region, map)."""
        threshold, scale = -ndtri(cluster_alpha / 2), np.nan_to_num(ratio(np.ones(1), self.deviation()))
        weights, largest, in_regions = regions.reshape(len(regions), -1), [], []
        for number, total in enumerate(self.sums(permutations, rng)):
            scores = total * scale
            labels, count = label_clusters(scores, threshold)
            masses = np.bincount(labels.ravel(), np.abs(scores).ravel(), count + 1)[1:].astype(float)
            largest.append(masses.max(initial=0))
            in_regions.append(np.abs(weights @ total.ravel()))
            if number == 0:
                observed = scores, labels, masses
        scores, labels, masses = observed
        clusters = Clusters(scores, labels, resampled_p_value(masses, np.array(largest[1:])[:, None]))
        return clusters, resampled_p_value(in_regions[0], np.array(in_regions[1:]))
