"""A simulated disk: it records what is done to a file, and gives the states that a crash could leave."""

import os
from contextlib import contextmanager
from itertools import pairwise
from typing import NamedTuple

import h5py
import numpy as np
import pytest

from nwb_motorcode.storage.raw_file import RawFile

SECTOR = 512


class Step(NamedTuple):
    kind: str
    offset: int = 0
    data: bytes = b""


@contextmanager
def recorded(before_step=lambda number: None):
    """Yield the list of every write, resize and sync. `before_step` may raise, to make one fail."""
    steps = []

    def watch(kind):
        real = getattr(RawFile, kind)

        def watched(file, offset=None, data=None):
            steps.append(Step(kind, offset or 0, b"" if data is None else bytes(data)))
            before_step(len(steps) - 1)
            real(file, *(each for each in (offset, data) if each is not None))

        patch.setattr(RawFile, kind, watched)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", lambda _: None)
        for kind in ("write_at", "resize", "sync"):
            watch(kind)
        yield steps


def replayed(start, steps):
    state = bytearray(start)
    for kind, offset, data in steps:
        state += bytes(max(offset - len(state), 0))
        if kind == "resize":
            del state[offset:]
        state[offset : offset + len(data)] = data
    return bytes(state)


def after_power_loss(start, steps, random):
    """Of what was not synced, the disk keeps nothing, all but one recent step, one alone, or some sectors."""
    synced = max((place + 1 for place, step in enumerate(steps) if step.kind == "sync"), default=0)
    durable, unsynced = replayed(start, steps[:synced]), steps[synced:]
    sectors = [part for step in unsynced for part in _by_sector(step)]
    some = [part for part in sectors if random.random() < 0.5]
    for kept in ([], unsynced[-1:], unsynced[:-2] + unsynced[-1:], unsynced[1:], some):
        yield replayed(durable, kept)


def _by_sector(step):
    end = step.offset + len(step.data)
    edges = [step.offset, *range((step.offset // SECTOR + 1) * SECTOR, end, SECTOR), end]
    for first, last in pairwise(edges):
        yield Step(step.kind, first, step.data[first - step.offset : last - step.offset])


def contents(path):
    """Every dataset and attribute as plain h5py reads them, with references as the paths they point to."""

    def plain(value):
        if isinstance(value, h5py.Reference):
            return file[value].name
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return str(value.dtype), value.tobytes()
        return [plain(each) for each in value] if isinstance(value, np.ndarray | np.void) else repr(value)

    def note(name, node):
        found.update({f"{name}@{key}": plain(value) for key, value in node.attrs.items()})
        if isinstance(node, h5py.Dataset):
            found[name] = plain(node[()]), node.compression

    found = {}
    with h5py.File(path) as file:
        note("", file)
        file.visititems(note)
    return found
