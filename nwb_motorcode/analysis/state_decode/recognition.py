"""Recognising a response's current component from the population, by LDA (Suway 2019, 2.3.6)."""

import numpy as np

from nwb_motorcode.core.typing import Floats, Ints

_RIDGE = 1e-9
"""Keeps the covariance regular when a response is silent or repeats another."""


class Discriminants:
    """Classifiers whose classes are sets of bins. They share one pass over the training rates.

    Rates have the shape (trial, bin, response) and keep each bin's own mean: taking it out would
    remove all that tells the bins apart.
    """

    def __init__(self, rates: Floats, rng: np.random.Generator) -> None:
        self._trials, self._center = len(rates), rates.mean(axis=(0, 1))
        samples = (rates - self._center).reshape(-1, rates.shape[-1])
        self._scatter = samples.T @ samples + _RIDGE * len(samples) * np.eye(samples.shape[1])
        self._means = samples.reshape(rates.shape).mean(axis=0)
        self._shuffled_means = rng.permutation(samples).reshape(rates.shape).mean(axis=0)

    def predict(self, classes: Ints, rates: Floats, *, shuffled: bool = False) -> Ints:
        """Each sample's class, as (trial, bin, classifier), given the training `classes` (classifier, bin).

        Classes are equally likely beforehand. With `shuffled`, the training samples' labels are permuted.
        """
        bin_means, most = self._shuffled_means if shuffled else self._means, classes.max(initial=0) + 1
        weights, offsets = (
            np.zeros((most, len(classes), rates.shape[-1])),
            np.full((most, len(classes)), -np.inf),
        )
        for row, labels in enumerate(classes):
            names, sizes = np.unique(labels, return_counts=True)
            means = (labels == names[:, None]) @ bin_means / sizes[:, None]
            within = self._scatter - self._trials * (means.T * sizes) @ means
            weights[names, row] = np.linalg.solve(within, means.T).T
            offsets[names, row] = -0.5 * (weights[names, row] * means).sum(axis=1)
        scores = np.tensordot(rates - self._center, weights, axes=(2, 2)) + offsets
        return np.asarray(scores.argmax(axis=2))
