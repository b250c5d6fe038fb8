"""One NWB file as the `Session` that analyses take."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any, Self, overload

import h5py
import numpy as np
import pandas as pd

from nwb_motorcode.core.errors import SettingError
from nwb_motorcode.core.intervals import overlapping
from nwb_motorcode.core.phrases import listed
from nwb_motorcode.core.sampled import Sampled
from nwb_motorcode.core.set_options import validated
from nwb_motorcode.core.typing import Floats, Ints
from nwb_motorcode.results.reading import stored_runs
from nwb_motorcode.results.storing import revision_of
from nwb_motorcode.session.attrition import Removal
from nwb_motorcode.session.base import BaseSession
from nwb_motorcode.session.in_memory import ArraySession
from nwb_motorcode.session.model import Counts, Spikes, Waveforms
from nwb_motorcode.session.nwb.counts import read_counts
from nwb_motorcode.session.nwb.deflections import Deflections, read_deflections
from nwb_motorcode.session.nwb.movement import read_cursor, read_force, read_position, read_velocity
from nwb_motorcode.session.nwb.muscles import read_emg
from nwb_motorcode.session.nwb.reading import Reading
from nwb_motorcode.session.nwb.selection import Selection
from nwb_motorcode.session.nwb.spikes import read_snippets, read_spikes, read_waveforms
from nwb_motorcode.session.nwb.task import StoredTask
from nwb_motorcode.session.nwb.trials import read_trials
from nwb_motorcode.session.nwb.units import describe_units, find_neural_data, select_units
from nwb_motorcode.session.nwb.voltages import read_spike_band_power, read_voltages
from nwb_motorcode.session.voltages import Voltages
from nwb_motorcode.storage import files
from nwb_motorcode.storage.contents import Item, text
from nwb_motorcode.storage.tables import StoredTable

_KEPT_BYTES = 64 << 20
"""The largest position that is kept when only its derivative was asked for."""


@overload
def open_session(source: "files.PathOrUrl | NWBSession", **selection: Any) -> "NWBSession": ...
@overload
def open_session(source: ArraySession, **selection: Any) -> ArraySession: ...
def open_session(source: "files.PathOrUrl | BaseSession", **selection: Any) -> BaseSession:
    """Open the units, trials and movement of any NWB file, in SI units and on one clock.

    Each part is read when it is first asked for. Failed trials are left out unless `outcome="all"`.

    Parameters
    ----------
    source
        The path or URL of an NWB file. Given a session, it returns what that session's `select` does.
    **selection
        Which part of the file to read. `area="M1"` and `units="3,7,10-20"` choose units.
        `trials="target_direction == 90 deg"` and `outcome="all"` choose trials. `position="cursor_pos"`
        and `emg` name a series where the file has several. `motorcode analyze tuning --help` lists every
        keyword.

    Returns
    -------
    NWBSession
        It has the parts of a `Session`, and the methods `align`, `psth` and `bin`. Use it in a `with`
        block, or `close` it.

    Examples
    --------
    >>> from nwb_motorcode import open_session
    >>> with open_session("my-demo/simulated.nwb", area="M1") as session:
    ...     print(len(session.units), len(session.trials), session.position.labels, session.position.unit)
    24 96 ('x', 'y') meters
    """
    if isinstance(source, BaseSession):
        return source.select(**selection)
    return NWBSession(source, validated(Selection, selection, "open_session"))


class NWBSession(BaseSession):
    """The selected units and trials of a file, as `Session` describes them.

    Use it in a ``with`` block, or `close` it. What has been read stays available after that.
    """

    def __init__(self, source: files.PathOrUrl, selection: Selection, name: str | None = None) -> None:
        self.selection = selection
        self._open = ExitStack()
        self.file: h5py.File = self._open.enter_context(files.open_nwb(source))
        self.source = source if files.is_url(source) else Path(source).absolute()
        self.name = name or files.file_name(source)
        self._reading = Reading(self.file, self.name, selection)
        self._as_read: dict[str, pd.DataFrame] = {}

    def select(self, **selection: Any) -> Self:
        """Open the same file again, with fewer units or trials. This session is left as it is.

        Parameters
        ----------
        **selection
            Keywords of `open_session`, which join this session's own. One that it was opened with cannot be
            given another value.

        Returns
        -------
        NWBSession
            A new session, which must be closed too.

        Examples
        --------
        >>> from nwb_motorcode import open_session
        >>> with open_session("my-demo/simulated.nwb") as session, session.select(units="0-3") as some:
        ...     print(len(session.units), len(some.units))
        24 4
        """
        return type(self)(self.source, Selection(**self.selection_with(selection)), self.name)

    def selection_with(self, selection: Mapping[str, Any]) -> dict[str, Any]:
        """Its own keywords and these, to open the file anew.

        :meta private:
        """
        if self.edits:
            raise SettingError(
                f"{self.name}: `{self.edits[0]}` was changed in memory, and would be read anew here.",
                "Choose with the keywords of `open_session`, before you change anything.",
            )
        own = self.selection.model_dump(exclude_defaults=True)
        more = validated(Selection, selection, "open_session").model_dump(exclude_unset=True)
        if clash := next((key for key in own if more.get(key, own[key]) != own[key]), None):
            raise SettingError(
                f"This session of {self.name} was opened with another `{clash}`.",
                "Open the file again with the one that you want.",
            )
        return own | more

    @property
    def edits(self) -> list[str]:
        """The tables that the user has changed in memory, so that the selection no longer gives them."""
        held = {name: vars(self)[name] for name in ("units", "trials") if name in vars(self)}
        return [name for name, table in held.items() if not table.equals(self._as_read.get(name))]

    @property
    def provenance(self) -> tuple[str, ...]:
        """The notes that a result needs, with any on what its selection cannot give again."""
        changed = [
            f"`session.{name}` was changed in memory, which the stored selection does not repeat."
            for name in self.edits
        ]
        return (*self.notes, *changed)

    @property
    def revision(self) -> str:
        """What changes if the file is updated or converted again."""
        with self._guard():
            return revision_of(self.file)

    @contextmanager
    def _released(self) -> Iterator[None]:
        """What has been read is kept, unless the file has been updated."""
        if not self.file:
            yield
            return
        before = self.revision
        self.close()
        try:
            yield
        finally:
            self.file = self._open.enter_context(files.open_nwb(self.source))
            if self.revision == before:
                self._reading, outdated = replace(self._reading, file=self.file), ["_neural", "_spike_table"]
            else:
                self._reading = Reading(self.file, self.name, self.selection)
                outdated = [
                    name for name, part in vars(NWBSession).items() if isinstance(part, cached_property)
                ]
            for name in outdated:
                vars(self).pop(name, None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<NWBSession of {self.name}{'' if self.file else ', closed'}>"

    def close(self) -> None:
        """Close the file, as the end of a `with` block does. What has been read stays available.

        Examples
        --------
        >>> from nwb_motorcode import open_session
        >>> session = open_session("my-demo/simulated.nwb")
        >>> len(session.trials)
        96
        >>> session.close()
        >>> len(session.trials)
        96
        """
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
    def removals(self) -> list[Removal]:
        """The steps by which the selection has left trials out."""
        return list(self._reading.removals)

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
        self._as_read["units"] = self._all_units.iloc[self._unit_rows]
        return self._as_read["units"].copy()

    @cached_property
    def trials(self) -> pd.DataFrame:
        with self._guard() as reading:
            self._as_read["trials"] = read_trials(reading)
        return self._as_read["trials"].copy()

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
    def force(self) -> Sampled:
        """The force in newtons, or the torque in newton meters."""
        with self._guard() as reading:
            return read_force(reading)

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
            return read_voltages(reading, self._guard, "lfp")

    @cached_property
    def voltage(self) -> Voltages:
        """The raw voltage, which stays on disk as the LFP does."""
        with self._guard() as reading:
            return read_voltages(reading, self._guard, "voltage")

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
        """How far the arm gave way at these times after each load came on.

        :meta private:
        """
        with self._guard() as reading:
            return read_deflections(reading, self.trials, after)

    def _was_named(self, part: str) -> bool:
        keys = {"activity": ("spikes", "area", "units", "quality"), "velocity": ("velocity", "position")}
        return any(getattr(self.selection, key) for key in keys.get(part, (part,)))

    def _contents(self) -> dict[str, str]:
        with self._guard() as reading:
            names = dict.fromkeys(item.name for item in reading.series)
            return {
                "series": listed(names, 12) or "none",
                "results": listed(stored_runs(self.file), 20) or "none",
            }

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


@contextmanager
def released(given: Iterable[object]) -> Iterator[None]:
    """The sessions among these let go of their files meanwhile: to change an open file, it must be copied."""
    with ExitStack() as stack:
        for each in given:
            if isinstance(each, NWBSession) and not files.is_url(each.source):
                stack.enter_context(each._released())
        yield
