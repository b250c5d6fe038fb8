"""The errors that users are meant to see. Code tells them apart by type, never by their text."""

import errno
import re
import sys
from collections.abc import Iterable
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path
from traceback import walk_tb

from nwb_motorcode.core.interface import spelled
from nwb_motorcode.core.paths import is_pattern, too_long


class InputError(ValueError):
    """Bad input. The message names the file, the cause and the fix, in one or two lines."""

    def __init__(self, cause: object = "", fix: object = "", *, missing: str | None = None) -> None:
        super().__init__(f"{cause} {fix}" if fix else cause)
        self.cause = str(cause)
        """The message without the fix, if that was given apart."""
        self.missing = missing
        """The part of a session or the column whose absence is the cause, such as ``trials``."""


class MissingFileError(InputError):
    """A file or folder is not there, or cannot be opened."""


class DamagedFileError(InputError):
    """A file is cut short, or its bytes are corrupt."""


class FormatError(InputError):
    """A file's content is not in a form that can be read, or could be read in two ways."""


class SettingError(InputError):
    """A recipe key, an option or an argument is wrong, or is needed."""


class MissingDataError(InputError):
    """The recording lacks what was asked for, or has too little of it."""


class SyncError(InputError):
    """Two clocks cannot be aligned with certainty."""


class OutputError(InputError):
    """An output cannot be written, or would replace something."""


def no_such_file(path: Path) -> MissingFileError:
    """The error for an input that is not there, with the likely reason."""
    if is_pattern(path):
        return MissingFileError(f"No file matches {path}. Check the pattern, and the folder that you are in.")
    if excess := too_long(path):
        return MissingFileError(f"{str(path)[:300]} was not found. Check the path.\nOpening it {excess}.")
    beside = []
    with suppress(OSError):
        beside = [entry.name for entry in path.parent.iterdir()]
    hint = suggestion(path.name, beside)
    return MissingFileError(f"{path} does not exist. {hint if hint.endswith('?') else 'Check the path.'}")


def is_in_use(error: BaseException) -> bool:
    """Whether Windows, or a drive that it shares, refused because the file is open or locked elsewhere."""
    return isinstance(error, OSError) and (
        getattr(error, "winerror", None) in (32, 33) or error.errno == errno.EBUSY
    )


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the one of the `known` names that was misspelled, or else lists them."""
    names = list(known)
    by_lower = {name.lower(): name for name in names}
    for close in get_close_matches(word.lower(), by_lower, n=5):
        if _could_mean(word.lower(), close):
            return f"Did you mean `{by_lower[close]}`?"
    if not names:
        return "There are none."
    return f"Choose from: {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}."


def _could_mean(word: str, name: str) -> bool:
    """Whether one is the other with another end or more before it, or with a slip in every four letters."""
    word, name = (re.sub(r"[\W_]", "", text) for text in (word, name))
    shorter, longer = sorted((word, name), key=len)
    stem = shorter[: max(len(shorter) - 1, 4)]
    if len(shorter) > 2 and (longer.startswith(stem) or longer.endswith(shorter)):
        return True
    # The edit distance, in which two swapped letters are one slip.
    rows = [list(range(len(name) + 1))]
    for i, own in enumerate(word, 1):
        row = [i]
        for j, other in enumerate(name, 1):
            swapped = (
                rows[-2][j - 2] + 1 if min(i, j) > 1 and word[i - 2 : i] == name[j - 2 : j][::-1] else i + j
            )
            row.append(min(rows[-1][j] + 1, row[-1] + 1, rows[-1][j - 1] + (own != other), swapped))
        rows = [rows[-1], row]
    return rows[-1][-1] <= max(1, min(len(longer) // 4, 3))


def packages_on_the_way(error: BaseException) -> list[str]:
    """The top-level package of each call that led to `error`, the one that raised it last."""
    frames = (frame for frame, _ in walk_tb(error.__traceback__))
    return [str(frame.f_globals.get("__name__")).partition(".")[0] for frame in frames]


def is_our_bug(error: BaseException) -> bool:
    """Whether `error` is of a kind that slips in code cause, and no library was at work when it arose."""
    slips = TypeError | AttributeError | NameError | AssertionError
    return isinstance(error, slips) and set(packages_on_the_way(error)) <= {"nwb_motorcode", "contextlib"}


def explain(error: Exception) -> str:
    """Any error, as users should read it."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, OSError) and error.filename:
        if is_in_use(error):
            return f"{error.filename} is open in another program. Close it there, and try again."
        if excess := too_long(Path(str(error.filename))):
            return f"{error.filename} {excess}."
        if sys.platform == "win32" and isinstance(error, PermissionError):  # Opening a file says no more.
            return (
                f"{error.filename}: {error.strerror}. Close it in other programs, or check its permissions."
            )
        return f"{error.filename}: {error.strerror}. Check the path and its permissions."
    where = spelled("; --debug shows where", "")
    return f"unexpected {type(error).__name__}: {error}\nThis is a fault in motorcode or a plug-in{where}."
