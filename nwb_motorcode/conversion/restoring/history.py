"""The records of a file's conversion and of its updates."""

import io
import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import Any

import h5py
from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

from nwb_motorcode.conversion.checksums import Checksums
from nwb_motorcode.conversion.inventory import Inventory
from nwb_motorcode.core.errors import DamagedFileError
from nwb_motorcode.recipe.loading import merge_trees
from nwb_motorcode.recipe.yaml_tree import Node, Place, parse_yaml
from nwb_motorcode.storage.contents import load, text
from nwb_motorcode.storage.records import conversion_records, update_count
from nwb_motorcode.storage.tables import StoredTable


@dataclass(frozen=True, eq=False)
class History:
    recipe: Node
    """As it now stands. Its paths lead into the NWB file, so that none is taken for a file on disk."""
    inventory: Inventory | None
    """None if the file is older than inventories, or is another program's."""
    files: tuple[dict[str, set[tuple[int, str]]], ...]
    """For each record, the sizes and checksums of its source files by name."""
    remarks: tuple[str, ...]
    updates: int

    def was_made_from(self, paths: Sequence[Path]) -> bool:
        """Whether these very files were read, by the last step that read any of their names."""
        latest = next((own for own in reversed(self.files) if any(path.name in own for path in paths)), {})
        if not (paths and all(path.name in latest for path in paths)):
            return False
        with Checksums(paths) as read:
            found = zip(read.files, read.sizes, read.wait(), strict=True)
            return all((size, checksum) in latest[path.name] for path, size, checksum in found)


def read_history(file: h5py.File, path: Path) -> History:
    records, updates = conversion_records(file), update_count(file)
    current = records[-1:] if updates else records
    place = path / f"The recipe in {path.name}"
    trees = [parse_yaml(_with_nulls(stated_recipe(record, path)), place) for record in current]
    try:
        listed = [
            Inventory.model_validate(json.loads(text(own["inventory"])))
            for own in current
            if "inventory" in own
        ]
    except ValueError:
        raise DamagedFileError(
            f"{path.name}: its record of the sources is damaged.", "Convert it again."
        ) from None
    return History(
        reduce(merge_trees, trees, Node({}, Place(place, 0))),
        reduce(_joined, listed) if listed else None,
        tuple(_files(record) for record in records),
        tuple(note for record in records if "remarks" in record for note in load(record["remarks"])),
        updates,
    )


def stated_recipe(record: h5py.Group, path: Path) -> dict[str, Any]:
    try:
        return dict(YAML(typ="safe", pure=True).load(text(record["recipe"])) or {})
    except (YAMLError, TypeError, ValueError):
        raise DamagedFileError(f"{path.name}: its stored recipe is damaged.", "Convert it again.") from None


def _with_nulls(stated: dict[str, Any]) -> str:
    """A stored recipe leaves a value of None blank, which in a typed one means an empty group."""
    writer: Any = YAML(typ="safe", pure=True)
    writer.sort_base_mapping_type_on_output = False
    writer.dump(stated, written := io.StringIO())
    return written.getvalue()


def _joined(one: Inventory, other: Inventory) -> Inventory:
    """A script may have added to the file in several steps."""
    both = {"sources": one.sources | other.sources, "taken": one.taken | other.taken}
    return one.model_copy(update={**both, "trials": one.trials or other.trials})


def _files(record: h5py.Group) -> dict[str, set[tuple[int, str]]]:
    found: dict[str, set[tuple[int, str]]] = {}
    if "source_files" in record:
        columns = map(StoredTable(record["source_files"]).column, ("file_name", "size_in_bytes", "checksum"))
        for name, size, checksum in zip(*columns, strict=True):
            found.setdefault(name, set()).add((int(size), checksum))
    return found
