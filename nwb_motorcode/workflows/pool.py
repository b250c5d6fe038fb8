"""Gives an analysis's result for a population of sessions."""

import logging
import shutil
import uuid
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import datetime
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import h5py
import pandas as pd

from nwb_motorcode import __version__
from nwb_motorcode.analysis.registry import Analysis, analyses, as_analysis
from nwb_motorcode.analysis.steps import across_sessions
from nwb_motorcode.core.errors import SettingError
from nwb_motorcode.core.interface import spelled, switch
from nwb_motorcode.core.phrases import counted, listed
from nwb_motorcode.core.set_options import as_typed, keys_of
from nwb_motorcode.results.pooled import POOLED, POOLED_FILE, Measure, Pooled
from nwb_motorcode.results.result import Result
from nwb_motorcode.results.storing import store_result
from nwb_motorcode.session.in_memory import ArraySession
from nwb_motorcode.storage.atomic import whole_or_nothing, writing
from nwb_motorcode.storage.files import source_of
from nwb_motorcode.storage.spreadsheet import write_csv
from nwb_motorcode.workflows.analyze import save_figure, split_settings
from nwb_motorcode.workflows.computing import Given, by_session_name, computed, each_given
from nwb_motorcode.workflows.destinations import Destinations
from nwb_motorcode.workflows.gathering import SESSION_COLUMNS, Gathered, gather, stored_settings

log = logging.getLogger(__name__)


def pool(
    name: str | Analysis[Any],
    files: Given | Iterable[Given],
    settings: Mapping[str, Any] | None = None,
    *,
    versus: Mapping[str, Any] | None = None,
    match_units: bool = False,
    run: str | None = None,
    output: Path | str | None = None,
    csv: Path | str | None = None,
    figure: Path | str | None = None,
    overwrite: bool = False,
    **more_settings: Any,
) -> Result:
    """The population result of the analysis `name`, with tests over sessions and subjects.

    A file's stored result is used if it has the same settings and is not stale. The files are not changed.

    Parameters
    ----------
    name
        The name of an installed analysis, or an `Analysis` of your own.
    files
        Paths, folders such as a batch's, URLs or sessions.
    settings
        The analysis's parameters and the selection, as for `analyze`. With none, they are those of the first
        file's stored run, if there is one.
    versus
        Changes to the settings for a second population, which is compared with the first.
    match_units
        Join each subject's days into one session, whose units are the neurons that ``match-units`` finds.
    run
        The stored run whose settings are taken. By default it has the analysis's name.
    output
        A new NWB file that holds the result alone.
    csv, figure
        Files for the main table and for the figure.
    overwrite
        Whether these three may replace existing files.
    **more_settings
        More `settings`, as keywords.

    Returns
    -------
    Result
        Its main table, ``across_sessions``, has a row for each measure and subject.

    Examples
    --------
    Three simulated sessions of two animals stand in for a folder of NWB files.

    >>> from nwb_motorcode import pool
    >>> from nwb_motorcode.simulation.day import simulate
    >>> from nwb_motorcode.simulation.in_memory import as_session
    >>> sessions = [
    ...     as_session(simulate("center-out", units=4, trials=24, seed=seed), subject=subject)
    ...     for seed, subject in enumerate(["J", "J", "K"])
    ... ]
    >>> result = pool("tuning", sessions, models=False, resamples=100)
    >>> result.table.query("measure == 'Share tuned'")[["subject", "sessions", "observations"]]
      subject  sessions  observations
    0     all         3            12
    1       J         2             8
    2       K         1             4
    """
    analysis, notes = as_analysis(name), list[str]()
    if analysis.population is None and (analysis.pool is None or versus or match_units):
        able = sorted(key for key, each in analyses().items() if each.population)
        lacks = (
            "takes all sessions at once, with no other option"
            if analysis.pool
            else "has no population result"
        )
        raise SettingError(
            f"`{analysis.name}` {lacks}.", f"These can be pooled in every way: {listed(able, 20)}."
        )
    given = by_session_name(each_given(files), stored=False)
    sources = {key: source_of(each) for key, each in given.items() if not isinstance(each, ArraySession)}
    if output is not None and Path(output).suffix.lower() != ".nwb":
        raise SettingError(f"{output} must end in .nwb.", f"{spelled('--csv', '`csv`')} writes a table.")
    beside = Destinations(None, False, False, None, csv, figure or False, overwrite)
    beside.check(sources, "", analysis.module, output)
    every = {**(settings or {}), **more_settings}
    if run is not None or not every:
        every = _changed(analysis, stored_settings(analysis, sources, run, notes), every)
    if analysis.population is None:
        result = computed(analysis, *split_settings(analysis, every), given)[0]
    else:
        changes = [{}, versus] if versus else [{}]
        groups = [split_settings(analysis, _changed(analysis, every, each)) for each in changes]
        if match_units and any(getattr(own, "encoders", "units") != "units" for own, _ in groups):
            raise SettingError(
                f"{switch('match_units')} joins units, so it needs `signal` to be the spikes.",
                "Leave it out.",
            )
        first, *second = (gather(analysis, *own, given, match_units=match_units) for own in groups)
        result = _combined(analysis, first, *second, versus=versus or {})
    result = replace(result, notes=(*notes, *result.notes))
    for note in result.notes:
        log.warning("%s", note)
    if output is not None:
        _write(result, Path(output), analysis.module, overwrite)
    if csv is not None:
        write_csv(result.table, csv, overwrite=overwrite)
    if figure is not None:
        save_figure(result, Path(figure), overwrite=overwrite)
    return result


def _changed(
    analysis: Analysis[Any], settings: Mapping[str, Any], changes: Mapping[str, Any]
) -> dict[str, Any]:
    """The settings with some replaced, under whichever of its names each was given."""
    fields = keys_of(analysis.parameters)
    replaced = [fields[key] for key in changes if key in fields]
    return {
        key: value for key, value in settings.items() if not any(fields.get(key) is each for each in replaced)
    } | dict(changes)


def _combined(
    analysis: Analysis[Any], first: Gathered, second: Gathered | None = None, *, versus: Mapping[str, Any]
) -> Result:
    assert analysis.population is not None
    pooled = analysis.population(first.tables, first.parameters)
    measures, tables = list(pooled.measures), _tables(first, pooled)
    columns, subjects, notes = (
        {**first.columns, **pooled.columns},
        first.subjects,
        [*first.notes, *pooled.notes],
    )
    if second is not None:
        other = analysis.population(second.tables, second.parameters)
        label = ", ".join(f"{key}={as_typed(value)}" for key, value in versus.items())
        theirs = {each.name: each for each in other.measures if each.less is None}
        for own in (each for each in pooled.measures if each.less is None and each.name in theirs):
            measures += [
                theirs[own.name]._replace(name=f"{own.name}, with {label}"),
                Measure(f"{own.name}, less that with {label}", own.values, 0.0, theirs[own.name].values),
            ]
        tables |= {f"versus_{name}": table for name, table in _tables(second, other).items()}
        columns, subjects = {**second.columns, **other.columns, **columns}, {**second.subjects, **subjects}
        notes += [f"With {label}: {note}" for note in (*second.notes, *other.notes)]
    tests = across_sessions.tested(measures, subjects)
    animals = counted(len(set(subjects.values())), "subject")
    heading = f"{counted(len(subjects), 'session')} of {animals}, as mean ± SEM over sessions."
    return Result(
        tests | tables,
        columns | SESSION_COLUMNS | across_sessions.COLUMNS,
        "\n".join(filter(None, [heading, across_sessions.summary(tests["across_sessions"]), pooled.summary])),
        pooled.curves,
        tuple(notes),
        POOLED + analysis.name,
        first.parameters.model_dump(mode="json"),
        first.parameters.seed,
        analysis.version,
        first.inputs,
        first.selection.stated(),
    )


def _tables(gathered: Gathered, pooled: Pooled) -> dict[str, pd.DataFrame]:
    tables = {"sessions": gathered.sessions, **gathered.tables, **pooled.tables}
    return {name: table.reset_index(drop=True) for name, table in tables.items()}


def _write(result: Result, output: Path, module: str, overwrite: bool) -> None:
    from pynwb import NWBHDF5IO, NWBFile

    nwbfile = NWBFile(
        session_description=POOLED_FILE,
        identifier=str(uuid.uuid4()),
        session_start_time=datetime.now().astimezone(),
        was_generated_by=[["nwb-motorcode", __version__]],
    )
    content = BytesIO()  # HDF5 does not survive a full disk.
    with h5py.File(content, "w") as file, NWBHDF5IO(file=file, mode="w") as io:
        io.write(nwbfile)
    with TemporaryDirectory() as folder:
        empty = Path(folder) / output.name
        with writing(empty, empty):
            empty.write_bytes(content.getvalue())
        store_result(empty, result, module=module, own_inputs={})
        with whole_or_nothing(output, overwrite=overwrite) as scratch:
            shutil.copyfile(empty, scratch)
