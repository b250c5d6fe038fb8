"""Turns what `convert` is given, be it a recipe, paths or objects, into one recipe."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from nwb_motorcode.core.errors import SettingError, suggestion
from nwb_motorcode.core.interface import option, spelled
from nwb_motorcode.core.phrases import unused_name
from nwb_motorcode.readers.discovery import discover
from nwb_motorcode.readers.registry import format_adopting, format_named
from nwb_motorcode.readers.unread import unread
from nwb_motorcode.recipe.loading import validate
from nwb_motorcode.recipe.model import Recipe
from nwb_motorcode.recipe.sources import JOINING_KEYS

_RECIPE_SUFFIXES = (".yaml", ".yml")


def one_by_one(inputs: Any) -> list[Any]:
    """The inputs one by one, with names as paths."""
    many = isinstance(inputs, Iterable) and not isinstance(inputs, str | Mapping | Recipe)
    return [
        Path(item) if isinstance(item, str | os.PathLike) else item for item in (inputs if many else [inputs])
    ]


def as_recipe(given: Path | Mapping[str, Any] | Recipe) -> Recipe:
    if isinstance(given, Recipe):
        return given
    return validate(given, Recipe, "The recipe") if isinstance(given, Mapping) else Recipe.load(given)


def recipe_for(inputs: list[Any], format: str | None, options: Mapping[str, Any]) -> tuple[Recipe, list[str]]:
    """The recipe among the inputs, or else one that takes all that they hold; and notes on choices made."""
    recipes = [item for item in inputs if _is_recipe(item)]
    if not recipes:
        return _recipe_of_everything(inputs, format, options)
    name = recipes[0] if isinstance(recipes[0], Path) else "A recipe"
    if len(inputs) > 1:
        raise SettingError(
            f"{name} names its own files. Give it alone, or give it to {option('metadata')} beside files."
        )
    if format or options:
        raise SettingError(
            f"{name} states its own formats and options. "
            f"Move {spelled('--format and --set', '`format` and `options`')} to its `sources`."
        )
    return as_recipe(recipes[0]), []


def _is_recipe(item: Any) -> bool:
    return (
        item.suffix.lower() in _RECIPE_SUFFIXES
        if isinstance(item, Path)
        else isinstance(item, Mapping | Recipe)
    )


def _recipe_of_everything(
    inputs: list[Any], format: str | None, options: Mapping[str, Any]
) -> tuple[Recipe, list[str]]:
    named = format_named(format.partition(":")[0]) if format else None
    found = discover([item for item in inputs if isinstance(item, Path)], named)
    specs: list[tuple[Any, dict[str, Any]]] = [
        (format_named(name), {"files": files, "format": format or name})
        for name, files in found.files.items()
    ]
    specs += [(format_adopting(item), {"object": item}) for item in inputs if not isinstance(item, Path)]

    known = [key for reader, _ in specs for key in reader.options.model_fields]
    known += JOINING_KEYS
    for key in options:
        if key not in known:
            raise SettingError(f"These files have no option `{key}`. {suggestion(key, dict.fromkeys(known))}")
    sources: dict[str, Any] = {}
    for reader, spec in specs:
        own = {
            key: value
            for key, value in options.items()
            if key in (*reader.options.model_fields, *JOINING_KEYS)
        }
        sources[unused_name(reader.name, sources)] = spec | own

    notes, maps = found.notes, found.maps
    if len(maps) > 1:
        names = ", ".join(path.name for path in maps)
        if any(path in inputs for path in maps):
            raise SettingError(
                f"{names} are several array maps. Give each its `channels` in a recipe's `arrays`."
            )
        notes.append(f"The maps {names} were not used: a recipe's `arrays` must say which channels each has.")
    arrays = {"array": {"map": maps[0]}} if len(maps) == 1 else {}
    # A recording and its sorting, passed together from Python, are on one clock.
    objects = [name for name, source in sources.items() if "object" in source]
    objects.sort(key=lambda name: hasattr(sources[name]["object"], "get_unit_spike_train"))
    sync = {name: {"method": "offset", "offset": "0 s"} for name in objects[1:]}
    if sync:
        notes.append("The objects are taken to share one clock. A recipe's `sync` can say otherwise.")
    stated = {"sources": sources, "arrays": arrays, "sync": sync}
    recipe = validate({key: value for key, value in stated.items() if value}, Recipe, "The options")
    if not recipe.sources:
        return recipe, [*notes, *unread(found.offered, maps, notes)]
    next(iter(recipe.sources.values())).found.offered += found.offered
    return recipe, notes
