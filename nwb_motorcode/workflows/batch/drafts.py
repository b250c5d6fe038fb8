"""Writes the draft of the description, and never over one that a user has edited."""

import hashlib
from contextlib import suppress
from itertools import chain, count
from pathlib import Path

from pydantic import BaseModel, ValidationError

from nwb_motorcode.core.errors import OutputError
from nwb_motorcode.storage.atomic import whole_or_nothing
from nwb_motorcode.storage.locking import only_writer


class _Drafts(BaseModel):
    written: list[str] = []
    """The checksum of each draft, noted before it is written. Any other content is a user's."""
    delivered: str = ""
    """That of the last one, noted after it was written."""

    def save(self, path: Path) -> None:
        with whole_or_nothing(path, overwrite=True) as scratch:
            scratch.write_text(self.model_dump_json(), encoding="utf-8")


def write_draft(draft: str, path: Path, memory: Path) -> Path:
    """Returns where the newest draft is: at `path`, or if that was edited, beside it under a number.

    A draft that was delivered once does not come again, so a user can merge it with theirs and delete it.
    """
    content = draft.encode("utf-8", errors="replace")
    digest, drafts = _digest(content), _Drafts()
    with only_writer(memory):
        with suppress(FileNotFoundError, ValidationError):
            drafts = _Drafts.model_validate_json(memory.read_bytes())

        def is_free(place: Path) -> bool:
            if not place.is_file():
                return not (place.exists() or place.is_symlink())
            return _digest(place.read_bytes()) in (digest, *drafts.written)

        numbered = (path.with_stem(f"{path.stem}-{number}") for number in count(2))
        target = next(filter(is_free, chain([path], numbered)))
        if target != path and not target.exists() and drafts.delivered == digest:
            return path
        if digest not in drafts.written:
            drafts.written.append(digest)
            drafts.save(memory)
        if not (target.exists() and target.read_bytes() == content):
            with only_writer(target), whole_or_nothing(target, overwrite=target.exists()) as scratch:
                scratch.write_bytes(content)
                if not is_free(target):
                    raise OutputError(f"{target} was edited meanwhile. Run the batch again.")
        if drafts.delivered != digest:
            drafts.delivered = digest
            drafts.save(memory)
    return target


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
