"""The direction-only and velocity-speed models, each at its best lag (Suway 2019, Eqs. 4.2 and 4.3)."""

import numpy as np

from nwb_motorcode.analysis.stats.directions import azimuth, spanned_axes
from nwb_motorcode.analysis.stats.regression import LinearFit, fit_linear
from nwb_motorcode.analysis.steps.kernels import gaussian
from nwb_motorcode.analysis.steps.labelled import labelled, lag_axis
from nwb_motorcode.analysis.steps.lags import lag_grid, lagged
from nwb_motorcode.analysis.steps.reaches import Reaches
from nwb_motorcode.analysis.steps.responses import Responses
from nwb_motorcode.analysis.tuning.parameters import TuningParameters
from nwb_motorcode.core.errors import MissingDataError
from nwb_motorcode.core.intervals import covered, within
from nwb_motorcode.core.sampled import Sampled
from nwb_motorcode.core.typing import Array, Floats
from nwb_motorcode.results.result import Column, Result

MODELS = {"direction": "direction-only", "velocity": "velocity-speed"}
"""The prefix of each model's columns, and its name."""
_COARSEST = 0.1


def fit_models(
    responses: Responses, reaches: Reaches, velocity: Sampled, parameters: TuningParameters, notes: list[str]
) -> Result:
    """Fit both models to the bins from each trial's cue to its end.

    Every model and lag explains the very same bins, without which their AICs could not be compared.
    """
    width = responses.bin_width(parameters.bin_width, notes, coarsest=_COARSEST)
    bins, lags = responses.session_bins(width), lag_grid(parameters.max_lag, width)
    spans = np.column_stack([reaches.cues, reaches.table.stop_time])
    used = within(covered(spans), bins.centers)
    moves = lagged(velocity, bins.centers[used], lags)
    complete = np.asarray(np.isfinite(moves).all(axis=(0, 2)))
    if not complete.any():
        raise MissingDataError(
            f"no bin has {parameters.max_lag:g} s of movement data on both sides. Lower `max_lag`."
        )
    if not complete.all():
        notes.append(
            f"The models leave out {(~complete).sum()} of {len(complete)} bins, near gaps in the movement."
        )
    used[used], moves = complete, moves[:, complete]
    axes = spanned_axes(moves[len(lags) // 2])
    designs = _designs(moves @ axes, parameters.onset_fraction * _typical_peak_speed(velocity, spans))

    kernel = gaussian(parameters.smoothing, width)
    fits: dict[str, list[LinearFit]] = {model: [] for model in MODELS}
    for _, block in responses.blocks(bins, values=16_000_000):
        rates = block.rates(bins, kernel, square_root=parameters.square_root)
        rates = np.compress(
            used, rates.T, axis=1
        ).T  # Unlike rates[used], keeps each response's bins adjacent.
        for model, design in designs.items():
            fits[model].append(fit_linear(design, rates))

    r2 = {model: np.hstack([fit.r2 for fit in fits[model]]) for model in MODELS}
    direction, speed = (_at_best_lag(fits[model], lags, axes) for model in MODELS)
    by_velocity = (speed["aic"] < direction["aic"]) | np.isnan(direction["aic"])
    lag = np.where(by_velocity, speed["lag"], direction["lag"])
    table = responses.table(
        preferred_model=np.where(
            np.isnan(lag), "", np.where(by_velocity, "velocity-speed", "direction-only")
        ),
        lag=lag,
        **{f"direction_{name}": direction[name] for name in ("lag", "r2", "aic", "angle", "gain")},
        **{f"velocity_{name}": speed[name] for name in ("lag", "r2", "aic", "angle", "gain")},
        speed_gain=speed["last_slope"],
        reason=np.where(direction["reason"] == "", speed["reason"], direction["reason"]),
    )
    along = {"model": list(MODELS.values()), "lag": lag_axis(lags), "unit_id": responses.ids}
    arrays = {"lag_r2": labelled(list(r2.values()), "R² at each lag", **along)}
    columns = _columns(responses.unit(parameters.square_root), velocity.unit)
    return Result({"models": table}, columns, "", arrays)


def _typical_peak_speed(velocity: Sampled, spans: Floats) -> float:
    speed = np.linalg.norm(velocity.values, axis=1)
    peaks = [
        np.fmax.reduce(speed[first:last], initial=0) for first, last in np.searchsorted(velocity.time, spans)
    ]
    return float(np.median([peak for peak in peaks if peak > 0] or [0.0]))


def _designs(moves: Floats, resting: float) -> dict[str, Floats]:
    """The predictors at each lag. A hand no faster than `resting` has no direction: its terms are zero."""
    speed = np.sqrt(np.einsum("...a,...a->...", moves, moves))[..., None]
    return {
        "direction": moves / np.where(speed > resting, speed, np.inf),
        "velocity": np.concatenate([moves, speed], axis=-1),
    }


def _at_best_lag(blocks: list[LinearFit], lags: Floats, axes: Floats) -> dict[str, Array]:
    r2, aic, slopes, reason = (
        np.concatenate([getattr(fit, field) for fit in blocks], axis=1)
        for field in ("r2", "aic", "slopes", "reason")
    )
    best = np.nan_to_num(r2, nan=-1).argmax(axis=0), np.arange(r2.shape[1])
    vector = slopes[best][:, : axes.shape[1]] @ axes.T
    return {
        "lag": np.where(np.isnan(r2[best]), np.nan, lags[best[0]]),
        "r2": r2[best],
        "aic": aic[best],
        "angle": azimuth(vector),
        "gain": np.linalg.norm(vector, axis=1),
        "last_slope": slopes[best][:, -1],
        "reason": reason[best],
    }


def _columns(rate: str, speed: str) -> dict[str, Column]:
    gain = f"({rate})/({speed})"
    columns = {
        "preferred_model": Column("The model of the movement with the lower AIC, each at its best lag."),
        "lag": Column("The best lag of the preferred model; positive if activity leads.", "seconds"),
        "direction_gain": Column("The modulation depth of the direction-only model.", rate),
        "velocity_gain": Column("The slope of rate against velocity in the preferred direction.", gain),
        "speed_gain": Column("The slope of rate against speed.", gain),
    }
    for prefix, model in MODELS.items():
        columns |= {
            f"{prefix}_lag": Column(
                f"The best lag of the {model} model; positive if activity leads.", "seconds"
            ),
            f"{prefix}_r2": Column(f"The fraction of the bins' variance that the {model} model explains."),
            f"{prefix}_aic": Column(f"Akaike's criterion of the {model} model; lower is better."),
            f"{prefix}_angle": Column(f"The preferred direction in the {model} model.", "radians"),
        }
    return columns
