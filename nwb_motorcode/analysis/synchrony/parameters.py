"""The parameters of ``synchrony``."""

from typing import Self

from pydantic import Field, model_validator

from nwb_motorcode.analysis.steps import parameters as shared
from nwb_motorcode.analysis.steps.examination import ExaminedParameters
from nwb_motorcode.analysis.steps.periods import During


class JitterParameters(ExaminedParameters):
    coincidence_width: float = Field(default=0.005, ge=1e-4, le=0.1)
    """Spikes at most this many seconds apart coincide."""
    jitter: float = Field(default=0.02, ge=1e-3, le=1)
    """Seconds that a spike is jittered either way. The fixed windows are twice as long."""
    alpha: shared.Alpha = 0.05

    @model_validator(mode="after")
    def _jitter_is_wider(self) -> Self:
        if self.jitter <= self.coincidence_width:
            raise ValueError("`jitter` must be longer than `coincidence_width`")
        return self


class SynchronyParameters(JitterParameters):
    during: During = "session"
    bin_width: shared.BinWidth = 0.001
    max_lag: float = Field(default=0.05, gt=0, le=2)
    """Seconds that the cross-correlograms reach either way."""
