"""One simulated session, which each lab's test writes in that lab's layout, and comparisons with it."""

import numpy as np
from numpy.testing import assert_allclose

from nwb_motorcode.simulation.day import simulate
from nwb_motorcode.simulation.files import blackrock
from nwb_motorcode.simulation.rigs.clocks import SESSION_START
from tests.support.table_day import convert, faults

TRUTH = simulate("center-out", units=4, trials=8)
TRIALS = list(TRUTH.trials.itertuples())
CHANNELS = [1, 1, 2, 3]
SORT_CODES = [1, 2, 1, 1]


def converted(folder, recipe):
    """The file, once `check` has found no fault in it."""
    done = convert(folder, recipe, extends=None)
    assert not (found := faults(done)), found
    return done


def within(times, trial):
    return times[(times >= trial.start_time) & (times < trial.stop_time)]


def in_trials(times):
    return np.concatenate([within(times, trial) for trial in TRIALS])


def samples_of(trial, rate=1000):
    return trial.start_time + np.arange(round((trial.stop_time - trial.start_time) * rate)) / rate


def noise(rows, columns, seed=0):
    return np.random.default_rng(seed).normal(0, 100, (rows, columns)).astype(np.int16)


def write_nev(path, words=(), spikes=TRUTH.spikes):
    """`words` are (time, code) pairs."""
    shape = np.rint(-400 * np.exp(-0.5 * ((np.arange(48) - 10) / 2) ** 2)).astype(np.int16)
    packets = [
        blackrock.spike_packets(np.rint(times * 30000), channel, code, np.tile(shape, (len(times), 1)))
        for times, channel, code in zip(spikes, CHANNELS, SORT_CODES, strict=True)
    ]
    times, codes = np.reshape(sorted(words), (-1, 2)).T
    packets.append(blackrock.word_packets(np.rint(times * 30000), codes.astype(int)))
    inputs = blackrock.electrodes(range(1, 4))
    blackrock.write_nev(path, [blackrock.in_time_order(*packets)], inputs, started=SESSION_START)


def write_analog(path, volts, rate):
    inputs = [blackrock.analog_input(129 + at, f"ainp{at + 1}") for at in range(volts.shape[1])]
    counts = np.rint(np.nan_to_num(volts) * 32767 / 5).astype(np.int16)
    blackrock.write_nsx(path, [(0, counts)], inputs, rate=rate, started=SESSION_START)


def assert_spikes(units, trains, within=1e-9):
    assert len(units) == len(trains)
    for found, true in zip(units["spike_times"][:], trains, strict=True):
        assert_allclose(found, true, rtol=0, atol=within)


def assert_follows(series, true, within=1e-9):
    """`true` gives the values at any times."""
    values = series.get_data_in_units()
    assert len(values) > 100
    assert_allclose(
        values, true(np.asarray(series.get_timestamps())).reshape(values.shape), rtol=0, atol=within
    )


def assert_trials(nwb, *names, within=1e-6):
    for name in names:
        found, true = nwb.trials[name].data[:], TRUTH.trials[name].to_numpy()
        if true.dtype.kind == "f":
            assert_allclose(found, true, rtol=0, atol=within, err_msg=name)
        else:
            assert list(found) == list(true), name


def series(nwb, name):
    (found,) = (each for each in nwb.objects.values() if each.name == name and hasattr(each, "conversion"))
    return found
