"""The main job: from a lab's files to one NWB file."""

import logging
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import chain
from pathlib import Path
from typing import Any

from nwb_motorcode.checks.findings import Finding
from nwb_motorcode.conversion.assemble import AlignedSession, assemble
from nwb_motorcode.conversion.checksums import Checksums
from nwb_motorcode.conversion.derived.broadband.scratch import Scratch
from nwb_motorcode.core.errors import SettingError
from nwb_motorcode.core.memory import release_freed
from nwb_motorcode.core.phrases import census
from nwb_motorcode.recipe.loading import validate
from nwb_motorcode.recipe.model import Recipe, files_read, with_unread_files
from nwb_motorcode.recipe.request import as_recipe, one_by_one, recipe_for
from nwb_motorcode.recipe.sources import read_sources
from nwb_motorcode.storage.atomic import check_output, whole_or_nothing

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Conversion:
    """What `convert` did."""

    path: Path
    summary: str
    """What the file holds, in a line."""
    notes: tuple[str, ...]
    """What was left out, repaired or assumed. They are also logged as warnings, and stored in the file."""
    lacks_for_dandi: tuple[str, ...]
    """The metadata that DANDI will ask for, as recipe keys."""
    checksums: Mapping[Path, str]
    """Of each file that was read."""
    findings: tuple[Finding, ...] = ()
    """Where the file's streams contradict each other. They are also logged as warnings."""
    verified: str = ""
    """With `verify`, what was compared and what was not."""

    def __fspath__(self) -> str:
        return str(self.path)


def convert(
    inputs: Any,
    output: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    session_start: str | datetime | None = None,
    timezone: str | None = None,
    metadata: str | os.PathLike[str] | Mapping[str, Any] | Recipe | None = None,
    salvage: bool = False,
    verify: bool = False,
    format: str | None = None,
    options: Mapping[str, Any] | None = None,
) -> Conversion:
    """Convert a session's raw files to one NWB file, which appears whole or not at all.

    Parameters
    ----------
    inputs
        A recipe (a YAML file, a `Recipe` or a dict). Or one or more files, folders, SpikeInterface
        recordings and sortings or Neo raw readers, all of whose content is converted. They are only read.
    output
        The NWB file to write.
    overwrite
        Whether an existing `output` may be replaced.
    session_start
        The instant at which the recorder's clock read zero, in place of the time in its header.
    timezone
        The zone of times that state none, such as `America/Chicago`.
    metadata
        A recipe without sources, usually just `session` and `subject`. It overrides `inputs`.
    salvage
        Convert the intact part of damaged files, instead of refusing them.
    verify
        Read the result back, and compare its samples, snippets and times with what the readers give.
    format, options
        With no recipe: the reader of the files (`neo:intan`), and its options (`{"scale": "0.25 uV"}`).
        By default the format is recognised from the files.

    Returns
    -------
    Conversion
        The file's `path`, a one-line `summary`, the `notes` on what was left out, repaired or assumed, the
        `findings` where its streams contradict each other, and the metadata that it `lacks_for_dandi`. It
        can be passed on wherever a path is taken.

    Examples
    --------
    One raw file needs no recipe. Give `"my-demo/recipe.yaml"` in its place to convert the whole session.

    >>> from nwb_motorcode import convert
    >>> subject = {"id": "Rocky", "species": "Macaca mulatta", "sex": "M"}
    >>> done = convert("my-demo/simulated.ns2", "lfp.nwb", metadata={"subject": subject})
    >>> done.summary
    '1 signal'
    >>> done.lacks_for_dandi
    ('subject.age',)
    """
    path, given, overrides = (
        Path(output),
        one_by_one(inputs),
        [] if metadata is None else one_by_one(metadata),
    )
    named = [item for item in (*given, *overrides) if isinstance(item, Path)]
    check_output(path, overwrite=overwrite, inputs=named)

    recipe, notes = recipe_for(given, format, options or {})
    for override in overrides:
        recipe = recipe.updated(as_recipe(override))
    if stated := {key: value for key, value in (("start", session_start), ("timezone", timezone)) if value}:
        recipe = recipe.updated(validate({"session": stated}, Recipe, "The options"))
    if not recipe.sources:
        what = named[0] if named else "The recipe"
        raise SettingError(
            " ".join([f"{what} gives no recording to convert.", *notes[:1]])
            + "\nName the raw files, or list a recipe's `sources`; `motorcode init` drafts one."
        )

    sources = read_sources(recipe.sources, salvage=salvage)
    files, notes = files_read(recipe, sources), with_unread_files(notes, recipe, sources)
    check_output(path, overwrite=overwrite, inputs=files)
    with Checksums(files) as checksums, Scratch(path.resolve().parent) as derived:
        session = assemble(recipe, sources, scratch=derived)
        del sources  # Spikes that were sorted or moved would be held twice.
        release_freed()
        session = replace(session, notes=(*notes, *session.notes))
        from nwb_motorcode.conversion.writer.write import (
            write,  # PyNWB loads while the checksums are computed.
        )

        with whole_or_nothing(path, overwrite=overwrite) as scratch:
            verified = write(session, checksums, scratch, verify=verify)
            digests = dict(zip(checksums.files, checksums.wait(), strict=True))
    for note in session.notes:
        _log.warning(note)
    warn_of(findings := contradictions(path))
    lacking = recipe.subject.lacks_for_dandi()
    return Conversion(path, _summary(session), session.notes, lacking, digests, findings, verified)


def contradictions(path: Path) -> tuple[Finding, ...]:
    """What the checks that follow a conversion or an update find."""
    from nwb_motorcode.checks.field import AFTER_CONVERSION, field_findings

    return tuple(chain(*field_findings(path, AFTER_CONVERSION)[0].values()))


def warn_of(findings: Iterable[Finding]) -> None:
    for finding in findings:
        _log.warning("Warning: the check `%s` finds: %s %s", finding.check, finding.message, finding.advice)


def _summary(session: AlignedSession) -> str:
    sources = session.sources.values()
    trains = [train for source in sources for train in source.spikes]
    return census(
        sum(train.kind == "sorted" for train in trains),
        sum(len(train.times) for train in trains),
        sum(len(source.signals) for source in sources),
        sum(len(events.times) for source in sources for events in source.events),
        len(session.trials or ()),
    )
