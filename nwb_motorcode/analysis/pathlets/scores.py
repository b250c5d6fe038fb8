"""How well a linear predictor foretells spikes. Spikes are NaN where they were not observed."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from nwb_motorcode.core.typing import Floats

FALSE_POSITIVE_RATES = np.linspace(0, 1, 101)


class Auc(NamedTuple):
    area: float
    p_value: float
    """Of so large an area by chance: the one-sided Mann-Whitney test, in its normal approximation."""


def _by_outcome(predictor: Floats, spikes: Floats) -> tuple[Floats, Floats] | None:
    hits, misses = predictor[spikes > 0], np.sort(np.compress(spikes == 0, predictor))
    return (hits, misses) if len(hits) and len(misses) and not np.isnan(misses[-1]) else None


def auc(predictor: Floats, spikes: Floats) -> Auc:
    """The chance that a sample with a spike has the higher predictor than one without; a tie is half."""
    if (outcomes := _by_outcome(predictor, spikes)) is None:
        return Auc(np.nan, np.nan)
    hits, misses = outcomes
    comparisons = len(hits) * len(misses)
    area = (np.searchsorted(misses, hits) + np.searchsorted(misses, hits, "right")).sum() / 2 / comparisons
    spread = ((len(hits) + len(misses) + 1) / 12 / comparisons) ** 0.5
    return Auc(float(area), float(ndtr((0.5 - area) / spread)))


def roc_curve(predictor: Floats, spikes: Floats) -> Floats:
    """The share of spikes that are predicted, at each of `FALSE_POSITIVE_RATES`."""
    if (outcomes := _by_outcome(predictor, spikes)) is None:
        return np.full(len(FALSE_POSITIVE_RATES), np.nan)
    hits, misses = outcomes
    allowed = (FALSE_POSITIVE_RATES * len(misses) + 1e-9).astype(int)
    thresholds = np.append(misses[::-1], -np.inf)[allowed]
    return np.asarray(1 - np.searchsorted(np.sort(hits), thresholds, "right") / len(hits))


def calibration(predictor: Floats, spikes: Floats, quantiles: int) -> Floats:
    """The mean predictor, predicted spikes and observed spikes in equally filled bins: (quantile, 3)."""
    seen = np.flatnonzero(np.isfinite(spikes) & np.isfinite(predictor))
    if len(seen) < quantiles:
        return np.full((quantiles, 3), np.nan)
    order = seen[np.argsort(predictor[seen])]
    values = np.column_stack([predictor[order], np.exp(np.minimum(predictor[order], 700)), spikes[order]])
    return np.array([part.mean(axis=0) for part in np.array_split(values, quantiles)])
