"""Copies an NWB file without its raw voltages, or with little else.

Datasets are copied as stored, compression included, so content of any extension arrives unchanged.
"""

import posixpath
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import h5py
import numpy as np

from nwb_motorcode.core.phrases import listed
from nwb_motorcode.core.progress import progress
from nwb_motorcode.core.typing import Array
from nwb_motorcode.storage.atomic import check_output, whole_or_nothing
from nwb_motorcode.storage.contents import Item, is_emg, list_items
from nwb_motorcode.storage.external_files import relink
from nwb_motorcode.storage.files import PathOrUrl, file_name, is_url, open_nwb, reading
from nwb_motorcode.storage.guarded_hdf5 import guarded_hdf5

Part = Literal["processed", "raw"]
_PIECE_BYTES = 2**25


def copy_nwb(
    source: PathOrUrl,
    output: Path | str,
    *,
    keep: Part = "processed",
    overwrite: bool = False,
    raw_snippets: bool = False,
) -> list[str]:
    """Write a part of `source` as a new file with a new identifier, and return notes on what was left out.

    Parameters
    ----------
    keep
        ``processed`` is everything but the raw voltages, which are the ElectricalSeries in acquisition.
        ``raw`` is those voltages with the file's metadata, electrodes and invalid times.
    raw_snippets
        Count the snippets of spikes as raw voltages. The units keep their mean waveforms.
    """
    copying = new_copy(source, Path(output), keep, overwrite=overwrite, raw_snippets=raw_snippets)
    with copying as (_, _, notes):
        return notes


@contextmanager
def new_copy(
    source: PathOrUrl, output: Path, keep: Part, *, overwrite: bool, raw_snippets: bool = False
) -> Iterator[tuple[h5py.File, h5py.File, list[str]]]:
    """Yield the original, the copy and the notes. The copy takes its name if the block succeeds."""
    check_output(output, overwrite=overwrite, inputs=[] if is_url(source) else [Path(source)])
    with (
        whole_or_nothing(output, overwrite=overwrite) as scratch,
        open_nwb(source) as original,
        guarded_hdf5(scratch, "w") as (copy, check),
    ):
        notes = _fill(original, copy, file_name(source), keep, check, raw_snippets)
        if not is_url(source):
            relink(copy, Path(source).resolve().parent, scratch.parent)
        yield original, copy, notes


def _fill(
    original: h5py.File, copy: h5py.File, name: str, keep: Part, check: Callable[[], None], raw_snippets: bool
) -> list[str]:
    with reading(original, name):
        voltages = raw_voltages(original, snippets=raw_snippets)
        copier = Copier(
            original, copy, set(voltages) if keep == "processed" else _all_but(voltages, original), check
        )
        copier.run()
        del copy["identifier"]
        copy["identifier"] = str(uuid.uuid4())
        copy.attrs["object_id"] = str(uuid.uuid4())
    notes = [f"{path} was kept, since other content refers to it." for path in copier.needed]
    if keep == "processed" and copier.left_out:
        notes.append(
            f"The copy of {name} leaves out its raw voltages: {listed(sorted(copier.left_out), 20)}."
        )
    return notes + copier.notes


def raw_voltages(file: h5py.File, *, snippets: bool = False) -> list[str]:
    """The paths of the series that a ``processed`` copy leaves out."""
    return [
        item.path for item in list_items(file) if _is_raw_voltage(item) or (snippets and item.is_snippets)
    ]


def _is_raw_voltage(item: Item) -> bool:
    in_acquisition = item.folder == "/acquisition"
    return in_acquisition and item.is_voltage and "SpikeEventSeries" not in item.types and not is_emg(item)


def _all_but(voltages: list[str], file: h5py.File) -> set[str]:
    folders = {"acquisition", "analysis", "events", "intervals", "processing", "scratch"}
    for path in voltages:  # Of a folder that holds some of them, the rest is left out.
        while (path := posixpath.dirname(path)).count("/") > 1:
            folders.add(path[1:])
    paths = {f"/{folder}/{name}" for folder in folders for name in file.get(folder, ())}
    paths -= {f"/{folder}" for folder in folders}
    paths |= {"/units", "/general/task/control/signal"}  # The link would bring all of the behaviour along.
    return paths - {*voltages, "/intervals/invalid_times"}


def holds_references(dtype: np.dtype[Any]) -> bool:
    if dtype.names:
        return any(holds_references(dtype[field]) for field in dtype.names)
    return h5py.check_ref_dtype(dtype) is not None


def reference_cells(values: Array) -> Iterator[tuple[Array, tuple[int, ...]]]:
    """Each reference, as the array or the field of it that holds one, and its place there."""
    for field in [values[name] for name in values.dtype.names] if values.dtype.names else [values]:
        if holds_references(field.dtype):
            yield from ((field, place) for place in np.ndindex(field.shape))


class Copier:
    """Copies groups and datasets as they are stored, and points their references at the copies."""

    def __init__(
        self, original: h5py.File, copy: h5py.File, left_out: set[str], check: Callable[[], None]
    ) -> None:
        self.original, self.copy, self.left_out = original, copy, left_out
        self.check = check
        """Raises if the disk has filled."""
        self.needed: list[str] = []
        self.notes: list[str] = []
        self.places: dict[Any, str] = {}
        """The path in the copy of each object copied so far."""
        self.unfinished: list[tuple[Any, str]] = []

    def run(self) -> None:
        self.node(self.original["/"], "/")
        while self.unfinished:  # References can be set only once their targets exist.
            self.finish(*self.unfinished.pop())

    def node(self, node: Any, path: str) -> None:
        self.check()
        if node.id in self.places:
            self.copy[path] = self.copy[self.places[node.id]]
            return
        self.places[node.id] = path
        self.unfinished.append((node, path))
        if isinstance(node, h5py.Group):
            self.copy.require_group(path)
            for name in node:
                if (child := posixpath.join(path, name)) not in self.left_out:
                    self.child(node, name, child)
        elif holds_references(node.dtype):
            self.copy.create_dataset(
                path, node.shape, node.dtype, chunks=node.chunks, maxshape=node.chunks and node.maxshape
            )
        elif node.id.get_storage_size() > _PIECE_BYTES and not (node.dtype.hasobject or node.external):
            self.in_pieces(node, path)
        else:
            self.copy.copy(node, path, without_attrs=True)

    def in_pieces(self, dataset: h5py.Dataset, path: str) -> None:
        """Copy a large dataset so that a full disk or Ctrl-C can stop it."""
        source = dataset.id
        twin = h5py.h5d.create(
            self.copy.id,
            path.encode(),
            source.get_type().copy(),
            source.get_space(),
            source.get_create_plist(),
        )
        offsets: list[tuple[int, ...]] = []
        if dataset.chunks:
            source.chunk_iter(lambda chunk: offsets.append(chunk.chunk_offset))
        rows = max(1, len(dataset) * _PIECE_BYTES // dataset.nbytes)
        with progress(f"Copying {path}", len(offsets) or len(dataset)) as advance:
            for offset in offsets:
                skipped_filters, stored = source.read_direct_chunk(offset)
                twin.write_direct_chunk(offset, stored, skipped_filters)
                self.check()
                advance(1)
            for start in () if dataset.chunks else range(0, len(dataset), rows):
                self.copy[path][start : start + rows] = dataset[start : start + rows]
                self.check()
                advance(rows)

    def child(self, group: h5py.Group, name: str, path: str) -> None:
        link = group.get(name, getlink=True)
        if isinstance(link, h5py.HardLink):
            self.node(group[name], path)
        elif isinstance(link, h5py.ExternalLink):
            self.copy[path] = link
            self.notes.append(
                f"{path} is a link to the file {link.filename}, which must lie beside the copy too."
            )
        else:
            target = posixpath.normpath(posixpath.join(posixpath.dirname(path), link.path))
            if self.omitted(target) and isinstance(group.get(name), h5py.Dataset):
                self.node(group[name], path)  # Such as timestamps that were shared with the voltages.
            else:
                self.copy[path] = h5py.SoftLink(link.path)
                self.require(target)

    def omitted(self, path: str) -> str | None:
        return next((root for root in self.left_out if f"{path}/".startswith(f"{root}/")), None)

    def require(self, path: str) -> None:
        if (root := self.omitted(path)) and root in self.original:
            self.left_out.remove(root)
            self.needed.append(root)
            self.node(self.original[root], root)

    def finish(self, node: Any, path: str) -> None:
        twin = self.copy[path]
        for key in node.attrs:
            dtype = node.attrs.get_id(key).dtype
            value = self.repointed(node.attrs[key], dtype)
            twin.attrs.create(key, value, dtype=dtype)
        if isinstance(node, h5py.Dataset) and node.size and holds_references(node.dtype):
            twin[...] = self.repointed(node[...], node.dtype)

    def repointed(self, value: Any, dtype: np.dtype[Any]) -> Any:
        if not holds_references(dtype):
            return value
        values = np.array(value, dtype=dtype)
        for field, place in reference_cells(values):
            field[place] = self.reference(field[place])
        return values

    def reference(self, reference: h5py.Reference) -> h5py.Reference:
        if not reference:
            return reference
        target = self.original[reference]
        if target.id not in self.places:
            self.require(target.name)
        place = self.places[target.id].encode()
        if isinstance(reference, h5py.RegionReference):
            region = h5py.h5r.get_region(reference, self.original.id)
            return h5py.h5r.create(self.copy.id, place, h5py.h5r.DATASET_REGION, region)
        return h5py.h5r.create(self.copy.id, place, h5py.h5r.OBJECT)
