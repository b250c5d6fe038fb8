"""The recipe's ``derived`` section."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from nwb_motorcode.core.settings import Duration, Frequency, OneOrMore, Section

Cutoff = Annotated[Frequency, Field(gt=0)]


class DerivedStep(Section):
    signals: Annotated[tuple[str, ...], OneOrMore] = ()
    """The signals to start from; by default all that suit."""
    order: Annotated[int, Field(ge=1, le=10)] = 4
    """Of the Butterworth filters, which run forward and backward."""


class Kinematics(DerivedStep):
    """Velocity, acceleration and speed of hands, cursors and joint angles."""

    low_pass: Cutoff = 10.0
    """Smooths the positions first (Dickey et al. 2013)."""


class Envelope(DerivedStep):
    """EMG amplitude by band-pass, rectification and low-pass (Suway 2019)."""

    band: tuple[Cutoff, Cutoff] = (100.0, 1000.0)
    """The first filter's edges."""
    low_pass: Cutoff = 7.0
    """Smooths the rectified signal."""


class RootMeanSquare(DerivedStep):
    """EMG amplitude as the root of the smoothed square (Stark et al. 2007)."""

    band: tuple[Cutoff, Cutoff] | None = None
    """A first filter, for EMG that has an offset or movement artefacts."""
    low_pass: Cutoff | None = None
    """Smooths the square; 100 Hz unless there is a `window`."""
    window: Annotated[Duration, Field(gt=0)] | None = None
    """The width of a centred mean, in place of the low-pass filter."""

    @model_validator(mode="after")
    def _one_smoother(self) -> Self:
        if self.low_pass and self.window:
            raise ValueError("give `low_pass` or `window`, not both")
        return self


class Derived(Section):
    """Which signals to derive. `{}` takes a method's defaults."""

    kinematics: Kinematics | None = None
    emg_envelope: Envelope | None = None
    emg_rms: RootMeanSquare | None = None
