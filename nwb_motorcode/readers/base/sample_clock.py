"""The map from a recording's sample numbers to its times, with its late start, pauses and joined parts."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from nwb_motorcode.core.errors import DamagedFileError, SyncError
from nwb_motorcode.core.phrases import counted
from nwb_motorcode.core.typing import Floats, Ints
from nwb_motorcode.readers.base.model import Samples, Segment

_BLOCK_ROWS = 2**16
_SORTER_PADDING = 3.0
"""Seconds. Kilosort fills up its last batch, of about 2 s, and can find spikes in what it added."""
_FEW_SPIKES = 10


class SampleClock:
    """Times the samples of a signal, which are numbered from 0 through all of its segments."""

    def __init__(self, segments: Sequence[Segment]) -> None:
        self.segments = segments
        self.edges: Ints = np.cumsum([0, *map(len, segments)])

    def __len__(self) -> int:
        return int(self.edges[-1])

    def seconds(self, numbers: Ints) -> Floats:
        """Of ascending numbers. Those before the first sample or after the last go on at the nearest rate."""
        times = np.empty(len(numbers))
        cuts = [0, *np.searchsorted(numbers, self.edges[1:-1]), len(numbers)]
        for segment, edge, (first, stop) in zip(self.segments, self.edges, pairwise(cuts), strict=False):
            if stop > first:
                times[first:stop] = _times_in(segment, numbers[first:stop] - edge)
        return times

    def number_at(self, time: float) -> int:
        """The sample nearest to a time. In a pause, it is the first sample after it."""
        index = next((i for i, one in enumerate(self.segments) if time < one.stop), len(self.segments) - 1)
        segment = self.segments[index]
        row = round((time - segment.start) * segment.rate)
        if segment.timestamps is not None and 0 < row < len(segment):
            row = int(np.searchsorted(segment.times(), time - 0.5 / segment.rate))
        return int(self.edges[index]) + (max(row, 0) if index else row)

    def spans(self, first: int, stop: int) -> Floats:
        """The (start, stop) rows of a range of samples."""
        rows = []
        for segment, (low, high) in zip(self.segments, pairwise(self.edges.tolist()), strict=True):
            ends = np.array([first if not low else max(first, low), min(stop, high)]) - low
            if ends[0] < ends[1]:
                rows.append(_times_in(segment, ends))
        return np.reshape(rows, (-1, 2))


def _times_in(segment: Segment, rows: Ints) -> Floats:
    if segment.timestamps is None:
        return segment.start + rows / segment.rate
    inside, times = rows.clip(0, len(segment) - 1), np.empty(len(rows))
    for block in np.unique(inside // _BLOCK_ROWS) * _BLOCK_ROWS:
        own = slice(*np.searchsorted(inside, [block, block + _BLOCK_ROWS]))
        times[own] = segment.timestamps[block : block + _BLOCK_ROWS][inside[own] - block]
    return np.asarray(times + (rows - inside) / segment.rate)


def before_the_end(
    trains: Sequence[Ints], length: int, rate: float, sort: str, notes: list[str]
) -> list[Ints]:
    """Each train without its spikes past the recording's last sample. Many of them show a wrong recording."""
    late = np.concatenate([np.empty(0, int), *(train[train >= length] for train in trains)])
    if len(late):
        beyond = (late.max() + 1 - length) / rate
        fault = f"{sort} has {counted(len(late), 'spike')} up to {beyond:.4f} s past the end of its recording"
        if len(late) > _FEW_SPIKES and beyond > _SORTER_PADDING:
            raise SyncError(
                f"{fault}.\nName every file that was sorted. If the sorter's input was padded with zeros "
                "before the recording and in its pauses, give the sort the option `zero_filled: true`."
            )
        notes.append(f"Warning: {fault}. They are left out, since no sample was recorded there.")
    return [train[train < length] for train in trains] if len(late) else list(trains)


def unbroken_runs(numbers: Samples, name: str, step: int = 1) -> list[tuple[range, int]]:
    """The rows over which a file's counter rises by `step`, each with the counter's first value."""
    firsts, values, last = [], [], None
    for row in range(0, numbers.shape[0], 16 * _BLOCK_ROWS):
        block = numbers[row : row + 16 * _BLOCK_ROWS].ravel().astype(np.int64)
        steps = np.diff(block, prepend=block[0] - step - 1 if last is None else last)
        if (back := steps < step).any():
            raise DamagedFileError(
                f"The sample numbers of {name} go back, to {block[back.argmax()]:,} at entry "
                f"{row + back.argmax():,}. Copy it again from its original."
            )
        firsts += (np.flatnonzero(steps != step) + row).tolist()
        values += block[steps != step].tolist()
        last = block[-1]
    spans = pairwise([*firsts, numbers.shape[0]])
    return [(range(*span), value) for span, value in zip(spans, values, strict=True)]
