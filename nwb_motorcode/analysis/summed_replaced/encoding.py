"""Each unit's model of velocity and speed, fitted to single steps (Dickey et al. 2013, Eq. 1)."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import expit

from nwb_motorcode.analysis.stats.regression import fit_linear, observed_groups
from nwb_motorcode.analysis.steps.lags import lag_grid
from nwb_motorcode.analysis.steps.patterns import pattern_correlation
from nwb_motorcode.analysis.submovements.movements import WINDOW
from nwb_motorcode.analysis.submovements.steps import Steps
from nwb_motorcode.analysis.summed_replaced.logistic import fit_logistic
from nwb_motorcode.analysis.summed_replaced.parameters import SummedReplacedParameters
from nwb_motorcode.core.bins import aligned_bins, check_size
from nwb_motorcode.core.errors import MissingDataError
from nwb_motorcode.core.kernels import gaussian
from nwb_motorcode.core.missing import ratio
from nwb_motorcode.core.typing import Array, Floats, Ints
from nwb_motorcode.session.responses import Responses

SLOT = 0.01
"""The logistic model gives the chance of a spike in this many seconds, or in a bin if that is shorter."""
_LAGS_AT_ONCE = 16


@dataclass(frozen=True, eq=False)
class EncodingModel:
    """The linear or the logistic model, with a value or a row per unit."""

    logistic: bool
    lag: Floats
    coefficients: Floats
    """The intercept, the gain of each axis of velocity, then the gain of speed."""
    correlation: Floats
    """Between the observed and the predicted histograms."""
    reason: Array
    """Why the unit is excluded, or empty text."""

    @classmethod
    def empty(cls, units: int, axes: int, *, logistic: bool) -> "EncodingModel":
        lag, correlation = np.full((2, units), np.nan)
        reason = np.full(units, "", dtype=object)
        return cls(logistic, lag, np.full((units, axes + 2), np.nan), correlation, reason)

    @property
    def included(self) -> list[int]:
        return [unit for unit, reason in enumerate(self.reason) if not reason]

    def predict(self, unit: int, velocity: Floats) -> Floats:
        """The rate, or the chance of a spike in a slot, for velocities along the last axis."""
        return self.respond(unit, _with_speed(velocity))

    def respond(self, unit: int, predictors: Floats) -> Floats:
        drive = self.coefficients[unit, 0] + predictors @ self.coefficients[unit, 1:]
        return np.asarray(expit(drive) if self.logistic else drive)


@dataclass(frozen=True, eq=False)
class Encoding:
    linear: EncodingModel
    logistic: EncodingModel
    lags: Floats
    lag_r2: Floats
    """(lag, unit), of the linear model."""
    time: Floats
    histograms: Floats
    """(2, condition, time, unit): observed, then as the linear model predicts."""


def _with_speed(velocity: Floats) -> Floats:
    return np.concatenate([velocity, np.linalg.norm(velocity, axis=-1, keepdims=True)], axis=-1)


def slots(width: float) -> int:
    """The opportunities to fire in a bin. More spikes than that count as that many."""
    return max(round(width / SLOT), 1)


def fit_encoding(responses: Responses, steps: Steps, width: float, p: SummedReplacedParameters) -> Encoding:
    rows, lags = steps.rows(double=False), lag_grid(p.max_lag, width)
    anchors, condition = steps.movements.anchor[rows], steps.condition[rows]
    if not (condition >= 0).any():
        raise MissingDataError(
            f"{responses.session_name}: its {len(rows)} single steps are too few to fit the encoding model. "
            "It needs at least five of one kind, with no `jump_time`."
        )
    bins = aligned_bins(anchors, WINDOW, width)
    padded = bins.padded_edges(len(lags) // 2)
    velocity = steps.movements.signal.at((padded[:, 1:] + padded[:, :-1]) / 2)
    axes = velocity.shape[2]
    check_size(len(lags) * (axes + 1) * bins.edges.size)
    shifted = sliding_window_view(
        _with_speed(velocity), len(bins.time), axis=1
    )  # (trial, lag, predictor, bin)
    complete = np.asarray(np.isfinite(shifted[:, :, -1]).all(axis=1))
    designs = np.empty((len(lags), axes + 1, complete.sum()))
    for lag, design in enumerate(designs):
        design[:] = shifted[:, lag].swapaxes(0, 1)[:, complete]

    linear, logistic = (EncodingModel.empty(len(responses), axes, logistic=kind) for kind in (False, True))
    lag_r2 = np.full((len(lags), len(responses)), np.nan)
    histograms = np.full((2, condition.max() + 1, len(bins.time), len(responses)), np.nan)
    members = (condition == np.arange(condition.max() + 1)[:, None]).astype(float)
    for units, block in responses.blocks(bins):
        rates = block.rates(bins, gaussian(p.smoothing, width))
        lag_r2[:, units] = _fit_linear(linear, units, designs, rates[complete], lags)
        spikes = np.minimum(block.counts(bins)[complete], slots(width))
        _fit_logistic(logistic, units, designs, spikes, lags, slots(width))
        for column, unit in enumerate(units):
            seen = complete & np.isfinite(rates[..., column])
            trials = members @ seen
            histograms[0, ..., unit] = ratio(members @ np.where(seen, rates[..., column], 0), trials)
            for model in (logistic, linear):
                if np.isfinite(model.lag[unit]):
                    at_lag = shifted[:, np.searchsorted(lags, model.lag[unit])].swapaxes(1, 2)
                    predicted = np.where(seen, model.respond(unit, at_lag), 0)
                    histograms[1, ..., unit] = ratio(members @ predicted, trials)
                    model.correlation[unit] = pattern_correlation(*histograms[..., unit].reshape(2, -1))
    logistic.reason[:] = np.where(linear.reason != "", linear.reason, logistic.reason)
    for model in (linear, logistic):
        _exclude(model, p)
    return Encoding(linear, logistic, lags, lag_r2, bins.time, histograms)


def _fit_linear(model: EncodingModel, units: Ints, designs: Floats, rates: Floats, lags: Floats) -> Floats:
    """Fill in `model` for these units, and return R² at every lag."""
    batches = np.array_split(designs, -(-len(lags) // _LAGS_AT_ONCE))
    fits = [fit_linear(batch.swapaxes(1, 2), rates) for batch in batches]
    r2 = np.concatenate([fit.r2 for fit in fits])
    found = np.concatenate([np.dstack([fit.intercept, fit.slopes]) for fit in fits])
    best, fitted = np.nan_to_num(r2, nan=-1).argmax(axis=0), np.isfinite(r2).any(axis=0)
    model.lag[units] = np.where(fitted, lags[best], np.nan)
    model.coefficients[units] = found[best, np.arange(len(units))]
    model.reason[units] = np.where(fitted, "", fits[0].reason[0])
    return r2


def _fit_logistic(
    model: EncodingModel, units: Ints, designs: Floats, spikes: Floats, lags: Floats, tries: int
) -> None:
    for rows, columns in observed_groups(np.isfinite(spikes)):
        if rows.sum() > designs.shape[1] + 1:
            seen = designs if rows.all() else designs[..., rows]
            best, model.coefficients[units[columns]] = fit_logistic(seen, spikes[:, columns][rows], tries)
            model.lag[units[columns]] = np.where(
                np.isnan(best), np.nan, lags[np.nan_to_num(best).astype(int)]
            )
    model.reason[units] = np.where(np.isnan(model.lag[units]), "the logistic fit does not converge", "")


def _exclude(model: EncodingModel, p: SummedReplacedParameters) -> None:
    rules = (
        (model.lag > p.max_lead + 1e-9, f"leads by more than {1000 * p.max_lead:g} ms"),
        (~(model.correlation >= p.min_correlation), f"fits single steps with r below {p.min_correlation:g}"),
    )
    for broken, reason in rules:
        model.reason[broken & (model.reason == "")] = reason
