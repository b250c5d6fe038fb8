"""The ZIP archive that holds an exam, read within limits."""

import os
import re
import struct
import zipfile
from pathlib import Path
from typing import Any

from isal import isal_zlib

from nwb_motorcode.core.errors import DamagedFileError, FormatError, InputError
from nwb_motorcode.core.interface import switch
from nwb_motorcode.readers.base.byte_reader import DamageError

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

    def __init__(self, path: Path, members: list[zipfile.ZipInfo]) -> None:
        common = [match for member in members if (match := _COMMON.fullmatch(member.filename))]
        if len(common) != 1:
            raise FormatError(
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
        self.path = path
        self._size = path.stat().st_size
        self._allowance = FREE_BYTES + MAX_EXPANSION * self._size
        self._check_size(sum(member.file_size for member in self.members.values()))

    def _check_size(self, size: int) -> None:
        if size > self._allowance:
            raise DamagedFileError(
                f"{self.path.name} would expand to over {MAX_EXPANSION} times its size, which no recording "
                "does. Copy it again from Dexterit-E."
            )

    def claim(self, name: str) -> zipfile.ZipInfo:
        """A member, counted against the limit, since headers could name one any number of times."""
        member = self.members.get(name)
        if member is None:
            raise DamageError("a part of it is missing")
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise DamageError("it is compressed in a way that Dexterit-E does not use")
        self._check_size(member.file_size)
        self._allowance -= member.file_size
        return member

    def read(self, name: str) -> bytes:
        return self.unpack(self.claim(name))

    def unpack(self, member: zipfile.ZipInfo) -> bytes:
        """A member's bytes, which match their checksum. `zipfile` takes three times as long over each."""
        with self.path.open("rb", buffering=0) as file:
            try:
                file.seek(member.header_offset)
                file.seek(sum(_LOCAL_HEADER.unpack(file.read(_LOCAL_HEADER.size))), os.SEEK_CUR)
                content = file.read(min(member.compress_size, self._size, 2 * member.file_size + 64))
                if member.compress_type == zipfile.ZIP_DEFLATED:
                    inflater = isal_zlib.decompressobj(-isal_zlib.MAX_WBITS)
                    content = inflater.decompress(content, member.file_size + 1)
            except _MEMBER_ERRORS as error:
                raise DamageError("it cannot be unpacked") from error
        if len(content) != member.file_size or isal_zlib.crc32(content) != member.CRC:
            raise DamageError("it fails its checksum")
        return content

    def refusal(self, trial: str, error: DamageError) -> InputError:
        return DamagedFileError(
            f"{self.path.name} has a damaged trial, {trial!r}: {error}.\n"
            f"Copy the exam again, or convert its other trials with {switch('salvage')}."
        )


def open_archive(path: Path) -> Archive:
    with path.open("rb") as file:
        try:
            with zipfile.ZipFile(file) as listing:
                members = listing.infolist()
        except _ZIP_ERRORS as error:
            raise DamagedFileError(
                f"{path.name} is not a whole ZIP archive, as a KINARM exam is. Copy it again from Dexterit-E."
            ) from error
    return Archive(path, members)
