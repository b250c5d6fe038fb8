"""Simulated reaches whose units are tuned in episodes."""

from functools import cache

import numpy as np

from nwb_motorcode.analysis.steps.reach_rates import ReachParameters, reach_rates, settled_reaches
from nwb_motorcode.simulation.day import simulate
from nwb_motorcode.simulation.in_memory import as_session


@cache
def truth_of(task, *models, units=None):
    return simulate(task, units=units, models=list(models) or None)


@cache
def day(task, *models, units=None):
    """A simulated session, shared by the tests."""
    return as_session(truth_of(task, *models, units=units))


def prepared(session, notes=None, **settings):
    parameters, notes = ReachParameters(**settings), [] if notes is None else notes
    return reach_rates(session, settled_reaches(session, parameters, notes), parameters, notes)


def episode(task, peak, preferred=None, width=0.04):
    """At each sample, a Gaussian `peak` seconds after the reach starts, times the cosine to `preferred`."""
    course = np.exp(-0.5 * ((task.time - task.starts[task.trial] - peak) / width) ** 2)
    return course if preferred is None else course * (task.directions @ preferred)[task.trial]
