"""Turns each session into maps, one for each unit and target, and adds them to the pooled sums."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from nwb_motorcode.analysis.intertrial.activity import Tuned, activity_kernel, bins_at
from nwb_motorcode.analysis.intertrial.correlation import (
    defined,
    partial_map,
    residual,
    shuffled_mean,
    smoothed,
    standardized,
    unshared,
)
from nwb_motorcode.analysis.intertrial.parameters import IntertrialParameters
from nwb_motorcode.analysis.intertrial.sums import Grid, MapSums
from nwb_motorcode.analysis.stats.directions import azimuth, wrapped
from nwb_motorcode.analysis.stats.regression import CONSTANT, observed_groups
from nwb_motorcode.analysis.stats.schemes import EVIDENT, fast_contrasts
from nwb_motorcode.core.errors import MissingDataError
from nwb_motorcode.core.intervals import union, within
from nwb_motorcode.core.kernels import gaussian
from nwb_motorcode.core.threads import side_by_side
from nwb_motorcode.core.typing import Array, Bools, Floats, Ints

ALONG_PREFERRED = {"ortho": "lateral", "pro": "forward", "anti": "forward"}
"""The groups of unit-target pairs, and the velocity that lies along the preferred direction in each."""
COMPONENTS = ("lateral", "forward")
_TRIALS_PER_TERM, _FEW_TRIALS = 5, 12
_STEADY = 0.2
"""The p-value above which a session's speed shows no hint of a drift."""
_USUALLY = 0.8
"""A time belongs to a session's maps if it was recorded in this share of its trials."""


class MapKind(NamedTuple):
    """A pooled map. The group ``velocity`` correlates a velocity with itself."""

    group: str
    velocity: str
    control: str = "none"

    @property
    def name(self) -> str:
        return f"{self.group}-{self.velocity}" + ("" if self.control == "none" else f"-given-{self.control}")


KINDS = (
    *(MapKind(group, component) for group in ALONG_PREFERRED for component in COMPONENTS),
    *(
        MapKind(group, along, control)
        for group, along in ALONG_PREFERRED.items()
        for control in ("future", "past")
    ),
    *(MapKind("velocity", component) for component in COMPONENTS),
)


def classify(preferred: Floats, target: float) -> tuple[Array, Floats]:
    """Each unit's group for a target, and the sign that makes lateral velocity point its way if ortho."""
    angle = wrapped(preferred - target)
    away = np.abs(angle)
    group = np.where(away < np.pi / 4, "pro", np.where(away > 3 * np.pi / 4, "anti", "ortho"))
    return group, np.where(group == "ortho", np.sign(angle), 1.0)


@dataclass(frozen=True, eq=False)
class _Partner:
    """A standardised signal to correlate with, and the mean of its shuffles."""

    signal: Floats
    shuffled: Floats

    def maps(self, other: Floats) -> tuple[Floats, Floats]:
        return other.T @ self.signal, other.T @ self.shuffled


class PooledMaps:
    """The sums of every kind of map, over the sessions added so far."""

    def __init__(self, grid: Grid, p: IntertrialParameters, rng: np.random.Generator) -> None:
        self.sums = {kind: MapSums(grid) for kind in KINDS}
        self._grid, self._p, self._rng = grid, p, rng

    def add_session(self, tuned: Tuned, subject: str, notes: list[str]) -> pd.DataFrame:
        """Returns a row for each tuned unit and target."""
        p, width, reaches = self._p, self._grid.width, tuned.reaches
        if reaches.directions.shape[1] == 3:
            raise MissingDataError(
                f"{tuned.responses.session_name}: its targets lie in 3-D, where lateral velocity has no one "
                "axis. Select those of the plane, as with `trials='target_elevation == 0'`."
            )
        moving, firing = self._recorded_times(tuned, notes)
        events, forward = reaches.times(tuned.event), reaches.directions
        velocity = np.where(moving[:, None], tuned.velocity.at(events[:, None] + self._grid.time), np.nan)
        axes = np.stack([forward[:, ::-1] * [-1, 1], forward])  # Lateral is 90 degrees counter-clockwise.
        components = np.einsum("nta,cna->cnt", velocity, axes)
        components[np.abs(components) < 1e-9 * np.linalg.norm(velocity, axis=2)] = 0  # Mere rounding.
        units = np.flatnonzero(tuned.table.reason == "")
        responses, targets = tuned.responses.take(units), reaches.targets()
        preferred, kernel = tuned.table.preferred_direction.to_numpy()[units], activity_kernel(p, width)
        places = np.argsort(np.argsort(events))

        def of_target(target: int, rng: np.random.Generator) -> tuple[_TargetMaps, pd.DataFrame]:
            trials, direction = np.flatnonzero(targets.labels == target), azimuth(targets.directions[target])
            group, sign = classify(preferred, float(direction))
            maps = _TargetMaps(self._grid, p, rng, subject, tuned.drift_p_value)
            if len(trials) >= p.min_trials:
                maps.add_velocity(components[:, trials], places[trials])
            rates = responses.rates(bins_at(events[trials], p.window, width), kernel)
            rates[:, ~firing] = np.nan
            counts, reason = maps.add_activity(rates, sign, group, components[:, trials], places[trials])
            found = {"group": group, "lateral_sign": sign.astype(int), "trials": counts, "reason": reason}
            return maps, responses.table(target_direction=np.full(len(units), direction), **found)

        generators, pairs = self._rng.spawn(len(targets.directions)), []
        for maps, rows in side_by_side(partial(of_target, *job) for job in enumerate(generators)):
            for kind, sums in maps.sums.items():
                self.sums[kind].merge(sums, responses.session_name)
            pairs.append(rows)
        return pd.concat(pairs, ignore_index=True)

    def _recorded_times(self, tuned: Tuned, notes: list[str]) -> tuple[Bools, Bools]:
        """When the movement, and when activity, was usually recorded. Drops trials that lack any of that."""
        bins = bins_at(tuned.reaches.times(tuned.event), self._p.window, self._grid.width)
        observed = union(tuned.responses.observed())
        recorded = {
            "movement": np.isfinite(tuned.velocity.at(bins.centers).sum(axis=2)),
            "activity": within(observed, bins.edges[:, :-1], bins.edges[:, 1:]),
        }
        moving, firing = usual = [np.asarray(each.mean(axis=0) >= _USUALLY) for each in recorded.values()]
        for what, times in zip(recorded, usual, strict=True):
            if not times.any():
                raise MissingDataError(
                    f"{tuned.responses.session_name}: its {what} was not recorded around `{tuned.event}` in "
                    "most trials. Select those in which it was, with `trials`."
                )
            if not times.all():
                notes.append(
                    f"The {what} is often missing in {(~times).sum() * bins.width:.3g} s of the window, "
                    "which is left out of this session's maps."
                )
        whole = ((recorded["movement"] | ~moving) & (recorded["activity"] | ~firing)).all(axis=1)
        tuned.reaches.keep(whole, "part of their window was not recorded")
        return moving, firing


class _TargetMaps:
    """The sums of one session's maps for one target. `places` are the trials' ranks in the session."""

    def __init__(
        self, grid: Grid, p: IntertrialParameters, rng: np.random.Generator, subject: str, drift: float
    ) -> None:
        self.sums = {kind: MapSums(grid) for kind in KINDS}
        self._p, self._rng, self._subject, self._drift = p, rng, subject, drift
        self._map_kernel = gaussian(p.map_smoothing, grid.width)
        steps = max(round(p.partial_lag / grid.width), 1)
        self._controls = {"future": steps, "past": -steps}

    def add_activity(
        self, rates: Floats, signs: Floats, groups: Array, components: Floats, places: Ints
    ) -> tuple[Ints, Array]:
        """Add each unit's maps. Returns in how many trials it was observed, and why it has none if so."""
        recorded = np.isfinite(rates)
        whole = np.asarray((recorded == recorded.any(axis=0)).all(axis=1) & recorded.any(axis=1))
        reason = np.full(len(signs), "too few trials", dtype=object)
        for rows, same in observed_groups(whole):
            if rows.sum() >= self._p.min_trials:
                activity = standardized(rates[..., same][rows].transpose(2, 0, 1))
                varies = defined(activity).any(axis=1)
                reason[same], used = np.where(varies, "", CONSTANT), same[varies]
                self._add_units(
                    activity[varies], signs[used], groups[used], components[:, rows], places[rows]
                )
        return whole.sum(axis=0), reason

    def _contrasts(self, places: Ints) -> Floats:
        """They cancel a linear trend, and more if the movement drifts. Few, steady trials are spared that."""
        if len(places) < _FEW_TRIALS and self._drift > _STEADY:
            return fast_contrasts(places, 0)
        return fast_contrasts(places, max(len(places) // _TRIALS_PER_TERM * (self._drift < EVIDENT), 1))

    def _draws(self, trials: int) -> Ints:
        return self._rng.integers(trials, size=(self._p.resamples, trials))

    def add_velocity(self, components: Floats, places: Ints) -> None:
        draws = self._draws(components.shape[1])
        for name, signal in zip(COMPONENTS, standardized(components), strict=True):
            partner = _Partner(_single(signal), _single(shuffled_mean(signal, draws)))
            sums = self.sums[MapKind("velocity", name)]
            sums.add(*partner.maps(partner.signal), defined(signal), defined(signal), self._subject)
            sums.add_dataset(signal, signal, self._contrasts(places))

    def _add_units(
        self, activity: Floats, signs: Floats, groups: Array, components: Floats, places: Ints
    ) -> None:
        """Units that share their trials to one target. `activity` is standardised, (unit, trial, time)."""
        draws, kernel = self._draws(components.shape[1]), self._map_kernel
        activity, contrasts = smoothed(activity, kernel), self._contrasts(places)
        for name, signal in zip(COMPONENTS, standardized(components), strict=True):
            # Turning the activity over is turning the velocity over, which all units can then share.
            signed = activity * signs[:, None, None] if name == "lateral" else activity
            plain = smoothed(signal, kernel)
            partner = _Partner(_single(plain), _single(smoothed(shuffled_mean(signal, draws), kernel)))
            for group in np.unique(groups).tolist():
                sums, members = self.sums[MapKind(group, name)], _single(signed[groups == group])
                for unit in members:
                    sums.add(*partner.maps(unit), defined(unit), defined(plain), self._subject)
                sums.add_dataset(members.sum(axis=0), plain, contrasts)
            along = np.array([ALONG_PREFERRED[group] == name for group in groups], dtype=bool)
            if along.any():
                self._add_partial(
                    standardized(signed[along]), groups[along], standardized(plain), draws, contrasts
                )

    def _add_partial(
        self, activity: Floats, groups: Array, signal: Floats, draws: Ints, contrasts: Floats
    ) -> None:
        activity, single, controls = _single(activity), _single(signal), {}
        for control, steps in self._controls.items():
            left = residual(signal, steps)
            controls[control] = (
                steps,
                _Partner(_single(left), _single(shuffled_mean(left, draws))),
                defined(left),
            )
        for group in np.unique(groups).tolist():
            members = activity[groups == group]
            sums = {
                control: self.sums[MapKind(group, ALONG_PREFERRED[group], control)] for control in controls
            }
            for unit in members:
                spare = unshared(unit.T @ single)
                for control, (steps, partner, columns) in controls.items():
                    r, chance = partner.maps(unit)
                    sums[control].add(
                        partial_map(r, spare, steps), chance, defined(unit), columns, self._subject
                    )
            for control, (_, partner, _) in controls.items():
                sums[control].add_dataset(members.sum(axis=0), partner.signal, contrasts)


def _single(values: Floats) -> Floats:
    """Single precision halves the time of a map, and still gives r to six places."""
    return np.ascontiguousarray(values, dtype=np.float32)
