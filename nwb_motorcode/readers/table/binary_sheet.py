"""Selects columns, by number, from a file of bare numbers. Signals stay on disk."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from nwb_motorcode.core.errors import DamagedFileError, MissingDataError, SettingError
from nwb_motorcode.core.id_ranges import id_range
from nwb_motorcode.core.interface import switch
from nwb_motorcode.core.quantities import Unit
from nwb_motorcode.core.typing import Array
from nwb_motorcode.readers.base.file_rows import FileRows
from nwb_motorcode.readers.base.samples import ColumnSubset
from nwb_motorcode.readers.table.options import BinaryLayout
from nwb_motorcode.readers.table.sheet import SampleColumns, Sheet, SheetColumn

_BLOCK_BYTES = 2**22


class _NativeOrder(ColumnSubset):
    @property
    def dtype(self) -> np.dtype[Any]:
        return self.whole.dtype.newbyteorder("=")

    def __getitem__(self, rows: slice, /) -> Array:
        return super().__getitem__(rows).astype(self.dtype, copy=False)


class BinarySheet(Sheet):
    def __init__(self, path: Path, layout: BinaryLayout, salvage: bool) -> None:
        super().__init__(path)
        dtype = np.dtype(layout.type).newbyteorder(layout.byte_order)
        size, pitch = path.stat().st_size - layout.header_bytes, dtype.itemsize * layout.columns
        if size < pitch:
            raise MissingDataError(
                f"{path.name} has no whole row. Check `binary`, and that it was copied in full."
            )
        if spare := size % pitch:
            fault = f"{path.name} has {spare} bytes over, in rows of {layout.columns} {layout.type} values."
            if not salvage:
                raise DamagedFileError(
                    f"{fault}\nCheck `type`, `columns` and `header_bytes`. If they are right, "
                    f"{switch('salvage')} leaves those bytes out."
                )
            self.notes.append(f"{fault} They are left out.")
        self._rows = FileRows(path, layout.header_bytes, (size // pitch, layout.columns), dtype)
        self._step = _BLOCK_BYTES // pitch + 1
        self._used: set[int] = set()

    def _indices(self, selectors: Sequence[str]) -> list[int]:
        indices: list[int] = []
        for selector in selectors:
            if not (
                (numbers := id_range(selector)) and numbers[0] >= 1 and numbers[-1] <= self._rows.shape[1]
            ):
                raise SettingError(
                    f"{self.name} has no column `{selector}`. "
                    f"Give a number or a range within 1-{self._rows.shape[1]}."
                )
            indices += (number - 1 for number in numbers)
        self._used.update(indices)
        return indices

    def _samples(self, indices: list[int]) -> _NativeOrder:
        return _NativeOrder(self._rows, tuple(indices))

    def _select(self, selector: str, rows: int | None, numeric: bool) -> list[SheetColumn]:
        samples = self._samples(indices := self._indices([selector]))
        blocks = [samples[at : at + self._step].copy() for at in range(0, samples.shape[0], self._step)]
        return [
            SheetColumn(str(index + 1), values)
            for index, values in zip(indices, np.concatenate(blocks).T, strict=True)
        ]

    def block(self, selectors: Sequence[str], rows: int | None, unit: Unit) -> SampleColumns:
        indices = self._indices(selectors)
        return SampleColumns([str(index + 1) for index in indices], self._samples(indices))

    def contents(self) -> list[str]:
        return ["{} rows of {} columns".format(*self._rows.shape)]

    def unused(self) -> list[str]:
        return [name for index, name in enumerate(self.every_column()) if index not in self._used]

    def every_column(self) -> list[str]:
        return [str(index + 1) for index in range(self._rows.shape[1])]
