"""The parameters of ``pathlets``."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from nwb_motorcode.analysis.steps import parameters as shared
from nwb_motorcode.analysis.steps.examination import ExaminedParameters
from nwb_motorcode.analysis.steps.periods import During
from nwb_motorcode.core.settings import OneOrMore

_SHORTEST, _LONGEST = 0.01, 2.0


def _check_length(window: tuple[float, float]) -> tuple[float, float]:
    if not _SHORTEST <= window[1] - window[0] <= _LONGEST:
        raise ValueError(f"it must last from {_SHORTEST:g} to {_LONGEST:g} s, as in `-0.1,0.3`")
    return window


class TrajectoryParameters(ExaminedParameters):
    during: During = "trials"
    window: Annotated[shared.Window, AfterValidator(_check_length)] = (-0.1, 0.3)
    """The trajectory's start and end, in seconds from the bin in which spikes are counted."""
    bin_width: shared.BinWidth = 0.01
    sample_step: float = Field(default=0.05, ge=0.005, le=5)
    """Seconds from one sample to the next."""
    position_smoothing: float = Field(default=0.05, ge=0, le=1)
    """Position is averaged over this many seconds either way, before it is differentiated."""
    max_speed: float = Field(default=1.0, gt=0)
    """Trajectories that pass this speed, in meters per second, are left out."""
    components: int = Field(default=10, ge=2, le=30)
    """The number of principal components of the trajectories."""
    min_rate: float = Field(default=1.0, ge=0)
    """Units with no more spikes per second than this are not fitted."""
    split: Literal["samples", "trials"] = "samples"
    """What is held out: random `samples`, which overlap those that are fitted, or whole `trials`."""
    test_fraction: float = Field(default=0.1, gt=0, lt=1)
    """The share that is held out."""
    quantiles: int = Field(default=20, ge=2, le=200)
    """Equally filled bins of the linear predictor, in which the model is compared with the data."""


class PathletsParameters(TrajectoryParameters):
    alpha: shared.Alpha = 0.05
    resamples: shared.Resamples = 1000
    window_lengths: (
        Annotated[tuple[Annotated[float, Field(ge=_SHORTEST, le=_LONGEST)], ...], OneOrMore] | None
    ) = (0.1, 0.2, 0.3, 0.4, 0.6, 0.8)
    """The lengths, in seconds, to which `window` is stretched in the search; `none` for no search."""
