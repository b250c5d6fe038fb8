"""Lists and names as messages and files spell them."""

import re
from collections.abc import Container, Iterable
from itertools import chain, count


def listed(items: Iterable[object], limit: int = 8) -> str:
    """The first few items, and how many more there are."""
    words = [str(item) for item in items]
    return ", ".join(words[:limit]) + (f" and {len(words) - limit} more" if len(words) > limit else "")


def unused_name(wanted: str, taken: Container[str]) -> str:
    """The wanted name, numbered if it is taken."""
    return next(name for name in chain([wanted], (f"{wanted}_{n}" for n in count(2))) if name not in taken)


def printable(text: str) -> str:
    """A file's text must not steer the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def warning_in(note: str) -> str:
    """What a note warns of, or nothing if it is no warning. A file stores notes as text, with this label."""
    return note.removeprefix("Warning: ") if note.startswith("Warning: ") else ""


def labelled(note: str) -> str:
    """A note as it is printed. A warning has its own label."""
    return note if warning_in(note) else f"note: {note}"


def counted(count: int, noun: str) -> str:
    """``1 trial`` or ``2,048 trials``."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def plain_name(text: str, taken: Iterable[str] = ()) -> str:
    """A name of letters, digits and underscores, numbered if it is taken."""
    return unused_name(re.sub(r"[^A-Za-z0-9_]+", "_", text.strip(" /\\")) or "unnamed", set(taken))


def census(units: int, spikes: int, signals: int, events: int, trials: int) -> str:
    """What a session holds, in a line."""
    counts = {"sorted unit": units, "spike": spikes, "signal": signals, "event": events, "trial": trials}
    return ", ".join(counted(count, name) for name, count in counts.items() if count)
