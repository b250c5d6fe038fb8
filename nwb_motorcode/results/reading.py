"""Finds the stored results of a file."""

import logging
from collections.abc import Mapping
from typing import TypeVar

import h5py

from nwb_motorcode.core.errors import MissingDataError, suggestion
from nwb_motorcode.results.layout import RESULT_TYPE
from nwb_motorcode.results.parsing import parse_result
from nwb_motorcode.results.result import MODULES, Result, default_run
from nwb_motorcode.storage.contents import text
from nwb_motorcode.storage.files import PathOrSession, PathOrUrl, file_name, open_nwb, reading, source_of

_log = logging.getLogger(__name__)
T = TypeVar("T")


def stored_runs(file: h5py.File) -> dict[str, h5py.Group]:
    """The group of each stored result, by the name of its run, or by its path if that name is taken."""
    runs: dict[str, h5py.Group] = {}
    modules = dict.fromkeys([*MODULES, *file.get("processing", ())])
    for folder in (*(f"processing/{module}" for module in modules), "analysis"):
        for name, group in file.get(folder, {}).items():
            if group is not None and text(group.attrs.get("neurodata_type")) == RESULT_TYPE:
                runs[group.name if name in runs else name] = group
    return runs


def run_named(runs: Mapping[str, T], name: str) -> T | None:
    """An analysis's name also finds its default run, which has `_` in place of `-`."""
    return runs.get(name, runs.get(default_run(name)))


def result_names(source: PathOrUrl) -> list[str]:
    """The names of the runs that a file holds."""
    with open_nwb(source) as file, reading(file, file_name(source)):
        return list(stored_runs(file))


def read_results(source: PathOrSession) -> dict[str, Result]:
    """Read every result that is stored in an NWB file.

    Parameters
    ----------
    source
        The path or URL of the file, or a session that was opened from it.

    Returns
    -------
    dict of Result
        By the name of each run. A stale one is returned too, with a warning.

    Examples
    --------
    >>> from nwb_motorcode import read_results
    >>> results = read_results("my-demo/simulated.nwb")
    >>> results["demo_decode"].method
    'decode'
    """
    source = source_of(source)
    with open_nwb(source) as file, reading(file, file_name(source)):
        return {name: _flagged(group, source) for name, group in stored_runs(file).items()}


def read_result(source: PathOrSession, run: str) -> Result:
    """Read one result that is stored in an NWB file.

    Parameters
    ----------
    source
        The path or URL of the file, or a session that was opened from it.
    run
        The run's name. One that was given no name has that of its analysis.

    Returns
    -------
    Result
        If an update has since changed what it was computed from, a warning and its `stale` say so.

    Examples
    --------
    >>> from nwb_motorcode import read_result
    >>> result = read_result("my-demo/simulated.nwb", "demo_tuning")
    >>> result.method, len(result.table)
    ('tuning', 24)
    """
    source = source_of(source)
    with open_nwb(source) as file, reading(file, file_name(source)):
        runs = stored_runs(file)
        if (group := run_named(runs, run)) is None:
            raise MissingDataError(f"{file_name(source)} holds no result `{run}`. {suggestion(run, runs)}")
        return _flagged(group, source)


def _flagged(group: h5py.Group, source: PathOrUrl) -> Result:
    if (result := parse_result(group)).stale:
        _log.warning("Warning: %s in %s is stale. %s", group.name, file_name(source), " ".join(result.stale))
    return result


def fresh_results(source: PathOrUrl, method: str) -> dict[str, Result]:
    """The stored results of one analysis that are not stale, by the name of their run."""
    with open_nwb(source) as file, reading(file, file_name(source)):
        groups = stored_runs(file).items()
        found = {
            name: parse_result(group) for name, group in groups if text(group.attrs.get("method")) == method
        }
    return {name: result for name, result in found.items() if not result.stale}
