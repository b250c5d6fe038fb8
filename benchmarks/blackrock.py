"""Converts a large simulated .ns6 and .nev as whole processes, beside NeuroConv with its defaults.

python benchmarks/blackrock.py --peer PYTHON   # a Python that has NeuroConv 0.10.2
python benchmarks/blackrock.py --times 10      # how time and memory grow
"""

import argparse
import os
import tempfile
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from measure import measure, motorcode
from scipy.signal import lfilter

from nwb_motorcode.core.typing import Array
from nwb_motorcode.simulation.files import blackrock as files

CHANNELS = files.electrodes(range(1, 97))
STARTED = datetime(2024, 3, 5, 14, 30, tzinfo=UTC)
NEUROCONV = """
import sys
from neuroconv.datainterfaces import BlackrockRecordingInterface, BlackrockSortingInterface
source, output = sys.argv[1:]
if source.endswith(".nev"):
    interface = BlackrockSortingInterface(file_path=source, sampling_frequency=30000.0)
else:
    interface = BlackrockRecordingInterface(file_path=source)
interface.run_conversion(nwbfile_path=output, metadata=interface.get_metadata(), overwrite=True)
"""


def write_wideband(path: Path, times: float) -> None:
    """Three minutes of 96 channels: 10 uV of white noise on 50 uV of slow noise, at 0.25 uV per count."""
    rng = np.random.default_rng(0)
    shape = (4 * files.CLOCK, len(CHANNELS))
    slow = lfilter([200 * np.sqrt(1 - 0.995**2)], [1, -0.995], rng.standard_normal(shape), axis=0)
    noise = (slow + 40 * rng.standard_normal(shape)).round().astype(np.int16)
    # Deflate looks back 32 kB, so it cannot tell that these four seconds come round again.
    seconds = np.split(noise, 4)
    blocks = ((None if second else 0, seconds[second % 4]) for second in range(max(round(180 * times), 1)))
    files.write_nsx(path, blocks, CHANNELS, rate=files.CLOCK, started=STARTED)


def write_spikes(path: Path, times: float) -> None:
    """3.5 million spikes of 192 units in half an hour, with snippets and ten words a second."""
    rng = np.random.default_rng(0)
    phase = np.arange(48)
    shape = 0.4 * np.exp(-(((phase - 22) / 7) ** 2)) - np.exp(-(((phase - 12) / 2.5) ** 2))
    templates: Array = rng.uniform(200, 700, (192, 1)) * shape
    shares = rng.lognormal(0, 0.7, 192)
    count, span = 35_000, 18 * files.CLOCK

    def groups() -> Iterator[files.PacketQueue]:
        for start in range(0, max(round(100 * times), 1) * span, span):
            units = rng.choice(192, count, p=shares / shares.sum())
            snippets = templates[units] + 40 * rng.standard_normal((count, 48), np.float32)
            ticks = rng.integers(start, start + span, count)
            words = np.arange(start, start + span, files.CLOCK // 10)
            yield files.in_time_order(
                files.spike_packets(ticks, units // 2 + 1, units % 2 + 1, snippets.round()),
                files.word_packets(words, rng.integers(1, 256, len(words))),
            )

    files.write_nev(path, groups(), CHANNELS, started=STARTED)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--peer", metavar="PYTHON", help="a Python that has NeuroConv; without it, ours only")
    parser.add_argument("--times", type=float, default=1, help="multiplies the size of the inputs")
    parser.add_argument("--only", choices=["ns6", "nev"])
    parser.add_argument("--folder", help="where to put the files, which take 2.5 GB at most, times the size")
    arguments = parser.parse_args()
    for extension, write in (("ns6", write_wideband), ("nev", write_spikes)):
        if arguments.only not in (None, extension):
            continue
        with tempfile.TemporaryDirectory(dir=arguments.folder) as folder:
            source, output = Path(folder, f"day.{extension}"), Path(folder, "day.nwb")
            commands = {"motorcode": motorcode("convert", source, "-o", output)}
            if arguments.peer:
                commands["NeuroConv"] = [arguments.peer, "-c", NEUROCONV, str(source), str(output)]
            # A small file first, so that both sides have their bytecode compiled.
            write(source, 0)
            for command in commands.values():
                measure(command)
                output.unlink()
            write(source, arguments.times)
            os.sync()  # Or our own wait for the disk would be one for the input too.
            size, seconds = source.stat().st_size, []
            print(f"Simulated .{extension}, {size / 1e6:,.0f} MB")
            for name, command in commands.items():
                run = measure(command)
                seconds.append(run.seconds)
                print(
                    f"  {name:<10} {run}, output {output.stat().st_size / size:.2f} of the input", flush=True
                )
                output.unlink()
            if arguments.peer:
                print(f"  {seconds[1] / seconds[0]:.1f} times as fast")


if __name__ == "__main__":
    main()
