"""From the sources that were read to those that are stored: sorts merged in, and successive files joined."""

from collections.abc import Mapping
from dataclasses import replace

from nwb_motorcode.conversion.sorting.merge import merge_sorted
from nwb_motorcode.conversion.successive.exports import divided
from nwb_motorcode.conversion.successive.joining import joined
from nwb_motorcode.conversion.successive.runs import Run, find_runs
from nwb_motorcode.conversion.validation import require_convertible
from nwb_motorcode.readers.base.model import Source
from nwb_motorcode.recipe.model import Recipe
from nwb_motorcode.recipe.sources import parts_of


def recordings_of(
    sources: Mapping[str, Source], recipe: Recipe
) -> tuple[dict[str, Source], Recipe, list[Run]]:
    """The recordings, the recipe in terms of them, and the runs of successive files among them."""
    sorts = {
        own.name: spec.sorts
        for key, spec in recipe.sources.items()
        if spec.sorts
        for own in parts_of(key, recipe.sources, sources) or [replace(sources[key], name=key)]
    }
    runs = [run for run in find_runs(recipe, sources) if not run.named]
    # A sorter that was given the joined files counts their samples. Any other sort is of one file.
    parts = {name for run in runs for name in run.names}
    targets = {name: rule.to for name, rule in recipe.sync.items()}
    late = {
        name: source
        for name, source in sources.items()
        if runs and source.sorter and parts.isdisjoint([sorts.get(name), targets.get(name)])
    }
    early = {name: source for name, source in sources.items() if name not in late}
    for run in runs:
        for name in [name for name in early if sorts.get(name) == run.key == run.name]:
            del sorts[name]
            for home, share in divided(early.pop(name), [part.source for part in run.parts]).items():
                early[f"{name} in {home}"], sorts[f"{name} in {home}"] = share, home
    merged, recipe = _with_sorts_merged(early, recipe, sorts)
    runs = find_runs(recipe, merged)
    for run in (run for run in runs if not run.named):
        for part in run.parts:
            require_convertible(part.source)
        whole = joined(run.name, run.parts, recipe.sources[run.key].join_units)
        order = dict.fromkeys(run.name if name in run.names else name for name in merged)
        merged = {name: whole if name == run.name else merged[name] for name in order}
    if late:
        merged, recipe = _with_sorts_merged(merged | late, recipe, sorts)
    return merged, recipe, runs


def _with_sorts_merged(
    sources: Mapping[str, Source], recipe: Recipe, sorts: Mapping[str, str]
) -> tuple[dict[str, Source], Recipe]:
    """The recordings, and the recipe with each sort's name replaced by its recording's."""
    specs, homes = recipe.sources, dict[str, str]()
    sorts = {name: home for name, home in sorts.items() if name in sources}
    signals = {name: spec.sorted_signal for name, spec in specs.items() if spec.sorted_signal}
    merged = merge_sorted(sources, sorts, signals, recipe.sync, homes)
    # Only a sorter's samples have a use for an entry in `sync`.
    homes = {name: home for name, home in homes.items() if sources[name].sorter or name not in recipe.sync}
    clock = homes.get(recipe.clock or "", recipe.clock)
    sync = {
        name: rule.model_copy(update={"to": homes.get(rule.to or "", rule.to)})
        for name, rule in recipe.sync.items()
        if name not in homes and not (name in homes.values() and rule.offset == 0 and clock == name)
    }
    arrays = {
        name: array.model_copy(update={"source": homes.get(array.source or "", array.source)})
        for name, array in recipe.arrays.items()
    }
    return merged, recipe.model_copy(update={"clock": clock, "sync": sync, "arrays": arrays})
