"""Adds the events that the recipe finds in analog channels and digital words."""

from collections.abc import Container, Mapping
from dataclasses import replace

import numpy as np

from nwb_motorcode.conversion.channels import SignalColumn, columns_called, find_column, times_of
from nwb_motorcode.conversion.crossings import crossings, levels_of
from nwb_motorcode.conversion.trials.tables import source_named
from nwb_motorcode.core.errors import MissingDataError, SettingError, suggestion
from nwb_motorcode.core.sampled import GAP_PERIODS
from nwb_motorcode.core.typing import Floats, Ints
from nwb_motorcode.readers.base.model import Events, Source
from nwb_motorcode.recipe.events import FoundEvents

_BLOCK_ROWS = 2**16


def in_own_channels(
    sources: Mapping[str, Source], streams: Mapping[str, FoundEvents], roles: Container[str]
) -> dict[str, FoundEvents]:
    """Those that can be found before the clocks are aligned, and so can be sync pulses."""
    return {
        name: own for name, own in streams.items() if own.signal not in roles and _recorded_in(sources, own)
    }


def _recorded_in(sources: Mapping[str, Source], wanted: FoundEvents) -> list[str]:
    """The sources that have its channel or stream."""

    def has_it(source: Source) -> bool:
        if wanted.channel is not None:
            return bool(columns_called(source, wanted.channel, wanted.signal))
        return any(events.name == wanted.events for events in source.events)

    return [name for name, source in sources.items() if wanted.source in (None, name) and has_it(source)]


def with_events(sources: Mapping[str, Source], streams: Mapping[str, FoundEvents]) -> dict[str, Source]:
    result = dict(sources)
    for name, wanted in streams.items():
        key = f"events.{name}"
        homes = [wanted.source] if wanted.source else _recorded_in(result, wanted) or list(result)
        if len(homes) != 1:
            raise SettingError(
                f"`{key}` needs `source`, to say which device recorded it. {suggestion('', homes)}"
            )
        source = source_named(result, homes[0], key)
        if name in [events.name for events in source.events]:
            raise SettingError(f"`{key}`: `{source.name}` has events of that name. Choose another.")
        result[source.name] = replace(source, events=(*source.events, _found(source, name, wanted, key)))
    return result


def _found(source: Source, name: str, wanted: FoundEvents, key: str) -> Events:
    column = None if wanted.channel is None else find_column(source, wanted.channel, wanted.signal, key)
    origin = f"`{wanted.events or wanted.channel}` of `{source.name}`"
    mask = wanted.mask if wanted.bit is None else 1 << wanted.bit
    if mask:
        times, codes = _sampled_changes(column, mask, key) if column else _changes(source, wanted, mask, key)
        codes = codes // (mask & -mask)
        what = f"the bits {mask:#x} of {origin}" if wanted.mask else f"bit {wanted.bit} of {origin}"
        hint = "Bits count from 0."
    else:
        assert column is not None
        levels, unit = levels_of(column, wanted.threshold, key), column.signal.unit
        rises, falls = (crossings(column, levels, [kind]) for kind in (1, -1))
        order = np.argsort(times := np.concatenate([rises, falls]), kind="stable")
        times, codes = times[order], (order < len(rises)).astype(np.int64)
        what = f"{origin}, through {levels.threshold:.6g} {unit}"
        hint = f"It runs from {levels.lowest:.3g} to {levels.highest:.3g} {unit}."
    kept = np.diff(times, prepend=-np.inf) >= wanted.min_interval
    coded = wanted.mask is not None or wanted.edge == "both"
    kept &= coded | (codes == (wanted.edge == "rising"))
    what = f"{'changes' if coded else f'{wanted.edge} edges'} in {what}"
    if not kept.any():
        raise MissingDataError(f"`{key}`: there are no {what}. {hint} Correct the entry, or remove it.")
    return Events(name, times[kept], {"code": codes[kept]} if coded else {}, f"The {what}.")


def _changes(source: Source, wanted: FoundEvents, mask: int, key: str) -> tuple[Floats, Ints]:
    """Before the first word, the lines are taken to be low."""
    streams = {events.name: events for events in source.events if "code" in events.columns}
    if wanted.events not in streams:
        raise SettingError(
            f"`{key}`: `{source.name}` has no words `{wanted.events}`. "
            f"{suggestion(str(wanted.events), streams)}"
        )
    words = streams[wanted.events]
    codes = words.columns["code"].astype(np.int64) & mask
    changed = np.diff(codes, prepend=0) != 0
    return words.times[changed], codes[changed]


def _sampled_changes(column: SignalColumn, mask: int, key: str) -> tuple[Floats, Ints]:
    """The first sample of each new value, of the numbers as they are stored. None is seen across a gap."""
    found = []
    last_time, last_code = -np.inf, 0
    for segment in column.signal.segments:
        for first in range(0, len(segment), _BLOCK_ROWS):
            rows = slice(first, min(first + _BLOCK_ROWS, len(segment)))
            times, words = times_of(segment, rows), segment.samples[rows][:, column.index]
            if not ((np.abs(words.astype(float)) < 2**53) & (words == np.round(words))).all():
                raise SettingError(
                    f"`{key}`: `{column.channel.label}` is no digital word, as not all its values are whole. "
                    f"Use `threshold`."
                )
            codes = words.astype(np.int64) & mask
            adjoins = np.diff(times, prepend=last_time) < GAP_PERIODS / segment.rate
            changed = (np.diff(codes, prepend=last_code) != 0) & adjoins
            found.append((times[changed], codes[changed]))
            last_time, last_code = times[-1], codes[-1]
    return np.concatenate([times for times, _ in found]), np.concatenate([codes for _, codes in found])
