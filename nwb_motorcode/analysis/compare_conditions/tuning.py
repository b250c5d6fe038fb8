"""Cosine tuning in two conditions, with a control within the first (Suway 2019, 3.2.5, 3.3.2 and 3.3.3)."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from nwb_motorcode.analysis.compare_conditions.conditions import SIDES
from nwb_motorcode.analysis.compare_conditions.parameters import CompareConditionsParameters
from nwb_motorcode.analysis.stats.cosine import bootstrap_cosine, fit_cosine
from nwb_motorcode.analysis.stats.regression import weighted_coefficients
from nwb_motorcode.analysis.stats.resampling import interval, quantile, shuffles
from nwb_motorcode.analysis.stats.target_tuning import drawn_cosines
from nwb_motorcode.analysis.steps.direction_change import direction_change, turn
from nwb_motorcode.analysis.steps.examination import INSEPARABLE
from nwb_motorcode.analysis.steps.normalize import condition_means
from nwb_motorcode.analysis.steps.reach_rates import ReachRates
from nwb_motorcode.core.missing import ratio
from nwb_motorcode.core.typing import Array, Floats, Ints

FEWEST_TRIALS = 16
_TUNED = 0.01
"""Noise can pass the gate of R², and then has two unrelated directions. The calibrated test asks for more."""


class TuningComparison(NamedTuple):
    columns: dict[str, Array]
    """Each with the shape (epoch, response)."""
    control: Floats
    """The changes of direction between random halves of the first condition: (resample, epoch, response)."""


def random_halves(targets: Ints, resamples: int, rng: np.random.Generator) -> Floats:
    """1 for one half of the trials and 0 for the rest, with each target split evenly: (resample, trial)."""
    halves = np.empty((resamples, len(targets)), dtype=np.float32)
    for target in np.unique(targets):
        count = int((targets == target).sum())
        halves[:, targets == target] = (
            shuffles(count, resamples, rng) + rng.integers(2, size=(resamples, 1))
        ) % 2
    return halves


def compare_tuning(
    sides: Sequence[ReachRates],
    rates: Sequence[Floats],
    parameters: CompareConditionsParameters,
    rng: np.random.Generator,
) -> TuningComparison:
    """Compare the two conditions' `rates`, each of shape (trial, epoch, response)."""
    pairs = list(zip(sides, rates, strict=True))
    fits = [fit_cosine(side.directions, own) for side, own in pairs]
    samples = [bootstrap_cosine(side.directions, own, parameters.resamples, rng) for side, own in pairs]
    drawn = [
        drawn_cosines(side.targets, own, side.scheme, parameters.resamples, rng)
        for side, own in zip(sides, _on_shared_targets(sides, rates), strict=True)
    ]
    r2 = [
        fit_cosine(side.targets, condition_means(own, side.labels, len(side.targets))).linear.r2
        for side, own in pairs
    ]
    enough = np.minimum(*(fit.linear.count for fit in fits)) >= FEWEST_TRIALS
    compared = enough & (np.minimum(*r2) >= parameters.min_r2)
    tuned = np.maximum(*(each.p_value for each in drawn)) < _TUNED
    first, second = (np.where(compared[..., None], fit.vector, np.nan) for fit in fits)
    change = direction_change(first, second, samples[0].vector, samples[1].vector, parameters.confidence)
    one, other = (np.where((compared & tuned)[..., None], each.vector, np.nan) for each in drawn)
    calibrated = direction_change(one, other, drawn[0].samples, drawn[1].samples, parameters.confidence)
    p_value = change.tail_p_value if first.shape[-1] == 2 else change.overlap_p_value

    halves = random_halves(sides[0].labels, parameters.resamples, rng)
    one, other = (weighted_coefficients(sides[0].directions, rates[0], half) for half in (halves, 1 - halves))
    control = np.where(compared, turn(one[..., 1:], other[..., 1:]), np.nan)

    # A response that falls silent has no fit, but it has lost all of its depth.
    silent = (fits[1].linear.residual == 0) & np.isnan(fits[1].depth)
    depths = fits[0].depth, np.where(silent, 0.0, fits[1].depth)
    gain = ratio(depths[1], depths[0]) - 1
    gain_low, gain_high = interval(
        ratio(samples[1].depth, samples[0].depth) - 1 + np.where(enough, 0 * gain, np.nan),
        parameters.confidence,
    )
    reason = np.where(fits[0].reason != "", fits[0].reason, fits[1].reason)
    columns: dict[str, Array] = {
        "direction_change": change.change,
        "direction_change_low": change.low,
        "direction_change_high": change.high,
        "p_value": p_value,
        "p_value_resampled": calibrated.p_value_resampled,
        "changed": p_value < parameters.alpha,
        "changed_resampled": calibrated.p_value_resampled < parameters.alpha,
        "calibrated_change": calibrated.change,
        "calibrated_change_low": calibrated.low,
        "calibrated_change_high": calibrated.high,
        "control_angle": quantile(np.abs(control), parameters.confidence),
        "depth_change": gain,
        "depth_change_low": gain_low,
        "depth_change_high": gain_high,
    }
    for name, side, fit, depth, fitness in zip(SIDES, sides, fits, depths, r2, strict=True):
        columns |= side.angles(fit.vector, f"_{name}") | {
            f"modulation_depth_{name}": depth,
            f"r2_{name}": fitness,
        }
    faults: list[Any] = [
        reason,
        f"fewer than {FEWEST_TRIALS} trials in a condition",
        f"R² is below {parameters.min_r2:g} in a condition",
        INSEPARABLE,
        "too weakly tuned for the calibrated test",
    ]
    found = [reason != "", ~enough, ~compared, np.isnan(drawn[0].p_value + drawn[1].p_value), ~tuned]
    return TuningComparison(columns | {"reason": np.select(found, faults, "")}, control)


def _on_shared_targets(sides: Sequence[ReachRates], rates: Sequence[Floats]) -> Sequence[Floats]:
    """Rates without the targets that one condition lacks, which would turn tuning that is no cosine.

    Conditions that share few targets, as after a rotation by half their spacing, keep their own.
    """
    has = [
        np.isfinite(condition_means(own, side.labels, len(side.targets)))
        for side, own in zip(sides, rates, strict=True)
    ]
    both = has[0] & has[1]
    enough = both.sum(axis=0) >= np.maximum(sides[0].targets.shape[1] + 2, (has[0] | has[1]).sum(axis=0) / 2)
    return [
        np.where((both | ~enough)[side.labels], own, np.nan) for side, own in zip(sides, rates, strict=True)
    ]


def frames(low: Floats, high: Floats, shift: float) -> Array:
    """Whether each interval of a change speaks for the hand's frame (0) or the cursor's (`shift`)."""
    # A change of half a turn lies as near to the shift on either side.
    turns = 2 * np.pi * np.round(((low + high) / 2 - shift / 2) / (2 * np.pi))
    near, far = np.sort([(low - turns) / shift, (high - turns) / shift], axis=0)
    return np.select([far < 0.5, near > 0.5, (near > 0) & (far < 1)], ["hand", "cursor", "intermediate"], "")
