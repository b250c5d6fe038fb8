"""Reads parts of a file from a web server, and finds out what the file is called."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from email.message import Message
from functools import lru_cache
from typing import Any
from urllib.parse import unquote, urlsplit

from nwb_motorcode.core.errors import InputError, MissingFileError, SettingError
from nwb_motorcode.core.phrases import printable

_TIMEOUT = 30
_PARTIAL_CONTENT = 206
_ACTIONS = ("download", "content", "raw", "file")
"""The last word of a link that serves a file without naming it."""


@lru_cache
def name_of(url: str) -> str:
    """The name in the link; else the one that the server gives, as DANDI's does; else the asset's id."""
    parts = _parts(urlsplit(url).path)
    if parts and parts[-1].lower().endswith(".nwb"):
        return parts[-1]
    with suppress(Exception):  # Opening the file will say what is wrong.
        response, header = _one_byte(url), Message()
        header["Content-Disposition"] = response.headers.get("Content-Disposition", "")
        redirected = [
            part for part in _parts(urlsplit(response.url).path)[-1:] if part.lower().endswith(".nwb")
        ]
        if stated := _parts(header.get_filename("")) or redirected:
            return stated[-1]
    return next((part for part in reversed(parts) if part.lower() not in _ACTIONS), "remote.nwb")


def stream(url: str) -> io.RawIOBase:
    """The file, of which only the bytes that are read are fetched."""
    try:
        import remfile
    except ImportError:
        raise SettingError("Streaming a URL needs an extra: pip install 'nwb-motorcode[remote]'.") from None

    class Stream(remfile.File):  # type: ignore[misc]
        def read(self, size: int | None = -1) -> Any:
            with _fetching(url, "Check the connection, and that the link has not expired."):
                return super().read(size)

    with _fetching(url, "Check that the URL is a direct download link."):
        response = _one_byte(url)
        if response.status_code != _PARTIAL_CONTENT or not response.headers.get(
            "Content-Range", "bytes 1-1/"
        ).startswith("bytes 1-1/"):
            raise MissingFileError(
                f"{name_of(url)} cannot be streamed, since its server ignores requests for byte ranges.",
                "Download the file, and open the copy.",
            )
        return Stream(url)


def _one_byte(url: str) -> Any:
    """The headers alone. A server that ignores the range would send the whole file."""
    import requests

    with requests.get(url, headers={"Range": "bytes=1-1"}, stream=True, timeout=_TIMEOUT) as response:
        if not response.ok:
            raise OSError(f"{response.status_code} {response.reason}")
        return response


def _parts(path: str) -> list[str]:
    """Without what could leave a folder, steer a terminal or upset Windows, as outputs take these names."""
    parts = re.sub(r'[<>:"|?*]', "_", printable(unquote(path))).replace("\\", "/").split("/")
    return [cleaned for part in parts if (cleaned := part.strip(". "))]


@contextmanager
def _fetching(url: str, fix: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # remfile raises plain Exceptions.
        cause = str(error).replace(urlsplit(url).query or "\0", "")[:200]
        raise MissingFileError(f"{name_of(url)} could not be fetched ({cause}).\n{fix}") from error
