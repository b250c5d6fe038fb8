"""Marks the stored results whose inputs an update has changed."""

import json
import posixpath
from collections.abc import Callable, Mapping
from contextlib import suppress

import h5py
import numpy as np

from nwb_motorcode.results.parsing import stale_reasons
from nwb_motorcode.results.reading import stored_runs
from nwb_motorcode.storage.contents import text


def inputs_of_runs(file: h5py.File) -> dict[str, set[str]]:
    """The paths in this file that each stored result was computed from; none if it does not say."""
    found: dict[str, set[str]] = {}
    for run, group in stored_runs(file).items():
        found[run] = {file[reference].name for reference in group.get("input_objects", ()) if reference}
        with suppress(ValueError, AttributeError):
            stated = json.loads(text(group.get("inputs")))
            found[run] |= {path for paths in stated.values() for path in paths.split(", ") if path[:1] == "/"}
    return found


def mark_stale(
    file: h5py.File, inputs: Mapping[str, set[str]], causes: Callable[[set[str]], list[str]], when: str
) -> dict[str, str]:
    """Returns why each result has become stale. `causes` names the changes that bear on some inputs."""
    runs = stored_runs(file)
    found = {run: own for run, paths in inputs.items() if (own := causes(paths))}
    direct = list(found)
    for run, paths in inputs.items():  # Such as a result for the units that `unit-quality` chose.
        if chosen_by := [f"the result `{other}`" for other in direct if runs[other].name in paths]:
            found.setdefault(run, chosen_by)
    reasons = {run: f"The update of {when} changed {', '.join(own)}." for run, own in found.items()}
    for run, reason in reasons.items():
        if isinstance(runs[run].get("stale"), h5py.Group):
            continue
        earlier = stale_reasons(runs[run])
        runs[run].pop("stale", None)
        runs[run].create_dataset("stale", data=[*earlier, reason], dtype=h5py.string_dtype())
    return reasons


def detach(file: h5py.File, path: str, is_gone: Callable[[h5py.Reference], bool]) -> bool:
    """Drop a result's references to what is gone; its values stay. False if `path` is no such part."""
    folder, name = posixpath.split(path)
    runs = [group.name for group in stored_runs(file).values()]
    if folder in runs and name == "input_objects":
        kept = [reference for reference in file.pop(path)[()] if not is_gone(reference)]
        if kept:
            file.create_dataset(path, data=kept, dtype=h5py.ref_dtype)
        return True
    if posixpath.dirname(folder) in runs and name.rstrip("_").endswith("_region"):
        del file[path]
        names = [own for own in map(text, file[folder].attrs["colnames"]) if own != name]
        file[folder].attrs["colnames"] = np.array(names, h5py.string_dtype())
        return True
    return False
