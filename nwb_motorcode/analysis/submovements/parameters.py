"""The parameters of ``submovements``; ``summed-replaced`` shares those of the steps."""

from typing import Annotated, Literal

from pydantic import Field

from nwb_motorcode.analysis.registry import Parameters

Positive = Annotated[float, Field(ge=1e-6, le=1e6)]


class StepParameters(Parameters):
    low_pass: float = Field(default=10.0, ge=0, le=1000)
    """Cutoff of the filter on the movement, in hertz; 0 for none."""
    onset_speed: Positive | None = None
    """The speed at which a movement has begun. By default 0.3 rad/s, or 0.06 m/s."""
    priors: Literal["paper", "session"] = "paper"
    """Where unset reaction time and scales come from: the paper, or this session's well-fit single steps."""
    prior_weight: float = Field(default=0.95, ge=0, lt=1)
    """The weight of the priors against the error in velocity: alpha in Eq. 4."""
    reaction_time: Annotated[float, Field(gt=0, le=0.6)] | None = None
    """The expected seconds from the jump to the second submovement. The paper has 0.22."""
    onset_scale: Positive | None = None
    """The SD of that time, in seconds. The paper has 0.05."""
    duration_scale: Positive | None = None
    """The SD of a duration, in seconds. The paper has 0.09."""
    amplitude_scale: Positive | None = None
    """The SD of an amplitude. The paper has 0.3 rad, taken as 0.06 m for a hand."""
    error_scale: Positive | None = None
    """The typical error of a fitted velocity. The paper has 0.08 rad/s, taken as 0.016 m/s for a hand."""


class SubmovementParameters(StepParameters):
    max_reaction_time: Positive = 0.4
    """Longer reaction times, in seconds, are left out of the table `timing`."""
    max_duration: Positive = 0.7
    """Longer durations, in seconds, are left out of the table `timing`."""
    free: bool | None = None
    """Also fit a free number of submovements to each trial. By default, only if no target jumps."""
    max_submovements: int = Field(default=6, ge=1, le=12)
    """The most submovements in a free fit."""
    min_gain: float = Field(default=0.01, gt=0, lt=1)
    """A free fit takes one more submovement only if that raises its R² by this much."""
