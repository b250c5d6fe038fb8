"""Zero-phase filters, derivatives and EMG envelopes. None reaches across a gap or a missing sample."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nwb_motorcode.core.errors import SettingError
from nwb_motorcode.core.sampled import Sampled
from nwb_motorcode.core.typing import Floats

NEAR_NYQUIST = 0.98
"""An edge above this share of half the sampling rate has nothing left to remove."""
_LOWEST_EDGE = 1e-6
"""Of the sampling rate. Below it, rounding spoils the filter's coefficients."""
_SETTLING_CYCLES = 3
_EVEN_JITTER = 0.05
_BLOCK_ROWS = 1 << 16


def _by_run(
    signal: Sampled, shortest: int, transform: Callable[[Floats, Floats], Floats], reach: int | None = None
) -> Sampled:
    """Applies ``transform(time, values)`` to each unbroken run; runs under `shortest` samples become NaN.

    A transform that looks no further than `reach` samples is applied in blocks, which saves memory.
    """
    present = np.isfinite(signal.values)
    together = bool((present == present[:, :1]).all())
    del present
    runs = [
        (run, slice(None) if column is None else slice(column, column + 1))
        for column in ([None] if together else range(signal.values.shape[1]))
        for run in signal.segments(column)
        if run.stop - run.start >= shortest
    ]
    result = np.full(signal.values.shape, np.nan)
    step, reach = (len(result), 0) if reach is None else (_BLOCK_ROWS, reach)
    for run, columns in runs:
        for first in range(run.start, run.stop, step):
            stop = min(first + step, run.stop)
            near = slice(max(first - reach, run.start), min(stop + reach, run.stop))
            made = transform(signal.time[near], signal.values[near, columns].astype(float))
            result[first:stop, columns] = made[first - near.start : stop - near.start]
    return replace(signal, values=result)


def below_nyquist(edge: float, rate: float) -> bool:
    """Whether a filter edge can be realised at a sampling rate."""
    return edge < NEAR_NYQUIST * rate / 2


def _butterworth(
    signal: Sampled, low: float | None, high: float | None, order: int, ends: str = "odd"
) -> Sampled:
    """Ends are extended `odd` to keep a trend, or `even` so that no single noisy sample sets their level."""
    from scipy.signal import butter, sosfiltfilt

    if len(signal.time) < 2:
        return replace(signal, values=np.full(signal.values.shape, np.nan))
    rate = 1 / signal.period
    edges = [edge for edge in (low, high) if edge is not None]
    for edge in edges:
        if not (edge > _LOWEST_EDGE * rate and below_nyquist(edge, rate)):
            raise SettingError(
                f"A filter at {edge:g} Hz does not suit a signal sampled at {rate:g} Hz. "
                f"Choose a frequency between {_LOWEST_EDGE * rate:g} and {NEAR_NYQUIST * rate / 2:g} Hz."
            )
    kind = "bandpass" if len(edges) == 2 else "lowpass" if low is None else "highpass"
    sections = butter(order, np.squeeze(edges), kind, fs=rate, output="sos")
    # SciPy's default padding is a few samples, far less than a low cutoff needs to settle.
    padding = round(_SETTLING_CYCLES * rate / edges[0])

    def evenly(values: Floats) -> Floats:
        return np.asarray(
            sosfiltfilt(sections, values, axis=0, padtype=ends, padlen=min(padding, len(values) - 1))
        )

    def filtered(time: Floats, values: Floats) -> Floats:
        if np.abs(np.diff(time) * rate - 1).max() < _EVEN_JITTER:
            return evenly(values)
        grid = time[0] + np.arange(np.ceil((time[-1] - time[0]) * rate) + 1) / rate
        return _resampled(grid, evenly(_resampled(time, values, grid)), time)

    return _by_run(signal, 3 * order, filtered)


def _resampled(time: Floats, values: Floats, onto: Floats) -> Floats:
    from scipy.interpolate import CubicSpline

    return np.asarray(CubicSpline(time, values)(onto))


def low_pass(signal: Sampled, cutoff: float, order: int = 4) -> Sampled:
    """A Butterworth filter run forward and backward, which halves the amplitude at `cutoff` hertz."""
    return _butterworth(signal, None, cutoff, order)


def band_pass(signal: Sampled, band: tuple[float, float], order: int = 4) -> Sampled:
    """As `low_pass`. An upper edge at or above half the sampling rate leaves a high-pass filter."""
    if not band[0] < band[1]:
        raise SettingError(
            f"The band from {band[0]:g} to {band[1]:g} Hz is empty. Give the lower edge first."
        )
    return _butterworth(
        signal, band[0], band[1] if below_nyquist(band[1], 1 / signal.period) else None, order
    )


def per_second(unit: str) -> str:
    """The unit of a derivative."""
    return f"{unit}^2" if unit.endswith("/second") else f"{unit}/second"


def derivative(signal: Sampled) -> Sampled:
    """Second-order differences: central inside a run, one-sided at its ends."""
    slopes = _by_run(signal, 3, lambda time, values: np.gradient(values, time, axis=0, edge_order=2), reach=2)
    return replace(slopes, unit=per_second(signal.unit))


def magnitude(signal: Sampled, label: str = "speed") -> Sampled:
    """The length of each row, such as the speed of a velocity."""
    squares = np.einsum("na,na->n", signal.values, signal.values, dtype=float)[:, None]
    return replace(signal, values=np.sqrt(squares, out=squares), labels=(label,))


def rectified_envelope(
    signal: Sampled, band: tuple[float, float] = (100.0, 1000.0), cutoff: float = 7.0, order: int = 4
) -> Sampled:
    """Band-pass, rectify and low-pass (Suway 2019). The filter's ringing is clipped at zero."""
    rectified = replace(signal, values=np.abs(band_pass(signal, band, order).values))
    return replace(signal, values=np.maximum(_butterworth(rectified, None, cutoff, order, "even").values, 0))


def rms_envelope(
    signal: Sampled,
    cutoff: float = 100.0,
    window: float | None = None,
    band: tuple[float, float] | None = None,
    order: int = 4,
) -> Sampled:
    """Square, low-pass and take the root (Stark et al. 2007), or average over `window` seconds."""
    from scipy.ndimage import uniform_filter1d

    power = replace(signal, values=np.square((band_pass(signal, band, order) if band else signal).values))
    if window is None or len(signal.time) < 2:
        mean = _butterworth(power, None, cutoff, order, "even")
    else:
        width = 2 * round(window / signal.period / 2) + 1
        mean = _by_run(power, width, lambda _, values: uniform_filter1d(values, width, axis=0))
    return replace(signal, values=np.sqrt(np.maximum(mean.values, 0)))
