"""Reads a large table with pandas' parser, a block at a time, as long as nothing in it needs judgement."""

import codecs
import io
from collections import deque
from collections.abc import Collection, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from nwb_motorcode.core.errors import InputError
from nwb_motorcode.core.threads import thread_count
from nwb_motorcode.core.typing import Array
from nwb_motorcode.readers.text.delimited import Delimited, parse_delimited
from nwb_motorcode.readers.text.layout import BLANKS
from nwb_motorcode.readers.text.numerals import MISSING, DecimalMark

_HEAD_BYTES = 2**18
_BLOCK_BYTES = 2**20
_MOST_THREADS = 4
_SPELLINGS = sorted(
    {"".join(letters) for word in MISSING for letters in product(*zip(word, word.upper(), strict=True))}
)


class _NotCleanError(ValueError):
    pass


@dataclass(frozen=True, eq=False)
class CleanTable:
    head: Delimited
    """Its first rows, from which its names and dialect were found. The others follow line by line."""
    columns: list[Array]
    """Text, floats, or whole numbers in the smallest type that holds them."""


def read_clean(
    path: Path, expect: Collection[str], header: bool | None, decimal: DecimalMark | None
) -> CleanTable | None:
    """None if the file is small, or needs `read_delimited`, which reads clean files alike but slowly."""
    with path.open("rb") as file:
        start = file.read(_HEAD_BYTES) + file.readline(_HEAD_BYTES)
        if len(start) < _HEAD_BYTES or b"\0" in start or not start.endswith(b"\n"):
            return None
        try:
            text = start.removeprefix(codecs.BOM_UTF8).decode("utf-8").replace("\r\n", "\n")
            head = parse_delimited(path, text, expect=expect, header=header, decimal=decimal)
            if "\r" in text or not len(head) or head.empty_lines or np.ptp(head.lines) >= len(head):
                return None
            kinds = [head.values(index).dtype for index in range(len(head.names))]
            file.seek(len(codecs.BOM_UTF8) * start.startswith(codecs.BOM_UTF8))
            for _ in range(head.lines[0] - 1):
                file.readline()
            return CleanTable(head, _columns(file, head, kinds))
        except (InputError, ValueError):
            return None


def _count(block: bytes, character: str) -> int:
    """Several times as fast as `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord(character)))


def _blocks(file: io.BufferedReader) -> Iterator[bytes]:
    while block := file.read(_BLOCK_BYTES) + file.readline():
        if not file.peek(1):
            block = block.rstrip(b"\r\n") + b"\n"
        if block != b"\n" or file.peek(1):
            yield block


def _columns(file: io.BufferedReader, head: Delimited, kinds: list[np.dtype[Any]]) -> list[Array]:
    start = file.tell()
    rows = sum(_count(block, "\n") for block in _blocks(file))
    file.seek(start)
    columns = [np.empty(rows, np.int8 if kind == np.int64 else kind) for kind in kinds]
    done = 0
    for parsed in _each_parsed(file, head, kinds):
        for index, values in enumerate(parsed):
            if columns[index].dtype.kind == "i":
                columns[index] = columns[index].astype(
                    np.promote_types(columns[index].dtype, _smallest(values)), copy=False
                )
            columns[index][done : done + len(values)] = values
        done += len(values)
    return columns


def _each_parsed(
    file: io.BufferedReader, head: Delimited, kinds: list[np.dtype[Any]]
) -> Iterator[list[Array]]:
    """In order, with only a few blocks in memory. pandas lets other threads run while it parses."""
    threads, pending = min(thread_count(), _MOST_THREADS), deque[Future[list[Array]]]()
    with ThreadPoolExecutor(threads) as pool:
        for block in _blocks(file):
            pending.append(pool.submit(_parsed, block, head, kinds))
            if len(pending) > threads:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)


def _smallest(values: Array) -> np.dtype[Any]:
    largest = max(float(values.max()), -float(values.min()))
    if not (largest < 2**53 and (values.dtype.kind == "i" or (values == np.round(values)).all())):
        return np.dtype(float)
    return np.min_scalar_type(-int(largest) - 1)


def _parsed(block: bytes, head: Delimited, kinds: list[np.dtype[Any]]) -> list[Array]:
    import pandas as pd

    mark = head.decimal or ("," if "," in head.marks else ".")
    # A point that nothing shows to mark decimals may mark thousands.
    sure_of_points = mark == "." and (head.delimiter == "," or head.decimal or head.marks)
    lines, numeric = (
        _count(block, "\n"),
        [index for index, kind in enumerate(kinds) if kind != np.dtype(object)],
    )
    if (
        (b"." in block and not sure_of_points)
        or (b"\r" in block and block.count(b"\r") != block.count(b"\r\n"))
        or b"\0" in block
        or b"\x1a" in block
        or (not block.isascii() and codecs.BOM_UTF8 in block)
        or (head.delimiter != BLANKS and _count(block, head.delimiter) != lines * (len(kinds) - 1))
        or not numeric
    ):
        raise _NotCleanError
    # Before version 3.1, the default can be wrong in the last digit.
    is_old = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
    exact = {"float_precision": "round_trip"} if is_old else {}
    table = pd.read_csv(
        io.BytesIO(block),
        sep=r"\s+" if head.delimiter == BLANKS else head.delimiter,
        header=None,
        decimal=mark,
        dtype={index: "category" for index in range(len(kinds)) if index not in numeric},
        keep_default_na=False,
        na_values=dict.fromkeys(numeric, _SPELLINGS),
        skipinitialspace=True,
        low_memory=False,
        engine="c",
        **exact,
    )
    if table.shape != (lines, len(kinds)):
        raise _NotCleanError
    columns = [
        column.to_numpy() if kind.kind != "O" else _text(column)
        for (_, column), kind in zip(table.items(), kinds, strict=True)
    ]
    if any(columns[index].dtype.kind not in "if" for index in numeric):
        raise _NotCleanError
    blank = np.logical_and.reduce([np.isnan(columns[index]) for index in numeric])
    # Between blanks, a short row would pass for one with missing values.
    if blank.any() or (head.delimiter == BLANKS and len(block.split()) != table.size):
        raise _NotCleanError
    return columns


def _text(column: Any) -> Array:
    words = np.array([*(str(word).strip() for word in column.cat.categories), ""], object)
    return np.asarray(words[column.cat.codes.to_numpy()])
