import numpy as np
import pytest

from nwb_motorcode.core import filters
from nwb_motorcode.core.sampled import Sampled


@pytest.mark.parametrize("block", [1, 2, 7, 49, 1000])
def test_a_derivative_taken_in_blocks_is_numpys_of_each_whole_run(block, monkeypatch):
    monkeypatch.setattr(filters, "_BLOCK_ROWS", block)
    rng = np.random.default_rng(0)
    time, values = np.cumsum(rng.uniform(0.9, 1.1, 100)) + 10 * (np.arange(100) >= 50), rng.random((100, 2))
    expected = [np.gradient(values[run], time[run], axis=0, edge_order=2) for run in np.s_[:50, 50:]]
    found = filters.derivative(Sampled(time, values, ("x", "y"), "meters"))
    np.testing.assert_allclose(found.values, np.vstack(expected), atol=1e-12)
