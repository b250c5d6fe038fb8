"""Overwrites pages of an HDF5 file so that they can be put back, wherever the work stops.

What an edit adds lies beyond the end that HDF5's superblock states, where readers do not look, and starts
with a marker. The journal, which holds the old pages, comes last. It is part of the file, so it cannot be
left behind or meet another file. While pages are overwritten, the superblock has a version that does not
exist. That one byte makes HDF5 refuse the file, and says that the journal is whole and must be played back.
"""

import hashlib
import platform
import secrets
from collections.abc import Callable, Collection, Iterable, Iterator
from struct import Struct

from nwb_motorcode.core.errors import DamagedFileError
from nwb_motorcode.storage.raw_file import ByteStore, RawFile

PAGE = 4096

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_VERSION_AT = len(_SIGNATURE)
HALF_CHANGED = _SIGNATURE + b"\xed"
"""How a file starts while its pages are overwritten."""

# By version: the size of an address, the base address and the end of the data.
_SUPERBLOCKS = dict(enumerate(map(Struct, ("<13xB10xQ8xQ", "<13xB14xQ8xQ", "<9xB2xQ8xQ", "<9xB2xQ8xQ"))))
_MAGIC = b"motorcode edit 1"
_MARKER = Struct("<16s8s8s")  # The magic, the machine and a random token.
_ENTRY = Struct(f"<Q{PAGE}s")  # A page's number and its old bytes.
_TRAILER = Struct(f"<{_MARKER.size}sQ32s")  # The marker, the number of entries and their SHA-256.


def data_end(store: ByteStore) -> int | None:
    """Where the HDF5 data end. None for a file with a user block, or any other unusual start."""
    head = store.read_at(0, 64)
    if not head.startswith(_SIGNATURE) or head[_VERSION_AT] not in _SUPERBLOCKS:
        return None
    address_size, base, end = _SUPERBLOCKS[head[_VERSION_AT]].unpack_from(head)
    return end if (address_size, base) == (8, 0) else None


def new_marker() -> bytes:
    return _MARKER.pack(_MAGIC, _machine(), secrets.token_bytes(8))


def is_half_changed(file: RawFile) -> bool:
    return file.read_at(0, len(HALF_CHANGED)) == HALF_CHANGED


def unfinished_edit(file: RawFile) -> bytes | None:
    """The marker of an edit that is under way, or was interrupted."""
    if is_half_changed(file):
        return file.read_at(max(file.size() - _TRAILER.size, 0), _MARKER.size)
    end = data_end(file)
    if end is None or end >= file.size():
        return None
    marker = file.read_at(end, _MARKER.size)
    return marker if marker.startswith(_MAGIC) else None


def is_from_another_machine(marker: bytes) -> bool:
    magic, machine, _ = _MARKER.unpack(marker)
    return bool(magic == _MAGIC and machine != _machine())


def write_journal(file: RawFile, numbers: Collection[int], marker: bytes) -> None:
    """Append these pages as they are now, and make all that was appended durable."""
    place, digest = max(file.size(), (max(numbers) + 1) * PAGE), hashlib.sha256()
    for number in numbers:
        entry = _ENTRY.pack(number, file.read_at(number * PAGE, PAGE))
        file.write_at(place, entry)
        digest.update(entry)
        place += len(entry)
    file.write_at(place, _TRAILER.pack(marker, len(numbers), digest.digest()))
    file.sync()


def overwrite(file: RawFile, pages: Iterable[tuple[int, bytes]]) -> None:
    """Write the pages, of which one is the first of the file. HDF5 can open it only before and after."""
    file.write_at(_VERSION_AT, HALF_CHANGED[_VERSION_AT:])
    file.sync()
    for number, page in pages:
        if number == 0:
            version = page[_VERSION_AT : _VERSION_AT + 1]
        file.write_at(number * PAGE, page if number else HALF_CHANGED + page[len(HALF_CHANGED) :])
    file.sync()
    file.write_at(_VERSION_AT, version)
    file.sync()


def roll_back(file: RawFile) -> None:
    """Put back the pages of the journal."""
    entries = _checked_entries(file)
    overwrite(file, map(_ENTRY.unpack, entries()))


def restore(file: RawFile) -> None:
    """Remove every trace of an interrupted edit. The caller holds the exclusive lock."""
    if is_half_changed(file):
        roll_back(file)
    if unfinished_edit(file):
        file.sync()  # The killed run's last byte must reach the disk before its journal goes.
        file.resize(data_end(file) or file.size())


def _checked_entries(file: RawFile) -> Callable[[], Iterator[bytes]]:
    stop = max(file.size() - _TRAILER.size, 0)
    marker, count, stated = _TRAILER.unpack(file.read_at(stop, _TRAILER.size))
    start, digest = stop - count * _ENTRY.size, hashlib.sha256()

    def entries() -> Iterator[bytes]:
        return (file.read_at(place, _ENTRY.size) for place in range(start, stop, _ENTRY.size))

    for entry in entries() if marker.startswith(_MAGIC) and start > 0 else ():
        digest.update(entry)
    if digest.digest() != stated:
        raise DamagedFileError(
            f"{file.path} is damaged: it is marked as half changed, but its journal is cut short or corrupt.",
            "Copy it again from where it came, or use a backup.",
        )
    return entries


def _machine() -> bytes:
    return hashlib.sha256(platform.node().encode(errors="replace")).digest()[:8]
