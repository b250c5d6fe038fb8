"""The parameters of ``summed-replaced``."""

from typing import Annotated

from pydantic import Field

from nwb_motorcode.analysis.steps import parameters as shared
from nwb_motorcode.analysis.steps.examination import ExaminedParameters
from nwb_motorcode.analysis.submovements.parameters import StepParameters

Offset = Annotated[float, Field(ge=0, le=1)]


class SummedReplacedParameters(ExaminedParameters, StepParameters):
    bin_width: Annotated[shared.BinWidth, Field(ge=0.005, le=0.05)] = 0.01
    smoothing: shared.Smoothing = 0.03
    max_lag: Annotated[shared.MaxLag, Field(le=1)] = 0.3
    max_lead: float = 0.175
    """A unit that leads the movement by more seconds than this is excluded: it may answer the target."""
    min_correlation: float = Field(default=0.5, ge=-1, le=1)
    """A unit whose single-step histograms correlate less than this with the model's is excluded."""
    max_offset: Offset = 0.25
    """The longest neural offset that is tried, in seconds."""
    neural_offset: Offset | None = None
    """Seconds from the switch to the second submovement, for all units. By default, fitted for each area."""
    window: Annotated[
        shared.Window, Field(description="Where predictions are scored, in seconds from the jump.")
    ] = (0.0, 0.5)
    alpha: shared.Alpha = 0.05
    resamples: shared.Resamples = 1000
