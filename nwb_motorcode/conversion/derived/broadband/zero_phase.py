"""SciPy's ``sosfiltfilt`` of many channels, as matrix products.

A block of the output is a matrix times the same block of input, plus the effect of all earlier input and that
of all later input. Each of those is a state of a few numbers, and only the states pass from block to block.

The input is the steps from sample to sample. They hold no offset and little of any slow wave, which would use
up float32's precision. Blocks lie on a fixed grid and every product has a fixed shape, so a row is rounded
alike whichever rows are computed with it.
"""

import math
import threading
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from nwb_motorcode.conversion.derived.broadband.butterworth import butterworth, state_space
from nwb_motorcode.core.typing import Array, Floats

_BLOCK = 48
_SPARSE_BLOCK = 128
"""Where few rows are wanted, a longer block costs no more, and leaves fewer states."""
_FORGOTTEN = 1e-8
"""The share of a sample that is left after `margin` rows, which is under float32's rounding."""
_TILE_COLUMNS = 128
"""So many are filtered at a time, to stay in the processor's cache."""


class ZeroPhase:
    """A Butterworth filter, run forward and backward with SciPy's padding at the ends."""

    def __init__(self, low: float | None, high: float | None, order: int, rate: float, step: int = 1) -> None:
        """It passes from `low` to `high` hertz, and gives every `step`-th row."""
        self.sections = butterworth(low, high, order, rate)
        poles = np.concatenate([np.roots(each) for each in self.sections[:, 3:]])
        self._padding = 3 * (order * (2 if low and high else 1) + 1)
        self.shortest = self._padding + 1
        """SciPy filters no fewer rows."""
        self._step, self._keeps_level = step, low is None
        # What a low-pass gives still holds the offset, and may be far smaller than what it removes.
        self._dtype = np.dtype(np.float64 if self._keeps_level else np.float32)
        self._block = step * max(round((_BLOCK if step == 1 else _SPARSE_BLOCK) / step), 1)
        decay = max(-math.log(max(np.abs(poles).max(), 0.5)), 1e-12)
        self.margin = self._block * math.ceil((self.shortest - math.log(_FORGOTTEN) / decay) / self._block)
        """How many rows on each side have any effect on a row. It is whole blocks, which make a group."""
        self.reach = 2 * self.margin + 1
        """How many are used: those of the row's own group, and of the next on each side."""

    @cached_property
    def _form(self) -> "_BlockForm":
        return _block_form(self.sections, self._block, self.margin, self._step, self._dtype)

    def __call__(self, values: Array, held: range, rows: range) -> Floats:
        """Some `rows` of a run, from the `values` of its `held` rows. The first must be a multiple of `step`.

        The values must go `reach` rows beyond them, or else to the end of an unbroken stretch.
        """
        result = self._by_blocks(*self._padded(values, held, rows), rows)
        if values.dtype.kind == "f" and (holed := ~np.isfinite(values).all(axis=0)).any():
            own = slice(rows.start - held.start, rows.stop - held.start, self._step)
            result[:, holed] = self.by_scipy(values[:, holed])[own]
        return result

    @np.errstate(invalid="ignore", over="ignore")
    def _padded(self, values: Array, held: range, rows: range) -> tuple[Array, range]:
        """Turned about the ends of the stretch, if those are near."""
        before, after = (
            self._padding * (gap < self.reach) for gap in (rows.start - held.start, held.stop - rows.stop)
        )
        if before or after:
            exact = values.astype(np.int32 if values.dtype.kind in "iu" and values.itemsize <= 2 else float)
            values = np.pad(exact, [(before, after), (0, 0)], "reflect", reflect_type="odd")
        return values, range(held.start - before, held.stop + after)

    @np.errstate(invalid="ignore", over="ignore")
    def _by_blocks(self, values: Array, held: range, rows: range) -> Floats:
        margin, step, columns = self.margin, self._step, values.shape[1]
        groups = range(rows.start // margin, (rows.stop - 1) // margin + 1)
        whole = np.empty((len(groups) * margin // step, columns), self._dtype)
        for tile in (slice(first, first + _TILE_COLUMNS) for first in range(0, columns, _TILE_COLUMNS)):
            self._form.apply(values[:, tile], groups.start * margin - held.start, whole[:, tile])
        result = whole[(rows.start - groups.start * margin) // step :][: len(rows[::step])]
        if self._keeps_level:
            result += values[rows.start - held.start : rows.stop - held.start : step]
        if tail := rows[::step][len(range(rows.start, held.stop - margin, step)) :]:
            steps = np.empty((margin, columns))
            _fill_with_steps(steps, values, len(values) - 1 - margin)
            result[-len(tail) :] += (self._form.to_end @ (self._form.from_end @ steps))[
                np.subtract(tail, held.stop)
            ]
        return result

    def by_scipy(self, values: Array) -> Floats:
        """All rows. A missing sample ends its column's stretch, and one too short to filter is NaN."""
        from scipy.signal import sosfiltfilt

        values = values.astype(float)
        result, present = np.full(values.shape, np.nan), np.isfinite(values)
        together = bool((present == present[:, :1]).all())
        for column in range(1 if together else values.shape[1]):
            columns = slice(None) if together else column
            for start, stop in true_spans(present[:, column]):
                if stop - start >= self.shortest:
                    result[start:stop, columns] = sosfiltfilt(self.sections, values[start:stop, columns], 0)
        return result


def true_spans(flags: Array) -> Array:
    """The (start, stop) rows of each run of true values."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def _fill_with_steps(steps: Floats, values: Array, first: int) -> None:
    """From each of the rows that begin at `first` to the next, and zero where there is none."""
    before = min(max(-first, 0), len(steps))
    own = values[max(first, 0) : max(first + len(steps) + 1, 0)]
    count = max(len(own) - 1, 0)
    if count < len(steps):
        steps[...] = 0
    own = own.astype(np.promote_types(own.dtype, steps.dtype), copy=False)
    np.subtract(own[1:], own[:-1], out=steps[before : before + count])


@dataclass(frozen=True, eq=False)
class _BlockForm:
    """A filter's matrices. A state has a half that goes forward in time, and then one that goes back."""

    within: Floats
    """From a block's steps to its output."""
    into: Floats
    """From its steps to the state that they leave at its ends."""
    out_of: Floats
    """From the state at its ends to its output."""
    across: Floats
    """From half a state at one end of a block to the other end."""
    gathered: Floats
    """From the halves that the blocks of a group leave, to what they leave together."""
    from_end: Floats
    to_end: Floats
    """SciPy holds the forward pass's last output, where the blocks hold the last input. These two take the
    last steps of a stretch to the difference that this makes to its last rows."""

    _spare: threading.local = field(default_factory=threading.local, init=False)

    def apply(self, values: Array, first: int, result: Floats) -> None:
        """`result` is of whole groups, which begin at the row `first` of the values."""
        size, columns = len(self.across), result.shape[1]
        length, (rows, block) = self.gathered.shape[1] // size, self.within.shape
        outputs = result.reshape(-1, length, rows, columns)
        count, steps = len(outputs), self._room("steps", length, block, columns)
        left = self._room("left", count + 2, length, 2 * size, columns)
        for group in range(-1, count + 1):
            _fill_with_steps(steps.reshape(-1, columns), values, first + group * length * block)
            np.matmul(self.into, steps, out=left[group + 1])
            if 0 <= group < count:
                np.matmul(self.within, steps, out=outputs[group])
        # All that reaches a group comes from the next on each side, so the groups advance side by side.
        states = self._room("states", count, length, 2 * size, columns)
        for half, way in (slice(size), 1), (slice(size, None), -1):
            given, passed = left[::way, ::way, half], states[::way, ::way, half]
            for group in range(count):
                np.matmul(self.gathered, given[group].reshape(-1, columns), out=passed[group, 0])
            for at in range(1, length):
                np.add(self.across @ passed[:, at - 1], given[1:-1, at - 1], out=passed[:, at])
        for state, output in zip(states, outputs, strict=True):
            output += np.matmul(self.out_of, state, out=steps[:, :rows])

    def _room(self, name: str, *shape: int) -> Floats:
        """Memory that a thread uses again: fetching new pages takes a third as long as the filtering."""
        if len(room := getattr(self._spare, name, ())) < math.prod(shape):
            setattr(self._spare, name, room := np.empty(math.prod(shape), self.within.dtype))
        return np.reshape(room[: math.prod(shape)], shape)


def _block_form(sections: Floats, block: int, group: int, step: int, dtype: DTypeLike) -> _BlockForm:
    a, b, c, d = state_space(sections)
    gramian: Floats = np.outer(b, b)
    power = a
    while np.abs(power).max() > 1e-30:
        gramian, power = gramian + power @ gramian @ power.T, power @ power
    # The impulse response of both passes is `c @ inward[k - 1]` at lags of k and -k. Summed from the far end,
    # it is the response to a step that lies ahead, and minus that to one behind.
    inward, outward, onward, power = (b * d + a @ gramian @ c)[None], c[None], b[None], a
    while len(inward) < 2 * group + block:
        inward, onward = (np.vstack([each, each @ power.T]) for each in (inward, onward))
        outward, power = np.vstack([outward, outward @ power]), power @ power
    inward = np.cumsum(inward[::-1], axis=0)[::-1]
    from_end = -np.cumsum(onward[::-1], axis=0)[-group:].T
    to_end = outward[:group][::-1] @ (onward[:-1].T @ (c - outward[1:]))
    lags = np.arange(block) - np.arange(0, block, step)[:, None]
    within = np.where(lags < 0, -1, 1) * (inward @ c)[np.where(lags < 0, -1 - lags, lags)]
    # In an orthonormal basis, no number of a state is the small difference of large ones.
    basis, change = np.linalg.qr(inward)
    into, out_of = basis[:block].T, outward[: block + 1] @ change.T
    across = np.linalg.lstsq(basis[:-block], basis[block:])[0].T
    gathered = [np.linalg.matrix_power(across, power) for power in reversed(range(group // block))]
    matrices = (
        within,
        np.vstack([into[:, ::-1], into]),
        np.hstack([-out_of[:block:step], out_of[:0:-step]]),
        across,
        np.hstack(gathered),
    )
    # Numbers too small to matter would slow the processor down.
    within, into, out_of, across, together = (
        np.where(np.abs(each) < 1e-14, 0, each).astype(dtype) for each in matrices
    )
    return _BlockForm(within, into, out_of, across, together, from_end, to_end)
