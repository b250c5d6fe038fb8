"""Turns the pulses of two steady clocks into a map, or says why they give none."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from nwb_motorcode.conversion.sync.faults import better_pairing, by_intervals, loses_rows, without_bounce
from nwb_motorcode.conversion.sync.pairing import (
    Ambiguous,
    Trains,
    nearest_pulses,
    one_to_one,
    typical_interval,
)
from nwb_motorcode.conversion.sync.pulses import Pulses
from nwb_motorcode.conversion.sync.timemap import ROUNDING, ClockFit, TimeMap, fit
from nwb_motorcode.core.errors import InputError, SyncError
from nwb_motorcode.core.typing import Bools, Floats, Ints
from nwb_motorcode.recipe.sync import Sync

_LATE_PULSES = 0.01
"""The share of pulses that may miss the tolerance. No trial's pulse may: its trial would be misplaced."""
_COINCIDENCE = 1e-3
_ANCHOR = (
    "Add `anchor: first` if both devices saw the first one (or `anchor: last`), or give a rough `offset`"
)
_TIME_COLUMN = "time the rows by a column of times or of frame numbers, as `time`"
_DISPUTED = {"pulses": 2, "trial_starts": 3}
"""So many unpaired pulses of both devices, past the last pair, may hide a jump of the clock."""


@dataclass(frozen=True, eq=False)
class ClockMatch:
    """A map, and the evidence for it."""

    map: TimeMap
    source_times: Floats
    reference_times: Floats
    drift: float = 0.0
    notes: tuple[str, ...] = ()
    whole_trials: bool = False
    """Each piece of the map is one trial."""
    tolerance: float | None = None
    proven: tuple[float, float] | None = None
    """The source times of the outermost pairs that cannot be chance ones, if not all pairs are certain."""

    def warned_by(self, *trains: Pulses) -> "ClockMatch":
        return replace(
            self, notes=(*self.notes, *(f"Warning: {one.warning}" for one in trains if one.warning))
        )


@dataclass(frozen=True, eq=False)
class Matcher:
    """The pulses of one source and of its reference."""

    own: Pulses
    other: Pulses
    sync: Sync
    recorded: Floats
    """The source's (start, stop) rows."""
    key: str

    @property
    def tolerance(self) -> float:
        return self.sync.tolerance + self.own.doubt + self.other.doubt

    def refusal(self, cause: str, fix: str) -> InputError:
        fixes = filter(None, [f"{fix}.", self.own.warning, self.other.warning])
        return SyncError(
            f"`{self.key}`: there are {self.own} and {self.other}, but {cause}.\n{' '.join(fixes)}"
        )

    def _off_by(self, residual: float) -> InputError:
        trials = ", or set `each_trial: true` as well" if self.sync.method.startswith("trial") else ""
        dropped = f"A dropped frame does that: if there was one, {_TIME_COLUMN}. " * bool(self.own.row_period)
        return self.refusal(
            f"residuals reach {residual * 1e3:.3g} ms, above the tolerance of {self.tolerance * 1e3:.3g} ms",
            f"{dropped}Check that they are the same pulses. "
            f"If this error is acceptable, raise `tolerance`{trials}",
        )

    def _trains(self, tolerance: float) -> Trains:
        interval = typical_interval(self.own.times, self.other.times)
        return Trains(self.own.times, self.other.times, min(tolerance, interval / 4))

    def _pairs(self, tolerance: float) -> Ints:
        trains = self._trains(tolerance)
        anchor = self.sync.anchor or self.sync.offset
        if anchor is None:
            return trains.pairs()
        with suppress(Ambiguous):
            if len(pairs := trains.pairs()):
                return pairs
        pairs = trains.anchored(anchor)
        return pairs if len(pairs) >= min(3, len(trains.source), len(trains.reference)) else pairs[:0]

    def _fit(self, pairs: Ints, tolerance: float) -> ClockFit | None:
        source, reference = self.own.times[pairs[:, 0]], self.other.times[pairs[:, 1]]
        doubt = self.own.doubt + self.other.doubt
        return fit(source, reference, tolerance, doubt, self.recorded) if len(pairs) else None

    def _unpairable(self) -> InputError:
        for factor in (5, 25):
            with suppress(Ambiguous):
                pairs = self._pairs(self.tolerance * factor)
                if len(pairs) > len(self.own.times) / 2 and (
                    found := self._fit(pairs, self.tolerance * factor)
                ):
                    residuals = found.map(self.own.times[pairs[:, 0]]) - self.other.times[pairs[:, 1]]
                    if (worst := np.nanmax(np.abs(residuals))) > self.tolerance:
                        return self._off_by(worst)
        if min(len(self.own.times), len(self.other.times)) < 6 and not self.sync.anchor:
            return self.refusal("that is too few to prove which is which", _ANCHOR)
        return self.refusal(
            "no shift pairs them",
            "Check the pulses, and that the files are of one session; `motorcode inspect` lists the codes",
        )

    def by_pattern(self) -> ClockMatch:
        """Pairs the pulses by their intervals, with or without the edges that look like bounce."""
        clean = replace(self, own=without_bounce(self.own), other=without_bounce(self.other))
        bounces = [len(a.times) - len(b.times) for a, b in ((self.own, clean.own), (self.other, clean.other))]
        # Bursts that both devices saw alike may be a code.
        attempts = [self, clean] if all(bounces) else [clean, self] if any(bounces) else [self]
        refusals = []
        for matcher in attempts:
            try:
                match = matcher._by_pattern()
            except SyncError as refusal:
                refusals.append(refusal)
                continue
            note = (
                f"{sum(bounces)} edges that closely follow another are taken as bounce, and are not paired."
            )
            notes = (*match.notes, note) if matcher is clean else match.notes
            if lost := self._lost_rows(match.source_times, match.reference_times):
                notes += (f"Warning: {lost}. To place each sample exactly, {_TIME_COLUMN}.",)
            return replace(match, notes=notes)
        if self.own.row_period and (
            lost := clean._lost_rows(*by_intervals(clean.own, clean.other, self.tolerance))
        ):
            raise self.refusal(lost, f"Check its `rate`. If that is right, {_TIME_COLUMN}")
        raise refusals[0]

    def _lost_rows(self, own: Floats, other: Floats) -> str:
        period = self.own.row_period
        if not period or len(own) < 4 or not loses_rows(own, other, period):
            return ""
        return "the source falls behind in steps, as if frames were dropped"

    def _anchor_doubts(self, pairs: Ints) -> list[str]:
        """Refuses an `anchor` or `offset` that the pulses contradict. Returns a warning if they only may."""
        if self.sync.anchor is None and self.sync.offset is None:
            return []
        key = "`offset`" if self.sync.anchor is None else f"`anchor: {self.sync.anchor}`"
        if (rival := better_pairing(self._trains(self.tolerance), pairs)) is None:
            return []
        cause = (
            f"the odd interval at {rival.time:.1f} s of the source's time, which both saw, contradicts {key}"
        )
        fix = f"It pairs them at `offset: {rival.offset:.3f} s`: state that instead"
        if rival.certain:
            raise self.refusal(cause, fix)
        return [f"Warning: {cause}, unless each just lost a pulse. {fix}, if it is right."]

    def _by_pattern(self) -> ClockMatch:
        try:
            pairs = self._pairs(self.tolerance)
        except Ambiguous:
            rough = self.sync.offset is not None
            fix = "Give an `offset` that is right to a third of their spacing" if rough else _ANCHOR
            raise self.refusal("their spacing repeats, so several pairings fit equally well", fix) from None
        doubts = self._anchor_doubts(pairs) if len(pairs) else []
        found = self._fit(pairs, self.tolerance)
        if found is None or not found.kept.any():
            raise self._unpairable()
        # With the map known, pulses that the runs passed over find their partners too.
        partners, errors = nearest_pulses(self.other.times, found.map(self.own.times))
        hits = one_to_one(partners, errors, np.abs(errors) <= self._trains(self.tolerance).tolerance)
        if self.sync.method == "pulses":  # The pair next to an unmarked pause may be a chance one, inside it.
            beside = self.own.times + np.array([[-2], [2]]) * ROUNDING
            hits &= (found.map.piece(beside) >= 0).all(axis=0)
        pairs = np.column_stack([np.flatnonzero(hits), partners[hits]])
        if not len(pairs) or len(pairs) < (np.ptp(pairs, axis=0).min() + 1) / 2:
            raise self._unpairable()
        match = self._with_sound_ends(pairs)
        return replace(match, notes=(*match.notes, *doubts))

    def by_identity(self, pairs: Ints) -> ClockMatch:
        """Fits pulses that say which is which. An outer pair that strays from the rest shows a pause."""
        match = self._of_pairs(pairs)
        own, other = self.own.times[pairs[[0, -1], 0]], self.other.times[pairs[[0, -1], 1]]
        errors = np.abs(match.map(own) - other)
        astray = own != match.source_times[[0, -1]]
        if astray.any() and self.sync.method == "trial_numbers":
            raise self._off_by(float(errors.max()))
        return _cut(match, astray)

    def _of_pairs(self, pairs: Ints) -> ClockMatch:
        """Fits pulses that are already paired, in rising order."""
        source, reference = self.own.times[pairs[:, 0]], self.other.times[pairs[:, 1]]
        found = self._fit(pairs, self.tolerance)
        if found is None or found.kept.mean() < 0.8:
            line = np.polynomial.Polynomial.fit(source, reference, 1 if len(pairs) > 2 else 0)
            raise self._off_by(float(np.abs(line(source) - reference).max()))
        if not found.kept.all():
            return self._of_pairs(pairs[found.kept])
        notes = [
            f"Its clock jumps by {-size:.4g} s after {time:.3f} s of its own time, as after a pause."
            for time, size in found.jumps[:5]
        ] + [f"It jumps {len(found.jumps) - 5} more times."] * (len(found.jumps) > 5)
        notes += self._unpaired(found.map, pairs)
        return ClockMatch(found.map, source, reference, found.drift, tuple(notes), tolerance=self.tolerance)

    def _unpaired(self, time_map: TimeMap, pairs: Ints) -> list[str]:
        """Notes on the pulses with no partner. Refuses them if they are pairs that missed the tolerance."""
        from scipy.special import pdtrc

        expected = time_map(np.delete(self.own.times, pairs[:, 0]))
        spare = np.delete(self.other.times, pairs[:, 1])
        if not len(expected) + len(spare):
            return []
        notes = [f"{len(expected)} of its pulses and {len(spare)} of the reference's have no partner."]
        if len(spare) and len(pairs) > 1:
            errors = np.abs(nearest_pulses(spare, expected)[1])
            density = len(spare) / np.ptp(self.other.times)
            allowed = _LATE_PULSES * len(pairs) * (self.sync.method == "pulses")
            quarter = typical_interval(self.own.times, self.other.times) / 4
            for reach in np.minimum([4 * self.tolerance, 20 * self.tolerance, quarter], quarter):
                near = errors[(errors > self.tolerance) & (errors <= reach)]
                by_chance = pdtrc(len(near) - 1, len(expected) * density * 2 * reach)
                if len(near) > allowed and by_chance < _COINCIDENCE:
                    raise self._off_by(near.max())
        return notes

    def _with_sound_ends(self, pairs: Ints) -> ClockMatch:
        """Ends the map wherever both devices have further pulses that do not pair."""
        counts = np.array([len(self.own.times), len(self.other.times)])
        # Past a pause a pulse can find a partner by chance, so only unbroken runs of pairs are trusted.
        steady = np.flatnonzero((np.diff(pairs, axis=0) == 1).all(axis=1))
        first, last = (steady[0], steady[-1] + 1) if len(steady) > len(pairs) / 4 else (0, len(pairs) - 1)
        if self.sync.method == "pulses" and last - first > 3:  # Even a run's outermost pair may be one.
            first, last = first + 1, last - 1
        unpaired = np.array([pairs[first].min() - first, (counts - pairs[last]).min() - (len(pairs) - last)])
        disputed = unpaired >= _DISPUTED[self.sync.method]
        match = self._of_pairs(pairs[first if disputed[0] else 0 : last + 1 if disputed[1] else None])
        proven = self.own.times[pairs[[first, last], 0]]
        if unpaired.max() > max(8, len(pairs) / 10):
            raise self.refusal(
                f"they pair only from {proven[0]:.1f} to {proven[1]:.1f} s of the source's time",
                "If a device paused, evenly spaced pulses cannot say for how long: make each part a source "
                "with its own `offset`. Otherwise check the pulses and `tolerance`",
            )
        notes = list(match.notes)
        for side, time, count, cut in zip(
            ("before", "after"), match.map(proven), unpaired, disputed, strict=True
        ):
            if count and not cut:
                notes.append(
                    f"Warning: {side} {time:.3f} s of the session both devices have a pulse with no partner. "
                    "If either paused there, the times of that end are wrong."
                )
        if self.sync.anchor and (np.ptp(pairs, axis=0) + 1).tolist() != counts.tolist():
            notes.append(
                f"The trains do not both begin and end together, so check `anchor: {self.sync.anchor}`."
            )
        return _cut(replace(match, notes=tuple(notes), proven=(proven[0], proven[1])), disputed)


def _cut(match: ClockMatch, ends: Bools) -> ClockMatch:
    """The match with no time for what lies before its first pair, or after its last, or both."""
    starts, stops = match.map.starts.copy(), match.map.stops.copy()
    if ends[0]:
        starts[0] = match.source_times[0] - ROUNDING
    if ends[1]:
        stops[-1] = match.source_times[-1] + ROUNDING
    return replace(match, map=replace(match.map, starts=starts, stops=stops))
