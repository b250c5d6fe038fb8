"""Two things that real units do: they are lost or found midway, and they fire in bursts."""

from dataclasses import replace

import numpy as np

from nwb_motorcode.core.intervals import overlap, union, within
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.session.model import Counts, Spikes
from nwb_motorcode.session.responses import Responses

BURST_GAP = 0.01
"""Seconds. A spike that follows another this soon belongs to its burst."""
_PIECES = 400
_LEAST_SHARE, _LEAST_SECONDS = 0.05, 20.0
"""Of a silence, and of the activity that it is judged by."""
_RESIDUE = 0.1
"""A lost unit's sort still catches some noise: up to this share of its lowest earlier rate."""
_FEWEST_MISSING = 15
"""Spikes that the lowest earlier rate would have put in the silence."""
_FEWEST_SPIKES = 50
"""A unit with fewer in the whole session is merely sparse."""
_LONGEST_BURST, _MOST_SPIKES = 100, 5000
_EXCESS, _SIGMAS = 1.25, 4.0


def held_spans(responses: Responses) -> Floats:
    """Each unit's (start, stop) without a lasting silence at either end. An end with none is infinite."""
    spans, source = np.tile([-np.inf, np.inf], (len(responses), 1)), responses.source
    for unit, span in enumerate(spans):
        if isinstance(source, Spikes):
            edges, counts, seconds = _pieces_of_train(source.times[unit], union(source.observed[unit]))
        elif isinstance(source, Counts):
            edges, counts, seconds = _pieces_of_counts(source, unit)
        else:
            break
        if seconds <= 0 or counts.sum() < _FEWEST_SPIKES or (counts < 0).any():
            continue
        least = int(np.ceil(max(_LEAST_SHARE * len(counts), _LEAST_SECONDS / seconds)))
        active = np.flatnonzero(counts)
        # A unit that came late and also left early is judged by the time between.
        if silent := _final_silence(counts[active[0] :], least):
            span[1] = edges[len(counts) - silent - 1]
        if early := _final_silence(counts[: len(counts) - silent if silent else active[-1] + 1][::-1], least):
            span[0] = edges[early + 1]
    return spans


def _pieces_of_train(times: Floats, observed: Floats) -> tuple[Floats, Floats, float]:
    """The edges of equal pieces of the observed time, the spikes in each, and the seconds in one."""
    if not len(observed):
        return np.empty(0), np.empty(0), 0.0
    elapsed = np.repeat(np.append(0, np.cumsum(np.diff(observed))), 2)[1:-1]
    edges = np.interp(np.linspace(0, elapsed[-1], _PIECES + 1), elapsed, observed.ravel())
    return edges, np.diff(np.searchsorted(times, edges)).astype(float), elapsed[-1] / _PIECES


def _pieces_of_counts(source: Counts, unit: int) -> tuple[Floats, Floats, float]:
    counts = np.ascontiguousarray(source.counts[:, unit], dtype=float)
    rows = np.flatnonzero(~np.isnan(counts))
    if not len(rows):
        return np.empty(0), np.empty(0), 0.0
    firsts = np.unique(np.arange(_PIECES) * len(rows) // _PIECES)
    edges = np.append(source.starts[rows[firsts]], source.starts[rows[-1]] + source.width)
    return edges, np.add.reduceat(counts[rows], firsts), len(rows) * source.width / len(firsts)


def _final_silence(counts: Floats, least: int) -> int:
    """How many pieces at the end are far quieter than the unit ever was before, if `least` or more."""
    total, split = np.cumsum(counts), np.arange(least, len(counts) - least + 1)
    if not len(split):
        return 0
    before, after = total[split - 1], total[-1] - total[split - 1]
    parts = ((before, split), (after, len(counts) - split))
    likelihood = sum(part * np.log(np.maximum(part, 1e-300) / pieces) for part, pieces in parts)
    falls = after * split < _RESIDUE * before * (len(counts) - split)
    if not falls.any():
        return 0
    first = int(split[np.where(falls, likelihood, -np.inf).argmax()])
    # Bursts and slow drift make lulls, so the rate to judge by is that of the quietest earlier stretch.
    silent = len(counts) - first
    length = min(silent, max(first // 3, 1))
    expected = np.convolve(counts[:first], np.ones(length), "valid").min() * silent / length
    return silent if expected >= _FEWEST_MISSING and counts[first:].sum() < _RESIDUE * expected else 0


def only_within(responses: Responses, spans: Floats) -> Responses:
    """The same units, unobserved outside each one's own (start, stop)."""
    source, cut = responses.source, np.flatnonzero(np.isfinite(spans).any(axis=1))
    if isinstance(source, Spikes):
        times, observed = list(source.times), list(source.observed)
        for unit in cut:
            observed[unit] = overlap(union(observed[unit]), spans[[unit]])
            times[unit] = times[unit][within(observed[unit], times[unit])]
        return replace(responses, source=Spikes(tuple(times), tuple(observed)))
    assert isinstance(source, Counts)
    counts = source.counts.astype(np.promote_types(source.counts.dtype, np.float32))
    for unit in cut:
        counts[~within(spans[[unit]], source.centers), unit] = np.nan
    return replace(responses, source=replace(source, counts=counts))


def is_bursty(times: Floats, gap: float = BURST_GAP) -> bool:
    """Whether spikes follow each other within `gap` clearly more often than at two to four times that."""
    within_gap, usual, starts = 0, 0.0, np.arange(0, len(times), len(times) // _MOST_SPIKES + 1)
    for later in range(1, _LONGEST_BURST):
        starts = starts[starts < len(times) - later]
        delays = (times[starts + later] - times[starts]) / gap - 1e-4
        starts, delays = starts[delays <= 4], delays[delays <= 4]
        if not len(starts):
            break
        within_gap, usual = within_gap + int((delays <= 1).sum()), usual + (delays > 2).sum() / 2
    return bool(within_gap > _EXCESS * usual + _SIGMAS * np.sqrt(1.5 * usual + 1))


def burst_onsets(times: Floats, gap: float = BURST_GAP) -> Floats:
    """The first spike of each burst, and the single spikes."""
    return times[np.diff(times, prepend=-np.inf) > (1 + 1e-4) * gap]
