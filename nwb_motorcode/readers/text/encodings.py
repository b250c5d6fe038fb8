"""Text files in whatever encoding and line ending people saved them."""

import codecs
import logging
import re
from pathlib import Path

from nwb_motorcode.core.errors import FormatError, MissingFileError
from nwb_motorcode.core.phrases import printable

_log = logging.getLogger(__name__)

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_SAMPLE_BYTES = 4096
_DOS_END_OF_FILE = "\x1a"


def read_text(path: Path) -> str:
    """The text of a UTF-8, UTF-16, UTF-32 or Windows-1252 file, with ``\\n`` ending its lines."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise MissingFileError(f"{path.name} cannot be read: {error.strerror}. Check its path.") from error
    if raw.startswith(WORKBOOK_SIGNATURES):
        raise FormatError(f"{path.name} is a workbook or an archive, not text. Save it as CSV or plain text.")
    encoding = _declared_encoding(raw)
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise FormatError(
                f"{path.name} starts as {encoding.upper()} text but is not, at byte {error.start}. "
                "Save it again as UTF-8."
            ) from error
        # One byte typed in an old editor must not spoil the UTF-8 around it.
        text = raw.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES)
        if "\0" not in text:
            _note_code_page(path, text, len(raw[: error.start].decode("utf-8")))
    if "\0" in text:
        raise FormatError(f"{path.name} is not text, or is damaged: it holds zero bytes. Save it as UTF-8.")
    return _plain(text)


def peek_text(path: Path) -> str:
    """The start of a file as text, for recognising its format. Empty if it is unreadable or binary."""
    try:
        with path.open("rb") as file:
            raw = file.read(_SAMPLE_BYTES)
    except OSError:
        return ""
    text = raw.decode(_declared_encoding(raw) or "utf-8", "replace")
    return "" if "\0" in text else _plain(text)


def _note_code_page(path: Path, text: str, first: int) -> None:
    """No file names its code page, and only the user can tell whether the guess reads right."""
    before = re.split(r"\W", text[max(first - 20, 0) : first])[-1]
    after = re.split(r"[\s,;]", text[first + 1 : first + 20])[0]
    _log.warning(
        "%s is not UTF-8. Read as Windows-1252, it has `%s`. If that is wrong, save it as UTF-8.",
        path.name,
        printable(before + text[first] + after),
    )


def _declared_encoding(raw: bytes) -> str | None:
    """By the byte-order mark, or by the zero in every other byte of Latin text in UTF-16."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    even, odd = raw[:_SAMPLE_BYTES:2], raw[1:_SAMPLE_BYTES:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return encoding
    return None


def _plain(text: str) -> str:
    # Files that were joined keep their byte-order marks, and Python on Windows can double the CR.
    text = text.replace("\ufeff", "").removesuffix(_DOS_END_OF_FILE)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
