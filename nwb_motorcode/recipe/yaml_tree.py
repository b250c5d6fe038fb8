"""YAML 1.2 as plain values that remember how and where they were typed."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.reader import ReaderError

from nwb_motorcode.core.errors import FormatError, InputError
from nwb_motorcode.readers.text.encodings import read_text

MAX_BYTES = 1_000_000
MAX_VALUES = 100_000
"""Counted with aliases expanded. Text counts once more for every `_CHARACTERS_PER_VALUE`."""
_CHARACTERS_PER_VALUE = 100
MAX_DEPTH = 32

_CONSTANTS = {"~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"[-+]?[0-9]{1,30}|0x[0-9a-f]{1,30}|0o[0-7]{1,30}|0b[01]{1,64}")
_FLOAT = re.compile(r"[-+]?([0-9]+\.[0-9]*|\.[0-9]+|[0-9]{1,30})(e[-+]?[0-9]+)?")
# Word processors and web pages put these where people typed a blank.
_BLANKS = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u2007": " ", "\u200b": None})


class Place(NamedTuple):
    file: Path
    line: int

    def __str__(self) -> str:
        return f"{self.file.name}, line {self.line}"


class Typed:
    """A scalar that prints as it was typed, so that `007` stays `007` wherever text is wanted."""

    text: str
    folder: Path
    """Of the file that states it; `settings.FilePath` starts from there."""

    def __str__(self) -> str:
        return self.text

    def stated(self, text: str, folder: Path) -> Self:
        self.text, self.folder = text, folder
        return self


class _Integer(Typed, int): ...


class _Float(Typed, float): ...


class _Text(Typed, str): ...


@dataclass(frozen=True)
class Node:
    """A scalar, a list of nodes, or a dict of nodes. An entry of a dict has the place of its key."""

    value: Any
    place: Place
    size: int = 1
    depth: int = 0

    def plain(self) -> Any:
        if isinstance(self.value, dict):
            return {key: node.plain() for key, node in self.value.items()}
        return [node.plain() for node in self.value] if isinstance(self.value, list) else self.value


def _scalar(event: events.ScalarEvent, folder: Path) -> Any:
    return scalar(event.value, folder, quoted=event.style is not None or event.tag is not None)


def scalar(text: str, folder: Path, *, quoted: bool = False) -> Any:
    """The value that YAML gives to text, stated in a file of this folder."""
    word = text.lower()
    if not quoted:
        if not word:
            return {}  # A heading whose lines are all commented out.
        if word in _CONSTANTS:
            return _CONSTANTS[word]
        if _INTEGER.fullmatch(word):
            return _Integer(word, 0 if word[:2] in ("0x", "0o", "0b") else 10).stated(text, folder)
        if _FLOAT.fullmatch(word):
            return _Float(word).stated(text, folder)
    return _Text(text).stated(text, folder)


class _Builder:
    """Builds nodes from the parser's events, so that the limits hold before anything is expanded."""

    def __init__(self, path: Path, text: str) -> None:
        self.path, self.events = path, YAML(typ="safe", pure=True).parse(text)
        self.anchors: dict[str, Node] = {}

    def document(self) -> Node:
        roots = [
            self.node(next(self.events), 0)
            for event in self.events
            if isinstance(event, events.DocumentStartEvent)
        ]
        roots = [root for root in roots if root.value not in (None, {})]
        if len(roots) > 1:
            raise FormatError(f"{roots[1].place}: a second document starts. Remove the `---` above it.")
        return roots[0] if roots else Node({}, Place(self.path, 1))

    def node(self, event: Any, depth: int) -> Node:
        place = Place(self.path, event.start_mark.line + 1)
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self.anchors:
                raise FormatError(
                    f"{place}: `*{event.anchor}` refers to no anchor. Put a pattern of files in quotes."
                )
            return self.anchors[event.anchor]
        if event.tag not in (None, "tag:yaml.org,2002:str"):
            raise FormatError(f"{place}: tags are not read. Put a value that starts with `!` in quotes.")
        if isinstance(event, events.ScalarEvent):
            node = Node(
                _scalar(event, self.path.parent), place, 1 + len(event.value) // _CHARACTERS_PER_VALUE
            )
        else:
            items: list[Node] = []
            size = 1
            while depth < MAX_DEPTH and not isinstance(inner := next(self.events), events.CollectionEndEvent):
                items.append(self.node(inner, depth + 1))
                if (size := size + items[-1].size) > MAX_VALUES:
                    raise FormatError(
                        f"{place}: this expands to over {MAX_VALUES} values. Use fewer aliases."
                    )
            below = max((item.depth for item in items), default=0)
            if depth + below >= MAX_DEPTH:
                raise FormatError(f"{place}: this is nested more than {MAX_DEPTH} deep. Check the brackets.")
            is_list = isinstance(event, events.SequenceStartEvent)
            node = Node(items if is_list else _mapping(items), place, size, below + 1)
        if event.anchor:
            self.anchors[event.anchor] = node
        return node


def _mapping(items: list[Node]) -> dict[Any, Node]:
    own: dict[Any, Node] = {}
    merged: dict[Any, Node] = {}
    for key, node in zip(items[::2], items[1::2], strict=True):
        if isinstance(key.value, dict | list):
            raise FormatError(f"{key.place}: a key must be a name or a number. Check the brackets.")
        if key.value == "<<":
            for part in node.value if isinstance(node.value, list) else [node]:
                if not isinstance(part.value, dict):
                    raise FormatError(f"{key.place}: `<<` takes an alias of a group of keys.")
                merged = part.value | merged
        elif key.value in own:
            first = own[key.value].place.line
            raise FormatError(
                f"{key.place}: `{key.value}` is already given on line {first}. Keep one of them."
            )
        else:
            own[key.value] = Node(node.value, key.place)
    return merged | own


def read_yaml(path: Path) -> Node:
    """The file's one document. Dates stay text, and so do `no` and `on`."""
    if path.is_file() and path.stat().st_size > MAX_BYTES:
        raise FormatError(
            f"{path.name} is over {MAX_BYTES} bytes, too large for a recipe. Is it the right file?"
        )
    return parse_yaml(read_text(path), path)


def parse_yaml(text: str, path: Path) -> Node:
    """The same for text that was found in the file at `path`."""
    text = "\n".join(line.rstrip(" \t") for line in text.translate(_BLANKS).split("\n"))
    try:
        return _Builder(path, text).document()
    except MarkedYAMLError as error:
        unclosed = error.context_mark and re.search("flow|quoted|simple key", error.context or "")
        mark = error.context_mark if unclosed else error.problem_mark
        line = mark.line + 1 if mark else 1
        raise FormatError(f"{Place(path, line)}: {_syntax_fault(error)}") from error
    except ReaderError as error:
        place = Place(path, text.count("\n", 0, error.position) + 1)
        raise FormatError(f"{place}: there is a control character. Type the line again.") from error
    except (YAMLError, AssertionError, ValueError, OverflowError) as error:
        if isinstance(error, InputError):
            raise
        raise FormatError(f"{path.name} is not YAML 1.2. Check its `%` lines and its escapes.") from error


def _syntax_fault(error: MarkedYAMLError) -> str:
    problem = str(error.problem)
    if "'\\t'" in problem:
        return "YAML allows no tabs here. Use spaces."
    if "escape" in problem:
        return "a backslash in double quotes is an escape. Write paths with `/`, or in single quotes."
    return f"this is not valid YAML ({problem}). Check indentation and brackets; quote text with `: ` in it."
