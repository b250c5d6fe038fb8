"""The parameters of ``intertrial``; ``information-lag`` shares those of the activity."""

from typing import Annotated

from pydantic import Field, model_validator

from nwb_motorcode.analysis.steps import parameters as shared
from nwb_motorcode.analysis.steps.examination import ExaminedParameters


class ActivityParameters(ExaminedParameters):
    encoders: shared.Encoders = "units"
    align: shared.Align = "move_onset_time"
    onset_fraction: shared.OnsetFraction = 0.1
    tuning_window: Annotated[
        shared.Window, Field(description="Where preferred directions are fitted, in seconds from `align`.")
    ] = (-0.15, 0.1)
    tuning_alpha: float = Field(default=0.05, gt=0, le=1)
    """Only units whose tuning has a p-value below this are used; 1 takes all."""
    bin_width: shared.BinWidth = 0.005
    rise: float = Field(default=0.001, ge=1e-5, le=0.1)
    """The rise time of the causal kernel on spikes, in seconds."""
    fall: float = Field(default=0.02, ge=0, le=0.2)
    """Its fall time, in seconds; 0 for no such kernel."""
    smoothing: shared.Smoothing = 0.04


class IntertrialParameters(ActivityParameters):
    window: shared.Window = (-0.5, 1.0)
    min_trials: int = Field(default=5, ge=4)
    """The fewest trials to a target that give a map."""
    map_smoothing: float = Field(default=0.01, ge=0, le=0.2)
    """SD of the Gaussian that smooths each map of activity and velocity, in seconds."""
    resamples: shared.Resamples = 100
    permutations: shared.Resamples = Field(default=499, description="Resamples for the calibrated tests.")
    alpha: shared.Alpha = 0.05
    cluster_alpha: float = Field(default=0.05, gt=0, lt=0.3)
    """Pixels whose own p-value is below this form clusters."""
    max_lag: shared.MaxLag = 0.3
    before: Annotated[
        shared.Window, Field(description="The epoch before the reach, in seconds from `align`.")
    ] = (-0.2, 0.0)
    during: Annotated[
        shared.Window, Field(description="The epoch of the reach, in seconds from `align`.")
    ] = (0.0, 0.5)
    past: Annotated[shared.Window, Field(description="The lags of past movement, in seconds.")] = (-0.2, 0.0)
    future: Annotated[shared.Window, Field(description="The lags of future movement, in seconds.")] = (
        0.05,
        0.25,
    )
    partial_lag: float = Field(default=0.25, gt=0, le=2)
    """Seconds between the past and the future velocity in partial correlations."""

    @model_validator(mode="after")
    def _inside_window(self) -> "IntertrialParameters":
        start, stop = self.window
        if self.partial_lag >= stop - start:
            raise ValueError("`partial_lag` must be shorter than `window`")
        if self.during[0] >= stop or self.during[1] <= start:
            raise ValueError("`during` must overlap `window`")
        return self
