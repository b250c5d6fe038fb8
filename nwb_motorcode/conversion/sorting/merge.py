"""Finds which sources are sorts, and of which recordings."""

from collections.abc import Mapping
from dataclasses import replace

from nwb_motorcode.conversion.sorting import coincidence
from nwb_motorcode.conversion.sorting.combine import combined, without_online_units
from nwb_motorcode.conversion.sorting.match import SortMatch, file_names
from nwb_motorcode.conversion.sorting.origin import Origin, Stated, find_origin
from nwb_motorcode.core.errors import MissingDataError, SettingError, suggestion
from nwb_motorcode.readers.base.model import Source
from nwb_motorcode.recipe.sync import Sync

_EXPORTS = ("pl2", "plx", "nex", "offline_sorter")
"""The formats that sorters write, from the fullest to the barest."""


def merge_sorted(
    sources: Mapping[str, Source],
    sorts: Mapping[str, str],
    signals: Mapping[str, str] | None = None,
    sync: Mapping[str, Sync] | None = None,
    homes: dict[str, str] | None = None,
) -> dict[str, Source]:
    """`sorts` maps a source of sorted spikes to their recording, and `signals` to its signal.

    A source that is not named there is merged too if its spikes or samples are another's. Only recordings are
    returned, and `homes` gains the one that each sort went to.
    """
    _require_sound(sources, sorts)
    merged, homes = dict(sources), {} if homes is None else homes
    done: dict[tuple[str, int | None], str] = {}
    resorted: dict[str, list[Origin]] = {}
    for name in sorted(sources, key=lambda name: _bareness(sources[name]), reverse=True):
        sort = sources[name]
        if sort.sorter and sort.spikes and name not in sorts.values():
            stated = _stated(name, sources, sorts, (signals or {}).get(name), sync or {})
            if (origin := find_origin(sort, sources, stated)) is None:
                merged[name] = _left_alone(sort)
                continue
            resorted.setdefault(origin.recording, []).append(origin)
            target, match = origin.recording, origin.match
        elif name in sorts:
            target, match = sorts[name], SortMatch(sort, merged[sorts[name]])
            match.check_clock()
        elif name not in sorts.values() and (found := _recognise(name, merged, sorts)):
            target, match = found
            match.check_clock()
        else:
            continue
        for channel in match.channels.keys() - {None}:
            if (other := done.setdefault((target, channel), name)) != name:
                raise SettingError(
                    f"{file_names(sources[other])} and {file_names(sort)} both sort channel "
                    f"{channel} of {file_names(sources[target])}.\n"
                    "Give only one of them, so that no spike is counted twice."
                )
        merged[target], homes[name] = combined(match, merged[target]), target
        del merged[name]
    for target, origins in resorted.items():
        merged[target] = without_online_units(merged[target], sources[target], origins)
    return merged


def _require_sound(sources: Mapping[str, Source], sorts: Mapping[str, str]) -> None:
    for name, recording in sorts.items():
        if recording not in sources:
            raise SettingError(
                f"`sorts` of `{name}` names no source: `{recording}`. {suggestion(recording, sources)}"
            )
        if recording in sorts:
            raise SettingError(
                f"`sorts` of `{name}` must name a recording, but `{recording}` is a sort itself."
            )
        if not sources[name].spikes:
            raise MissingDataError(
                f"{file_names(sources[name])} holds no spikes, so it sorts nothing. Remove its `sorts`."
            )


def _stated(
    name: str,
    sources: Mapping[str, Source],
    sorts: Mapping[str, str],
    signal: str | None,
    sync: Mapping[str, Sync],
) -> Stated:
    rule = sync.get(name)
    offset = rule.offset if rule else None
    if rule and rule.method != "offset":
        raise SettingError(f"`sync.{name}`: a sort has no pulses. Remove the entry, and give it `sorts`.")
    if name in sorts:
        return Stated((sorts[name],), True, signal, offset)
    recordings = [key for key, source in sources.items() if not (source.sorter or key in sorts)]
    if rule:
        shares = {
            key
            for key in recordings
            if key not in sync or (sync[key].method, sync[key].offset) == ("offset", 0)
        }
        recordings = [key for key in recordings if (key == rule.to if rule.to else key in shares)]
    return Stated(tuple(recordings), False, signal, offset)


def _left_alone(sort: Source) -> Source:
    if len(sort.observed):
        return sort
    note = (
        f"{file_names(sort)} does not say when the recorder was running. Its spikes are taken to span that."
    )
    if sort.sorter and sort.sorter.samples is not None:
        note += " Its times count from the first sample that was sorted: convert it with its recording."
    return replace(sort, notes=(*sort.notes, note))


def _bareness(source: Source) -> tuple[int, bool, int, bool]:
    """Of two sources with the same spikes, the one that is lower in this is the recording."""
    if source.format in _EXPORTS:
        rank = 1 + _EXPORTS.index(source.format)
    else:
        only_times = not (source.signals or source.events or any(train.snippets for train in source.spikes))
        rank = len(_EXPORTS) + 1 if only_times and source.format != "blackrock" else 0
    resaved = source.device.resaved
    return rank, resaved, -len(source.signals), any(train.kind == "sorted" for train in source.spikes)


def _recognise(
    name: str, sources: Mapping[str, Source], sorts: Mapping[str, str]
) -> tuple[str, SortMatch] | None:
    """The recording whose spikes a source repeats, even if on another clock."""
    sort = sources[name]
    if not sort.spikes or not _bareness(sort)[0]:
        return None
    others = [other for other in sources if other != name and other not in sorts and sources[other].spikes]
    suspect = None
    for other in sorted(others, key=lambda other: _bareness(sources[other])):
        if _bareness(sources[other]) > _bareness(sort):
            break
        match = SortMatch(sort, sources[other])
        nearly_all = match.paired >= coincidence.NEARLY_ALL * match.total
        if _bareness(sources[other]) == _bareness(sort):
            if nearly_all:
                raise SettingError(
                    f"{file_names(sort)} and {file_names(sources[other])} hold the same spikes, and either "
                    "could be the sort.\nGive only one of them, or say which it is with `sorts` in a recipe."
                )
            continue
        if nearly_all:
            return other, match
        related = coincidence.beyond_chance(match.paired, match.total, match.chance)
        if related or (match.offset and match.offset.share >= 0.5):
            suspect = suspect or (other, match)
    return suspect
