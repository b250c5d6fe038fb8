"""One file as it is being read: its headers, its notes, and what happens where it is damaged."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from nwb_motorcode.core.errors import DamagedFileError, InputError, MissingDataError, MissingFileError
from nwb_motorcode.core.interface import switch
from nwb_motorcode.core.settings import Voltage
from nwb_motorcode.core.typing import Array
from nwb_motorcode.readers.base.file_rows import read_records
from nwb_motorcode.readers.base.format import ReadOptions
from nwb_motorcode.readers.base.model import Source


class PlexonOptions(ReadOptions):
    scale: Voltage | None = None
    """The size of one count, as in `0.25 uV`, for channels whose header gives none."""


@dataclass(eq=False)
class PlexonFile:
    path: Path
    options: PlexonOptions
    size: int
    notes: list[str] = field(default_factory=list)
    salvaged: bool = False

    def headers(self, offset: int, dtype: np.dtype[Any], count: int, what: str) -> Array:
        """Records without which nothing can be read. Their count is checked before it is allocated."""
        end = offset + int(count) * dtype.itemsize
        if end > self.size:
            raise self.refusal(offset, f"{what} would end at byte {end}, but the file has {self.size} bytes")
        return read_records(self.path, offset, dtype, int(count))

    def refusal(self, byte: int, cause: str) -> InputError:
        """The error for damage that leaves nothing to salvage."""
        return DamagedFileError(
            f"{self.path.name} is damaged at byte {byte}: {cause}.\nCopy it again from its original."
        )

    def damaged(self, byte: int, cause: str, loss: str) -> None:
        """Refuse the file, or with `salvage` note the `loss`."""
        fault = f"{self.path.name} is damaged at byte {byte}: {cause}."
        if not self.options.salvage:
            raise DamagedFileError(
                f"{fault}\nCopy it again from its original, or convert the intact part with "
                f"{switch('salvage')}."
            )
        self.salvaged = True
        self.notes.append(f"{fault} Left out: {loss}.")

    def clock(self, header: Any, byte: int) -> float:
        """The header's ticks per second."""
        if not 1 <= header["clock"] <= 1e12:
            raise self.refusal(byte, f"its clock rate reads {header['clock']} Hz, so no time can be known")
        return float(header["clock"])

    def date(self, *year_to_second: int) -> datetime | None:
        try:
            return datetime(*map(int, year_to_second))  # type: ignore[arg-type]
        except (ValueError, OverflowError):
            self.notes.append(f"{self.path.name} has no valid date in its header.")
            return None

    def scale(self, stated: float, label: str) -> float | None:
        """Volts per count as the header states them, or else as the user does."""
        if np.isfinite(stated) and stated != 0:
            return float(stated)
        given = self.options.scale
        outcome = "Its scale is unknown" if given is None else f"The option `scale` gives {given:g} V"
        self.notes.append(f"{self.path.name} states no gain for {label}. {outcome}.")
        return given

    def no_data(self) -> InputError:
        return MissingDataError(
            f"{self.path.name} holds no data, only headers: no spikes, events or samples.\n"
            "Check that it is the right file, and that it was recorded or exported in full."
        )


def each_file(
    read: Callable[[PlexonFile], Source],
) -> Callable[[Sequence[Path], PlexonOptions], list[Source]]:
    """A format's reader, from that of one file. Each file has its own clock."""

    def read_all(paths: Sequence[Path], options: PlexonOptions) -> list[Source]:
        sources = []
        for path in paths:
            try:
                sources.append(read(PlexonFile(path, options, path.stat().st_size)))
            except OSError as error:
                raise MissingFileError(
                    f"{path.name} cannot be read: {error.strerror}. Check its path."
                ) from error
        return sources

    return read_all


def header_text(raw: bytes) -> str:
    """A header's text. Whatever follows its NUL is junk."""
    return "".join(filter(str.isprintable, raw.partition(b"\0")[0].decode("cp1252", "replace"))).strip()
