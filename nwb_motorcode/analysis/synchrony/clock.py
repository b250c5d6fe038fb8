"""Spike times with the tick of their clock, which decides how many instants a window holds."""

import numpy as np

from nwb_motorcode.analysis.steps.periods import runs
from nwb_motorcode.core.errors import MissingDataError
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.session.model import Counts, Spikes
from nwb_motorcode.session.responses import Responses

_COARSEST_TICK = 0.05
_SAME_INSTANT = 2e-7
_LONGEST_SECONDS = 3 * 86_400


def spike_times(responses: Responses, width: float, notes: list[str]) -> tuple[Spikes, float]:
    """The spikes, and their tick or 0 if none shows. Those of fine bins are put at the bins' centres."""
    source = responses.source
    assert isinstance(source, Spikes | Counts)
    if (seconds := np.diff(responses.observed()).sum()) > _LONGEST_SECONDS:
        raise MissingDataError(
            f"{responses.session_name} was observed for {seconds:.3g} s, which is too long to jitter. "
            "Check that its spike times and `obs_intervals` are in seconds."
        )
    tick = source.width if isinstance(source, Counts) else clock_tick(source.times)
    if tick > 1.01 * width:
        raise MissingDataError(
            f"{responses.session_name} times its spikes to {1000 * tick:.3g} ms, which is too coarse for "
            f"synchrony. It needs spike times, or bins at most {1000 * width:g} ms wide."
        )
    if tick:
        notes.append(
            f"Spike times fall on ticks of {1000 * tick:.4g} ms, and are jittered among those ticks."
        )
    return (_from_counts(responses) if isinstance(source, Counts) else source), tick


def _from_counts(responses: Responses) -> Spikes:
    bins = responses.session_bins(responses.resolution)
    times, observed = [], []
    for _, unit in responses.blocks(bins, values=1):
        counts = unit.counts(bins)[:, 0]
        seen = np.isfinite(counts)
        if (counts[seen] % 1).any() or (counts[seen] < 0).any():
            raise MissingDataError(
                f"{responses.session_name} holds rates, not spikes. Synchrony needs spike times."
            )
        times.append(np.repeat(bins.centers[seen], counts[seen].astype(int)))
        observed.append(np.array([bins.edges[[run.start, run.stop]] for run in runs(seen)]).reshape(-1, 2))
    return Spikes(tuple(times), tuple(observed))


def clock_tick(trains: tuple[Floats, ...]) -> float:
    """The step of which short intervals between spikes are multiples, or 0.

    Short intervals show it even if the clock was stretched, or shifted trial by trial, to align it.
    """
    intervals = np.diff(np.sort(np.concatenate(trains)))
    intervals = np.sort(intervals[intervals > _SAME_INSTANT])
    if len(intervals) < 20:
        return 0.0
    shortest = intervals[len(intervals) // 1000]
    # Rounding, as to microseconds, spreads intervals of one length to both sides.
    shortest = intervals[(intervals > shortest / 1.2) & (intervals < 1.2 * shortest)].mean()
    short = intervals[intervals < 50 * shortest]
    for tick in shortest / np.arange(1, 5):
        ticks = np.rint(short / tick)
        fits = np.mean(np.abs(short / tick - ticks) < 0.15) > 0.98
        if fits and len(short) >= 20 and len(np.unique(ticks)) >= 3 and tick < 1.01 * _COARSEST_TICK:
            return float(short.sum() / ticks.sum())
    return 0.0


def half_width(seconds: float, tick: float) -> float:
    """The reach of "within `seconds`", with each tick owning the half tick to either side of it."""
    return (np.floor(seconds / tick + 0.05) + 0.5) * tick if tick else seconds + 1e-9


def whole_ticks(seconds: float, tick: float) -> float:
    """The nearest length that holds the same number of ticks wherever it lies."""
    return max(round(seconds / tick), 1) * tick if tick else seconds
