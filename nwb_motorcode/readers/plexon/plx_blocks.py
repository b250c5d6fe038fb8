"""Finds the blocks of a .plx file. Each block's length tells where the next begins."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nwb_motorcode.core.typing import Array, Ints
from nwb_motorcode.readers.plexon import plx_layout as plx
from nwb_motorcode.readers.plexon.reading import PlexonFile

PAGE_WORDS = 2**20
"""How much is held at a time. It is more than the longest block."""
_MAX_WAVEFORMS = 8
_MAX_SNIPPET_WORDS = 4096
_TYPE, _UPPER_TICK, _WAVEFORMS, _WORDS = 0, 1, 6, 7  # words of a block's header


class Blocks(NamedTuple):
    """Consecutive blocks."""

    heads: Array
    offsets: Ints
    """The byte at which each block's samples begin."""

    def of_type(self, kind: int) -> "Blocks":
        chosen = np.flatnonzero(self.heads["type"] == kind)
        return (
            self if len(chosen) == len(self.heads) else Blocks(self.heads.take(chosen), self.offsets[chosen])
        )

    @property
    def ticks(self) -> Ints:
        ticks: Ints = self.heads["upper_tick"].astype(np.int64) << 32 | self.heads["lower_tick"]
        return ticks

    @property
    def lengths(self) -> Ints:
        lengths: Ints = self.heads["waveforms"].astype(np.uint32) * self.heads["words"]
        return lengths


def walk(reading: PlexonFile, offset: int) -> Iterator[Blocks]:
    """Every block from a byte on, a page at a time."""
    page = np.empty(min(PAGE_WORDS, reading.size // 2), "<u2")
    with reading.path.open("rb") as file:
        while offset < reading.size:
            file.seek(offset)
            words = page[: file.readinto(page.data) // 2]
            starts, end = _chain(words)
            if not end:
                lost = f"the last {reading.size - offset} of its {reading.size} bytes"
                reading.damaged(offset, _fault(words), lost)
                return
            heads = sliding_window_view(words, plx.BLOCK_WORDS)[starts].view(plx.BLOCK)[:, 0]
            yield Blocks(heads, offset + plx.BLOCK.itemsize + 2 * starts)
            offset += 2 * end


def _chain(words: Array) -> tuple[Ints, int]:
    """The starts of the whole blocks that follow one another from the first word, and where they end.

    The result is that of stepping from block to block, which is too slow in Python. So every word that
    could start a block is found at once, and only the breaks between runs of them are stepped over.
    """
    starts, ends = _candidates(words, len(words))
    if not len(starts) or starts[0]:
        return starts[:0], 0
    # Samples can look like a header, but seldom like one that another leads to.
    reached = np.zeros(len(words) + 1, bool)
    reached[0] = reached[ends] = True
    kept = np.flatnonzero(reached[starts])
    starts, ends = starts[kept], ends[kept]

    run_lasts = np.append(np.flatnonzero(ends[:-1] != starts[1:]), len(starts) - 1)
    successors = np.searchsorted(starts, ends[run_lasts]).clip(max=len(starts) - 1)
    goes_on = (starts[successors] == ends[run_lasts]).tolist()
    next_runs = np.searchsorted(run_lasts, successors).tolist()
    runs = [0]
    while goes_on[runs[-1]]:
        runs.append(next_runs[runs[-1]])
    edges = np.zeros(len(starts) + 1, np.int8)
    edges[np.append(0, successors[runs[:-1]])] = 1
    edges[run_lasts[runs] + 1] = -1
    return starts[np.cumsum(edges[:-1], dtype=np.int8).view(bool)], int(ends[run_lasts[runs[-1]]])


def _candidates(words: Array, room: int) -> tuple[Ints, Ints]:
    """The start and end of everything that has the form of a block, and ends within `room` words."""
    places = max(len(words) - plx.BLOCK_WORDS + 1, 0)
    possible = words[_TYPE:][:places] - np.uint16(plx.SPIKE) <= plx.CONTINUOUS - plx.SPIKE
    possible &= words[_UPPER_TICK:][:places] < 256
    possible &= words[_WAVEFORMS:][:places] <= _MAX_WAVEFORMS
    starts = np.flatnonzero(possible)
    kinds = words[starts]
    lengths = words[_WAVEFORMS:][starts].astype(np.int64) * words[_WORDS:][starts]
    ends = starts + plx.BLOCK_WORDS + lengths
    short = ((kinds == plx.SPIKE) | (kinds == plx.EVENT)) & (lengths <= _MAX_SNIPPET_WORDS)
    valid = np.flatnonzero((short | (kinds == plx.CONTINUOUS)) & (ends <= room))
    return starts[valid], ends[valid]


def _fault(words: Array) -> str:
    """Why these words do not start with a block."""
    if len(words) and not words[: plx.BLOCK_WORDS].any():
        return "zeros stand where a block should begin"
    if len(words) < plx.BLOCK_WORDS:
        return "the file ends inside a block"
    _, ends = _candidates(words[: plx.BLOCK_WORDS], PAGE_WORDS)
    if len(ends) and ends[0] > len(words):
        return "the file ends inside a block"
    return "what stands there is no spike, event or continuous block"
