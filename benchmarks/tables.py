"""Converts a clean 100 MB CSV, and MATLAB files of 3,000 trials and 200 units. All are simulated.

The peer of a CSV is a process that only reads it with pandas, and that of a MATLAB file one that only loads
it with SciPy. Memory is what a conversion takes beyond that of a file with the same columns and a few rows.
A CSV's times are the best of three runs.
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import measure, motorcode

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.support import containers

SIZE = 100_000_000
TRIALS, UNITS = 3000, 200
RNG = np.random.default_rng(0)


def movement(rows, muscles):
    columns = ["x", "y", *(f"emg{k}" for k in range(muscles))]
    table = pd.DataFrame(RNG.normal(size=(rows, len(columns))).round(6), columns=columns)
    return table.assign(t=np.arange(rows) / 1000)


HAND = {"hand": {"columns": ["x", "y"], "unit": "cm"}}
TABLES = {
    "hand and 14 EMG": (
        lambda rows: movement(rows, 14),
        {"time": "t", "signals": HAND | {"emg": {"columns": "emg*", "unit": "mV"}}},
    ),
    "hand alone": (lambda rows: movement(rows, 0), {"time": "t", "signals": HAND}),
    "counts of 96 units": (
        lambda rows: (
            pd.DataFrame(RNG.poisson(0.4, (rows, 96))).add_prefix("u").assign(t=np.arange(rows) / 100)
        ),
        {"time": "t", "signals": {"counts": {"columns": "u*", "unit": "counts"}}},
    ),
    "a row for each spike": (
        lambda rows: pd.DataFrame(
            {"t": np.cumsum(RNG.exponential(5e-4, rows)).round(6), "unit": RNG.integers(1, 200, rows)}
        ),
        {"spikes": {"time": "t", "unit_id": "unit"}},
    ),
}


def converted(path, mapping):
    recipe = {
        "session": {"start": "2024-03-05T10:00:00Z"},
        "sources": {"lab": {"files": path.name, **mapping}},
    }
    path.with_suffix(".yaml").write_text(json.dumps(recipe), encoding="utf-8")
    return measure(
        motorcode("convert", path.with_suffix(".yaml"), "-o", path.with_suffix(".nwb"), "--overwrite")
    )


def only(call, path):
    return measure(
        [sys.executable, "-c", f"import sys, {call.rpartition('.')[0]}; {call}(sys.argv[1])", str(path)]
    )


def text_tables(folder):
    for name, (make, mapping) in TABLES.items():
        path, mapping = folder / "day.csv", mapping | {"time_unit": "s"}
        make(5000).to_csv(path, index=False)
        converted(path, mapping)  # It fills the caches.
        small, rows = converted(path, mapping), 5000 * SIZE // path.stat().st_size
        make(rows // 10).to_csv(path, index=False)
        make(rows * SIZE // (10 * path.stat().st_size)).to_csv(path, index=False)
        runs = [(converted(path, mapping), only("pandas.read_csv", path)) for _ in range(3)]
        (ours, peer), size = map(min, zip(*runs, strict=True)), path.stat().st_size / 1e6
        print(
            f"CSV, {name}, {size:.0f} MB: {ours.seconds:.1f} s, {ours.seconds / peer.seconds:.1f} times "
            f"pandas' "
            f"{peer.seconds:.1f} s; memory grows by {(ours.peak_mb - small.peak_mb) / size:.2f} times the "
            f"file",
            flush=True,
        )


def per_trial(folder):
    def trial(index):
        length = int(RNG.integers(900, 1500))
        trains = (np.sort(RNG.uniform(0, length, RNG.poisson(12))) for _ in range(UNITS))
        units = containers.Structs({"spikeTimes": times} for times in trains)
        return {"t0": 2000.0 * index, "go": 300.0, "arm": {"xy": RNG.normal(size=(length, 2))}, "unit": units}

    def as_raster(trial):
        raster = np.zeros((UNITS, len(trial["arm"]["xy"])), np.uint8)
        for row, unit in zip(raster, trial["unit"], strict=True):
            row[unit["spikeTimes"].astype(int)] = 1
        return {**{key: trial[key] for key in ("t0", "go", "arm")}, "spikes": raster}

    trials = containers.Structs(map(trial, range(TRIALS)))
    mapping = containers.REACHES | {"rate": "1000 Hz", "events": {}, "trials": {"go_cue_time": "go"}}
    for name, write, variable, spikes in (
        ("v7, a struct for each unit", containers.matlab, trials, mapping["spikes"]),
        ("v7, rasters", containers.matlab, containers.Structs(map(as_raster, trials)), {"raster": "spikes"}),
        ("v7.3, a struct for each unit", containers.matlab_73, trials, mapping["spikes"]),
    ):
        path = write(folder / "day.mat", {"R": variable})
        ours = converted(path, mapping | {"spikes": spikes})
        peer = only("scipy.io.loadmat", path) if write is containers.matlab else None
        ratio = f", {ours.seconds / peer.seconds:.1f} times SciPy's {peer.seconds:.1f} s" if peer else ""
        print(f"MATLAB {name}, {path.stat().st_size / 1e6:.0f} MB: {ours}{ratio}", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for part in sys.argv[1:] or ("text", "trials"):
            {"text": text_tables, "trials": per_trial}[part](Path(scratch))
