"""MATLAB's tables, strings, categories, dates and durations, as mat-io decodes them."""

from collections.abc import Callable, Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from nwb_motorcode.readers.table.containers.tree import EMPTY, Tree, UtcDates, Value, cell, from_numpy


def load_objects(path: Path, names: list[str], from_scipy: Callable[..., Value]) -> Tree:
    """Of the variables that hold objects. One that cannot be decoded is left out."""
    import pandas as pd

    option = "future.infer_string"  # mat-io sets it, which would change a user's own pandas 2.
    with pd.option_context(option, pd.get_option(option)) if pd.__version__ < "3" else nullcontext():
        from matio import load_from_mat

    def decoded(name: str) -> Value:
        zoned: list[bool] = []

        def is_zoned() -> bool:
            """mat-io gives such dates in UTC, and drops their zone."""
            if not zoned:
                zones = set(_zones(load_from_mat(str(path), variable_names=[name], raw_data=True)[name]))
                if len(zones) > 1:
                    raise ValueError("Dates with and without a zone cannot be told apart.")
                zoned.append(True in zones)
            return zoned[0]

        def plain(value: Any) -> Value:
            if isinstance(value, pd.DataFrame):
                timed = value.index.dtype.kind in "Mm"
                columns = {value.index.name or "Time": value.index} if timed else {}
                return {str(key): column(own) for key, own in (columns | dict(value.items())).items()}
            if isinstance(value, pd.Categorical):
                return _texts(np.asarray(value, object))
            if type(value).__name__ == "MatlabCanonicalEmpty":
                return EMPTY
            if isinstance(value, np.ndarray) and value.dtype.kind in "TMm":
                matrix = _texts(value) if value.dtype.kind == "T" else from_numpy(value)
                return matrix.view(UtcDates) if value.dtype.kind == "M" and is_zoned() else matrix
            return from_scipy(value, inner=plain)

        def column(series: Any) -> Value:
            values = series.to_numpy()
            is_text = values.dtype == object and all(isinstance(item, str | float) for item in values)
            return _texts(values) if is_text else plain(values.reshape(-1, 1))

        return plain(load_from_mat(str(path), variable_names=[name])[name])

    variables: Tree = {}
    for name in names:
        try:
            variables[name] = decoded(name)
        except MemoryError:
            raise
        except Exception:  # Objects are of any class, and mat-io fails on those it lacks in many ways.
            continue
    return variables


def _texts(values: Any) -> Value:
    """A missing string is empty."""
    items = [item if isinstance(item, str) else "" for item in values.ravel().tolist()]
    return cell(items, values.shape if values.ndim == 2 else None)


def _zones(raw: Any) -> Iterator[bool]:
    """For each `datetime` in a variable, whether it has a time zone."""
    properties = getattr(raw, "properties", None)
    if getattr(raw, "classname", "") == "datetime" and isinstance(properties, dict):
        yield bool(np.size(properties.get("tz", ())))
    elif isinstance(properties, dict):
        for value in properties.values():
            yield from _zones(value)
    elif isinstance(raw, np.ndarray) and raw.dtype.hasobject:
        for value in (raw[key] for key in raw.dtype.names) if raw.dtype.names else raw.flat:
            yield from _zones(value)
