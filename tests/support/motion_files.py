"""Small simulated exams and MATLAB files, and ways to read and to damage them."""

import itertools
import zipfile
from datetime import datetime

import h5py
import numpy as np
from hypothesis import settings
from hypothesis import strategies as st

from nwb_motorcode.readers.registry import format_named
from nwb_motorcode.simulation.files.kinarm import ExamTrial, write_kinarm

STARTED = datetime(2020, 5, 4, 10, 0, 0)
SEEDED = settings(derandomize=True, deadline=None, database=None, max_examples=120)
DAMAGE = st.tuples(
    st.lists(st.tuples(st.integers(0, 10**6), st.sampled_from([0, 1, 9, 34, 44, 127, 128, 255])), max_size=4),
    st.none() | st.integers(0, 10**6),
)


def damaged(data, damage):
    """Bytes with some replaced, and perhaps their end cut off."""
    changes, cut = damage
    data = bytearray(data)
    for place, value in changes:
        data[place % len(data)] = value
    return bytes(data if cut is None else data[: cut % len(data)])


def read_all(format_name, *paths, **options):
    reader = format_named(format_name)
    return reader.read(paths, reader.options.model_validate(options))


def read_one(format_name, *paths, **options):
    (source,) = read_all(format_name, *paths, **options)
    return source


def signal_of(source, name):
    return next(signal for signal in source.signals if signal.name == name)


def values(source, name):
    """A signal in its unit."""
    signal = signal_of(source, name)
    samples = np.concatenate([segment.samples[:] for segment in signal.segments])
    return samples * np.array([channel.scale for channel in signal.channels])


def times(source, name):
    return np.concatenate([segment.times() for segment in signal_of(source, name).segments])


def assert_sound(source):
    """What the writer relies on in any source."""
    for signal in source.signals:
        assert len(values(source, signal.name)) == len(times(source, signal.name)) > 0
        assert (np.diff(times(source, signal.name)) > 0).all()
    for record in (*source.spikes, *source.events):
        assert np.isfinite(record.times).all() and (np.diff(record.times) >= 0).all()


def trial(start, frames=20, **more):
    return ExamTrial(start, np.linspace([0.5, 2.0], [0.7, 2.1], frames), **more)


def exam(folder, trials=None, name="exam.kinarm", **more):
    write_kinarm(folder / name, trials or [trial(0), trial(1)], **{"started": STARTED, **more})
    return folder / name


def members_of(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def repack(path, members, compression=zipfile.ZIP_STORED):
    with zipfile.ZipFile(path, "w", compression) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def write_matlab_73(path, variables):
    """Write dicts as structs, lists as cells, text and matrices, as MATLAB's ``-v7.3`` does."""

    def store(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for key, field in value.items():
                store(node, key, field)
        elif type(value).__name__ == "Structs":  # Its fields are cells with no class.
            node, kind = group.create_group(name), "struct"
            for key in value[0]:
                del store(node, key, [element[key] for element in value]).attrs["MATLAB_class"]
        elif not isinstance(value, str | list) and not np.size(value):
            node, kind = group.create_dataset(name, data=np.zeros(2, "u8")), "double"
            node.attrs["MATLAB_empty"] = np.uint8(1)
        elif isinstance(value, list) or getattr(value, "dtype", None) == np.dtype(object):
            refs = file.require_group("#refs#")
            columns = [[item] for item in value] if isinstance(value, list) else value.T
            items = [[store(refs, str(next(numbers)), item).ref for item in column] for column in columns]
            node, kind = group.create_dataset(name, data=items, dtype=h5py.ref_dtype), "cell"
        elif isinstance(value, str):
            node, kind = group.create_dataset(name, data=np.array([[ord(c)] for c in value], "u2")), "char"
        else:
            node, kind = group.create_dataset(name, data=np.atleast_2d(value).T), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    numbers = itertools.count()
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            store(file, name, value)
    with path.open("r+b") as raw:
        raw.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
