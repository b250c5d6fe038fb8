"""Whether the hand, or the force or cursor that did the task, reaches the targets of successful trials."""

from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np
import pandas as pd

from nwb_motorcode.checks import diagnosis
from nwb_motorcode.checks.diagnosis import EXPLAINED, Cause, amount
from nwb_motorcode.checks.findings import Fault, NotRun
from nwb_motorcode.checks.visits import Visits, farthest, paths_between, read_visits, spread
from nwb_motorcode.core.errors import InputError
from nwb_motorcode.core.phrases import listed
from nwb_motorcode.core.sampled import Sampled
from nwb_motorcode.core.trial_events import ONSETS, first_known, numbers
from nwb_motorcode.core.typing import Bools, Floats
from nwb_motorcode.session.nwb.movement import read_cursor, read_position
from nwb_motorcode.session.nwb.reading import Reading
from nwb_motorcode.session.nwb.trials import read_trials

_TOLERATED_SHARE = 0.1
_TOLERATED_COUNT = 2
_OVERSHOOT = 2.0
_EARLY = 0.1
"""Seconds for which the hand may be in a target before the task sees it there."""
_WIDEST_ANGLE = np.radians(35)

_UNEXPLAINED = Cause(
    "No one change of unit, axes, origin or clock accounts for that.",
    "Check that `trials.columns.target_id` and `trials.columns.outcome` decode the right words, that "
    "`task.targets` lists the targets by those ids, and that this series is the hand that moved. "
    "If the targets moved or the subject did not aim at them, nothing needs to change.",
)


def check_targets(reading: Reading) -> Iterator[Fault]:
    if "intervals/trials" not in reading.file:
        raise NotRun("The file has no trials.")
    trials, (hand, noun, where) = read_trials(reading), followed(reading)
    visits = read_visits(reading, trials, hand) if reading.task.shares_unit_with(hand) else None
    if visits is not None:
        yield from _by_place(
            visits, hand, noun, where, _kept(trials), lambda: _cursor_did_it(reading, visits, noun)
        )
    elif reading.task.type == "PostureTask":
        raise NotRun("The trials do not say which place was to be held.")
    else:
        yield from _by_direction(trials, hand, noun, where)


def _kept(trials: pd.DataFrame) -> str:
    return "successful trials" if (trials["outcome"] == "success").any() else "trials of unknown outcome"


def followed(reading: Reading, *, displayed: bool = False) -> tuple[Sampled, str, tuple[str, ...]]:
    """The signal to compare with the task, a word for it, and the places of a fault.

    That is the cursor if the places are those `displayed`, or if a force did the task in other units.
    """
    signal, key = read_position(reading), "position"
    noun = "force" if reading.task.driver == "force" and signal.unit != "meters" else "hand"
    noun = "cursor" if reading.task.signal and "/CursorPosition/" in reading.inputs[key] else noun
    if displayed or (noun == "force" and not reading.task.shares_unit_with(signal)):
        with suppress(InputError):
            if (
                reading.task.shares_unit_with(cursor := read_cursor(reading))
                and cursor.unit == reading.task.unit
            ):
                signal, key, noun = cursor, "cursor", "cursor"
    return signal, noun, (*reading.inputs[key].split(", "), "/intervals/trials")


def _cursor_did_it(reading: Reading, visits: Visits, noun: str) -> Cause | None:
    with suppress(InputError):
        if noun != "hand" or len((cursor := read_cursor(reading)).labels) < visits.place.shape[1]:
            return None
        if np.mean(visits.distance(diagnosis.arrivals(cursor, visits)) <= visits.tolerance) >= EXPLAINED:
            return Cause("The cursor does reach them.", "If the hand did not drive it, set `task.control`.")
    return None


def _by_place(
    visits: Visits,
    hand: Sampled,
    noun: str,
    where: tuple[str, ...],
    kept: str,
    other_cause: Callable[[], Cause | None],
) -> Iterator[Fault]:
    width = visits.place.shape[1]
    nearest = [
        np.linalg.norm(path[:, :width] - place, axis=1).min() if len(path) else np.nan
        for path, place in zip(visits.paths(hand), visits.place, strict=True)
    ]
    points = diagnosis.arrivals(hand, visits)
    timed, away = np.isfinite(visits.entered), visits.distance(points)
    distance = np.where(timed, away, nearest)
    # A hand that goes ten times too far passes through its target on the way.
    arrived = np.isfinite(away)
    if arrived.any() and spread(points[arrived, :width]) > _OVERSHOOT * spread(visits.place) > 0:
        distance = np.where(arrived, away, distance)
    seen = np.isfinite(distance)
    if seen.mean() < 0.5:
        cause = diagnosis.wrong_clock(hand, visits)
        if cause is None:
            raise NotRun(f"The {noun} was not recorded at {(~seen).sum()} of {len(seen)} targets.")
        yield Fault(
            f"The {noun} is not recorded when it should be on its targets. {cause[0]}", cause[1], where
        )
        return
    visits, points, distance = visits[seen], points[seen], distance[seen]
    missed = distance > visits.tolerance
    if not too_many(missed):
        yield from _early(visits, hand, noun, where)
        return
    cause = _cause(hand, visits, points, missed) or other_cause() or _UNEXPLAINED
    yield Fault(
        f"The {noun} misses {missed.sum()} of {len(missed)} targets of {kept} (id "
        f"{listed(np.unique(visits.trial[missed]), 4)}), typically by "
        f"{amount(float(np.median(distance[missed])), hand.unit)} from the center. {cause.message}",
        cause.advice,
        where,
    )


def _cause(hand: Sampled, visits: Visits, points: Floats, missed: Bools) -> Cause | None:
    """What accounts for all the targets, or else for those that were missed."""
    frame = diagnosis.wrong_frame(points, visits, hand)
    if paired := diagnosis.wrong_trial(points, visits):
        if frame:  # Where targets come in turn, the next one is also a rotation.
            return Cause(f"{frame.message} Or else: {paired.message}", f"{frame.advice} {paired.advice}")
        return paired
    return (
        diagnosis.wrong_clock(hand, visits)
        or frame
        or diagnosis.wrong_frame(points[missed], visits[missed], hand)
        or diagnosis.wrong_clock(hand, visits[missed])
    )


def too_many(missed: Bools) -> bool:
    return bool(missed.all() or missed.sum() > max(_TOLERATED_COUNT, _TOLERATED_SHARE * len(missed)))


def _early(visits: Visits, hand: Sampled, noun: str, where: tuple[str, ...]) -> Iterator[Fault]:
    """A hand whose clock runs ahead is on its target at the right time too, if it has to hold there."""
    visits = visits[np.isfinite(visits.entered) & np.isfinite(visits.radius)]
    if len(visits) <= _TOLERATED_COUNT:
        return
    before = np.arange(0, 3, 0.01)
    inside = visits.distance(hand.at(visits.entered[:, None] - before)) <= visits.radius[:, None]
    stay = float(np.median(np.logical_and.accumulate(inside, axis=1).sum(axis=1))) * before[1]
    if stay > _EARLY:
        yield Fault(
            f"The {noun} enters its targets about {stay:.2f} s before the task saw them reached, so a clock "
            "is wrong, or that event marks the end of a hold.",
            f"{diagnosis.CLOCK} If that is right, check `trials.columns.target_reached_time`.",
            where,
        )


def _by_direction(trials: pd.DataFrame, hand: Sampled, noun: str, where: tuple[str, ...]) -> Iterator[Fault]:
    """With no places in known units, the direction of each reach can still be compared."""
    wanted = numbers(trials, "target_direction")
    if np.isnan(wanted).all() or hand.unit == "radians" or len(hand.labels) < 2:
        raise NotRun(f"The trials do not say where their targets are, in the coordinates of the {noun}.")
    starts = first_known(trials, *ONSETS)
    paths = paths_between(hand, starts, numbers(trials, "stop_time"))
    steps = np.array([farthest(path)[:2] - path[0, :2] if len(path) else [np.nan] * 2 for path in paths])
    seen = np.isfinite(wanted) & np.isfinite(steps).all(axis=1)
    if seen.sum() < np.isfinite(wanted).sum() / 2:
        raise NotRun(f"The {noun} was not recorded in most trials.")
    steps, wanted = steps[seen], wanted[seen]
    missed = _astray(steps, wanted)
    if missed.mean() > 1 / 3 and too_many(missed):
        cause = _wrong_directions(steps, wanted) or _UNEXPLAINED
        yield Fault(
            f"The {noun} does not move toward the target in {missed.sum()} of {len(missed)} "
            f"{_kept(trials)} (id {listed(trials.index[seen][missed], 4)}). {cause.message}",
            cause.advice,
            where,
        )
    raise NotRun("Only directions were compared: the file does not give the targets' places in known units.")


def _astray(steps: Floats, directions: Floats) -> Bools:
    along = steps[:, 0] * np.cos(directions) + steps[:, 1] * np.sin(directions)
    return np.asarray(along <= np.cos(_WIDEST_ANGLE) * np.linalg.norm(steps, axis=1))


def _wrong_directions(steps: Floats, directions: Floats) -> Cause | None:
    for axes in diagnosis.axes_to_try(steps, np.column_stack([np.cos(directions), np.sin(directions)])):
        if 1 - _astray(steps @ axes, directions).mean() >= EXPLAINED:
            return diagnosis.wrong_axes(axes, ("x", "y"))
    return None
