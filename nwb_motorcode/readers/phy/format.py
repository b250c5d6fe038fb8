"""A folder of Kilosort or Phy.

SpikeInterface's reader is not used: up to 0.105 it runs ``params.py`` as a program, and it drops the spikes
of any cluster that one of the folder's tables does not list.
"""

import csv
import io
import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from nwb_motorcode.core.errors import DamagedFileError, FormatError, MissingFileError
from nwb_motorcode.core.typing import Ints
from nwb_motorcode.readers.base.descriptions import SorterOutput
from nwb_motorcode.readers.base.format import Format
from nwb_motorcode.readers.base.model import Device, Source, SpikeTrain
from nwb_motorcode.readers.bridge.calls import blamed_on
from nwb_motorcode.readers.bridge.clusters import sorted_train
from nwb_motorcode.readers.bridge.options import SortOptions
from nwb_motorcode.readers.phy.peaks import peak_columns
from nwb_motorcode.readers.text.encodings import read_text

_NUMBER = r"(\d+\.?\d*(?:e\+?\d\d?)?)\s*(?:#.*)?"
_RENAMED = {"group": "quality"}


def _claims(path: Path) -> bool:
    return path.is_dir() and (path / "spike_times.npy").is_file() and (path / "params.py").is_file()


def read_phy(path: Path, options: SortOptions) -> Source:
    folder = path if path.is_dir() else path.parent
    curated = folder / "spike_clusters.npy"
    files = [folder / "params.py", folder / "spike_times.npy"]
    files.append(curated if curated.exists() else folder / "spike_templates.npy")
    if missing := [file.name for file in files if not file.is_file()]:
        raise MissingFileError(
            f"{folder.name} has no {missing[0]}. Name the folder that Kilosort or Phy wrote."
        )
    params = read_text(files[0])
    if not (rate := float(_parameter(params, "sample_rate", _NUMBER) or 0)):
        raise FormatError(f"params.py in {folder.name} needs a line such as `sample_rate = 30000.`. Add one.")
    clusters = _integers(files[2])
    if 0 <= clusters.min(initial=0) <= clusters.max(initial=0) < 2**16:
        clusters = clusters.astype(np.uint16)  # NumPy then sorts by radix.
    samples = _integers(files[1])
    if len(samples) != len(clusters):
        raise DamagedFileError(
            f"{files[1].name} has {len(samples):,} spikes but {files[2].name} {len(clusters):,}. "
            "Copy the whole folder again."
        )
    # The summary comes first: Phy's table of groups is the newer where the two disagree.
    tables = sorted(folder.glob("cluster_*.[tc]sv"), key=lambda table: (table.stem != "cluster_info", table))
    columns = {key: column for table in tables for key, column in _columns(table).items()}
    order = np.argsort(clusters, kind="stable").astype(np.min_scalar_type(len(clusters)))
    members = np.split(order, np.flatnonzero(np.diff(clusters[order])) + 1) if len(order) else []
    numbers = tuple(np.sort(samples[rows]) for rows in members)
    del samples
    trains: list[SpikeTrain] = []
    for rows, own in zip(members, numbers, strict=True):
        id = str(clusters[rows[0]])
        properties = {key: column[id] for key, column in columns.items() if id in column}
        trains.append(sorted_train(id, len(trains), own / rate, rate, properties))
    files += tables
    with blamed_on(folder.name):
        peaks = peak_columns(folder, trains, members, files)
    width = _parameter(params, "n_channels_dat", _NUMBER)
    sorter = SorterOutput(
        rate,
        None if options.zero_filled else numbers,
        peaks,
        (None,) * len(trains),
        width=int(float(width)) if width else None,
        origin=f"{_parameter(params, 'dat_path', '(.*)')} {'/'.join(folder.resolve().parts[-4:])}",
    )
    device = Device("unknown", "Kilosort or Phy", "A spike sorter's output.")
    return Source(
        folder.name, "phy", tuple(dict.fromkeys(files)), device, spikes=tuple(trains), sorter=sorter
    )


def _parameter(params: str, name: str, form: str) -> str:
    found = re.findall(rf"^{name}\s*=\s*{form}$", params, re.MULTILINE | re.IGNORECASE)
    return str(found[-1]) if found else ""


def _integers(path: Path) -> Ints:
    with blamed_on(path.name):
        # Mapped, so that a header that claims too much is refused before anything is allocated.
        values = np.load(path, mmap_mode="r", allow_pickle=False)
        if values.shape[:1] != (values.size,) or (values.dtype.kind not in "iu" and (values % 1 != 0).any()):
            raise FormatError(
                f"{path.name} does not hold one whole number per spike. Run the sorter's export again."
            )
        return np.array(values, np.int64).ravel()


def _columns(path: Path) -> dict[str, dict[str, float | str]]:
    """Each column of a table, by cluster id."""
    text = read_text(path)
    with blamed_on(path.name):
        rows = list(csv.reader(io.StringIO(text), delimiter="\t" if "\t" in text.partition("\n")[0] else ","))
    if not rows or rows[0][:1] not in (["cluster_id"], ["id"]):
        raise FormatError(f"{path.name} does not begin with the column `cluster_id`. Save it again from Phy.")
    columns: dict[str, dict[str, float | str]] = {}
    for number, title in enumerate(rows[0][1:], 1):
        cells = {row[0].strip(): row[number].strip() for row in rows[1:] if number < len(row)}
        try:
            columns[_RENAMED.get(title, title)] = {id: float(cell or math.nan) for id, cell in cells.items()}
        except ValueError:
            columns[_RENAMED.get(title, title)] = dict(cells)
    return columns


def _read(paths: Sequence[Path], options: SortOptions) -> list[Source]:
    return [read_phy(path, options) for path in paths]


FORMAT = Format("phy", "A sort by Kilosort or Phy (its folder)", _claims, _read, SortOptions, nested=True)
