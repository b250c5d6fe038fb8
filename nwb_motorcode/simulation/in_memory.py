"""A simulated session as the analyses take it, with no file in between."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from nwb_motorcode.core.sampled import Sampled
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.session.in_memory import ArraySession
from nwb_motorcode.session.model import Counts, Spikes, Waveforms
from nwb_motorcode.simulation.arm import RATE
from nwb_motorcode.simulation.day import design_of
from nwb_motorcode.simulation.hardware import UTAH_SITES
from nwb_motorcode.simulation.spiking import SNIPPET_SAMPLES, unit_snippets, waveform
from nwb_motorcode.simulation.truth import Truth


class _Snippets(Mapping[int, tuple[Floats, Floats]]):
    """Made when they are asked for, since a large session's would fill the memory."""

    def __init__(self, truth: Truth, rate: float) -> None:
        self._truth, self._rate = truth, rate

    def __getitem__(self, unit_id: int) -> tuple[Floats, Floats]:
        volts = unit_snippets(self._truth, unit_id, self._rate)
        return self._truth.spikes[unit_id], volts

    def __iter__(self) -> Iterator[int]:
        return iter(range(len(self)))

    def __len__(self) -> int:
        return len(self._truth.units)


def as_session(
    truth: Truth, *, rate: int = 200, bin_width: float | None = None, **parts: Any
) -> ArraySession:
    """A simulated session's successful trials, with unbroken and noise-free signals.

    Parameters
    ----------
    truth
        What `simulate` returned.
    rate
        The movement's sampling rate, in hertz. It must divide 1000.
    bin_width
        Give counts in bins of this many seconds, in place of spike times.
    **parts
        Arguments of `ArraySession`, such as `trials` or `position`, in place of the session's own.

    Returns
    -------
    ArraySession
        `analyze` takes it in place of a file.

    Examples
    --------
    >>> from nwb_motorcode.simulation.day import simulate
    >>> from nwb_motorcode.simulation.in_memory import as_session
    >>> as_session(simulate(units=3, trials=8))
    <ArraySession 'simulated-center-out-0': 3 units, 8 trials, position, velocity, cursor, emg>
    """
    if rate < 1 or RATE % rate:
        raise ValueError(f"The rate must divide {RATE} Hz, which {rate} Hz does not.")

    def thinned(signal: Sampled) -> Sampled:
        rows = slice(None, None, RATE // rate)
        return Sampled(signal.time[rows], signal.values[rows], signal.labels, signal.unit)

    moving = truth.acting
    if truth.joints is not None and "target_elbow_angle" in truth.trials:
        moving = Sampled(truth.joints.time, truth.joints.values[:, 1:], ("elbow",), "radians")
    slope = np.gradient(moving.values, 1 / RATE, axis=0)
    velocity = Sampled(moving.time, slope, moving.labels, f"{moving.unit}/second")

    recorder, units = design_of(truth.task).recorder, truth.units[["area", "channel_id"]].copy()
    if recorder.electrodes == len(UTAH_SITES):
        units[["row", "column"]] = [UTAH_SITES[channel] for channel in units["channel_id"]]
    own: dict[str, Any] = {
        "activity": _activity(truth, bin_width),
        "name": f"simulated-{truth.task}-{truth.seed}",
        "subject": "simulated",
        "units": units,
        "trials": truth.trials[truth.trials["outcome"] == "success"],
        "position": thinned(moving),
        "velocity": None if "position" in parts else thinned(velocity),
        "cursor": thinned(truth.cursor),
        "emg": truth.emg,
    }
    if recorder.keeps_snippets:
        own["waveforms"] = _waveforms(truth, recorder.tick_rate)
        own["snippets"] = _Snippets(truth, recorder.tick_rate)
    return ArraySession(**own | parts)


def _waveforms(truth: Truth, rate: float) -> dict[int, Waveforms]:
    return {
        unit.Index: Waveforms(
            waveform(unit.spike_amplitude, unit.spike_width, rate),
            np.full(SNIPPET_SAMPLES, unit.spike_noise),
            rate,
        )
        for unit in truth.units.itertuples()
    }


def _activity(truth: Truth, bin_width: float | None) -> Spikes | Counts:
    if bin_width is None:
        return Spikes(truth.spikes, (np.array([[0.0, truth.duration]]),) * len(truth.spikes))
    edges = np.arange(int(truth.duration / bin_width) + 1) * bin_width
    counts = np.column_stack([np.diff(np.searchsorted(times, edges)) for times in truth.spikes])
    return Counts(edges[:-1], bin_width, counts)
