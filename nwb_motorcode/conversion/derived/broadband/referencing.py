"""Common average and common median references."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from nwb_motorcode.conversion.derived.broadband.zero_phase import true_spans
from nwb_motorcode.core.typing import Bools, Floats


@dataclass(frozen=True, eq=False)
class CommonReference:
    """Subtracts from each array's channels the average or the median of its good ones."""

    method: Literal["average", "median"]
    arrays: Sequence[tuple[Bools, Bools]]
    """The columns of each that are referenced, and those that make its reference."""

    def subtract(self, values: Floats) -> None:
        for members, good in self.arrays:
            common = self._common(values, good)
            for start, stop in true_spans(members):
                values[:, start:stop] -= common[:, None]

    def _common(self, values: Floats, good: Bools) -> Floats:
        count = int(good.sum())
        if self.method == "average":
            # A matrix product would round a row differently in blocks of different sizes.
            common = np.einsum("sc,c->s", values, good.astype(values.dtype)) / count
        else:  # Sorting is vectorised, and several times faster than NumPy's median.
            ordered = values.compress(good, axis=1)
            ordered.sort(axis=1)
            common = (ordered[:, (count - 1) // 2] + ordered[:, count // 2]) / 2
            common[np.isnan(ordered[:, -1])] = np.nan
        if (holed := np.isnan(common)).any():
            present = values[holed][:, good]
            some = ~np.isnan(present).all(axis=1)
            middle = np.nanmean if self.method == "average" else np.nanmedian
            common[np.flatnonzero(holed)[some]] = middle(present[some], axis=1)
        return np.asarray(common)
