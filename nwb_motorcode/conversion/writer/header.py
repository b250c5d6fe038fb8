"""Writes what the file says about itself: the session, the subject, and how it was made."""

import io
import uuid
from typing import Any

import h5py
import numpy as np
from pynwb import NWBFile
from pynwb.file import Subject
from ruamel.yaml import YAML

from nwb_motorcode import __version__, extension
from nwb_motorcode.conversion.assemble import AlignedSession
from nwb_motorcode.conversion.checksums import Checksums
from nwb_motorcode.conversion.writer.names import clean_text
from nwb_motorcode.conversion.writer.tables import column


def new_file(day: AlignedSession) -> NWBFile:
    session = day.recipe.session
    fields = _stated(dict(session), but=("start", "timezone", "id", "description"))
    formats = ", ".join(dict.fromkeys(source.format for source in day.sources.values()))
    return NWBFile(
        identifier=str(uuid.uuid4()),
        session_start_time=day.start,
        session_id=session.id or None,
        session_description=session.description or f"A recording converted from {formats} data.",
        was_generated_by=[["nwb-motorcode", __version__], *map(list, day.recipe.plugins())],
        subject=_subject(day),
        **fields,
    )


def add_record(nwbfile: NWBFile, day: AlignedSession, checksums: Checksums) -> None:
    """The checksums are left blank, for `fill_checksums`."""
    files = None
    if checksums.files:
        files = extension.SourceFiles(
            name="source_files",
            description="The files that were read.",
            columns=[
                column("file_name", "The base name.", [_public(day, path.name) for path in checksums.files]),
                column("size_in_bytes", "The file's size.", np.array(checksums.sizes, np.int64)),
                column("checksum", "The digest of the whole file.", [""] * len(checksums.files)),
            ],
        )
    recipe = io.StringIO()
    stated = day.recipe.model_dump(mode="json", exclude_unset=True, by_alias=True)
    for source in stated["sources"].values():
        source["files"] = [_public(day, name) for name in source.get("files", ())]
    YAML().dump(stated, recipe)
    nwbfile.add_lab_meta_data(
        extension.ConversionRecord(
            package_version=__version__,
            recipe=recipe.getvalue(),
            remarks=[_public(day, note) for note in day.notes] or None,
            source_files=files,
        )
    )


def fill_checksums(file: h5py.File, checksums: Checksums) -> None:
    if digests := checksums.wait():
        file["general/conversion/source_files/checksum"][:] = digests


def _public(day: AlignedSession, text: str) -> str:
    for source in day.sources.values():
        text = source.private.sub("withheld", text) if source.private else text
    return clean_text(text)


def _stated(values: dict[str, Any], but: tuple[str, ...] = ()) -> dict[str, Any]:
    given = {key: value for key, value in values.items() if value and key not in but}
    return {key: list(value) if isinstance(value, tuple) else value for key, value in given.items()}


def _subject(day: AlignedSession) -> Subject | None:
    fields = _stated({"subject_id" if key == "id" else key: value for key, value in day.recipe.subject})
    if (born := fields.get("date_of_birth")) and born.tzinfo is None:
        fields["date_of_birth"] = born.replace(tzinfo=day.start.tzinfo)
    return Subject(**fields) if fields else None
