"""In which column of the sorted file each cluster is largest."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from nwb_motorcode.core.typing import Array, Ints
from nwb_motorcode.readers.base.model import SpikeTrain


def peak_columns(
    folder: Path, trains: Sequence[SpikeTrain], members: Sequence[Ints], files: list[Path]
) -> tuple[int | None, ...]:
    """From Phy's `ch` or the templates. `members` are each cluster's rows; `files` gains those read."""

    def load(name: str) -> Array | None:
        if not (path := folder / f"{name}.npy").is_file():
            return None
        files.append(path)
        return np.asarray(np.load(path, mmap_mode="r", allow_pickle=False))

    mapped = load("channel_map")
    columns = None if mapped is None else mapped.ravel().astype(int).tolist()
    stated = [train.properties.get("ch") for train in trains]
    chs = [int(ch) if isinstance(ch, float) and ch.is_integer() and ch >= 0 else None for ch in stated]
    if None not in chs and (columns is None or columns == list(range(len(columns)))):
        return tuple(chs)
    templates, used = load("templates"), load("spike_templates")
    if templates is not None and used is not None:
        # A sparse template lists its own channels. A dense one is whitened.
        sparse, unwhiten = load("template_ind"), load("whitening_mat_inv")
        chs = []
        for rows in members:
            number = int(np.bincount(used.ravel()[rows].astype(int)).argmax())
            shape = (
                templates[number] if sparse is not None or unwhiten is None else templates[number] @ unwhiten
            )
            peak = int(np.nan_to_num(np.ptp(shape, axis=0)).argmax())
            chs.append(peak if sparse is None else int(sparse[number, peak]))
    elif columns is None or set(chs) <= {None, *columns}:
        return tuple(chs)  # Phy 2 gives the file's column, and earlier versions a place in the channel map.
    return tuple(
        ch if ch is None or columns is None else columns[ch] if ch < len(columns) else None for ch in chs
    )
