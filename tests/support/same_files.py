"""Compares two NWB files object by object."""

import h5py
import numpy as np

_OF_EACH_FILE = ("identifier", "file_create_date", "specifications", "general/conversion")


def differences(one, other, *, ignored=(), rtol=1e-9):
    """A line for each. Identities, records and the order of columns do not count."""
    with h5py.File(one) as first, h5py.File(other) as second:
        a, b = (dict(_contents(file, (*_OF_EACH_FILE, *ignored))) for file in (first, second))
        found = [f"only in {one if key in a else other}: {key}" for key in sorted(a.keys() ^ b.keys())]
        return found + [
            f"{key}: {str(a[key])[:200]} != {str(b[key])[:200]}"
            for key in sorted(a.keys() & b.keys())
            if not _same(a[key], b[key], rtol)
        ]


def _contents(file, ignored, path=""):
    for name in file[path or "/"]:
        if (own := f"{path}/{name}")[1:].startswith(ignored):
            continue
        node, link = file[own], file.get(own, getlink=True)
        if isinstance(link, h5py.SoftLink) and isinstance(node, h5py.Group):
            yield own, link.path
            continue
        for key, value in node.attrs.items():
            if key != "object_id":
                yield f"{own}@{key}", sorted(value) if key == "colnames" else _plain(file, value)
        if isinstance(node, h5py.Group):
            yield own, "group"
            yield from _contents(file, ignored, own)
        else:
            yield own, _plain(file, node[()])


def _plain(file, value):
    if isinstance(value, h5py.Reference):
        return file[value].name
    if isinstance(value, np.ndarray) and value.dtype == object:
        return [_plain(file, each) for each in value]
    return value.decode() if isinstance(value, bytes) else value


def _same(a, b, rtol):
    a, b = np.asarray(a), np.asarray(b)
    if a.shape != b.shape or (a.dtype.kind in "biuf") != (b.dtype.kind in "biuf"):
        return False
    if a.dtype.kind not in "biuf":
        return np.array_equal(a, b)
    a, b, rtol = a.astype(float), b.astype(float), max(rtol, 1e-5 * (np.float32 in (a.dtype, b.dtype)))
    size = np.abs(b[np.isfinite(b)]).max(initial=0)
    return np.allclose(a, b, rtol=0, atol=rtol * size, equal_nan=True)
