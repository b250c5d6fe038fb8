"""The recipe's ``derived`` section."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from nwb_motorcode.core.settings import Duration, Frequency, Names, Section

Cutoff = Annotated[Frequency, Field(gt=0)]


class DerivedStep(Section):
    signals: Names = ()
    """The names of the signals to start from. By default all of a suitable kind are used."""
    order: Annotated[int, Field(ge=1, le=10)] = 4
    """The order of the Butterworth filters, which run forward and backward."""


class Kinematics(DerivedStep):
    """Velocity, acceleration and speed of hands, cursors and joint angles."""

    low_pass: Cutoff = 10.0
    """The cutoff of the filter that smooths the positions first (Dickey et al. 2013)."""


class Envelope(DerivedStep):
    """EMG amplitude by band-pass, rectification and low-pass (Suway 2019)."""

    band: tuple[Cutoff, Cutoff] = (100.0, 1000.0)
    """The edges of the band-pass filter that comes before rectification, as in `[20 Hz, 450 Hz]`."""
    low_pass: Cutoff = 7.0
    """The cutoff of the filter that smooths the rectified signal."""


class RootMeanSquare(DerivedStep):
    """EMG amplitude as the root of the smoothed square (Stark et al. 2007)."""

    band: tuple[Cutoff, Cutoff] | None = None
    """The edges of a first band-pass filter, for EMG that has an offset or movement artefacts."""
    low_pass: Cutoff | None = None
    """The cutoff of the filter that smooths the square. It is 100 Hz unless there is a `window`."""
    window: Annotated[Duration, Field(gt=0)] | None = None
    """The width of a centred moving average, such as `50 ms`, in place of the low-pass filter."""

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
    """The sampling rate of the LFP."""
    low_pass: Cutoff | None = None
    """The cutoff of the anti-aliasing filter. By default it is a quarter of `rate`."""
    high_pass: Annotated[Frequency, Field(ge=0.05)] | None = None
    """The cutoff of a filter that removes offsets and slow drift. By default there is none."""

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
    """The edges of the band-pass filter, as in `[250 Hz, 5000 Hz]`."""
    threshold: float = -4.5
    """The threshold, in multiples of each channel's robust RMS. A positive one finds upward crossings."""
    dead_time: Annotated[Duration, Field(ge=0)] = 0.001
    """The time after a crossing in which no other is counted on its channel."""
    snippets: bool = False
    """Whether to store each crossing's waveform."""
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
    """The edges of the band-pass filter, as in `[300 Hz, 1000 Hz]`."""
    bin_width: Annotated[Duration, Field(gt=0, le=1)] = 0.02
    """The width of the bins over which the power is averaged."""


class Derived(Section):
    """Which signals to derive. `{}` takes a method's defaults."""

    kinematics: Kinematics | None = None
    """Adds the velocity and acceleration of hands, cursors and joint angles, and the speed of positions."""
    emg_envelope: Envelope | None = None
    """Adds the envelope of EMG, which is band-passed, rectified and low-passed."""
    emg_rms: RootMeanSquare | None = None
    """Adds the running root mean square of EMG."""
    lfp: FieldPotential | None = None
    """Adds the LFP, which is low-passed and resampled from the broadband voltage."""
    threshold_crossings: ThresholdCrossings | None = None
    """Adds unsorted spikes, which are detected in the broadband voltage."""
    spike_band_power: SpikeBandPower | None = None
    """Adds the mean absolute voltage of the spike band, in bins."""
    keep_raw: bool = True
    """Whether to store the broadband voltage beside the LFP, crossings or power that come from it."""

    @model_validator(mode="after")
    def _something_in_its_place(self) -> Self:
        if not (self.keep_raw or self.lfp or self.threshold_crossings or self.spike_band_power):
            raise ValueError("`keep_raw: false` needs `lfp`, `threshold_crossings` or `spike_band_power`")
        return self
