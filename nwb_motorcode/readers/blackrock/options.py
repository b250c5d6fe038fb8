"""What a recipe can tell the Blackrock reader."""

from typing import Literal, Self

from pydantic import Field, model_validator

from nwb_motorcode.core.settings import ChannelIds, Voltage
from nwb_motorcode.readers.base.format import ReadOptions


class BlackrockOptions(ReadOptions):
    scale: Voltage | None = Field(None, gt=0)
    """The voltage of one count, as in `0.25 uV`, on channels whose files do not state it."""
    analog_scale: Voltage | None = Field(None, gt=0)
    """The voltage of one count on analog inputs, usually `152.588 uV`, where electrodes need `scale` too."""
    electrodes: ChannelIds = ()
    """Channels that are electrodes, whatever their headers suggest."""
    analog_inputs: ChannelIds = ()
    """Channels that are analog inputs, whatever their headers suggest."""
    header_time: Literal["utc", "local"] | None = None
    """The zone of the date in the headers. By default it is UTC from spec 2.2 on, and unknown before."""
    header_date: Literal["first_sample", "clock_zero"] | None = None
    """Whether the headers' date is that of the `first_sample` or of `clock_zero`, in a file that begins long
    after its clock started. The default is `first_sample` from spec 3.0 on."""
    ptp_origin: int | None = Field(None, ge=0, lt=2**63)
    """The PTP timestamp, in nanoseconds, that becomes time zero. By default it is the earliest one."""

    @model_validator(mode="after")
    def _each_channel_is_of_one_kind(self) -> Self:
        if both := set(self.electrodes) & set(self.analog_inputs):
            raise ValueError(f"channel {min(both)} is in both `electrodes` and `analog_inputs`")
        return self
