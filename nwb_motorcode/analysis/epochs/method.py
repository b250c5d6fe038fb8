"""Runs ``epochs``, and assembles its result."""

import numpy as np

from nwb_motorcode.analysis.epochs.segmentation import EPOCH_COLUMNS, EpochParameters, segment
from nwb_motorcode.analysis.registry import Analysis
from nwb_motorcode.analysis.stats.resampling import bootstrap_weights, interval
from nwb_motorcode.analysis.steps.labelled import labelled
from nwb_motorcode.analysis.steps.normalize import condition_means
from nwb_motorcode.analysis.steps.reach_rates import reach_rates, settled_reaches
from nwb_motorcode.results.pooled import Pooled, Stacked, by_group
from nwb_motorcode.results.result import Column, Result
from nwb_motorcode.session.model import Session


def epochs(session: Session, parameters: EpochParameters) -> Result:
    """The factors' loadings and peaks, with intervals from resampling the responses."""
    notes: list[str] = []
    data = reach_rates(session, settled_reaches(session, parameters, notes), parameters, notes)
    found = segment(data, [condition_means(data.rates, data.labels, len(data.targets))], parameters)
    active, noun = len(found.products), data.responses.noun
    if active < len(data.responses):
        notes.append(
            f"{len(data.responses) - active} {noun} were left out because they are silent or unobserved."
        )
    weights = bootstrap_weights(active, parameters.resamples, np.random.default_rng(parameters.seed))
    table = found.table
    ends = interval(found.resampled_times(weights), parameters.confidence)
    table["time_low"], table["time_high"] = ends if active > 1 else (np.nan, np.nan)
    columns = EPOCH_COLUMNS | {
        f"time_{end}": Column(
            f"The {end} end of the interval of `time`, by resampling the {noun}.", "seconds"
        )
        for end in ("low", "high")
    }
    arrays = {
        "loading": found.loading_array,
        "uniqueness": labelled(
            found.factors.uniqueness, "Share of variance in no factor", time=data.time_axis
        ),
        "landmarks": data.landmark_array,
    }
    summary = (
        f"Epochs peak at {', '.join(f'{1000 * time:.0f}' for time in table.time)} ms, and explain "
        f"{table.variance_explained.sum():.0%} of the variance of {active} {noun} "
        f"in {len(data.trials)} trials."
    )
    return Result({"epochs": table}, columns, summary, arrays, tuple(notes))


def _population(tables: Stacked, _: EpochParameters) -> Pooled:
    return Pooled(by_group("Time of epoch {} (s)", tables["epochs"].time, tables["epochs"].epoch))


ANALYSIS = Analysis(
    "epochs",
    "The epochs of a reach, by factor analysis (Suway 2019)",
    EpochParameters,
    epochs,
    figure="nwb_motorcode.analysis.epochs.figure:draw",
    population=_population,
)
