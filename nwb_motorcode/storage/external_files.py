"""The videos that an NWB file links to, by paths that start from its own folder."""

import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath, PureWindowsPath

import h5py

from nwb_motorcode.core.errors import OutputError
from nwb_motorcode.storage.contents import list_items, load


def link_to(path: Path, folder: Path) -> str:
    """The way from a folder to a file. A link's own name is kept, since its target may be a cache's."""
    try:
        return Path(os.path.relpath(path.parent.resolve() / path.name, folder.resolve())).as_posix()
    except ValueError:  # Windows has no way from one drive to another.
        raise OutputError(
            f"{path.name} is on another drive than {folder}, so an NWB file there could not link to it. "
            "Write to the video's drive, or copy the video."
        ) from None


def links_of(file: h5py.File) -> Iterator[tuple[h5py.Dataset, int, str]]:
    """Each relative path, with the dataset and the row that hold it."""
    for item in list_items(file):
        if (dataset := item.group.get("external_file")) is not None:
            for row, link in enumerate(load(dataset)):
                if "://" not in link and not (
                    PurePosixPath(link).is_absolute() or PureWindowsPath(link).drive
                ):
                    yield dataset, row, link


def relink(file: h5py.File, old_folder: Path, new_folder: Path) -> None:
    """Keeps the links of a file true that is copied to another folder."""
    if old_folder.resolve() != new_folder.resolve():
        for dataset, row, link in list(links_of(file)):
            if h5py.check_string_dtype(dataset.dtype).length is None:
                dataset[row] = link_to(old_folder / link, new_folder)
