"""The .tsq file, which has a record for every chunk of samples, snippet and strobe."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from nwb_motorcode.core.errors import DamagedFileError, FormatError
from nwb_motorcode.core.interface import switch
from nwb_motorcode.core.typing import Array
from nwb_motorcode.readers.base.file_rows import read_records

ONSET, OFFSET, SCALAR, STREAM, SNIP, MARK = 0x0101, 0x0102, 0x0201, 0x8101, 0x8201, 0x8801
SEPARATE_FILES = 0x10
_TYPE_BITS = 0xFFFFFF0F
_LONGEST = 366 * 86400


@dataclass(eq=False)
class TdtBlock:
    path: Path
    salvage: bool
    start: float = 0.0
    """Unix time."""
    duration: float = 0.0
    stores: dict[tuple[str, int], Array] = field(default_factory=dict)
    """Records by store name and type. Their timestamps count from the start."""
    files: dict[Path, None] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def damaged(self, fault: str, remedy: str) -> None:
        """Refuse, or when salvaging take note."""
        if not self.salvage:
            raise DamagedFileError(
                f"{fault}.\nCopy the whole block again, or use {switch('salvage')} to convert what is intact."
            )
        self.notes.append(f"{fault}. {remedy}.")


def read_index(path: Path, salvage: bool) -> TdtBlock:
    from neo.rawio.tdtrawio import tsq_dtype

    dtype, size = np.dtype(tsq_dtype).newbyteorder("<"), path.stat().st_size
    records = read_records(path, 0, dtype, size // dtype.itemsize)
    if len(records) < 2 or not _is_mark(records[1], b"\x01") or not 0 < records[1]["timestamp"] < 2**33:
        raise FormatError(
            f"{path.name} has no start mark at byte {dtype.itemsize}, so it is not the index of a TDT block. "
            "Copy it again from its original."
        )
    block = TdtBlock(path, salvage, float(records[1]["timestamp"]), files={path: None})
    if size % dtype.itemsize or not _is_mark(records[-1], b"\x02"):
        block.damaged(
            f"{path.name} is cut short at byte {size}, before its stop mark", "The rest was salvaged"
        )
    records = records[2:]
    with np.errstate(invalid="ignore"):
        records["timestamp"] -= block.start
    types = records["evtype"].view(np.uint32) & _TYPE_BITS
    known = np.isin(types, [ONSET, OFFSET, SCALAR, STREAM, SNIP, MARK])
    if not known.all():
        block.notes.append(
            f"{path.name} has {(~known).sum():,} record(s) of unknown types, which are left out."
        )
    possible = (records["timestamp"] > -1) & (records["timestamp"] < _LONGEST)
    if (bad := np.flatnonzero(known & ~possible)).size:
        fault = f"{path.name} has an impossible time in the record at byte {(bad[0] + 2) * dtype.itemsize}"
        block.damaged(fault, f"{bad.size:,} such record(s) are left out")
    block.duration = float(records["timestamp"][known & possible].max(initial=0))
    rows = np.flatnonzero(known & possible & (types != MARK))
    keys = records["evname"][rows].view("<u4").astype(np.int64) << 16 | types[rows]
    order = np.argsort(keys, kind="stable")
    for own in np.split(rows[order], np.flatnonzero(np.diff(keys[order])) + 1) if rows.size else []:
        block.stores[records["evname"][own[0]].decode("latin-1"), int(types[own[0]])] = records[own]
    return block


def _is_mark(record: np.void, name: bytes) -> bool:
    return bool(record["evtype"] == MARK and record["evname"] == name)
