"""Changes what a stored file says of its session and its subject."""

from dataclasses import replace
from datetime import datetime

import h5py

from nwb_motorcode.conversion.assemble import AlignedSession
from nwb_motorcode.conversion.restoring.history import History
from nwb_motorcode.conversion.start_time import session_start
from nwb_motorcode.conversion.updating.drafts import in_memory
from nwb_motorcode.conversion.writer.header import new_file
from nwb_motorcode.core.errors import SettingError
from nwb_motorcode.readers.base.model import Device, Source
from nwb_motorcode.recipe.edit import Edit
from nwb_motorcode.storage.contents import text
from nwb_motorcode.storage.grafting import FileChange, Graft

_START, _ZERO = "/session_start_time", "/timestamps_reference_time"
_PATHS = {
    ("session", "id"): "/general/session_id",
    ("session", "description"): "/session_description",
    ("subject", "id"): "/general/subject/subject_id",
}


def stored_start(file: h5py.File) -> datetime:
    start = datetime.fromisoformat(text(file[_START]))
    return start if start.tzinfo else start.astimezone()


def header_time(file: h5py.File, history: History, edit: Edit) -> datetime | None:
    """As the recorder's header had it, with or without a zone; None if that cannot be told."""
    old, start, inventory = edit.before.session, stored_start(file), history.inventory
    zoned = (
        inventory.sources[inventory.clock].zoned
        if inventory and inventory.clock in inventory.sources
        else None
    )
    if zoned is None and not old.timezone:
        zoned = not any("states no time zone" in remark for remark in history.remarks)
    return None if old.start or zoned is None else start if zoned else start.replace(tzinfo=None)


def new_start(file: h5py.File, history: History, edit: Edit) -> datetime:
    """Only the date of the clock's zero changes. No time in the file moves."""
    old, new, start = edit.before.session, edit.after.session, stored_start(file)
    if (old.start, old.timezone) == (new.start, new.timezone):
        return start
    if (header := header_time(file, history, edit)) is None and new.start is None:
        raise SettingError(
            "The file does not have the time in the recorder's header. Give `session.start` too."
        )
    if not new.timezone and (naive := new.start or header) and naive.tzinfo is None:
        return naive.replace(tzinfo=start.tzinfo)
    return session_start(new, Source("", "", (), Device("", ""), header))[0]


def put_metadata(file: h5py.File, edit: Edit, session: AlignedSession) -> list[FileChange]:
    keys = sorted(key for key in edit.stated if key not in (("session", "start"), ("session", "timezone")))
    paths = [_PATHS.get(key) or f"/general/{'subject/' * (key[0] == 'subject')}{key[1]}" for key in keys]
    if session.start.isoformat() != stored_start(file).isoformat():
        paths += [_START, _ZERO] if text(file.get(_ZERO)) == text(file[_START]) else [_START]
    if not paths:
        return []
    if "/session_description" in paths and not edit.after.session.description:
        raise SettingError("NWB needs a `session.description`. Give another in place of removing it.")
    with in_memory(new_file(replace(session, sources={}))) as draft:
        graft = Graft(file, draft, draft, {}, lambda: None)
        for path in paths:
            graft.put(path)
        graft.finish_all()
    return graft.changes
