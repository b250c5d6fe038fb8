"""Writes simulated spikes, hand movement and trials with plain PyNWB, for the analyses' benchmarks."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
from hdmf.common import DynamicTableRegion, VectorData, VectorIndex
from numpy.typing import ArrayLike
from pynwb import NWBHDF5IO, NWBFile
from pynwb.behavior import Position, SpatialSeries
from pynwb.ecephys import LFP
from pynwb.epoch import TimeIntervals
from pynwb.misc import Units


class Movement(NamedTuple):
    """Evenly sampled from time zero, with a row per sample."""

    rate: float
    position: np.ndarray
    velocity: np.ndarray
    trials: dict[str, np.ndarray]

    def ahead(self, lag: float) -> np.ndarray:
        """The velocity `lag` seconds after each sample."""
        return np.roll(self.velocity, -round(lag * self.rate), axis=0)


def center_out(trials: int, rng: np.random.Generator, targets: int = 8, rate: float = 200.0) -> Movement:
    """Trials of 3 s: the target at 0.3 s, go at 0.8 s, a minimum-jerk reach of 10 cm, a hold and a return."""
    starts = 3.0 * np.arange(trials)
    angles = 2 * np.pi * (rng.permutation(trials) % targets) / targets
    time = np.arange(round(3 * trials * rate)) / rate
    trial = (time // 3).astype(int)
    onsets, durations = starts + rng.uniform(1.0, 1.1, trials), rng.uniform(0.4, 0.55, trials)
    distance = np.zeros(len(time))
    for sign, onset, duration in ((1, onsets[trial], durations[trial]), (-1, starts[trial] + 2.2, 0.6)):
        phase = np.clip((time - onset) / duration, 0, 1)
        distance += sign * 0.1 * phase**3 * (10 - 15 * phase + 6 * phase**2)
    position = distance[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])[trial]
    columns = {
        "start_time": starts,
        "stop_time": starts + 3,
        "target_on_time": starts + 0.3,
        "go_cue_time": starts + 0.8,
        "target_direction": angles,
    }
    return Movement(rate, position, np.gradient(position, 1 / rate, axis=0), columns)


def poisson_train(rates: np.ndarray, sampling_rate: float, rng: np.random.Generator) -> np.ndarray:
    """Spike times from a rate in spikes/s sampled evenly from time zero. Below zero counts as zero."""
    expected = np.append(0, np.cumsum(np.maximum(rates, 0))) / sampling_rate
    marks = np.sort(rng.uniform(0, expected[-1], rng.poisson(expected[-1])))
    return np.interp(marks, expected, np.arange(len(expected)) / sampling_rate)


def write_plain_nwb(
    path: Path,
    spikes: Sequence[np.ndarray] = (),
    *,
    position: np.ndarray | None = None,
    rate: float = 200.0,
    unit: str = "meters",
    trials: Mapping[str, ArrayLike] | None = None,
    day: int | None = None,
    lfp: np.ndarray | None = None,
) -> Path:
    """`position` is sampled at `rate` from time zero. `trials` has the columns by their standard names.

    With `day`, the file is that day of one implant, with an electrode for each unit. `lfp` is in microvolts,
    at 1 kHz, for a file without `day`.
    """
    start = datetime(2020, 1, 1, tzinfo=UTC) + timedelta(days=day or 0)
    nwbfile = NWBFile("Simulated for a benchmark", path.stem, start)
    ends = [train[-1] for train in spikes if len(train)]
    if position is not None:
        hand = SpatialSeries(
            name="hand_pos", data=position, reference_frame="center", unit=unit, rate=float(rate)
        )
        nwbfile.create_processing_module("behavior", "Simulated movement").add(Position(spatial_series=hand))
        ends.append(len(position) / rate)
    if trials is not None:
        columns = [VectorData(name=name, description=name, data=np.asarray(trials[name])) for name in trials]
        nwbfile.trials = TimeIntervals(name="trials", description="Simulated trials", columns=columns)
        ends.append(np.max(trials["stop_time"]))
    if len(spikes):
        observed = [np.array([[0.0, max(ends)]])] * len(spikes)
        columns = [*_ragged("spike_times", spikes), *_ragged("obs_intervals", observed)]
        if day is not None:
            columns += _one_electrode_each(nwbfile, len(spikes))
        nwbfile.units = Units(name="units", description="Simulated units", columns=columns)
    if lfp is not None:
        rows, _ = _one_electrode_each(nwbfile, lfp.shape[1])
        holder = nwbfile.create_processing_module("ecephys", "Simulated LFP").add(LFP())
        holder.create_electrical_series(name="lfp", data=lfp, electrodes=rows, rate=1000.0, conversion=1e-6)
    with NWBHDF5IO(path, "w") as io:
        io.write(nwbfile)
    return path


def _one_electrode_each(nwbfile: NWBFile, units: int) -> tuple[VectorData, VectorIndex]:
    group = nwbfile.create_electrode_group("array", "Simulated", "M1", nwbfile.create_device("array"))
    for _ in range(units):
        nwbfile.add_electrode(group=group, location="M1")
    rows = DynamicTableRegion(
        name="electrodes", description="Each unit's", data=np.arange(units), table=nwbfile.electrodes
    )
    return rows, VectorIndex(name="electrodes_index", data=np.arange(units) + 1, target=rows)


def _ragged(name: str, rows: Sequence[np.ndarray]) -> tuple[VectorData, VectorIndex]:
    values = VectorData(name=name, description=name, data=np.concatenate(rows))
    return values, VectorIndex(
        name=f"{name}_index", data=np.cumsum([len(row) for row in rows]), target=values
    )
