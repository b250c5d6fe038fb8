"""Updates a session's files, where its recordings are the same and only the rest has changed."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py

from nwb_motorcode.conversion.restoring.history import read_history, stated_recipe
from nwb_motorcode.conversion.restoring.owners import stored_sorts
from nwb_motorcode.core.phrases import census
from nwb_motorcode.recipe.edit import Edit, edit_between, is_same_source, needs_conversion
from nwb_motorcode.recipe.model import Recipe
from nwb_motorcode.recipe.yaml_tree import Node
from nwb_motorcode.results.result import default_run
from nwb_motorcode.storage.copying import raw_voltages
from nwb_motorcode.storage.files import open_nwb
from nwb_motorcode.storage.tables import StoredTable
from nwb_motorcode.workflows.batch.fingerprints import (
    InputFile,
    as_it_is,
    as_stated,
    checksum,
    inputs_of,
    named_files,
    settings_of,
    sighting,
)
from nwb_motorcode.workflows.batch.jobs import BatchOptions
from nwb_motorcode.workflows.batch.names import dandi_file_name
from nwb_motorcode.workflows.batch.record import Record, put_back, to_edit
from nwb_motorcode.workflows.batch.videos import copy_videos
from nwb_motorcode.workflows.update import update_with

OF_RAW_FILES = ("session", "subject", "arrays", "electrodes", "bad_channels", "invalid_times", "stimulation")
"""The sections that bear on a file of raw voltages."""


@dataclass(frozen=True, eq=False)
class SessionUpdate:
    record: Record
    record_path: Path
    options: BatchOptions
    folder: Path
    scratch: Path

    def run(self, recipe: Recipe, stem: str) -> list[str] | None:
        """Returns notes, or None if the recordings are others. What `update` cannot do raises its error."""
        record, named = self.record, named_files(recipe)
        main, *raw = paths = [self.folder / name for name in record.files]
        last, unchanged = last_recipe(record, main), unchanged_inputs(record, recipe)
        if unchanged is None or last.get("sources", {}).keys() - recipe.sources.keys():
            return None
        fresh = fresh_sources(recipe, last, unchanged)
        recordings = last.get("sources", {}).keys() - sorts_in(main, last)
        if (fresh and self.options.verify) or recordings.intersection(fresh):
            return None
        owned, seen = [path for path in paths if record.owns(path)], {path: sighting(path) for path in paths}
        edited, videos = {path: to_edit(path, self.scratch) for path in paths}, dict[str, str]()

        def final_path(file: h5py.File) -> Path:
            path = self.folder / dandi_file_name(stem, "processed" if raw else "", file)
            if path != main and path.exists():
                raise record.refusal(path)
            return path

        def finish(file: h5py.File, checksums: Mapping[Path, str]) -> None:
            if self.options.split_raw:
                require_nothing_raw(file, snippets=self.options.raw_snippets, twin=raw, fresh=fresh)
            videos.update(copy_videos(file, edited[main].parent, final_path(file), checksums))

        of_raw, twin = edit_for(recipe, last, (), OF_RAW_FILES), next(iter(raw), None)
        if twin:  # Neither file is changed unless both can be.
            update_with(twin, of_raw, dry_run=True)
        edit = edit_for(recipe, last, fresh)
        done = update_with(edited[main], edit, salvage=self.options.salvage, raw_twin=twin, finish=finish)
        if twin:
            update_with(edited[twin], of_raw)
        with open_nwb(edited[main]) as file:
            finals = {main: final_path(file), **{path: path for path in raw}}

        for path, final in finals.items():
            earlier = record.written[path.name]
            record.written[final.name] = [*earlier[-1:], checksum(edited[path])] if path in owned else earlier
        record.written |= {Path(name).name: [digest] for name, digest in videos.items()}
        record.files = {final.name: record.files[path.name] for path, final in finals.items()}
        record.videos, record.ready_for_dandi = list(dict.fromkeys([*record.videos, *videos])), None
        put_back(record, self.record_path, {finals[path]: own for path, own in edited.items()}, seen)
        # Only now, since an updated file has its old identity. After a kill, the update is run again.
        record.inputs = inputs_of(
            named, {each.path: each.checksum for each in unchanged} | {**done.checksums}
        )
        record.settings, record.recipe = settings_of(recipe, self.options), as_stated(recipe)
        record.contents = contents_of(finals[main]) or record.contents
        record.notes, record.updated_by = [*record.notes, *done.notes], self.options.token
        record.save(self.record_path)
        unasked = done.stale.keys() - set(map(default_run, self.options.analyses))
        stale = [f"The result `{run}` is now stale. {done.stale[run]}" for run in sorted(unasked)]
        return [*(f"Updated. {change}" for change in done.changes), *stale]


def last_recipe(record: Record, path: Path) -> dict[str, Any]:
    """What the last batch asked for. An older record leaves that to the file."""
    if record.recipe is not None:
        return record.recipe
    with open_nwb(path) as file:
        return stated_recipe(file["general/conversion"], path)


def sorts_in(path: Path, last: Mapping[str, Any]) -> list[str]:
    with open_nwb(path) as file:
        return stored_sorts(file, last.get("sources", {}))


def unchanged_inputs(record: Record, recipe: Recipe) -> list[InputFile] | None:
    """The earlier inputs that are as they were, wherever they now lie. None if one is no longer there."""
    named, found = named_files(recipe), []
    for before in record.inputs:
        places = [path for path in named if path.name == before.path.name] if before.named else [before.path]
        places.sort(key=lambda path: path != before.path)
        same = next(filter(None, (as_it_is(before, path) for path in places)), None)
        if not (same or (places and before.named)):
            return None
        found += [same] if same else []
    return found


def fresh_sources(recipe: Recipe, last: Mapping[str, Any], unchanged: Collection[InputFile]) -> list[str]:
    """Those that are new, or whose options or files are others."""
    known, earlier = {each.path for each in unchanged}, last.get("sources", {})
    return [
        key
        for key, spec in recipe.sources.items()
        if not (is_same_source(spec, earlier.get(key, {})) and named_files(spec).keys() <= known)
    ]


def edit_for(
    recipe: Recipe, last: Mapping[str, Any], fresh: Collection[str], sections: Collection[str] | None = None
) -> Callable[[Node, list[str]], Edit]:
    """The change from the last recipe to this one, perhaps in some sections only."""
    sources = {key: recipe.sources[key] for key in fresh}
    return lambda stored, sorts: edit_between(
        stored, last, recipe.model_copy(update={"sources": sources}), sorts, sections
    )


def require_nothing_raw(
    file: h5py.File, *, snippets: bool, twin: Collection[Path], fresh: Collection[str]
) -> None:
    """Of the small one of a split pair. Units must not lose the snippets that are in the other."""
    if raw_voltages(file, snippets=snippets) or (fresh and snippets and twin and _lacks_snippets(file)):
        raise needs_conversion("The change bears on the raw voltages or snippets, and so needs a new split")


def _lacks_snippets(file: h5py.File) -> bool:
    units = file.get("units")
    return units is not None and ("snippets" not in units or "" in StoredTable(units).column("snippets"))


def contents_of(path: Path) -> str:
    """As `convert` says it; empty for an older file, which does not list its signals."""
    with open_nwb(path) as file:
        if (listed := read_history(file, path).inventory) is None:
            return ""
        tables = [
            StoredTable(file[name])
            for name in ("units", "processing/ecephys/unsorted_spikes")
            if name in file
        ]
        return census(
            sum(
                len(own) if "spike_class" not in own else list(own.column("spike_class")).count("sorted")
                for own in tables
            ),
            sum(len(own.group["spike_times"]) for own in tables),
            sum(len(own.signals) for own in listed.sources.values()),
            sum(map(_rows, file.get("events", {}).values())),
            _rows(file.get("intervals/trials")),
        )


def _rows(table: h5py.Group | None) -> int:
    return 0 if table is None else len(table["id"])
