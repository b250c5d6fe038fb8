"""Changes a converted file by a partial recipe, without its raw files."""

import json
import logging
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import chain
from pathlib import Path
from typing import Any

import h5py

from nwb_motorcode.checks.findings import Finding
from nwb_motorcode.conversion.annotations.electrodes import OwnColumns
from nwb_motorcode.conversion.assemble import AlignedSession
from nwb_motorcode.conversion.checksums import Checksums
from nwb_motorcode.conversion.derived.broadband.scratch import Scratch
from nwb_motorcode.conversion.electrodes import ElectrodeLayout
from nwb_motorcode.conversion.inventory import key_of
from nwb_motorcode.conversion.restoring.history import History, read_history
from nwb_motorcode.conversion.restoring.owners import stored_sorts
from nwb_motorcode.conversion.restoring.session import RestoredSession
from nwb_motorcode.conversion.updating import metadata
from nwb_motorcode.conversion.updating.amend import amend
from nwb_motorcode.conversion.updating.applying import apply
from nwb_motorcode.conversion.updating.broadband import may_change_spikes
from nwb_motorcode.conversion.updating.changes import causes, described
from nwb_motorcode.conversion.updating.record import add_update_record, recipes_of
from nwb_motorcode.core.errors import InputError, OutputError
from nwb_motorcode.readers.base.model import Source
from nwb_motorcode.recipe.edit import METADATA, Edit, dumped, is_same_source, make_edit, needs_conversion
from nwb_motorcode.recipe.model import Recipe, files_read, with_unread_files
from nwb_motorcode.recipe.rows import entries_with_files
from nwb_motorcode.recipe.sources import read_sources
from nwb_motorcode.recipe.yaml_tree import Node
from nwb_motorcode.results.staleness import inputs_of_runs, mark_stale
from nwb_motorcode.session.nwb.session import released
from nwb_motorcode.storage.editing import edited
from nwb_motorcode.storage.files import PathOrSession, open_nwb, reading, source_of
from nwb_motorcode.storage.grafting import FileChange
from nwb_motorcode.storage.guarded_hdf5 import GuardedFile
from nwb_motorcode.storage.locking import only_writer
from nwb_motorcode.storage.rehearsal import rehearsed
from nwb_motorcode.workflows.convert import contradictions, warn_of

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Update:
    """What `update` did, or in a dry run would do."""

    path: Path
    changes: tuple[str, ...]
    """A sentence for each. There are none if the file was as the edit asks, and was left alone."""
    stale: Mapping[str, str] = field(default_factory=dict)
    """By the name of its run, why each stored result has become stale."""
    notes: tuple[str, ...] = ()
    """What was left out, repaired or assumed. They are also logged as warnings, and stored in the file."""
    checksums: Mapping[Path, str] = field(default_factory=dict)
    """Of each file that was read. A dry run has none."""
    findings: tuple[Finding, ...] = ()
    """Where the file's streams now contradict each other. They are also logged as warnings."""

    def __fspath__(self) -> str:
        return str(self.path)


def update(
    file: PathOrSession,
    edit: str | os.PathLike[str] | Mapping[str, Any] | Recipe,
    *,
    dry_run: bool = False,
    replace: bool = False,
    salvage: bool = False,
) -> Update:
    """Change a converted NWB file by a partial recipe. The file is changed whole or not at all.

    Parameters
    ----------
    file
        The path of a file that `convert` wrote, or a session that was opened from one.
    edit
        A YAML file, a dict or a `Recipe`. It may give metadata, invalid times, bad channels, a sort, further
        sources, a task, rules for trials and derived signals. The original raw files are not needed.
    dry_run
        Only say what would change.
    replace
        Whether the edit's lists, `task`, `trials` and `derived` take the place of the file's. By default
        they add to them.
    salvage
        Add the intact part of damaged files, instead of refusing them.

    Returns
    -------
    Update
        `changes` has a sentence for each change, and is empty if the file was as the edit asks. `stale`
        says, by run, which stored results no longer fit the file. `notes` and `findings` are as for
        `convert`.

    Examples
    --------
    >>> from nwb_motorcode import update
    >>> update("my-demo/simulated.nwb", {"subject": {"id": "Rocky"}}, dry_run=True).changes
    ('Sets /general/subject/subject_id to `Rocky`, from `simulated`.',)
    """
    given = Path(edit) if isinstance(edit, str | os.PathLike) else edit
    with released([file]):
        done = update_with(
            Path(source_of(file)),
            lambda stored, sorts: make_edit(stored, given, sorts, replace=replace),
            dry_run=dry_run,
            salvage=salvage,
        )
    for note in done.notes:
        _log.warning(note)
    warn_of(done.findings)
    return done


class _NothingToChangeError(Exception):
    """Ends an edit, so that it is not committed."""


def update_with(
    path: Path,
    edit_of: Callable[[Node, list[str]], Edit],
    *,
    dry_run: bool = False,
    salvage: bool = False,
    raw_twin: Path | None = None,
    finish: Callable[[h5py.File, Mapping[Path, str]], None] | None = None,
) -> Update:
    """`edit_of` gets the stored recipe and the names of its sorts. `finish` makes last changes."""
    with ExitStack() as stack, suppress(_NothingToChangeError):
        if not dry_run and path.is_file() and os.access(path.resolve().parent, os.W_OK):
            stack.enter_context(only_writer(path.resolve()))
        with open_nwb(path) as file, reading(file, str(path)):
            history = read_history(file, path.resolve())
            sorts = stored_sorts(file, history.recipe.plain().get("sources", {}))
        edit, read = _read(edit_of(history.recipe, sorts), history, salvage)
        checksums = stack.enter_context(Checksums([] if dry_run else files_read(edit.after, read)))
        scratch = stack.enter_context(Scratch(None if dry_run else path.resolve().parent))
        twins = [stack.enter_context(open_nwb(raw_twin))] if raw_twin else []
        work = _Work(path, history, edit, read, dry_run)
        with rehearsed(path) if dry_run else edited(path, work.require_readable) as file, _naming(path):
            done = work.run(file, twins, checksums, scratch)
            if finish:
                finish(file, done.checksums)
        return replace(done, findings=() if dry_run or not work.is_deep else contradictions(path))
    return Update(path, ())


def _read(edit: Edit, history: History, salvage: bool) -> tuple[Edit, dict[str, Source]]:
    """The new sources, without a sort that the file has just so. Stored rows stand in for absent files."""
    taken = history.inventory.taken if history.inventory else {}
    for entry in chain(entries_with_files(edit.before), entries_with_files(edit.after)):
        if entry.file and not entry.file.exists() and key_of(entry) in taken:
            entry.remember(taken[key_of(entry)].table(), stored=True)
    specs, read = dict(edit.after.sources), dict[str, Source]()
    for key, spec in edit.after.sources.items():
        own = read_sources({key: spec}, salvage=salvage)
        files = [path for source in own.values() for path in source.files]
        same_sync = edit.before.sync.get(key) == edit.after.sync.get(key)
        if (
            is_same_source(spec, edit.stored_sources.get(key, {}))
            and same_sync
            and history.was_made_from(files)
        ):
            del specs[key]
        elif key in edit.stored_sources.keys() - edit.sorts:
            raise needs_conversion(f"The files or options of the source `{key}` have changed")
        else:
            read |= own
    return replace(edit, after=edit.after.model_copy(update={"sources": specs})), read


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if isinstance(error, OutputError) or path.name in str(error):
            raise
        raise type(error)(f"{path.name}: {error}", missing=error.missing) from error


@dataclass(eq=False)
class _Work:
    path: Path
    history: History
    edit: Edit
    read: Mapping[str, Source]
    dry_run: bool

    @property
    def is_deep(self) -> bool:
        """Whether it may change more than the session and the subject."""
        return any(self.edit.differs(section) for section in Recipe.model_fields if section not in METADATA)

    def run(
        self, file: GuardedFile, twins: Sequence[h5py.File], checksums: Checksums, scratch: Scratch
    ) -> Update:
        edit, now = self.edit, datetime.now().astimezone()
        start = metadata.new_start(file, self.history, edit)
        session = AlignedSession(
            edit.after, start, "", {}, (), ElectrodeLayout(), None, {}, {}, OwnColumns({}, {}, {}), ()
        )
        changes: list[FileChange] = []
        stale: dict[str, str] = {}
        restored = None
        if self.is_deep:
            inputs, restored = inputs_of_runs(file), self._restored(file, twins)
            amendment = amend(
                restored,
                edit,
                self.read,
                start,
                lambda hook: self.history.was_made_from([hook]),
                scratch,
                dry_run=self.dry_run,
            )
            changes = apply(
                restored,
                edit,
                amendment,
                self.path.resolve().parent,
                file.raise_failure,
                dry_run=self.dry_run,
            )
            session = replace(
                amendment.after, notes=(*with_unread_files([], edit.after, self.read), *amendment.after.notes)
            )
            stale = mark_stale(
                file,
                inputs,
                lambda own: causes(file, changes, own, times_changed=amendment.times_changed),
                f"{now:%Y-%m-%d}",
            )
        words = tuple(described([*metadata.put_metadata(file, edit, session), *changes]))
        old, new = recipes_of(edit, session)
        if not words and old == new:
            raise _NothingToChangeError
        words = words or ("Changes only the stored recipe.",)
        digests = checksums.wait()
        add_update_record(file, self.history, edit, session, restored, checksums, digests, words, now)
        return Update(
            self.path, words, stale, session.notes, dict(zip(checksums.files, digests, strict=True))
        )

    def _restored(self, file: GuardedFile, twins: Sequence[h5py.File]) -> RestoredSession:
        stated = json.dumps(dumped(self.edit.after), ensure_ascii=False)
        return RestoredSession(
            [file, *twins],
            self.history,
            metadata.header_time(file, self.history, self.edit),
            lambda name: f'"{name}"' in stated or f'.{name}"' in stated,
            file.raise_failure,
            with_spikes=may_change_spikes(self.edit) or any(source.spikes for source in self.read.values()),
        )

    def require_readable(self, file: h5py.File) -> None:
        """A last guard: PyNWB must open the new file, if it opened the old one."""
        if self.is_deep and (fault := _fault_of(file)):
            with open_nwb(self.path) as original:
                if not _fault_of(original):
                    raise OutputError(
                        f"{self.path.name} was left as it was, since PyNWB could not have read it after this "
                        f"edit ({fault[:200]}). Convert its raw files again with the edited recipe."
                    )


def _fault_of(file: h5py.File) -> str | None:
    import warnings

    from pynwb import NWBHDF5IO

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            with NWBHDF5IO(file=file, mode="r") as reader:
                reader.read()
        except Exception as error:
            return f"{type(error).__name__}: {error.args[-1] if error.args else ''}"
    return None
