"""Population vectors whose preferred directions may change within a reach (Suway 2019, 2.3.5)."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nwb_motorcode.analysis.state_decode.recognition import Discriminants
from nwb_motorcode.analysis.stats.directions import unit_vectors
from nwb_motorcode.analysis.steps.bin_tuning import BinTuning, bin_tuning
from nwb_motorcode.analysis.steps.normalize import value_range
from nwb_motorcode.analysis.steps.reach_rates import ReachRates
from nwb_motorcode.analysis.tuning_components.fitting import ComponentParameters, fit_components
from nwb_motorcode.core.typing import Bools, Floats, Ints

DECODERS = ("initial", "component", "per-bin", "recognized")
_INITIAL = 0.1


class HeldOut(NamedTuple):
    """What the decoders of one set of training trials make of other trials."""

    vectors: Floats
    """Shape (decoder, trial, bin, axis)."""
    components: Ints
    """Per response."""
    correct: Floats
    """The share of bins whose component was recognised, by true and by shuffled labels: (2, trial, response).

    NaN for a response with fewer than two components.
    """


def initial_vectors(tuning: BinTuning, tuned: Bools, size: int) -> Floats:
    """Each response's tuning in its first `size` tuned bins in a row, or else from its first tuned bin."""
    runs = np.asarray(sliding_window_view(tuned, size, axis=0).all(axis=-1))
    first = np.where(runs.any(axis=0), runs.argmax(axis=0), np.minimum(tuned.argmax(axis=0), len(runs) - 1))
    return np.asarray(tuning.vector[first + np.arange(size)[:, None], np.arange(len(first))].mean(axis=0))


def decode_held_out(
    training: ReachRates, rates: Floats, parameters: ComponentParameters, rng: np.random.Generator
) -> HeldOut:
    """Fit everything to `training`, component counts and normalisation too, and decode `rates`."""
    tuning, scale = bin_tuning(training), value_range(training.rates)
    components, _ = fit_components(training, tuning, parameters, rng)
    votes = (rates - tuning.center) / scale * (components.count > 0)
    preferred = np.nan_to_num(unit_vectors(components.curves.height))
    current, rows = components.current(training.time), np.arange(len(preferred))

    several = components.count > 1
    recognized = np.zeros(rates.shape, dtype=int)
    correct = np.full((2, len(rates), len(rows)), np.nan)
    if several.any():
        classifiers = Discriminants(training.rates / scale, rng)
        guesses = [classifiers.predict(current[several], rates / scale, shuffled=by) for by in (False, True)]
        recognized[..., several] = guesses[0]
        correct[..., several] = [(guess == current[several].T).mean(axis=1) for guess in guesses]

    initial = initial_vectors(
        tuning, tuning.anova_p_value < parameters.gate_alpha, training.bins_in(_INITIAL)
    )
    vectors = [
        votes @ np.nan_to_num(unit_vectors(initial)),
        np.einsum("ntr,trd->ntd", votes, preferred[rows, current.T]),
        np.einsum("ntr,trd->ntd", votes, np.nan_to_num(unit_vectors(tuning.vector))),
        np.sum(
            [(votes * (recognized == index)) @ preferred[:, index] for index in range(preferred.shape[1])],
            axis=0,
        ),
    ]
    return HeldOut(np.stack(vectors), components.count, correct)
