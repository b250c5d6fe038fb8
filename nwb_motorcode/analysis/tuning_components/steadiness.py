"""Stability within components and change between them (Suway 2019, Figs. 2.5 and 2.12)."""

import numpy as np
import pandas as pd

from nwb_motorcode.analysis.direction_stability.likelihood import (
    StabilityVerdict,
    stability_tests,
    untested_reason,
)
from nwb_motorcode.analysis.stats.cosine import bootstrap_cosine, fit_cosine
from nwb_motorcode.analysis.stats.target_tuning import drawn_cosines
from nwb_motorcode.analysis.steps.bin_tuning import BinTuning, mean_deviation
from nwb_motorcode.analysis.steps.direction_change import direction_change
from nwb_motorcode.analysis.steps.reach_rates import ReachRates
from nwb_motorcode.analysis.tuning_components.fitting import ComponentParameters, Components

WITHIN, BETWEEN = 0.1, 0.06
"""Seconds around a component's peak that are tested for stability, and compared with the next component."""


def component_table(
    data: ReachRates,
    tuning: BinTuning,
    components: Components,
    parameters: ComponentParameters,
    alpha: float,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """A row per component, with the test of its direction around its peak."""
    present, curves = components.present, components.curves
    rows, order = np.nonzero(present)
    windows, tuned = (
        data.around(curves.time[present], WITHIN, least=2),
        tuning.anova_p_value < parameters.gate_alpha,
    )
    verdict = StabilityVerdict.untested(rows.shape)
    for row, test in stability_tests(data, tuning, np.unique(rows), parameters.resamples, rng):
        verdict.put(rows == row, test(windows[rows == row], tuned[:, row]))
    deviation = mean_deviation((tuning.vector * tuned[..., None])[windows.T, rows])
    return pd.DataFrame(
        {
            "unit_id": data.responses.ids[rows],
            "component": order + 1,
            "time": curves.time[present],
            "width": curves.width[present],
            "amplitude": components.amplitude[present],
            **data.angles(curves.height[present]),
            "r2": fit_cosine(data.targets, tuning.means[:, windows.T, rows].mean(axis=1)).linear.r2,
            "direction_deviation": np.where(verdict.bins >= 2, deviation, np.nan),
            **verdict.columns(alpha),
            "at_edge": np.isin(curves.time[present], data.time[[0, -1]]),
            "reason": untested_reason(verdict.bins, verdict.p_value_resampled),
        }
    )


def change_table(
    data: ReachRates, components: Components, parameters: ComponentParameters, rng: np.random.Generator
) -> pd.DataFrame:
    """A row per component that follows another, with the change of direction from peak to peak."""
    rows, earlier = np.nonzero(components.present[:, 1:])
    peaks = components.curves.time[rows, np.stack([earlier, earlier + 1])]
    rates = data.rates[:, data.around(peaks, BETWEEN), rows[:, None]].mean(axis=-1)
    first, second = fit_cosine(data.directions, rates).vector
    samples = bootstrap_cosine(data.directions, rates, parameters.resamples, rng).vector
    change = direction_change(first, second, samples[:, 0], samples[:, 1], parameters.confidence)
    drawn = drawn_cosines(data.targets, rates, data.scheme, parameters.resamples, rng)
    calibrated = direction_change(
        drawn.vector[0], drawn.vector[1], drawn.samples[:, 0], drawn.samples[:, 1], parameters.confidence
    )
    return pd.DataFrame(
        {
            "unit_id": data.responses.ids[rows],
            "component": earlier + 2,
            "direction_change": change.change,
            "direction_change_low": change.low,
            "direction_change_high": change.high,
            "change_p_value": change.overlap_p_value,
            "change_p_value_resampled": calibrated.p_value_resampled,
        }
    )
