"""Stores a user's own tables and arrays in an NWB file, as a result like any other."""

import json
import logging
import sys
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from dataclasses import replace as changed
from datetime import datetime
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from nwb_motorcode import __version__
from nwb_motorcode.core.errors import InputError, SettingError
from nwb_motorcode.core.plain import plain_values, with_plain_coordinates
from nwb_motorcode.results.result import OWN_DATA, Result
from nwb_motorcode.results.storing import store_result
from nwb_motorcode.session.nwb.session import NWBSession, open_session, released
from nwb_motorcode.storage.files import PathOrSession, source_of

_log = logging.getLogger(__name__)
OwnData: TypeAlias = pd.DataFrame | pd.Series | xr.DataArray | xr.Dataset


def store(
    data: OwnData | Mapping[str, OwnData],
    file: PathOrSession,
    name: str,
    *,
    description: str = "",
    parameters: Mapping[str, Any] | None = None,
    replace: bool = False,
    output: Path | str | None = None,
    overwrite: bool = False,
) -> Result:
    """Store your own tables or arrays in an NWB file, as a result that `read_result` reads back.

    The time, the script's name and this package's version are recorded with them.

    Parameters
    ----------
    data
        A DataFrame or Series, whose index becomes a column; a DataArray or Dataset; or a dict of several.
        A column `unit_id` or `trial_id` is linked to the file's units or trials.
    file
        A path, or a session, whose selection is then recorded too, with the parts that it has read.
    name
        The run's name in the file: up to 64 letters, digits, `_` and `-`.
    description
        What the data are, in a sentence.
    parameters
        The settings that made them, by name.
    replace
        Whether a stored run of the same name may be replaced.
    output
        Store in this new file, without the raw voltages, and leave `file` as it is.
    overwrite
        Whether an existing `output` may be replaced.

    Returns
    -------
    Result
        What was stored.

    Examples
    --------
    >>> from nwb_motorcode import open_session, read_result, store
    >>> with open_session("my-demo/simulated.nwb") as session:
    ...     rates = session.psth("go_cue_time")
    ...     stored = store(rates, session, "psth", description="Mean rates around the go cue.")
    >>> read_result("my-demo/simulated.nwb", "psth").arrays["psth"].dims
    ('time', 'unit')
    """
    source, notes = source_of(file), list[str]()
    parts: Any = data if isinstance(data, Mapping) and not isinstance(data, xr.Dataset) else {name: data}
    result = _as_result(parts, notes)
    for note in notes:
        _log.warning("%s", note)
    with ExitStack() as stack:
        session = file if isinstance(file, NWBSession) else stack.enter_context(open_session(source))
        for part in ("units", "trials") if session is not file else ():
            with suppress(InputError):  # So that ids link to them, and an update marks the data as stale.
                getattr(session, part)
        inputs, revision = session.inputs, session.revision
    script = getattr(sys.modules["__main__"], "__file__", None)
    origin = Path(script).name if script and "ipykernel" not in sys.modules else "an interactive session"
    stamp = f"Stored from {origin} on {datetime.now().astimezone().isoformat(timespec='seconds')}."
    result = changed(
        result,
        summary=description or f"The user's own data `{name}`.",
        notes=(stamp, *(session.provenance if session is file else ()), *notes),
        method=OWN_DATA,
        parameters=_as_json({**result.parameters, **(parameters or {})}),
        version=__version__,
        inputs=inputs,
        selection=session.selection.stated(),
    )
    with released([file] if output is None else []):
        left_out = store_result(
            source, result, run=name, identity=revision, replace=replace, output=output, overwrite=overwrite
        )
    for note in left_out:
        _log.warning("%s", note)
    return result


def _as_result(parts: Mapping[str, Any], notes: list[str]) -> Result:
    """The attributes of a Dataset become the parameters."""
    tables, arrays, attributes = {}, {}, dict[str, Any]()
    for key, part in parts.items():
        if isinstance(part, pd.DataFrame | pd.Series):
            tables[str(key)] = _table(str(key), part)
        elif isinstance(part, xr.DataArray):
            arrays[str(key)] = _array(str(key), part, notes)
        elif isinstance(part, xr.Dataset):
            prefix = f"{key}_" if len(parts) > 1 else ""
            arrays |= {f"{prefix}{name}": _array(str(name), each, notes) for name, each in part.items()}
            attributes |= {f"{prefix}{name}": value for name, value in part.attrs.items()}
        else:
            raise SettingError(
                f"`{key}` is a {type(part).__name__}, which cannot be stored.",
                "Make it a pandas DataFrame or an xarray DataArray.",
            )
    if not (tables or arrays):
        raise SettingError("There are no data to store.", "Pass a DataFrame, a DataArray or a Dataset.")
    notes[:] = dict.fromkeys(notes)
    return Result(tables, {}, "", arrays, parameters=attributes)


def _table(name: str, given: pd.DataFrame | pd.Series) -> pd.DataFrame:
    table = given.to_frame(given.name or name) if isinstance(given, pd.Series) else given
    index = table.index
    if not (index.name is None and index.equals(pd.RangeIndex(len(table)))):
        repeated = index.name in list(table) and table[index.name].equals(index.to_series())
        table = table.reset_index(drop=repeated, allow_duplicates=True)
    labels = [
        "_".join(filter(None, map(str, label))) if isinstance(label, tuple) else str(label) for label in table
    ]
    if len(set(labels)) < len(labels):
        raise SettingError(f"`{name}` has two columns of one name, counting its index.", "Rename one.")
    table = table.set_axis(labels, axis=1)
    for label in labels:
        _require_plain(f"The column `{label}` of `{name}`", table[label])
    return table


def _array(name: str, given: xr.DataArray, notes: list[str]) -> xr.DataArray:
    values = given.copy(data=_require_plain(f"`{name}`", given))
    array = with_plain_coordinates(values.to_dataset(name="_"), notes)["_"].rename(given.name).copy()
    for each in (array, *array.coords.values()):
        stated = {"description": each.attrs.get("long_name"), "unit": each.attrs.get("units")} | each.attrs
        texts = {key: str(stated[key] or "") for key in ("description", "unit")}
        each.attrs = _as_json(
            each.attrs | {key: text for key, text in texts.items() if text or key in each.attrs}
        )
    return array


def _require_plain(what: str, values: Any) -> Any:
    if (plain := plain_values(values)) is None:
        raise SettingError(
            f"{what} must hold only real numbers, only booleans or only text.",
            "Give times in seconds and dates as text, and spread lists over rows or columns.",
        )
    return plain


def _as_json(settings: Mapping[str, Any]) -> dict[str, Any]:
    """What JSON has no form for is kept as text, and a path by its name alone."""

    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            return value.tolist()
        return value.name if isinstance(value, Path) else str(value)

    return dict(json.loads(json.dumps({str(key): value for key, value in settings.items()}, default=plain)))
