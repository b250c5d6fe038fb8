"""The edited state of a file whose own bytes stay as they are until the commit."""

import errno
import os
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

from nwb_motorcode.core.errors import OutputError
from nwb_motorcode.storage import journal
from nwb_motorcode.storage.journal import PAGE
from nwb_motorcode.storage.raw_file import Bytes, RawFile

_PAGES_IN_MEMORY = 4096
_SUPERBLOCK_BYTES = 96


def changed_meanwhile(path: Path) -> OutputError:
    return OutputError(f"{path} was changed by another program, so nothing was stored. Run this again.")


class Overlay:
    """Appends go straight to the file. Overwritten pages are held aside, as is the page with the marker."""

    def __init__(self, file: RawFile) -> None:
        self._file = file
        self._before = os.fstat(file.fileno())
        self._size = self._before.st_size
        self._superblock = file.read_at(0, _SUPERBLOCK_BYTES)
        self._marker = journal.new_marker()
        self._appended_from = -(-(self._size + len(self._marker)) // PAGE) * PAGE
        self._held = _HeldPages(file.path.parent)
        self._marked = self._journal_needed = self._committed = False

    def begin(self) -> None:
        self._file.write_at(self._size, self._marker)
        self._file.sync()
        self._marked = True
        self._hold(self._size, memoryview(bytes(len(self._marker))))

    def size(self) -> int:
        return self._size

    def resize(self, size: int) -> None:
        self._size = size

    def sync(self) -> None:
        self._file.sync()

    def read_at(self, offset: int, count: int) -> bytes:
        data = self._file.read_at(offset, count)
        held = self._held.numbers & _pages(offset, count)
        if not held:
            return data
        patched = bytearray(data)
        for number in held:
            in_page, in_data = _overlap(number, offset, count)
            patched[in_data] = self._held[number][in_page]
        return bytes(patched)

    def write_at(self, offset: int, data: Bytes) -> None:
        view, split = memoryview(data), max(self._appended_from - offset, 0)
        self._hold(offset, view[:split])
        if view[split:]:
            self.check_undisturbed()
            self._file.write_at(offset + split, view[split:])
        self._size = max(self._size, offset + len(view))

    def check_undisturbed(self) -> None:
        """A writer that ignores locks appends where we do. Stop before we harm what it wrote."""
        if not self._is_undisturbed():
            raise changed_meanwhile(self._file.path)

    def commit(self) -> None:
        """Make the edited state the file's. The caller holds the exclusive lock."""
        end = self._size
        self.write_at(end, self._marker)  # So that the journal is known as ours if it is left behind.
        numbers = [
            number
            for number in sorted({0, *self._held.numbers})
            if number == 0 or self._page(number) != self._file.read_at(number * PAGE, PAGE)
        ]
        self.check_undisturbed()
        journal.write_journal(self._file, numbers, self._marker)
        self._journal_needed = True
        journal.overwrite(self._file, ((number, self._page(number)) for number in numbers))
        self._committed = True
        with suppress(OSError):  # The next command would remove the journal.
            self._file.resize(end)

    def close(self) -> None:
        """Unless the edit was committed, leave the file as it was found."""
        with suppress(OSError):
            self._held.close()
        if self._committed:
            return
        if self._journal_needed:
            try:
                journal.roll_back(self._file)
            except OSError as error:
                raise OutputError(
                    f"The change to {self._file.path} could be neither finished nor undone "
                    f"({error.strerror}). Free or repair the disk. The next command then restores the file."
                ) from error
        with suppress(OSError):  # What was appended does no harm, and the next command would remove it.
            if not self._marked or self._is_undisturbed():
                self._file.resize(self._before.st_size)
                target = self._file.fileno() if os.utime in os.supports_fd else self._file.path
                os.utime(target, ns=(self._before.st_atime_ns, self._before.st_mtime_ns))

    def _is_undisturbed(self) -> bool:
        return (
            self._file.read_at(0, _SUPERBLOCK_BYTES) == self._superblock
            and self._file.read_at(self._before.st_size, len(self._marker)) == self._marker
        )

    def _page(self, number: int) -> bytes:
        return self._held[number] if number in self._held.numbers else self._file.read_at(number * PAGE, PAGE)

    def _hold(self, offset: int, data: memoryview) -> None:
        for number in _pages(offset, len(data)):
            in_page, in_data = _overlap(number, offset, len(data))
            page = bytearray(self._page(number))
            page[in_page] = data[in_data]
            self._held[number] = bytes(page)


class _HeldPages:
    """Pages by their number. The first lie in memory, and any more in a nameless file in `folder`."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._pages: dict[int, bytes | int] = {}
        self._spill: IO[bytes] | None = None
        self.numbers = self._pages.keys()

    def __getitem__(self, number: int) -> bytes:
        held = self._pages[number]
        return held if isinstance(held, bytes) else self._spill_at(held).read(PAGE)

    def __setitem__(self, number: int, page: bytes) -> None:
        slot = self._pages.get(number, len(self._pages) - _PAGES_IN_MEMORY)
        if isinstance(slot, bytes) or slot < 0:
            self._pages[number] = page
        elif self._spill_at(slot).write(page) == PAGE:
            self._pages[number] = slot
        else:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    def close(self) -> None:
        if self._spill:
            self._spill.close()

    def _spill_at(self, slot: int) -> IO[bytes]:
        self._spill = self._spill or TemporaryFile(buffering=0, dir=self._folder, prefix=".")  # noqa: SIM115
        self._spill.seek(slot * PAGE)
        return self._spill


def _pages(offset: int, count: int) -> range:
    return range(offset // PAGE, -(-(offset + count) // PAGE)) if count else range(0)


def _overlap(number: int, offset: int, count: int) -> tuple[slice, slice]:
    """What a page and a range of bytes share, as a slice of each."""
    start = number * PAGE
    first, last = max(offset, start), min(offset + count, start + PAGE)
    return slice(first - start, last - start), slice(first - offset, last - offset)
