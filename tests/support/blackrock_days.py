"""Small simulated Blackrock files for tests."""

from datetime import UTC, datetime

import numpy as np

from nwb_motorcode.readers.blackrock.options import BlackrockOptions
from nwb_motorcode.readers.blackrock.source import read_blackrock
from nwb_motorcode.simulation.files import blackrock as files

STARTED = datetime(2024, 3, 5, 14, 30, 1, 250000, tzinfo=UTC)
PTP_START = 1_688_252_801_327_128_558
TWO = files.electrodes([1, 2])


def counts(rows, columns=2, seed=0):
    return np.random.default_rng(seed).integers(-2000, 2000, (rows, columns), dtype=np.int16)


def nev(path, *packets, channels=TWO, started=STARTED, **form):
    return files.write_nev(path, packets, channels, started=started, **form)


def nsx(path, *blocks, channels=TWO, rate=1000, started=STARTED, **form):
    return files.write_nsx(path, blocks, channels, rate=rate, started=started, **form)


def ptp_nsx(path, nanoseconds, samples, started=STARTED):
    ticks = PTP_START + np.asarray(nanoseconds, np.int64)
    return files.write_ptp_nsx(path, [(ticks, samples)], TWO, rate=1000, started=started)


def read(*paths, **options):
    (source,) = read_blackrock(paths, BlackrockOptions(**options))
    return source


def named(things, name):
    (thing,) = (thing for thing in things if thing.name == name)
    return thing


def all_samples(signal):
    return np.concatenate([segment.samples[:] for segment in signal.segments])


def all_times(signal):
    return np.concatenate([segment.times() for segment in signal.segments])


def waveforms(train):
    return train.snippets.store[:][train.snippets.rows, : train.snippets.width]


def patch(path, offset, content):
    raw = bytearray(path.read_bytes())
    raw[offset : offset + len(content)] = content
    path.write_bytes(raw)


def says(source, words):
    return any(words in note for note in source.notes)


def assert_consistent(source):
    """What `readers.base.model` promises of every source."""
    for signal in source.signals:
        assert len(all_samples(signal)) == len(all_times(signal))
        assert all(len(segment) for segment in signal.segments)
        assert (np.diff(all_times(signal)) >= 0).all()
    for train in source.spikes:
        assert (np.diff(train.times) >= 0).all()
        span = np.searchsorted(source.observed[:, 0], train.times, "right") - 1
        assert (span >= 0).all() and (train.times <= source.observed[span, 1]).all()
        assert train.snippets is None or len(waveforms(train)) == len(train.times)
    for events in source.events:
        assert (np.diff(events.times) >= 0).all()
    assert (np.diff(source.observed.ravel()) >= 0).all()
