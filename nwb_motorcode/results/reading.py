"""Finds the stored results of a file."""

import logging

import h5py

from nwb_motorcode.core.errors import MissingDataError, suggestion
from nwb_motorcode.results.layout import RESULT_TYPE
from nwb_motorcode.results.parsing import parse_result
from nwb_motorcode.results.result import MODULES, Result
from nwb_motorcode.storage.contents import text
from nwb_motorcode.storage.files import PathOrSession, PathOrUrl, file_name, open_nwb, reading, source_of

_log = logging.getLogger(__name__)


def stored_runs(file: h5py.File) -> dict[str, h5py.Group]:
    """The group of each stored result, by the name of its run, or by its path if that name is taken."""
    runs: dict[str, h5py.Group] = {}
    modules = dict.fromkeys([*MODULES, *file.get("processing", ())])
    for folder in (*(f"processing/{module}" for module in modules), "analysis"):
        for name, group in file.get(folder, {}).items():
            if group is not None and text(group.attrs.get("neurodata_type")) == RESULT_TYPE:
                runs[group.name if name in runs else name] = group
    return runs


def result_names(source: PathOrUrl) -> list[str]:
    """The names of the runs that a file holds."""
    with open_nwb(source) as file, reading(file, file_name(source)):
        return list(stored_runs(file))


def read_results(source: PathOrSession) -> dict[str, Result]:
    """Every stored result, by the name of its run."""
    source = source_of(source)
    with open_nwb(source) as file, reading(file, file_name(source)):
        return {name: _flagged(group, source) for name, group in stored_runs(file).items()}


def read_result(source: PathOrSession, run: str) -> Result:
    """One stored result. A run that was given no name has that of its analysis."""
    source = source_of(source)
    with open_nwb(source) as file, reading(file, file_name(source)):
        runs = stored_runs(file)
        group = runs.get(run, runs.get(run.replace("-", "_")))
        if group is None:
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
