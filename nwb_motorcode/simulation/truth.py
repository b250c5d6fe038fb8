"""What a simulated session really held, for comparison with what is read, converted and found."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from nwb_motorcode.core.sampled import Sampled
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.simulation.arm import ArmMovement


@dataclass(frozen=True, eq=False)
class Behavior:
    """What the subject did, with a row of movement for each of the arm's samples."""

    movement: ArmMovement
    """In the task's own space: the hand, the elbow, or a cursor that the hand does not move."""
    trials: pd.DataFrame
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    cursor: Floats | None = None
    joints: Floats | None = None
    hand: Floats | None = None
    """If it is not what moves."""
    force: Floats | None = None
    effort: Floats | None = None
    """Where the muscles pull, with 1 for a brisk effort, if that does not follow from the movement."""


@dataclass(frozen=True, eq=False)
class Population:
    """Units with their parameters."""

    units: pd.DataFrame
    rate: Callable[[int], Floats]
    """A unit's spikes per second, on the grid of rates. Computed on request, as all at once can be huge."""
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Truth:
    """A simulated session in SI units, with times in seconds on the neural recorder's clock."""

    task: str
    seed: int
    trials: pd.DataFrame
    """Indexed by trial id, with the column names of the NWB file."""
    units: pd.DataFrame
    """Indexed by unit id: each unit's electrode, its model and the model's parameters."""
    spikes: tuple[Floats, ...]
    """In the order of `units`, on ticks of the recorder's clock."""
    hand: Sampled
    """Every millisecond of the session, with none of the rig's gaps and occlusions."""
    cursor: Sampled
    """The hand itself, except under a rotation, or where a force or a decoder drives it."""
    joints: Sampled | None
    """Shoulder and elbow, where the task is set in joint space."""
    emg: Sampled
    """The root mean square of each muscle's voltage."""
    tables: Mapping[str, pd.DataFrame]
    """The muscles' parameters, and the task's targets, paths, submovements or tuning components."""
    rate: Callable[[int], Floats]
    """The spikes per second that drove a unit, at the times of `emg`. Below zero, it gave no spikes."""
    force: Sampled | None = None
    """On the handle, in an isometric task."""

    @property
    def acting(self) -> Sampled:
        """What did the task: the force, the cursor under brain control, or else the hand."""
        return self.force or (self.cursor if self.task == "brain-control" else self.hand)

    @property
    def duration(self) -> float:
        return float(self.hand.time[-1])

    def save(self, folder: Path) -> None:
        """Write CSV files: every table, the spike times, and the movement and EMG at 50 Hz."""
        folder.mkdir(parents=True, exist_ok=True)
        for name, table in {"trials": self.trials, "units": self.units, **self.tables}.items():
            flat = table.map(lambda cell: " ".join(map(str, cell)) if isinstance(cell, np.ndarray) else cell)
            flat.to_csv(folder / f"{name}.csv", index=table.index.name is not None, float_format="%.10g")

        with (folder / "spikes.csv").open("w", encoding="utf-8") as file:
            file.write("unit_id,time\n")
            for unit_id, times in zip(self.units.index, self.spikes, strict=True):
                file.writelines(f"{unit_id},{time:.6f}\n" for time in times.tolist())

        cursor = None if self.cursor is self.hand else self.cursor
        for name, signal in {
            "hand": self.hand,
            "cursor": cursor,
            "joints": self.joints,
            "force": self.force,
            "emg": self.emg,
        }.items():
            if signal is not None:
                rows = slice(None, None, round(0.02 / signal.period))
                values = np.column_stack([signal.time[rows], signal.values[rows]])
                header = ",".join(["time", *signal.labels])
                np.savetxt(folder / f"{name}.csv", values, "%.7g", ",", header=header, comments="")
