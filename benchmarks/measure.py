"""Times whole processes, for every benchmark."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import psutil

PLAIN_READ = """
import sys
import pynwb
with pynwb.NWBHDF5IO(sys.argv[1]) as io:
    nwbfile = io.read()
"""


class Run(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_mb: float

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s ({self.cpu_seconds:.1f} s of CPU), {self.peak_mb:.0f} MB"


def motorcode(*words: object) -> list[str]:
    """The command line of this Python's ``motorcode``."""
    return [sys.executable, "-m", "nwb_motorcode", *map(str, words)]


def python(code: str, *words: object) -> list[str]:
    return [sys.executable, "-c", code, *map(str, words)]


def measure(command: list[str], *, children: bool = False, checkout: Path | None = None) -> Run:
    """Run a command to its end, with bytecode caching on. Memory is resident size, sampled every 10 ms.

    With `children`, the processes that it starts count too, and samples are 100 ms apart. With `checkout`, it
    runs in that folder, where `motorcode` finds that version of the package; its paths must then be absolute.
    """
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    peak, cpu = 0, 0.0
    with tempfile.TemporaryFile() as log:
        start = time.perf_counter()
        process = psutil.Popen(command, env=environment, cwd=checkout, stdout=log, stderr=subprocess.STDOUT)
        while process.poll() is None:
            try:
                family = [process, *(process.children() if children else ())]
                peak = max(peak, sum(each.memory_info().rss for each in family))
                cpu = sum(sum(each.cpu_times()[:4]) for each in family)
            except psutil.Error:
                pass
            for _ in range(10 if children else 1):
                if process.poll() is None:
                    time.sleep(0.01)
        seconds = time.perf_counter() - start
        if process.returncode:
            log.seek(0)
            raise SystemExit(f"{command} failed:\n{log.read().decode(errors='replace')}")
    return Run(seconds, cpu, peak / 1e6)
