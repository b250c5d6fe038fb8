"""Runs an analysis on files or sessions, and stores its results."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from nwb_motorcode.analysis.registry import Analysis, Parameters, as_analysis
from nwb_motorcode.core.errors import SettingError
from nwb_motorcode.core.set_options import check_key, keys_of, validated
from nwb_motorcode.results.result import Result, default_run
from nwb_motorcode.results.storing import store_result
from nwb_motorcode.session.in_memory import ArraySession
from nwb_motorcode.session.nwb.selection import Selection
from nwb_motorcode.session.nwb.session import released
from nwb_motorcode.storage.atomic import whole_or_nothing
from nwb_motorcode.storage.files import is_url, source_of
from nwb_motorcode.storage.in_use import note_if_open
from nwb_motorcode.storage.spreadsheet import write_csv
from nwb_motorcode.workflows.computing import Given, by_session_name, computed, each_given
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
    files: Given | Iterable[Given],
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
    """Run an analysis on one or more sessions, and store each result in its NWB file.

    Parameters
    ----------
    name
        The name of an installed analysis, as in `list_analyses`, or an `Analysis` of your own.
    files
        One or more paths, folders, URLs or sessions. An `ArraySession` has no file, so its result is only
        returned.
    settings
        The analysis's parameters, as in `list_parameters`, and the keywords of `open_session`.
    run
        The result's name in the file, by default that of the analysis. Runs of different names coexist.
    replace
        Whether a stored run of the same name may be replaced.
    store
        False leaves the files as they are.
    output
        Store in a new file without the raw voltages, instead. With several files it is a folder.
    csv
        Also write the main table here. With several files it has a `session` column.
    figure
        Also draw the figure, to this PNG, PDF or SVG file; with True to `FILE.RUN.png` beside the result.
    overwrite
        Whether `output`, `csv` and a named `figure` may replace existing files.
    **more_settings
        Any of `settings`, as keywords.

    Returns
    -------
    list of Result
        One for each file, in the order given. A method that takes its sessions together, such as
        `align-sessions`, gives one result, which is stored in each of their files.

    Examples
    --------
    >>> from nwb_motorcode import analyze
    >>> (result,) = analyze("tuning", "my-demo/simulated.nwb", align="move_onset_time", models=False)
    >>> result.table[["unit_id", "preferred_direction", "p_value"]].shape
    (24, 3)
    >>> result.columns["preferred_direction"].unit
    'radians'
    """
    destinations = Destinations(run, replace, store, output, csv, figure, overwrite)
    every = {**(settings or {}), **more_settings}
    return [finished.result for finished in run_analysis(name, files, every, destinations)]


def run_analysis(
    name: str | Analysis[Any], files: Given | Iterable[Given], settings: Mapping[str, Any], to: Destinations
) -> Iterator[Finished]:
    """As `analyze`, yielding each result once it is stored. Settings and destinations are checked first."""
    analysis, files = as_analysis(name), each_given(files)
    on_arrays = bool(files) and all(isinstance(each, ArraySession) for each in files)
    parameters, selection = split_settings(analysis, settings, own_first=on_arrays)
    given = by_session_name(files, stored=to.store)
    sources = {key: source_of(each) for key, each in given.items() if not isinstance(each, ArraySession)}
    if len(sources) < len(given) and (to.output is not None or to.figure is True):
        raise SettingError(
            "An ArraySession has no file. Leave out `output`, and give `figure` a file's name."
        )
    run = default_run(analysis.name) if to.run is None else to.run
    to.check(sources, run, analysis.module)
    for each in given.values() if to.store and to.output is None else ():
        if isinstance(each, str | Path) and not is_url(each):  # A session is closed for the store.
            note_if_open(Path(each))
    tables = []
    for group in [given] if analysis.pool else [{key: each} for key, each in given.items()]:
        result, read = computed(analysis, parameters, selection, group)
        for note in result.notes:
            log.warning("%s", note if len(group) == len(given) else f"{next(iter(group))}: {note}")
        stored = []
        for key, (inputs, identity) in read.items() if to.store else ():
            output = to.new_file(key, sources)
            with released([group[key]] if output is None else []):
                notes = store_result(
                    sources[key],
                    result,
                    run=run,
                    module=analysis.module,
                    own_inputs=inputs,
                    identity=identity,
                    replace=to.replace,
                    output=output,
                    overwrite=to.overwrite,
                )
            for note in notes:
                log.warning("%s", note)
            stored.append(output or Path(sources[key]))
        table = result.table
        if len(group) < len(given) and "session" not in table:
            table = pd.concat([pd.Series(next(iter(group)), table.index, name="session"), table], axis=1)
        tables.append(table)
        if to.csv is not None and (analysis.pool or len(tables) == len(given)):
            write_csv(pd.concat(tables), to.csv, overwrite=to.overwrite)
        figure = to.figure_file(next(iter(group)), sources, run, alone=len(group) == len(given))
        if figure and analysis.figure is None:
            if to.figure is not True:
                log.warning("`%s` has no figure.", analysis.name)
            figure = None
        if figure:
            save_figure(result, figure, overwrite=to.overwrite or to.figure is True)
        yield Finished(result, tuple(group), tuple(stored), f"processing/{analysis.module}/{run}", figure)


_LATER_KEYS = {"bad_channels", "electrodes", "force", "lfp", "spike_band_power", "voltage"}
"""Of the selection. A lab's analysis may have had such a parameter first, and keeps it."""


def split_settings(
    analysis: Analysis[Any], settings: Mapping[str, Any], *, own_first: bool = False
) -> tuple[Parameters, Selection]:
    """With `own_first`, any key that both have is the analysis's."""
    own, owner = keys_of(analysis.parameters), f"`{analysis.name}`"
    if not own_first and (shared := sorted((own.keys() & Selection.model_fields) - _LATER_KEYS)):
        raise TypeError(f"The parameter `{shared[0]}` of {owner} is also a key of the selection. Rename it.")
    of_method: dict[str, Any] = {}
    of_reading: dict[str, Any] = {}
    for key, value in settings.items():
        check_key(group := key.partition(".")[0], {**own, **Selection.model_fields}, owner)
        (of_method if group in own else of_reading)[key] = value
    return validated(analysis.parameters, of_method, owner), validated(Selection, of_reading, owner)


def save_figure(result: Result, path: Path, *, overwrite: bool) -> None:
    from nwb_motorcode.analysis.figures import draw

    with whole_or_nothing(path, overwrite=overwrite) as scratch:
        draw(result).savefig(scratch, format=path.suffix[1:].lower())
