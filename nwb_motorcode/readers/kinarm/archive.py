"""The ZIP archive that holds an exam, read within limits."""

import os
import re
import struct
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from isal import isal_zlib

from nwb_motorcode.errors import InputError
from nwb_motorcode.readers.cursor import DamageError

# Recorded exams expand about five times.
MAX_EXPANSION = 100
FREE_BYTES = 64_000_000

# A folder may precede `raw` if the exam was unpacked and packed again.
_COMMON = re.compile(r"((?:[^/]+/)*raw/)common(\.c3d|/parameters\.bin)")
_LOCAL_HEADER = struct.Struct("<26x2H")
_ZIP_ERRORS = (zipfile.BadZipFile, EOFError, OSError, ValueError, RuntimeError, OverflowError)
# isal's stubs declare its error class as an instance.
_MEMBER_ERRORS: tuple[Any, ...] = (*_ZIP_ERRORS, struct.error, isal_zlib.error)


def is_exam(path: Path) -> bool:
    suffix = path.suffix.lower()
    if suffix not in (".kinarm", ".zip") or not path.is_file():
        return False
    if suffix == ".kinarm":
        return True
    try:
        with path.open("rb") as file:
            # An exam that was cut short has lost its list of members, but deserves a message.
            if b"exam_info_" in file.read(1024):
                return True
            with zipfile.ZipFile(file) as archive:
                return any(map(_COMMON.fullmatch, archive.namelist()))
    except _ZIP_ERRORS:
        return False


class Archive:
    """The members of an exam's ``raw`` folder, by their names within it."""

    def __init__(self, path: Path, file: BinaryIO, members: list[zipfile.ZipInfo]) -> None:
        common = [match for member in members if (match := _COMMON.fullmatch(member.filename))]
        if len(common) != 1:
            raise InputError(
                f"{path.name} holds {len(common) or 'no'} KINARM exams (`raw/common`). "
                "Give one exam's file, as Dexterit-E saved it."
            )
        folder, ending = common[0].groups()
        self.is_c3d = ending == ".c3d"
        self.members = {
            member.filename.removeprefix(folder): member
            for member in members
            if member.filename.startswith(folder)
        }
        self._file = file
        self._name = path.name
        self._size = path.stat().st_size
        self._allowance = FREE_BYTES + MAX_EXPANSION * self._size
        self._check_size(sum(member.file_size for member in self.members.values()))

    def _check_size(self, size: int) -> None:
        if size > self._allowance:
            raise InputError(
                f"{self._name} would expand to over {MAX_EXPANSION} times its size, which no recording does. "
                "Copy it again from Dexterit-E."
            )

    def read(self, name: str) -> bytes:
        """A member's bytes, which match their checksum."""
        member = self.members.get(name)
        if member is None:
            raise DamageError("a part of it is missing")
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise DamageError("it is compressed in a way that Dexterit-E does not use")
        self._check_size(member.file_size)
        self._allowance -= member.file_size
        try:
            return self._unpacked(member)
        except _MEMBER_ERRORS as error:
            raise DamageError("it cannot be unpacked, or fails its checksum") from error

    def _unpacked(self, member: zipfile.ZipInfo) -> bytes:
        """Exams have up to 100 members a trial, and `zipfile` takes three times as long over each."""
        self._file.seek(member.header_offset)
        name_bytes, extra_bytes = _LOCAL_HEADER.unpack(self._file.read(_LOCAL_HEADER.size))
        self._file.seek(name_bytes + extra_bytes, os.SEEK_CUR)
        content = self._file.read(min(member.compress_size, self._size, 2 * member.file_size + 64))
        if member.compress_type == zipfile.ZIP_DEFLATED:
            content = isal_zlib.decompressobj(-isal_zlib.MAX_WBITS).decompress(content, member.file_size + 1)
        if len(content) != member.file_size or isal_zlib.crc32(content) != member.CRC:
            raise zipfile.BadZipFile(member.filename)
        return content


@contextmanager
def open_archive(path: Path) -> Iterator[Archive]:
    with path.open("rb") as file:
        try:
            with zipfile.ZipFile(file) as listing:
                members = listing.infolist()
        except _ZIP_ERRORS as error:
            raise InputError(
                f"{path.name} is not a whole ZIP archive, as a KINARM exam is. Copy it again from Dexterit-E."
            ) from error
        yield Archive(path, file, members)
