"""Runs every job on a simulated day and on one ten times as long, to show what grows faster than the data.

python benchmarks/growth.py [--units 96] [--times 10] [TASK ...]
"""

import argparse
import tempfile
from pathlib import Path

from measure import Run, measure, motorcode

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


def jobs(task: str, units: int, trials: int) -> dict[str, Run]:
    with tempfile.TemporaryDirectory() as folder:
        day = nwb_motorcode.demo(folder, task, units=units, trials=trials, analyses=False, report=False)
        edit, mat = Path(folder, "edit.yaml"), Path(folder, "day.mat")
        edit.write_text("invalid_times: {start: 20 s, stop: 30 s, reason: Chewing}", encoding="utf-8")
        commands = {
            "convert": motorcode("convert", day.recipe, "-o", day.nwb, "--overwrite"),
            "check": motorcode("check", day.nwb),
            **{name: motorcode("analyze", name, day.nwb) for name in ANALYSES[task] + OTHERS.get(task, ())},
            "report": motorcode("report", day.nwb),
        }
        if task == "center-out":
            commands["export"] = motorcode("export", day.nwb, "-o", mat, "--event", "move_onset_time")
            commands["update"] = motorcode("update", day.nwb, edit)
        del day  # Its simulated truth takes gigabytes.
        return {name: measure(command) for name, command in commands.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("tasks", nargs="*", default=list(TRIALS))
    parser.add_argument("--units", type=int, default=96)
    parser.add_argument("--times", type=int, default=10)
    asked = parser.parse_args()
    for task in asked.tasks:
        trials = TRIALS[task]
        short, long = (jobs(task, asked.units, count) for count in (trials, asked.times * trials))
        print(f"Simulated {task}, {asked.units} units: {trials} trials, then {asked.times * trials:,}")
        for name, first in short.items():
            then = long[name]
            time = f"{first.seconds:6.1f} s {then.seconds:6.1f} s {then.seconds / first.seconds:5.1f}x"
            memory = f"{first.peak_mb:8.0f} MB {then.peak_mb:6.0f} MB {then.peak_mb / first.peak_mb:5.1f}x"
            print(f"  {name:20}{time}{memory}", flush=True)


if __name__ == "__main__":
    main()
