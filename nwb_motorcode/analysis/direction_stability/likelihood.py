"""The likelihood-ratio test of one fixed preferred direction (Suway 2019, Eqs. 2.3 to 2.5).

Forcing a bin's cosine on to a direction adds to its error the squared distance of its whitened vector
from that direction. So the test needs the bins' fits alone, and a resample needs one matrix product.
Vectors here have the shape (axis, bin, ...).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc

from nwb_motorcode.analysis.stats.regression import observed_groups
from nwb_motorcode.analysis.stats.resampling import resampled_p_value
from nwb_motorcode.analysis.stats.target_tuning import TargetDesign
from nwb_motorcode.analysis.steps.bin_tuning import BinTuning
from nwb_motorcode.analysis.steps.examination import INSEPARABLE
from nwb_motorcode.analysis.steps.reach_rates import ReachRates
from nwb_motorcode.core.typing import Array, Bools, Floats, Ints
from nwb_motorcode.results.result import Column

UNTUNED = "fewer than two tuned bins"
VERDICT_COLUMNS = {
    "p_value": Column(
        "The dissertation's chi-squared test of a fixed direction. Smoothing miscalibrates it."
    ),
    "p_value_resampled": Column("The calibrated test of a fixed direction, by resampling trials or runs."),
    "stable": Column("The dissertation's verdict: `p_value` is above alpha / `bins`. False if untested."),
    "stable_resampled": Column(
        "The calibrated verdict: `p_value_resampled` is above alpha. False if untested."
    ),
    "statistic": Column("Twice the log of the likelihood ratio, D of Eq. 2.5."),
    "bins": Column("The number of tuned bins that entered `statistic`."),
}
_STEPS_PER_RESAMPLE = 2
_MOST_STEPS = 200
_BLOCK = 100_000


class StabilityVerdict(NamedTuple):
    """One value per window. NaN where fewer than two bins were tuned."""

    p_value: Floats
    p_value_resampled: Floats
    statistic: Floats
    bins: Ints

    @classmethod
    def untested(cls, shape: tuple[int, ...]) -> "StabilityVerdict":
        p_value, resampled, statistic = np.full((3, *shape), np.nan)
        return cls(p_value, resampled, statistic, np.zeros(shape, dtype=int))

    def put(self, place: Any, verdict: "StabilityVerdict") -> None:
        """Fill in some of the values."""
        for field, values in zip(self, verdict, strict=True):
            field[place] = values

    def columns(self, alpha: float) -> dict[str, Array]:
        return {
            "p_value": self.p_value,
            "p_value_resampled": self.p_value_resampled,
            "stable": self.p_value > alpha / np.maximum(self.bins, 1),
            "stable_resampled": self.p_value_resampled > alpha,
            "statistic": self.statistic,
            "bins": self.bins,
        }


def untested_reason(bins: Ints, p_value_resampled: Floats) -> Array:
    return np.select([bins < 2, np.isnan(p_value_resampled)], [UNTUNED, INSEPARABLE], "")


def _normalized(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.maximum(np.sqrt((vectors * vectors).sum(axis=0)), 1e-30))


def _fixed_direction(
    vectors: Floats, residual: Floats, floor: Floats, direction: Floats, steps: int
) -> tuple[Floats, Floats, Floats]:
    """Climb the restricted likelihood from `direction`. Depths stay above `floor`, 0 or -inf per bin.

    Returns the direction, the depths along it, and the sum over bins of the log ratio of the sums of squares.
    """
    lengths = (vectors * vectors).sum(axis=0)
    for step in range(steps + 1):
        depth = np.maximum((vectors * direction[:, None]).sum(axis=0), floor)
        excess = np.maximum(lengths - depth * depth, 0)
        if step == steps:
            break
        former, direction = direction, _normalized((vectors * (depth / (residual + excess))).sum(axis=1))
        if np.abs(direction - former).max() < 1e-7:
            break
    return direction, depth, np.log1p(excess / residual).sum(axis=0)


@dataclass(frozen=True, eq=False)
class StabilityTest:
    """One response's fits, scaled in common so that single precision holds them."""

    vectors: Floats
    residual: Floats
    trials: int
    calibrated: Floats | None
    """`vectors` with the targets weighed equally and drift taken out; None where that cannot be done."""
    noise: Floats
    """What trial-to-trial variation adds to those, with shape (axis, bin, resample)."""

    def __call__(self, windows: Ints, tuned: Bools) -> StabilityVerdict:
        """Test each row of bins in `windows`, given which of all bins are `tuned`."""
        bins = tuned[windows].sum(axis=1)
        statistic, resampled = np.full((2, len(windows)), np.nan)
        tested = np.flatnonzero(bins >= 2)
        if len(tested):
            statistic[tested], direction = self._likelihood_ratio(windows[tested].T, tuned)
            step = max(_BLOCK // (windows.shape[1] * self.noise.shape[-1]), 1)
            for first in range(0, len(tested), step) if self.calibrated is not None else ():
                part = slice(first, first + step)
                resampled[tested[part]] = self._resampled(windows[tested[part]].T, tuned, direction[:, part])
        freedom = (len(self.vectors) - 1) * np.maximum(bins - 1, 1)
        return StabilityVerdict(chdtrc(freedom, statistic), resampled, statistic, bins)

    def _likelihood_ratio(self, windows: Ints, tuned: Bools) -> tuple[Floats, Floats]:
        """D over the tuned bins, and the fixed direction. The climb starts from the best of the bins' own."""
        vectors, residual = (self.vectors * tuned)[:, windows], self.residual[windows]
        starts, floor = _normalized(vectors), np.zeros(1)
        costs = _fixed_direction(vectors[:, :, None], residual[:, None], floor, starts, 1)[2]
        start = starts[:, costs.argmin(axis=0), np.arange(windows.shape[1])]
        direction, _, cost = _fixed_direction(vectors, residual, floor, start, _MOST_STEPS)
        return self.trials * cost, direction

    def _resampled(self, windows: Ints, tuned: Bools, start: Floats) -> Floats:
        """D over all bins, since choosing bins by their fits would bias it, among its values under the null.

        An untuned bin's depth may take either sign, so that its part in D does not depend on its true depth.
        """
        assert self.calibrated is not None
        vectors, residual = self.calibrated[:, windows], self.residual[windows]
        floor = np.where(tuned[windows], 0.0, -np.inf)
        direction, depth, observed = _fixed_direction(vectors, residual, floor, start, _MOST_STEPS)
        # A resample's fit takes more or less of the trials' variation, and leaves the rest as its residual.
        taken = (self.noise * self.noise).sum(axis=0)
        whole = (self.residual + taken.mean(axis=-1)).astype(np.float32)[:, None]
        left = np.maximum(whole - taken, 1e-3 * whole)[windows]
        fitted, lowest, begin = (
            each[..., None].astype(np.float32) for each in (depth * direction[:, None], floor, direction)
        )
        null = _fixed_direction(fitted + self.noise[:, windows], left, lowest, begin, _STEPS_PER_RESAMPLE)[2]
        return resampled_p_value(observed, null.T)


def stability_tests(
    data: ReachRates, tuning: BinTuning, rows: Ints, resamples: int, rng: np.random.Generator
) -> Iterator[tuple[int, StabilityTest]]:
    """The test of each response in `rows`.

    A resample flips the sign of whole trials' deviations from their target's mean (a wild bootstrap).
    That keeps the correlation between bins and each target's own variance. Trials in a run flip together.
    """
    for seen, columns in observed_groups(data.seen[:, rows]):
        scheme = data.scheme.of(seen)
        design, signs = TargetDesign.of(data.targets, scheme), scheme.signs(resamples, rng)
        for row in rows[columns]:
            scale = np.sqrt(np.nanmax(tuning.residual[:, row] + (tuning.whitened[:, row] ** 2).sum(axis=1)))
            rates, root = data.rates[seen, :, row] / scale, tuning.design_root[row]
            noise = np.tensordot(root.astype(np.float32), design.errors(rates, signs, rng), 1)
            residual = np.fmax(tuning.residual[:, row] / scale**2, 1e-12)
            calibrated = root @ design.vectors(rates) if scheme.separable else None
            yield (
                int(row),
                StabilityTest(tuning.whitened[:, row].T / scale, residual, len(rates), calibrated, noise),
            )
