"""Bad channels, and the lab's own columns for electrodes and units."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from nwb_motorcode.conversion.electrodes import ElectrodeLayout
from nwb_motorcode.conversion.trials.rows import EntryRows, RowFinder
from nwb_motorcode.conversion.trials.tables import source_named
from nwb_motorcode.core.errors import SettingError
from nwb_motorcode.core.id_ranges import as_ranges
from nwb_motorcode.core.phrases import listed
from nwb_motorcode.core.quantities import parse_quantity
from nwb_motorcode.core.typing import Array
from nwb_motorcode.readers.base.model import Signal, Source, SpikeTrain, is_neural
from nwb_motorcode.recipe.annotations import AtChannels, ElectrodeColumns, OwnColumn, UnitColumns
from nwb_motorcode.recipe.model import Recipe
from nwb_motorcode.recipe.rows import FromColumn

BAD, WHY_BAD = "bad_channel", "bad_channel_reason"
# NWB fixes the units of these columns of the electrodes table.
_NWB_UNITS = {
    **dict.fromkeys(("x", "y", "z", "rel_x", "rel_y", "rel_z"), ("meters", 1e6, "micrometers")),
    "imp": ("ohms", 1.0, "ohms"),
}
_TEXT = ("location", "area", "filtering", "reference")
_OURS = {BAD, WHY_BAD, "channel_id", "channel_name", "group", "group_name", "row", "column", "map_label"}
_OURS |= {"sort_code", "label", "snippets", "spike_class", "spike_times", "obs_intervals", "electrodes"}
_OURS |= {"electrode_group", "waveform_mean", "waveform_sd", "waveforms", "bin_width", "unit_id"}
_OURS |= {"snippets_row", "snippets_code"}


class UnitKey(NamedTuple):
    """What tells a unit, or a column of counts, from the others."""

    source: str
    channel: int | None
    sort_code: int | None
    label: str


def with_gaps(known: Mapping[Any, Any], keys: Iterable[Any]) -> Array:
    """A value for each key: text if any that is `known` is. NaN or empty text stands for none."""
    is_text = any(isinstance(value, str) for value in known.values())
    values = [known.get(key, "" if is_text else np.nan) for key in keys]
    return np.array([str(value) for value in values] if is_text else values)


@dataclass
class StatedColumn:
    description: str
    unit: str | None
    values: dict[Any, Any] = field(default_factory=dict)
    """By an electrode's source and channel id, or by `UnitKey`."""

    def of(self, keys: Sequence[Any]) -> Array:
        return with_gaps(self.values, keys)


@dataclass(frozen=True, eq=False)
class OwnColumns:
    electrodes: Mapping[str, StatedColumn]
    units: Mapping[str, StatedColumn]
    bad: Mapping[tuple[str, int | None], str]
    """The reason, by source and channel id."""

    def marks(self, keys: Sequence[tuple[str, int | None]]) -> dict[str, tuple[str, Array]]:
        """The description and values of the columns that say which of these channels are bad."""
        reasons = [self.bad.get(key) for key in keys]
        columns = {
            BAD: (
                "Whether the lab marked the channel as bad.",
                np.array([why is not None for why in reasons]),
            ),
            WHY_BAD: ("Why it did so.", np.array([why or "" for why in reasons], object)),
        }
        return {name: column for name, column in columns.items() if any(column[1])}

    def of_units(self, keys: Sequence[UnitKey]) -> dict[str, tuple[str, Array]]:
        """The description and values of each column that says something of these units."""
        own = {name: each for name, each in self.units.items() if not each.values.keys().isdisjoint(keys)}
        marks = self.marks([(key.source, key.channel) for key in keys])
        return {name: (each.description, each.of(keys)) for name, each in own.items()} | marks


def train_key(name: str, train: SpikeTrain) -> UnitKey:
    return UnitKey(name, train.channel, train.sort_code, train.label)


def unit_keys(name: str, source: Source) -> list[UnitKey]:
    keys = [train_key(name, train) for train in source.spikes]
    return keys + [
        key for signal in source.signals if signal.kind == "counts" for key in counted_keys(name, signal)
    ]


def counted_keys(name: str, signal: Signal) -> list[UnitKey]:
    unknown = np.full(len(signal.channels), None)
    channels, codes = (
        np.asarray(signal.units.get(key, unknown)).tolist() for key in ("channel_id", "sort_code")
    )
    return [
        UnitKey(name, id_, code, own.label)
        for id_, code, own in zip(channels, codes, signal.channels, strict=True)
    ]


def _source_of(entry: AtChannels, key: str, sources: Mapping[str, Source]) -> str:
    if entry.source:
        source_named(sources, entry.source, f"{key}.source")
        return entry.source
    neural = [name for name, source in sources.items() if is_neural(source)]
    if len(neural) != 1:
        which = f"{listed(neural)} each have" if neural else "no source has"
        raise SettingError(
            f"`{key}`: {which} electrodes or units. Name the one that is meant as its `source`."
        )
    return neural[0]


def channels_of(
    entry: AtChannels, rows: EntryRows, sources: Mapping[str, Source]
) -> tuple[str, list[tuple[int, ...]]]:
    """The source, and each row's channels."""
    if entry.channels is None:
        return "", [()] * len(rows)
    source = _source_of(entry, rows.key, sources)
    if isinstance(entry.channels, FromColumn):
        return source, [(id_,) for id_ in rows.ids(entry.channels, "channels").tolist()]
    return source, [entry.channels] * len(rows)


def own_columns(recipe: Recipe, finder: RowFinder, layout: ElectrodeLayout) -> OwnColumns:
    """What the recipe states. A later entry overrides an earlier one."""
    sources = finder.sources
    rows_of = {
        (group.source, each.channel.id): (group.source, each.channel.id)
        for group in layout.groups
        for each in group.electrodes
    }
    rows_of |= layout.shared
    units = [key for name, source in sources.items() for key in unit_keys(name, source)]
    counted = {
        (key.source, key.channel): (key.source, key.channel) for key in units if key.channel is not None
    }

    bad: dict[Any, str] = {}
    for entry, rows in finder.each(recipe.bad_channels, "bad_channels"):
        found = _electrodes(entry, rows, sources, counted | rows_of)
        bad |= {
            key: why
            for keys, why in zip(found, rows.text(entry.reason, "reason"), strict=True)
            for key in keys
        }
    electrodes: dict[str, StatedColumn] = {}
    of_units: dict[str, StatedColumn] = {}
    for each, rows in finder.each(recipe.electrodes, "electrodes"):
        _fill(electrodes, each, rows, _electrodes(each, rows, sources, rows_of), _NWB_UNITS)
    for own, rows in finder.each(recipe.units, "units"):
        _fill(of_units, own, rows, _units(own, rows, sources, units), {})
    if "area" in electrodes:  # NWB's word for it.
        electrodes["location"] = electrodes.pop("area")
    bad |= {key: bad[first] for key, first in layout.shared.items() if first in bad}
    return OwnColumns(electrodes, of_units, bad)


def _electrodes(
    entry: AtChannels, rows: EntryRows, sources: Mapping[str, Source], known: Mapping[Any, Any]
) -> list[list[Any]]:
    """Those of each row. With no `channels`, all of its source's."""
    source, channels = channels_of(entry, rows, sources)
    source = source or _source_of(entry, rows.key, sources)
    own = sorted(id_ for owner, id_ in known if owner == source and id_ >= 0)
    if not own:
        raise SettingError(
            f"`{rows.key}`: `{source}` has no electrodes. A table gives its units theirs with `channel` or "
            "`channels`."
        )
    if strange := {id_ for ids in channels for id_ in ids} - set(own):
        raise SettingError(
            f"`{rows.key}`: `{source}` has no channel {as_ranges(strange)}; it has {as_ranges(own)}. "
            "Give the recorder's numbers, which may differ from those on the array's map."
        )
    return [[known[source, id_] for id_ in ids or own] for ids in channels]


def _units(
    entry: UnitColumns, rows: EntryRows, sources: Mapping[str, Source], known: Iterable[UnitKey]
) -> list[list[UnitKey]]:
    source = _source_of(entry, rows.key, sources)
    own = [key for key in known if key.source == source]
    codes = [None] * len(rows) if entry.sort_code is None else rows.ids(entry.sort_code, "sort_code").tolist()
    wanted = zip(channels_of(entry, rows, sources)[1], codes, rows.text(entry.label, "label"), strict=True)
    found = [
        [
            key
            for key in own
            if (not ids or key.channel in ids)
            and code in (None, key.sort_code)
            and (entry.label is None or label == key.label)
        ]
        for ids, code, label in wanted
    ]
    rows.require([bool(keys) for keys in found], f"`{source}` has no such unit")
    return found


def _fill(
    columns: dict[str, StatedColumn],
    entry: ElectrodeColumns,
    rows: EntryRows,
    found: Sequence[Sequence[Any]],
    fixed: Mapping[str, tuple[str, float, str]],
) -> None:
    for name, stated in entry.columns.items():
        key = f"{rows.key}.columns.{name}"
        if name in _OURS:
            raise SettingError(
                f"`{key}`: the file has a column of that name for its own use. Choose another."
            )
        values, unit = _values(stated, rows, f"columns.{name}", is_text=name in _TEXT)
        if name in fixed:
            if unit != fixed[name][0]:
                raise SettingError(f"`{key}`: NWB's `{name}` needs a unit that gives {fixed[name][0]}.")
            values, unit = np.round(values * fixed[name][1], 9), fixed[name][2]
        about = stated.description or f"The lab's column {name}."
        column = columns.setdefault(name, StatedColumn(f"{about} In {unit}." if unit else about, unit))
        if column.unit != unit:
            raise SettingError(
                f"`{key}` is in {unit or 'no unit'}, but elsewhere in {column.unit or 'none'}. Use one."
            )
        given: dict[Any, Any] = {}
        for row, (keys, value) in enumerate(zip(found, values.tolist(), strict=True)):
            is_blank = value == "" or value != value
            if not (is_blank or all(given.setdefault(own, value) == value for own in keys)):
                rows.require(np.arange(len(rows)) != row, f"`{name}` gets a second value")
        column.values |= given


def _values(stated: OwnColumn, rows: EntryRows, name: str, *, is_text: bool) -> tuple[Array, str | None]:
    if is_text:
        return rows.text(stated.cell or str(stated.value), name), None
    if stated.cell:
        return rows.values(stated.cell, name)
    # Only with a blank before its unit, since a name such as `5A` or `3m` is no quantity.
    if isinstance(stated.value, str) and " " in stated.value:
        with suppress(ValueError):
            number, unit = parse_quantity(stated.value, rare=True)
            return np.full(len(rows), number), unit
    return np.full(len(rows), stated.value), None
