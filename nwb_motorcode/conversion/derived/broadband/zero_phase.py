"""SciPy's ``sosfiltfilt`` of many channels, as matrix products.

Run both ways, a filter has a symmetric impulse response. So a block of its output is a matrix times the same
block of input, plus the effect of all earlier input and that of all later input. Each of those is a state of
a few numbers, and only the states pass from block to block.
"""

import math

import numpy as np

from nwb_motorcode.core.typing import Array, Floats

_BLOCK = 32
_FORGOTTEN = 1e-10
"""The share of a sample that is left after `margin` rows: under float32's rounding, even of an offset."""
_TILE_VALUES = 1 << 15
"""So many are converted and multiplied at a time, while they are in the processor's cache."""
_TILE_COLUMNS = 128


class ZeroPhase:
    """A Butterworth filter, run forward and backward with SciPy's padding at the ends."""

    def __init__(self, low: float | None, high: float | None, order: int, rate: float, step: int = 1) -> None:
        """It passes from `low` to `high` hertz, and gives every `step`-th row."""
        from scipy.signal import butter, zpk2sos

        edges = [edge for edge in (low, high) if edge is not None]
        kind = "bandpass" if len(edges) == 2 else "lowpass" if low is None else "highpass"
        zeros, poles, gain = butter(order, np.squeeze(edges), kind, fs=rate, output="zpk")
        self.sections: Floats = zpk2sos(zeros, poles, gain)
        self.shortest = 3 * (len(poles) + 1) + 1
        """SciPy filters no fewer rows."""
        decay = -math.log(max(np.abs(poles).max(), 0.5))
        self.margin = math.ceil(-math.log(_FORGOTTEN) / max(decay, 1e-12)) + self.shortest
        """How many rows on each side have any effect on a row."""
        self._step, self._block = step, step * max(round(_BLOCK / step), 1)
        self._carry, self._to_states, self._to_output = _block_form(self.sections, self._block, step)

    def __call__(self, values: Array, rows: range, gains: Floats | None = None) -> Floats:
        """Some rows of the filtered `values` times `gains`.

        `values` must reach `margin` rows beyond them, or else to the end of an unbroken stretch.
        """
        result = np.empty((-(-len(rows) // self._block) * self._block // self._step, values.shape[1]))
        wanted, margin = rows[:: self._step], self.margin
        if len(values) < 2 * margin:
            return self.by_scipy(values, gains)[rows.start : rows.stop : self._step]
        width = math.ceil(values.shape[1] / math.ceil(values.shape[1] / _TILE_COLUMNS))
        with np.errstate(invalid="ignore", over="ignore"):
            for first in range(0, values.shape[1] if rows else 0, width):
                tile = slice(first, first + width)
                self._by_blocks(
                    values[:, tile], rows, None if gains is None else gains[tile], result[:, tile]
                )
        result = result[: len(wanted)]
        if head := range(rows.start, min(margin, rows.stop), self._step):
            result[: len(head)] = self.by_scipy(values[: 2 * margin], gains)[head]
        if tail := wanted[len(range(rows.start, len(values) - margin, self._step)) :]:
            own = np.subtract(tail, len(values))
            result[-len(tail) :] = self.by_scipy(values[-2 * margin :], gains)[own]
        if values.dtype.kind == "f" and (holed := ~np.isfinite(values).all(axis=0)).any():
            mended = self.by_scipy(values[:, holed], None if gains is None else gains[holed])
            result[:, holed] = mended[rows.start : rows.stop : self._step]
        return result

    def by_scipy(self, values: Array, gains: Floats | None = None) -> Floats:
        """All rows. A missing sample ends its column's stretch, and one too short to filter is NaN."""
        from scipy.signal import sosfiltfilt

        values = values.astype(float) if gains is None else values * gains
        result, present = np.full(values.shape, np.nan), np.isfinite(values)
        together = bool((present == present[:, :1]).all())
        for column in range(1 if together else values.shape[1]):
            columns = slice(None) if together else column
            for start, stop in true_spans(present[:, column]):
                if stop - start >= self.shortest:
                    result[start:stop, columns] = sosfiltfilt(self.sections, values[start:stop, columns], 0)
        return result

    def _by_blocks(self, values: Array, rows: range, gains: Floats | None, result: Floats) -> None:
        block, size, columns = self._block, len(self._carry), values.shape[1]
        lead, count = -(-self.margin // block), -(-len(rows) // block)
        per_tile = max(_TILE_VALUES // (block * columns), 1)
        inputs = np.empty((per_tile, block + 2 * size, columns))
        # The states that each block leaves behind: first those that go forward, then those that go back.
        states = np.empty((count + 2 * lead, 2 * size, columns))
        for first in range(0, len(states), per_tile):
            own = states[first : first + per_tile]
            _fill(inputs[: len(own), :block], values, rows.start + (first - lead) * block, gains)
            np.matmul(self._to_states, inputs[: len(own), :block], out=own)
        _accumulate(self._carry, states[: lead + count - 1, :size])
        _accumulate(self._carry, states[:lead:-1, size:])
        outputs = result.reshape(count, -1, columns)
        for first in range(0, count, per_tile):
            tile, at = inputs[: count - first], lead + first
            _fill(tile[:, :block], values, rows.start + first * block, gains)
            tile[:, block : block + size] = states[at - 1 : at - 1 + len(tile), :size]
            tile[:, block + size :] = states[at + 1 : at + 1 + len(tile), size:]
            np.matmul(self._to_output, tile, out=outputs[first : first + per_tile])


def true_spans(flags: Array) -> Array:
    """The (start, stop) rows of each run of true values."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def _fill(blocks: Floats, values: Array, start: int, gains: Floats | None) -> None:
    """With the rows from `start`, and zeros where there are none."""
    length = blocks.shape[0] * blocks.shape[1]
    rows = values[max(start, 0) : max(start + length, 0)]
    if len(rows) < length:
        before = min(max(-start, 0), length)
        rows = np.pad(rows, [(before, length - before - len(rows)), (0, 0)])
    blocks[...] = rows.reshape(blocks.shape)
    if gains is not None:
        blocks *= gains


def _accumulate(carry: Floats, states: Floats) -> None:
    """``states[k] += carry @ states[k - 1]`` for each k in turn, in a few large steps (Blelloch 1990)."""
    if len(states) > 1 and np.abs(carry).max() > 1e-60:  # Smaller numbers add nothing, and can be slow.
        states[1::2] += carry @ states[:-1:2]
        _accumulate(carry @ carry, states[1::2])
        states[2::2] += carry @ states[1:-1:2]


def _block_form(sections: Floats, block: int, step: int) -> tuple[Floats, Floats, Floats]:
    """The matrices from a state to the next, from a block to its states, and from both to the output."""
    a, b, c, d = _state_space(sections)
    gramian: Floats = np.outer(b, b)
    power = a
    while np.abs(power).max() > 1e-30:
        gramian, power = gramian + power @ gramian @ power.T, power @ power
    # The response of both passes is `centre` at a lag of 0, and c a^(k-1) both at k and at -k.
    centre, both = d * d + c @ gramian @ c, b * d + a @ gramian @ c
    powers = [np.eye(len(a))]
    for _ in range(block):
        powers.append(a @ powers[-1])
    into, out_of = np.stack(powers[:-1]) @ both, c @ np.stack(powers[:-1])
    lags = np.abs(np.subtract.outer(np.arange(0, block, step), np.arange(block)))
    within = np.append(centre, into @ c)[lags]
    return (
        powers[-1],
        np.hstack([into[::-1], into]).T.copy(),
        np.hstack([within, out_of[::step], out_of[::-1][::step]]),
    )


def _state_space(sections: Floats) -> tuple[Floats, Floats, Floats, float]:
    """Section by section: the one polynomial of SciPy's ``tf2ss`` loses its precision at low cutoffs."""
    size = 2 * len(sections)
    a, b, c, d = np.zeros((size, size)), np.zeros(size), np.zeros(size), 1.0
    for at, (b0, b1, b2, _, a1, a2) in zip(range(0, size, 2), sections, strict=True):
        feed = np.array([b1 - a1 * b0, b2 - a2 * b0])
        a[at : at + 2], b[at : at + 2] = np.outer(feed, c), feed * d
        a[at : at + 2, at : at + 2] = [[-a1, 1], [-a2, 0]]
        c, d = b0 * c, b0 * d
        c[at] = 1
    return a, b, c, d
