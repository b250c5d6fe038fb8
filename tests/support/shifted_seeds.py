"""A pytest plug-in that gives every seed other random numbers, to find tests that pass by luck.

    SEED_SHIFT=3 pytest -p tests.support.shifted_seeds tests/analysis

The tests, the simulator and the analyses all draw from ``numpy.random.default_rng``, which is wrapped here.
Within a run, equal seeds still give equal numbers. Without ``SEED_SHIFT``, or with 0, nothing changes.
Scikit-learn's ``random_state`` and processes that are spawned rather than forked are not reached.
"""

import os

import numpy as np

SHIFT = int(os.environ.get("SEED_SHIFT") or 0)
unshifted_rng = np.random.default_rng


def shifted_rng(seed=None):
    # A spawn key rather than a sum, so that seed 1 of one run is not seed 0 of the next.
    if isinstance(seed, int | np.integer | list | tuple | np.ndarray):
        seed = np.random.SeedSequence(seed, spawn_key=[SHIFT])
    return unshifted_rng(seed)


def pytest_report_header():
    return f"seed shift: {SHIFT}"


# On import, because conftest files and test modules draw numbers before any test runs.
if SHIFT:
    np.random.default_rng = shifted_rng
