"""Times whole processes, for every benchmark."""

import os
import subprocess
import sys
import tempfile
import time
from typing import NamedTuple

import psutil


class Run(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_mb: float

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s ({self.cpu_seconds:.1f} s of CPU), {self.peak_mb:.0f} MB"


def motorcode(*words: object) -> list[str]:
    """The command line of this Python's ``motorcode``."""
    return [sys.executable, "-m", "nwb_motorcode", *map(str, words)]


def measure(command: list[str]) -> Run:
    """Run a command to its end, with bytecode caching on. Memory is resident size, sampled every 10 ms."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    peak, cpu = 0, 0.0
    with tempfile.TemporaryFile() as log:
        start = time.perf_counter()
        process = psutil.Popen(command, env=environment, stdout=log, stderr=subprocess.STDOUT)
        while process.poll() is None:
            try:
                peak = max(peak, process.memory_info().rss)
                cpu = sum(process.cpu_times()[:4])
            except psutil.Error:
                pass
            time.sleep(0.01)
        seconds = time.perf_counter() - start
        if process.returncode:
            log.seek(0)
            raise SystemExit(f"{command} failed:\n{log.read().decode(errors='replace')}")
    return Run(seconds, cpu, peak / 1e6)
