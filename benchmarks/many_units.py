"""Converts and analyses a simulated day of 1,024 units, 4 hours and 14 million spikes, as whole processes.

python benchmarks/many_units.py [--folder DIR] [--against CHECKOUT] [--routes nev kilosort ...] [--no-tuning]
"""

import argparse
import tempfile
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd
from measure import PLAIN_READ, measure, motorcode, python
from plain_nwb import Movement, center_out

from nwb_motorcode.simulation.files import blackrock as files

TARGET_MB = 1000
UNITS, PER_ELECTRODE, SPIKES, TRIALS = 1024, 4, 14_000_000, 4800
STARTED = datetime(2024, 3, 5, 14, 30, tzinfo=UTC)
HAND_RATE, COUNTS_PER_METER = 1000, 32767 / 5 / 0.04
LEAD = 0.1
_WORDS = "cerebus: {files: [words.nev, day.ns2]}"
_SORT = "sorted: {files: kilosort, sorts: cerebus}"
ROUTES = {
    "nev": ["cerebus: {files: [day.nev, day.ns2]}"],
    "kilosort": [_WORDS, _SORT],
    "kilosort-of-nev": ["cerebus: {files: [day.nev, day.ns2]}", _SORT],
    "csv": [_WORDS, "table: {files: spikes.csv, time_unit: s, spikes: {time: time, unit_id: unit}}"],
}
"""The sources by which the same spikes can come. Only those of day.nev have snippets."""
RECIPE = """\
signals:
  hand: {kind: hand, scale: 4 cm/V, channels: {x: ainp1, y: ainp2}}
task:
  type: center-out
  targets: {ring: 8, distance: 10 cm, radius: 1.2 cm}
trials:
  columns:
    start_time: 1
    stop_time: 2
    target_on_time: 10
    go_cue_time: 11
    target_id: {code: 101-108, add: -100}
"""
READ_SPIKES = PLAIN_READ + "    nwbfile.units.spike_times.data[:]\n"


def words(trials: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The ticks and codes that `RECIPE` decodes."""
    sent = [
        (trials["start_time"] + 0.001, 1),
        (trials["start_time"] + 0.002, 101 + np.rint(trials["target_direction"] * 4 / np.pi)),
        (trials["target_on_time"], 10),
        (trials["go_cue_time"], 11),
        (trials["stop_time"] - 0.001, 2),
    ]
    ticks = np.rint(np.concatenate([times for times, _ in sent]) * files.CLOCK)
    return ticks, np.concatenate([np.broadcast_to(codes, len(times)) for times, codes in sent])


def packets(movement: Movement, rng: np.random.Generator, spikes: list) -> Iterator[files.PacketQueue]:
    """Poisson units whose rates follow the hand's velocity, a minute at a time. `spikes` gains them too."""
    phase = np.arange(48)
    shape = 0.4 * np.exp(-(((phase - 22) / 7) ** 2)) - np.exp(-(((phase - 12) / 2.5) ** 2))
    templates = (rng.uniform(200, 700, (UNITS, 1)) * shape).astype(np.float32)
    shares, angles = rng.lognormal(0, 0.7, UNITS), rng.uniform(0, 2 * np.pi, UNITS)
    preferred = np.column_stack([np.cos(angles), np.sin(angles)])
    velocity = movement.ahead(LEAD) / np.linalg.norm(movement.velocity, axis=1).max()
    word_ticks, codes = words(movement.trials)
    step, per_sample = 60 * HAND_RATE, files.CLOCK // HAND_RATE
    for first in range(0, len(velocity), step):
        # Twice as many are drawn, and thinned by the tuning.
        count = round(2 * SPIKES * step / len(velocity))
        units = rng.choice(UNITS, count, p=shares / shares.sum())
        start, stop = first * per_sample, (first + step) * per_sample
        ticks = rng.integers(start, stop, count)
        kept = 2 * rng.random(count) < 1 + (velocity[ticks // per_sample] * preferred[units]).sum(axis=1)
        units, ticks = units[kept], ticks[kept]
        spikes.append(np.stack([ticks, units])[:, np.argsort(ticks)])
        snippets = templates[units] + 40 * rng.standard_normal((len(units), 48), np.float32)
        electrodes, classes = np.divmod(units, PER_ELECTRODE)
        due = (word_ticks >= start) & (word_ticks < stop)
        yield files.in_time_order(
            files.spike_packets(ticks, electrodes + 1, classes + 1, snippets.round()),
            files.word_packets(word_ticks[due], codes[due]),
        )


def write_day(folder: Path) -> None:
    rng = np.random.default_rng(0)
    movement = center_out(TRIALS, rng, rate=HAND_RATE)
    electrodes = files.electrodes(range(1, UNITS // PER_ELECTRODE + 1))
    inputs = [files.analog_input(len(electrodes) + number, f"ainp{number}") for number in (1, 2)]
    counts = np.rint(movement.position * COUNTS_PER_METER + rng.standard_normal(movement.position.shape))
    files.write_nsx(folder / "day.ns2", [(0, counts)], inputs, rate=HAND_RATE, started=STARTED)
    spikes: list[np.ndarray] = []
    files.write_nev(folder / "day.nev", packets(movement, rng, spikes), electrodes, started=STARTED)
    alone = files.in_time_order(files.word_packets(*words(movement.trials)))
    files.write_nev(folder / "words.nev", [alone], electrodes, started=STARTED)
    ticks, units = np.hstack(spikes)
    (sort := folder / "kilosort").mkdir(exist_ok=True)
    (sort / "params.py").write_text(f"sample_rate = {files.CLOCK}.\n", encoding="utf-8")
    np.save(sort / "spike_times.npy", ticks)
    np.save(sort / "spike_clusters.npy", units.astype(np.int32))
    table = pd.DataFrame({"time": (ticks / files.CLOCK).round(6), "unit": units})
    table.to_csv(folder / "spikes.csv", index=False)
    for route, sources in ROUTES.items():
        sync = "sync: {table: {method: offset, offset: 0 s}}\n" if route == "csv" else ""
        recipe = "\n  ".join(["sources:", *sources]) + f"\n{sync}{RECIPE}"
        (folder / f"{route}.yaml").write_text(recipe, encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--folder", type=Path, help="keeps the inputs, 2 GB, and reuses them")
    parser.add_argument("--against", type=Path, metavar="CHECKOUT", help="another version, as a second peer")
    parser.add_argument("--routes", nargs="+", choices=ROUTES, default=list(ROUTES), help="what to convert")
    parser.add_argument("--no-tuning", action="store_true", help="it is run on the last route's file")
    asked = parser.parse_args()
    if asked.folder:
        asked.folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=asked.folder) as scratch:
        folder, output = (asked.folder or Path(scratch)).resolve(), Path(scratch, "day.nwb").resolve()
        if not (folder / "csv.yaml").exists():
            write_day(folder)
        size = (folder / "day.nev").stat().st_size / 1e6
        print(f"Simulated: {UNITS:,} units, {TRIALS:,} trials, {size:,.0f} MB of .nev; target {TARGET_MB} MB")
        jobs = {
            f"convert {route}": motorcode("convert", folder / f"{route}.yaml", "-o", output, "--overwrite")
            for route in asked.routes
        }
        if not asked.no_tuning:
            jobs["tuning"] = motorcode("analyze", "tuning", output)
        for checkout in (*([asked.against] if asked.against else []), None):
            for name, command in jobs.items():
                run = measure(command, checkout=checkout)
                print(f"  {name + (f' in {checkout}' if checkout else ''):<40} {run}", flush=True)
        print(f"  {'PyNWB reading the spike times':<40} {measure(python(READ_SPIKES, output))}")


if __name__ == "__main__":
    main()
