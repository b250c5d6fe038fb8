"""Which of a file's units stay as they are, and what becomes of the snippets of the others."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nwb_motorcode.conversion.assemble import AlignedSession
from nwb_motorcode.conversion.derived.broadband.derive import is_from_broadband
from nwb_motorcode.conversion.restoring.samples import StoredSamples
from nwb_motorcode.conversion.restoring.session import RestoredSession
from nwb_motorcode.conversion.restoring.spikes import ECEPHYS, SPIKE_TABLES, StoredTrain
from nwb_motorcode.conversion.writer.snippet_table import SnippetPlace, distinct_codes, narrowest
from nwb_motorcode.conversion.writer.units import SnippetsInFile, unit_kinds
from nwb_motorcode.core.typing import Array
from nwb_motorcode.readers.base.merging import channel_order
from nwb_motorcode.readers.base.model import SpikeTrain
from nwb_motorcode.storage.table_merge import RowOrigin, TableRow
from nwb_motorcode.storage.tables import StoredTable


class UnitChanges:
    """In the drafts, a unit that stays has no spikes. Its row of the file keeps them."""

    def __init__(self, restored: RestoredSession, before: AlignedSession, after: AlignedSession) -> None:
        self._file, self._before, self._after = restored.file, before, after
        self._stored = restored.trains
        by_times = {id(each.train.times): each for each in restored.trains}
        crossings = {
            _crossings_key(each.source, each.train): each
            for each in restored.trains
            if is_from_broadband(each.train)
        }
        relaid = before.recipe.spikes.snippet_layout != after.recipe.spikes.snippet_layout
        self._twins: dict[SpikeTrain, StoredTrain] = {}
        self._written: list[SpikeTrain] = []
        for name, source in after.sources.items():
            for train in source.spikes:
                same = by_times.get(id(train.times))
                if twin := same or crossings.get(_crossings_key(name, train)):
                    self._twins[train] = twin
                if same is None or (relaid and train.snippets) or _says_more(train, same.train):
                    self._written.append(train)
        self._stay = {train: self._twins[train] for train in self._twins.keys() - set(self._written)}
        self.places = {train: twin.place for train, twin in self._stay.items()}
        self.columns: dict[str, Array] = {}
        """New values for columns of the file's tables of snippets, by path."""
        for name in {each.place.name for each in self._stored if each.place.row >= 0 and not relaid}:
            self._label_again(name)
        module = self._file.get(ECEPHYS, {})
        unused = {each.place.name for each in self._stored} - {place.name for place in self.places.values()}
        self.obsolete = [f"{ECEPHYS}/{name}" for name in sorted(unused) if name and name in module]
        self._names = set(module) - unused

    def drafted(self, session: AlignedSession) -> tuple[dict[str, tuple[SpikeTrain, ...]], SnippetsInFile]:
        """Each source's trains for the draft of one of the two sessions."""
        places = self.places if session is self._after else {each.train: each.place for each in self._stored}
        written = set(self._written)
        light = {
            train: train
            if train in written
            else replace(train, times=np.empty(0), snippets=None, properties={})
            for _, train in self._in_order(session)
        }
        trains = {
            name: tuple(light[own] for home, own in self._in_order(session) if home == name)
            for name in session.sources
        }
        return trains, SnippetsInFile({light[own]: place for own, place in places.items()}, self._names)

    def rows(self) -> dict[str, list[RowOrigin]]:
        old, rows = self._rows_of(self._before), {path: list[RowOrigin]() for path in SPIKE_TABLES}
        for train, row in self._rows_of(self._after).items():
            twin = self._twins.get(train)
            rows[row[0]].append(
                RowOrigin(twin.row, old[twin.train], row) if twin else RowOrigin(None, None, row)
            )
        return {
            path: own
            for path, own in rows.items()
            if own or any(each.row[0] == path for each in self._stored)
        }

    def _in_order(self, session: AlignedSession) -> Iterator[tuple[str, SpikeTrain]]:
        """The trains of two tables that become one are put in the order of their channels."""
        mixed = session.recipe.spikes.unsorted != self._before.recipe.spikes.unsorted
        for name, source in session.sources.items():
            ordered = sorted(
                source.spikes, key=lambda train: (is_from_broadband(train), channel_order(train))
            )
            yield from ((name, train) for train in (ordered if mixed else source.spikes))

    def _rows_of(self, session: AlignedSession) -> dict[SpikeTrain, TableRow]:
        as_units = unit_kinds(session)
        trains = [train for _, train in self._in_order(session)]
        return {
            train: (path, row)
            for path, is_unit in zip(SPIKE_TABLES, (True, False), strict=True)
            for row, train in enumerate(own for own in trains if (own.kind in as_units) == is_unit)
        }

    def _label_again(self, name: str) -> None:
        """The snippets of a table stay where they are, and take the codes and times of their new units."""
        path = f"{ECEPHYS}/{name}"
        left = set(self._stored) - set(self._stay.values())
        rows = {each.place.row: list[SpikeTrain]() for each in left if each.place.name == name}
        if not rows or path not in self._file:
            return
        group = self._file[path]
        bounds, codes, times = (
            StoredTable(group).bounds("samples"),
            group["sort_codes"][()].astype(np.int32),
            group["timestamps"][()],
        )
        for train in self._written:
            own = train.snippets
            if (
                own
                and isinstance(own.store, StoredSamples)
                and own.store.dataset == group["samples"]
                and own.rows.max(initial=-1) >= 0
            ):
                rows[int(np.searchsorted(bounds, own.rows.max(), "right")) - 1].append(train)
        moved = False
        for row, trains in rows.items():
            taken = [place.code for place in self.places.values() if place[:2] == (name, row)]
            new, span = distinct_codes(trains, taken), slice(*bounds[row : row + 2])
            codes[span] = np.where(
                np.isin(codes[span], taken), codes[span], max([*taken, *new], default=0) + 1
            )
            for train, code in zip(trains, new, strict=True):
                assert train.snippets is not None
                own_rows, present = train.snippets.rows, train.snippets.rows >= 0
                moved |= not np.array_equal(times[own_rows[present]], train.times[present])
                codes[own_rows[present]], times[own_rows[present]] = code, train.times[present]
                self.places[train] = SnippetPlace(name, row, code)
        if any(place.name == name for place in self.places.values()):
            self.columns |= {f"{path}/sort_codes": narrowest(codes)} | (
                {f"{path}/timestamps": times} if moved else {}
            )


def _says_more(train: SpikeTrain, stored: SpikeTrain) -> bool:
    """Of the same spikes."""
    described = bool(train.properties) and not is_from_broadband(train)
    return described or (
        train.snippets is not None and (stored.snippets is None or train.kind != stored.kind)
    )


def _crossings_key(source: str, train: SpikeTrain) -> tuple[str, int]:
    """Crossings from which a sort has taken some keep their very properties. Those derived anew do not."""
    return source, id(train.properties)
