"""Reads a recipe and its bases into a model, reporting every fault with its file and line."""

import types
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from nwb_motorcode.core.errors import FormatError, MissingFileError, SettingError, suggestion
from nwb_motorcode.core.set_options import Model
from nwb_motorcode.core.settings import typed_path
from nwb_motorcode.readers.base.draft import FILL_IN
from nwb_motorcode.recipe.yaml_tree import Node, Place, read_yaml

Keys = tuple[Any, ...]

MAX_FILES = 16
"""A recipe and all its bases."""
_SHOWN = 30
_WANTED = {
    "dict": "a group of `key: value` lines",
    "model": "a group of `key: value` lines",
    "tuple": "a list",
    "list": "a list",
    "string": "text",
    "path": "a path",
    "int": "a whole number",
    "float": "a number",
    "bool": "true or false",
}


def load_yaml(path: Path, model: type[Model], overrides: Mapping[str, Any] | None = None) -> Model:
    """The recipe in a YAML file, merged over the files that it `extends`, and under `overrides`."""
    tree = read_tree(path)
    if overrides:
        tree = merge_trees(tree, _as_node(overrides, Place(path, 0)))
    return validated_tree(tree, model, path.parent)


def validate(data: Mapping[str, Any], model: type[Model], name: str) -> Model:
    """The same for a dict from Python, which errors call `name`. Paths start from the working folder."""
    return validated_tree(as_tree(data, name), model, Path())


def as_tree(data: Mapping[str, Any], name: str) -> Node:
    """A dict from Python merged over the files that it `extends`, not yet validated."""
    return _extended(_as_node(data, Place(Path(name), 0)), Path(), (), [])


def read_tree(path: Path) -> Node:
    """A YAML file merged over the files that it `extends`, not yet validated."""
    return _with_bases(path, (), [])


def _as_node(data: Any, place: Place) -> Node:
    if isinstance(data, Mapping):
        return Node({key: _as_node(value, place) for key, value in data.items()}, place)
    return Node([_as_node(item, place) for item in data] if isinstance(data, list) else data, place)


def _with_bases(path: Path, chain: tuple[Path, ...], seen: list[Path]) -> Node:
    seen.append(path)
    return _extended(read_yaml(path), path.parent, (*chain, path.resolve()), seen)


def _extended(tree: Node, folder: Path, chain: tuple[Path, ...], seen: list[Path]) -> Node:
    if not isinstance(tree.value, dict):
        raise FormatError(f"{_at(tree.place)}: `key: value` lines are expected. Is it the right file?")
    own = dict(tree.value)
    extends = own.pop("extends", Node([], tree.place))
    result = Node({}, tree.place)
    for entry in extends.value if isinstance(extends.value, list) else [extends]:
        if not isinstance(entry.value, str | Path):
            raise SettingError(
                f"{_at(entry.place)}: `extends` takes the path of a base recipe, or a list of them."
            )
        base = folder / typed_path(entry.value)
        if not base.is_file():
            raise MissingFileError(
                f"{_at(entry.place)}: there is no {base}. Paths start from the file that states them."
            )
        if base.resolve() in chain:
            circle = " -> ".join(file.name for file in (*chain, base))
            raise SettingError(
                f"{_at(entry.place)}: the recipes extend each other ({circle}). Remove an `extends`."
            )
        if len(seen) >= MAX_FILES:
            raise SettingError(
                f"{_at(entry.place)}: a recipe may draw on {MAX_FILES} files at most. Join some."
            )
        result = merge_trees(result, _with_bases(base, chain, seen))
    return merge_trees(result, Node(own, tree.place))


def merge_trees(base: Node, over: Node) -> Node:
    """Groups merge key by key, `null` removes its key, and anything else replaces."""
    if not (isinstance(base.value, dict) and isinstance(over.value, dict)):
        return over
    entries = dict(base.value)
    for key, node in over.value.items():
        if node.value is None and key in entries:
            del entries[key]
        else:
            entries[key] = merge_trees(entries[key], node) if key in entries else node
    return Node(entries, over.place if over.place.line else base.place)


def _at(place: Place) -> str:
    return str(place) if place.line else place.file.name


def _dotted(keys: Keys) -> str:
    return ".".join(map(str, keys))


def _children(node: Node) -> dict[Any, Node]:
    if isinstance(node.value, list):
        return dict(enumerate(node.value))
    return node.value if isinstance(node.value, dict) else {}


def _unfilled(node: Node, keys: Keys = ()) -> Iterator[tuple[Keys, Place]]:
    if any(isinstance(word, str) and FILL_IN in word for word in (node.value, *keys[-1:])):
        yield keys, node.place
    else:
        for key, child in _children(node).items():
            yield from _unfilled(child, (*keys, key))


def validated_tree(tree: Node, model: type[Model], folder: Path) -> Model:
    faults = {
        keys: (place, f"`{_dotted(keys)}` is still {FILL_IN}. Fill it in, or remove it if it does not apply.")
        for keys, place in _unfilled(tree)
    }
    unfilled = list(faults)
    try:
        result = model.model_validate(tree.plain(), context={"folder": folder})
    except ValidationError as failure:
        for error in failure.errors():
            keys, node = _locate(tree, error["loc"])
            if error["type"] == "missing":
                keys = (*keys, error["loc"][-1])
            # What follows from a placeholder is no further fault; nor is each other branch of a union.
            if not any(keys == blank[: len(keys)] for blank in unfilled):
                faults.setdefault(keys, (node.place, _sentence(error, keys, node, model)))
    if not faults:
        return result
    lines = [f"{_at(place)}: {text}" for place, text in sorted(faults.values())]
    if len(lines) > _SHOWN:
        lines[_SHOWN:] = [f"... and {len(lines) - _SHOWN} more."]
    raise SettingError("\n".join(lines))


def _locate(node: Node, location: Keys) -> tuple[Keys, Node]:
    """The deepest node on an error's path, which also names branches of unions and lists of one."""
    keys: list[Any] = []
    for part in location:
        if part in _children(node):
            node = _children(node)[part]
            keys.append(part)
    return tuple(keys), node


def _known_keys(annotation: Any, keys: Keys) -> list[str]:
    """The keys that the group at `keys` takes."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin in (Union, types.UnionType, Annotated):
        return [key for branch in arguments for key in _known_keys(branch, keys)]
    if origin in (tuple, list):
        return _known_keys(arguments[0], keys[1:] if keys and isinstance(keys[0], int) else keys)
    if origin is not None:
        return _known_keys(arguments[-1], keys[1:]) if keys else []
    if not (isinstance(annotation, type) and issubclass(annotation, BaseModel)):
        return []
    fields = {field.alias or name: field.annotation for name, field in annotation.model_fields.items()}
    return _known_keys(fields.get(keys[0]), keys[1:]) if keys else list(fields)


def _sentence(error: ErrorDetails, keys: Keys, node: Node, model: type[BaseModel]) -> str:
    kind, context = error["type"], error.get("ctx", {})
    name = f"`{_dotted(keys)}`"
    if "known" in context or kind in ("extra_forbidden", "invalid_key"):
        known = context.get("known") or [*_known_keys(model, keys[:-1]), *(["extends"] * (len(keys) == 1))]
        known = known.replace(",", " ").split() if isinstance(known, str) else known
        if keys and node.value == {} and " " in str(keys[-1]):
            return f"{name} is not a key. Inside braces, put text that holds a comma in quotes."
        return f"{name} is not a known key. {suggestion(_dotted(keys[-1:]), known) if known else ''}".strip()
    if kind == "missing":
        return f"{name} is missing. Add it."
    if node.value in (None, {}) and keys:
        return f"{name} has no value. Give it one, or remove the line."
    if kind == "literal_error":
        choices = [word.strip("'") for word in context["expected"].replace(" or ", ", ").split(", ")]
        return f"{name} cannot be `{error['input']}`. {suggestion(str(error['input']), choices)}"
    what, _, how = kind.partition("_")
    if what in _WANTED and how in ("type", "parsing", "from_float"):
        given = "" if isinstance(node.value, dict | list) else f", not `{node.value}`"
        return f"{name} must be {_WANTED[what]}{given}."
    text = error["msg"].removeprefix("Value error, ").replace("Input should", "it must")
    return f"{name + ': ' if keys else ''}{text}{'' if text.endswith(('.', '?')) else '.'}"
