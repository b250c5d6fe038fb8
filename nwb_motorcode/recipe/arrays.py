"""The recipe's ``arrays`` section."""

from typing import Annotated, Literal

from pydantic import Field

from nwb_motorcode.core.settings import ChannelIds, FilePath, Length, Section


class ArraySpec(Section):
    """One array of electrodes."""

    kind: Literal["utah", "other"] = "utah"
    """`other` is for single electrodes and other probes."""
    source: str | None = None
    """The source that recorded it. Needed only where several have electrodes."""
    channels: ChannelIds | None = None
    """Its channels on the recorder, as in `97-192`. Default: those of the map, or else all."""
    map: FilePath | None = None
    """Its .cmp file."""
    impedances: FilePath | None = None
    """A text file with an impedance for each electrode."""
    area: str | None = None
    """The brain area, such as M1."""
    hemisphere: Literal["left", "right"] | None = None
    serial_number: str | None = None
    pitch: Annotated[Length, Field(gt=0)] | None = None
    """Between neighbouring electrodes. With a map, the default is 400 um."""
    electrode_length: Annotated[Length, Field(gt=0)] | None = None
    tip_metal: str | None = None
    """Such as platinum or iridium oxide."""
    description: str | None = None
