"""Counts the bytes that whole commands write while they change a large simulated file.

    python benchmarks/in_place.py [--megabytes 600]

It needs Linux. The peer is the same command on a file with a second hard link, which has to be copied.
"""

import argparse
import os
import subprocess
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np
import psutil
from blackrock import write_spikes, write_wideband
from measure import measure, motorcode

TARGET_SHARE = 0.03
WIDEBAND_MB = 665  # About what `write_wideband` gives for `times=1`, once it is converted.
RECIPE = """\
sources: {cerebus: {files: [day.nev, day.ns6]}}
subject: {id: A, species: Macaca mulatta, sex: U, age: 6 years}
spikes: {snippet_layout: by_channel}
"""
EDITS = {
    "the subject": "subject: {id: B}",
    "annotations": "{invalid_times: {start: 3 s, stop: 5 s}, bad_channels: 17}",
    "a sort": "sources: {sort: {files: sort, sorts: cerebus}}",
    "LFP, which is new data": "derived: {lfp: {}}",
}


def converted(folder: Path, megabytes: float) -> Path:
    write_wideband(folder / "day.ns6", megabytes / WIDEBAND_MB)
    write_spikes(folder / "day.nev", 0.1 * megabytes / WIDEBAND_MB)
    (folder / "recipe.yaml").write_text(RECIPE, encoding="utf-8")
    measure(motorcode("convert", folder / "recipe.yaml", "-o", folder / "day.nwb"))
    for source in ("day.ns6", "day.nev"):
        (folder / source).unlink()
    return folder / "day.nwb"


def write_sort(path: Path) -> None:
    """A Kilosort folder with every other spike of each of the file's units."""
    with h5py.File(path) as file:
        trains = np.split(file["units/spike_times"][()], file["units/spike_times_index"][:-1].astype(int))
        length = len(file["acquisition/ns6/data"])
    samples = [np.rint(train[::2] * 30000).astype(np.int64) + 6 for train in trains]
    clusters, samples = np.repeat(np.arange(len(samples)), list(map(len, samples))), np.concatenate(samples)
    order = np.argsort(samples)[: (samples < length).sum()]
    (folder := path.with_name("sort")).mkdir()
    (folder / "params.py").write_text("sample_rate = 30000.\n", encoding="utf-8")
    np.save(folder / "spike_times.npy", samples[order])
    np.save(folder / "spike_clusters.npy", clusters[order])


def count(job: str, path: Path, *words: object) -> None:
    """Print what the command wrote to any file, and what the system counts as sent to the disk for it."""
    size, start = path.stat().st_size, time.perf_counter()
    with tempfile.TemporaryFile() as log:
        process = psutil.Popen(motorcode(*words), stdout=log, stderr=subprocess.STDOUT)
        os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT)  # Its counters last until it is reaped.
        seconds, counters = time.perf_counter() - start, process.io_counters()
        if process.wait():
            log.seek(0)
            raise SystemExit(f"{job} failed:\n{log.read().decode(errors='replace')}")
    amounts = [f"{n / 1e6:8.2f} MB {n / size:8.2%}" for n in (counters.write_chars, counters.write_bytes)]
    print(f"{job:32}{'  '.join(amounts)}{seconds:8.1f} s", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=float, default=600)
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = converted(Path(folder), asked.megabytes)
        print(f"The file has {path.stat().st_size / 1e6:.0f} MB. The target is under {TARGET_SHARE:.0%}.")
        print(f"{'':32}{'written':>20}  {'sent to the disk':>20}")
        analyze = ("analyze", "unit-quality", path, "--replace")
        count("analyze", path, *analyze)
        count("analyze, replacing the result", path, *analyze)
        write_sort(path)
        for what, edit in EDITS.items():
            path.with_name("edit.yaml").write_text(edit, encoding="utf-8")
            count(f"update: {what}", path, "update", path, path.with_name("edit.yaml"))
        path.with_name("link.nwb").hardlink_to(path)
        count("analyze by a copy", path, *analyze)


if __name__ == "__main__":
    main()
