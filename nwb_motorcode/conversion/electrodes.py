"""Places each recorded channel on its array."""

import math
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from nwb_motorcode.core.errors import MissingDataError, SettingError, suggestion
from nwb_motorcode.core.id_ranges import as_ranges
from nwb_motorcode.readers.base.model import AT_ELECTRODES, Channel, Source
from nwb_motorcode.readers.utah.array_map import PINS_PER_BANK, Site, read_array_map
from nwb_motorcode.readers.utah.impedances import read_impedances, read_report
from nwb_motorcode.recipe.arrays import ArraySpec

STANDARD_PITCH = 400e-6
UNKNOWN_CHANNEL = -1


@dataclass(frozen=True)
class Electrode:
    channel: Channel
    site: Site | None = None
    position: tuple[float, float] | None = None
    """On its array, in meters."""
    impedance: float = math.nan


@dataclass(frozen=True)
class ArrayGroup:
    """The electrodes of one array, or those of a source that are on none."""

    name: str
    source: str
    electrodes: tuple[Electrode, ...]
    array: ArraySpec | None = None
    grid: tuple[int, int] | None = None
    """The map's rows and columns."""


@dataclass
class ElectrodeLayout:
    groups: list[ArrayGroup] = field(default_factory=list)
    shared: dict[tuple[str, int], tuple[str, int]] = field(default_factory=dict)
    """For a source's channel whose contact is another source's too, that source and its channel."""
    notes: list[str] = field(default_factory=list)

    def group_names(self) -> dict[tuple[str, int], str]:
        """The group of each electrode, by its source and channel."""
        return {
            (group.source, each.channel.id): group.name for group in self.groups for each in group.electrodes
        }


def place_electrodes(
    sources: Mapping[str, Source],
    arrays: Mapping[str, ArraySpec],
    stimulated: Collection[tuple[str, int]] = (),
) -> ElectrodeLayout:
    """Every electrode that has data, is on a map or was stimulated, in its group."""
    layout = ElectrodeLayout()
    recorded = {name: _recorded(source) for name, source in sources.items()}
    for name, channels in recorded.items():
        if silent := sorted({id for owner, id in stimulated if owner == name} - channels.keys()):
            recorded[name] = dict(sorted((channels | {id: Channel(id, "") for id in silent}).items()))
            layout.notes.append(
                f"Channels {as_ranges(silent)} of `{name}` were stimulated, but have no data."
            )
    _share_contacts(recorded, {array.source for array in arrays.values()}, layout)
    owners: dict[tuple[str, int], str] = {}
    for name, array in arrays.items():
        source = _source_of(name, array, sources, recorded)
        group = _place(name, array, source, recorded[source.name], layout.notes)
        for electrode in group.electrodes:
            if (other := owners.setdefault((source.name, electrode.channel.id), name)) != name:
                raise SettingError(
                    f"Channel {electrode.channel.id} of `{source.name}` is on two arrays, `{other}` and "
                    f"`{name}`. Give each its own `channels` under `arrays` in a recipe."
                )
        layout.groups.append(group)

    for name, channels in recorded.items():
        rest = [channel for channel in channels.values() if (name, channel.id) not in owners]
        if rest and len(rest) < len(channels):
            layout.notes.append(f"Channels {as_ranges([c.id for c in rest])} of `{name}` are on no array.")
        for probe in dict.fromkeys(channel.group for channel in rest):
            electrodes = tuple(Electrode(c, position=c.position) for c in rest if c.group == probe)
            layout.groups.append(ArrayGroup("_".join(filter(None, [name, probe])), name, electrodes))
    return layout


def _share_contacts(
    recorded: dict[str, dict[int, Channel]], on_arrays: Collection[str | None], layout: ElectrodeLayout
) -> None:
    """Leaves each contact to the first source that recorded it, or to those that the arrays name."""
    firsts: dict[str, tuple[str, int]] = {}
    for name in sorted(recorded, key=lambda name: name not in on_arrays):
        for id, channel in list(recorded[name].items()):
            first = firsts.setdefault(channel.contact, (name, id))
            if channel.contact and first[0] != name and name not in on_arrays:
                layout.shared[name, id] = first
                del recorded[name][id]


def _recorded(source: Source) -> dict[int, Channel]:
    declared = {channel.id: channel for channel in source.electrodes}
    ids = {train.channel for train in source.spikes if train.channel is not None}
    channels = {i: declared.get(i, Channel(i, "")) for i in ids}
    if any(train.channel is None and train.snippets for train in source.spikes):
        channels[UNKNOWN_CHANNEL] = Channel(
            UNKNOWN_CHANNEL, "unknown"
        )  # NWB wants an electrode for snippets.
    for signal in reversed(source.signals):
        if signal.kind in AT_ELECTRODES:
            channels |= {channel.id: channel for channel in signal.channels}
    return dict(sorted(channels.items()))


def _source_of(
    name: str, array: ArraySpec, sources: Mapping[str, Source], recorded: Mapping[str, Mapping[int, Channel]]
) -> Source:
    if array.source is not None:
        if array.source not in sources:
            hint = suggestion(array.source, sources)
            raise SettingError(f"`arrays.{name}.source` names `{array.source}`, which is no source. {hint}")
        return sources[array.source]
    neural = [key for key in sources if recorded[key]] or [key for key in sources if sources[key].spikes]
    if not neural:
        raise SettingError(
            f"No source has electrodes for the array `{name}`. Add its recording, or remove it."
        )
    if len(neural) > 1:
        raise SettingError(
            f"The array `{name}` could be on any of {', '.join(neural)}. "
            f"Set `arrays.{name}.source` in a recipe."
        )
    return sources[neural[0]]


def _place(
    name: str, array: ArraySpec, source: Source, recorded: Mapping[int, Channel], notes: list[str]
) -> ArrayGroup:
    sites: dict[int, Site] = {}
    shift = 0
    if array.map is not None:
        mapped = read_array_map(array.map)
        shift = _bank_shift(name, array, {site.channel for site in mapped.sites}, notes)
        sites = {site.channel + shift: site for site in mapped.sites}
        if array.pitch is None:
            notes.append(f"The pitch of `{name}` is not given; positions assume the standard 400 um.")
        stated = {
            "pitch": array.pitch or STANDARD_PITCH,
            "description": array.description or mapped.description,
        }
        array = array.model_copy(update=stated)

    wanted = set(array.channels or sites or recorded)
    if recorded and not wanted & recorded.keys():
        raise SettingError(
            f"The array `{name}` has channels {as_ranges(wanted)}, but `{source.name}` recorded "
            f"{as_ranges(recorded)}. Set `arrays.{name}.channels` in a recipe."
        )
    ids = sorted(wanted & (recorded.keys() | sites.keys()))
    if sites and (unmapped := set(ids) - sites.keys()):
        notes.append(f"Channels {as_ranges(unmapped)} of `{name}` are not on its map, and have no position.")
    known = {**{channel.id: channel for channel in source.electrodes}, **recorded}
    ohms = _impedances(array, ids, sites, shift, notes)

    electrodes = []
    for i in ids:
        channel, site = known.get(i, Channel(i, "")), sites.get(i)
        position = (site.column * array.pitch, site.row * array.pitch) if site and array.pitch else None
        electrodes.append(Electrode(channel, site, position or channel.position, ohms.get(i, math.nan)))
    grid = (
        (max(s.row for s in sites.values()) + 1, max(s.column for s in sites.values()) + 1) if sites else None
    )
    return ArrayGroup(name, source.name, tuple(electrodes), array, grid)


def _bank_shift(name: str, array: ArraySpec, mapped: set[int], notes: list[str]) -> int:
    """Every map starts at bank A, but a second array is plugged into later banks."""
    channels = set(array.channels or mapped)
    if channels <= mapped or mapped <= channels:
        return 0
    shift = (min(channels) - 1) // PINS_PER_BANK * PINS_PER_BANK
    moved = {channel + shift for channel in mapped}
    if not (channels <= moved or moved <= channels):
        raise SettingError(
            f"The map of `{name}` has channels {as_ranges(mapped)}, which no shift by whole banks fits to "
            f"{as_ranges(channels)}. Check `arrays.{name}.channels` and `map`."
        )
    notes.append(
        f"The map of `{name}` has channels {as_ranges(mapped)}, taken as the recorder's {as_ranges(moved)}."
    )
    return shift


def _impedances(
    array: ArraySpec, ids: list[int], sites: Mapping[int, Site], shift: int, notes: list[str]
) -> dict[int, float]:
    if array.impedances is None:
        return {}
    measured = read_impedances(array.impedances)
    labels = Counter(site.label.lower() for site in sites.values())
    by_label = {site.label.lower(): i for i, site in sites.items() if labels[site.label.lower()] == 1}
    if report := read_report(array.impedances):
        labelled = {
            label.lower(): channel for channel, (label, ohms) in enumerate(report, 1) if not math.isnan(ohms)
        }
        # With no map loaded, the recorder calls channel N elecN, which is not the array's elecN.
        numbered = all(label.endswith(str(channel)) for label, channel in labelled.items())
        if numbered or not labelled.keys() <= by_label.keys():
            measured, shift = {channel: ohms for channel, (_, ohms) in enumerate(report, 1)}, 0
            notes.append(
                f"The rows of {array.impedances.name} are taken as channels 1-{len(report)}, in order."
            )
        if (
            not numbered
            and by_label
            and any(by_label.get(label) != channel for label, channel in labelled.items())
        ):
            notes.append(
                f"Warning: {array.impedances.name} and the array's map give channels other labels. "
                f"Check that both are of this array."
            )
    if measured.keys() >= set(ids) or (
        shift and not measured.keys() & {i - shift for i in ids}
    ):  # The recorder's own test lists the recorder's channels.
        shift = 0
    by_id = {
        key + shift if isinstance(key, int) else by_label.get(key.lower()): ohms
        for key, ohms in measured.items()
    }
    found = {i: by_id[i] for i in ids if i in by_id}
    if not found:
        raise MissingDataError(
            f"{array.impedances.name} lists none of the channels {as_ranges(ids)}. "
            "Check the file; labels such as elec12 need the array's `map`."
        )
    if lacking := [i for i in ids if math.isnan(found.get(i, math.nan))]:
        notes.append(f"{array.impedances.name} has no measured impedance for channels {as_ranges(lacking)}.")
    return found
