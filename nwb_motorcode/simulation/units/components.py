"""Episodes of cosine tuning with a Gaussian time course (Suway 2019, Eq. 2.6)."""

import numpy as np
import pandas as pd

from nwb_motorcode.core.typing import Floats
from nwb_motorcode.simulation.encoding import STEP, unit_vector, within_one_turn

EPISODIC = ("stable", "components", "visual-feedback", "hold-related")
EPOCH_TIMES = (-0.19, -0.02, 0.15)
"""Seconds from peak speed, in a reach of the session's median duration."""
_WINDOW = 0.45
_COLUMNS = "unit_id", "epoch", "time", "width", "amplitude", "preferred_direction", "preferred_elevation"


def draw_components(rng: np.random.Generator, units: pd.DataFrame) -> pd.DataFrame:
    """A row per component. The first has its unit's preferred direction, and later ones turn away."""
    rows = []
    for turn, (unit_id, unit) in enumerate(
        units[units["model"].isin(EPISODIC)].sort_values("model", kind="stable").iterrows()
    ):
        epochs = {
            "stable": [turn % 3],
            "components": [[0, 1, 2], [0, 1], [0, 1, 2], [1, 2], [0, 1, 2], [0, 2]][turn % 6],
            "visual-feedback": [0, 1],
            "hold-related": [0, 2],
        }[unit["model"]]
        direction, elevation = unit["preferred_direction"], unit.get("preferred_elevation", 0.0)
        for epoch in epochs:
            time, width = rng.normal(EPOCH_TIMES[epoch], 0.012), rng.uniform(0.04, 0.055)
            width *= 1.5 if unit["model"] == "stable" else 1
            only_on = {("visual-feedback", 1): "cursor_visible", ("hold-related", 2): "hold"}
            condition = only_on.get((unit["model"], epoch), "all")
            frame = "cursor" if condition == "cursor_visible" else "hand"
            shape = time, width, unit["modulation_depth"], float(within_one_turn(direction)), elevation
            rows.append((unit_id, epoch + 1, *shape, frame, condition))
            direction += rng.choice([-1, 1]) * np.radians(rng.uniform(70, 150))
            elevation = -elevation
    return pd.DataFrame(rows, columns=[*_COLUMNS, "frame", "trials"])


class Episodes:
    """The samples around each reach, on a time axis that stretches with the reach's duration."""

    def __init__(self, trials: pd.DataFrame, samples: int) -> None:
        durations = (trials["move_offset_time"] - trials["move_onset_time"]).dropna()
        self._trials, self._samples = trials.loc[durations.index], samples
        peaks = self._trials["peak_speed_time"].to_numpy()[:, None]
        half = round(_WINDOW / STEP)
        self._rows = np.rint(peaks / STEP).astype(int) + np.arange(-half, half + 1)
        self._time = (self._rows * STEP - peaks) * (durations.median() / durations.to_numpy())[:, None]

    def drive(self, components: pd.DataFrame) -> Floats:
        """The change of rate that some components give, on the grid of rates."""
        trials, drive = self._trials, np.zeros(self._samples)
        elevation = np.asarray(trials.get("target_elevation", 0.0))
        for part in components.itertuples():
            azimuth = trials["cursor_target_direction" if part.frame == "cursor" else "target_direction"]
            preferred = unit_vector(part.preferred_direction, part.preferred_elevation, 3)
            height = part.amplitude * unit_vector(azimuth.fillna(0).to_numpy(), elevation, 3) @ preferred
            if part.trials != "all":
                height *= trials[part.trials].to_numpy()
            drive[self._rows] += height[:, None] * np.exp(-0.5 * ((self._time - part.time) / part.width) ** 2)
        return drive
