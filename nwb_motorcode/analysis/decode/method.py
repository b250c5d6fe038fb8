"""Runs ``decode``, and assembles its result."""

import numpy as np
from pydantic import Field

from nwb_motorcode.analysis.decode.decoders import (
    VISUAL_DELAY,
    best_penalty,
    population_vector,
    reverse_regression,
)
from nwb_motorcode.analysis.decode.scores import DECODERS, Decoded, scored
from nwb_motorcode.analysis.registry import Analysis
from nwb_motorcode.analysis.stats.cosine import shuffled_cosine_p_value
from nwb_motorcode.analysis.steps import parameters as shared
from nwb_motorcode.analysis.steps.examination import ExaminedParameters, examined_responses, trial_scheme
from nwb_motorcode.analysis.steps.normalize import signed_root
from nwb_motorcode.analysis.steps.reaches import SHORTER_WINDOW, Reaches
from nwb_motorcode.core.bins import Bins, aligned_bins
from nwb_motorcode.core.errors import MissingDataError
from nwb_motorcode.core.kernels import gaussian
from nwb_motorcode.core.missing import largest_complete, observed_mean
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.results.pooled import Pooled, Stacked, between_groups, by_group
from nwb_motorcode.results.result import Result
from nwb_motorcode.session.model import Session
from nwb_motorcode.session.responses import Responses

_COARSEST = 0.1
_FEWEST_TO_TRAIN = 8
_INNER_FOLDS = 5


class DecodeParameters(ExaminedParameters):
    encoders: shared.Encoders = "units"
    align: shared.Align = "auto"
    window: shared.MovementWindow = None
    before: float = Field(default=0.35, ge=0, le=10)
    """Seconds before the window at which the time courses start."""
    after: float = Field(default=0.15, ge=0, le=10)
    """Seconds after the window at which they end."""
    bin_width: shared.BinWidth = 0.02
    smoothing: shared.Smoothing = 0.05
    square_root: shared.SquareRoot = False
    penalty: float | None = Field(default=None, ge=1e-9)
    """The strength of the ridge. By default each fold chooses it within its training trials."""
    folds: shared.Folds = 5
    resamples: shared.Resamples = 1000
    onset_fraction: shared.OnsetFraction = 0.15


def decode(session: Session, parameters: DecodeParameters) -> Result:
    """Decode every trial with decoders that were fitted to the other folds."""
    notes: list[str] = []
    rng = np.random.default_rng(parameters.seed)
    reaches = Reaches(session, notes, parameters.onset_fraction)
    event = reaches.event(parameters.align, direction=True)
    start, stop = window = parameters.window or reaches.movement_window(event)
    reaches.require(event, direction=True)
    responses = examined_responses(session, parameters, notes, parameters.encoders)
    responses = _observed_together(responses, reaches, event, window, notes)
    directions, targets = reaches.directions, reaches.targets()
    held_out = -(-len(reaches) // parameters.folds)
    if len(targets.directions) < 2 or len(reaches) < max(parameters.folds, held_out + _FEWEST_TO_TRAIN):
        raise MissingDataError(
            f"{session.name} has {len(reaches)} trials to {len(targets.directions)} targets. "
            f"Decoding needs two targets, a trial in each of the `folds`, and {_FEWEST_TO_TRAIN} to train on."
        )

    width = responses.bin_width(parameters.bin_width, notes, coarsest=_COARSEST)
    bins = aligned_bins(reaches.times(event), (start - parameters.before, stop + parameters.after), width)
    rates = responses.rates(bins, gaussian(parameters.smoothing, width), square_root=parameters.square_root)
    means = responses.mean_rates(reaches.times(event), window)
    means = signed_root(means) if parameters.square_root else means
    wanted = _displayed(reaches, bins)
    in_window = np.abs(bins.time - (start + stop) / 2) <= max(stop - start, width) / 2 + 1e-9

    scheme = trial_scheme(responses, reaches.table, targets.labels, parameters, notes)
    folds = scheme.folds(parameters.folds, rng)
    vectors = np.empty((len(DECODERS), *directions.shape))
    courses = np.empty((len(DECODERS), *wanted.shape))
    penalties = np.empty(parameters.folds)
    for fold in range(parameters.folds):
        test, train = folds == fold, folds != fold
        of_means, of_bins = population_vector(directions[train], means[train], rates[train])
        training = wanted[train], rates[train], targets.labels[train]
        # A generator of its own, so that a stated penalty leaves the shuffles as they are.
        inner = scheme.of(train).folds(_INNER_FOLDS, np.random.default_rng(parameters.seed))
        penalties[fold] = parameters.penalty or best_penalty(*training, directions[train], in_window, inner)
        (ridge,) = reverse_regression(*training, penalties[[fold]])
        courses[:, test] = of_bins(rates[test]), ridge(rates[test])
        vectors[:, test] = of_means(means[test]), observed_mean(courses[1, test][:, in_window], axis=1)

    heading = (
        f"{len(responses)} {responses.noun}, {len(reaches)} trials, {start:g} to {stop:g} s from {event}"
    )
    decoded = Decoded(reaches.ids, directions, targets, folds, penalties, vectors, courses, bins, event)
    if not scheme.blocked:
        return scored(decoded, heading, parameters.resamples, rng, notes)
    notes.append(
        "A fold has too few runs to shuffle, so the p-value tests the population's tuning as a whole."
    )
    tuned = shuffled_cosine_p_value(
        directions, means[..., None], parameters.resamples, rng, scheme, observed_mean
    )
    return scored(decoded, heading, parameters.resamples, rng, notes, tuned.item())


def _observed_together(
    responses: Responses, reaches: Reaches, event: str, window: tuple[float, float], notes: list[str]
) -> Responses:
    """A decoder needs every response in every trial. Keep the set of them that has the most data."""
    seen = np.isfinite(responses.mean_rates(reaches.times(event), window))
    trials, kept = largest_complete(seen)
    fault = (
        f"not all {responses.noun} were observed throughout {window[0]:g} to {window[1]:g} s from `{event}`"
    )
    reaches.keep(trials, f"{fault} {SHORTER_WINDOW}")
    if left_out := [str(each) for each in np.delete(responses.ids, kept)]:
        notes.append(
            f"These {responses.noun} were left out, being unobserved in some trials: {', '.join(left_out)}."
        )
    return responses.take(kept)


def _displayed(reaches: Reaches, bins: Bins) -> Floats:
    """The wanted output: nothing until 50 ms after the target appears, and then its direction."""
    shown = reaches.cues
    if reaches.has("target_on_time"):
        shown = np.fmin(reaches.times("target_on_time"), shown)
    return (bins.centers > shown[:, None] + VISUAL_DELAY)[..., None] * reaches.directions[:, None]


def _population(tables: Stacked, _: DecodeParameters) -> Pooled:
    table = tables["decoders"]
    errors = np.degrees(table.median_error)
    measures = by_group("Median error of {} (°)", errors, table.decoder, 90.0)
    return Pooled([*measures, *between_groups("Median error (°)", errors, table.decoder)])


ANALYSIS = Analysis(
    "decode",
    "Target direction by population vector and ridge regression (Suway 2019)",
    DecodeParameters,
    decode,
    figure="nwb_motorcode.analysis.decode.figure:draw",
    population=_population,
)
