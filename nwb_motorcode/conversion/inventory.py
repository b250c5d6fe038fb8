"""What a conversion stores about its sources, beyond their data, so that `update` can do without them."""

import json
from collections import Counter
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict

from nwb_motorcode.conversion.assemble import AlignedSession
from nwb_motorcode.conversion.names import clean_text
from nwb_motorcode.conversion.trials.sheet import is_numeric, is_ragged, ragged
from nwb_motorcode.core.typing import Array
from nwb_motorcode.readers.base.model import Source, Table
from nwb_motorcode.recipe.rows import RowEntry, entries_with_files


class _Listing(BaseModel):
    model_config = ConfigDict(defer_build=True)


class KeptTable(_Listing):
    """A table as its reader gave it."""

    name: str
    columns: dict[str, Any]
    descriptions: dict[str, str]
    units: dict[str, str]

    @classmethod
    def of(cls, table: Table, *, values: bool = True) -> "KeptTable":
        columns = {name: _plain(np.asarray(own)) if values else None for name, own in table.columns.items()}
        return cls.model_construct(
            name=table.name,
            columns=columns,
            descriptions=dict(table.column_descriptions) if values else {},
            units=dict(table.column_units),
        )

    def table(self) -> Table:
        columns = {name: _array(values) for name, values in self.columns.items()}
        return Table(self.name, columns, column_descriptions=self.descriptions, column_units=self.units)


class SourceListing(_Listing):
    format: str = "NWB"
    zoned: bool | None = None
    """Whether its header's time had a zone. The time itself is not kept, since labs hide dates."""
    observed: list[tuple[float, float]] = []
    signals: dict[str, list[int]] = {}
    """The ids of each one's channels."""
    voltages: dict[str, tuple[list[int], list[tuple[int, float, float]]]] = {}
    """Each raw one's channels, and its segments' lengths, starts and rates. They place a later sort even if
    the voltage is left out, or split off."""
    derived: dict[str, str] = {}
    """The signal from which each derived one came."""
    events: list[str] = []
    tables: list[KeptTable] = []
    """Their values are in the file."""
    trials: KeptTable | None = None
    groups: list[str] = []
    """Of electrodes."""
    spikes: dict[str, int] = {}
    """How many trains it has of each kind."""
    sorted: list[tuple[int | None, int, str, int | None]] = []
    """The channel, sort code and `SortOrigin` of each train that came from a sort."""


class Inventory(_Listing):
    clock: str = ""
    trials: str | None = None
    """The source from which the trials came."""
    sources: dict[str, SourceListing] = {}
    taken: dict[str, KeptTable] = {}
    """The rows that each entry of the recipe took from its `file`, by `key_of`."""

    @classmethod
    def of(cls, session: AlignedSession) -> "Inventory":
        # A hook may be there to withhold some of a source's columns.
        hooked = session.recipe.trials and session.recipe.trials.hook and session.trials
        hidden = hooked.source if hooked and hooked.source not in hooked.others else None
        return cls.model_construct(
            clock=session.reference,
            trials=session.trials.source if session.trials else None,
            sources={
                name: _listing(session, name, source, with_trials=name != hidden)
                for name, source in session.sources.items()
            },
            taken={
                key_of(entry): KeptTable.of(entry.taken)
                for entry in entries_with_files(session.recipe.model_copy(update={"sources": {}}))
                if entry.taken is not None
            },
        )

    def as_json(self) -> str:
        """Python's own JSON keeps NaN, and every digit."""
        return json.dumps(self, separators=(",", ":"), default=_fields)


def key_of(entry: RowEntry) -> str:
    return entry.model_dump_json(exclude_defaults=True)


def _fields(value: Any) -> Any:
    return dict(value) if isinstance(value, BaseModel) else value.tolist()


def _listing(session: AlignedSession, name: str, source: Source, *, with_trials: bool) -> SourceListing:
    return SourceListing.model_construct(
        format=source.format,
        zoned=source.started.tzinfo is not None if source.started else None,
        observed=source.observed.tolist(),
        signals={signal.name: [channel.id for channel in signal.channels] for signal in source.signals},
        voltages={
            own.name: ([each.id for each in own.channels], [(len(s), s.start, s.rate) for s in own.segments])
            for own in session.recorded.get(name, source).signals
            if own.kind == "neural" and all(segment.timestamps is None for segment in own.segments)
        },
        derived={own.name: own.derivation.derived_from for own in source.signals if own.derivation},
        events=[events.name for events in source.events],
        tables=[KeptTable.of(table, values=False) for table in source.tables],
        trials=KeptTable.of(source.trials) if source.trials and with_trials else None,
        groups=[group.name for group in session.electrodes.groups if group.source == name],
        spikes=dict(Counter(train.kind for train in source.spikes)),
        sorted=[
            (train.channel, train.sort_code, train.sorted_by.name, train.sorted_by.added)
            for train in source.spikes
            if train.sorted_by
        ],
    )


def _plain(values: Array) -> list[Any]:
    """The type and the values."""
    if is_ragged(values):
        return ["ragged", [_plain(row) for row in values]]
    if is_numeric(values):
        return [values.dtype.name, values.tolist()]
    return ["str", np.vectorize(clean_text, [object])(values).tolist()]


def _array(plain: list[Any]) -> Array:
    kind, values = plain
    return ragged(map(_array, values)) if kind == "ragged" else np.array(values, kind)
