"""Times `motorcode batch` on 10 and 100 simulated sessions, beside a plain loop of `motorcode convert`.

    python benchmarks/batch.py [SESSIONS ...]

The batch also checks every file, which the loop does not. CPU time and memory are those of all processes.
"""

import sys
import tempfile
from pathlib import Path

from measure import Run, measure, motorcode

sys.path.append(str(Path(__file__).parents[1]))
from tests.support.archives import RECIPE, summary_of, write_table
from tests.support.small_day import write_small_day


def compare(lab: Path, count: int) -> None:
    (lab / "recipe.yaml").write_text(RECIPE, encoding="utf-8")
    folders = [lab / f"day{number}" for number in range(count)]
    for folder in folders:
        folder.mkdir()
        write_small_day(folder, channels=32, samples=150_000, spikes=10_000)
        (folder / "recipe.yaml").write_text(RECIPE, encoding="utf-8")
    table = write_table(lab, "folder,subject", *(f"{folder.name},A" for folder in folders))

    runs = [
        measure(motorcode("convert", folder / "recipe.yaml", "-o", lab / "loop" / f"{folder.name}.nwb"))
        for folder in folders
    ]
    seconds, cpu, memory = zip(*runs, strict=True)
    loop = Run(sum(seconds), sum(cpu), max(memory))
    print(f"{count} sessions of 11 MB\n  {'loop of convert':16}{loop}", flush=True)
    for name, status in (("batch", "converted"), ("batch again", "unchanged")):
        command = motorcode("batch", table, "--recipe", lab / "recipe.yaml", "-o", lab / "out")
        run = measure(command, children=True)
        assert [row["status"] for row in summary_of(lab / "out")] == [status] * count
        print(f"  {name:16}{run}; {run.seconds / loop.seconds:.2f} of the loop's time", flush=True)


if __name__ == "__main__":
    for count in map(int, sys.argv[1:] or (10, 100)):
        with tempfile.TemporaryDirectory() as scratch:
            compare(Path(scratch), count)
