"""What a reader can add to a drafted recipe, and how such lines are written."""

import json
import re
import textwrap
from dataclasses import dataclass, field
from datetime import datetime

FILL_IN = "FILL_IN"
"""Marks what the user has yet to supply."""

_WIDTH = 110
_BARE = re.compile(r"[A-Za-z_][\w./ -]*\w|[A-Za-z]|-?[\d.]+ [A-Za-z][\w /]*", re.ASCII)


@dataclass
class Draft:
    """Lines of YAML, each list starting at the left margin."""

    options: list[str] = field(default_factory=list)
    """For the source's entry."""
    sections: list[str] = field(default_factory=list)
    """Further sections of the recipe, such as `task`."""
    started: datetime | None = None
    is_neural: bool = False


def comment(text: object, indent: int) -> list[str]:
    """Text from a file as a comment, which no character in it can end."""
    printable = "".join(character if character.isprintable() else " " for character in str(text))
    lead = f"{' ' * indent}# "
    return textwrap.wrap(printable, _WIDTH, initial_indent=lead, subsequent_indent=f"{lead}  ")


def quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=not text.isprintable())


def remarked(line: str, remark: str) -> str:
    return f"{line:30}  # {remark}" if remark else line


def entry(key: str, value: object, remark: str = "") -> str:
    """A key, after any blanks that lead it, with its value on the same line."""
    name = key.lstrip(" ")
    return remarked(f"{key.removesuffix(name)}{_inline(name)}: {_inline(value)}", remark)


def _inline(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_inline(key)}: {_inline(inner)}" for key, inner in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    if not isinstance(value, str):
        return json.dumps(value)
    return (
        value if _BARE.fullmatch(value) and value.lower() not in ("null", "true", "false") else quoted(value)
    )
