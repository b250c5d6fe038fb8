"""The parameters of ``lag-cube``."""

from typing import Annotated, Literal

from pydantic import Field

from nwb_motorcode.analysis.steps import parameters as shared
from nwb_motorcode.analysis.steps.examination import ExaminedParameters
from nwb_motorcode.analysis.steps.periods import During
from nwb_motorcode.core.settings import OneOrMore


class LagCubeParameters(ExaminedParameters):
    encoders: shared.Encoders = "units"
    during: During = "trials"
    events: tuple[str, str] | None = None
    """The two time columns between which each trial is analysed. By default the movement's, if it is long
    enough for the shuffles, and else `start_time,stop_time`."""
    after_reward: float = Field(default=0.2, ge=0, le=10)
    """Seconds that are left out after each `reward_time`."""
    smoothing: shared.Smoothing = 0.05
    low_pass: float | None = Field(default=8.0, gt=0)
    """The cutoff, in hertz, of the filter on position before it is differentiated; `none` for no filter."""
    max_lag: shared.MaxLag = 0.3
    lag_step: shared.LagStep = 0.01
    position_model: Literal["cosine", "planar"] = "cosine"
    """Whether the rate peaks at a preferred position, or is linear in position."""
    wavelength: float = Field(default=0.1, gt=0)
    """The period of the cosine model of position, in meters."""
    autoregressive: bool = False
    """Add the response's own rate, `history_lag` earlier, to the model."""
    history_lag: float = Field(default=0.15, gt=0, le=2)
    """Seconds by which the autoregressive term looks back."""
    plane_level: float = Field(default=0.5, gt=0, lt=1)
    """The fraction of the highest R² that the cells of a plane must contribute."""
    plane_area: float = Field(default=0.5, gt=0, le=1)
    """The fraction of a slice that such cells must fill, in one connected region."""
    resamples: shared.Resamples = 10_000
    shuffle_duration: float = Field(default=2.0, ge=0.1, le=60)
    """Seconds from the middle of each trial that the shuffles use."""
    alpha: shared.Alpha = 0.01
    min_r2: float = Field(default=0.05, ge=0, lt=1)
    """The R² above which a movement-related response counts in the population's tables."""
    cubes: Annotated[tuple[str, ...], OneOrMore] = ()
    """The units, muscles or channels whose whole cubes are stored."""
    support_vectors: bool = False
    """Also fit a support-vector regression at the best lags, to see whether the linear model misses much."""
    site: str | None = None
    """A column of the units that says where each lies, such as `column` or a distance from the sulcus.
    Lags are then compared along it."""
