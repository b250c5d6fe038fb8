"""When each stream of a binary recording took its samples."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nwb_motorcode.core.dates import parse_instant
from nwb_motorcode.core.phrases import listed
from nwb_motorcode.core.typing import Array, Floats
from nwb_motorcode.readers.openephys.npy import npy_rows

_PROBES = 64
_SYNCHRONISED_WITHIN = 1e-3
"""Seconds from a straight line, and the share by which its slope may differ from the stated rate."""


class StreamClock(NamedTuple):
    """From a stream's sample numbers to seconds."""

    rate: float
    zero: float = 0.0

    def seconds(self, numbers: Array) -> Floats:
        return np.asarray(self.zero + numbers / self.rate)


def numbers_file(folder: Path) -> Path:
    """Before version 0.6, the sample numbers were called timestamps."""
    named = folder / "sample_numbers.npy"
    return named if named.is_file() else folder / "timestamps.npy"


def stream_clocks(streams: Mapping[Path, tuple[float, str]], notes: list[str]) -> dict[Path, StreamClock]:
    """For each folder, given its rate and its device. The first keeps its own clock.

    Other devices are put on that by the timestamps that the recorder took from a shared sync line, if sound.
    """
    stated = {folder: StreamClock(rate) for folder, (rate, _) in streams.items()}
    if len(devices := dict.fromkeys(device for _, device in streams.values())) < 2:
        return stated
    fits = {folder: fit for folder, clock in stated.items() if (fit := _fit(folder, clock.rate))}
    # With no sync line, some versions write the sample numbers over the rate.
    if len(fits) < len(stated) or all(np.allclose(fits[key], stated[key], 1e-9, 1e-6) for key in fits):
        notes.append(
            f"Warning: {listed(devices)} each have their own clock, and the recorder did not synchronise "
            f"them. "
            "They are timed by their sample numbers, and can be milliseconds apart. To align them by their "
            "sync pulses, make each a source, with its own `streams` and a `sync` entry."
        )
        return stated
    first = next(iter(stated))
    stretch = fits[first].rate / stated[first].rate
    notes.append(
        f"All streams are put on the clock of {first.name}, by the recorder's synchronised timestamps."
    )
    moved = {
        key: StreamClock(fit.rate / stretch, (fit.zero - fits[first].zero) * stretch)
        for key, fit in fits.items()
    }
    return moved | {first: stated[first]}


def _fit(folder: Path, rate: float) -> StreamClock | None:
    paths = folder / "sample_numbers.npy", folder / "timestamps.npy"
    if not all(path.is_file() for path in paths):
        return None
    files = [npy_rows(path, []) for path in paths]
    if (count := min(file.shape[0] for file in files)) < _PROBES:
        return None
    rows = np.linspace(0, count - 1, _PROBES).astype(int).tolist()
    numbers, times = (np.array([file[row : row + 1][0, 0] for row in rows], float) for file in files)
    known = times >= 0  # They are -1 until the first sync pulse.
    if known.sum() < _PROBES / 2 or not np.ptp(numbers[known]):
        return None
    line = np.polynomial.Polynomial.fit(numbers[known], times[known], 1)
    zero, period = float(line(0)), float(line.deriv()(0))
    errors = abs(period * rate - 1), np.abs(line(numbers[known]) - times[known]).max()
    return StreamClock(1 / period, zero) if max(errors) < _SYNCHRONISED_WITHIN else None


def settings_file(folder: Path, experiment: int) -> Path:
    return folder / ("settings.xml" if experiment == 1 else f"settings_{experiment}.xml")


def settings_date(settings: Path) -> datetime | None:
    """The settings are saved when an experiment's first recording begins."""
    with suppress(ValueError, IndexError):
        return parse_instant(re.findall(r"<DATE>([^<]*)<", settings.read_text("utf-8", "replace"))[0])
    return None
