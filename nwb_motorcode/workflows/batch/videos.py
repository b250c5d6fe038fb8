"""Puts a session's videos beside its NWB file, where DANDI looks for them."""

import shutil
from collections.abc import Mapping
from pathlib import Path, PurePosixPath

from nwb_motorcode.core.errors import DamagedFileError
from nwb_motorcode.storage.external_files import links_of
from nwb_motorcode.storage.files import open_nwb
from nwb_motorcode.storage.guarded_hdf5 import guarded_hdf5
from nwb_motorcode.workflows.batch.fingerprints import checksum
from nwb_motorcode.workflows.batch.names import dandi_label


def gather_videos(nwb: Path, checksums: Mapping[Path, str]) -> dict[str, str]:
    """Copies the videos into a folder named after the file, and links to the copies.

    Returns the checksum of each copy, by its path from the file's folder.
    """
    with open_nwb(nwb) as file:
        if next(links_of(file), None) is None:
            return {}
    known, copies = {path.resolve(): digest for path, digest in checksums.items()}, {}
    with guarded_hdf5(nwb, "r+") as (file, _):
        for number, (dataset, row, link) in enumerate(list(links_of(file))):
            source = (nwb.parent / link).resolve()
            camera = dandi_label(PurePosixPath(dataset.name).parent.name)[:40]
            dataset[row] = name = f"{nwb.stem}/{camera}_external_file_{number}{Path(link).suffix.lower()}"
            (nwb.parent / name).parent.mkdir(exist_ok=True)
            copies[name] = checksum(shutil.copyfile(source, nwb.parent / name))
            if copies[name] != known[source]:
                raise DamagedFileError(f"{source} changed while it was copied. Run the batch again.")
    return copies
