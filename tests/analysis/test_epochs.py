import numpy as np
import pytest
from sklearn.decomposition import FactorAnalysis

from nwb_motorcode.analysis.epochs.factors import fit_factors, principal_start, varimax
from nwb_motorcode.simulation.units.components import EPOCH_TIMES
from tests.support.episodes import day
from tests.support.reaching import run

BIN = 0.02


@pytest.mark.slow
@pytest.mark.parametrize("task", ["center-out", "center-out-3d"])
def test_three_factors_peak_at_the_true_epochs(task):
    result = run(
        "epochs",
        day(task, "stable", "components", "components", "untuned", units=60),
        factors=3,
        resamples=50,
    )
    table, peak_speed = result.table, result.arrays["landmarks"].sel(event="peak_speed_time").item()
    # A loading is flat on top, so a peak need only lie nearest to its own epoch. Their mean is surer.
    errors = (table.time - peak_speed).to_numpy() - EPOCH_TIMES
    assert np.abs(errors).max() < np.diff(EPOCH_TIMES).min() / 2 and abs(errors.mean()) < 2 * BIN
    # Peaks fall on bins, so the bootstrap's can all lie in the next one.
    assert table.time.between(table.time_low - 0.021, table.time_high + 0.021).all()
    assert (table.start < table.time_low).all()


def test_unsmoothed_noise_has_no_factor_that_explains_much():
    result = run("epochs", day("center-out", "untuned", units=60), smoothing=0, resamples=10)
    # No factor explains more than the largest eigenvalue of noise (Marchenko & Pastur 1967).
    bins, observations = len(result.arrays["loading"].time), 60 * (8 - 1)
    assert result.table.variance_explained.max() < (1 + np.sqrt(bins / observations)) ** 2 / bins


def test_the_loadings_equal_scikit_learns():
    rng = np.random.default_rng(0)
    true_loadings = np.exp(-0.5 * ((np.arange(15)[:, None] - [2, 7, 12]) / 2) ** 2)
    values = rng.normal(size=(500, 3)) @ true_loadings.T + 0.5 * rng.normal(size=(500, 15))
    values = (values - values.mean(axis=0)) / values.std(axis=0)
    correlations = np.corrcoef(values, rowvar=False)
    found = varimax(fit_factors(correlations, principal_start(correlations, 3), 5000).loadings)
    expected = FactorAnalysis(3, tol=1e-9, svd_method="lapack", rotation="varimax").fit(values).components_.T
    found, expected = (np.abs(each[:, np.argsort(np.abs(each).argmax(axis=0))]) for each in (found, expected))
    np.testing.assert_allclose(found, expected, atol=2e-3)
