"""The paper's control for a nonlinear relation: two-fold support-vector regression with a radial kernel."""

import numpy as np

from nwb_motorcode.analysis.lag_cube.design import Design
from nwb_motorcode.analysis.stats.regression import fit_linear
from nwb_motorcode.core.typing import Floats, Ints

_MOST_SAMPLES = 4000
"""The fit's time grows with their square."""
_STRETCHES = 20
"""The folds take turns over this many stretches, so that neither holds only one end of the session."""


def held_out_r2(
    design: Design, samples: Ints, rate: Floats, cell: Ints, smoothing: float
) -> tuple[float, float]:
    """Of the linear model and of the support vectors, at the lags of `cell` and on the same samples."""
    from sklearn.svm import SVR

    step = max(round(2 * smoothing / design.bins.width), -(-len(samples) // _MOST_SAMPLES), 1)
    x = design.terms[
        design.rows[samples[::step], None] + cell[design.parameter], np.arange(len(design.names))
    ]
    y = rate[::step] / rate.std()
    second, predicted = np.arange(len(y)) * _STRETCHES // len(y) % 2 == 1, np.empty((2, len(y)))
    for test in (second, ~second):
        linear = fit_linear(x[~test], y[~test])
        predicted[0, test] = linear.intercept + x[test] @ linear.slopes
        machine = SVR(epsilon=0.5, gamma=0.5 / x.shape[1]).fit(x[~test], y[~test])
        # Its loss seeks nearer the median than the mean, which a skewed rate would otherwise be charged for.
        predicted[1, test] = machine.predict(x[test]) + (y[~test] - machine.predict(x[~test])).mean()
    linear_r2, machine_r2 = 1 - ((predicted - y) ** 2).mean(axis=1) / y.var()
    return float(linear_r2), float(machine_r2)
