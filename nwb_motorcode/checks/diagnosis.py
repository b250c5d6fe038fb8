"""Why the hand misses its targets. A cause is named only if undoing it puts the hand on them."""

from itertools import permutations, product
from typing import NamedTuple

import numpy as np

from nwb_motorcode.checks.visits import Visits, farthest, spread
from nwb_motorcode.core.sampled import Sampled
from nwb_motorcode.core.typing import Floats

EXPLAINED = 0.8
"""The share of targets that a cause must account for."""
_FEWEST = 6
_MOST_FOR_LAGS = 200
_LAGS = np.arange(-3000, 3001) / 100
_UNIT_FACTORS = (1.0, 10.0, 100.0, 1000.0, 1e4, 1e5, 1e6)
_SAME_SCALE = 1.45
"""The hand stops at a target's edge or beyond its center, so scales this close are not told apart."""
_SYMBOLS = {"radians": "rad", "newtons": "N", "newton meters": "N m"}

UNITS = "Correct `signals.NAME.scale` or `sources.NAME.signals.NAME.unit`, or else the sizes in `task`."
AXES = (
    "Correct the order of `signals.NAME.channels` and the sign of their `scale`, or an Optotrak's "
    "`sources.NAME.transform`. If the hand is right, correct `task.targets` or `trials.columns.target_id`."
)
_ORIGIN = "Set `task.origin` to where the task's zero lies in the hand's coordinates."
_TURNED = (
    "If the cursor was rotated, state that in `task.blocks`. Otherwise check "
    "`task.targets.first_direction`, `task.targets.first_id` and `trials.columns.target_id`."
)
CLOCK = "Check `offset`, `anchor` and `delay` in `sync.NAME` for the source of the hand."


class Cause(NamedTuple):
    """A sentence that names it, and what to change in the recipe."""

    message: str
    advice: str


def arrivals(hand: Sampled, visits: Visits) -> Floats:
    """Where the hand is when it should be on each target: at a recorded time, or else at its farthest."""
    times = np.where(np.isnan(visits.entered), visits.ended, visits.entered)
    if np.isnan(times).all() and len(set(visits.trial)) == len(visits):
        return np.array([farthest(path) for path in visits.paths(hand)])
    return hand.at(times)


def wrong_clock(hand: Sampled, visits: Visits) -> Cause | None:
    """The shift in time at which the hand enters its targets."""
    timed = np.isfinite(visits.entered)
    visits = visits[timed] if timed.any() else visits
    visits = visits[:: len(visits) // _MOST_FOR_LAGS + 1]
    if len(visits) < _FEWEST:
        return None
    anchors = visits.entered if timed.any() else visits.stop
    blocks = np.array_split(_LAGS, 12)  # To bound the memory.
    distance = np.hstack([visits.distance(hand.at(anchors[:, None] + lags)) for lags in blocks])
    hits = (distance <= visits.tolerance[:, None]).mean(axis=0)
    fitting = np.flatnonzero(hits >= EXPLAINED)
    if not len(fitting):
        return None
    best = fitting[np.argmin(np.abs(_LAGS[fitting]))]
    # The hand stays for a while, so the shift is where that stay begins.
    first = np.flatnonzero(hits[:best] < 0.5).max(initial=-1) + 1
    inside = (distance[:, first:] <= visits.radius[:, None]).mean(axis=0) >= 0.5
    entry = int(np.argmax(inside))
    lag = _LAGS[first + (entry if (hits[first : first + entry] >= 0.5).all() else 0)]
    event = "the task saw them reached" if timed.any() else "the ends of their trials"
    when = f"{abs(lag):.2f} s {'after' if lag > 0 else 'before'}"
    return Cause(f"It enters them about {when} {event}, so a clock is wrong.", CLOCK)


def wrong_trial(points: Floats, visits: Visits) -> Cause | None:
    """Whether the hand goes to the targets of neighbouring trials."""
    for shift in (1, -1, 2, -2) if len(visits) >= _FEWEST else ():
        if np.mean(visits.distance(np.roll(points, shift, axis=0)) <= visits.tolerance) >= EXPLAINED:
            other = f"{abs(shift)} {'later' if shift > 0 else 'earlier'}"
            return Cause(
                f"Each time it goes to the target that is listed {other}, so trials are paired wrongly.",
                f"{CLOCK} Then check `trials.columns.start_time` and `trials.columns.target_id`.",
            )
    return None


def wrong_frame(points: Floats, visits: Visits, hand: Sampled) -> Cause | None:
    """The change of scale, axes and origin that takes the points to their targets."""
    seen = np.asarray(np.isfinite(points).all(axis=1))
    points, visits = points[seen], visits[seen]
    if len(visits) < _FEWEST or spread(visits.place) < np.median(visits.tolerance):
        return None
    for axes in axes_to_try(points, visits.place):
        turned = points @ axes
        if not (scale := spread(turned) / spread(visits.place)):
            continue
        moved = (turned - turned.mean(axis=0)) / scale + visits.place.mean(axis=0)
        if np.mean(visits.distance(moved) <= visits.tolerance) >= EXPLAINED:
            return _described(axes, scale, turned, visits, hand)
    return None


def axes_to_try(points: Floats, places: Floats) -> list[Floats]:
    """Exchanges and reversals of axes, the simplest first, and then the best rotation."""
    unchanged = np.eye(points.shape[1], places.shape[1])
    simple = [
        np.eye(points.shape[1])[:, order] * signs
        for order in permutations(range(points.shape[1]), places.shape[1])
        for signs in product((1, -1), repeat=places.shape[1])
    ]
    left, _, right = np.linalg.svd((points - points.mean(axis=0)).T @ places, full_matrices=False)
    return [*sorted(simple, key=lambda axes: np.count_nonzero(axes - unchanged)), left @ right]


def _described(axes: Floats, scale: float, turned: Floats, visits: Visits, hand: Sampled) -> Cause | None:
    causes = []
    usual = (1.0, 180 / np.pi) if hand.unit == "radians" else _UNIT_FACTORS
    ratio = max(scale, 1 / scale)
    ratio = next((factor for factor in usual if 1 / _SAME_SCALE < ratio / factor < _SAME_SCALE), ratio)
    if ratio != 1:
        size = f"{ratio:,.{0 if ratio >= 10 else 1}f} times too {'large' if scale > 1 else 'small'}"
        causes.append(Cause(f"Its movements are about {size} for the targets, so a unit is wrong.", UNITS))
    if cause := wrong_axes(axes, hand.labels):
        causes.append(cause)
    offset = turned.mean(axis=0) - visits.place.mean(axis=0)
    if not causes and np.linalg.norm(offset) > np.median(visits.tolerance) / 2:
        shift = ", ".join(amount(value, hand.unit) for value in offset)
        causes.append(Cause(f"It is shifted from them by about [{shift}], so an origin is wrong.", _ORIGIN))
    return Cause(*(" ".join(parts) for parts in zip(*causes, strict=True))) if causes else None


def wrong_axes(axes: Floats, labels: tuple[str, ...]) -> Cause | None:
    """In words, the matrix that takes the hand's axes to the targets'."""
    if np.isin(axes, (-1, 0, 1)).all():
        rows = np.abs(axes).argmax(axis=0)
        changes = [
            f"the targets' {labels[column]} is its {'-' if axes[row, column] < 0 else ''}{labels[row]}"
            for column, row in enumerate(rows)
            if axes[column, column] != 1
        ]
        return Cause(f"Its axes are wrong: {' and '.join(changes)}.", AXES) if changes else None
    if axes.shape[1] > 1 and np.linalg.det(axes[:2, :2]) > 0.95:  # A turn about z.
        angle = np.degrees(np.arctan2(axes[1, 0], axes[0, 0]))
        sense = "counter-clockwise" if angle > 0 else "clockwise"
        return Cause(f"It moves about {abs(angle):.0f} degrees {sense} of them.", _TURNED)
    return Cause("Its axes are tilted or mirrored against those of the targets.", AXES)


def amount(value: float, unit: str) -> str:
    """As a recipe would give it."""
    if unit == "meters":
        return f"{round(100 * value, 2) + 0:.4g} cm"
    return f"{value:.3g} {_SYMBOLS.get(unit, unit)}"
