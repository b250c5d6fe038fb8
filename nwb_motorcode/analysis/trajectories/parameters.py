"""The parameters of ``trajectories``."""

from pydantic import Field

from nwb_motorcode.analysis.steps import parameters as shared
from nwb_motorcode.analysis.steps.conditions import By
from nwb_motorcode.analysis.steps.examination import ExaminedParameters


class TrajectoriesParameters(ExaminedParameters):
    encoders: shared.Encoders = "units"
    align: shared.Align = "move_onset_time"
    window: shared.Window = (-0.05, 0.25)
    by: By = ()
    bin_width: shared.BinWidth = 0.01
    smoothing: shared.Smoothing = 0.02
    softening: float = Field(default=5.0, ge=0)
    """Each unit is divided by its range plus this many spikes per second. Other signals get their range."""
    subtract_mean: bool = True
    """Whether the mean over the conditions is taken out of every bin."""
    components: int = Field(default=6, ge=2, le=40, multiple_of=2)
    """The principal components in which rotations are sought, two for each plane."""
    preparation_align: str = "auto"
    """The event of the preparatory epoch. `auto` takes the target's appearance if a delay follows it, and
    else the event `align`."""
    preparation_window: shared.Window | None = None
    """Seconds from that event. By default 0.15 to 0.45 from the target's appearance, or else the 0.3 s that
    end 0.05 s before `window`."""
    subspace_components: int = Field(default=10, ge=1, le=100)
    """The dimensions of the preparatory subspace, and of the movement's."""
    resamples: shared.Resamples = 500
    onset_fraction: shared.OnsetFraction = 0.15
