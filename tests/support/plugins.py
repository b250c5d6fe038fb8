"""Installs labs' packages beside this one, and runs programs that can see them."""

import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np

EXAMPLE = Path(__file__).parents[2] / "examples" / "lab-plugin"


def install(project, target):
    """Builds the wheel and installs it with pip, without the network."""
    options = ["--quiet", "--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"]
    subprocess.run(
        [sys.executable, "-m", "pip", "install", *options, "--target", target, project], check=True
    )
    return target


def offer(folder, package, code, *, readers="", analyses=""):
    """What pip leaves of a package of one module. Entry points are lines like ``name = module:THING``."""
    (folder / f"{package}.py").write_text(code, encoding="utf-8")
    info = folder / f"{package}-2.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text(
        f"Metadata-Version: 2.1\nName: {package}\nVersion: 2.0\n", encoding="utf-8"
    )
    points = f"[nwb_motorcode.readers]\n{readers}\n[nwb_motorcode.analyses]\n{analyses}\n"
    (info / "entry_points.txt").write_text(points, encoding="utf-8")


def python_with(site, *words, cwd):
    path = os.pathsep.join(filter(None, [str(site), os.environ.get("PYTHONPATH")]))
    command = [sys.executable, *map(str, words)]
    return subprocess.run(
        command, cwd=cwd, env=os.environ | {"PYTHONPATH": path}, capture_output=True, text=True
    )


def write_rig_file(path):
    """A simulated session of the example's rig. After a cue, one unit fires 4 spikes, and one 1 or 5."""
    starts = 60_000 * np.arange(10)
    cues, counts = starts + 15_000, {3: [4] * 10, 7: [1, 5] * 5}
    spikes = sorted(
        (cue + 900 * (k + 1) + channel, channel)
        for channel, each in counts.items()
        for cue, count in zip(cues, each, strict=True)
        for k in range(count)
    )
    ticks, channels = np.array(spikes).T
    phase = np.arange(4000) / 200 * np.pi
    hand = np.rint(60 * np.column_stack([np.cos(phase), np.sin(phase)])).astype(np.int16)
    trials = np.column_stack([starts, cues, starts + 54_000])
    started = "2024-03-05T10:30:00+00:00"
    np.savez(
        path, started=started, hand_mm=hand, spike_ticks=ticks, spike_channels=channels, trial_ticks=trials
    )
    # Counts of 1 and 5 have the mean 3, and the sample variance 10 * 2**2 / 9.
    return SimpleNamespace(
        path=path, hand=hand / 1000, times=ticks / 30_000, channels=channels, fano=[0, 40 / 9 / 3]
    )
