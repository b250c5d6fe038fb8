"""The index of an NSx file: where each unbroken piece of samples lies, and when it began."""

from fractions import Fraction

import numpy as np

from nwb_motorcode.core.errors import DamagedFileError
from nwb_motorcode.core.interface import switch
from nwb_motorcode.readers.base.file_rows import FileRows, read_records
from nwb_motorcode.readers.base.samples import Joined
from nwb_motorcode.readers.blackrock import layout
from nwb_motorcode.readers.blackrock.headers import Header
from nwb_motorcode.readers.blackrock.pieces import NsxSegment
from nwb_motorcode.readers.blackrock.stamped import stamped_rows, stamps_every_sample


def index_nsx(header: Header, salvage: bool, notes: list[str]) -> list[NsxSegment]:
    """The pieces in file order."""
    if header.spec == (2, 1):
        pieces, damage = _bare_rows(header)
    elif stamps_every_sample(header):
        pieces, damage = stamped_rows(header, notes)
    else:
        pieces, damage = _blocks(header)
    count = sum(piece.samples.shape[0] for piece in pieces)
    if damage and not salvage:
        fix = f", or use {switch('salvage')} to convert its {count:,} intact samples" if count else ""
        raise DamagedFileError(f"{header.path.name} {damage}.\nCopy it again from its original{fix}.")
    if damage:
        notes.append(f"{header.path.name} {damage}. Its {count:,} intact samples were salvaged.")
    elif not count:
        notes.append(f"{header.path.name} holds no samples.")
    return pieces


def _rows(header: Header, offset: int, count: int) -> FileRows:
    return FileRows(header.path, offset, (count, len(header.channels)), header.sample_type)


def _bare_rows(header: Header) -> tuple[list[NsxSegment], str]:
    count, extra = divmod(header.size - header.data_offset, header.row_bytes)
    pieces = [NsxSegment(_rows(header, header.data_offset, count), 0, header.step)] if count else []
    return pieces, f"is cut short at byte {header.size}, in the middle of a sample" if extra else ""


def _blocks(header: Header) -> tuple[list[NsxSegment], str]:
    """Walk the chain of blocks, joining those that follow on without a pause."""
    dtype, row_bytes, step = layout.block_header(header.spec[0]), header.row_bytes, header.step
    runs: list[tuple[int, list[FileRows]]] = []
    offset, damage, expected = header.data_offset, "", Fraction(-1)
    while offset < header.size and not damage:
        data = offset + dtype.itemsize
        if data > header.size:
            damage = f"is cut short at byte {header.size}, in the header of a block"
            break
        flag, tick, count = read_records(header.path, offset, dtype, 1)[0].item()
        if flag != 1 or tick >= 2**63:
            damage = (
                f"has {header.size - offset:,} bytes from byte {offset} on that are not a block of samples"
            )
            break
        room = (header.size - data) // row_bytes
        if count > room:
            damage = (
                f"is cut short at byte {header.size}: the block at byte {offset} claims {count:,} samples"
            )
            count = room
        elif count == 0 and data < header.size and not _is_block(header, data):
            damage = f"has data after a block at byte {offset} that claims none, as a crash leaves it"
            count = room
        if count:
            if tick != expected:
                runs.append((tick, []))
            runs[-1][1].append(_rows(header, data, count))
            expected = tick + count * step
        offset = data + count * row_bytes
    return [
        NsxSegment(parts[0] if len(parts) == 1 else Joined(parts), tick, step) for tick, parts in runs
    ], damage


def _is_block(header: Header, offset: int) -> bool:
    """Whether a block begins here, and leads to the end of the file or to another block's flag."""
    dtype = layout.block_header(header.spec[0])
    if offset + dtype.itemsize > header.size:
        return False
    flag, _, count = read_records(header.path, offset, dtype, 1)[0].item()
    end = offset + dtype.itemsize + header.row_bytes * count
    if flag != 1 or end > header.size:
        return False
    return bool(end == header.size or read_records(header.path, end, np.dtype("u1"), 1)[0] == 1)
