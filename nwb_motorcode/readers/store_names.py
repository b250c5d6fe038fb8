"""Names for signals and events, made from what a vendor calls its stores and streams."""

import re
from collections.abc import Iterable
from itertools import chain, count


def plain_name(text: str, taken: Iterable[str] = ()) -> str:
    """A name of letters, digits and underscores, numbered if it is taken."""
    name, used = re.sub(r"[^A-Za-z0-9_]+", "_", text.strip(" /\\")) or "unnamed", set(taken)
    return next(free for free in chain([name], (f"{name}_{n}" for n in count(2))) if free not in used)
