"""The text exports of NDI's First Principles, and the C3D files of any maker."""

import re
from pathlib import Path

import numpy as np

from nwb_motorcode.core.errors import (
    DamagedFileError,
    FormatError,
    MissingDataError,
    SettingError,
)
from nwb_motorcode.core.interface import switch
from nwb_motorcode.core.quantities import Unit, parse_unit
from nwb_motorcode.core.typing import Bools, Floats
from nwb_motorcode.readers.base.byte_reader import DamageError
from nwb_motorcode.readers.base.c3d import C3D, parse_c3d
from nwb_motorcode.readers.base.model import Device
from nwb_motorcode.readers.optotrak.names import FileName
from nwb_motorcode.readers.optotrak.options import OptotrakOptions
from nwb_motorcode.readers.optotrak.stream import MARKERS, OptotrakData, with_nan
from nwb_motorcode.readers.text.delimited import Delimited, read_delimited
from nwb_motorcode.readers.text.encodings import peek_text
from nwb_motorcode.readers.text.numerals import proven_marks, to_number

_PREAMBLE = re.compile(r"^\W*number\s+of\s+frames\W", re.IGNORECASE | re.MULTILINE)
_DEFAULT_TITLES = re.compile(r"\b(marker_\d+)\sx\W+\1\sy\W+\1\sz", re.IGNORECASE)
_ANY_TITLES = re.compile(r"\sx\W.*\sy\W.*\sz\b", re.IGNORECASE)
_AXIS_TITLE = re.compile(r"(.+?)[\s_]+([xyz])", re.IGNORECASE)


def is_text_export(path: Path) -> bool:
    text = peek_text(path)
    named = path.stem.lower().endswith("_3d") and _ANY_TITLES.search(text[:500])
    return bool(_PREAMBLE.search(text) or _DEFAULT_TITLES.search(text) or named)


def read_text_export(name: FileName, options: OptotrakOptions, notes: list[str]) -> list[OptotrakData]:
    path = name.path
    table = read_delimited(path, expect=["Frame"], keep_empty_rows=True, salvage=options.salvage)
    frame = table.find("Frame")
    columns = [index for index in range(len(table.names)) if index != frame]
    is_analog = name.content == "volts" or all(table.names[k].lower().startswith("analog") for k in columns)
    others = [k for k in columns if not is_analog and not _AXIS_TITLE.fullmatch(table.names[k])]
    if others:
        columns = [index for index in columns if index not in others]
        left_out = ", ".join(table.names[index] for index in others)
        notes.append(f"These columns are no marker's x, y or z, and were left out: {left_out}.")
    if not table.has_header or not columns or not len(table):
        raise FormatError(
            f"{path.name} has no titles such as `Marker_1 x` above rows of values. Export it again."
        )
    values = with_nan(np.column_stack([table.numbers(index) for index in columns]))
    frames = None
    if frame is not None:
        frames = table.numbers(frame)
        rows = ~(np.isnan(frames) & np.isnan(values).all(axis=1))
        values, frames = values[rows], _checked_frames(table, frames, rows)
    elif blank := int(np.isnan(values).all(axis=1).sum()):
        notes.append(
            f"{path.name} has no `Frame` column; its {blank} rows of blanks were taken as occlusions."
        )
    _check_count(table, len(values), options.salvage, notes)
    rate, stated = _rate(table, options), _preamble(table, "units?")
    titles = [table.names[index] for index in columns]
    if is_analog:
        unit = _voltage(path, stated, notes)
        return [
            OptotrakData(
                path,
                f"odau{name.odau}",
                values,
                rate,
                unit.si,
                (unit.factor,) * len(titles),
                tuple(titles),
                frames=frames,
            )
        ]
    labels, order = _markers(path, titles)
    positions = values[:, order].reshape(len(values), len(labels), 3)
    scales = (_meters(path, stated, options),) * len(labels)
    return [OptotrakData(path, MARKERS, positions, rate, "meters", scales, labels, frames=frames)]


def _preamble(table: Delimited, key: str) -> str:
    matches = (re.fullmatch(rf"\W*{key}\s*[:=]?\s*(.*)", title, re.IGNORECASE) for title in table.titles)
    return next((match[1] for match in matches if match), "")


def _checked_frames(table: Delimited, numbers: Floats, rows: Bools) -> Floats:
    frames = numbers[rows]
    sound = (frames == np.round(frames)) & (np.diff(frames, prepend=-1) > 0) & (frames < 2**31)
    if not sound.all():
        raise FormatError(
            f"{table.file_name}, line {table.lines[rows][~sound][0]}: `Frame` is no whole number above the "
            "one before it. Sort the rows by frame, with one trial in a file."
        )
    return frames - min(frames.min(initial=1), 1)


def _check_count(table: Delimited, rows: int, salvage: bool, notes: list[str]) -> None:
    stated = re.sub(r"\D", "", _preamble(table, r"number\s+of\s+frames"))[:18]
    if table.cut:
        notes.append(f"The last line of {table.file_name} was cut short, and was left out.")
    if stated and int(stated) != rows:
        fault = f"{table.file_name} holds {rows} frames, but its first line says {stated}."
        _wrong_count(fault, salvage, notes)


def _wrong_count(fault: str, salvage: bool, notes: list[str]) -> None:
    if not salvage:
        raise DamagedFileError(
            f"{fault}\nExport it again, or convert the frames that it has with {switch('salvage')}."
        )
    notes.append(f"{fault} Those that it holds were converted.")


def _rate(table: Delimited, options: OptotrakOptions) -> float:
    text = re.sub(r"(?i)\s*hz$", "", _preamble(table, "frequency"))
    if not text and options.rate:
        return options.rate
    marks = proven_marks([text]) or {"."}
    stated = to_number(text, marks.pop()) if text and not re.fullmatch(r"\d+,\d{3}|.*\s.*", text) else None
    if stated is None:
        raise MissingDataError(
            f"{table.file_name} states no clear rate. It needs a line such as `Frequency: 100`, "
            "or else the option `rate`, as in `rate: 100 Hz`."
        )
    if options.rate and not np.isclose(options.rate, stated):
        raise SettingError(
            f"{table.file_name} states {stated:g} Hz, but `rate` is {options.rate:g} Hz. Remove `rate`."
        )
    return stated


def _meters(path: Path, stated: str, options: OptotrakOptions) -> float:
    units = {parse_unit(text.lower()) for text in (stated, options.unit) if text}
    unit = units.pop() if len(units) == 1 else None
    if unit is None or unit.si != "meters":
        raise SettingError(
            f"{path.name} states {f'the unit {stated[:20]!r}' if stated else 'no unit'}"
            f"{f', and `unit` is {options.unit}' if options.unit else ''}. "
            "One unit of length is needed, from the file or from an option such as `unit: mm`."
        )
    return unit.factor


def _voltage(path: Path, stated: str, notes: list[str]) -> Unit:
    unit = parse_unit(stated)
    if unit and unit.si == "volts":
        return unit
    notes.append(f"{path.name} states no unit of voltage, so its analog channels are in arbitrary units.")
    return Unit(1.0, "a.u.")


def _markers(path: Path, titles: list[str]) -> tuple[tuple[str, ...], list[int]]:
    """The markers' names, and the columns of their x, y and z in turn."""
    markers: dict[str, dict[str, int]] = {}
    for index, title in enumerate(titles):
        match = _AXIS_TITLE.fullmatch(title)
        if match is None or markers.setdefault(match[1], {}).setdefault(match[2].lower(), index) != index:
            raise FormatError(
                f"{path.name}: the title {title[:40]!r} is repeated. Give each marker a name of its own."
            )
    if lacking := [marker for marker, axes in markers.items() if len(axes) != 3]:
        raise FormatError(f"{path.name} lacks x, y or z of {lacking[0]}. Export it again with all three.")
    return tuple(markers), [axes[axis] for axes in markers.values() for axis in "xyz"]


def read_c3d_export(name: FileName, options: OptotrakOptions, notes: list[str]) -> list[OptotrakData]:
    path = name.path
    try:
        file = parse_c3d(path.read_bytes(), partial=True)
    except DamageError as error:
        raise FormatError(f"{path.name} cannot be read as a C3D export: {error}. Export it again.") from error
    if file.parameters.number("TRIAL:TP") is not None:
        raise FormatError(f"{path.name} is one trial of a KINARM exam. Give the exam's `.zip` file instead.")
    frames, count, _ = file.points.shape
    if frames < file.stated_frames:
        fault = f"{path.name} holds {frames} whole frames, but its header says {file.stated_frames}."
        _wrong_count(fault, options.salvage, notes)
    positions = np.where(file.points[:, :, 3:] < 0, np.nan, with_nan(file.points[:, :, :3]))
    units = file.parameters.texts("POINT:UNITS") or [""]
    scales = tuple(_meters(path, units[k if len(units) >= count else 0], options) for k in range(count))
    numbers = np.arange(frames) + max(file.first_frame - 1.0, 0)
    streams = [
        OptotrakData(
            path,
            MARKERS,
            positions,
            file.rate,
            "meters",
            scales,
            _labels(file, "POINT", count),
            frames=numbers,
            device=_maker(file, len(units) == count),
        )
    ]
    return [*streams, _c3d_analog(path, file, notes)] if file.analog.size else streams


def _maker(file: C3D, unit_for_each: bool) -> Device | None:
    """None for NDI. Its exports name no maker, but they alone give each marker a unit of its own."""
    company, software = (file.parameters.text(f"MANUFACTURER:{key}") for key in ("COMPANY", "SOFTWARE"))
    if re.search(r"northern digital|\bndi\b", company, re.IGNORECASE) or (unit_for_each and not company):
        return None
    return Device(company or "unknown", software or "unknown", "Motion capture, read from a C3D file.")


def _labels(file: C3D, group: str, count: int) -> tuple[str, ...] | None:
    labels = tuple(file.parameters.texts(f"{group}:LABELS")[:count])
    return labels if len(set(labels)) == count and all(labels) else None


def _c3d_analog(path: Path, file: C3D, notes: list[str]) -> OptotrakData:
    frames, per_frame, count = file.analog.shape

    def each(key: str, default: float) -> Floats:
        return np.append(file.parameters.numbers(f"ANALOG:{key}"), [default] * count)[:count]

    stated = set(file.parameters.texts("ANALOG:UNITS")[:count])
    unit = _voltage(path, stated.pop() if len(stated) == 1 else "", notes)
    scales = each("SCALE", 1) * (file.parameters.number("ANALOG:GEN_SCALE") or 1) * unit.factor
    offsets = each("OFFSET", 0) % 2**16 if file.analog.dtype.kind == "u" else each("OFFSET", 0)
    samples = with_nan(file.analog.reshape(-1, count).astype(np.float32)) - offsets.astype(np.float32)
    numbers = np.arange(frames * per_frame) + max(file.first_frame - 1.0, 0) * per_frame
    labels = _labels(file, "ANALOG", count)
    return OptotrakData(
        path, "odau1", samples, file.rate * per_frame, unit.si, tuple(scales.tolist()), labels, frames=numbers
    )
