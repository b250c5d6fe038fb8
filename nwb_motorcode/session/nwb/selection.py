"""What a user may choose about how a session is read."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from nwb_motorcode.core.quantities import ARBITRARY, parse_unit
from nwb_motorcode.core.settings import OneOrMore, Section
from nwb_motorcode.session.choices import RowChoice


def _known_unit(unit: str | None) -> str | None:
    if unit not in (None, ARBITRARY) and parse_unit(str(unit)) is None:
        raise ValueError(f"`{unit}` is not a known unit, such as `mm`, `cm/s`, `deg` or `{ARBITRARY}`")
    return unit


_Unit = Annotated[str | None, AfterValidator(_known_unit)]


class Selection(Section):
    """The keyword arguments of `open_session`, which are also keys of ``--set``."""

    area: Annotated[tuple[str, ...], OneOrMore] = ()
    """Keep the units or channels of these areas, such as `M1,PMd`."""
    units: RowChoice = None
    """Keep these unit ids (`3,7,10-20`), or the units that meet a condition (`not heldout`)."""
    electrodes: RowChoice = None
    """Keep the channels of LFP or spike-band power that meet a condition (`channel_id <= 32`), or these
    electrode ids."""
    quality: RowChoice = None
    """Keep the units that meet a condition on the stored `unit-quality` table."""
    quality_run: str = "unit_quality"
    """The stored run that `quality` refers to."""
    trials: RowChoice = None
    """Keep these trial ids, or the trials that meet a condition (`target_direction == 90 deg`)."""
    outcome: Annotated[tuple[str, ...], OneOrMore] = ()
    """Keep the trials with these outcomes, or `all`. The default leaves failed trials out."""
    bad_channels: Literal["drop", "keep"] = "drop"
    """Whether electrodes that the file marks as bad are left out, with their units."""
    spikes: str | None = None
    """The name or path of the units table or the binned counts."""
    position: str | None = None
    """The name or path of the movement series. `NAME:x,y` takes some of its columns."""
    velocity: str | None = None
    """The name or path of the velocity series, or `derive` to differentiate the position."""
    cursor: str | None = None
    """The name or path of the cursor's series."""
    force: str | None = None
    """The name or path of the series of force or torque."""
    emg: str | None = None
    """The name or path of the EMG series, or of the container with a series per muscle."""
    lfp: Annotated[tuple[str, ...], OneOrMore] = ()
    """The names or paths of the LFP's series, or of their container."""
    spike_band_power: Annotated[tuple[str, ...], OneOrMore] = ()
    """The same for the spike-band power."""
    voltage: Annotated[tuple[str, ...], OneOrMore] = ()
    """The same for the raw voltage."""
    position_unit: _Unit = None
    """The unit of the position's stored numbers, in place of the file's unit, conversion and offset."""
    velocity_unit: _Unit = None
    """The same for the velocity."""
    cursor_unit: _Unit = None
    """The same for the cursor."""
    direction_unit: Literal["deg", "rad"] | None = None
    """The unit of the trials' target directions."""
    center: tuple[float, float] | tuple[float, float, float] | None = None
    """Where reaches start, in the numbers of the targets' positions, if directions must come from these."""
    bin_time: Literal["start", "center", "end"] = "start"
    """Which point of its bin a timestamp marks, for counts stored as a plain TimeSeries."""
    columns: dict[str, str | None] = Field(default_factory=dict)
    """The file's trial column for a standard name, as in `columns.go_cue_time=cue`; `none` leaves it out."""

    def stated(self) -> dict[str, Any]:
        """The keys that are not at their defaults, as a result records them."""
        return self.model_dump(mode="json", exclude_defaults=True)
