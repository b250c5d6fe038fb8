"""Runs ``state-decode``, and assembles its result."""

from itertools import combinations

import numpy as np
import pandas as pd

from nwb_motorcode.analysis.registry import Analysis
from nwb_motorcode.analysis.state_decode.vectors import DECODERS, decode_held_out
from nwb_motorcode.analysis.stats.directions import angle_between
from nwb_motorcode.analysis.stats.resampling import (
    interval,
    resampled_p_value,
)
from nwb_motorcode.analysis.steps import parameters as shared
from nwb_motorcode.analysis.steps.labelled import labelled
from nwb_motorcode.analysis.steps.noisy_trials import noisy_trials
from nwb_motorcode.analysis.steps.normalize import condition_means
from nwb_motorcode.analysis.steps.reach_rates import reach_rates, settled_reaches
from nwb_motorcode.analysis.tuning_components.fitting import ComponentParameters
from nwb_motorcode.core.missing import observed_mean, ratio
from nwb_motorcode.core.phrases import listed
from nwb_motorcode.core.typing import Floats, Ints
from nwb_motorcode.results.pooled import Measure, Pooled, Stacked, by_group
from nwb_motorcode.results.result import Column, Result
from nwb_motorcode.session.model import Session

_MEASURES = ("error", "length")


class StateDecodeParameters(ComponentParameters):
    window: shared.Window | None = None
    """Start and end of the scored reach, in warped seconds. By default from -0.1 s to 0.1 s after offset."""
    early_window: shared.Window = (-0.15, 0.1)
    """Start and end of the early period, which is scored too."""


def state_decode(session: Session, parameters: StateDecodeParameters) -> Result:
    """Decode every trial with directions and classifiers that were fitted to the other folds."""
    notes: list[str] = []
    rng = np.random.default_rng(parameters.seed)
    # The rule for noisy trials drops those that decode badly, so it may judge the training trials alone.
    every_trial = parameters.model_copy(update={"drop_noisy": False})
    data = reach_rates(session, settled_reaches(session, parameters, notes), every_trial, notes).together(
        notes
    )
    periods = {
        "reach": data.between(*parameters.window or (-0.1, data.offset + 0.1)),
        "early": data.between(*parameters.early_window),
    }
    folds = data.scheme.folds(parameters.folds, rng)
    vectors = np.empty((len(DECODERS), *data.rates.shape[:2], data.directions.shape[1]))
    correct, counts = np.empty((2, len(folds), len(data.responses))), []
    noisy = np.zeros(len(folds), dtype=bool)
    cautions: list[str] = []
    for fold in np.unique(folds):
        test, training = folds == fold, folds != fold
        if parameters.drop_noisy:
            training[~test] = ~noisy_trials(data.rates[~test], data.labels[~test], cautions)
            noisy |= ~test & ~training
        found = decode_held_out(data.of_trials(training), data.rates[test], parameters, rng)
        vectors[:, test], correct[:, test] = found.vectors, found.correct
        counts.append(found.components)
    notes += cautions[:1]
    if noisy.any():
        notes.append(
            f"Noisy trials were scored, but left out of training (ids {listed(data.trials.index[noisy])})."
        )
    if not np.any(counts, axis=1).all():
        notes.append("In some folds nothing had a component, so their trials have no population vector.")

    errors = angle_between(vectors, data.directions[:, None])
    lengths = np.where(np.isnan(errors), np.nan, np.linalg.norm(vectors, axis=-1))
    weights = data.scheme.weights(parameters.resamples, rng)
    decoders, comparisons = _scores(np.stack([errors, lengths]), periods, weights, parameters.confidence)
    if not data.scheme.separable:
        comparisons[comparisons.filter(like="p_value").columns] = np.nan
    accuracy, chance = observed_mean(correct, axis=1)
    recognition = data.responses.table(
        components=np.mean(counts, axis=0),
        accuracy=accuracy,
        chance=chance,
        trials=np.isfinite(correct[0]).sum(axis=0),
        reason=np.where(np.isnan(accuracy), "fewer than two components in every fold", ""),
    )
    reach, by_decoder = periods["reach"], {"decoder": list(DECODERS)}
    means = condition_means(np.swapaxes(vectors[:, :, reach], 0, 1), data.labels, len(data.targets))
    in_space = {"target": data.target_axis, "axis": list("xyz"[: len(data.axes)])}
    arrays = {
        "error": labelled(
            observed_mean(errors, axis=1), "Mean angular error", "radians", **by_decoder, time=data.time_axis
        ),
        "trajectory": labelled(
            np.moveaxis(np.cumsum(means, axis=2) @ data.axes.T, 0, 2) * data.bins.width,
            "Integral of the mean population vector",
            "a.u.",
            **by_decoder,
            time=data.time_axis._replace(values=data.time[reach]),
            **in_space,
        ),
        "target_vector": labelled(data.targets @ data.axes.T, "Unit vector", **in_space),
        "landmarks": data.landmark_array,
    }
    whole = decoders[decoders.period == "reach"]
    errors_listed = ", ".join(f"{row.decoder} {np.degrees(row.error):.1f}°" for row in whole.itertuples())
    summary = f"Mean error of the population vector in {len(folds)} held-out trials: {errors_listed}."
    if whole.error.isna().all():
        summary = f"None of the {data.responses.noun} has a tuning component, so nothing was decoded."
    if np.isfinite(accuracy).any():
        summary += (
            f"\nThe current component of {np.isfinite(accuracy).sum()} {data.responses.noun} is recognised "
            f"in {np.nanmean(accuracy):.0%} of bins, against {np.nanmean(chance):.0%} with shuffled labels."
        )
    tables = {"decoders": decoders, "comparisons": comparisons, "recognition": recognition}
    return Result(tables, data.responses.id_column | _COLUMNS, summary, arrays, tuple(notes))


def _scores(
    measures: Floats, periods: dict[str, Ints], weights: Floats, confidence: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The decoders' means, and their paired differences, from `measures` (measure, decoder, trial, bin)."""
    decoders, comparisons = [], []
    first, second = np.array(list(combinations(range(len(DECODERS)), 2))).T
    for period, bins in periods.items():
        scores: dict[str, object] = {"period": period, "decoder": DECODERS}
        pairs = {
            "period": period,
            "decoder": np.array(DECODERS)[second],
            "reference": np.array(DECODERS)[first],
        }
        for name, by_trial in zip(_MEASURES, observed_mean(measures[..., bins], axis=-1), strict=True):
            mean = observed_mean(by_trial, axis=1)
            samples = ratio(weights @ np.nan_to_num(by_trial).T, weights @ np.isfinite(by_trial).T)
            low, high = interval(samples, confidence)
            scores |= {
                name: mean,
                f"{name}_sd": samples.std(axis=0),
                f"{name}_low": low,
                f"{name}_high": high,
            }
            difference = np.round(mean[second] - mean[first], 12)
            null = samples[:, second] - samples[:, first] - difference
            pairs[f"{name}_difference"] = difference
            pairs[f"{name}_p_value"] = resampled_p_value(np.abs(difference), np.abs(null))
            # Each fold also trains the others' decoders, which doubles the variance where nothing is learnt.
            pairs[f"{name}_p_value_resampled"] = resampled_p_value(np.abs(difference), np.abs(null) * 2**0.5)
        table = pd.DataFrame(scores)
        decoders.append(table.assign(reason=np.where(table.error.isna(), "no tuning components", "")))
        comparisons.append(pd.DataFrame(pairs))
    return pd.concat(decoders, ignore_index=True), pd.concat(comparisons, ignore_index=True)


_COLUMNS = {
    "period": Column("The scored bins: `reach` for `window`, and `early` for `early_window`."),
    "decoder": Column("Where the preferred directions come from: " + ", ".join(DECODERS) + "."),
    "reference": Column("The decoder that `decoder` is compared with."),
    "error": Column(
        "The mean angle between the population vector and the target, over bins and trials.", "radians"
    ),
    "length": Column("The population vector's mean length."),
    **{
        f"{name}_{suffix}": Column(text.format(name), "" if "p_value" in suffix else unit)
        for name, unit in zip(_MEASURES, ("radians", ""), strict=True)
        for suffix, text in {
            "sd": "The SD of `{}` over bootstrap samples of the trials.",
            "low": "The low end of the bootstrap interval of `{}`.",
            "high": "The high end of the bootstrap interval of `{}`.",
            "difference": "The decoder's `{}` less the reference's.",
            "p_value": "Of the paired bootstrap test that the two fitted decoders have the same `{}`.",
            "p_value_resampled": "The calibrated test of the same `{}`, allowing for the shared training.",
        }.items()
    },
    "components": Column("The mean number of components over the training sets."),
    "accuracy": Column("The share of held-out bins in which the current component was recognised."),
    "chance": Column("The same after training on shuffled labels."),
    "trials": Column("The number of held-out trials that were classified."),
    "reason": Column("Why the row has NaN, if it does."),
}


def _population(tables: Stacked, _: StateDecodeParameters) -> Pooled:
    decoders, units = tables["decoders"], tables["recognition"]
    pairs = tables["comparisons"].query("reference == 'initial'")
    return Pooled(
        [
            *by_group(
                "Error of {} (°)", np.degrees(decoders.error), decoders.decoder + ", " + decoders.period
            ),
            *by_group(
                "Error of {}, less initial (°)",
                np.degrees(pairs.error_difference),
                pairs.decoder + ", " + pairs.period,
                0.0,
            ),
            Measure("Recognition above chance", units.accuracy - units.chance, 0.0),
        ]
    )


ANALYSIS = Analysis(
    "state-decode",
    "Population vectors that follow changes of tuning within a reach (Suway 2019)",
    StateDecodeParameters,
    state_decode,
    figure="nwb_motorcode.analysis.state_decode.figure:draw",
    population=_population,
)
