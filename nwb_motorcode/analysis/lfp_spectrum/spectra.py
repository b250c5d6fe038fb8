"""Mean periodograms of voltages that are read a block at a time (Welch 1967)."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nwb_motorcode.core.progress import progress
from nwb_motorcode.core.typing import Array, Floats, Ints
from nwb_motorcode.session.voltages import Voltages, VoltageSegment

_BLOCK_VALUES = 2**20
_PEAK_ERRORS = 3
"""Standard errors of the log ratio of two densities."""


@dataclass(frozen=True)
class Frames:
    """Hann windows of `length` samples that start every `step` samples."""

    length: int
    step: int
    rate: float
    max_frequency: float

    @cached_property
    def frequencies(self) -> Floats:
        every = np.arange(self.length // 2 + 1) * self.rate / self.length
        return np.asarray(every[every <= self.max_frequency + every[1] / 2])

    def count(self, samples: int) -> int:
        """How many fit into so many samples."""
        return max((samples - self.length) // self.step + 1, 0)

    def periodograms(self, segment: VoltageSegment, first: int, count: int) -> Iterator[tuple[int, Floats]]:
        """Blocks of one-sided densities, shaped (channel, frame, frequency), each after its first frame's
        number. Frames start at the sample `first`. One with a missing sample is NaN."""
        from scipy.fft import rfft

        taper = np.sin(np.pi * np.arange(self.length) / self.length) ** 2
        bins = np.arange(len(self.frequencies))
        scale = np.where((bins == 0) | (2 * bins == self.length), 1, 2) / (self.rate * (taper @ taper))
        size = max(_BLOCK_VALUES // (max(self.length, self.step) * len(segment.channels)), 1)
        for done in range(0, count, size):
            start, last = (first + self.step * frame for frame in (done, min(done + size, count) - 1))
            volts = np.ascontiguousarray(segment.read(start, last + self.length).T)
            frames = sliding_window_view(volts, self.length, axis=1)[:, :: self.step]
            frames = frames - frames[..., :1]  # So that a flat channel has exactly no power.
            frames -= frames.mean(axis=-1, keepdims=True)
            frames *= taper
            spectra = rfft(frames)[..., : len(bins)]
            yield done, (spectra.real**2 + spectra.imag**2) * scale


def welch(lfp: Voltages, periods: Floats, frames: Frames) -> tuple[Floats, Ints]:
    """Each channel's mean density over the frames that fit into the periods, and their number."""
    total = np.zeros((len(lfp.channels), len(frames.frequencies)))
    counts = np.zeros(len(total), int)
    pieces = [piece for segment in lfp.segments for piece in segment.inside(periods)]
    sizes = [frames.count(piece.rows[-1] - piece.rows[0] + 1) for piece in pieces]
    with progress("Spectra", sum(sizes)) as advance:
        for piece, size in zip(pieces, sizes, strict=True):
            for _, density in frames.periodograms(piece, piece.rows[0], size):
                seen = _zero_missing(density)
                total[piece.channels] += density.sum(axis=1)
                counts[piece.channels] += seen.sum(axis=1)
                advance(density.shape[1])
    return _mean(total, counts), counts


def spectrogram(lfp: Voltages, starts: Floats, count: int, frames: Frames) -> tuple[Floats, Ints, Array]:
    """The mean density of `count` frames from the sample nearest to each of `starts`.

    Returns it as (channel, frame, frequency), the number of trials in each (channel, frame), and whether each
    trial gave any frame. A frame counts only if it lies in one segment.
    """
    total = np.zeros((len(lfp.channels), count, len(frames.frequencies)))
    counts, used = np.zeros(total.shape[:2], int), np.zeros(len(starts), bool)
    seconds = count * frames.step / frames.rate
    with progress("Spectrograms", len(lfp.segments) * len(starts)) as advance:
        for segment in lfp.segments:
            trials = np.flatnonzero((starts + seconds > segment.times[0]) & (starts < segment.times[-1] + 1))
            advance(len(starts) - len(trials))
            for trial in trials:
                held = np.clip(starts[trial], *segment.times[[0, -1]])
                first = round(float(segment.row_at(held) + (starts[trial] - held) * frames.rate))
                skipped = max(-((first - segment.rows[0]) // frames.step), 0)
                fitting = min(frames.count(segment.rows[-1] + 1 - first), count) - skipped
                for done, density in frames.periodograms(segment, first + skipped * frames.step, fitting):
                    seen = _zero_missing(density)
                    own = segment.channels, slice(skipped + done, skipped + done + density.shape[1])
                    total[own] += density
                    counts[own] += seen
                    used[trial] |= seen.any()
                advance(1)
    return _mean(total, counts), counts, used


def band_power(density: Floats, frequencies: Floats, band: tuple[float, float]) -> Floats:
    """The integral over a band, along the last axis. A bin that an edge cuts counts in proportion."""
    half = frequencies[1] / 2
    lows, highs = np.maximum(frequencies - half, band[0]), np.minimum(frequencies + half, band[1])
    return np.asarray(density @ np.maximum(highs - lows, 0))


def peak_frequency(density: Floats, counts: Ints, frames: Frames, band: tuple[float, float]) -> Floats:
    """Where each density is highest in a band, unless noise could explain its lead over the edges."""
    first, last = (int(np.argmin(np.abs(frames.frequencies - edge))) for edge in band)
    inside = density[:, first : last + 1]
    # Hann frames that overlap by more than half add next to nothing.
    independent = 1 + np.maximum(counts - 1, 0) * min(2 * frames.step / frames.length, 1)
    clear = inside.max(axis=1) > inside[:, [0, -1]].max(axis=1) * np.exp(
        _PEAK_ERRORS * np.sqrt(2 / independent)
    )
    return np.where(clear, frames.frequencies[first + inside.argmax(axis=1)], np.nan)


def _zero_missing(density: Floats) -> Array:
    seen = np.isfinite(density[..., 0])
    density[~seen] = 0
    return np.asarray(seen)


def _mean(total: Floats, counts: Ints) -> Floats:
    total /= np.where(counts > 0, counts, np.nan)[..., None]
    return total
