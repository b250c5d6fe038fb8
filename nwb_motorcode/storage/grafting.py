"""Carries the difference between two drafts of a file into the stored one.

What is the same in both drafts is not touched, so the drafts need not hold all that the file does.
"""

import posixpath
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import h5py

from nwb_motorcode.core.errors import SettingError
from nwb_motorcode.core.typing import Array
from nwb_motorcode.storage.columns import TargetPath, attributes_of, same_value
from nwb_motorcode.storage.contents import load, text
from nwb_motorcode.storage.copying import Copier
from nwb_motorcode.storage.table_merge import RowOrigin, TableChange, TableMerge

_CONTAINERS = (
    "ProcessingModule",
    "Position",
    "MarkerPosition",
    "EyeTracking",
    "LFP",
    "FilteredEphys",
    "Skeletons",
)


@dataclass(frozen=True)
class FileChange:
    path: str
    kind: Literal["added", "removed", "replaced", "set", "table"]
    values: tuple[Any, Any] = (None, None)
    """Of a field that was set: the old and the new."""
    table: TableChange | None = None


def _kind(node: Any) -> str:
    return text(node.attrs.get("neurodata_type"))


def _is_container(node: Any) -> bool:
    return isinstance(node, h5py.Group) and _kind(node) in ("", *_CONTAINERS)


class Graft(Copier):
    """Call `remove` and `put` for known changes, then `merge`, fill the new datasets, and `finish_all`."""

    def __init__(
        self,
        file: h5py.File,
        before: h5py.File,
        after: h5py.File,
        standing: Mapping[str, str],
        check: Callable[[], None],
    ) -> None:
        """`standing` has the file's path for each object that the drafts have only as a stand-in."""
        super().__init__(after, file, set(), check)
        self.file, self.before, self.after, self._standing = file, before, after, standing
        self.changes: list[FileChange] = []
        self.removed: dict[Any, str] = {}
        """The path that each unlinked object had. They stay open, and so can still be read."""
        self._tables: dict[str, Sequence[RowOrigin]] = {}
        self._ignored: set[str] = set()

    def remove(self, path: str) -> None:
        if path in self.file:
            self.unlink(path)
            self.changes.append(FileChange(path, "removed"))

    def unlink(self, path: str) -> None:
        if isinstance(self.file.get(path, getlink=True), h5py.HardLink):
            self.removed[(node := self.file[path]).id] = path
            if isinstance(node, h5py.Group):
                node.visititems(lambda name, inner: self.removed.update({inner.id: f"{path}/{name}"}))
        del self.file[path]

    def put(self, path: str) -> None:
        """Make one field what the second draft has, whatever the first has."""
        old, new = (load(each[path]) if path in each else None for each in (self.file, self.after))
        if (old is None) != (new is None) or (old is not None and not same_value(old, new)):
            if old is not None:
                self.unlink(path)
            if new is not None:
                self._add(path)
            self.changes.append(FileChange(path, "set", (old, new)))

    def put_values(self, path: str, values: Array) -> None:
        """Give a large dataset new values, which are appended to the file. That counts as no change."""
        old = self.file[path]
        self.unlink(path)
        new = self.file.create_dataset(
            path, data=values, chunks=old.chunks, shuffle=True, compression="gzip", compression_opts=1
        )
        new.attrs.update(old.attrs)

    def merge(
        self, tables: Mapping[str, Sequence[RowOrigin]], whole: Collection[str], ignored: Collection[str]
    ) -> None:
        """`tables` pairs the rows of some tables. What is `whole` is replaced if any part of it differs."""
        self._tables, self._ignored = dict(tables), {*tables, *whole, *ignored, *self._standing}
        for path in whole:
            count = (path in self.before) + (path in self.after)
            if count == 1 or (count == 2 and not self._same(path)):
                self._replace(path)
        self._merge_children("/")

    def place_of(self, node: Any) -> str | None:
        """Where the file has an object of the second draft, if it was copied."""
        return self.places.get(node.id)

    def finish_all(self) -> None:
        """Merges the tables, whose drafts must be filled by now, and sets the new references."""
        merge = TableMerge(
            self.file, self.before, self.after, {row.file for rows in self._tables.values() for row in rows}
        )
        gone = [path for path, rows in self._tables.items() if not rows]
        for path, rows in self._tables.items():
            if rows:
                self.changes += self._table_change(merge, path, rows)
        merge.apply(self.unlink, self._reference_to)
        for path in gone:
            self.remove(path)
        while self.unfinished:
            self.finish(*self.unfinished.pop())
        for change in [change for change in self.changes if change.kind == "removed"]:
            folder = posixpath.dirname(change.path)
            while (
                folder in self.file and _kind(self.file[folder]) in _CONTAINERS and not len(self.file[folder])
            ):
                self.unlink(folder)
                folder = posixpath.dirname(folder)

    def _table_change(self, merge: TableMerge, path: str, rows: Sequence[RowOrigin]) -> list[FileChange]:
        change, is_new = merge.plan(path, rows), path not in self.file
        if is_new:
            self._add_empty(path)
        elif path in self.before and path in self.after:
            self._merge_attributes(path, but=("colnames",))
        differs = change.changed or change.added or change.removed or change.described or not change.same_rows
        return [FileChange(path, "added" if is_new else "table", table=change)] * bool(differs)

    def _merge_children(self, path: str) -> None:
        names = {name: None for draft in (self.after, self.before) for name in draft.get(path, ())}
        for child in (posixpath.join(path, name) for name in names):
            if child not in self._ignored:
                self._merge(child)

    def _merge(self, path: str) -> None:
        before, after, stored = (each.get(path) for each in (self.before, self.after, self.file))
        links = [self._link(draft, path) for draft in (self.before, self.after)]
        if any(links):
            if links[0] != links[1]:
                self._replace(path)
        elif _is_container(after if after is not None else before) and (
            stored is None or isinstance(stored, h5py.Group)
        ):
            self._merge_children(path)
        elif after is None:
            self.remove(path)
        elif before is None:
            if stored is not None and _kind(after) != "DeviceModel":
                raise SettingError(f"The file has {path} already.", "Give the new one another name.")
            if stored is None:
                self._replace(path)
        elif isinstance(after, h5py.Group) and "colnames" in after.attrs and self._same_ids(path):
            self._tables[path] = [RowOrigin(*[(path, row)] * 3) for row in range(len(after["id"]))]
        elif not self._same(path):
            if (
                isinstance(after, h5py.Group)
                and stored is not None
                and _kind(stored) == _kind(after)
                and "id" not in after
            ):
                self._merge_attributes(path)
                self._merge_children(path)
            else:
                self._replace(path)

    def _same_ids(self, path: str) -> bool:
        ids = [each.get(f"{path}/id") for each in (self.file, self.before, self.after)]
        return None not in ids and all(same_value(ids[0][()], other[()]) for other in ids[1:])

    def _same(self, path: str) -> bool:
        links = [self._link(draft, path) for draft in (self.before, self.after)]
        if any(links):
            return links[0] == links[1]
        before, after = self.before[path], self.after[path]
        one, other = attributes_of(before), attributes_of(after)
        if one.keys() != other.keys() or not all(same_value(one[key], other[key]) for key in one):
            return False
        if isinstance(after, h5py.Group):
            return list(before) == list(after) and all(self._same(f"{path}/{name}") for name in after)
        return same_value(before[()], after[()])

    def _merge_attributes(self, path: str, but: Collection[str] = ()) -> None:
        before, after = (attributes_of(draft[path]) for draft in (self.before, self.after))
        stored = self.file[path].attrs
        for key in sorted({*before, *after} - set(but)):
            old, new = stored.get(key), after.get(key)
            if any(
                value is not None and new is not None and same_value(value, new)
                for value in (before.get(key), old)
            ):
                continue
            if new is None:
                stored.pop(key, None)
            else:
                stored[key] = self._reference_to(new) if isinstance(new, TargetPath) else new
            self.changes.append(FileChange(f"{path}/{key}", "set", (old, new)))

    def _replace(self, path: str) -> None:
        earlier = FileChange(path, "removed")
        replaced = path in self.file or any(change.path == path for change in self.changes)
        if self.file.get(path, getlink=True) is not None:
            self.unlink(path)
        self.changes = [change for change in self.changes if change.path != path]
        if self.after.get(path, getlink=True) is None:
            self.changes.append(earlier)
        else:
            self._add(path)
            self.changes.append(FileChange(path, "replaced" if replaced else "added"))

    def _add(self, path: str) -> None:
        folder, name = posixpath.split(path)
        self._add_empty(folder)
        self.child(self.after[folder], name, path)

    def _add_empty(self, path: str) -> None:
        """A group with its attributes, if the file lacks it."""
        if path not in self.file:
            self._add_empty(posixpath.dirname(path))
            self.file.create_group(path)
            self.finish(self.after[path], path)

    def _in_file(self, path: str) -> str:
        for drafted, stored in self._standing.items():
            if f"{path}/".startswith(f"{drafted}/"):
                path = stored + path.removeprefix(drafted)
                link = self.file.get(path, getlink=True)
                return str(link.path) if isinstance(link, h5py.SoftLink) else path
        return path

    def _link(self, draft: h5py.File, path: str) -> str | None:
        link = draft.get(path, getlink=True) if posixpath.dirname(path) in draft else None
        return self._in_file(link.path) if isinstance(link, h5py.SoftLink) else None

    def child(self, group: h5py.Group, name: str, path: str) -> None:
        if target := self._link(self.after, path):
            self.file[path] = h5py.SoftLink(target)
            self.unfinished.append((None, target))
        else:
            self.node(group[name], path)

    def finish(self, node: Any, path: str) -> None:
        if node is None:
            self._reference_to(path)
        else:
            super().finish(node, path)

    def reference(self, reference: h5py.Reference) -> h5py.Reference:
        target = self.after[reference]
        return self._reference_to(self.place_of(target) or target.name)

    def _reference_to(self, path: str) -> h5py.Reference:
        """What both drafts have, such as a recorder, is added once something new refers to it."""
        if (path := self._in_file(path)) not in self.file:
            self._add(path)
        return self.file[path].ref
