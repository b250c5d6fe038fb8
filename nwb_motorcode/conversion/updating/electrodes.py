"""Places a stored file's electrodes again, without the maps that they were first placed by."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

from nwb_motorcode.conversion.electrodes import STANDARD_PITCH, Electrode, ElectrodeLayout, place_electrodes
from nwb_motorcode.conversion.restoring.session import RestoredSession, StoredElectrode
from nwb_motorcode.core.errors import SettingError
from nwb_motorcode.readers.base.model import Signal, Source
from nwb_motorcode.recipe.arrays import ArraySpec
from nwb_motorcode.recipe.edit import Edit


def arrays_of(restored: RestoredSession, edit: Edit) -> tuple[dict[str, ArraySpec], dict[str, ArraySpec]]:
    """Before and after the edit, with the source and the channels that the file gives them."""
    before, after = dict(edit.before.arrays), dict(edit.after.arrays)
    for name in {**before, **after}:
        if not (members := [each for each in restored.electrodes if each.group == name]):
            continue
        own = {"source": members[0].source, "channels": tuple(each.key[1] for each in members)}
        old = before.setdefault(name, ArraySpec(kind="other"))
        before[name] = old.model_copy(update=own)
        if (new := after.get(name)) is None:
            continue
        if new.channels != old.channels and _is_stored(new.map, old.map):
            raise SettingError(
                f"`arrays.{name}.channels` needs the array's `map`. Name that in the edit too."
            )
        if new.channels != old.channels or (new.map and not _is_stored(new.map, old.map)):
            del own["channels"]
        kind = new.kind if "kind" in new.model_fields_set else old.kind
        after[name] = new.model_copy(update=own | {"kind": kind})
    return before, after


def _is_stored(path: Path | None, earlier: Path | None) -> bool:
    return path is not None and earlier is not None and path.name == earlier.name and not path.is_file()


def placed_again(
    restored: RestoredSession,
    sources: Mapping[str, Source],
    arrays: Mapping[str, ArraySpec],
    earlier: Mapping[str, ArraySpec],
    stimulated: Collection[tuple[str, int]],
) -> ElectrodeLayout:
    """Every row of the file stays. What a map or a file of impedances once gave comes from those rows."""
    stored = {each.electrode.channel.contact: each for each in restored.electrodes}
    holders = {
        name: replace(source, signals=(Signal("", "lfp", source.electrodes, ()), *source.signals))
        if name in restored.sources
        else source
        for name, source in sources.items()
    }
    lacking = {
        name: [
            key
            for key in ("map", "impedances")
            if _is_stored(getattr(array, key), getattr(earlier.get(name), key, None))
        ]
        for name, array in arrays.items()
    }
    plain = {name: array.model_copy(update=dict.fromkeys(lacking[name])) for name, array in arrays.items()}
    layout = place_electrodes(holders, plain, stimulated)
    for number, group in enumerate(layout.groups):
        if (array := group.array) and (keys := lacking[group.name]):
            array = array.model_copy(
                update={"pitch": array.pitch or (STANDARD_PITCH if "map" in keys else None)}
            )
            electrodes = tuple(
                _as_stored(each, stored.get(each.channel.contact), keys, array) for each in group.electrodes
            )
            layout.groups[number] = replace(group, electrodes=electrodes, array=array)
    return layout


def _as_stored(
    electrode: Electrode, stored: StoredElectrode | None, keys: Collection[str], array: ArraySpec
) -> Electrode:
    if stored and "impedances" in keys and not math.isnan(stored.electrode.impedance):
        electrode = replace(electrode, impedance=stored.electrode.impedance)
    if stored and "map" in keys and (site := stored.electrode.site) and array.pitch:
        electrode = replace(
            electrode, site=site, position=(site.column * array.pitch, site.row * array.pitch)
        )
    return electrode
