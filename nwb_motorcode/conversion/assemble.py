"""One session, ready to be written: every source on the session's clock."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime

from nwb_motorcode.conversion.annotations.electrodes import OwnColumns, own_columns
from nwb_motorcode.conversion.annotations.periods import Clocks, invalid_times, spans_of, stimulation
from nwb_motorcode.conversion.derived.broadband.derive import derive_from_broadband
from nwb_motorcode.conversion.derived.broadband.scratch import Scratch
from nwb_motorcode.conversion.derived.derive import derive
from nwb_motorcode.conversion.duplicates import require_distinct
from nwb_motorcode.conversion.electrodes import ElectrodeLayout, place_electrodes
from nwb_motorcode.conversion.found_events import in_own_channels, with_events
from nwb_motorcode.conversion.recordings import recordings_of
from nwb_motorcode.conversion.roles import assign_roles
from nwb_motorcode.conversion.start_time import same_start, session_start
from nwb_motorcode.conversion.successive.runs import Run, align_with_runs, kept_apart
from nwb_motorcode.conversion.sync.align import Alignment
from nwb_motorcode.conversion.trials.pipeline import Trials, decode_trials
from nwb_motorcode.conversion.trials.rows import RowFinder
from nwb_motorcode.conversion.validation import require_calibrated, require_convertible
from nwb_motorcode.core.errors import SettingError, suggestion
from nwb_motorcode.core.typing import Array
from nwb_motorcode.readers.base.model import Source, is_neural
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
    invalid_times: Mapping[str, Array]
    stimulation: Mapping[str, Array]
    """Each is the columns of its table, if it has rows."""
    own_columns: OwnColumns
    notes: tuple[str, ...]
    """Everything that was left out, repaired or assumed."""
    recorded: Mapping[str, Source] = field(default_factory=dict)
    """The sources with any raw voltage that is to be left out."""


def assemble(
    recipe: Recipe,
    sources: Mapping[str, Source],
    zero: datetime | None = None,
    *,
    scratch: Scratch | None = None,
) -> AlignedSession:
    """Merge, align and interpret the sources as the recipe says. `zero` is that of a file to be added to.

    What is derived from the broadband waits in `scratch` until it is written.
    """
    stated = recipe
    sources, recipe, runs = recordings_of(sources, recipe)
    require_distinct(sources)
    for source in sources.values():
        require_convertible(source)
    joined = [run for run in runs if not run.named]
    reference = _reference(recipe, sources, joined)
    start, notes = (
        session_start(recipe.session, reference)
        if zero is None
        else (same_start(recipe.session, reference, zero), [])
    )
    early = in_own_channels(sources, recipe.events, recipe.signals)
    sources, alignments = align_with_runs(with_events(sources, early), joined, recipe.sync, reference.name)
    sources = assign_roles(sources, recipe.signals)
    for source in sources.values():
        require_calibrated(source)
    recorded, late = sources, {name: own for name, own in recipe.events.items() if name not in early}
    sources = with_events(derive(recorded, recipe.derived), late)
    clocks = Clocks(recipe, sources, reference.name, alignments)
    trials = decode_trials(
        sources,
        recipe.trials,
        recipe.task,
        lambda own: spans_of(invalid_times(clocks, RowFinder(clocks.sources, own))),
    )
    finder = RowFinder(sources, trials.table if trials else None)
    invalid, pulses = invalid_times(clocks, finder), stimulation(clocks, finder)
    if invalid:  # Events and trials had to come first, and samples are derived only when they are read.
        again = derive(recorded, recipe.derived, spans_of(invalid))
        sources = {name: replace(source, signals=again[name].signals) for name, source in sources.items()}
    layout = place_electrodes(
        sources, recipe.arrays, {each for row in pulses.get("electrodes", ()) for each in row}
    )
    # References need the bad channels, and the recipe's `units` may describe the crossings that follow.
    bad = own_columns(recipe.model_copy(update={"units": ()}), finder, layout).bad
    sources = derive_from_broadband(sources, recipe.derived, layout, bad, spans_of(invalid), scratch=scratch)
    own = own_columns(recipe, replace(finder, sources=sources), layout)
    notes += [str(note) for source in sources.values() for note in source.notes]
    notes += [
        kept_apart(run, recipe, sources) if run.named else run.note(recipe.sync, reference.name)
        for run in runs
    ]
    notes += [*layout.notes, *(trials.notes if trials else ()), *finder.notes]
    if not recipe.spikes.snippets and any(t.snippets for source in sources.values() for t in source.spikes):
        notes.append("Spike snippets were left out, as the recipe asks; their means and SDs are kept.")
    home = next((run.name for run in joined if reference.name in run.names), reference.name)
    return AlignedSession(
        stated,
        start,
        home,
        sources,
        alignments,
        layout,
        trials,
        invalid,
        pulses,
        own,
        tuple(dict.fromkeys(notes)),
        recorded,
    )


def _reference(recipe: Recipe, sources: Mapping[str, Source], joined: list[Run]) -> Source:
    """A source, or one of the recordings that were joined into one."""
    parts = {part.source.name: part.source for run in joined for part in run.parts}
    if recipe.clock is not None:
        if (clock := {**parts, **sources}.get(recipe.clock)) is None:
            hint = suggestion(recipe.clock, sources)
            raise SettingError(f"`clock` names `{recipe.clock}`, which is no source with a clock. {hint}")
        return replace(clock, name=recipe.clock)

    firsts = {run.name: run.names[0] for run in joined}
    name = min(
        sources,
        key=lambda name: (
            name in recipe.sync or firsts.get(name) in recipe.sync,
            not is_neural(sources[name]),
            any(signal.origin for signal in sources[name].signals),
        ),
    )
    return replace(sources[name], name=name)
