"""Bad channels and the lab's own columns, before and after an edit."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from nwb_motorcode.conversion.annotations.electrodes import OwnColumns, StatedColumn, own_columns, train_key
from nwb_motorcode.conversion.electrodes import ElectrodeLayout
from nwb_motorcode.conversion.restoring.session import RestoredSession
from nwb_motorcode.conversion.trials.rows import RowFinder
from nwb_motorcode.core.errors import InputError
from nwb_motorcode.recipe.edit import Edit, dumped
from nwb_motorcode.recipe.model import Recipe


def of_electrodes(
    restored: RestoredSession, edit: Edit, finders: list[RowFinder], layouts: tuple[ElectrodeLayout, ...]
) -> list[OwnColumns]:
    """Channels that the file marks as bad stay so, unless it was the recipe that marked them."""
    before, after = (
        own_columns(recipe.model_copy(update={"units": ()}), finder, layout)
        for recipe, finder, layout in zip((edit.before, edit.after), finders, layouts, strict=True)
    )
    others: dict[Any, str] = {
        each.key: each.bad
        for each in restored.electrodes
        if each.bad is not None and each.key not in before.bad
    }
    if before.bad == after.bad:
        before = replace(before, bad=others | dict(before.bad))
    return [before, replace(after, bad=others | dict(after.bad))]


def of_units(
    edit: Edit, old: RowFinder, new: RowFinder, layouts: tuple[ElectrodeLayout, ...]
) -> list[dict[str, StatedColumn]]:
    """What was said of a unit does not pass to another that a later sort gives the same numbers."""

    def stated(entries: Any, finder: RowFinder, layout: ElectrodeLayout) -> Mapping[str, StatedColumn]:
        return own_columns(Recipe.model_construct(units=tuple(entries)), finder, layout).units

    valid = []
    for entry in edit.before.units:
        with suppress(InputError):
            stated([entry], old, layouts[0])
            valid.append(entry)
    fresh = edit.new_entries("units")
    same = {id(own.times) for source in new.sources.values() for own in source.spikes}
    gone = {
        train_key(name, own)
        for name, source in old.sources.items()
        for own in source.spikes
        if id(own.times) not in same
    }
    stay = [
        own
        for own in valid
        if dumped(own) in dumped(edit.after.units) and dumped(own) not in dumped(tuple(fresh))
    ]
    after = {
        name: replace(column, values={key: value for key, value in column.values.items() if key not in gone})
        for name, column in stated(stay, old, layouts[0]).items()
    }
    for name, column in stated(fresh, new, layouts[1]).items():
        after[name] = replace(column, values=(after[name].values if name in after else {}) | column.values)
    return [dict(stated(valid, old, layouts[0])), after]
