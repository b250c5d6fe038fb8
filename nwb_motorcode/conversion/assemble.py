"""One session, ready to be written: every source on the session's clock."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from nwb_motorcode.conversion.derived.derive import derive
from nwb_motorcode.conversion.electrodes import ArrayGroup, place_electrodes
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
    groups: tuple[ArrayGroup, ...]
    trials: Trials | None
    notes: tuple[str, ...]
    """Everything that was left out, repaired or assumed."""


def files_of(recipe: Recipe, sources: Mapping[str, Source]) -> list[Path]:
    """Every data file that the session is made from."""
    described = [path for array in recipe.arrays.values() for path in (array.map, array.impedances) if path]
    recorded = [path for source in sources.values() for path in source.files]
    return list({path.resolve(): path for path in (*recorded, *described)}.values())


def assemble(recipe: Recipe, sources: Mapping[str, Source]) -> AlignedSession:
    """Merge, align and interpret the sources as the recipe says."""
    sources = merge_sorted(sources, {name: spec.sorts for name, spec in recipe.sources.items() if spec.sorts})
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
    groups = tuple(layout.groups)
    return AlignedSession(
        recipe, start, reference, sources, alignments, groups, trials, tuple(dict.fromkeys(notes))
    )


def _reference(recipe: Recipe, sources: Mapping[str, Source]) -> str:
    if recipe.clock is not None:
        if recipe.clock not in sources:
            hint = suggestion(recipe.clock, sources)
            raise SettingError(f"`clock` names `{recipe.clock}`, which is no source with a clock. {hint}")
        return recipe.clock

    def is_neural(source: Source) -> bool:
        return bool(source.spikes) or any(s.kind in (*AT_ELECTRODES, "counts") for s in source.signals)

    return min(sources, key=lambda name: (name in recipe.sync, not is_neural(sources[name])))
