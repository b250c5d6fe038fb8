"""Writes the same variables in each kind of container, with another library's writer if there is one."""

import struct

import h5py
import numpy as np
import openpyxl
import scipy.io

from tests.support.motion_files import write_matlab_73


class Structs(list):
    """A struct array. A plain list is a cell."""


def _for_scipy(value):
    if isinstance(value, dict):
        return {key: _for_scipy(inner) for key, inner in value.items()}
    if isinstance(value, Structs):
        records = np.empty((1, len(value)), [(key, object) for key in value[0]])
        for index, element in enumerate(value):
            records[0, index] = tuple(map(_for_scipy, element.values()))
        return records
    return np.fromiter(map(_for_scipy, value), object) if isinstance(value, list) else value


def matlab(path, variables):
    scipy.io.savemat(path, _for_scipy(variables), do_compression=True)
    return path


def matlab_73(path, variables):
    write_matlab_73(path, variables)
    return path


def hdf5(path, variables):
    """A list becomes a group with a numbered member for each element."""

    def store(group, name, value):
        if isinstance(value, dict | list):
            inner = group.create_group(name)
            for key, item in value.items() if isinstance(value, dict) else enumerate(value):
                store(inner, str(key), item)
        else:
            group[name] = value

    with h5py.File(path, "w") as file:
        for name, value in variables.items():
            store(file, name, value)
    return path


def bhv2(path, variables):
    def variable(name, value):
        def head(kind, *shape):
            texts = (struct.pack("<Q", len(text)) + text.encode() for text in (name, kind))
            return b"".join(texts) + struct.pack(f"<{len(shape) + 1}Q", len(shape), *shape)

        if isinstance(value, dict | Structs):
            elements = [value] if isinstance(value, dict) else value
            fields = b"".join(variable(*field) for element in elements for field in element.items())
            return head("struct", 1, len(elements)) + struct.pack("<Q", len(elements[0])) + fields
        if isinstance(value, list):
            return head("cell", 1, len(value)) + b"".join(variable("", item) for item in value)
        if isinstance(value, str):
            return head("char", 1, len(value)) + value.encode()
        matrix = np.atleast_2d(np.asarray(value, float))
        return head("double", *matrix.shape) + matrix.tobytes("F")

    path.write_bytes(b"".join(variable(*pair) for pair in variables.items()))
    return path


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    book.save(path)
    return path


def reaches(starts=(2.0, 5.5, 9.25), lengths=(30, 41, 35)):
    """Trials at 100 Hz. The hand's x is 100 times the trial's index plus the row's; times are in ms."""
    return Structs(
        {
            "t0": 1000 * start,
            "go": 100.0 + index,
            "side": "left" if index % 2 else "right",
            "arm": {"xy": np.column_stack([100.0 * index + np.arange(length), -np.arange(length)])},
            "unit": Structs(
                {"spikeTimes": np.array(own)} for own in ([10.0 + index, 250], [20.0, 30][:index])
            ),
            "codes": {"times": np.array([0.0, 200]), "numbers": np.array([9.0, 18])},
        }
        for index, (start, length) in enumerate(zip(starts, lengths, strict=True))
    )


REACHES = {
    "per_trial": "R",
    "trial_start": "t0",
    "time_unit": "ms",
    "rate": "100 Hz",
    "signals": {"hand": {"columns": "arm.xy", "unit": "cm"}},
    "spikes": {"time": "unit.spikeTimes"},
    "events": {"words": {"time": "codes.times", "code": "codes.numbers"}},
    "trials": {"go_cue_time": "go", "side": "side"},
}
