"""The recipe's ``derived`` section."""

from typing import Annotated, Literal, Self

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


class FromBroadband(DerivedStep):
    reference: Literal["none", "average", "median"] = "none"
    """What is subtracted after filtering: the common average or median of the array's good channels."""


class FieldPotential(FromBroadband):
    """The LFP: the broadband voltage, low-passed with no delay and resampled."""

    rate: Cutoff = 1000.0
    """Of the result."""
    low_pass: Cutoff | None = None
    """The anti-aliasing filter. Default: a quarter of `rate`."""
    high_pass: Annotated[Frequency, Field(ge=0.05)] | None = None
    """Removes offsets and slow drift. Default: none."""

    @property
    def cutoff(self) -> float:
        return self.low_pass or self.rate / 4

    @model_validator(mode="after")
    def _leaves_a_band(self) -> Self:
        if self.cutoff > 0.4 * self.rate:
            raise ValueError(
                f"a `low_pass` above {0.4 * self.rate:g} Hz would alias at {self.rate:g} Hz; "
                "lower it, or raise `rate`"
            )
        if self.high_pass and self.high_pass >= self.cutoff:
            raise ValueError(f"`high_pass` must be below the low-pass filter's {self.cutoff:g} Hz")
        return self


class SpikeBand(FromBroadband):
    band: tuple[Cutoff, Cutoff]

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.band[0] >= self.band[1]:
            raise ValueError("give the lower edge of `band` first")
        return self


class ThresholdCrossings(SpikeBand):
    """Unsorted spikes: the times at which the band-passed voltage crosses a multiple of its noise."""

    band: tuple[Cutoff, Cutoff] = (250.0, 5000.0)
    """The filter's edges."""
    threshold: float = -4.5
    """In multiples of each channel's robust RMS. A positive one finds upward crossings."""
    dead_time: Annotated[Duration, Field(ge=0)] = 0.001
    """After a crossing, no other counts on its channel for so long."""
    snippets: bool = False
    """Cut out each crossing's waveform."""
    recorded: Literal["keep", "replace"] = "keep"
    """For a channel that has unsorted spikes already, such as a NEV's: `keep` those, or `replace` them."""

    @model_validator(mode="after")
    def _above_the_noise(self) -> Self:
        if not 1 <= abs(self.threshold) <= 25:
            raise ValueError("`threshold` is not a voltage, but 1 to 25 times the noise's RMS, as in -4.5")
        return self


class SpikeBandPower(SpikeBand):
    """The mean absolute voltage of the spike band, in bins."""

    band: tuple[Cutoff, Cutoff] = (300.0, 1000.0)
    """The filter's edges."""
    bin_width: Annotated[Duration, Field(gt=0, le=1)] = 0.02
    """Of each bin."""


class Derived(Section):
    """Which signals to derive. `{}` takes a method's defaults."""

    kinematics: Kinematics | None = None
    emg_envelope: Envelope | None = None
    emg_rms: RootMeanSquare | None = None
    lfp: FieldPotential | None = None
    threshold_crossings: ThresholdCrossings | None = None
    spike_band_power: SpikeBandPower | None = None
    keep_raw: bool = True
    """False leaves out the broadband voltage that those three were derived from."""

    @model_validator(mode="after")
    def _something_in_its_place(self) -> Self:
        if not (self.keep_raw or self.lfp or self.threshold_crossings or self.spike_band_power):
            raise ValueError("`keep_raw: false` needs `lfp`, `threshold_crossings` or `spike_band_power`")
        return self
