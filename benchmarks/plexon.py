"""Converts two simulated .plx files, as whole processes, beside NeuroConv if its Python is given.

python benchmarks/plexon.py [--peer PYTHON] [--size 0.1] [--only spikes]
"""

import argparse
import tempfile
from datetime import datetime
from pathlib import Path

import h5py
import numpy as np
from measure import measure, motorcode

from nwb_motorcode.simulation.files.plexon import PlxContinuous, PlxUnit, write_plx

CLOCK = 40000
STARTED = datetime(2021, 3, 4, 5, 6, 7)

PEER = """
import sys
from datetime import datetime, timezone
from neuroconv.datainterfaces import PlexonRecordingInterface, PlexonSortingInterface

case, source, output = sys.argv[1:]
if case == "spikes":
    interface = PlexonSortingInterface(file_path=source)
else:
    interface = PlexonRecordingInterface(file_path=source)
metadata = interface.get_metadata()
metadata["NWBFile"]["session_start_time"] = datetime(2021, 3, 4, tzinfo=timezone.utc)
interface.run_conversion(nwbfile_path=output, metadata=metadata, overwrite=True)
"""


def write_spikes(path: Path, size: float) -> int:
    """192 units on 96 channels, with 32 samples a spike. Returns the number of spikes."""
    rng, count = np.random.default_rng(0), max(round(18000 * size), 2)
    shape = -400 * np.sinc((np.arange(32) - 8) / 4)
    units = [
        PlxUnit(
            channel,
            unit,
            np.cumsum(60 + rng.exponential(CLOCK / 10, count).astype(np.int64)),
            (shape * unit + 40 * rng.standard_normal((count, 32), np.float32)).astype(np.int16),
        )
        for channel in range(1, 97)
        for unit in (1, 2)
    ]
    write_plx(path, units=units, started=STARTED)
    return count * len(units)


def write_wideband(path: Path, size: float) -> int:
    """32 channels of noise in blocks of 120, 120, 120 and 40 samples. Returns the number of samples."""
    length = round(14_500_000 * size)
    noise = (40 * np.random.default_rng(0).standard_normal(length + 32 * 50000, np.float32)).astype(np.int16)
    channels = [
        PlxContinuous(f"WB{number + 1:02}", CLOCK, [(62, noise[number * 50000 :][:length])], gain=250)
        for number in range(32)
    ]
    write_plx(path, continuous=channels, started=STARTED)
    return length * len(channels)


def stored(path: Path, case: str) -> int:
    """How many spikes or samples an NWB file holds."""
    with h5py.File(path) as file:
        if case == "spikes":
            return len(file["units/spike_times"])
        return sum(series["data"].size for series in file["acquisition"].values())


def main() -> None:
    cases = {"spikes": write_spikes, "wideband": write_wideband}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer", metavar="PYTHON", help="a Python that has NeuroConv")
    parser.add_argument("--size", type=float, default=1.0, help="a fraction of the full size")
    parser.add_argument("--only", choices=cases)
    arguments = parser.parse_args()
    for case in [arguments.only] if arguments.only else cases:
        with tempfile.TemporaryDirectory() as folder:
            source, small, output = (Path(folder, name) for name in ("day.plx", "small.plx", "day.nwb"))
            count = cases[case](source, arguments.size)
            cases[case](small, 0.001)
            unit = "spikes" if case == "spikes" else "samples"
            print(f"Simulated {case}: {count:,} {unit}, {source.stat().st_size / 1e6:.0f} MB")
            ours = ("--overwrite", "--timezone", "UTC", "-o", output)
            commands = {"motorcode": [motorcode("convert", path, *ours) for path in (small, source)]}
            if arguments.peer:
                commands["NeuroConv"] = [
                    [arguments.peer, "-c", PEER, case, str(path), str(output)] for path in (small, source)
                ]
            seconds = []
            for name, (warm_up, command) in commands.items():
                measure(warm_up)  # compiles the bytecode
                run = measure(command)
                seconds.append(run.seconds)
                size = output.stat().st_size / 1e6
                print(f"  {name:10} {run}; wrote {stored(output, case):,} {unit} in {size:.0f} MB")
            if arguments.peer:
                aside = ", and NeuroConv keeps no snippets" if case == "spikes" else ""
                print(f"  motorcode is {seconds[1] / seconds[0]:.1f} times as fast{aside}")


if __name__ == "__main__":
    main()
