"""Where each step starts and aims, from whatever the trials say about their targets."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from nwb_motorcode.analysis.stats.directions import group_targets, unit_vectors
from nwb_motorcode.analysis.submovements.minimum_jerk import STEP, fitted_times
from nwb_motorcode.analysis.submovements.movements import Movements
from nwb_motorcode.core.errors import InputError
from nwb_motorcode.core.typing import Floats, Ints
from nwb_motorcode.session.model import Session

NEAR = 1 / 3
"""Places are the same if they lie within this fraction of a step of each other."""
FEWEST = 5
"""The fewest trials that make a condition."""


@dataclass(frozen=True, eq=False)
class Routes:
    """Places of shape (trial, axis) in the movement's own coordinates, NaN where unknown."""

    start: Floats
    first_target: Floats
    target: Floats
    """Where the movement ended, for a trial that does not name its target."""


def find_routes(session: Session, trials: pd.DataFrame, movements: Movements) -> Routes:
    labels = movements.signal.labels
    start = end = np.full((len(trials), len(labels)), np.nan)
    try:
        position = session.position
    except InputError:
        return Routes(start, start, end)
    if set(labels) <= set(position.labels):
        columns = [position.labels.index(label) for label in labels]
        # A window may reach past the recording, so its ends are reckoned from a time that is recorded.
        early = fitted_times(movements.velocity) < (movements.crossing - movements.start)[:, None]
        moved = STEP * np.nan_to_num(movements.velocity)
        start = position.at(movements.crossing)[:, columns] - (moved * early[..., None]).sum(axis=1)
        end = start + moved.sum(axis=1)
    first, final = _by_coordinates(trials, labels, start, end) or _by_ids(trials, end)
    return Routes(start, first, np.where(np.isnan(final), end, final))


def _numbers(trials: pd.DataFrame, name: str) -> Floats:
    return np.asarray(pd.to_numeric(trials[name], errors="coerce"), dtype=float)


def _by_coordinates(
    trials: pd.DataFrame, labels: tuple[str, ...], start: Floats, end: Floats
) -> tuple[Floats, Floats] | None:
    """The first and final targets, if the trials have their coordinates and the movements end there."""
    for suffix in ("", "_angle"):
        names = [[f"{role}_{label}{suffix}" for label in labels] for role in ("first_target", "target")]
        if all(name in trials for role in names for name in role):
            first, final = (np.column_stack([_numbers(trials, name) for name in role]) for role in names)
            known = np.isfinite(end - final).all(axis=1)
            if known.any():
                origin = np.median((end - final)[known], axis=0)
                miss, step = (np.linalg.norm(end - each, axis=1)[known] for each in (final + origin, start))
                if np.median(miss) < NEAR * np.median(step):
                    return first + origin, final + origin
    return None


def _by_ids(trials: pd.DataFrame, end: Floats) -> tuple[Floats, Floats]:
    """The first and final targets, each taken to be where the trials to that target end."""
    unknown = np.full(end.shape, np.nan)
    if "target_id" not in trials:
        return unknown, unknown
    places = pd.DataFrame(end).groupby(trials.target_id.to_numpy()).median().drop([-1, ""], errors="ignore")
    first, final = (
        places.reindex(trials[name]).to_numpy() if name in trials else unknown
        for name in ("first_target_id", "target_id")
    )
    return first, final


def conditions(start: Floats, amplitudes: Floats) -> Ints:
    """Groups of trials with the same start and the same steps, from 0 up, largest first; else -1.

    `amplitudes` has the shape (trial, submovement, axis). Where places do not repeat, the groups are those of
    the steps' directions.
    """
    places = start[:, None] + np.cumsum(np.pad(amplitudes, [(0, 0), (1, 0), (0, 0)]), axis=1)
    sizes = np.linalg.norm(amplitudes, axis=2)
    labels, free = np.full(len(start), -1), np.isfinite(places).all(axis=(1, 2))
    reach = 1.5 * NEAR * np.quantile(sizes, 0.1) if len(sizes) else 0.0
    while free.any():
        seed = int(free.argmax())
        near = free & (np.linalg.norm(places - places[seed], axis=2).max(axis=1) <= reach)
        near = free & (np.linalg.norm(places - np.median(places[near], axis=0), axis=2).max(axis=1) <= reach)
        near[seed] = True
        labels[near], free = seed, free & ~near
    labels = _by_size(labels)
    if (labels >= 0).sum() < 0.75 * len(labels):
        steps = np.column_stack([_headings(step) for step in amplitudes.swapaxes(0, 1)])
        labels = _by_size(np.unique(steps, axis=0, return_inverse=True)[1].ravel())
    return labels


def _headings(steps: Floats) -> Ints:
    if steps.shape[1] in (2, 3):
        return group_targets(np.nan_to_num(unit_vectors(steps), nan=1.0))[0]
    return np.asarray((steps > 0) @ 2 ** np.arange(steps.shape[1]))


def _by_size(labels: Ints) -> Ints:
    names, inverse, counts = np.unique(labels, return_inverse=True, return_counts=True)
    counts = np.where(names < 0, 0, counts)
    rank = np.argsort(np.argsort(-counts, kind="stable"))
    return np.where(counts >= FEWEST, rank, -1)[inverse]
