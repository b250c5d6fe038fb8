"""Small simulated Plexon and NeuroExplorer files, and ways to read them whole."""

from datetime import datetime

import numpy as np

from nwb_motorcode.readers.plexon import nex_layout as nex
from nwb_motorcode.readers.registry import format_named, format_of
from nwb_motorcode.simulation.files.nex import NexVariable
from nwb_motorcode.simulation.files.plexon import PlxContinuous, PlxUnit

STARTED = datetime(2021, 3, 4, 5, 6, 7)


def read(path, **options):
    entry = format_named("offline_sorter") if path.suffix == ".txt" else format_of(path)
    (source,) = entry.read([path], entry.options(**options))
    return source


def counts(*shape, seed=0):
    return np.random.default_rng(seed).integers(-2000, 2000, shape, dtype=np.int16)


def named(things):
    return {thing.name: thing for thing in things}


def waveforms(train):
    return train.snippets.store[:][train.snippets.rows, : train.snippets.width]


def patch(path, dtype, byte=0, **fields):
    """Change fields of the record at a byte of a file."""
    data = bytearray(path.read_bytes())
    record = np.frombuffer(data, dtype, 1, byte)
    for name, value in fields.items():
        record[name] = value
    path.write_bytes(data)
    return path


def small_day():
    """Arguments for `write_plx` and `write_pl2`."""
    return {
        "units": [
            PlxUnit(1, 0, np.arange(5) * 900 + 7, counts(5, 32)),
            PlxUnit(2, 1, np.arange(8) * 700 + 11, counts(8, 32, seed=1)),
        ],
        "strobed": (np.array([100, 4000]), np.array([17, 40000])),
        "continuous": [
            PlxContinuous("WB02", 40000, [(62, counts(1500, seed=2))], gain=250),
            PlxContinuous("AI01", 1000, [(40, counts(30, seed=3)), (4000, counts(20, seed=4))]),
        ],
        "started": STARTED,
    }


def nex_variables():
    ticks = np.array([100, 900, 2500])
    return [
        NexVariable(nex.NEURON, "sig003b", ticks, wire=3, unit=2),
        NexVariable(nex.WAVEFORM, "sig003b_wf", ticks, samples=counts(3, 32), wire=3, unit=2),
        NexVariable(nex.EVENT, "Reward", ticks + 1),
        NexVariable(nex.INTERVAL, "Hold", ticks, ends=ticks + 400),
        NexVariable(
            nex.MARKER, "Strobed", ticks, fields={"DIO": ["00017", "40000", "3"], "Why": list("abc")}
        ),
        NexVariable(
            nex.CONTINUOUS,
            "AD01",
            np.array([40, 4000]),
            firsts=np.array([0, 30]),
            samples=counts(50),
            rate=1000,
        ),
    ]
