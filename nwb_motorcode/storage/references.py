"""Keeps what refers to a changed part of a file true, or refuses the change."""

from collections.abc import Callable, Mapping
from typing import Any

import h5py
import numpy as np

from nwb_motorcode.core.errors import SettingError
from nwb_motorcode.storage.copying import holds_references, reference_cells


def fix_references(
    file: h5py.File,
    removed: Mapping[Any, str],
    moved_rows: Mapping[str, Mapping[int, int]],
    let_go: Callable[[str], bool],
) -> None:
    """Point references at the objects that took the place of `removed` ones, and regions at their rows.

    `moved_rows` has the new number of each surviving row, by table. `let_go` is offered each object whose
    target is gone, and says whether it has dealt with that.
    """
    tables = {file[path].id: rows for path, rows in moved_rows.items() if path in file}
    gone = {path for path in removed.values() if path not in file}
    lost: dict[str, str] = {}

    def repointed(path: str, values: Any) -> bool:
        found = False
        for field, place in reference_cells(values):
            if field[place] and (target := removed.get(h5py.h5r.dereference(field[place], file.id))):
                if target in gone or isinstance(field[place], h5py.RegionReference):
                    lost[path] = target
                else:
                    field[place], found = file[target].ref, True
        return found

    def visit(name: str, link: Any) -> None:
        path = f"/{name}"
        if isinstance(link, h5py.SoftLink) and link.path in gone:
            lost[path] = link.path
        if not isinstance(link, h5py.HardLink) or path.startswith("/specifications"):
            return
        node = file[path]
        for key in [key for key in node.attrs if holds_references(node.attrs.get_id(key).dtype)]:
            if repointed(path, values := np.array(node.attrs[key], node.attrs.get_id(key).dtype)):
                node.attrs.create(key, values, dtype=values.dtype)
        if not isinstance(node, h5py.Dataset) or not node.size:
            return
        if holds_references(node.dtype) and repointed(path, values := np.array(node[...], node.dtype)):
            node[...] = values
        table = node.attrs.get("table")
        if isinstance(table, h5py.Reference) and path not in lost and file[table].id in tables:
            rows = tables[file[table].id]
            renumbered = np.array([rows.get(row, -1) for row in node[()].tolist()])
            if (renumbered < 0).any() or renumbered.max() > np.iinfo(node.dtype).max:
                lost[path] = f"rows of {file[table].name}"
            else:
                node[...] = renumbered

    links: list[tuple[str, Any]] = []
    file.visititems_links(lambda name, link: links.append((name, link)))
    for name, link in links:
        visit(name, link)
    for path, target in lost.items():
        if not let_go(path):
            raise SettingError(
                f"{path} refers to {target}, which the edit would remove.",
                "Remove that first, or leave this part of the edit out.",
            )
