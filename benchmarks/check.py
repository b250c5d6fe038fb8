"""Checks the demo's simulated file as a whole process, beside one plain PyNWB read of it.

python benchmarks/check.py [--against CHECKOUT] [--repeats 5] [--folder DIR]

With another version's checkout, that version makes and checks its own demo, and this one checks both files.
"""

import argparse
import tempfile
from pathlib import Path

from measure import PLAIN_READ, Run, measure, motorcode, python


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--against", type=Path, metavar="CHECKOUT", help="another version, as a second peer")
    parser.add_argument("--repeats", type=int, default=5, help="of which the quickest counts")
    parser.add_argument("--folder", type=Path, help="keeps the demos, and reuses them")
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        jobs: dict[tuple[str, str], tuple[list[str], Path | None]] = {}
        for maker, checkout in {"this": None, **({"other": asked.against} if asked.against else {})}.items():
            file = (asked.folder or Path(scratch)).resolve() / maker / "simulated.nwb"
            if not file.exists():
                file.parent.parent.mkdir(parents=True, exist_ok=True)
                measure(motorcode("demo", file.parent), checkout=checkout)
            about = f"Simulated demo of {checkout or 'this version'}, {file.stat().st_size / 1e6:.0f} MB"
            jobs[about, "PyNWB read"] = python(PLAIN_READ, file), None
            jobs[about, "check"] = motorcode("check", file), None
            if checkout:
                jobs[about, "its own check"] = motorcode("check", file), checkout
        runs: dict[tuple[str, str], list[Run]] = {key: [] for key in jobs}
        for _ in range(asked.repeats):  # In turn, so that a slow spell of the machine falls on all.
            for key, (command, checkout) in jobs.items():
                runs[key].append(measure(command, children=True, checkout=checkout))
    best = {key: min(each) for key, each in runs.items()}
    before = next((run for (_, name), run in best.items() if name == "its own check"), None)
    for (about, name), run in best.items():
        if name == "PyNWB read":
            print(f"{about}\n  {name:<14} {run}")
            continue
        line = f"  {name:<14} {run}, {run.seconds / best[about, 'PyNWB read'].seconds:.2f} reads"
        if before and run is not before:
            line += f", {before.seconds / run.seconds:.2f} times as fast as the other's own check"
        print(line)


if __name__ == "__main__":
    main()
