"""Runs every job on a simulated day and on one ten times as long, to show what grows faster than the data.

python benchmarks/growth.py [--units 96] [--times 10] [TASK ...]

The task `days` runs the jobs that take many sessions, on ten times as many. The task `lfp` has voltage
through all its trials. A demo has it only through the first few.
"""

import argparse
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from measure import measure, motorcode
from plain_nwb import center_out, poisson_train, write_plain_nwb

import nwb_motorcode
from nwb_motorcode.workflows.demo import ANALYSES

TRIALS = {
    "center-out": 240,
    "center-out-3d": 260,
    "visuomotor-rotation": 256,
    "double-step": 360,
    "random-sequence": 100,
    "tracing": 100,
}
OTHERS = {"center-out": ("unit-quality", "intertrial", "information-lag", "decode-movement", "trajectories")}


def on_one_day(task: str, folder: Path, units: int, trials: int) -> dict[str, list[str]]:
    day = nwb_motorcode.demo(folder, task, units=units, trials=trials, analyses=False, report=False)
    names = ANALYSES[task] + OTHERS.get(task, ())
    commands = {
        "convert": motorcode("convert", day.recipe, "-o", day.nwb, "--overwrite"),
        "check": motorcode("check", day.nwb),
        **{name: motorcode("analyze", name, day.nwb) for name in names if name != "lfp-spectrum"},
        "report": motorcode("report", day.nwb),
    }
    if task == "center-out":
        edit = folder / "edit.yaml"
        edit.write_text("invalid_times: {start: 20 s, stop: 30 s, reason: Chewing}", encoding="utf-8")
        commands["export"] = motorcode(
            "export", day.nwb, "-o", folder / "day.mat", "--event", "move_onset_time"
        )
        commands["update"] = motorcode("update", day.nwb, edit)
    return commands


def on_many_days(folder: Path, units: int, days: int) -> dict[str, list[str]]:
    """The same neurons in 80 reaches a day."""
    folder.mkdir()
    rng, files = np.random.default_rng(0), []
    resting, gains = rng.uniform(8, 25, units), 25 * rng.normal(size=(2, units))
    for day in range(days):
        reaches = center_out(80, rng)
        trains = [
            poisson_train(rates, reaches.rate, rng) for rates in (resting + reaches.ahead(0.1) @ gains).T
        ]
        path = folder / f"day{day}.nwb"
        files.append(write_plain_nwb(path, trains, position=reaches.position, trials=reaches.trials, day=day))
    return {
        "pool tuning": motorcode("pool", "tuning", *files, "-o", folder / "pooled.nwb"),
        **{name: motorcode("analyze", name, *files) for name in ("match-units", "align-sessions")},
    }


def on_lfp(folder: Path, channels: int, trials: int) -> dict[str, list[str]]:
    folder.mkdir()
    rng = np.random.default_rng(0)
    reaches = center_out(trials, rng)
    lfp = rng.integers(-100, 100, (round(1000 * len(reaches.position) / reaches.rate), channels), np.int16)
    path = write_plain_nwb(folder / "day.nwb", position=reaches.position, trials=reaches.trials, lfp=lfp)
    return {"lfp-spectrum": motorcode("analyze", "lfp-spectrum", path)}


TASKS = {
    **{task: (partial(on_one_day, task), trials) for task, trials in TRIALS.items()},
    "lfp": (on_lfp, 240),
    "days": (on_many_days, 3),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("tasks", nargs="*", default=list(TASKS))
    parser.add_argument("--units", type=int, default=96)
    parser.add_argument("--times", type=int, default=10)
    asked = parser.parse_args()
    for task in asked.tasks:
        jobs, size = TASKS[task]
        print(f"Simulated {task}, {asked.units} units: {size}, then {asked.times * size:,}", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            short = jobs(Path(folder, "short"), asked.units, size)
            long = jobs(Path(folder, "long"), asked.units, asked.times * size)
            for name in short:
                first, then = measure(short[name]), measure(long[name])
                time = f"{first.seconds:6.1f} s {then.seconds:6.1f} s {then.seconds / first.seconds:5.1f}x"
                memory = (
                    f"{first.peak_mb:8.0f} MB {then.peak_mb:6.0f} MB {then.peak_mb / first.peak_mb:5.1f}x"
                )
                print(f"  {name:20}{time}{memory}", flush=True)


if __name__ == "__main__":
    main()
