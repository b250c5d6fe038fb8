"""Whether a unit's spikes differ before and after peak speed, as two neurons' would (Suway 2.7.2.2)."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nwb_motorcode.analysis.stats.regression import fit_linear
from nwb_motorcode.analysis.stats.resampling import trial_folds
from nwb_motorcode.analysis.stats.schemes import orthonormal, residuals, slow_terms
from nwb_motorcode.core.typing import Bools, Floats, Ints

_FEWEST, _MOST = 20, 2500
"""Snippets per epoch."""
_COMPONENTS = 5
_SNIPPETS_PER_TERM, _MOST_TERMS = 20, 16


class Control(NamedTuple):
    accuracy: float = np.nan
    p_value: float = np.nan
    reason: str = ""


def waveform_control(
    times: Floats, volts: Floats, landmarks: Floats, folds: int, rng: np.random.Generator
) -> Control:
    """Classify equally many snippets from both epochs. `landmarks` has rows of cue, peak and end."""
    cue, peak, stop = landmarks[np.argsort(landmarks[:, 0])].T
    trial = np.searchsorted(cue, times, side="right") - 1
    usable = (trial >= 0) & (times < stop[trial]) & np.isfinite(volts).all(axis=1)
    late = times >= peak[trial]
    epochs = np.flatnonzero(usable & ~late), np.flatnonzero(usable & late)
    count = min(*map(len, epochs), _MOST)
    if count < _FEWEST:
        return Control(reason=f"under {_FEWEST} snippets before or after peak speed")
    chosen = np.concatenate([rng.choice(epoch, count, replace=False) for epoch in epochs])
    shapes, late = volts[chosen].astype(float), late[chosen]
    if not np.ptp(shapes, axis=0).any():
        return Control(reason="identical snippets")
    fold = trial_folds(np.zeros(len(cue), dtype=int), folds, rng)[trial[chosen]]
    accuracy = _held_out_accuracy(shapes, late, fold)
    return Control(
        accuracy,
        _mean_shapes_p_value(shapes, late, trial[chosen]),
        "snippets in too few trials" * bool(np.isnan(accuracy)),
    )


def _held_out_accuracy(shapes: Floats, late: Bools, folds: Ints) -> float:
    from sklearn.naive_bayes import GaussianNB

    correct = np.empty(len(late), dtype=bool)
    for fold in np.unique(folds):
        test = folds == fold
        if len(np.unique(late[~test])) < 2 or not np.ptp(shapes[~test], axis=0).any():
            return np.nan
        classifier = GaussianNB(priors=[0.5, 0.5]).fit(shapes[~test], late[~test])
        correct[test] = classifier.predict(shapes[test]) == late[test]
    return float(correct.mean())


def _mean_shapes_p_value(shapes: Floats, late: Bools, trial: Ints) -> float:
    """Hotelling's test on the leading principal components, as the equivalent regression of the epoch.

    Slow changes are taken out of both, since a waveform can drift while the epochs' shares of the spikes do.
    """
    slow = orthonormal(
        slow_terms(trial, min(len(shapes) // _SNIPPETS_PER_TERM, _MOST_TERMS, int(np.ptp(trial))))
    )
    centered = residuals(slow, shapes)
    power, axes = np.linalg.eigh(centered.T @ centered)
    leading = axes[:, power > 1e-10 * power[-1]][:, -_COMPONENTS:]
    fit = fit_linear(centered @ leading, residuals(slow, late.astype(float)))
    return float(replace(fit, count=fit.count - slow.shape[1] + 1).p_value)
