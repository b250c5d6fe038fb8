"""Runs the analyses of corrective movements on simulated sessions, each as a whole process.

python benchmarks/corrective.py [--scale 1] [--only NAME]
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
from measure import measure, motorcode
from plain_nwb import write_plain_nwb
from scipy.optimize import least_squares

from nwb_motorcode.analysis.steps.reaches import Reaches
from nwb_motorcode.analysis.submovements import minimum_jerk as jerk
from nwb_motorcode.analysis.submovements.movements import find_movements
from nwb_motorcode.analysis.submovements.parameters import StepParameters
from nwb_motorcode.analysis.submovements.steps import fit_single
from nwb_motorcode.results.reading import read_result
from nwb_motorcode.simulation.day import simulate
from nwb_motorcode.simulation.in_memory import as_session

RATE = 500
TARGET_MB = 2000


def write(path: Path, truth, trials=None) -> Path:
    session = as_session(truth, rate=RATE)
    trials = (session.trials if trials is None else trials).select_dtypes("number")
    position = session.position
    columns = {name: trials[name].to_numpy() for name in trials}
    return write_plain_nwb(
        path, truth.spikes, position=position.values, rate=RATE, unit=position.unit, trials=columns
    )


def report(name: str, size: str, files: list[Path], target: float | None) -> None:
    run = measure(motorcode("analyze", name, *files))
    goal = "" if target is None else f"; target {target:g} s, {TARGET_MB} MB"
    print(f"{name}, {size}: {run}{goal}", flush=True)


def beside_scipy(session) -> None:
    """Single steps, fitted together and by one call of SciPy's least squares each, from the same start."""
    movements = find_movements(session, Reaches(session, []), StepParameters(), [])
    velocity = movements.velocity[~movements.double & (movements.reason == "")][:300]
    start = time.process_time()
    ours = fit_single(velocity)[:, 0]
    middle = time.process_time()
    peaks = jerk.speeds(velocity).argmax(axis=1)
    theirs = [
        least_squares(lambda x, v=v: np.nan_to_num(jerk.errors(v[None], x[None, None])).ravel(), guess[0]).x
        for v, guess in zip(velocity, jerk.around(velocity, peaks, 0.35), strict=True)
    ]
    mine, peer = middle - start, time.process_time() - middle
    print(
        f"{len(velocity)} single steps: {mine:.2f} s of CPU, SciPy {peer:.2f} s, ratio {mine / peer:.2f}; "
        f"parameters differ by at most {np.abs(ours - theirs).max():.1g}"
    )


def write_steps(folder: Path, scale: float):
    singles, doubles, units = (round(scale * count) for count in (1900, 300, 130))
    truth = simulate("double-step", units=units, trials=round(1.3 * singles), models=["summed", "replaced"])
    trials = truth.trials.query("outcome == 'success'")
    jumped = trials.jump_time.notna()
    trials = trials[np.where(jumped, jumped.cumsum() <= doubles, (~jumped).cumsum() <= singles)]
    return write(folder / "steps.nwb", truth, trials), truth, trials


def double_steps(folder: Path, scale: float) -> None:
    *files, truth, trials = write_steps(folder, scale)
    size = f"{trials.jump_time.isna().sum()} single and {trials.jump_time.notna().sum()} double steps"
    report("submovements", size, files, 15)
    report("summed-replaced", f"{len(truth.units)} units", files, 30)
    beside_scipy(as_session(truth))


def write_days(folder: Path, scale: float) -> list[Path]:
    days = (
        simulate("center-out", units=round(88 * scale), trials=240, models=["feedback"], seed=n)
        for n in range(5)
    )
    return [write(folder / f"day{n}.nwb", truth) for n, truth in enumerate(days)]


def center_out(folder: Path, scale: float) -> None:
    files = write_days(folder, scale)
    report("intertrial", "5 sessions with 30 trials a target", files, 60)
    result = read_result(files[0], "intertrial")
    pairs, side = (result.tables["pairs"].reason == "").sum(), result.arrays["correlation"].shape[-1]
    print(f"    That was {pairs} pairs at {side} x {side}, with {result.parameters['resamples']} shuffles.")
    report("information-lag", "one of those sessions", files[:1], None)


def main() -> None:
    jobs = {"double-step": double_steps, "center-out": center_out}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1.0, help="of the numbers of units and steps")
    parser.add_argument("--only", choices=list(jobs))
    arguments = parser.parse_args()
    print("Simulated sessions; times include reading, storing and the figure.")
    for name in [arguments.only] if arguments.only else jobs:
        with tempfile.TemporaryDirectory() as folder:
            jobs[name](Path(folder), arguments.scale)


if __name__ == "__main__":
    main()
