"""The two predictions of activity in double steps, and their scores (Dickey et al. 2013, Eqs. 5 to 7)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import xlog1py, xlogy

from nwb_motorcode.analysis.submovements.minimum_jerk import ONSET, velocities
from nwb_motorcode.analysis.summed_replaced.encoding import EncodingModel, slots
from nwb_motorcode.core.bins import Bins
from nwb_motorcode.core.typing import Floats

HYPOTHESES = ("summed", "replaced")
LOWEST_RATE = 1.0


@dataclass(frozen=True, eq=False)
class DoubleSteps:
    """Their submovements, (trial, 2, parameter), and the bins in which activity is predicted."""

    parts: Floats
    bins: Bins

    def predict(self, model: EncodingModel, unit: int, offsets: Floats) -> Floats:
        """The summed prediction, then the replaced one at each offset: (1 + offset, trial, bin)."""
        return self._switched(np.maximum(self._responses(model, unit), LOWEST_RATE), offsets)

    def log_likelihoods(self, model: EncodingModel, unit: int, offsets: Floats, counts: Floats) -> Floats:
        """Of a unit's spikes under the logistic model's predictions, over the bins that were observed."""
        tries = slots(self.bins.width)
        spikes, chance = np.minimum(counts, tries), np.clip(self._responses(model, unit), 1e-12, 1 - 1e-12)
        per_bin = np.nan_to_num(xlogy(spikes, chance) + xlog1py(tries - spikes, -chance))
        return np.asarray(self._switched(per_bin, offsets).sum(axis=(1, 2)))

    def _responses(self, model: EncodingModel, unit: int) -> Floats:
        """To the sum of the submovements, to the first and to the second."""
        both = velocities(self.bins.centers + model.lag[unit], self.parts)
        return np.stack([model.predict(unit, each) for each in (both.sum(axis=1), both[:, 0], both[:, 1])])

    def _switched(self, three: Floats, offsets: Floats) -> Floats:
        before = self.bins.centers < self.parts[:, 1, ONSET, None] - offsets[:, None, None]
        return np.concatenate([three[:1], np.where(before, three[1], three[2])])


def trial_rmse(predicted: Floats, rates: Floats) -> Floats:
    """(prediction, trial); NaN for a trial whose window was not wholly observed."""
    return np.asarray(np.sqrt(((predicted - rates) ** 2).mean(axis=-1)))
