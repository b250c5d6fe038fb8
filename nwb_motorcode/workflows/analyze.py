"""Runs an analysis on NWB files, and stores its results in them."""

import logging
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from nwb_motorcode.analysis.registry import Analysis, Parameters, as_analysis
from nwb_motorcode.core.errors import InputError, SettingError
from nwb_motorcode.core.set_options import check_key, keys_of, validated
from nwb_motorcode.results.result import Result
from nwb_motorcode.results.storing import revision_of, store_result
from nwb_motorcode.session.in_memory import ArraySession
from nwb_motorcode.session.nwb.selection import Selection
from nwb_motorcode.session.nwb.session import NWBSession
from nwb_motorcode.storage.atomic import whole_or_nothing
from nwb_motorcode.storage.files import PathOrUrl, file_name, is_url
from nwb_motorcode.storage.spreadsheet import write_csv
from nwb_motorcode.workflows.destinations import Destinations

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Finished:
    """A result, the sessions that it came from, and where it went."""

    result: Result
    sessions: tuple[str, ...]
    stored_in: tuple[Path, ...]
    place: str
    """Its path inside those files."""
    figure: Path | None


def analyze(
    name: str | Analysis[Any],
    files: PathOrUrl | Iterable[PathOrUrl] | ArraySession | Iterable[ArraySession],
    settings: Mapping[str, Any] | None = None,
    *,
    run: str | None = None,
    replace: bool = False,
    store: bool = True,
    output: Path | str | None = None,
    csv: Path | str | None = None,
    figure: Path | str | bool = False,
    overwrite: bool = False,
    **more_settings: Any,
) -> list[Result]:
    """Run the analysis `name` and store it. Returns a result per file, or one result if the method pools.

    Parameters
    ----------
    name
        The name of an installed analysis, or an `Analysis` of your own.
    files
        Paths or URLs. A pooled result is stored in each of them. In their place, `ArraySession`s are
        analysed whole, and nothing is written.
    settings
        The analysis's parameters and the fields of `Selection`. They may also be given as keywords.
    run
        The result's name in the file, by default that of the analysis. Runs of different names coexist.
    replace
        Whether a stored run of the same name may be replaced.
    store
        False leaves the files as they are.
    output
        Store in a new file without the raw voltages, instead. With several files it is a folder.
    csv
        Also write the main table here. With several files it has a ``session`` column.
    figure
        Also draw the figure, to this PNG, PDF or SVG file; with True to ``FILE.RUN.png`` beside the result.
    overwrite
        Whether `output`, `csv` and a named `figure` may replace existing files.
    """
    destinations = Destinations(run, replace, store, output, csv, figure, overwrite)
    every = {**(settings or {}), **more_settings}
    given: list[Any] = [files] if isinstance(files, str | os.PathLike | ArraySession) else list(files)
    if not any(isinstance(item, ArraySession) for item in given):
        return [finished.result for finished in run_analysis(name, given, every, destinations)]
    if output or csv or figure or not all(isinstance(item, ArraySession) for item in given):
        raise SettingError("An ArraySession has no file. Give it without files, `output`, `csv` or `figure`.")
    analysis = as_analysis(name)
    parameters = validated(analysis.parameters, every, f"`{analysis.name}` on arrays")
    return [analysis(group, parameters) for group in ([given] if analysis.pool else [[one] for one in given])]


def run_analysis(
    name: str | Analysis[Any], files: Sequence[PathOrUrl], settings: Mapping[str, Any], to: Destinations
) -> Iterator[Finished]:
    """As `analyze`, yielding each result once it is stored. Settings and destinations are checked first."""
    analysis = as_analysis(name)
    parameters, selection = split_settings(analysis, settings)
    sources = _by_session_name(files)
    run = analysis.name.replace("-", "_") if to.run is None else to.run
    to.check(sources, run, analysis.module)
    tables = []
    for group in [sources] if analysis.pool else [{key: source} for key, source in sources.items()]:
        result, read = _compute(analysis, parameters, selection, group)
        for note in result.notes:
            log.warning("%s", note if len(group) == len(sources) else f"{next(iter(group))}: {note}")
        stored = []
        for key, source in group.items() if to.store else ():
            output = to.new_file(key, sources)
            inputs, identity = read[key]
            for note in store_result(
                source,
                result,
                run=run,
                module=analysis.module,
                own_inputs=inputs,
                identity=identity,
                replace=to.replace,
                output=output,
                overwrite=to.overwrite,
            ):
                log.warning("%s", note)
            stored.append(output or Path(source))
        table = result.table
        if len(group) < len(sources) and "session" not in table:
            table = pd.concat([pd.Series(next(iter(group)), table.index, name="session"), table], axis=1)
        tables.append(table)
        if to.csv is not None and (analysis.pool or len(tables) == len(sources)):
            write_csv(pd.concat(tables), to.csv, overwrite=to.overwrite)
        figure = to.figure_file(next(iter(group)), sources, run, alone=len(group) == len(sources))
        if figure and analysis.figure is None:
            if to.figure is not True:
                log.warning("`%s` has no figure.", analysis.name)
            figure = None
        if figure:
            _draw(result, figure, overwrite=to.overwrite or to.figure is True)
        yield Finished(result, tuple(group), tuple(stored), f"processing/{analysis.module}/{run}", figure)


_LATER_KEYS = {"bad_channels", "electrodes", "lfp", "spike_band_power"}
"""Of the selection. A lab's analysis may have had such a parameter first, and keeps it."""


def split_settings(analysis: Analysis[Any], settings: Mapping[str, Any]) -> tuple[Parameters, Selection]:
    own, owner = keys_of(analysis.parameters), f"`{analysis.name}`"
    if shared := sorted((own.keys() & Selection.model_fields) - _LATER_KEYS):
        raise TypeError(f"The parameter `{shared[0]}` of {owner} is also a key of the selection. Rename it.")
    of_method: dict[str, Any] = {}
    of_reading: dict[str, Any] = {}
    for key, value in settings.items():
        check_key(group := key.partition(".")[0], {**own, **Selection.model_fields}, owner)
        (of_method if group in own else of_reading)[key] = value
    return validated(analysis.parameters, of_method, owner), validated(Selection, of_reading, owner)


def _by_session_name(sources: Sequence[PathOrUrl]) -> dict[str, PathOrUrl]:
    """Each file under its base name, numbered in the order given where two folders use the same."""
    if not sources:
        raise SettingError("No file was given. Name one or more NWB files.")
    places = [source if is_url(source) else Path(source).resolve() for source in sources]
    for source, place in zip(sources, places, strict=True):
        if places.count(place) > 1:
            raise SettingError(f"{file_name(source)} was given twice, and would count twice. Give it once.")
    names = Counter(file_name(source).casefold() for source in sources)
    named: dict[str, PathOrUrl] = {}
    for number, source in enumerate(sources, start=1):
        name = file_name(source)
        while name in named or names[name.casefold()] > (name == file_name(source)):
            name = f"{Path(name).stem}-{number}{Path(name).suffix}"
        named[name] = source
    return named


def _compute(
    analysis: Analysis[Any], parameters: Parameters, selection: Selection, sources: Mapping[str, PathOrUrl]
) -> tuple[Result, dict[str, tuple[dict[str, str], str]]]:
    """The result, with each session's inputs and identity. The files are closed again, ready for storing."""
    with ExitStack() as stack:
        sessions = [
            stack.enter_context(NWBSession(source, selection, name)) for name, source in sources.items()
        ]
        try:
            result = analysis(sessions, parameters)
        except InputError as error:
            if hints := {each.lacking[error.missing] for each in sessions if error.missing in each.lacking}:
                raise type(error)(f"{error}\n{' '.join(sorted(hints))}", missing=error.missing) from error
            raise
        read = {session.name: (session.inputs, revision_of(session.file)) for session in sessions}
    prefixes = {session: f"{session.name}: " if len(sessions) > 1 else "" for session in sessions}
    notes = [prefixes[session] + note for session in sessions for note in session.notes]
    inputs = {prefixes[session] + role: path for session in sessions for role, path in session.inputs.items()}
    chosen = selection.model_dump(mode="json", exclude_defaults=True)
    return replace(result, notes=(*notes, *result.notes), inputs=inputs, selection=chosen), read


def _draw(result: Result, path: Path, *, overwrite: bool) -> None:
    from nwb_motorcode.analysis.figures import draw

    with whole_or_nothing(path, overwrite=overwrite) as scratch:
        draw(result).savefig(scratch, format=path.suffix[1:].lower())
