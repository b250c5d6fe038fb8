"""HDF5's shuffle and gzip filters, applied by us: HDF5's own run on one thread, and slowly."""

import struct

import numpy as np
from isal import isal_zlib

from nwb_motorcode.core.typing import Array

_ZLIB_HEADER: bytes | memoryview = b"\x78\x01"
_STORED_HEADER = struct.Struct("<BHH")  # Not the last block; its length; the length's complement.
_STORED_BYTES = 0xFFFF
_PROBE_BYTES = 8192


def encode(block: Array, chunk_shape: tuple[int, ...]) -> bytes:
    """A block as a stored chunk. One at a dataset's edge is padded with zeros, as HDF5 requires."""
    if block.shape != chunk_shape:
        block = np.pad(block, [(0, full - part) for full, part in zip(chunk_shape, block.shape, strict=True)])
    elif block.ndim == 2 and block.strides[1] == block.itemsize:
        block = as_items(block).copy().view(block.dtype)
    return _deflate(_shuffle(np.ascontiguousarray(block, block.dtype.newbyteorder("<")).ravel()))


def as_items(rows: Array) -> Array:
    """A view with each row as one item, which NumPy moves several times faster."""
    return rows.view(f"V{rows.shape[1] * rows.itemsize}")[:, 0]


def _shuffle(values: Array) -> Array:
    """A plane of all the lowest bytes, then one of the next, and so on."""
    if values.itemsize != 2:
        return np.ascontiguousarray(values.view(np.uint8).reshape(len(values), -1).T)
    # Casts are vectorised, and several times faster than a transposing copy.
    planes, raw = np.empty((2, len(values)), np.uint8), values.view(np.uint8)
    np.copyto(planes[0], raw.view("<u2"), casting="unsafe")
    np.copyto(planes[1, :-1], raw[1:-1].view("<u2"), casting="unsafe")  # A byte on, the high ones are low.
    planes[1, -1] = raw[-1]
    return planes


def _deflate(planes: Array) -> bytes:
    """A zlib stream (RFC 1950, 1951). Low bytes that are noise go in stored blocks, which halves the time."""
    noisy = 0
    while noisy < len(planes) - 1 and _is_noise(planes[noisy]):
        noisy += 1
    plain, parts = planes[:noisy].ravel().data, [_ZLIB_HEADER]
    for start in range(0, len(plain), _STORED_BYTES):
        part = plain[start : start + _STORED_BYTES]
        parts += [_STORED_HEADER.pack(0, len(part), len(part) ^ 0xFFFF), part]
    parts.append(isal_zlib.compress(planes[noisy:].data, 1, wbits=-15))
    return b"".join([*parts, isal_zlib.adler32(planes.data).to_bytes(4, "big")])


def _is_noise(plane: Array) -> bool:
    middle = len(plane) // 2
    probe = plane[middle : middle + _PROBE_BYTES]
    return len(isal_zlib.compress(probe.data, 1)) > 0.98 * len(probe)
