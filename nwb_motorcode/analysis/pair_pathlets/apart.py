"""Pairs chosen in one half of the time and fitted in the other.

A pair that is called synchronised has more coincidences than expected, if only by chance. Fitted to those
coincidences it gets a lower gain, which is the paper's effect. The two halves share none.
"""

from functools import partial

import numpy as np
import pandas as pd

from nwb_motorcode.analysis.pair_pathlets.joint import fit_gain, regress
from nwb_motorcode.analysis.pathlets.glm import PoissonModels
from nwb_motorcode.analysis.pathlets.units import UnitModels
from nwb_motorcode.analysis.steps.examination import SEGMENT
from nwb_motorcode.core.threads import side_by_side
from nwb_motorcode.core.typing import Bools, Floats, Ints
from nwb_motorcode.results.result import Column

MEASURES = ("gain", "slope", "intercept")
COLUMNS = {
    "synchronized_apart": Column(
        f"Whether the pair is synchronised in every other {SEGMENT:g} s of the session."
    ),
    **{
        f"{name}_apart": Column(
            f"`{name}` in the rest of the time, for those pairs and a sample of the others."
        )
        for name in MEASURES
    },
}
_BLOCK = 64
_MOST_PAIRS = 400
"""Of each group. More would add time, and little precision."""


def choosing_periods(observed: Floats) -> Floats:
    """The (start, stop) rows in which synchrony is tested."""
    turns = [np.arange(start // (2 * SEGMENT), stop // (2 * SEGMENT) + 1) for start, stop in observed]
    return np.asarray(2 * SEGMENT * np.unique(np.concatenate(turns))[:, None] + [0, SEGMENT])


def fit_apart(
    units: UnitModels, chosen: Bools, tested: Bools, least_spikes: int, rng: np.random.Generator
) -> pd.DataFrame:
    """A row per pair. `chosen` and `tested` are by the synchrony in the `choosing_periods`."""
    table = pd.DataFrame(np.nan, range(len(chosen)), list(COLUMNS)).assign(synchronized_apart=chosen)
    rest = units.samples.times // SEGMENT % 2 == 1
    if not tested.any() or rest.sum() <= units.predictors.matrix.shape[1]:
        return table
    matrix, spikes = units.predictors.matrix[rest], units.samples.spikes[:, rest]
    solver, own = PoissonModels(matrix), np.full(units.coefficients.shape, np.nan)
    own[units.reason == ""] = solver.fit(spikes[units.reason == ""], units.coefficients[units.reason == ""])
    first, second = np.triu_indices(len(spikes), 1)
    fired = (spikes > 0).astype(np.float32)
    enough = (
        tested
        & np.isfinite(own[first, 0] + own[second, 0])
        & ((fired @ fired.T)[first, second] >= least_spikes / 2)
    )
    rows = np.concatenate(
        [rng.permutation(np.flatnonzero(enough & each))[:_MOST_PAIRS] for each in (chosen, ~chosen)]
    )

    def fitted(some: Ints) -> Floats:
        joint, additive = spikes[first[some]] * spikes[second[some]], own[first[some]] + own[second[some]]
        gains = [
            fit_gain(*pair) for pair in zip((additive @ matrix.T).astype(np.float32), joint, strict=True)
        ]
        return np.column_stack(
            [gains, regress(units.predictors, solver.fit(joint, additive), additive)[:, :2]]
        )

    blocks = [rows[start : start + _BLOCK] for start in range(0, len(rows), _BLOCK)]
    for some, found in zip(blocks, side_by_side(partial(fitted, some) for some in blocks), strict=True):
        table.loc[some, [f"{name}_apart" for name in MEASURES]] = found
    return table
