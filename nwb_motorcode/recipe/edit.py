"""Lays an edit, which is a partial recipe, over the recipe that an NWB file has stored."""

import json
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import AliasChoices, BaseModel, ValidationError

from nwb_motorcode.core.errors import InputError, SettingError
from nwb_motorcode.core.settings import typed_path
from nwb_motorcode.readers.registry import format_named
from nwb_motorcode.recipe.loading import as_tree, merge_trees, read_tree, validate, validated_tree
from nwb_motorcode.recipe.metadata import SessionInfo, SubjectInfo
from nwb_motorcode.recipe.model import Recipe, paths_in
from nwb_motorcode.recipe.sources import SourceSpec
from nwb_motorcode.recipe.yaml_tree import Node

LISTS = ("invalid_times", "stimulation", "bad_channels", "electrodes", "units")
"""An edit's entries join those that the file has."""
METADATA: dict[str, type[BaseModel]] = {"session": SessionInfo, "subject": SubjectInfo}
_REPLACED = ("task", "trials", "derived")
_ORIGINS = {"code", "column", "value"}


@dataclass(frozen=True, eq=False)
class Edit:
    before: Recipe
    """With no `sources`. The other files that it names are not at hand."""
    after: Recipe
    """Its `sources` are only those that are to be read."""
    stored_sources: Mapping[str, Mapping[str, Any]]
    """As the file's recipe has them."""
    sorts: frozenset[str]
    """Those of them that were merged into others, and so can be replaced."""
    stated: frozenset[tuple[str, str]]
    """The keys of `session` and `subject` that are to be set or removed."""
    restated: frozenset[str]
    """The sections whose entries all count as new."""

    def differs(self, section: str) -> bool:
        """Whether it says something else, or names a file that may."""
        own = getattr(self.after, section)
        return dumped(getattr(self.before, section)) != dumped(own) or any(map(Path.exists, paths_in(own)))

    def new_entries(self, section: str) -> list[Any]:
        old = [] if section in self.restated else dumped(getattr(self.before, section))
        entries = getattr(self.after, section)
        return [own for own in entries if dumped(own) not in old or (own.file and not own.is_stored)]


def dumped(value: Any) -> Any:
    """A part of a recipe as plain values, with paths cut to base names."""
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json", exclude_defaults=True, by_alias=True)
    if isinstance(value, dict):
        return {key: dumped(inner) for key, inner in value.items()}
    return [dumped(inner) for inner in value] if isinstance(value, tuple) else value


def needs_conversion(what: str) -> SettingError:
    return SettingError(
        f"{what}, which an update cannot do.", "Leave that out, or convert the raw files again."
    )


def make_edit(
    stored: Node, given: Path | Mapping[str, Any] | Recipe, sorts: Collection[str], *, replace: bool
) -> Edit:
    """`sorts` are the stored sources that were merged into others.

    With `replace`, the edit's lists, task, trials and derived signals stand alone.
    """
    base = {key: node for key, node in stored.value.items() if key != "sources"}
    old_sources = json.loads(json.dumps(stored.value["sources"].plain())) if "sources" in stored.value else {}
    before = validated_tree(Node(base, stored.place), Recipe, stored.place.file.parent)
    if isinstance(given, Recipe):
        after, sections = before.updated(given), set(given.model_fields_set)
        keys = {(name, key) for name in METADATA for key in getattr(given, name).model_fields_set}
    else:
        tree = read_tree(given) if isinstance(given, Path) else as_tree(given, "The edit")
        if isinstance(given, Path) and not tree.value:
            raise SettingError(
                f"{given.name} is empty.", "Give it what is to change, as in `subject: {id: C}`."
            )
        own = with_usual_names(tree).value
        keys = {(name, key) for name in METADATA if name in own for key in _keys(own[name], base.get(name))}
        if "sources" in own:
            own["sources"] = _without_repeats(own["sources"], old_sources, sorts)
        kept = {key: node for key, node in base.items() if not (key in own and replace and key in _REPLACED)}
        merged = merge_trees(*_fitted(Node(kept, stored.place), Node(own, tree.place), ()))
        folder = given.parent if isinstance(given, Path) else Path()
        after, sections = validated_tree(merged, Recipe, folder), {k for k in own if own[k].value is not None}
    for name in () if replace else sections.intersection(LISTS):
        entries = getattr(after, name)
        earlier = [entry for entry in getattr(before, name) if dumped(entry) not in dumped(entries)]
        after = after.model_copy(update={name: (*earlier, *entries)})
    restated = frozenset(sections.intersection(LISTS) if replace else ())
    return Edit(
        before,
        _with_new_sources(after, old_sources, sorts),
        old_sources,
        frozenset(sorts),
        frozenset(keys),
        restated,
    )


def edit_between(
    stored: Node,
    last: Mapping[str, Any],
    recipe: Recipe,
    sorts: Collection[str],
    sections: Collection[str] | None = None,
) -> Edit:
    """The change from the `last` recipe to `recipe`, which has only the sources to read.

    Whatever other edits have done to the stored recipe since stays, where `recipe` does not change it too.
    """
    empty = make_edit(stored, {}, sorts, replace=True)
    base = validate({key: own for key, own in last.items() if key != "sources"}, Recipe, "The last recipe")
    changed = {
        name: _merged(*(getattr(each, name) for each in (base, empty.before, recipe)), is_list=name in LISTS)
        for name in sections or Recipe.model_fields
    }
    unset = Recipe()
    changed = {
        name: own
        for name, own in changed.items()
        if own != getattr(unset, name) or name in empty.before.model_fields_set
    }
    after = empty.before.model_copy(update=changed | {"sources": {} if sections else recipe.sources})
    keys = {
        (name, key)
        for name in METADATA
        for key, value in getattr(after, name)
        if value != getattr(getattr(empty.before, name), key)
    }
    return Edit(
        empty.before, after, empty.stored_sources, frozenset(sorts), frozenset(keys), frozenset(LISTS)
    )


def _merged(base: Any, stored: Any, new: Any, *, is_list: bool = False) -> Any:
    """`new`, with what `stored` has changed in `base`."""
    if dumped(stored) == dumped(base):
        return new
    if is_list:
        removed = [own for own in dumped(base) if own not in dumped(stored)]
        added = [own for own in stored if dumped(own) not in (*dumped(base), *dumped(new))]
        return (*(own for own in new if dumped(own) not in removed), *added)
    if isinstance(new, dict):
        entries = {key: _merged(base.get(key), stored.get(key), new.get(key)) for key in {**new, **stored}}
        return {key: own for key, own in entries.items() if own is not None}
    if isinstance(new, BaseModel) and type(base) is type(stored) is type(new):
        fields = {key: _merged(getattr(base, key), getattr(stored, key), own) for key, own in new}
        return new.model_copy(
            update={key: own for key, own in fields.items() if own is not getattr(new, key)}
        )
    return stored if dumped(new) == dumped(base) else new


def _keys(section: Node, stored: Node | None) -> list[str]:
    named = section if section.value is not None else stored
    return list(named.value) if named and isinstance(named.value, dict) else []


def with_usual_names(tree: Node) -> Node:
    """With our names for the session's and the subject's keys in place of NWB's, so that recipes merge."""
    if not isinstance(own := _by_usual_names(tree, Recipe).value, dict):
        return tree
    named = {name: _by_usual_names(own[name], model) for name, model in METADATA.items() if name in own}
    return Node(own | named, tree.place)


def _by_usual_names(tree: Node, model: type[BaseModel]) -> Node:
    if not isinstance(tree.value, dict):
        return tree
    usual = {
        str(alias): name
        for name, field in model.model_fields.items()
        if isinstance(field.validation_alias, AliasChoices)
        for alias in field.validation_alias.choices
    }
    names = {key: key if usual.get(key) in tree.value else usual.get(key, key) for key in tree.value}
    return Node({names[key]: node for key, node in tree.value.items()}, tree.place)


def _fitted(base: Node, over: Node, keys: tuple[str, ...]) -> tuple[Node, Node]:
    """The stored recipe spells things out, so it is brought to the form in which the edit may have them."""
    if isinstance(base.value, list) and len(base.value) == 1 and keys[0] not in LISTS:
        base = base.value[0]
    if not (isinstance(base.value, dict) and isinstance(over.value, dict)):
        return base, over
    old, new = dict(base.value), dict(over.value)
    if keys == ("task",) and "type" in new and "type" in old and new["type"].value != old["type"].value:
        old = {}
    if keys[:-1] == ("trials", "columns") and (_ORIGINS & new.keys()) - old.keys():
        old = {key: node for key, node in old.items() if key == "description"}
    fields = Recipe if not keys else METADATA.get(keys[0]) if len(keys) == 1 else None
    for key, node in over.value.items():
        if str(key) in old:
            own = old[str(key)] if key in old else old.pop(str(key))
            old[key], new[key] = _fitted(own, node, (*keys, key))
        elif node.value is None and (fields is None or key in fields.model_fields):
            del new[key]
        elif key != "sources":
            new[key] = _fitted(Node({}, base.place), node, (*keys, key))[1]
    return Node(old, base.place), Node(new, over.place)


def _without_repeats(sources: Node, stored: Mapping[str, Mapping[str, Any]], sorts: Collection[str]) -> Node:
    """An edit may be the whole recipe again, whose raw files are no longer there."""
    if not isinstance(sources.value, dict | None):
        return sources
    for key in stored if sources.value is None else ():
        raise needs_conversion(f"{sources.place}: this removes the source `{key}`")
    kept = {}
    for key, node in (sources.value or {}).items():
        if key in stored and node.value is None:
            raise needs_conversion(f"{node.place}: this removes the source `{key}`")
        if key not in stored or not isinstance(stated := node.plain(), dict):
            kept[key] = node
            continue
        names = stated.get("files", [])
        paths = [
            getattr(name, "folder", Path()) / typed_path(name)
            for name in (names if isinstance(names, list) else [names])
        ]
        at_hand = key in sorts and any(path.exists() for path in paths)
        same_files = [path.name for path in paths] in ([], stored[key].get("files"))
        if not (same_files and "object" not in stated and _same_options(stated, stored[key])) or at_hand:
            if not paths and "object" not in stated:
                raise needs_conversion(f"{node.place}: this changes how the source `{key}` is read")
            kept[key] = node
    return Node(kept, sources.place)


def _same_options(stated: Mapping[str, Any], stored: Mapping[str, Any]) -> bool:
    options = {key: value for key, value in stated.items() if key not in SourceSpec.model_fields}
    with suppress(ValidationError, InputError):
        model = format_named(stored["format"]).options
        both = [
            {**{key: stored[key] for key in stored if key not in SourceSpec.model_fields}, **own}
            for own in ({}, options)
        ]
        shared = (stated.keys() & SourceSpec.model_fields.keys()) - {"files", "format"}
        one, other = (dumped(model.model_validate(own)) for own in both)
        return one == other and all(stated[key] == stored.get(key) for key in shared)
    return False


def _with_new_sources(
    recipe: Recipe, stored: Mapping[str, Mapping[str, Any]], sorts: Collection[str]
) -> Recipe:
    """Without the recordings that the file has. A sort may have been done again under the same names."""
    new = {key: spec for key, spec in recipe.sources.items() if key not in stored or key in sorts}
    for key in recipe.sources.keys() - new.keys():
        if not is_same_source(recipe.sources[key], stored[key]):
            raise needs_conversion(
                f"The file has a source `{key}`, and the edit changes its files or options"
            )
    return recipe.model_copy(update={"sources": new})


def is_same_source(spec: SourceSpec, stored: Mapping[str, Any]) -> bool:
    """By its options and the names of its files."""
    return {"files": [], **spec.model_dump(mode="json", exclude_unset=True, by_alias=True)} == {
        "files": [],
        **stored,
    }
