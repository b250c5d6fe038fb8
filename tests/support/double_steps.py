"""Single and double steps of exact minimum-jerk submovements, with nothing of the package's own in them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from nwb_motorcode.core.sampled import Sampled
from nwb_motorcode.session.in_memory import ArraySession

RATE = 200
TRIAL_SECONDS = 2.5
DESIGN = ["start_time", "stop_time", "go_cue_time", "jump_time"]
ELBOW = np.array([[1.35], [1.5], [1.65], [1.8], [1.95]])
PLANE = np.array([[-0.08, 0.0], [0.0, 0.0], [0.07, 0.04], [0.1, 0.12], [0.03, 0.17]])


def velocity_of(time, onset, amplitude, duration):
    """Eq. 2 of Dickey et al. 2013, as printed."""
    tau = (time - onset) / duration
    return np.multiply.outer(
        np.where((tau >= 0) & (tau <= 1), 30 / duration * (tau**4 - 2 * tau**3 + tau**2), 0), amplitude
    )


@dataclass
class Day:
    trials: pd.DataFrame
    submovements: list
    """For each trial, its submovements as (onset, amplitude, duration)."""
    position: Sampled

    def session(self, activity=None, columns=None, **others):
        given = {"trials": self.trials[columns or list(self.trials)], "position": self.position}
        return ArraySession(activity, **given | others)

    def truth(self, order, part):
        """The true onset, amplitude or duration of each trial that has a submovement of this order."""
        index = ("onset", "amplitude", "duration").index(part)
        return np.squeeze([steps[order - 1][index] for steps in self.submovements if len(steps) >= order])


def steps(count=120, places=ELBOW, seed=0, noise=0.0):
    """A walk among five targets. In every third trial the target jumps on or back by one."""
    rng, at, rows, submovements = np.random.default_rng(seed), 2, [], []
    time = np.arange(round(count * TRIAL_SECONDS * RATE)) / RATE
    position = places[at] + rng.normal(0, noise, (len(time), places.shape[1]))
    for trial in range(count):
        start = trial * TRIAL_SECONDS
        first = final = rng.choice(
            [to for to in (1, 2, 3) if to != at]
            if trial % 3 == 0
            else [to for to in (at - 1, at + 1) if 0 <= to < 5]
        )
        moves = [(start + 0.5 + rng.normal(0.22, 0.03), places[first] - places[at], rng.normal(0.46, 0.03))]
        jump = np.nan
        if trial % 3 == 0:
            final, jump = first + rng.choice([-1, 1]), moves[0][0] + 0.12
            moves.append(
                (jump + rng.normal(0.22, 0.03), places[final] - places[first], rng.normal(0.46, 0.03))
            )
        for onset, amplitude, duration in moves:
            tau = np.clip((time - onset) / duration, 0, 1)
            position += np.outer(10 * tau**3 - 15 * tau**4 + 6 * tau**5, amplitude)
        rows.append((start, start + TRIAL_SECONDS, start + 0.5, jump, first, final))
        submovements.append(moves)
        at = final
    labels, unit = (("elbow",), "radians") if places.shape[1] == 1 else (("x", "y"), "meters")
    trials = pd.DataFrame(rows, columns=[*DESIGN, "first_target_id", "target_id"])
    return Day(trials, submovements, Sampled(time, position, labels, unit))
