"""Times plain PyNWB as it opens files of many simulated units, in each layout of their snippets.

python benchmarks/opening.py [--units 300 1024]
"""

import argparse
import subprocess
import sys
import tempfile
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

import nwb_motorcode
from nwb_motorcode.simulation.files import blackrock as files

TARGET_RATIO, RUNS, PER_ELECTRODE, SPIKES_PER_UNIT = 1.5, 5, 4, 2000
LAYOUTS = {
    "no snippets": {"snippets": False},
    "by_channel": {"snippet_layout": "by_channel"},
    "by_unit": {"snippet_layout": "by_unit"},
}
OPEN = """
import sys, time, pynwb
start = time.perf_counter()
with pynwb.NWBHDF5IO(sys.argv[1]) as io:
    io.read()
    print(time.perf_counter() - start)
"""


def write_nev(path: Path, units: int) -> Path:
    rng, count = np.random.default_rng(0), units * SPIKES_PER_UNIT
    electrodes, classes = np.divmod(rng.integers(units, size=count), PER_ELECTRODE)
    ticks, snippets = rng.integers(600 * files.CLOCK, size=count), rng.integers(-200, 200, (count, 48))
    packets = files.in_time_order(files.spike_packets(ticks, electrodes + 1, classes + 1, snippets))
    channels = files.electrodes(range(1, units // PER_ELECTRODE + 1))
    return files.write_nev(path, [packets], channels, started=datetime(2024, 3, 5, tzinfo=UTC))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--units", type=int, nargs="+", default=[300, 1024])
    print(f"The median of {RUNS} fresh processes, after their imports. The target is {TARGET_RATIO} times.")
    for units in parser.parse_args().units:
        with tempfile.TemporaryDirectory() as folder:
            nev, paths = write_nev(Path(folder, "day.nev"), units), {}
            for name, spikes in LAYOUTS.items():
                paths[name] = Path(folder, f"{name}.nwb")
                nwb_motorcode.convert(nev, paths[name], metadata={"spikes": spikes})
            # In turns, so that a slow spell of the machine falls on all alike.
            runs = [
                [
                    float(subprocess.check_output([sys.executable, "-c", OPEN, path]))
                    for path in paths.values()
                ]
                for _ in range(RUNS)
            ]
        seconds = np.median(runs, axis=0)
        for name, own in zip(LAYOUTS, seconds, strict=True):
            print(f"{units:6} units, {name:12}{own:6.2f} s{own / seconds[0]:7.2f} times", flush=True)


if __name__ == "__main__":
    main()
