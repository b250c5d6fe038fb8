"""Brings one session's files up to date: converts or updates, splits, analyses and checks, if need be."""

import glob
import shutil
from contextlib import suppress
from pathlib import Path

from nwb_motorcode import __version__
from nwb_motorcode.analysis.registry import ANALYSES, analysis_named
from nwb_motorcode.checks.findings import CheckReport
from nwb_motorcode.core.errors import InputError, OutputError, SettingError, explain
from nwb_motorcode.core.interface import option, switch
from nwb_motorcode.core.phrases import listed
from nwb_motorcode.recipe.loading import validated_tree
from nwb_motorcode.recipe.model import Recipe
from nwb_motorcode.recipe.request import recipe_for
from nwb_motorcode.results.reading import read_result, result_names
from nwb_motorcode.results.result import default_run
from nwb_motorcode.storage.atomic import check_path
from nwb_motorcode.storage.copying import copy_nwb, raw_voltages
from nwb_motorcode.storage.files import open_nwb
from nwb_motorcode.storage.in_use import refuse_if_open
from nwb_motorcode.storage.locking import only_writer
from nwb_motorcode.workflows.analyze import analyze, split_settings
from nwb_motorcode.workflows.batch.fingerprints import (
    RECIPE,
    as_stated,
    checksum,
    if_unchanged,
    inputs_of,
    named_files,
    settings_of,
    sighting,
)
from nwb_motorcode.workflows.batch.jobs import BatchOptions, Outcome, SessionRow, Status
from nwb_motorcode.workflows.batch.names import dandi_file_name, subject_folder
from nwb_motorcode.workflows.batch.record import (
    Record,
    identity,
    publish,
    put_back,
    set_aside_if_cut_short,
    to_edit,
)
from nwb_motorcode.workflows.batch.reports import Described, describe
from nwb_motorcode.workflows.batch.scratch import clear_scratch
from nwb_motorcode.workflows.batch.videos import gather_videos
from nwb_motorcode.workflows.computing import has_settings
from nwb_motorcode.workflows.convert import convert


def process(row: SessionRow, options: BatchOptions, scratch: Path) -> Outcome:
    """Everything is made in the folder `scratch`, which the caller removes."""
    if options.version != __version__:
        raise SettingError(
            f"The worker has motorcode {__version__}, not {options.version}. Install the same."
        )
    if not options.state.is_dir():
        raise OutputError(f"The worker does not see {options.output}. Use a disk that all machines share.")
    record_path = options.record_path(row.stem)
    check_path(record_path)
    with only_writer(record_path):
        clear_scratch(row.stem, options)
        try:
            return _Work(row, options, record_path, scratch).run()
        except InputError:
            with suppress(InputError, OSError):
                _Work(row, options, record_path, scratch).describe_earlier_files()
            raise


class _Work:
    def __init__(self, row: SessionRow, options: BatchOptions, record_path: Path, scratch: Path) -> None:
        self.row, self.options, self.record_path, self.scratch = row, options, record_path, scratch
        self.folder = options.output / subject_folder(row.subject)
        self.record = Record.load(record_path)
        self.notes: list[str] = []
        self.errors: list[str] = []
        """Of analyses and the check, which do not cost the session its files."""
        self.analysed: list[str] = []
        self.no_update = ""
        """Why an update would not do."""

    def run(self) -> Outcome:
        recipe = validated_tree(self.row.recipe, Recipe, Path())
        if self.row.paths:
            found, self.notes = recipe_for(list(self.row.paths), None, {})
            recipe = found.updated(recipe)
        status: Status = "unchanged"
        reason, can_wait = self.reason_to_convert(recipe)
        if reason and not (can_wait and self.updated(recipe)):
            self.convert(recipe, reason)
        elif self.add_analyses():
            status = "analysed"
        # A user's own update may have fixed what the last check found.
        is_checked = self.record.ready_for_dandi is not None and Described.current(
            self.row.stem, self.options
        )
        checked = None if is_checked else self.check()
        self.notes += describe(self.row.stem, self.outputs(), self.options, checked)
        if self.record.updated_by == self.options.token:
            status = "updated"
        if self.record.converted_by == self.options.token:  # Perhaps on a worker that was then lost.
            status = "converted"
        return self.row.outcome(
            "failed" if self.errors else status,
            error="\n".join(self.errors),
            files=self.outputs(),
            contents=self.record.contents,
            analyses=tuple(name for name in self.options.analyses if name in self.analysed),
            ready_for_dandi=self.record.ready_for_dandi,
            findings=tuple(self.record.findings),
            notes=(*self.notes, *self.record.notes),
        )

    def outputs(self) -> tuple[str, ...]:
        return tuple(f"{self.folder.name}/{name}" for name in self.record.files)

    def describe_earlier_files(self) -> None:
        """Those that a session keeps when it fails are part of the dataset all the same."""
        if self.record.files and self.record.describes(self.files()):
            checked = None if Described.current(self.row.stem, self.options) else self.check()
            describe(self.row.stem, self.outputs(), self.options, checked)

    def files(self) -> list[Path]:
        """The NWB files under this session's name, whoever wrote them."""
        start = glob.escape(self.row.stem)
        return sorted([*self.folder.glob(f"{start}_*.nwb"), *self.folder.glob(f"{start}.nwb")])

    def reason_to_convert(self, recipe: Recipe) -> tuple[str | None, bool]:
        """And whether an update might do instead."""
        record = self.record
        if not (record.files and record.describes(self.files())):
            return "its files were not as the last batch left them", False
        if not all((self.folder / name).is_file() for name in record.videos):
            return "one of its videos was missing", False
        settings = settings_of(recipe, self.options)
        changed = [
            what
            for what in {**settings, **record.settings}
            if record.settings.get(what) != settings.get(what)
        ]
        for what in [what for what in changed if what != RECIPE]:
            return f"{option(what[2:].replace('-', '_')) if what.startswith('--') else what} changed", False
        if self.options.verify and not record.verified:
            return "it had not been verified", False
        if changed:
            return f"{RECIPE} changed", True
        inputs = if_unchanged(record.inputs, named_files(recipe))
        if inputs is None:
            return "its source files changed", True
        if inputs != record.inputs:
            record.inputs = inputs
            record.save(self.record_path)
        return None, False

    def updated(self, recipe: Recipe) -> bool:
        """Whether an update was enough. What the user has added to the files stays."""
        from nwb_motorcode.workflows.batch.updating import SessionUpdate

        update = SessionUpdate(self.record, self.record_path, self.options, self.folder, self.scratch)
        try:
            notes = update.run(recipe, self.row.stem)
        except OutputError:
            raise
        except InputError as error:
            notes, self.no_update = None, f" It could not be updated. {error.cause.splitlines()[0]}"
        shutil.rmtree(self.scratch, ignore_errors=True)
        self.notes += notes or ()
        return notes is not None

    def convert(self, recipe: Recipe, reason: str) -> None:
        before, options = self.record, self.options
        ours = [path for path in self.files() if path.name in before.written]
        for path in ours:
            if aside := set_aside_if_cut_short(path):
                self.notes.append(f"{path.name} was cut short. What was left of it is now {aside.name}.")
        ours += [self.folder / name for name in before.videos]
        seen = {path: sighting(path) for path in ours if path.exists()}
        for path in seen:
            if not (options.overwrite or before.owns(path)):
                raise OutputError(f"{before.refusal(path)}{self.no_update}")
            refuse_if_open(path)
        earlier_runs = {run for path in seen if identity(path) for run in result_names(path)}

        self.check_name(
            f"{self.row.stem}{'_desc-processed' * options.split_raw}_ecephys.nwb"
        )  # The usual one.
        named = named_files(recipe)
        done = convert(recipe, self.scratch / "whole.nwb", salvage=options.salvage, verify=options.verify)
        parts = self.name_parts(done.path)
        main = next(iter(parts.values()))
        videos = gather_videos(main, done.checksums)
        made = {self.folder / name: self.scratch / name for name in videos} | parts
        for path in made.keys() - seen.keys():
            check_path(path)
            if path.exists() and not options.overwrite:
                raise before.refusal(path)
            seen[path] = sighting(path)
        self.analyse(main, list(options.analyses))
        lost = sorted(earlier_runs.difference(result_names(main)))
        if not options.overwrite and any(default_run(name) in lost for name in options.analyses):
            kept = "The earlier file was kept, as it holds that result."
            raise OutputError("\n".join([*self.errors, kept]), f"Pass {switch('overwrite')} to replace it.")

        written = {path.name: before.written[path.name] for path in seen if path.name in before.written}
        for name, digest in (videos | {path.name: checksum(own) for path, own in parts.items()}).items():
            written[Path(name).name] = [*written.get(Path(name).name, ()), digest]
        self.record = Record(
            settings=settings_of(recipe, options),
            recipe=as_stated(recipe),
            inputs=inputs_of(named, done.checksums),
            verified=options.verify,
            files={path.name: str(identity(scratch)) for path, scratch in parts.items()},
            written=written,
            videos=list(videos),
            converted_by=options.token,
            contents=done.summary,
            notes=list(done.notes),
        )
        publish(self.record, self.record_path, made, seen)
        self.record.written = {path.name: written[path.name][-1:] for path in made}
        if before.files:
            self.notes.append(f"Converted again, since {reason}.")
            self.notes += [self.no_update.strip()] * bool(self.no_update)
        if lost:
            self.notes.append(f"The earlier file's results {listed(lost)} are not in the new one.")

    def check_name(self, name: str) -> None:
        """Windows limits the length of a path."""
        for folder in (self.folder, self.scratch):
            check_path(folder / name)

    def name_parts(self, whole: Path) -> dict[Path, Path]:
        """Each scratch file by its final path. The first is the one that takes analyses."""
        parts = {"": whole}
        with open_nwb(whole) as file:
            split = self.options.split_raw and raw_voltages(file, snippets=self.options.raw_snippets)
        if split:
            parts = {part: self.scratch / f"{part}.nwb" for part in ("processed", "raw")}
            copy_nwb(whole, parts["processed"], keep="processed", raw_snippets=self.options.raw_snippets)
            copy_nwb(whole, parts["raw"], keep="raw", raw_snippets=self.options.raw_snippets)
            whole.unlink()
        made = {}
        for part, scratch in parts.items():
            with open_nwb(scratch) as file:
                name = dandi_file_name(self.row.stem, part, file)
            self.check_name(name)
            made[self.folder / name] = scratch.rename(scratch.with_name(name))  # Messages name the file.
        return made

    def add_analyses(self) -> bool:
        """Run those that the file lacks, or has with other settings. Returns whether it was changed."""
        path = self.folder / next(iter(self.record.files))
        seen = {path: sighting(path)}
        stored = {name: self.is_stored(path, name) for name in self.options.analyses}
        self.analysed = [name for name, same in stored.items() if same]
        if all(stored.values()):
            return False
        owned = self.record.owns(path)
        wanted = [name for name, same in stored.items() if not same]
        for name in [name for name in wanted if stored[name] is False]:
            if not (owned or self.options.overwrite):
                wanted.remove(name)
                self.errors.append(
                    f"{path} holds `{name}` with other settings or of another version, and was changed after "
                    f"the batch wrote it. "
                    f"Pass {switch('overwrite')} to replace that result."
                )
        edited = to_edit(path, self.scratch)
        self.record.ready_for_dandi, checked = None, self.record.ready_for_dandi
        if edited == path:
            self.record.save(self.record_path)
        if not self.analyse(edited, wanted):
            self.record.ready_for_dandi = checked
            return False
        if owned:
            self.record.written[path.name].append(checksum(edited))
        put_back(self.record, self.record_path, {path: edited}, seen)
        return True

    def is_stored(self, path: Path, name: str) -> bool | None:
        """Whether the file's result has the wanted settings; None if it has none, or that is stale."""
        if default_run(name) not in result_names(path):
            return None
        result = read_result(path, name)
        analysis = analysis_named(name)
        if ANALYSES.package_of(name) and result.version != analysis.version:
            return False
        same = has_settings(result, *split_settings(analysis, self.options.analyses[name]))
        return None if same and result.stale else same

    def analyse(self, path: Path, names: list[str]) -> bool:
        """Returns whether any succeeded."""
        for name in names:
            try:
                analyze(name, path, self.options.analyses[name], replace=True)
                self.analysed.append(name)
            except Exception as error:
                self.errors.append(f"The analysis `{name}` failed: {explain(error)}")
        return any(name in self.analysed for name in names)

    def check(self) -> CheckReport | None:
        """Notes the findings of all files in the record, and returns those of the first."""
        from nwb_motorcode.checks.run import check

        try:
            checked = [check(self.folder / name) for name in self.record.files]
        except Exception as error:
            self.errors.append(f"The check failed: {explain(error)}")
            checked = []
        grave = [f for each in checked for f in each.findings if f.severity in ("critical", "implausible")]
        self.record.findings = list(dict.fromkeys(f"{f.severity}: {f.message} {f.advice}" for f in grave))
        self.record.ready_for_dandi = all(each.ready_for_dandi for each in checked) if checked else None
        with suppress(InputError):  # On a full disk, the next batch checks again.
            self.record.save(self.record_path)
        return next(iter(checked), None)
