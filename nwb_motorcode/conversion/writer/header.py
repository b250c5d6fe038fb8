"""Writes what the file says about itself: the session, the subject, and how it was made."""

import io
import uuid
from collections.abc import Sequence
from typing import Any

import h5py
import numpy as np
from pynwb import NWBFile
from pynwb.file import Subject
from ruamel.yaml import YAML

from nwb_motorcode import __version__, extension
from nwb_motorcode.conversion.assemble import AlignedSession
from nwb_motorcode.conversion.checksums import Checksums
from nwb_motorcode.conversion.inventory import Inventory
from nwb_motorcode.conversion.names import clean_text
from nwb_motorcode.conversion.writer.tables import column


def new_file(session: AlignedSession) -> NWBFile:
    stated = session.recipe.session
    fields = _stated(dict(stated), but=("start", "timezone", "id", "description"))
    formats = ", ".join(dict.fromkeys(source.format for source in session.sources.values()))
    return NWBFile(
        identifier=str(uuid.uuid4()),
        session_start_time=session.start,
        session_id=stated.id or None,
        session_description=stated.description or f"A recording converted from {formats} data.",
        was_generated_by=[["nwb-motorcode", __version__], *map(list, session.recipe.plugins())],
        subject=_subject(session),
        **fields,
    )


def add_record(
    nwbfile: NWBFile,
    session: AlignedSession,
    checksums: Checksums,
    digests: Sequence[str] = (),
    name: str = "conversion",
    **fields: Any,
) -> None:
    """With no `digests` they are left blank, for `fill_checksums`. `fields` are those of an update."""
    files = None
    if checksums.files:
        files = extension.SourceFiles(
            name="source_files",
            description="The files that were read.",
            columns=[
                column(
                    "file_name", "The base name.", [_public(session, path.name) for path in checksums.files]
                ),
                column("size_in_bytes", "The file's size.", np.array(checksums.sizes, np.int64)),
                column("checksum", "The digest of the whole file.", digests or [""] * len(checksums.files)),
            ],
        )
    usual: dict[str, Any] = {
        "package_version": __version__,
        "recipe": as_yaml(stored_recipe(session)),
        "remarks": [_public(session, note) for note in session.notes] or None,
        "inventory": Inventory.of(session).as_json(),
    }
    nwbfile.add_lab_meta_data(extension.ConversionRecord(name=name, source_files=files, **usual | fields))


def stored_recipe(session: AlignedSession) -> dict[str, Any]:
    stated = session.recipe.model_dump(mode="json", exclude_unset=True, by_alias=True)
    for source in stated.get("sources", {}).values():
        source["files"] = [_public(session, name) for name in source.get("files", ())]
    return stated


def as_yaml(stated: dict[str, Any]) -> str:
    YAML().dump(stated, text := io.StringIO())
    return text.getvalue()


def fill_checksums(file: h5py.File, checksums: Checksums) -> None:
    if digests := checksums.wait():
        file["general/conversion/source_files/checksum"][:] = digests


def _public(session: AlignedSession, text: str) -> str:
    for source in session.sources.values():
        text = source.private.sub("withheld", text) if source.private else text
    return clean_text(text)


def _stated(values: dict[str, Any], but: tuple[str, ...] = ()) -> dict[str, Any]:
    given = {key: value for key, value in values.items() if value and key not in but}
    return {key: list(value) if isinstance(value, tuple) else value for key, value in given.items()}


def _subject(session: AlignedSession) -> Subject | None:
    fields = _stated({"subject_id" if key == "id" else key: value for key, value in session.recipe.subject})
    if (born := fields.get("date_of_birth")) and born.tzinfo is None:
        fields["date_of_birth"] = born.replace(tzinfo=session.start.tzinfo)
    return Subject(**fields) if fields else None
