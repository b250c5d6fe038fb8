"""The recipe's ``arrays`` section."""

from typing import Annotated, Literal

from pydantic import Field

from nwb_motorcode.core.settings import ChannelIds, FilePath, Length, Section


class ArraySpec(Section):
    """One array of electrodes."""

    kind: Literal["utah", "other"] = "utah"
    """`utah` for a Utah array, or `other` for single electrodes and other probes."""
    source: str | None = None
    """The source that recorded the array. It is needed if several sources have electrodes."""
    channels: ChannelIds | None = None
    """The array's channels on the recorder, as in `97-192`. By default those of the map, or else all."""
    map: FilePath | None = None
    """The array's `.cmp` file, which gives each electrode's row and column."""
    impedances: FilePath | None = None
    """A text file with an impedance for each electrode."""
    area: str | None = None
    """The brain area, such as M1."""
    hemisphere: Literal["left", "right"] | None = None
    """The hemisphere in which the array lies."""
    serial_number: str | None = None
    """The maker's serial number, such as `1025-0300`."""
    pitch: Annotated[Length, Field(gt=0)] | None = None
    """The distance between neighbouring electrodes. With a map, the default is 400 um."""
    electrode_length: Annotated[Length, Field(gt=0)] | None = None
    """The length of the electrodes' shanks, such as `1.5 mm`."""
    tip_metal: str | None = None
    """The metal of the electrodes' tips, such as platinum or iridium oxide."""
    description: str | None = None
    """Anything else that a reader should know about the array."""
