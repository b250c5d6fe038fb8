"""Fills in the templates, so that users' text stays text and no folder of their machine is named."""

import re
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from nwb_motorcode import __version__
from nwb_motorcode.core.phrases import counted, printable

_MARKDOWN = re.compile(r"[\\`*\[\]<>|#&~$@{]|(?<![^\W_])_|_(?![^\W_])|:(?=//|\w+:)|(?<=www)\.", re.IGNORECASE)
_NWB_FOLDERS = "acquisition|analysis|events|general|intervals|processing|stimulus|units"
_FOLDER = r"[^\s/\\]+|[^\s/\\.]+(?: [^\s/\\.]+){1,2}"
_ABSOLUTE = re.compile(
    rf"(?<![^\s\"'`(=])(?:[A-Za-z]:[/\\]|\\\\|~?/(?!(?:{_NWB_FOLDERS})/))(?:(?:{_FOLDER})[/\\])+"
)


class Verbatim(str):
    """Markdown that is ready as it is."""


def render(template: str, contents: dict[str, Any], folders: Iterable[Path] = ()) -> str:
    """The template's name says whether it is HTML or Markdown. `folders` are left out of its messages."""
    is_html = ".html" in template
    environment = Environment(
        loader=PackageLoader("nwb_motorcode.reporting"),
        autoescape=is_html,
        finalize=None if is_html else _as_markdown,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    known = {str(each) for folder in folders for each in (folder.absolute(), folder.resolve()) if each.name}
    environment.filters["unplaced"] = partial(_without_folders, known=known)
    environment.filters["counted"] = counted
    return environment.get_template(template).render(contents, version=__version__)


def is_our_page(path: Path, remark: str = "") -> bool:
    """Whether the head of a page names this package as its maker, and has the remark."""
    with path.open("rb") as file:
        head = file.read(500)
    return b'<meta name="generator" content="nwb-motorcode' in head and remark.encode() in head


def _as_markdown(value: object) -> str:
    """One line of plain text, for anywhere but the start of a line."""
    if isinstance(value, Verbatim):
        return value
    return _MARKDOWN.sub(r"\\\g<0>", _without_folders(" ".join(printable(str(value)).split())))


def _without_folders(words: str, known: Iterable[str] = ()) -> str:
    """Pages get passed around, and a message may say where a file lies."""
    for folder in sorted(known, key=len, reverse=True):
        words = re.sub(rf"(?<![\w/\\]){re.escape(folder)}[/\\]", "", words)
    return _ABSOLUTE.sub("", words)
