"""Simulated devices whose true clocks are known."""

import numpy as np

from nwb_motorcode.conversion.sync.align import align
from nwb_motorcode.readers.base.model import Channel, Device, Events, Segment, Signal, Source, Table
from nwb_motorcode.recipe.sync import Sync

PULSES = {"method": "pulses", "reference": {}, "source": {}}


def device(name, *, instrument=None, trial_clock=None, format=None, **contents):
    return Source(
        name, format or name, (), Device("", name, instrument=instrument, trial_clock=trial_clock), **contents
    )


def events(times, codes=None, name="sync"):
    order = np.argsort(times, kind="stable")
    columns = {} if codes is None else {"code": np.broadcast_to(codes, len(order))[order]}
    return (Events(name, np.asarray(times, float)[order], columns),)


def analog(values, rate, start=0.0, name="analog", label="line", **fields):
    values = np.asarray(values).reshape(len(values), -1)
    return Signal(name, "analog", (Channel(1, label),), (Segment(values, start, rate),), **fields)


def trials(starts, length, **columns):
    return Table("trials", {"start_time": starts, "stop_time": starts + length, **columns})


def uneven(rng, duration, shortest=0.5, longest=1.5):
    times = np.cumsum(rng.uniform(shortest, longest, int(duration / shortest)))
    return times[times < duration]


def damaged(rng, times, lost=0.05, extra=0.0, jitter=3e-5):
    kept = times[rng.random(len(times)) >= lost]
    spurious = rng.uniform(times[0], times[-1], int(extra * len(times)))
    return np.sort(np.concatenate([kept + rng.uniform(-jitter, jitter, len(kept)), spurious]))


def aligned(reference, source, /, **sync):
    """The moved source and its alignment."""
    sources, (alignment,) = align({"neural": reference, "arm": source}, {"arm": Sync(**sync)}, "neural")
    return sources["arm"], alignment


def errors_after(reference_pulses, own_pulses, clock, true_times, **sync):
    """How far from `true_times` the samples end up that the device stamped with `clock`; NaN if left out."""
    stamps = clock(true_times)
    probe = Segment(np.arange(len(stamps))[:, None], stamps[0], 1 / np.diff(stamps).min(initial=1), stamps)
    source = device(
        "arm", events=events(own_pulses), signals=(Signal("x", "analog", (Channel(1, "x"),), (probe,)),)
    )
    moved, alignment = aligned(device("neural", events=events(reference_pulses)), source, **PULSES | sync)
    errors = np.full(len(true_times), np.nan)
    for segment in moved.signals[0].segments:
        rows = segment.samples[:][:, 0]
        errors[rows] = segment.times() - true_times[rows]
    return errors, alignment
