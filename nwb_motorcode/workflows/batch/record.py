"""What a batch remembers of a session, and how its files take their names.

The record is saved before the files are renamed, and keeps what it knew of the earlier ones. Wherever a
kill falls, the next batch can therefore tell its own files from anyone else's.
"""

import os
import shutil
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Self

import h5py
from pydantic import BaseModel, ValidationError

from nwb_motorcode.core.errors import InputError, OutputError
from nwb_motorcode.core.interface import switch
from nwb_motorcode.core.phrases import listed, unused_name
from nwb_motorcode.results.reading import result_names
from nwb_motorcode.results.storing import identity_of
from nwb_motorcode.storage import editing
from nwb_motorcode.storage.atomic import whole_or_nothing
from nwb_motorcode.storage.files import open_nwb
from nwb_motorcode.storage.in_use import await_readers, replace_when_closed
from nwb_motorcode.storage.locking import only_writer
from nwb_motorcode.storage.recovery import recover
from nwb_motorcode.workflows.batch.fingerprints import InputFile, Sighting, checksum, sighting


class Record(BaseModel):
    settings: dict[str, str] = {}
    recipe: dict[str, Any] | None = None
    """As the batch stated it. Other updates may have added to the one in the file."""
    inputs: list[InputFile] = []
    verified: bool = False
    files: dict[str, str] = {}
    """The identity of each file, by its name. The first takes the analyses."""
    written: dict[str, list[str]] = {}
    """By name, the checksums of files as a batch left them. Only these are replaced unasked."""
    videos: list[str] = []
    """The paths of its videos, from the subject's folder. `written` has their checksums too."""
    converted_by: str = ""
    """The token of that batch."""
    updated_by: str = ""
    contents: str = ""
    notes: list[str] = []
    ready_for_dandi: bool | None = None
    """None until the files have been checked."""
    findings: list[str] = []

    @classmethod
    def load(cls, path: Path) -> Self:
        """With no record that can be read, no file counts as the batch's own."""
        try:
            return cls.model_validate_json(path.read_bytes())
        except (FileNotFoundError, ValidationError):
            return cls()

    def save(self, path: Path) -> None:
        with whole_or_nothing(path, overwrite=True) as scratch:
            scratch.write_text(self.model_dump_json(indent=1), encoding="utf-8")

    def describes(self, files: list[Path]) -> bool:
        """Whether its files are all there, and no earlier ones. Results may have been added to them."""
        present = {path.name: path for path in files if path.name in self.written}
        return present.keys() == self.files.keys() and all(
            identity(path) == self.files[name] for name, path in present.items()
        )

    def owns(self, path: Path) -> bool:
        return path.name in self.written and checksum(path) in self.written[path.name]

    def refusal(self, path: Path) -> InputError:
        """Why a file that it does not own is left alone."""
        if path.name not in self.files or identity(path) != self.files[path.name]:
            return OutputError(
                f"{path} was not written by a batch. Move it, or pass {switch('overwrite')} to replace it."
            )
        runs = listed(result_names(path))
        return OutputError(
            f"{path} is out of date, but was changed after the batch wrote it"
            f"{f' (it holds the results {runs})' if runs else ''}. "
            f"Move it, or pass {switch('overwrite')} to replace it."
        )


def identity(path: Path) -> str | None:
    """None for what is no NWB file. One that another program holds open for writing is refused."""
    recover(path)
    try:
        with h5py.File(path, "r") as file:
            return identity_of(file)
    except (BlockingIOError, PermissionError):
        with open_nwb(path) as file:
            return identity_of(file)
    except (OSError, KeyError):
        return None


def set_aside_if_cut_short(path: Path) -> Path | None:
    """The new name of a file that lost its end, as in an interrupted copy."""
    recover(path)
    try:
        h5py.File(path, "r").close()
    except OSError as error:
        if "truncated file" in str(error) or not path.stat().st_size:
            taken = {other.name for other in path.parent.iterdir()}
            return path.rename(path.with_name(unused_name(f"{path.name}.damaged", taken)))
    return None


def publish(
    record: Record, record_path: Path, made: Mapping[Path, Path], seen: Mapping[Path, Sighting]
) -> None:
    """Save the record, move what was `made` to its key, and remove the rest of what was `seen`."""
    with ExitStack() as locks:
        for path in sorted({*made, *seen}):
            path.parent.mkdir(parents=True, exist_ok=True)
            locks.enter_context(only_writer(path))
            if sighting(path) != seen.get(path):
                raise OutputError(f"{path} was changed by another program meanwhile. Run the batch again.")
            if path.exists():
                await_readers(path)
        record.save(record_path)
        for path, scratch in made.items():
            replace_when_closed(scratch, path)
        for path in seen.keys() - made.keys():
            path.unlink()
    for path in seen.keys() - made.keys():
        with suppress(OSError):  # A folder of videos that is now empty.
            path.parent.rmdir()


def to_edit(path: Path, scratch: Path) -> Path:
    """A large file itself. For a small one a link in `scratch`, whose edit makes a copy for `put_back`."""
    if path.stat().st_size >= editing.IN_PLACE_FROM_BYTES:
        return path
    scratch.mkdir(exist_ok=True)
    try:
        os.link(path, scratch / path.name)
    except OSError:
        shutil.copy(path, scratch / path.name)
    return scratch / path.name


def put_back(
    record: Record, record_path: Path, edited: Mapping[Path, Path], seen: Mapping[Path, Sighting]
) -> None:
    """As `publish`, where some files may have been edited in place."""
    made = {path: own for path, own in edited.items() if path != own}
    publish(
        record, record_path, made, {path: own for path, own in seen.items() if path not in edited.values()}
    )
