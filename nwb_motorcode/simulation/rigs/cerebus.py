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
BROADBAND_TASK = "center-out"
"""It has raw voltage through its first trials. The others have `_GLIMPSE` seconds, of every electrode."""
_BROADBAND_TRIALS, _BROADBAND_CHANNELS, _GLIMPSE = 12, 4, 0.5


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
    trains = list(voltages.trains(rng, truth, CEREBUS, _VOLTS_PER_COUNT))
    spikes = [
        blackrock.spike_packets(train.ticks, train.channel, train.sort_code, train.snippets)
        for train in trains
    ]
    ticks, codes = event_words(truth.trials, CEREBUS.tick_rate, tuple(CENTER))
    if starts_only:
        ticks, codes = (
            np.rint(truth.trials["start_time"].to_numpy() * CEREBUS.tick_rate).astype(int),
            np.array(1),
        )
    packets = blackrock.in_time_order(*spikes, blackrock.word_packets(ticks, codes))
    blackrock.write_nev(folder / "simulated.nev", [packets], blackrock.electrodes(ids), started=SESSION_START)

    if truth.task == BROADBAND_TASK:
        seconds = truth.trials["stop_time"].iloc[min(len(truth.trials) // 4, _BROADBAND_TRIALS - 1)] + 1
        lfp = voltages.field_potentials(rng, truth, CEREBUS, seconds)
        with_units, without = broadband_channels(truth)
        channels, rows = sorted(with_units + without), len(lfp)
    else:
        lfp, without = voltages.field_potentials(rng, truth, CEREBUS), []
        channels, rows = list(ids), round(_GLIMPSE * voltages.LFP_RATE)
    others = voltages.overlooked_neurons(truth, without)
    raw = [
        voltages.in_counts(
            voltages.wideband(rng, truth, CEREBUS.tick_rate, lfp[:rows], trains, others, channel),
            _VOLTS_PER_COUNT,
        )
        for channel in channels
    ]
    for name, counts, inputs, rate in (
        (
            "ns2",
            voltages.in_counts(lfp, _VOLTS_PER_COUNT),
            blackrock.electrodes(ids, (0.3, 250.0)),
            voltages.LFP_RATE,
        ),
        ("ns6", np.column_stack(raw), blackrock.electrodes(channels), CEREBUS.tick_rate),
    ):
        blackrock.write_nsx(
            folder / f"simulated.{name}", [(0, counts)], inputs, rate=rate, started=SESSION_START
        )


def broadband_channels(truth: Truth) -> tuple[list[int], list[int]]:
    """The first few electrodes with units, and the first few with none. The whole array would take 300 MB."""
    used = set(truth.units["channel_id"].tolist())
    free = set(range(1, CEREBUS.electrodes + 1)) - used
    return sorted(used)[:_BROADBAND_CHANNELS], sorted(free)[:_BROADBAND_CHANNELS]
