"""Joins recordings that follow one another on one clock."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from nwb_motorcode.conversion.sorting.match import file_names
from nwb_motorcode.conversion.sync.moving import move
from nwb_motorcode.conversion.sync.timemap import TimeMap
from nwb_motorcode.core.intervals import union
from nwb_motorcode.core.phrases import counted, listed, unused_name
from nwb_motorcode.readers.base.merging import channel_order, merged_events, merged_trains, snippet_form
from nwb_motorcode.readers.base.model import Events, Signal, Source, SpikeTrain, Table
from nwb_motorcode.readers.base.successive import Part


def joined(name: str, parts: Sequence[Part], join_units: bool) -> Source:
    """On the clock of the first."""
    sources = [move(part.source, TimeMap.shift(part.shift)) if part.shift else part.source for part in parts]
    notes = [note for source in sources for note in source.notes]
    private = "|".join(source.private.pattern for source in sources if source.private)
    flags = max((source.private.flags for source in sources if source.private), default=0)
    electrodes = {channel.id: channel for source in reversed(sources) for channel in source.electrodes}
    signals, spikes = tuple(_signals(sources, notes)), _spikes(sources, join_units, notes)
    return replace(
        sources[0],
        name=name,
        files=tuple(path for source in sources for path in source.files),
        observed=union(np.concatenate([source.observed for source in sources])),
        signals=signals,
        spikes=spikes,
        electrodes=tuple(electrodes[id] for id in sorted(electrodes)),
        events=tuple(_events(sources)),
        trials=_trials([source.trials for source in sources if source.trials]),
        notes=tuple(dict.fromkeys(notes)),
        private=re.compile(private, flags) if private else None,
    )


def _signals(sources: Sequence[Source], notes: list[str]) -> Iterator[Signal]:
    alike: dict[object, list[tuple[Source, Signal]]] = {}
    for source in sources:
        for signal in source.signals:
            first = signal.segments[0]
            form = (
                signal.name,
                signal.kind,
                signal.unit,
                signal.channels,
                first.samples.dtype,
                f"{first.rate:.3g}",
            )
            alike.setdefault(form, []).append((source, signal))
    names: list[str] = []
    for parts in alike.values():
        source, signal = parts[0]
        names.append(unused_name(signal.name, names))
        if names[-1] != signal.name:
            notes.append(
                f"Warning: `{signal.name}` has other channels, scales or another rate in "
                f"{file_names(source)}, "
                f"so that part is the signal `{names[-1]}`."
            )
        yield replace(signal, name=names[-1], segments=tuple(one for _, own in parts for one in own.segments))


def _spikes(sources: Sequence[Source], join_units: bool, notes: list[str]) -> tuple[SpikeTrain, ...]:
    units: dict[tuple[object, ...], list[SpikeTrain]] = {}
    for source in sources:
        for train in source.spikes:
            # A sorter numbers its clusters afresh each time, and it alone gives them their own `observed`.
            same = train.observed is None and (train.channel is not None or bool(train.label))
            key: tuple[object, ...] = (
                train.channel,
                train.sort_code,
                train.kind,
                train.label,
                snippet_form(train),
            )
            if train.kind == "sorted" and not (same and join_units):
                key += (source.name, id(train))
                train = replace(train, properties={**train.properties, "recording": source.name})
            if train.observed is None and train.kind == "sorted" and len(source.observed):
                train = replace(train, observed=source.observed)
            units.setdefault(key, []).append(train)
    by_unit = [parts for parts in units.values() if parts[0].kind == "sorted"]
    if any(len(parts) > 1 for parts in by_unit):
        notes.append(
            "Spikes with the same channel and sort code are taken as one unit in all the recordings. "
            "If they were sorted separately, `join_units: false` keeps them apart."
        )
    partial = [
        parts[0] for parts in by_unit if len(parts) < len(sources) and "recording" not in parts[0].properties
    ]
    if partial:
        names = listed(train.label or f"{train.sort_code} on channel {train.channel}" for train in partial)
        notes.append(
            f"Only some of the recordings have {counted(len(partial), 'unit')} with the same kind of "
            f"snippets: {names}. In the others they count as unobserved."
        )
    trains = merged_trains(list(units.values()))
    return tuple(sorted(trains, key=channel_order))


def _events(sources: Sequence[Source]) -> Iterator[Events]:
    """A column that only some recordings have is blank in the others."""
    streams: dict[str, list[Events]] = {}
    for events in (events for source in sources for events in source.events):
        streams.setdefault(events.name, []).append(events)
    for parts in streams.values():
        kinds = {key: values.dtype.kind for part in parts for key, values in part.columns.items()}
        blanks = {
            key: np.array(np.nan if kind == "f" else 0 if kind in "biu" else "")
            for key, kind in kinds.items()
        }
        yield merged_events(
            [
                replace(
                    part,
                    columns={
                        key: part.columns.get(key, np.full(len(part.times), blank))
                        for key, blank in blanks.items()
                    },
                )
                for part in parts
            ]
        )


def _trials(tables: Sequence[Table]) -> Table | None:
    if not tables:
        return None
    return replace(
        tables[0],
        columns={key: np.concatenate([table.columns[key] for table in tables]) for key in tables[0].columns},
    )
