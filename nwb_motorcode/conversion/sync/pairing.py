"""Finds which pulse of one train is which of another, from the pattern of their intervals.

A seed is a pulse whose next few intervals recur in the other train. From there a run of pairs grows both
ways, following the drift. A run stands only if chance cannot explain it and no other shift comes close.
What is left on either side, as after a pause, is paired in the same way.
"""

from dataclasses import dataclass

import numpy as np

from nwb_motorcode.core.typing import Bools, Floats, Ints

MAX_DRIFT = 2e-3
"""Wide enough for video at 29.97 Hz that is labelled 30 Hz."""
_PROBES = 10
_SEEDS = 16
_WITNESSES = 5
_LONG_RUN = 20
_RIVALS = 40
_BURST_GAP = 5.5
"""In typical intervals: more than a few lost pulses would leave."""
_MEMORY = 256
"""The pairs that predict the next ones."""
_FALSE_PAIRING = 1e-3
_OVERLAP = 3
"""Neighbouring runs may both claim this many pulses, so that a chance pair at a run's end is found out."""


class Ambiguous(Exception):
    """Several pairings fit."""


def nearest_pulses(times: Floats, wanted: Floats) -> tuple[Ints, Floats]:
    """The index of the nearest of `times` to each wanted one, and how much later it is."""
    index = np.searchsorted((times[1:] + times[:-1]) / 2, wanted)
    return index, times[index] - wanted


def typical_interval(*trains: Floats) -> float:
    """The median interval of the densest train."""
    return min((float(np.median(np.diff(train))) for train in trains if len(train) > 1), default=np.inf)


def one_to_one(partners: Ints, errors: Floats, hits: Bools) -> Bools:
    """The hits, less those whose partner has a closer one."""
    rows = np.flatnonzero(hits)
    rows = rows[np.argsort(np.abs(errors[rows]), kind="stable")]
    kept = np.zeros(len(hits), bool)
    kept[rows[np.unique(partners[rows], return_index=True)[1]]] = True
    return kept


@dataclass(frozen=True, eq=False)
class Trains:
    """Two rising trains. Pairs are rows of (index in `source`, index in `reference`)."""

    source: Floats
    reference: Floats
    tolerance: float

    def _expected(self, pairs: Ints, times: Floats) -> tuple[Floats, Floats]:
        """Where the latest pairs put later pulses, and by how much that may be wrong."""
        own = self.source[pairs[-_MEMORY:, 0]]
        offsets = self.reference[pairs[-_MEMORY:, 1]] - own
        centred, span, noise = own - own.mean(), own[-1] - own[0], self.tolerance / np.sqrt(len(own))
        drift, doubt = 0.0, MAX_DRIFT
        if span * MAX_DRIFT > 2 * noise:
            drift = np.clip(centred @ (offsets - offsets[0]) / (centred @ centred), -MAX_DRIFT, MAX_DRIFT)
            doubt = 2 * noise / span
        expected = times + offsets.mean() + drift * (times - own.mean())
        return expected, self.tolerance + noise + doubt * (times - own[-1])

    def _forward(self, pairs: Ints, leap: bool) -> Ints:
        widest = typical_interval(self.source, self.reference) / 3
        runs, recent, first = [pairs], pairs[-_MEMORY:], pairs[-1, 0] + 1
        while first < len(self.source):
            expected, window = self._expected(recent, self.source[first : first + max(len(recent), 8)])
            partners, errors = nearest_pulses(self.reference, expected)
            hits = (np.abs(errors) <= np.minimum(window, widest)) & (partners > recent[-1, 1])
            hits = one_to_one(partners, errors, hits)
            # The run goes on for as long as over a third of the pulses find a partner.
            gain = np.cumsum(np.where(hits, 1, -0.5))
            if gain.max() > 0:
                rows = np.flatnonzero(hits[: gain.argmax() + 1])
                runs.append(np.column_stack([first + rows, partners[rows]]))
                recent, first = np.vstack([recent, runs[-1]])[-_MEMORY:], first + rows[-1] + 1
            else:
                first = self._resumption(recent, first + 1) if leap else len(self.source)
        return np.vstack(runs)

    def _resumption(self, pairs: Ints, first: int) -> int:
        """The next pulse from which the same clock pairs again, as after a spell when one device was off."""
        expected, window = self._expected(pairs, self.source[first:])
        hits = np.abs(nearest_pulses(self.reference, expected)[1]) <= np.minimum(window, 2 * self.tolerance)
        dense = np.flatnonzero(np.convolve(np.append(hits, np.zeros(12)), np.ones(12), "valid") >= 10)
        return first + int(dense[0]) if len(dense) else len(self.source)

    def grown(self, own: int, partner: int, *, leap: bool = False) -> Ints:
        """The run through one pair."""
        later = self._forward(np.array([[own, partner]]), leap)
        last = np.array([len(self.source), len(self.reference)]) - 1
        mirrored = Trains(-self.source[::-1], -self.reference[::-1], self.tolerance)
        return np.asarray((last - mirrored._forward((last - later)[::-1], leap))[::-1])

    def _seed_scores(self, own: int) -> Floats:
        """For each reference pulse, the share of the intervals around pulse `own` that recur around it."""
        first = max(min(own, len(self.source) - _PROBES - 1), 0)
        lags = np.delete(self.source[first : first + _PROBES + 1], own - first) - self.source[own]
        windows = 2 * self.tolerance + MAX_DRIFT * np.abs(lags)
        errors = [np.abs(nearest_pulses(self.reference, self.reference + lag)[1]) for lag in lags]
        return np.asarray(np.mean(np.array(errors) <= windows[:, None], axis=0))

    def _has_rival(self, run: Ints, partner: int, scores: Floats) -> bool:
        distance = np.abs(np.arange(len(scores)) - partner)
        others = np.union1d(np.lexsort((distance, -scores))[:_RIVALS], np.flatnonzero(distance <= 2))
        shifts = self.reference[others] - self.reference[partner]
        paired = self.reference[run[:, 1]]
        for shift in shifts[np.abs(shifts) > 2 * self.tolerance]:
            if np.mean(np.abs(nearest_pulses(self.reference, paired + shift)[1]) <= 2 * self.tolerance) > 0.5:
                return True
        return False

    def _beats_chance(self, run: Ints, chance: float) -> bool:
        """Whether pulses that each find a partner with the probability `chance` would not make such a run."""
        from scipy.special import bdtrc

        by_density = 4 * self.tolerance * len(self.reference) / np.ptp(self.reference)
        likelihood = bdtrc(len(run) - 2, run[-1, 0] - run[0, 0], min(max(chance, by_density), 1.0))
        # Any pulse of either train could have begun a run, so that first pair is no evidence.
        return bool(len(self.source) * len(self.reference) * likelihood < _FALSE_PAIRING)

    def _stands(self, run: Ints) -> bool:
        """Whether a run is proven. Several of its pairs are asked, since any one may be two stray pulses."""
        if len(run) < 3 or (len(run) < _LONG_RUN and not self._beats_chance(run, 0)):
            return False
        probabilities = []
        for own, partner in run[_spread(slice(0, len(run)), _WITNESSES)]:
            scores = self._seed_scores(own)
            if self._has_rival(run, partner, scores):
                raise Ambiguous
            probabilities.append(np.delete(scores, partner).mean())
        return self._beats_chance(run, float(np.mean(probabilities)))

    def _one_run(self, seeds: slice) -> Ints | None:
        ambiguous = False
        for own in _spread(seeds, _SEEDS):
            scores = self._seed_scores(own)
            best = np.argsort(-scores, kind="stable")[:2]
            for run in (self.grown(own, int(partner)) for partner in best[scores[best] > 0]):
                try:
                    if self._stands(run):
                        return run
                except Ambiguous:
                    half = min(len(self.source), len(self.reference)) / 2
                    if len(run) >= max(_LONG_RUN, half):
                        raise
                    ambiguous |= len(run) >= min(_LONG_RUN, half)
        if ambiguous:
            raise Ambiguous
        return None

    def pairs(self) -> Ints:
        """Every pair that the pattern proves. Raises `Ambiguous` if it proves none because it repeats."""
        try:
            return self._all_runs()
        except Ambiguous:
            # Even pulses that come in bursts, as a camera's frames do, are told apart by the bursts' starts.
            own, other = (
                np.flatnonzero(np.diff(train) > _BURST_GAP * typical_interval(train)) + 1
                for train in (self.source, self.reference)
            )
            starts = Trains(self.source[own], self.reference[other], self.tolerance)._all_runs()
            if not len(starts):
                raise
            return np.column_stack([own[starts[:, 0]], other[starts[:, 1]]])

    def _all_runs(self) -> Ints:
        runs: list[Ints] = []
        pending = [(np.zeros(2, int), np.array([len(self.source), len(self.reference)]))]
        while pending:
            first, stop = pending.pop()
            if (stop - first).min() < 3:
                continue
            start, end = np.maximum(first - _OVERLAP, 0), stop + _OVERLAP
            part = Trains(self.source[start[0] : end[0]], self.reference[start[1] : end[1]], self.tolerance)
            try:
                run = part._one_run(slice(first[0] - start[0], stop[0] - start[0]))
            except Ambiguous:
                if not runs:
                    raise
                continue
            if run is not None:
                runs.append(run + start)
                pending += [(first, runs[-1][0]), (runs[-1][-1] + 1, stop)]
        if not runs:
            return np.empty((0, 2), int)
        pairs = _uncontested(np.unique(np.vstack(runs), axis=0))
        return pairs[~np.isin(pairs[:, 0], [own for run in runs for own in _loose_ends(run[:, 0])])]

    def anchored(self, anchor: str | float) -> Ints:
        """The run through the `first` or `last` pulses, or those that a rough offset brings together."""
        if anchor == "first":
            return self.grown(0, 0, leap=True)
        if isinstance(anchor, str):
            return self.grown(len(self.source) - 1, len(self.reference) - 1, leap=True)
        partners, errors = nearest_pulses(self.reference, self.source + anchor)
        interval = typical_interval(self.source, self.reference)
        # Drift soon outgrows a rough offset, so only the first pulses that both saw are asked.
        rows = np.flatnonzero(np.abs(errors) <= interval / 2)[:9]
        if not len(rows):
            return np.empty((0, 2), int)
        own = rows[np.argsort(errors[rows])[len(rows) // 2]]
        if abs(errors[own]) > interval / 3:
            raise Ambiguous
        return self.grown(int(own), int(partners[own]), leap=True)


def _spread(rows: slice, count: int) -> list[int]:
    """Up to `count` rows from all over a range."""
    return [int(row) for row in np.unique(np.linspace(rows.start, rows.stop - 1, count).round())]


def _loose_ends(own: Ints) -> Ints:
    """A run's outermost pulses, if a miss parts them from the rest: they may have paired by chance."""
    steady = np.flatnonzero(np.diff(own) == 1)
    return np.append(own[: steady[0]], own[steady[-1] + 2 :]) if len(steady) else own[:0]


def _uncontested(pairs: Ints) -> Ints:
    """The sorted pairs that neither share a pulse with another nor cross one."""
    after_all = np.vstack([[True, True], pairs[1:] > np.maximum.accumulate(pairs)[:-1]])
    before_all = np.vstack([pairs[:-1] < np.minimum.accumulate(pairs[::-1])[::-1][1:], [True, True]])
    return np.asarray(pairs[(after_all & before_all).all(axis=1)])
