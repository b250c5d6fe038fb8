"""The error of aligning simulated hours by pulses, with 100 ppm of drift and 5% lost at each device."""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from nwb_motorcode.core.errors import InputError
from tests.support.clock_rigs import damaged, errors_after, uneven

DURATION = 3 * 3600.0
DAYS = 20
CASES = {
    "uneven pulses": {},
    "5% spurious pulses as well": {"extra": 0.05},
    "edges sampled at 1 kHz": {"jitter": 5e-4},
    "edges sampled at 200 Hz": {"jitter": 2.5e-3},
    "drift that wanders by 2 ppm": {"wander": 2e-6},
    "two pauses": {"pauses": 2},
    "even pulses with an anchor": {"even": True},
    "even pulses with no anchor": {"even": True, "anchor": False},
    "pulses of another day": {"unrelated": True},
}


def one_day(seed, extra=0.0, jitter=3e-5, wander=0.0, pauses=0, even=False, anchor=True, unrelated=False):
    rng = np.random.default_rng(seed)
    pulses = np.arange(1.0, DURATION) if even else uneven(rng, DURATION)
    late, paused = rng.uniform(0, 300), np.sort(rng.uniform(600, DURATION - 600, pauses))
    lengths = rng.uniform(1, 120, pauses)

    def stopped(time):
        return np.clip(time[:, None] - paused, 0, lengths)

    def running(time):
        return time[(time > late) & ((stopped(time) == 0) | (stopped(time) == lengths)).all(axis=1)]

    def clock(time):
        return (time - late - stopped(time).sum(axis=1)) * (1 - 100e-6) + wander * 1000 * np.sin(time / 1000)

    own = damaged(
        rng, clock(running(uneven(rng, DURATION) if unrelated else pulses)), extra=extra, jitter=jitter
    )
    sync = {"offset": f"{late + 0.2} s"} if even and anchor else {}
    probes = running(np.arange(0, DURATION, 0.25))
    return errors_after(damaged(rng, pulses, extra=extra), own, clock, probes, **sync)[0]


def main():
    print(f"{DAYS} simulated days of {DURATION / 3600:g} h each")
    print(f"{'case':32}{'refused':>8}{'worst error, ms':>17}{'most left out, s':>18}")
    for name, settings in CASES.items():
        days = []
        for seed in range(DAYS):
            try:
                days.append(one_day(seed, **settings))
            except InputError:
                continue
        worst = f"{max(np.nanmax(np.abs(errors)) for errors in days) * 1e3:.3f}" if days else "-"
        left_out = f"{max(np.isnan(errors).sum() for errors in days) * 0.25:g}" if days else "-"
        print(f"{name:32}{DAYS - len(days):8}{worst:>17}{left_out:>18}")


if __name__ == "__main__":
    main()
