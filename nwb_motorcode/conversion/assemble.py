"""One session, ready to be written: every source on the session's clock."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

from nwb_motorcode.conversion.derived.derive import derive
from nwb_motorcode.conversion.duplicates import require_distinct
from nwb_motorcode.conversion.electrodes import ElectrodeLayout, place_electrodes
from nwb_motorcode.conversion.roles import assign_roles
from nwb_motorcode.conversion.sorting.merge import merge_sorted
from nwb_motorcode.conversion.start_time import session_start
from nwb_motorcode.conversion.sync.align import Alignment, align
from nwb_motorcode.conversion.trials.pipeline import Trials, decode_trials
from nwb_motorcode.conversion.validation import require_calibrated, require_convertible
from nwb_motorcode.core.errors import SettingError, suggestion
from nwb_motorcode.readers.base.model import AT_ELECTRODES, Source
from nwb_motorcode.recipe.model import Recipe


@dataclass(frozen=True, eq=False)
class AlignedSession:
    recipe: Recipe
    start: datetime
    reference: str
    """The source whose clock is the session's."""
    sources: Mapping[str, Source]
    alignments: tuple[Alignment, ...]
    electrodes: ElectrodeLayout
    trials: Trials | None
    notes: tuple[str, ...]
    """Everything that was left out, repaired or assumed."""


def assemble(recipe: Recipe, sources: Mapping[str, Source]) -> AlignedSession:
    """Merge, align and interpret the sources as the recipe says."""
    stated = recipe
    sources, recipe = _with_sorts_merged(sources, recipe)
    require_distinct(sources)
    for source in sources.values():
        require_convertible(source)
    reference = _reference(recipe, sources)
    start, notes = session_start(recipe.session, sources[reference])
    sources, alignments = align(sources, recipe.sync, reference)
    sources = assign_roles(sources, recipe.signals)
    for source in sources.values():
        require_calibrated(source)
    sources = derive(sources, recipe.derived)
    layout = place_electrodes(sources, recipe.arrays)
    trials = decode_trials(sources, recipe.trials, recipe.task)
    notes += [str(note) for source in sources.values() for note in source.notes]
    notes += [*layout.notes, *(trials.notes if trials else ())]
    if not recipe.spikes.snippets and any(t.snippets for source in sources.values() for t in source.spikes):
        notes.append("Spike snippets were left out, as the recipe asks; their means and SDs are kept.")
    return AlignedSession(
        stated, start, reference, sources, alignments, layout, trials, tuple(dict.fromkeys(notes))
    )


def _with_sorts_merged(sources: Mapping[str, Source], recipe: Recipe) -> tuple[dict[str, Source], Recipe]:
    """The recordings, and the recipe with each sort's name replaced by its recording's."""
    specs, homes = recipe.sources, dict[str, str]()
    sorts = {name: spec.sorts for name, spec in specs.items() if spec.sorts}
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


def _reference(recipe: Recipe, sources: Mapping[str, Source]) -> str:
    if recipe.clock is not None:
        if recipe.clock not in sources:
            hint = suggestion(recipe.clock, sources)
            raise SettingError(f"`clock` names `{recipe.clock}`, which is no source with a clock. {hint}")
        return recipe.clock

    def is_neural(source: Source) -> bool:
        return bool(source.spikes) or any(s.kind in (*AT_ELECTRODES, "counts") for s in source.signals)

    return min(sources, key=lambda name: (name in recipe.sync, not is_neural(sources[name])))
