"""One self-contained page over many sessions' reports."""

import hashlib
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path

from nwb_motorcode import __version__
from nwb_motorcode.reporting.dataset.model import Entry, by_subject, known_tallies, tally
from nwb_motorcode.reporting.rendering import render


def signature(name: str, entries: list[Entry], strays: Sequence[str]) -> str:
    """Stands in the page's head, so that a page which is up to date is not drawn again."""
    return hashlib.sha256(ascii((__version__, name, entries, strays)).encode()).hexdigest()[:16]


def index_page(name: str, entries: list[Entry], strays: Sequence[str], folders: Iterable[Path] = ()) -> str:
    """`strays` are files of the dataset that belong to no entry. The page names none of the `folders`."""
    from nwb_motorcode.reporting.dataset.figure import across_days
    from nwb_motorcode.reporting.pictures import picture_of

    subjects = by_subject(entries)
    pictures = {
        subject: picture_of(partial(across_days, own))
        for subject, own in subjects.items()
        if sum(entry.facts is not None for entry in own) > 1
    }
    contents = {
        "name": name,
        "signature": signature(name, entries, strays),
        "entries": entries,
        "subjects": subjects,
        "pictures": pictures,
        "known_tallies": known_tallies,
        "tally": tally,
        "strays": strays,
    }
    return render("index.html.jinja", contents, folders)
