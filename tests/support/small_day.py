"""A small simulated Blackrock day whose every number is known."""

from datetime import UTC, datetime
from types import SimpleNamespace

import numpy as np

from nwb_motorcode.simulation.files import blackrock

STARTED = datetime(2021, 3, 4, 15, 30, tzinfo=UTC)


def write_small_day(folder, *, channels=4, samples=3000, spikes=600):
    """A NEV, an NS6 and a map of a grid two wide. Classes 0, 1, 2 and 255 occur on every channel."""
    random = np.random.default_rng(0)
    inputs = blackrock.electrodes(range(1, channels + 1))
    day = SimpleNamespace(
        folder=folder,
        voltages=random.integers(-900, 900, (samples, channels), np.int16),
        ticks=np.sort(random.choice(samples, spikes, replace=False)),
        channels=random.integers(1, channels + 1, spikes),
        classes=random.choice([0, 1, 2, 255], spikes),
        snippets=random.integers(-500, 500, (spikes, 48), np.int16),
        words={100: 65280, 200: 7, 900: 65280},
    )
    packets = blackrock.in_time_order(
        blackrock.spike_packets(day.ticks, day.channels, day.classes, day.snippets),
        blackrock.word_packets(list(day.words), list(day.words.values())),
    )
    day.nev = blackrock.write_nev(folder / "day.nev", [packets], inputs, started=STARTED)
    day.ns6 = blackrock.write_nsx(
        folder / "day.ns6", [(0, day.voltages)], inputs, rate=30000, started=STARTED
    )
    sites = [(channels - i, i // 2, i % 2, f"elec{i + 1}") for i in range(channels)]
    day.cmp = blackrock.write_cmp(folder / "array.cmp", sites, "A simulated array")
    return day
