"""The errors, tests and neural trajectories of held-out trials."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from nwb_motorcode.analysis.stats.directions import angle_between, azimuth, elevation, unit_vectors
from nwb_motorcode.analysis.stats.resampling import quantile, resampled_p_value, shuffles
from nwb_motorcode.analysis.steps.examination import INSEPARABLE
from nwb_motorcode.analysis.steps.labelled import labelled, target_axis, time_axis
from nwb_motorcode.analysis.steps.normalize import condition_means
from nwb_motorcode.analysis.steps.reaches import Targets
from nwb_motorcode.core.bins import Bins
from nwb_motorcode.core.typing import Floats, Ints
from nwb_motorcode.results.result import Column, Result

DECODERS = ("population_vector", "ridge")
_NO_OUTPUT = "a decoder gave no direction: its responses are silent, or the targets lie on one line"


@dataclass(frozen=True, eq=False)
class Decoded:
    """Every trial, as decoded while it was held out."""

    trial_ids: Ints
    directions: Floats
    targets: Targets
    folds: Ints
    penalties: Floats
    """The ridge's, in each fold."""
    vectors: Floats
    """The output for the window: (decoder, trial, axis)."""
    courses: Floats
    """The output in each bin: (decoder, trial, bin, axis)."""
    bins: Bins
    event: str


def scored(
    decoded: Decoded,
    heading: str,
    resamples: int,
    rng: np.random.Generator,
    notes: list[str],
    of_runs: float | None = None,
) -> Result:
    """The result of ``decode``. Where targets came in runs, the p-value `of_runs` replaces the folds'."""
    vectors, errors = unit_vectors(decoded.vectors), angle_between(decoded.vectors, decoded.directions)
    trials = pd.DataFrame({"trial_id": decoded.trial_ids, "fold": decoded.folds})
    for name, vector in zip(("target", *DECODERS), (decoded.directions, *vectors), strict=True):
        trials[f"{name}_direction"] = azimuth(vector)
        if vector.shape[1] == 3:
            trials[f"{name}_elevation"] = elevation(vector)
    trials[[f"{name}_error" for name in DECODERS]] = errors.T
    trials["reason"] = np.where(np.isnan(errors).any(axis=0), _NO_OUTPUT, "")

    folds = _fold_tests(decoded, vectors, resamples, rng)
    least = folds.groupby("decoder", sort=False).p_value.min().to_numpy()
    p_value = np.minimum(least * folds.fold.nunique(), 1)
    if of_runs is not None:
        folds["p_value"], p_value = np.nan, np.where(np.isnan(least), np.nan, of_runs)
    decoders = pd.DataFrame(
        {
            "decoder": DECODERS,
            "median_error": quantile(errors.T, 0.5),
            "p_value": p_value,
            "p_value_resampled": p_value,
            "reason": np.select(
                [np.isnan(errors).all(axis=1), np.isnan(p_value)], [_NO_OUTPUT, INSEPARABLE], ""
            ),
        }
    )
    lines = [
        f"{row.decoder.replace('_', ' ').capitalize()}: "
        + (row.reason or f"median error {np.degrees(row.median_error):.1f} degrees (p = {row.p_value:.2g})")
        for row in decoders.itertuples()
    ]
    summary = ".\n".join([f"Held-out trials, from {heading}", *lines]) + "."

    by_target = np.stack([condition_means(course, decoded.targets.labels) for course in decoded.courses])
    time = time_axis(decoded.bins.time, decoded.event)
    axes = list("xyz"[: vectors.shape[-1]])
    along = {
        "decoder": DECODERS,
        "target": target_axis(decoded.targets.directions),
        "time": time,
        "axis": axes,
    }
    summed = np.where(np.isnan(by_target), np.nan, np.nancumsum(by_target, axis=2) * decoded.bins.width)
    over_time = quantile(np.swapaxes(angle_between(decoded.courses, decoded.directions[:, None]), 0, 1), 0.5)
    arrays = {
        "output": labelled(by_target, "Mean output for each target", "a.u.", **along),
        "trajectory": labelled(summed, "Neural trajectory: the output's integral over time", "a.u.", **along),
        "error": labelled(over_time, "Median error in each bin", "radians", decoder=DECODERS, time=time),
    }
    tables = {"trials": trials, "decoders": decoders, "folds": folds}
    return Result(tables, _COLUMNS, summary, arrays, tuple(notes))


def _fold_tests(decoded: Decoded, vectors: Floats, resamples: int, rng: np.random.Generator) -> pd.DataFrame:
    """Shuffle the targets within each fold.

    Its decoder never saw them, so the test is exact. One shuffle of all folds would not be, since each fold's
    targets trained the others' decoders.
    """
    rows = []
    for name, outputs in zip(DECODERS, vectors, strict=True):
        for fold in np.unique(decoded.folds):
            test = (decoded.folds == fold) & np.isfinite(outputs).all(axis=1)
            output, truth, p_value = outputs[test], decoded.directions[test], np.nan
            if test.any():
                null = np.array(
                    [np.vdot(output, truth[order]) for order in shuffles(len(truth), resamples, rng)]
                )
                p_value = float(resampled_p_value(np.array(np.vdot(output, truth)), null))
            rows.append(
                (name, fold, test.sum(), p_value, decoded.penalties[fold] if name == "ridge" else np.nan)
            )
    return pd.DataFrame(rows, columns=["decoder", "fold", "trials", "p_value", "penalty"])


_SOURCES = {
    "target": "the target",
    "population_vector": "the population vector",
    "ridge": "the ridge's output",
}
_COLUMNS = {
    "trial_id": Column("The trial's id."),
    "fold": Column("The fold in which the trial was held out."),
    "decoder": Column("`population_vector` or `ridge`."),
    "trials": Column("The number of trials decoded in the fold."),
    "penalty": Column("The strength of the ridge in the fold."),
    "median_error": Column("The median angle between the decoded direction and the target's.", "radians"),
    "p_value": Column(
        "Of decoding no better than with shuffled targets. Exact for a fold; for a decoder it is the "
        "least of its folds' times their number, which is conservative."
    ),
    "p_value_resampled": Column("The same, under the name that every analysis gives its calibrated test."),
    "reason": Column("Why the row has NaN, if it does."),
    **{f"{name}_direction": Column(f"The direction of {of}.", "radians") for name, of in _SOURCES.items()},
    **{f"{name}_elevation": Column(f"The elevation of {of}.", "radians") for name, of in _SOURCES.items()},
    **{
        f"{name}_error": Column(f"The angle from {_SOURCES[name]} to the target.", "radians")
        for name in DECODERS
    },
}
