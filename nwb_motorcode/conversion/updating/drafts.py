"""Writes the two sessions of an amendment to drafts in memory, with stand-ins for what the file has."""

import io
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from pynwb import NWBHDF5IO, NWBFile

from nwb_motorcode.conversion.assemble import AlignedSession
from nwb_motorcode.conversion.derived.broadband.derive import is_from_broadband
from nwb_motorcode.conversion.names import free_name
from nwb_motorcode.conversion.restoring.session import ELECTRODES, RestoredSession, contact_of
from nwb_motorcode.conversion.updating.amend import Amendment
from nwb_motorcode.conversion.updating.sources import changed_events
from nwb_motorcode.conversion.updating.units import UnitChanges
from nwb_motorcode.conversion.writer.bulk import Bulk
from nwb_motorcode.conversion.writer.header import new_file
from nwb_motorcode.conversion.writer.tables import list_lone_columns
from nwb_motorcode.conversion.writer.write import add_session
from nwb_motorcode.readers.base.model import Segment, Signal, Source
from nwb_motorcode.recipe.edit import Edit
from nwb_motorcode.storage.cached_schemas import CORE, NAMESPACE
from nwb_motorcode.storage.contents import list_items, text
from nwb_motorcode.storage.table_merge import RowOrigin

Key = tuple[str, str]
"""A source, and the name of one of its streams."""


def in_memory(nwbfile: NWBFile, *, with_schemas: bool = False) -> h5py.File:
    """It stays open, with its large datasets empty."""
    draft = h5py.File(io.BytesIO(), "w")
    writer = NWBHDF5IO(file=draft, mode="w")
    writer.write(nwbfile, cache_spec=with_schemas)
    draft.writer = writer  # It closes the file when it is collected.
    return draft


@dataclass(eq=False)
class DraftFile:
    file: h5py.File
    bulk: Bulk
    series: dict[Key, str]
    """The path of each signal of movement or muscles."""
    electrodes: list[int]
    """For each of its electrodes, the row in the updated file."""
    schemas: set[str]
    """The other extensions that it uses."""


class Drafts:
    def __init__(self, restored: RestoredSession, edit: Edit, amendment: Amendment, folder: Path) -> None:
        self._restored, self._folder = restored, folder
        before, after = amendment.before, amendment.after
        self.units = UnitChanges(restored, before, after)
        self._found = changed_events(edit)
        self._written = self._signals_to_write(amendment)
        self.obsolete = [*self._obsolete(amendment), *self.units.obsolete]
        self._standing = self._stand_ins(before, after)
        self._names = self._stored_names(after)
        self.before, self.after = (
            self._draft(before, after, is_after=False),
            self._draft(after, after, is_after=True),
        )
        self.standing = {item.path: item.path for item in list_items(self.before.file) if item.is_series}
        """The file's path for each series that the drafts have only as a stand-in."""
        for key, path in self.before.series.items():
            if stored := restored.signal_at(*key):
                self.standing[path] = stored.paths[0]

    def electrode_rows(self) -> list[RowOrigin]:
        count = len(self._restored.electrodes)
        old, new = (
            {row: (ELECTRODES, at) for at, row in enumerate(own.electrodes)}
            for own in (self.before, self.after)
        )
        return [
            RowOrigin((ELECTRODES, row) if row < count else None, old.get(row), new.get(row))
            for row in range(max(count, max(new, default=-1) + 1))
        ]

    def _signals_to_write(self, amendment: Amendment) -> set[Key]:
        earlier = _signals(amendment.before)
        written = set()
        for key, signal in _signals(amendment.after).items():
            stored, old = self._restored.signal_at(*key), earlier.get(key)
            if signal.derivation and not is_from_broadband(signal) and old:
                is_new = old.derivation != signal.derivation or (
                    amendment.times_changed and stored is not None
                )
            else:
                is_new = stored is None or (signal.derivation is not None and stored.signal is not signal)
            written |= {key} if is_new else set()
        return written

    def _obsolete(self, amendment: Amendment) -> list[str]:
        earlier, now = _signals(amendment.before), _signals(amendment.after)
        paths = [path for (_, name), path in self._restored.event_paths.items() if name in self._found[0]]
        for stored in self._restored.signals:
            key = stored.source, stored.signal.name
            is_ours = stored.signal.derivation and (key in earlier or is_from_broadband(stored.signal))
            if is_ours and (key in self._written or key not in now):
                paths += stored.paths
        return paths

    def _stand_ins(self, *sessions: AlignedSession) -> dict[Key, Signal]:
        """The stored signals to which the drafts may link, and counts for their tables of units."""
        signals = _signals(sessions[0]) | _signals(sessions[1])
        wanted = {key for key, signal in signals.items() if signal.kind in ("video", "counts")}
        followed = [own.trials.followed for own in sessions if own.trials is not None and own.trials.followed]
        wanted |= {(own.source or "", own.signal or "") for own in followed}
        for source, name in [*self._written, *wanted]:
            if (
                (signal := signals.get((source, name)))
                and signal.derivation
                and not is_from_broadband(signal)
            ):
                wanted.add((source, signal.derivation.derived_from))
        found = {key: signal for key, signal in signals.items() if key in wanted - self._written}
        for key, signal in found.items():
            if signal.kind == "counts":
                found[key] = replace(
                    signal, segments=(Segment(np.zeros((2, len(signal.channels)), np.uint8), 0.0, 1.0),)
                )
        return {key: signal for key, signal in found.items() if self._restored.signal_at(*key)}

    def _stored_names(self, after: AlignedSession) -> dict[tuple[str, str, str], str]:
        """What the file has keeps its name. A new stream is led by its source's if another has that name."""
        file = self._restored.file
        taken = {item.name for item in list_items(file) if item.path not in self.obsolete}
        taken |= {name for name in file.get("events", ()) if f"/events/{name}" not in self.obsolete}
        names = {("signals", own.source, own.signal.name): own.name for own in self._restored.signals}
        for kind in ("signals", "events", "tables"):
            streams = [
                (owner, own.name) for owner, source in after.sources.items() for own in getattr(source, kind)
            ]
            for owner, name in streams:
                shared = sum(other == name for _, other in streams) > 1
                names.setdefault(
                    (kind, owner, name),
                    free_name(f"{owner}_{name}" if shared or free_name(name) in taken else name),
                )
        return names

    def _lightened(self, source: Source, name: str, *, is_after: bool) -> Source:
        def named(kind: str, stream: Any) -> Any:
            return replace(stream, name=self._names[kind, name, stream.name])

        is_new = name not in self._restored.sources
        signals = [own for (home, _), own in self._standing.items() if home == name]
        signals += [own for own in source.signals if is_after and (name, own.name) in self._written]
        for at, signal in enumerate(signals):
            if how := signal.derivation:
                how = replace(
                    how, derived_from=self._names.get(("signals", name, how.derived_from), how.derived_from)
                )
            signals[at] = replace(named("signals", signal), derivation=how)
        stored = {own for home, own in self._restored.event_paths if home == name} - set(self._found[0])
        return replace(
            source,
            signals=tuple(sorted(signals, key=lambda signal: signal.derivation is not None)),
            events=tuple(
                named("events", own) for own in source.events if is_after and own.name not in stored
            ),
            tables=tuple(named("tables", own) for own in source.tables if is_new),
        )

    def _draft(self, session: AlignedSession, after: AlignedSession, *, is_after: bool) -> DraftFile:
        trains, snippets = self.units.drafted(session)
        sources = {
            name: replace(self._lightened(source, name, is_after=is_after), spikes=trains[name])
            for name, source in session.sources.items()
        }
        trials = session.trials
        if trials is not None and (followed := trials.followed):
            stored = self._names.get(("signals", followed.source or "", followed.signal or ""))
            trials = replace(trials, followed=replace(followed, signal=stored))
        nwbfile, bulk = new_file(after), Bulk()
        units, written = add_session(
            nwbfile, replace(session, sources=sources, trials=trials), bulk, self._folder, snippets
        )
        schemas = {each.namespace for each in nwbfile.objects.values()} - {*CORE, NAMESPACE}
        file = in_memory(nwbfile, with_schemas=bool(schemas) and is_after)
        units.series.create_the_rest(file)
        list_lone_columns(file)
        paths = {text(item.group.attrs.get("object_id")): item.path for item in list_items(file)}
        own_names = {
            (source, stored): name
            for (kind, source, name), stored in self._names.items()
            if kind == "signals"
        }
        series = {
            (key[0], own_names[key]): paths[own.object_id] for key, own in written.items() if key in own_names
        }
        rows = self._rows_of_electrodes(session)
        _renumber(file, rows)
        return DraftFile(file, bulk, series, rows, schemas)

    def _rows_of_electrodes(self, session: AlignedSession) -> list[int]:
        """The file's rows stay where they are, since its series refer to them."""
        stored = {contact_of(row): row for row in range(len(self._restored.electrodes))}
        contacts = [each.channel.contact for group in session.electrodes.groups for each in group.electrodes]
        further = iter(range(len(stored), len(stored) + len(contacts)))
        return [stored[contact] if contact in stored else next(further) for contact in contacts]


def _signals(session: AlignedSession) -> dict[Key, Signal]:
    return {
        (name, signal.name): signal for name, source in session.sources.items() for signal in source.signals
    }


def _renumber(draft: h5py.File, rows: Collection[int]) -> None:
    if list(rows) == list(range(len(rows))):
        return

    def visit(name: str, node: h5py.HLObject) -> None:
        if "table" in node.attrs and draft[node.attrs["table"]] == draft[ELECTRODES] and node.size:
            node[...] = np.array(rows)[node[()]]

    draft.visititems(visit)
