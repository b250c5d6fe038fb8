"""An Optotrak camera, a Utah array on a Plexon and EMG on a TDT, tied together by one line of pulses."""

from pathlib import Path

import numpy as np

from nwb_motorcode.core.typing import Floats
from nwb_motorcode.simulation.files.optotrak import write_odau, write_positions
from nwb_motorcode.simulation.files.plexon import PlxContinuous, PlxUnit, volts_per_count, write_plx
from nwb_motorcode.simulation.files.tdt import BASE_RATE, StreamStore, Strobes, write_tdt
from nwb_motorcode.simulation.hardware import PLEXON
from nwb_motorcode.simulation.muscles import raw_emg
from nwb_motorcode.simulation.rigs import voltages
from nwb_motorcode.simulation.rigs.clocks import SESSION_START, Clock, dropouts, pulse_line
from nwb_motorcode.simulation.rigs.words import event_words
from nwb_motorcode.simulation.truth import Truth

CAMERA_CLOCK = Clock(late=1.3, ppm=60)
TDT_CLOCK = Clock(late=0.7, ppm=-35)
_GAIN = 1000
_EMG_RATE = BASE_RATE / 12
_ODAU_RATE = 600
_CURSOR_RATE = 100
_CURSOR_METERS_PER_VOLT = 0.05
_CENTER_IN_CAMERA = np.array([120.0, -80.0, -2200.0])


def write_files(rng: np.random.Generator, truth: Truth, folder: Path) -> None:
    pulses = np.cumsum(rng.uniform(0.3, 1.5, int(truth.duration / 0.3)))
    pulses = np.round(pulses[pulses < truth.duration - 0.1] * PLEXON.tick_rate) / PLEXON.tick_rate
    _write_plexon(rng, truth, pulses, folder / "simulated.plx")
    voltages.write_map(folder / "M1.cmp", range(1, 97))
    _write_optotrak(rng, truth, pulses, folder / "simulated.n3d")

    emg = raw_emg(rng, truth.emg, TDT_CLOCK.sample_times(_EMG_RATE, truth.duration))
    heard = pulses[(pulses > TDT_CLOCK.late) & (rng.random(len(pulses)) > 0.02)]
    stores = StreamStore("EMGs", emg, _EMG_RATE), Strobes("Sync", TDT_CLOCK.reading(heard))
    write_tdt(folder / "emg", stores, started=TDT_CLOCK.started, tank="simulated")


def _write_plexon(rng: np.random.Generator, truth: Truth, pulses: Floats, path: Path) -> None:
    scale = volts_per_count(_GAIN)
    lfp = voltages.in_counts(voltages.field_potentials(rng, truth, PLEXON), scale)
    continuous = [
        PlxContinuous(f"FP{channel:02}", voltages.LFP_RATE, [(0, counts)], _GAIN)
        for channel, counts in enumerate(lfp.T, 1)
    ]
    if truth.cursor is not truth.hand:
        volts = truth.cursor.at(np.arange(0, truth.duration, 1 / _CURSOR_RATE)) / _CURSOR_METERS_PER_VOLT
        continuous += [
            PlxContinuous(f"AI{channel:02}", _CURSOR_RATE, [(0, counts)])
            for channel, counts in enumerate(voltages.in_counts(volts, volts_per_count(1)).T, 1)
        ]
    write_plx(
        path,
        units=[PlxUnit(*train) for train in voltages.trains(rng, truth, PLEXON, scale)],
        strobed=event_words(truth.trials, PLEXON.tick_rate),
        events={1: np.rint(pulses * PLEXON.tick_rate).astype(np.int64)},
        continuous=continuous,
        started=SESSION_START,
        clock=PLEXON.tick_rate,
        spike_gain=_GAIN,
    )


def _write_optotrak(rng: np.random.Generator, truth: Truth, pulses: Floats, path: Path) -> None:
    rate = 60 if truth.cursor is truth.hand else 50
    times = CAMERA_CLOCK.sample_times(rate, truth.duration)
    right, up, near = 1000 * truth.hand.at(times).T
    millimeters = rng.normal(_CENTER_IN_CAMERA + np.column_stack([up, right, -near]), 0.02)
    millimeters[dropouts(rng, times, every=40, width=0.15)] = np.nan
    write_positions(path, millimeters[:, None], rate, CAMERA_CLOCK.started)
    line = 5.0 * pulse_line(CAMERA_CLOCK.sample_times(_ODAU_RATE, truth.duration), pulses, width=0.05)
    write_odau(path.with_suffix(".nov"), line[:, None], _ODAU_RATE, CAMERA_CLOCK.started)
