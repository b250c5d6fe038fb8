"""Records an update in the file that it changed."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import h5py

from nwb_motorcode.conversion.assemble import AlignedSession
from nwb_motorcode.conversion.checksums import Checksums
from nwb_motorcode.conversion.inventory import Inventory
from nwb_motorcode.conversion.names import clean_text
from nwb_motorcode.conversion.restoring.history import History
from nwb_motorcode.conversion.restoring.session import RestoredSession
from nwb_motorcode.conversion.updating.drafts import in_memory
from nwb_motorcode.conversion.writer.header import add_record, as_yaml, new_file, stored_recipe
from nwb_motorcode.recipe.edit import Edit
from nwb_motorcode.storage.cached_schemas import cache_schema
from nwb_motorcode.storage.contents import load
from nwb_motorcode.storage.records import UPDATE_RECORD


def recipes_of(edit: Edit, session: AlignedSession) -> tuple[dict[str, Any], dict[str, Any]]:
    """The whole recipe as it is stored, before and after."""
    old, new = edit.before.model_dump(mode="json", exclude_unset=True, by_alias=True), stored_recipe(session)
    sources = (
        {"sources": dict(edit.stored_sources)},
        {"sources": {**edit.stored_sources, **new.get("sources", {})}},
    )
    one, other = (
        {key: value for key, value in (stated | own).items() if value not in ({}, [], None)}
        for stated, own in zip((old, new), sources, strict=True)
    )
    return one, other


def add_update_record(
    file: h5py.File,
    history: History,
    edit: Edit,
    session: AlignedSession,
    restored: RestoredSession | None,
    checksums: Checksums,
    digests: Sequence[str],
    changes: Sequence[str],
    now: datetime,
) -> None:
    """`restored` is None if only metadata changed."""
    old, new = recipes_of(edit, session)
    again = (
        {"sources": {key: new["sources"][key] for key in edit.after.sources}} if edit.after.sources else {}
    )
    inventory = _inventory(session, restored) if restored else history.inventory
    nwbfile, name = new_file(session), UPDATE_RECORD.format(history.updates + 1)
    fields = {
        "recipe": as_yaml(new),
        "edit": f"# {now.isoformat(timespec='seconds')}\n{as_yaml(_difference(old, new) | again)}",
        "changes": [clean_text(change) for change in changes],
        "inventory": inventory and inventory.as_json(),
    }
    add_record(nwbfile, session, checksums, digests, name, **fields)
    cache_schema(file)
    with in_memory(nwbfile) as draft:
        file.copy(draft["general"][name], file.require_group("general"), name)
    dates = [*load(file.pop("file_create_date")).ravel(), now.isoformat()]  # NWB's own list of changes.
    file.create_dataset(
        "file_create_date", data=[str(date).encode() for date in dates], dtype=h5py.string_dtype("ascii")
    )


def _inventory(session: AlignedSession, restored: RestoredSession) -> Inventory:
    """With what only the conversion knew."""
    new, old = Inventory.of(session), restored.owners
    sources = {
        name: own.model_copy(
            update={"zoned": old.sources[name].zoned, "voltages": old.sources[name].voltages | own.voltages}
        )
        if name in old.sources
        else own
        for name, own in new.sources.items()
    }
    trials = old.inventory.trials
    if (
        trials is None
        and not old.is_listed
        and all(path in restored.file for path in ("general/conversion", "intervals/trials"))
    ):
        trials = old.source_of_trials()
    if session.trials and trials != "":
        trials = new.trials
    return new.model_copy(update={"sources": sources, "trials": trials})


def _difference(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    return {
        key: _difference(old[key], new[key])
        if all(isinstance(own.get(key), dict) for own in (old, new))
        else new.get(key)
        for key in {**new, **old}
        if old.get(key) != new.get(key)
    }
