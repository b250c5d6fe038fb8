"""What a user may choose about how a session is read."""

from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import AfterValidator, BeforeValidator, Field

from nwb_motorcode.core.conditions import matching, names_in
from nwb_motorcode.core.errors import InputError, SettingError
from nwb_motorcode.core.id_ranges import id_range
from nwb_motorcode.core.quantities import ARBITRARY, parse_unit
from nwb_motorcode.core.settings import OneOrMore, Section
from nwb_motorcode.core.typing import Bools


def _ids_as_text(value: Any) -> Any:
    ids = np.atleast_1d(list(value) if isinstance(value, set) else value)
    return ",".join(map(str, ids)) if ids.dtype.kind in "iu" else value


def _id_ranges(choice: str) -> list[tuple[int, int]] | None:
    parts = [id_range(part) for part in choice.strip("[] ").split(",")]
    return None if None in parts else [(part.start, part.stop - 1) for part in parts if part is not None]


def columns_in(choice: str | None) -> set[str]:
    """The columns that a choice of rows mentions: none, if it is a list of ids."""
    return set() if choice is None or _id_ranges(choice) else names_in(choice)


def _well_formed(choice: str | None) -> str | None:
    if choice is not None and not (columns_in(choice) or _id_ranges(choice)):
        raise ValueError("it must be a list of ids, such as `3,7,10-20`, or a condition on a column")
    return choice


def _known_unit(unit: str | None) -> str | None:
    if unit not in (None, ARBITRARY) and parse_unit(str(unit)) is None:
        raise ValueError(f"`{unit}` is not a known unit, such as `mm`, `cm/s`, `deg` or `{ARBITRARY}`")
    return unit


_Rows = Annotated[str | None, BeforeValidator(_ids_as_text), AfterValidator(_well_formed)]
_Unit = Annotated[str | None, AfterValidator(_known_unit)]


class Selection(Section):
    """The keyword arguments of `open_session`, which are also keys of ``--set``."""

    area: Annotated[tuple[str, ...], OneOrMore] = ()
    """Keep the units or channels of these areas, such as `M1,PMd`."""
    units: _Rows = None
    """Keep these unit ids (`3,7,10-20`), or the units that meet a condition (`not heldout`)."""
    electrodes: _Rows = None
    """Keep the channels of LFP or spike-band power that meet a condition (`channel_id <= 32`), or these
    electrode ids."""
    quality: _Rows = None
    """Keep the units that meet a condition on the stored `unit-quality` table."""
    quality_run: str = "unit_quality"
    """The stored run that `quality` refers to."""
    trials: _Rows = None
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
    emg: str | None = None
    """The name or path of the EMG series, or of the container with a series per muscle."""
    lfp: Annotated[tuple[str, ...], OneOrMore] = ()
    """The names or paths of the LFP's series, or of their container."""
    spike_band_power: Annotated[tuple[str, ...], OneOrMore] = ()
    """The same for the spike-band power."""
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


def chosen_rows(table: pd.DataFrame, choice: str, source: str) -> Bools:
    """The rows that a list of ids, or a condition, picks."""
    ranges = _id_ranges(choice)
    if ranges is None:
        try:
            return matching(table, choice)
        except InputError as error:
            raise SettingError(f"{source}: {error}", missing=error.missing) from None
    ids = table.index.to_numpy()
    chosen = np.zeros(len(ids), dtype=bool)
    for first, last in ranges:
        inside = (ids >= first) & (ids <= last)
        if not inside.any():
            asked = first if first == last else f"{first}-{last}"
            raise SettingError(
                f"{source} has no {table.index.name} {asked}.", f"They run from {ids.min()} to {ids.max()}."
            )
        chosen |= inside
    return chosen
