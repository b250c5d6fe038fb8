"""Expands patterns such as ``*.nwb`` in the arguments that name files, since Windows' shells do not.

Each function is the ``callback`` of such an argument.
"""

from pathlib import Path
from typing import Any

from nwb_motorcode.core.errors import SettingError, no_such_file
from nwb_motorcode.core.paths import is_pattern, paths_matching
from nwb_motorcode.core.phrases import listed


def all_matches(given: Any) -> list[str]:
    return [match for each in given or () for match in _expanded(str(each))]


def only_match(given: Any) -> str:
    first, *others = matches = _expanded(str(given))
    if others:
        raise SettingError(
            f"{given} matches {len(matches)} names ({listed(matches, 3)}), but only one can be given here.",
            "Name one of them.",
        )
    return first


def all_but_raw_matches(given: Any) -> list[str]:
    """Patterns of raw files are left to the readers, which pass over the matches that are no recordings."""
    return [
        match
        for each in map(str, given)
        for match in (_expanded(each) if each.lower().endswith((".nwb", ".yaml", ".yml")) else [each])
    ]


def _expanded(word: str) -> list[str]:
    if "://" in word or not is_pattern(Path(word)):
        return [word]
    if matches := paths_matching(Path(word)):
        return list(map(str, matches))
    raise no_such_file(Path(word))
