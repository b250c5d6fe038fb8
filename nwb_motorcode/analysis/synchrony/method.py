"""Runs ``synchrony``, and assembles its result."""

import numpy as np
import pandas as pd

from nwb_motorcode.analysis.registry import Analysis
from nwb_motorcode.analysis.stats.resampling import false_discovery_rate
from nwb_motorcode.analysis.steps.electrodes import electrodes_of
from nwb_motorcode.analysis.steps.examination import examined_responses
from nwb_motorcode.analysis.steps.labelled import Axis, labelled
from nwb_motorcode.analysis.steps.lags import lag_grid
from nwb_motorcode.analysis.steps.periods import chosen_trials, spans
from nwb_motorcode.analysis.synchrony.clock import spike_times, whole_ticks
from nwb_motorcode.analysis.synchrony.jitter import (
    JitterScales,
    Reference,
    SharedTrain,
    correlogram,
    measure_pairs,
)
from nwb_motorcode.analysis.synchrony.parameters import SynchronyParameters
from nwb_motorcode.core.bins import check_size
from nwb_motorcode.core.errors import MissingDataError
from nwb_motorcode.core.phrases import counted
from nwb_motorcode.core.typing import Ints
from nwb_motorcode.results.pooled import Measure, Pooled, Stacked, significant
from nwb_motorcode.results.result import Column, Result
from nwb_motorcode.session.model import Session

_MEASURES = {
    "p_value": Column(
        "Of so many coincidences if unit_a's spikes, or bursts, are jittered in fixed windows."
    ),
    "p_value_centered": Column("The same with a window centred on each spike: the paper's, and not exact."),
    "coincidences": Column("Spikes of unit_a with a spike of unit_b within `coincidence_width`."),
    "expected": Column("The mean number of coincidences under jitter in fixed windows."),
    "expected_centered": Column("The mean number of coincidences under jitter around each spike."),
    "spikes_a": Column("Spikes of unit_a while both units were observed."),
    "spikes_b": Column("Spikes of unit_b while both units were observed."),
}
_COLUMNS = _MEASURES | {
    "unit_a": Column("The unit whose spikes are jittered."),
    "unit_b": Column("The unit whose spikes stay in place."),
    "p_value_resampled": Column("`p_value`, under the name that every analysis gives its calibrated test."),
    "p_value_fdr": Column("`p_value` adjusted for the false discovery rate over all pairs."),
    "same_electrode": Column(
        "Whether both are from one electrode, which hides coincidences; empty if unknown."
    ),
    "reason": Column("Why the row is NaN."),
}


def synchrony(session: Session, parameters: SynchronyParameters) -> Result:
    """Both jitter tests and the cross-correlogram of each pair."""
    notes: list[str] = []
    responses = examined_responses(session, parameters, notes)
    if len(responses) < 2:
        raise MissingDataError(f"{session.name} has one unit, and synchrony needs two. Check the selection.")
    spikes, tick = spike_times(responses, parameters.coincidence_width, notes)
    periods = spans(chosen_trials(session, parameters.during, notes))
    width = whole_ticks(parameters.bin_width, tick)
    lags = lag_grid(1.001 * parameters.max_lag, width)
    firsts, seconds = np.triu_indices(len(responses), 1)
    check_size(len(firsts) * len(lags))

    measures = np.full((len(firsts), len(_MEASURES)), np.nan)
    correlograms = np.zeros((len(firsts), len(lags)), dtype=np.int32)
    scales = JitterScales(parameters.coincidence_width, parameters.jitter, tick)

    def measure(train: SharedTrain, reference: Reference) -> tuple[tuple[float, ...], Ints]:
        count, sizes = reference.coincidences(train), (len(train.times), len(reference.times))
        fixed, centered = reference.interval_jitter(train, count), reference.centered_jitter(train, count)
        p_value = reference.p_value(train) if train.bursts else fixed.p_value
        numbers = p_value, centered.p_value, count, fixed.expected, centered.expected, *sizes
        return numbers, correlogram(train.times, reference.times, width, len(lags) // 2)

    for row, found in measure_pairs(measure, spikes, periods, scales):
        measures[row], correlograms[row] = found

    table = pd.DataFrame(measures, columns=list(_MEASURES))
    table.insert(0, "unit_a", responses.ids[firsts])
    table.insert(1, "unit_b", responses.ids[seconds])
    table.insert(4, "p_value_fdr", false_discovery_rate(measures[:, 0]))
    table["p_value_resampled"] = table.p_value
    table["same_electrode"] = _same_electrode(session.units, notes)
    table["reason"] = np.where(table.p_value.isna(), "a unit has no spike while both were observed", "")
    pairs = labelled(
        correlograms,
        "Pairs of spikes",
        pair=Axis(np.arange(len(table)), "Row of the main table"),
        lag=Axis(lags, "Time of unit_b after unit_a", "seconds"),
    )
    summary = _summary(table, parameters.alpha)
    return Result({"pairs": table}, _COLUMNS, summary, {"correlogram": pairs}, tuple(notes))


def _same_electrode(units: pd.DataFrame, notes: list[str]) -> pd.Series:
    """Missing where a unit's electrode is unknown."""
    electrodes = pd.Series(electrodes_of(units), dtype=object).factorize()[0]
    first, second = (electrodes[rows] for rows in np.triu_indices(len(units), 1))
    same = pd.Series(first == second)
    if unknown := int((electrodes < 0).sum()):
        notes.append(
            f"The electrode is unknown for {counted(unknown, 'unit')}, whose `same_electrode` is empty."
        )
        return same.astype("boolean").mask((first < 0) | (second < 0))
    return same


def _summary(table: pd.DataFrame, alpha: float) -> str:
    tested = table.p_value.notna().sum()
    fixed, adjusted, centered = (table[["p_value", "p_value_fdr", "p_value_centered"]] < alpha).sum()
    return (
        f"{fixed} of {tested} pairs are synchronous at p < {alpha:g} by jitter in fixed windows, where "
        f"chance gives up to {alpha * tested:.3g}.\n{adjusted} remain at a false discovery rate of "
        f"{alpha:g}. The paper's spike-centred jitter finds {centered}."
    )


def _population(tables: Stacked, p: SynchronyParameters) -> Pooled:
    pairs = tables["pairs"]
    return Pooled(
        [
            significant("Share of pairs that are synchronous", pairs.p_value_resampled, p.alpha),
            Measure(
                "Coincidences over those expected",
                pairs.coincidences / pairs.expected.where(pairs.expected > 0),
                1.0,
            ),
        ]
    )


ANALYSIS = Analysis(
    "synchrony",
    "Exact jitter tests and cross-correlograms of all pairs (Hatsopoulos & Amit 2011)",
    SynchronyParameters,
    synchrony,
    figure="nwb_motorcode.analysis.synchrony.figure:draw",
    population=_population,
)
