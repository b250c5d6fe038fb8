"""The signals of an NSx file."""

import math
from bisect import bisect_right
from dataclasses import replace
from functools import partial

import numpy as np

from nwb_motorcode.core.errors import DamagedFileError
from nwb_motorcode.core.phrases import counted
from nwb_motorcode.core.typing import Array, Floats
from nwb_motorcode.readers.base.model import Segment, Signal, SignalKind
from nwb_motorcode.readers.base.samples import ColumnSubset, RowRange, Times
from nwb_motorcode.readers.blackrock.channels import RecorderChannels
from nwb_motorcode.readers.blackrock.headers import Header
from nwb_motorcode.readers.blackrock.pieces import NsxSegment
from nwb_motorcode.readers.blackrock.restarts import Epoch

_FASTEST_LFP = 5000


def nsx_signals(
    header: Header,
    pieces: list[NsxSegment],
    epochs: list[Epoch],
    channels: RecorderChannels,
    notes: list[str],
) -> list[Signal]:
    """One signal for the file's electrodes, and one for its analog inputs."""
    segments = _segments(header, pieces, epochs, notes)
    if not segments:
        return []
    scaled = channels.scaled(header, [declared.channel for declared in header.channels])
    stream = header.path.suffix[1:].lower() or "nsx"
    electrode_kind: SignalKind = "lfp" if header.rate <= _FASTEST_LFP else "neural"
    signals = []
    for analog in (False, True):
        columns = tuple(i for i, channel in enumerate(scaled) if channels.is_analog(channel.id) == analog)
        if not columns:
            continue
        own = segments
        if len(columns) < len(scaled):
            own = [replace(segment, samples=ColumnSubset(segment.samples, columns)) for segment in segments]
        signals.append(
            Signal(
                name=f"{stream}_analog" if analog else stream,
                kind="analog" if analog else electrode_kind,
                channels=tuple(scaled[column] for column in columns),
                segments=tuple(own),
                description=f"{'Analog inputs' if analog else 'Electrode voltages'} in {header.path.name}.",
            )
        )
    return signals


def _segments(
    header: Header, pieces: list[NsxSegment], epochs: list[Epoch], notes: list[str]
) -> list[Segment]:
    begins = [epoch.begin for epoch in epochs]
    segments: list[Segment] = []
    steps_back, gaps = [], 0
    for number, piece in enumerate(pieces):
        epoch = epochs[bisect_right(begins, number) - 1]
        first = piece.first + round(epoch.shift * header.clock)
        times = piece.ticks and Times(piece.ticks, partial(_seconds, piece.first, first, header.clock))
        segment = Segment(piece.samples, first / header.clock, float(header.clock / piece.step), times)
        if number == epoch.begin:
            segments.append(segment)
        elif segment.start > segments[-1].stop - 0.5 / segments[-1].rate:
            segments.append(segment)
            gaps += 1
        else:
            steps_back.append((segments[-1].stop, segments[-1].stop - segment.start))
            segments += _caught_up(header, segment, segments[-1].stop)
    if gaps:
        notes.append(
            f"{header.path.name} has {counted(gaps, 'pause')} in its samples. Each starts a new series."
        )
    if steps_back:
        notes.append(
            f"The clock of {header.path.name} steps back {counted(len(steps_back), 'time')}, first at "
            f"{steps_back[0][0]:.6f} s, by at most {1000 * max(step for _, step in steps_back):.3f} ms. The "
            "samples that would overlap are spaced more closely; later ones keep their own times."
        )
    return segments


def _seconds(stamped: int, placed: int, clock: int, ticks: Array) -> Floats:
    """Subtracted as integers: a PTP tick has more digits than a float."""
    return np.asarray(((ticks[:, 0].astype(np.int64) - stamped) + float(placed)) / clock)


def _caught_up(header: Header, segment: Segment, earliest: float) -> list[Segment]:
    """A segment that begins too soon, with its first samples squeezed so that the rest keep their times."""
    count = min(2 * math.ceil((earliest - segment.start) * segment.rate), len(segment))
    rest_times = (
        None if segment.timestamps is None else RowRange(segment.timestamps, range(count, len(segment)))
    )
    resumes = segment.start + count / segment.rate
    if rest_times is not None and count < len(segment):
        resumes = float(rest_times[:1][0])
    if resumes <= earliest:
        # Too short to catch up: it follows on, and the next segment makes up the difference.
        resumes = earliest + count / segment.rate / 2
        if count < len(segment):
            raise DamagedFileError(
                f"The timestamps of {header.path.name} are damaged near {earliest:.6f} s. "
                "Copy it again from its original."
            )
    squeezed = Segment(RowRange(segment.samples, range(count)), earliest, count / (resumes - earliest))
    rest = Segment(RowRange(segment.samples, range(count, len(segment))), resumes, segment.rate, rest_times)
    return [squeezed, rest] if len(rest) else [squeezed]
