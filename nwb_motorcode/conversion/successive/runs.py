"""Decides which recordings are joined, and what the recipe's names then stand for."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from nwb_motorcode.conversion.sorting.match import file_names
from nwb_motorcode.conversion.sync.align import Alignment, align, by_shift
from nwb_motorcode.conversion.sync.moving import move
from nwb_motorcode.conversion.sync.timemap import TimeMap
from nwb_motorcode.conversion.trials.decoding import decode_columns, main_source
from nwb_motorcode.core.errors import InputError, SettingError, SyncError
from nwb_motorcode.core.phrases import counted, listed
from nwb_motorcode.readers.base.model import Source
from nwb_motorcode.readers.base.successive import Part, extent, find_successive
from nwb_motorcode.recipe.model import Recipe
from nwb_motorcode.recipe.sources import parts_of
from nwb_motorcode.recipe.sync import Sync


@dataclass(frozen=True, eq=False)
class Run:
    """One recorder's successive recordings."""

    key: str
    """Their entry in the recipe's `sources`."""
    name: str
    """That key, unless it has other sources too. Then it is the name of the first part."""
    parts: list[Part]
    named: str | None
    """The part that the recipe treats as a source of its own, which keeps them all apart."""

    @property
    def names(self) -> list[str]:
        return [part.source.name for part in self.parts]

    def is_synced(self, sync: Mapping[str, Sync], clock: str) -> bool:
        """Whether `sync` places its parts one by one."""
        return not all(part.method for part in self.parts) or not set(self.names).isdisjoint(
            {*sync, *(rule.to for rule in sync.values()), clock} - {self.name}
        )

    def note(self, sync: Mapping[str, Sync], clock: str) -> str:
        starts = listed(
            f"{file_names(part.source)} from {extent(part.source)[0] + part.shift:.3f} s"
            for part in self.parts
        )
        if self.is_synced(sync, clock):
            how = "."
        elif all(part.method == "ptp_clock" for part in self.parts[1:]):
            how = f", on their PTP clock: {starts}."
        else:
            how = (
                f", placed by their headers' times: {starts}. Those can be off by a second or more; "
                "`sync` can do better."
            )
        return (
            f"`{self.name}` joins {len(self.parts)} successive recordings{how} "
            "If they are of different recorders or electrodes, set `join_recordings: false`."
        )


def find_runs(recipe: Recipe, sources: Mapping[str, Source]) -> list[Run]:
    runs = []
    for key, spec in recipe.sources.items():
        parts = [] if spec.join_recordings is False or spec.sorts else parts_of(key, recipe.sources, sources)
        found = find_successive(parts, stated=bool(spec.join_recordings))
        whole = len(found) == 1 and len(found[0]) == len(parts)
        if spec.join_recordings and parts and not whole:
            raise SettingError(
                f"`sources.{key}.join_recordings`: {listed(map(file_names, parts), 3)} overlap in time, are "
                "over a day apart, or differ in their device or tables. Give each recorder its own source."
            )
        for run in found:
            names = [part.source.name for part in run]
            runs.append(Run(key, key if whole else names[0], run, _named_part(recipe, names)))
    return runs


def _named_part(recipe: Recipe, names: list[str]) -> str | None:
    def named(value: Any) -> Iterator[str]:
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            if isinstance(inner, dict | list):
                yield from named(inner)
            elif key in ("source", "table") and isinstance(inner, str):
                yield from (inner, inner.rpartition(".")[0])

    words = set(named(recipe.model_dump(mode="json", exclude={"session", "subject", "sources", "sync"})))
    if recipe.trials and recipe.trials.hook:
        with suppress(OSError):  # Running the hook will say what is wrong.
            words.update(re.findall(r"""["']([^"'\n]+)["']""", recipe.trials.hook.file.read_text("latin-1")))
    return next((name for name in names if name in words), None)


def kept_apart(run: Run, recipe: Recipe, sources: Mapping[str, Source]) -> str:
    """The warning for a recipe that names one of the parts."""
    lost = 0
    with suppress(InputError):
        if recipe.trials and "start_time" in recipe.trials.columns:
            main = main_source(sources, recipe.trials).name
            bounds = {
                key: rule for key, rule in recipe.trials.columns.items() if key in ("start_time", "stop_time")
            }
            rules = recipe.trials.model_copy(update={"columns": bounds})
            for name in set(run.names) - {main} if main in run.names else ():
                with suppress(InputError):
                    lost += len(decode_columns(sources, sources[name], rules))
    trials = f", and the {counted(lost, 'trial')} of the other recordings are left out" if lost else ""
    fix = f"Write `{run.key}` in its place" if run.name == run.key else "Give each recorder its own source"
    return (
        f"Warning: {listed(f'`{name}`' for name in run.names)} are successive recordings. "
        f"As the recipe names "
        f"`{run.named}`, each keeps its own electrodes and units{trials}. {fix} to join them."
    )


def align_with_runs(
    sources: Mapping[str, Source],
    runs: list[Run],
    sync: Mapping[str, Sync],
    reference: str,
    done: Mapping[str, TimeMap] | None = None,
) -> tuple[dict[str, Source], tuple[Alignment, ...]]:
    """As `align`. Parts that `sync` names are aligned one by one, and their joined source follows them."""
    synced = {run.name: run for run in runs if run.is_synced(sync, reference)}
    first = {name: run.names[0] for name, run in synced.items()}
    apart: dict[str, Source] = {}
    for name, source in sources.items():
        apart |= (
            {part.source.name: part.source for part in synced[name].parts}
            if name in synced
            else {name: source}
        )
    rules = {
        first.get(name, name): rule.model_copy(update={"to": first.get(rule.to or "", rule.to)})
        for name, rule in sync.items()
    }
    reference = first.get(reference, reference)
    # A part with no entry follows one that has a place.
    leads = {
        name: next((own for own in run.names if own == reference or own in rules), run.names[0])
        for name, run in synced.items()
    }
    firsts = {own: leads[name] for name, run in synced.items() for own in run.names if own != leads[name]}
    aligned, alignments = align(apart, rules, reference, firsts, done)
    maps = {each.source: each.segments for each in alignments}
    for name, run in synced.items():
        notes = [note for each in alignments if each.source in run.names for note in each.notes]
        source = replace(
            sources[name], started=apart[reference].started, notes=(*sources[name].notes, *notes)
        )
        aligned[name] = move(source, _map_of(run, maps))
    by_header = (
        by_shift(part.source, run.name, part.method, part.shift)
        for run in runs
        if run.name not in synced
        for part in run.parts[1:]
    )
    return {name: aligned[name] for name in sources}, (*by_header, *alignments)


def _map_of(run: Run, maps: Mapping[str, Any]) -> TimeMap:
    """From the clock on which the parts were joined, by each part's own map."""
    spans = np.array([np.add(extent(part.source), part.shift) for part in run.parts])
    borders = [-np.inf, *(spans[:-1, 1] + spans[1:, 0]) / 2, np.inf]
    pieces, ended = [], -np.inf
    for part, (low, high) in zip(run.parts, pairwise(borders), strict=True):
        own = TimeMap(*maps[part.source.name].T) if part.source.name in maps else TimeMap.shift(0)
        start, stop = own(np.array(extent(part.source)))
        if start < ended:
            raise SyncError(
                f"`{part.source.name}` would begin {ended - start:.3f} s before the recording before it "
                f"ends.\nCheck its `sync`. If they ran side by side, set `join_recordings: false` in "
                f"`sources.{run.key}`."
            )
        ended = np.fmax(ended, stop)
        starts, stops = (np.clip(times + part.shift, low, high) for times in (own.starts, own.stops))
        pieces.append(
            np.array([starts, stops, own.offsets - part.shift * (1 + own.drifts), own.drifts])[
                :, starts < stops
            ]
        )
    return TimeMap(*np.hstack(pieces))
