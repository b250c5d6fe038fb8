"""Simulated sessions with what real ones have: drift, runs, shared gain, bursts, lost units and more."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from tests.support.reaching import STEP, TRIAL_SECONDS, CenterOut, center_out, ring


@dataclass(frozen=True)
class Nuisance:
    wander: float = 0.0
    """The SD of each unit's own slow gain."""
    fall: float = 0.0
    """The share by which all rates fall over the session. The speed falls by a third of that."""
    run: int = 1
    """Trials to one target in a row."""
    in_turn: bool = False
    """Whether the runs go round the circle, rather than at random."""
    shared: float = 0.0
    """The SD of a gain that all units share, which changes within a second."""
    burst: int = 1
    """Spikes in a burst, 3 ms apart."""
    rate: float = 1.0
    """A factor on all rates."""
    lost: float = 0.0
    """The share of the units that fall silent between 35% and 85% of the session."""
    unequal: bool = False
    """Whether three targets get a third as many trials in the second half."""


NUISANCES = {
    "none": Nuisance(),
    "drift": Nuisance(wander=0.2, fall=0.3),
    "runs": Nuisance(wander=0.2, fall=0.3, run=16),
    "runs in turn": Nuisance(wander=0.2, fall=0.3, run=16, in_turn=True),
    "shared gain": Nuisance(shared=0.3),
    "bursts": Nuisance(burst=2),
    "sparse": Nuisance(rate=0.125),
    "lost": Nuisance(lost=0.5, fall=0.3),
    "lost in runs": Nuisance(lost=0.5, run=16),
    "unequal": Nuisance(unequal=True),
}


def smooth_noise(rng, length, columns, width):
    """With an SD of 1, and smoothed over `width` samples."""
    step = max(width // 4, 1)
    coarse = gaussian_filter1d(rng.normal(size=(length // step + 42, columns)), width / step, axis=0)[20:-20]
    coarse *= np.sqrt(2 * np.sqrt(np.pi) * width / step)
    return np.column_stack([np.interp(np.arange(length) / step, np.arange(len(coarse)), c) for c in coarse.T])


def reaches(nuisance, trials=256, seed=0):
    """Center-out reaches that vary from trial to trial, to eight targets in the nuisance's order."""
    rng = np.random.default_rng([seed, 1])
    rounds = -(-trials // (8 * nuisance.run)) * (1 + nuisance.unequal)
    order = np.tile(np.arange(8), (rounds, 1))
    labels = np.repeat(order if nuisance.in_turn else rng.permuted(order, axis=1), nuisance.run)
    if nuisance.run == 1:
        labels = np.append(*(rng.permutation(half) for half in np.split(labels, [trials // 2])))
    if nuisance.unequal:
        late = np.arange(len(labels)) >= trials // 2
        labels = labels[~(late & (labels < 3) & (rng.random(len(labels)) < 2 / 3))]
    task = center_out(1, ring()[labels[:trials]], seed, shuffled=False)
    slowing = 1 - nuisance.fall / 3 * task.time / task.time[-1]
    size = (slowing * rng.normal(1, 0.05, trials)[task.trial])[:, None]
    position = task.position * size + 0.002 * smooth_noise(rng, len(task.time), 2, 20)
    times = {"move_onset_time": 0.1, "peak_speed_time": 0.5, "move_offset_time": 0.9}
    table = task.trials.assign(
        **{name: task.starts + share * task.durations for name, share in times.items()}
    )
    return replace(task, trials=table, position=position, velocity=np.gradient(position, STEP, axis=0))


def trains(nuisance, rates, rng):
    """Spike times from rates of shape (sample, unit), which are `STEP` apart."""
    length, units = rates.shape
    gain = 1 - nuisance.fall * np.linspace(0, 1, length)[:, None]
    if nuisance.wander:
        gain = gain * (
            1 + nuisance.wander * smooth_noise(rng, length, units, round(16 * TRIAL_SECONDS / STEP))
        )
    if nuisance.shared:
        gain = gain * (1 + nuisance.shared * smooth_noise(rng, length, 1, 40))
    clock = CenterOut(*[None] * 4, np.arange(length), None, None, rng)
    onsets = clock.spikes(rates * gain * nuisance.rate / nuisance.burst)
    ends = np.where(rng.random(units) < nuisance.lost, rng.uniform(0.35, 0.85, units), 1) * length * STEP
    bursts = (np.sort((each[:, None] + 0.003 * np.arange(nuisance.burst)).ravel()) for each in onsets)
    return [each[each < end] for each, end in zip(bursts, ends, strict=True)]


def bump(task, peak=0.1, width=0.12):
    """At each sample, a Gaussian that peaks `peak` seconds after the reach starts: (sample, 1)."""
    return np.exp(-0.5 * ((task.time - task.starts[task.trial] - peak) / width) ** 2)[:, None]


def tuning_curves(task, units, width=2.0):
    """Each trial's share of the peak rate, narrower than a cosine: (sample, unit)."""
    preferred = task.rng.uniform(0, 2 * np.pi, units)
    return np.exp(width * (np.cos(task.trials.target_direction.to_numpy()[:, None] - preferred) - 1))[
        task.trial
    ]


def session_of(nuisance, kind, units, trials=256, seed=0):
    """`flat` units ignore the task, `untuned` ones fire in every reach, and the rest keep one direction."""
    task = reaches(nuisance, trials, seed)
    course = {
        "flat": lambda: np.zeros((len(task.time), 1)),
        "untuned": lambda: bump(task),
        "stable": lambda: 3 * bump(task, width=0.2) * tuning_curves(task, units),
        "two peaks": lambda: (
            4 * (bump(task, -0.02, 0.04) + bump(task, 0.3, 0.04)) * tuning_curves(task, units)
        ),
    }[kind]()
    return task.session(trains(nuisance, task.rng.uniform(8, 24, units) * (1 + course), task.rng))
