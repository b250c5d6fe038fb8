"""A simulated day as the analyses take a session, with no file in between."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pandas as pd

from nwb_motorcode.analysis.inputs import Counts, Spikes, Waveforms
from nwb_motorcode.arrays import Floats
from nwb_motorcode.signals.sampled import Sampled
from nwb_motorcode.simulation.arm import RATE
from nwb_motorcode.simulation.day import design_of
from nwb_motorcode.simulation.hardware import UTAH_SITES
from nwb_motorcode.simulation.spiking import unit_snippets, waveform
from nwb_motorcode.simulation.truth import Truth


@dataclass(frozen=True, eq=False)
class SimulatedSession:
    """An `analysis.inputs.Session`. Use `dataclasses.replace` to change any part of it."""

    truth: Truth
    name: str
    units: pd.DataFrame
    trials: pd.DataFrame
    activity: Spikes | Counts
    position: Sampled
    velocity: Sampled
    cursor: Sampled
    emg: Sampled
    subject: str | None = "simulated"
    started: datetime | None = None

    def waveforms(self, unit_id: int) -> Waveforms | None:
        recorder, unit = design_of(self.truth.task).recorder, self.truth.units.loc[unit_id]
        if not recorder.keeps_snippets:
            return None
        mean = waveform(unit["spike_amplitude"], unit["spike_width"], recorder.tick_rate)
        return Waveforms(mean, np.full_like(mean, unit["spike_noise"]), recorder.tick_rate)

    def snippets(self, unit_id: int) -> tuple[Floats, Floats] | None:
        recorder = design_of(self.truth.task).recorder
        if not recorder.keeps_snippets:
            return None
        return self.truth.spikes[unit_id], unit_snippets(self.truth, unit_id, recorder.tick_rate)


def as_session(truth: Truth, *, rate: int = 200, bin_width: float | None = None) -> SimulatedSession:
    """The day's successful trials, with unbroken and noise-free signals.

    Parameters
    ----------
    rate
        Of the movement's samples, in hertz. It must divide 1000.
    bin_width
        Give counts in bins of this many seconds, in place of spike times.
    """
    if rate < 1 or RATE % rate:
        raise ValueError(f"The rate must divide {RATE} Hz, which {rate} Hz does not.")

    def thinned(signal: Sampled) -> Sampled:
        rows = slice(None, None, RATE // rate)
        return Sampled(signal.time[rows], signal.values[rows], signal.labels, signal.unit)

    moving = truth.hand
    if truth.joints is not None and "target_elbow_angle" in truth.trials:
        moving = Sampled(truth.joints.time, truth.joints.values[:, 1:], ("elbow",), "radians")
    slope = np.gradient(moving.values, 1 / RATE, axis=0)
    velocity = Sampled(moving.time, slope, moving.labels, f"{moving.unit}/second")

    units = truth.units[["area", "channel_id"]].copy()
    if design_of(truth.task).recorder.electrodes == len(UTAH_SITES):
        units[["row", "column"]] = [UTAH_SITES[channel] for channel in units["channel_id"]]
    return SimulatedSession(
        truth=truth,
        name=f"simulated-{truth.task}-{truth.seed}",
        units=units,
        trials=truth.trials[truth.trials["outcome"] == "success"],
        activity=_activity(truth, bin_width),
        position=thinned(moving),
        velocity=thinned(velocity),
        cursor=thinned(truth.cursor),
        emg=truth.emg,
    )


def _activity(truth: Truth, bin_width: float | None) -> Spikes | Counts:
    if bin_width is None:
        return Spikes(truth.spikes, (np.array([[0.0, truth.duration]]),) * len(truth.spikes))
    edges = np.arange(int(truth.duration / bin_width) + 1) * bin_width
    counts = np.column_stack([np.diff(np.searchsorted(times, edges)) for times in truth.spikes])
    return Counts(edges[:-1], bin_width, counts)
