"""The parameters of ``lfp-spectrum``."""

from pydantic import Field, field_validator

from nwb_motorcode.analysis.registry import Parameters
from nwb_motorcode.analysis.steps import parameters as shared
from nwb_motorcode.analysis.steps.periods import During


class LfpSpectrumParameters(Parameters):
    band: tuple[float, float] = (13.0, 30.0)
    """The lowest and highest frequency, in hertz, of the band that is measured and mapped."""
    max_frequency: float = Field(default=200.0, ge=1)
    """The highest frequency that is stored, in hertz. It is raised to hold the `band`."""
    during: During = "trials"
    spectrum_frame: float = Field(default=1.0, gt=0, le=100)
    """Seconds in each frame of the spectrum. Frequencies are its inverse apart."""
    overlap: float = Field(default=0.5, ge=0, le=0.95)
    """The fraction by which those frames overlap."""
    align: shared.Align = "auto"
    window: shared.Window = (-0.75, 1.25)
    spectrogram_frame: float = Field(default=0.25, gt=0, le=10)
    """Seconds in each frame of the spectrogram. All of its frames lie within `window`."""
    spectrogram_step: float = Field(default=0.025, gt=0, le=10)
    """Seconds from one of those frames to the next."""
    onset_fraction: shared.OnsetFraction = 0.15

    @property
    def top_frequency(self) -> float:
        return max(self.max_frequency, self.band[1])

    @field_validator("band")
    @classmethod
    def _rising(cls, band: tuple[float, float]) -> tuple[float, float]:
        if not 0 <= band[0] < band[1]:
            raise ValueError("it is the lower frequency and then the higher, in hertz, as in `13,30`")
        return band
