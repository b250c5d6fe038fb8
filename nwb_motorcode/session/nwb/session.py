"""One NWB file as the `Session` that analyses take."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime
from functools import cached_property
from typing import Any, Self

import h5py
import numpy as np
import pandas as pd

from nwb_motorcode.core.errors import SettingError
from nwb_motorcode.core.intervals import overlapping
from nwb_motorcode.core.sampled import Sampled
from nwb_motorcode.core.set_options import validated
from nwb_motorcode.core.typing import Floats, Ints
from nwb_motorcode.session.model import Counts, Spikes, Waveforms
from nwb_motorcode.session.nwb.counts import read_counts
from nwb_motorcode.session.nwb.deflections import Deflections, read_deflections
from nwb_motorcode.session.nwb.movement import read_cursor, read_position, read_velocity
from nwb_motorcode.session.nwb.muscles import read_emg
from nwb_motorcode.session.nwb.reading import Reading
from nwb_motorcode.session.nwb.selection import Selection
from nwb_motorcode.session.nwb.spikes import read_snippets, read_spikes, read_waveforms
from nwb_motorcode.session.nwb.task import StoredTask
from nwb_motorcode.session.nwb.trials import read_trials
from nwb_motorcode.session.nwb.units import describe_units, find_neural_data, select_units
from nwb_motorcode.session.nwb.voltages import read_lfp, read_spike_band_power
from nwb_motorcode.session.voltages import Voltages
from nwb_motorcode.storage import files
from nwb_motorcode.storage.contents import Item, text
from nwb_motorcode.storage.tables import StoredTable

_KEPT_BYTES = 64 << 20
"""The largest position that is kept when only its derivative was asked for."""


def open_session(source: files.PathOrUrl, **selection: Any) -> "NWBSession":
    """Open an NWB file or URL. Each part is read when it is first asked for, in SI units.

    The keyword arguments are the fields of `Selection`, such as ``area="M1"``, ``trials="hold"`` or
    ``position="cursor_pos"``. Failed trials are left out unless ``outcome="all"``.
    """
    return NWBSession(source, validated(Selection, selection, "open_session"))


class NWBSession:
    """The selected units and trials of a file, as `Session` describes them.

    Use it in a ``with`` block, or `close` it. What has been read stays available after that.
    """

    def __init__(self, source: files.PathOrUrl, selection: Selection, name: str | None = None) -> None:
        self.name = name or files.file_name(source)
        self._open = ExitStack()
        self.file: h5py.File = self._open.enter_context(files.open_nwb(source))
        self._reading = Reading(self.file, self.name, selection)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<NWBSession of {self.name}{'' if self.file else ', closed'}>"

    def close(self) -> None:
        self._open.close()

    @property
    def notes(self) -> tuple[str, ...]:
        """What has been chosen, assumed or left out so far."""
        return tuple(dict.fromkeys(self._reading.notes))

    @property
    def inputs(self) -> dict[str, str]:
        """The path in the file of each thing that has been read so far."""
        return dict(self._reading.inputs)

    @property
    def lacking(self) -> dict[str, str]:
        """For a standard column that could not be filled, how to supply it."""
        return dict(self._reading.lacking)

    @property
    def items(self) -> list[Item]:
        """The file's typed objects, with none of their data read."""
        with self._guard() as reading:
            return reading.items

    @property
    def task(self) -> StoredTask:
        with self._guard() as reading:
            return reading.task

    @cached_property
    def subject(self) -> str | None:
        with self._guard():
            return text(self.file.get("general/subject/subject_id")) or None

    @cached_property
    def started(self) -> datetime | None:
        with self._guard():
            stated = text(self.file.get("session_start_time"))
        try:
            return datetime.fromisoformat(stated)
        except ValueError:
            return None

    @cached_property
    def units(self) -> pd.DataFrame:
        return self._all_units.iloc[self._unit_rows]

    @cached_property
    def trials(self) -> pd.DataFrame:
        with self._guard() as reading:
            return read_trials(reading)

    @cached_property
    def activity(self) -> Spikes | Counts:
        with self._guard() as reading:
            if self._spike_table is None:
                return read_counts(reading, self._neural, self._unit_rows)
            return read_spikes(reading, self._spike_table, self._unit_rows)

    @cached_property
    def position(self) -> Sampled:
        with self._guard() as reading:
            return read_position(reading)

    @cached_property
    def velocity(self) -> Sampled:
        had = set(vars(self))
        with self._guard() as reading:
            velocity = read_velocity(reading, lambda: self.position)
        if "position" not in had and "position" in vars(self) and self.position.values.nbytes > _KEPT_BYTES:
            del self.position  # It is read again if it is asked for.
        return velocity

    @cached_property
    def cursor(self) -> Sampled:
        with self._guard() as reading:
            return read_cursor(reading)

    @cached_property
    def emg(self) -> Sampled:
        with self._guard() as reading:
            return read_emg(reading)

    @cached_property
    def spike_band_power(self) -> Sampled:
        with self._guard() as reading:
            return read_spike_band_power(reading, self._guard)

    @cached_property
    def lfp(self) -> Voltages:
        """Its samples stay on disk, so they can be read only while the session is open."""
        with self._guard() as reading:
            return read_lfp(reading, self._guard)

    def waveforms(self, unit_id: int) -> Waveforms | None:
        with self._guard() as reading:
            table = self._spike_table
            return None if table is None else read_waveforms(reading, table, self._row_of(unit_id))

    def snippets(self, unit_id: int) -> tuple[Floats, Floats] | None:
        with self._guard() as reading:
            table = self._spike_table
            found = None if table is None else read_snippets(reading, table, self._row_of(unit_id))
            if found is None or not len(reading.invalid_times):
                return found
            valid = ~overlapping(reading.invalid_times, found[0], found[0])
            return found[0][valid], found[1][valid]

    def deflections(self, after: Floats) -> Deflections:
        with self._guard() as reading:
            return read_deflections(reading, self.trials, after)

    @contextmanager
    def _guard(self) -> Iterator[Reading]:
        if not self.file:
            raise SettingError(f"{self.name} has been closed.", "Read what you need inside the `with` block.")
        with files.reading(self.file, self.name):
            yield self._reading

    @cached_property
    def _neural(self) -> list[Item]:
        return find_neural_data(self._reading)

    @cached_property
    def _spike_table(self) -> StoredTable | None:
        group = self._neural[0].group
        return StoredTable(group) if "spike_times" in group else None

    @cached_property
    def _all_units(self) -> pd.DataFrame:
        with self._guard() as reading:
            return describe_units(reading, self._neural[0])

    @cached_property
    def _unit_rows(self) -> Ints:
        with self._guard() as reading:
            return np.flatnonzero(select_units(reading, self._all_units))

    def _row_of(self, unit_id: int) -> int:
        if unit_id not in self._all_units.index:
            raise SettingError(f"{self.name} has no unit {unit_id}.", "`units.index` lists the ids.")
        return int(self._all_units.index.get_loc(unit_id))
