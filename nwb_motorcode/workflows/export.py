"""Writes a session's aligned or binned data for MATLAB, NumPy or any reader of netCDF."""

import json
import logging
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import xarray as xr

from nwb_motorcode import __version__
from nwb_motorcode.analysis.steps.periods import chosen_trials
from nwb_motorcode.core.errors import MissingDataError, OutputError, SettingError
from nwb_motorcode.core.interface import option
from nwb_motorcode.core.phrases import plain_name
from nwb_motorcode.core.plain import with_plain_coordinates
from nwb_motorcode.core.set_options import validated
from nwb_motorcode.core.trial_events import ONSETS
from nwb_motorcode.session.events import TrialEvents
from nwb_motorcode.session.in_memory import ArraySession
from nwb_motorcode.session.nwb.selection import Selection
from nwb_motorcode.session.nwb.session import NWBSession
from nwb_motorcode.storage.atomic import check_output, whole_or_nothing
from nwb_motorcode.storage.files import source_of
from nwb_motorcode.workflows.computing import Given, opened

_log = logging.getLogger(__name__)
_LARGEST_ARRAY = 2**31 - 1024
"""Bytes, in a MAT file of version 5 and in classic netCDF."""
_LONGEST_NAME = 58
"""MATLAB allows 63 characters, and a name may need a number."""
_TAKEN = ("info", "file", "allow_pickle")


def export(
    file: Given,
    output: Path | str,
    event: str | Sequence[str] | None = None,
    *,
    window: tuple[float, float] = (-0.2, 0.5),
    bin_width: float | None = None,
    smoothing: float | None = None,
    within_trial: bool = False,
    overwrite: bool = False,
    **selection: Any,
) -> Path:
    """Write a session's rates, movement and EMG as arrays for MATLAB, NumPy or any reader of netCDF.

    The arrays are those of the session's `align`, or of its `bin` if there are no trials.

    Parameters
    ----------
    file
        The path or URL of an NWB file, or a session.
    output
        The file to write. Its ending chooses the format: `.mat`, `.npz`, or `.nc` for netCDF.
    event
        The trial column at time zero, or several to warp between. By default it is the movement's onset, or
        else a cue. `"none"` bins the whole session, whatever its trials.
    window
        Start and end, in seconds from the event.
    bin_width
        In seconds. By default 0.02, or the width of the stored counts.
    smoothing
        The SD in seconds of a Gaussian, which is applied to the rates alone. By default there is none.
    within_trial
        Whether the time outside a trial's own start and stop is NaN.
    overwrite
        Whether an existing `output` may be replaced.
    **selection
        The keywords of `open_session`.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode import export
    >>> path = export("my-demo/simulated.nwb", "day.npz", "go_cue_time", window=(-0.5, 1))
    >>> with np.load(path) as data:
    ...     data["rates"].shape  # Trials, bins and units.
    (96, 75, 24)
    """
    path = Path(output)
    write = _WRITERS.get(path.suffix.lower())
    if write is None:
        raise OutputError(f"{path} names no known format. End it in .mat, .npz or .nc.")
    inputs = [] if isinstance(file, ArraySession) else [Path(source_of(file))]
    check_output(path, overwrite=overwrite, inputs=inputs)
    with ExitStack() as stack:
        session = opened(file, validated(Selection, selection, "`export`"), stack)
        notes: list[str] = []
        event = _usual_event(session, notes) if event is None else event
        width = _usual_width(session) if bin_width is None else bin_width
        if event == "none":
            data = session.bin(width, smoothing)
        else:
            data = session.align(event, window, width, smoothing, within_trial=within_trial)
    data = with_plain_coordinates(data, notes)
    if isinstance(session, NWBSession):
        notes[:0] = session.provenance
        data.attrs["selection"] = session.selection.model_dump_json(exclude_defaults=True)
    for note in notes:
        _log.warning("%s", note)
    data.attrs |= {"notes": " ".join([*notes, *data.attrs["notes"]]), "nwb_motorcode_version": __version__}
    if "events" in data.attrs:
        data.attrs["events"] = ", ".join(data.attrs["events"])
    if write is not _write_npz and max(each.nbytes for each in data.values()) > _LARGEST_ARRAY:
        raise SettingError(
            f"{path}: an array of over 2 GB does not fit in this format.",
            f"End the name in .npz, widen {option('bin_width')}, or select fewer units.",
        )
    with whole_or_nothing(path, overwrite=overwrite) as scratch, scratch.open("wb") as stream:
        write(_with_identifiers(data), stream)
    return path


def _usual_event(session: NWBSession | ArraySession, notes: list[str]) -> str:
    if chosen_trials(session, "trials", []) is None:
        notes.append("There are no trials, so the whole session is binned.")
        return "none"
    event = next(filter(TrialEvents(session, []).has, ONSETS), "start_time")
    notes.append(f"Trials are aligned on `{event}`; {option('event')} chooses another event.")
    return event


def _usual_width(session: NWBSession | ArraySession) -> float:
    try:
        return float(getattr(session.activity, "width", 0.02))
    except MissingDataError:
        return 0.02


def _with_identifiers(data: xr.Dataset) -> xr.Dataset:
    """Under names that MATLAB can use. One that had to change keeps the old as its description."""
    names = list(map(str, data.variables))
    for name in list(names):
        if (
            not (name.isidentifier() and name.isascii() and name[0].isalpha())
            or len(name) > _LONGEST_NAME
            or name in _TAKEN
        ):
            wanted = name if name[:1].isascii() and name[:1].isalpha() else f"column_{name}"
            names.append(plain_name(wanted[:_LONGEST_NAME], [*names, *_TAKEN]))
            data = data.rename({name: names[-1]})
            data[names[-1]].attrs["description"] = name
    return data


def _info(data: xr.Dataset) -> dict[str, Any]:
    """What netCDF keeps as attributes and dimensions."""
    variables = data.variables.items()
    return data.attrs | {
        "dimensions": {name: ", ".join(map(str, each.dims)) for name, each in variables},
        "units": {name: each.attrs["unit"] for name, each in variables if "unit" in each.attrs},
        "descriptions": {
            name: each.attrs["description"] for name, each in variables if "description" in each.attrs
        },
    }


def _write_mat(data: xr.Dataset, stream: BinaryIO) -> None:
    from scipy.io import savemat

    # Text goes into cells, since MATLAB pads the rows of a character array.
    arrays = {
        name: each.values.astype(object) if each.dtype.kind == "U" else each.values
        for name, each in data.variables.items()
    }
    savemat(
        stream, arrays | {"info": _info(data)}, long_field_names=True, do_compression=True, oned_as="column"
    )


def _write_npz(data: xr.Dataset, stream: BinaryIO) -> None:
    arrays: dict[str, Any] = {str(name): each.values for name, each in data.variables.items()}
    np.savez_compressed(stream, **arrays, info=json.dumps(_info(data)))


def _write_netcdf(data: xr.Dataset, stream: BinaryIO) -> None:
    for name, each in dict(data.variables).items():  # The classic format has no integers of 64 bits.
        if each.dtype.kind in "iu" and (each.values.astype(np.int32) != each.values).any():
            data = data.assign_coords({name: each.astype(float if np.abs(each).max() < 2**53 else str)})
    stream.write(data.to_netcdf(engine="scipy"))


_WRITERS: dict[str, Callable[[xr.Dataset, BinaryIO], None]] = {
    ".mat": _write_mat,
    ".npz": _write_npz,
    ".nc": _write_netcdf,
    ".netcdf": _write_netcdf,
}
