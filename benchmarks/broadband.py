"""What LFP and threshold crossings add to the conversion of a simulated .ns6, beside SpikeInterface.

python benchmarks/broadband.py              # 1 GB, and a third of that to show that memory is flat
python benchmarks/broadband.py --no-peer

SpikeInterface gets two jobs, and our conversion two threads. It saves the same LFP, and finds peaks in the
same band at the same threshold.
"""

import argparse
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from blackrock import CHANNELS, STARTED
from measure import Run, measure, motorcode
from scipy.signal import lfilter

from nwb_motorcode.core.typing import Array
from nwb_motorcode.simulation.files import blackrock as files

SPIKEINTERFACE = """
import sys
import spikeinterface.extractors as extractors
import spikeinterface.preprocessing as steps
from scipy.signal import butter
from spikeinterface.core import get_noise_levels
from spikeinterface.sortingcomponents.peak_detection import detect_peaks
source, folder = sys.argv[1:]
jobs = {"n_jobs": 2, "chunk_duration": "1s", "progress_bar": False}
raw = extractors.read_blackrock(source)
low = steps.filter(raw, coeff=butter(4, 250, fs=30000, output="sos"), margin_ms=40, dtype="float32")
steps.decimate(low, 30).save(folder=folder, **jobs)
band = steps.bandpass_filter(raw, freq_min=250, freq_max=5000, filter_order=4, dtype="float32")
noise = get_noise_levels(band, return_in_uV=False, **jobs)
settings = {"peak_sign": "neg", "detect_threshold": 4.5, "noise_levels": noise}
assert len(detect_peaks(band, method="by_channel", method_kwargs=settings, job_kwargs=jobs))
"""
PLAIN, TARGET = "Conversion alone", "LFP and crossings"
DERIVED = {
    PLAIN: "{}",
    TARGET: "{lfp: {}, threshold_crossings: {}}",
    "And spike-band power": "{lfp: {}, threshold_crossings: {}, spike_band_power: {}}",
    "And medians, snippets": "{lfp: {}, threshold_crossings: {reference: median, snippets: true}, "
    "spike_band_power: {reference: median}}",
}


def write_broadband(path: Path, seconds: int) -> None:
    """96 channels: 10 uV of white noise on 50 uV of slow noise, and 20 spikes a second on each."""
    rng = np.random.default_rng(0)
    shape = (4 * files.CLOCK, len(CHANNELS))
    counts = lfilter([200 * np.sqrt(1 - 0.995**2)], [1, -0.995], rng.standard_normal(shape), axis=0)
    counts += 40 * rng.standard_normal(shape)
    rows, columns = rng.integers(0, [shape[0] - 14, shape[1]], (4 * 20 * shape[1], 2)).T
    counts[rows[:, None] + np.arange(14), columns[:, None]] -= 400 * np.hanning(14)
    pieces = np.split(counts.round().astype(np.int16), 4)

    def blocks() -> Iterator[tuple[int | None, Array]]:
        return ((None if second else 0, pieces[second % 4]) for second in range(seconds))

    files.write_nsx(path, blocks(), CHANNELS, rate=files.CLOCK, started=STARTED)


def ours(folder: Path, derived: str) -> Run:
    recipe, output = folder / "recipe.yaml", folder / "day.nwb"
    recipe.write_text(f"sources: {{cerebus: {{files: day.ns6}}}}\nderived: {derived}\n", encoding="utf-8")
    run = measure(motorcode("convert", recipe, "-o", output))
    output.unlink()
    return run


def peer(folder: Path) -> Run:
    run = measure(
        [sys.executable, "-c", SPIKEINTERFACE, str(folder / "day.ns6"), str(folder / "lfp")], children=True
    )
    shutil.rmtree(folder / "lfp")
    return run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seconds", type=int, default=180, help="the length of the longer recording")
    parser.add_argument("--repeats", type=int, default=3, help="of each conversion; the median is shown")
    parser.add_argument("--no-peer", action="store_true")
    parser.add_argument("--folder", help="where to put the files, which take 2 GB for 180 s")
    arguments = parser.parse_args()
    os.environ["OMP_NUM_THREADS"] = "2"
    with tempfile.TemporaryDirectory(dir=arguments.folder) as name:
        folder = Path(name)
        write_broadband(folder / "day.ns6", 2)  # So that both sides have their bytecode compiled.
        ours(folder, DERIVED[TARGET])
        if not arguments.no_peer:
            peer(folder)
        for seconds in arguments.seconds // 3, arguments.seconds:
            write_broadband(folder / "day.ns6", seconds)
            print(f"Simulated .ns6, {seconds} s, {(folder / 'day.ns6').stat().st_size / 1e6:,.0f} MB")
            repeats = arguments.repeats if seconds == arguments.seconds else 1
            rounds = [[ours(folder, derived) for derived in DERIVED.values()] for _ in range(repeats)]
            runs = {label: Run(*each) for label, each in zip(DERIVED, np.median(rounds, axis=0), strict=True)}
            for label, run in runs.items():
                print(f"  {label:<22} {run}", flush=True)
        if not arguments.no_peer:
            print(f"  {'SpikeInterface':<22} {(theirs := peer(folder))}")
            for label in list(DERIVED)[1:]:
                wall, cpu, _ = np.subtract(runs[label], runs[PLAIN])
                shares = f"{wall / theirs.seconds:.2f} of its time, {cpu / theirs.cpu_seconds:.2f} of its CPU"
                print(f"  {label:<22} adds {wall:.2f} s: {shares}")


if __name__ == "__main__":
    main()
