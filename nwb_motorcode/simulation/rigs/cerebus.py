"""Utah arrays on a Cerebus, whose analog inputs can record the task."""

from pathlib import Path

import numpy as np

from nwb_motorcode.core.typing import Array
from nwb_motorcode.simulation.files import blackrock
from nwb_motorcode.simulation.hardware import CEREBUS
from nwb_motorcode.simulation.muscles import raw_emg
from nwb_motorcode.simulation.rigs import voltages
from nwb_motorcode.simulation.rigs.clocks import SESSION_START
from nwb_motorcode.simulation.rigs.words import event_words
from nwb_motorcode.simulation.tasks.center_out import PLANAR
from nwb_motorcode.simulation.tasks.random_sequence import CENTER
from nwb_motorcode.simulation.truth import Truth

_VOLTS_PER_COUNT, _ANALOG_VOLTS_PER_COUNT = 0.25e-6, 5 / 32767
_NEWTONS_PER_VOLT, _METERS_PER_VOLT, _EMG_GAIN = 2.0, 0.02, 1000
_ANALOG_RATE, _FIRST_ANALOG = 2000, 129


def write_files(rng: np.random.Generator, truth: Truth, folder: Path) -> None:
    """The inputs have the force and the muscles, or else the cursor and the hand."""
    write_cerebus(rng, truth, folder)
    voltages.write_map(folder / "M1.cmp", range(1, 97))
    times = np.arange(int(truth.duration * _ANALOG_RATE)) / _ANALOG_RATE
    volts: list[Array]
    if truth.force is None:
        volts = [(each.at(times) - PLANAR.center) / _METERS_PER_VOLT for each in (truth.cursor, truth.hand)]
    else:
        volts = [truth.force.at(times) / _NEWTONS_PER_VOLT, _EMG_GAIN * raw_emg(rng, truth.emg, times)]
    counts = voltages.in_counts(np.nan_to_num(np.hstack(volts)), _ANALOG_VOLTS_PER_COUNT)
    inputs = [blackrock.analog_input(_FIRST_ANALOG + at, f"ainp{at + 1}") for at in range(counts.shape[1])]
    blackrock.write_nsx(
        folder / "simulated.ns3", [(0, counts)], inputs, rate=_ANALOG_RATE, started=SESSION_START
    )


def write_cerebus(rng: np.random.Generator, truth: Truth, folder: Path, *, starts_only: bool = False) -> None:
    """Spikes, voltages and the task's words, or only one word as each trial starts."""
    ids = range(1, CEREBUS.electrodes + 1)
    spikes = [
        blackrock.spike_packets(train.ticks, train.channel, train.sort_code, train.snippets)
        for train in voltages.trains(rng, truth, CEREBUS, _VOLTS_PER_COUNT)
    ]
    ticks, codes = event_words(truth.trials, CEREBUS.tick_rate, tuple(CENTER))
    if starts_only:
        ticks, codes = (
            np.rint(truth.trials["start_time"].to_numpy() * CEREBUS.tick_rate).astype(int),
            np.array(1),
        )
    packets = blackrock.in_time_order(*spikes, blackrock.word_packets(ticks, codes))
    blackrock.write_nev(folder / "simulated.nev", [packets], blackrock.electrodes(ids), started=SESSION_START)

    lfp = voltages.field_potentials(rng, truth, CEREBUS)
    streams = {
        "simulated.ns2": (lfp, voltages.LFP_RATE, (0.3, 250.0)),
        "simulated.ns6": (voltages.wideband(rng, truth, CEREBUS, lfp), CEREBUS.tick_rate, (0.3, 7500.0)),
    }
    for name, (volts, rate, band) in streams.items():
        blocks = [(0, voltages.in_counts(volts, _VOLTS_PER_COUNT))]
        blackrock.write_nsx(
            folder / name, blocks, blackrock.electrodes(ids, band), rate=rate, started=SESSION_START
        )
