"""Spells an option as its user types it: as a flag on the command line, and as a keyword in Python."""

from collections.abc import Iterator
from contextlib import contextmanager

_on_command_line = False  # Not a context variable, since the threads of a command must see it too.


@contextmanager
def command_line(active: bool = True) -> Iterator[None]:
    """Messages that are made inside this block name flags."""
    global _on_command_line
    before, _on_command_line = _on_command_line, active
    try:
        yield
    finally:
        _on_command_line = before


def on_command_line() -> bool:
    return _on_command_line


def spelled(flag: str, keyword: str) -> str:
    """Whichever of the two the user can type."""
    return flag if _on_command_line else keyword


def option(name: str) -> str:
    """``--session-start`` or ``session_start``."""
    return spelled(f"--{name.replace('_', '-')}", f"`{name}`")


def switch(name: str) -> str:
    """``--overwrite`` or ``overwrite=True``."""
    return spelled(option(name), f"`{name}=True`")


def setting(key: str, value: str) -> str:
    """``--set columns.go_cue_time=cue`` or ``columns={'go_cue_time': 'cue'}``."""
    group, dot, inner = key.partition(".")
    pair = f'"{key}={value}"' if " " in value else f"{key}={value}"
    return spelled(f"`--set {pair}`", f"`{group}={ ({inner: value} if dot else value)!r}`")
