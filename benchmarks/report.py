"""Writes the report of a long simulated session as a whole process, its check included.

python benchmarks/report.py [--units 300] [--trials 2400] [--keep PAGE.html]
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from measure import measure, motorcode
from plain_nwb import center_out, poisson_train, write_plain_nwb


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--units", type=int, default=300)
    parser.add_argument("--trials", type=int, default=2400)
    parser.add_argument("--keep", type=Path, help="Write the page here.")
    arguments = parser.parse_args()

    rng = np.random.default_rng(0)
    movement = center_out(arguments.trials, rng)
    velocity = movement.ahead(0.1)[::10]
    trains = [
        poisson_train(rng.uniform(2, 18) + velocity @ rng.normal(0, 20, 2), movement.rate / 10, rng)
        for _ in range(arguments.units)
    ]
    hours = len(movement.position) / movement.rate / 3600
    print(f"Simulated: {arguments.units} units, {hours:.1f} hours, {sum(map(len, trains)):,} spikes")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "day.nwb"
        page = arguments.keep or path.with_suffix(".html")
        write_plain_nwb(path, trains, position=movement.position, rate=movement.rate, trials=movement.trials)
        run = measure(motorcode("report", path, "-o", page))
        print(f"report: {run}; the page has {page.stat().st_size / 1e6:.1f} MB")


if __name__ == "__main__":
    main()
