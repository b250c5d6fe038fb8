"""Names for signals and events, made from what a vendor calls its stores and streams."""

import re
from collections.abc import Iterable

from nwb_motorcode.phrases import unused_name


def plain_name(text: str, taken: Iterable[str] = ()) -> str:
    """A name of letters, digits and underscores, numbered if it is taken."""
    return unused_name(re.sub(r"[^A-Za-z0-9_]+", "_", text.strip(" /\\")) or "unnamed", set(taken))
