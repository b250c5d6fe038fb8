"""Puts a session's videos beside its NWB file, where DANDI looks for them."""

import shutil
from collections.abc import Mapping
from pathlib import Path, PurePosixPath

import h5py

from nwb_motorcode.core.errors import DamagedFileError
from nwb_motorcode.storage.atomic import whole_or_nothing
from nwb_motorcode.storage.external_files import links_of
from nwb_motorcode.storage.files import open_nwb
from nwb_motorcode.storage.guarded_hdf5 import guarded_hdf5
from nwb_motorcode.workflows.batch.fingerprints import checksum
from nwb_motorcode.workflows.batch.names import dandi_label


def gather_videos(nwb: Path, checksums: Mapping[Path, str]) -> dict[str, str]:
    """Copies the videos of a new file into a folder named after it, and links to the copies."""
    with open_nwb(nwb) as file:
        if next(links_of(file), None) is None:
            return {}
    with guarded_hdf5(nwb, "r+") as (file, _):
        return copy_videos(file, nwb.parent, nwb, checksums)


def copy_videos(file: h5py.File, folder: Path, final: Path, checksums: Mapping[Path, str]) -> dict[str, str]:
    """Of those that were just read. `folder` is where the file lies, and `final` where it is going to.

    Returns the checksum of each copy, by its path from there.
    """
    known, copies = {path.resolve(): digest for path, digest in checksums.items()}, {}
    for number, (dataset, row, link) in enumerate(list(links_of(file))):
        if (source := (folder / link).resolve()) not in known:
            continue
        camera = dandi_label(PurePosixPath(dataset.name).parent.name)[:40]
        dataset[row] = name = f"{final.stem}/{camera}_external_file_{number}{Path(link).suffix.lower()}"
        copy, copies[name] = final.parent / name, known[source]
        if not (copy.is_file() and checksum(copy) == known[source]):
            with whole_or_nothing(copy, overwrite=False) as scratch:
                if checksum(shutil.copyfile(source, scratch)) != known[source]:
                    raise DamagedFileError(f"{source} changed while it was copied. Run the batch again.")
    return copies
