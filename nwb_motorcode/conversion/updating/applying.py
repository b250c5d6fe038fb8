"""Changes the stored file from the first session of an amendment to the second."""

import re
from collections.abc import Callable
from pathlib import Path

import h5py

from nwb_motorcode.conversion.restoring.session import ELECTRODES, RestoredSession
from nwb_motorcode.conversion.restoring.spikes import SPIKE_TABLES
from nwb_motorcode.conversion.updating.amend import Amendment
from nwb_motorcode.conversion.updating.drafts import Drafts
from nwb_motorcode.conversion.updating.rows import INVALID_TIMES, STIMULATION, paired_rows
from nwb_motorcode.conversion.updating.trials import TRIALS
from nwb_motorcode.core.errors import FormatError
from nwb_motorcode.core.phrases import listed
from nwb_motorcode.recipe.edit import Edit
from nwb_motorcode.results.staleness import detach
from nwb_motorcode.storage.cached_schemas import CORE, include_extensions
from nwb_motorcode.storage.contents import text
from nwb_motorcode.storage.grafting import FileChange, Graft
from nwb_motorcode.storage.references import fix_references

TASK = "/general/task"
_OF_THE_HEADER = (
    "/identifier",
    "/file_create_date",
    "/session_description",
    "/general/was_generated_by",
    "/specifications",
)


def apply(
    restored: RestoredSession,
    edit: Edit,
    amendment: Amendment,
    folder: Path,
    check: Callable[[], None],
    *,
    dry_run: bool,
) -> list[FileChange]:
    """`folder` is where the file lies. In a `dry_run`, new series stay empty."""
    drafts, file = Drafts(restored, edit, amendment, folder), restored.file
    with drafts.before.file as before, drafts.after.file as after:
        tables = drafts.units.rows() | {
            path: paired_rows(
                file,
                before,
                after,
                path,
                overlapping=path == TRIALS,
                known=path != TRIALS or amendment.knows_old_trials,
            )
            for path in (TRIALS, INVALID_TIMES, STIMULATION)
            if path in before or path in after
        }
        if ELECTRODES in after:
            tables = {ELECTRODES: drafts.electrode_rows(), **tables}
        graft = Graft(file, before, after, drafts.standing, check)
        for path in drafts.obsolete:
            graft.remove(path)
        for path, values in drafts.units.columns.items():
            graft.put_values(path, values)
        graft.merge(tables, [TASK], _OF_THE_HEADER)

        def target(dataset: h5py.Dataset) -> h5py.Dataset | None:
            if (place := graft.place_of(dataset)) is not None:
                return None if dry_run else file[place]
            return dataset if any(dataset in after.get(path, {}).values() for path in SPIKE_TABLES) else None

        drafts.after.bulk.redirect(target)
        drafts.after.bulk.fill(check)
        graft.finish_all()
        _require_known_types(file, graft)
        for name in drafts.after.schemas - set(file.get("specifications", drafts.after.schemas)):
            file.copy(after["specifications"][name], file["specifications"], name)
        if drafts.after.schemas and "specifications/ndx-motorcode" in file:
            include_extensions(file)
    _fix_references(file, graft)
    return graft.changes


def _fix_references(file: h5py.File, graft: Graft) -> None:
    moved = {
        change.path: table.kept
        for change in graft.changes
        if (table := change.table) and any(table.kept.get(row) != row for row in range(table.old_rows))
    }

    def is_gone(reference: h5py.Reference) -> bool:
        return h5py.h5r.dereference(reference, file.id) in graft.removed

    if graft.removed or moved:
        fix_references(file, graft.removed, moved, lambda path: detach(file, path, is_gone))


def _require_known_types(file: h5py.File, graft: Graft) -> None:
    """A file holds the schema by which it is read, and an older one lacks some of today's types."""
    cached = [own for name in CORE for own in file.get(f"specifications/{name}", {}).values()]
    known = {
        name
        for own in cached
        for part in own.values()
        for name in re.findall(r'_type_def": ?"(\w+)', text(part))
    }
    added = [file[path].attrs for path in graft.places.values() if path in file]
    used = {text(own["neurodata_type"]) for own in added if text(own.get("namespace")) in CORE}
    if cached and (unknown := used - known):
        raise FormatError(
            f"The edit adds content of the types {listed(sorted(unknown))}, which the file's NWB "
            f"{text(file.attrs.get('nwb_version'))} lacks.",
            "Export the file with today's PyNWB first.",
        )
