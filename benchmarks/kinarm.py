"""Converts simulated KINARM exams of 1,000 trials, beside the time that unpacking them takes.

The exams have the size of the real ones: 4 s trials at 1 kHz, with 21 channels in the C3D layout and 79 in
the binary one. The channels are noise with 12 bits, which compresses no better than recorded signals.
"""

import argparse
import sys
import tempfile
from datetime import datetime
from pathlib import Path

import numpy as np
from measure import measure, motorcode

from nwb_motorcode.simulation.files.kinarm import ExamTrial, write_kinarm

FRAMES = 4000
ROBOT_CHANNELS = 6
EXAMS = (("c3d", "exam.zip", 21), ("binary", "exam.kinarm", 79))


def write_exam(path: Path, layout: str, channels: int, count: int) -> None:
    rng = np.random.default_rng(0)
    noise = (rng.normal(0, 100, (channels - ROBOT_CHANNELS, FRAMES + count)).round() / 4096).astype("f4")
    angles = np.array([0.5, 2.0]) + rng.normal(0, 1e-3, (FRAMES + count, 2)).cumsum(axis=0)
    trials = [
        ExamTrial(
            5.5 * number,
            angles[number : number + FRAMES],
            [(f"EVENT_{k}", k / 4) for k in range(12)],
            tp=number % 8 + 1,
            channels={f"ACH{k}": row[number : number + FRAMES] for k, row in enumerate(noise)},
        )
        for number in range(count)
    ]
    write_kinarm(path, trials, started=datetime(2020, 1, 1), layout=layout)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=1000)
    count = parser.parse_args().trials
    for layout, name, channels in EXAMS:
        with tempfile.TemporaryDirectory() as folder:
            exam, output = Path(folder, name), Path(folder, "exam.nwb")
            write_exam(exam, layout, channels, count)
            unpack = measure([sys.executable, "-m", "zipfile", "--test", str(exam)])
            convert = measure(motorcode("convert", exam, "-o", output, "--timezone", "UTC"))
            print(f"{layout} layout: {count} trials, {channels} channels, {exam.stat().st_size / 1e6:.0f} MB")
            print(f"  unpack only  {unpack}")
            print(f"  convert      {convert}; {output.stat().st_size / 1e6:.0f} MB written")
            print(
                f"  ratio        {convert.seconds / unpack.seconds:.1f} (target: under 30 s for 1,000 trials)"
            )


if __name__ == "__main__":
    main()
