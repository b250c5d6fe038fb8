"""Scores both hypotheses at every neural offset, so that sessions can later be given one offset in common.

The paper averages each trial's RMSE. That favours the lower prediction wherever most trials have few spikes,
as in a sparse or bursty unit. The squared error is least for the true mean rate, so it decides the class.
"""

import numpy as np
import pandas as pd

from nwb_motorcode.analysis.stats.paired import paired_t
from nwb_motorcode.analysis.stats.resampling import flipped_p_value
from nwb_motorcode.analysis.stats.schemes import random_signs
from nwb_motorcode.analysis.summed_replaced.encoding import Encoding
from nwb_motorcode.analysis.summed_replaced.hypotheses import HYPOTHESES, DoubleSteps, trial_rmse
from nwb_motorcode.analysis.summed_replaced.parameters import SummedReplacedParameters
from nwb_motorcode.analysis.summed_replaced.population import OFFSET_STEP, PAPERS_OFFSETS
from nwb_motorcode.core.missing import observed_mean
from nwb_motorcode.core.typing import Array, Floats

_MEASURES = ("mse", "rmse", "log_likelihood")
SCORES = [
    *(f"{measure}_{name}" for measure in _MEASURES for name in HYPOTHESES),
    "p_value",
    "p_value_resampled",
]


def offset_scores(
    doubles: DoubleSteps,
    encoding: Encoding,
    activity: tuple[Floats, Floats],
    ids: Array,
    p: SummedReplacedParameters,
    *,
    rescaled: bool,
) -> pd.DataFrame:
    """A row per unit and offset. `activity` is the rates and the counts, each (trial, bin, unit).

    With `rescaled`, each prediction is first given the gain that fits best, for the squared error alone.
    """
    searched = OFFSET_STEP * np.arange(int(p.max_offset / OFFSET_STEP + 1e-6) + 1)
    offsets = np.unique(np.round([*searched, *PAPERS_OFFSETS, p.neural_offset or 0], 9))
    (rates, counts), scores = activity, np.full((len(ids), len(SCORES), len(offsets)), np.nan)
    signs = random_signs(len(rates), p.resamples, np.random.default_rng(p.seed))
    for unit in encoding.linear.included:
        predicted, own = doubles.predict(encoding.linear, unit, offsets), rates[..., unit]
        rmse = errors = trial_rmse(predicted, own)
        if rescaled:
            gains = np.nansum(predicted * own, axis=(1, 2)) / (predicted**2 * np.isfinite(own)).sum(
                axis=(1, 2)
            )
            errors = trial_rmse(gains[:, None, None] * predicted, own)
        for row, by_trial in ((0, errors**2), (2, rmse)):
            means = observed_mean(by_trial, axis=1)
            scores[unit, row], scores[unit, row + 1] = means[0], means[1:]
        scores[unit, -2] = paired_t((rmse[0] - rmse[1:]).T)[1]
        scores[unit, -1] = flipped_p_value((errors[0] ** 2 - errors[1:] ** 2).T[:, None], signs)
    for unit in encoding.logistic.included:
        likelihoods = doubles.log_likelihoods(encoding.logistic, unit, offsets, counts[..., unit])
        scores[unit, 4], scores[unit, 5] = likelihoods[0], likelihoods[1:]
    rows = pd.MultiIndex.from_product([ids, offsets], names=["unit_id", "neural_offset"])
    return pd.DataFrame(scores.swapaxes(1, 2).reshape(len(rows), -1), rows, SCORES).reset_index()


def own_offsets(scores: pd.DataFrame, p: SummedReplacedParameters) -> dict[str, Array]:
    """Each unit's best offset, and whether it is inside the range and significantly better than summing."""
    steps = scores.neural_offset / OFFSET_STEP
    searched = scores[np.isclose(steps, steps.round()) & (scores.neural_offset <= p.max_offset + 1e-9)]
    best = searched.loc[searched.mse_replaced.fillna(np.inf).groupby(searched.unit_id, sort=False).idxmin()]
    inside = (best.neural_offset > 0) & (best.neural_offset < searched.neural_offset.max())
    eligible = inside & (best.mse_replaced < best.mse_summed) & (best.p_value_resampled < p.alpha)
    return {
        "unit_offset": best.neural_offset.where(best.mse_replaced.notna()).to_numpy(),
        "offset_eligible": eligible.to_numpy(),
    }


def classed(units: pd.DataFrame, scores: pd.DataFrame, areas: pd.DataFrame) -> pd.DataFrame:
    """The units with their scores and classes at their areas' offsets. A tie leaves the default, summing."""
    table = units.drop(columns=SCORES, errors="ignore")
    table["neural_offset"] = areas.set_index("area").neural_offset[units.area].round(9).to_numpy()
    table = table.merge(
        scores, how="left", on=[key for key in ("session", "unit_id", "neural_offset") if key in scores]
    )
    for name, reason, replaced in (
        ("class", table.reason, table.mse_replaced < table.mse_summed),
        ("rmse_class", table.reason, table.rmse_replaced < table.rmse_summed),
        (
            "logistic_class",
            table.logistic_reason,
            table.log_likelihood_replaced > table.log_likelihood_summed,
        ),
    ):
        table[name] = np.where(reason != "", "excluded", np.where(replaced, "replaced", "summed"))
    return table[[*units.columns, *table.columns.drop(units.columns)]]
