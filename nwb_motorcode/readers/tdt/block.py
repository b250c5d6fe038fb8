"""Finds TDT blocks and reads each into a source."""

from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field

from nwb_motorcode.core.errors import MissingFileError, SettingError, suggestion
from nwb_motorcode.core.phrases import plain_name
from nwb_motorcode.core.settings import Voltage
from nwb_motorcode.readers.base.format import ReadOptions
from nwb_motorcode.readers.base.model import Device, Source
from nwb_motorcode.readers.tdt import stores
from nwb_motorcode.readers.tdt.index import OFFSET, SNIP, STREAM, read_index
from nwb_motorcode.readers.tdt.sev import sev_signal, unindexed

_EXTENSIONS = (".tsq", ".tev", ".sev", ".tbk", ".tdx", ".tin", ".tnt")
_Scale = Annotated[Voltage, Field(gt=0)]


class TdtOptions(ReadOptions):
    scale: _Scale | dict[str, _Scale] | None = None
    """The voltage of one count in stores of integers: one for all, as in `1 uV`, or one for each by name."""

    def scale_of(self, store: str) -> float | None:
        return self.scale.get(store) if isinstance(self.scale, dict) else self.scale


def claims(path: Path) -> bool:
    """Any file of a block, so that none is reported as unknown in a folder."""
    return path.suffix.lower() in _EXTENSIONS and path.is_file() and not path.name.startswith("._")


def read_tdt(paths: Sequence[Path], options: TdtOptions | None = None) -> list[Source]:
    """Read the block that each file or folder belongs to."""
    indexes = {index.resolve(): index for path in paths for index in _indexes(path)}
    return [_source(index, options or TdtOptions()) for index in indexes.values()]


def _indexes(path: Path) -> list[Path]:
    if path.suffix.lower() == ".tsq" and path.is_file():
        return [path]
    near = [*path.glob("*"), *path.glob("*/*")] if path.is_dir() else path.parent.glob("*")
    found = sorted(other for other in near if other.suffix.lower() == ".tsq" and claims(other))
    if not found:
        raise MissingFileError(
            f"{path.name} has no .tsq file with it, which is a TDT block's index. Copy the whole block."
        )
    return [index for index in found if path.name.startswith(index.stem)] or found


def _source(path: Path, options: TdtOptions) -> Source:
    block = read_index(path, options.salvage)
    signals, spikes, events = [], [], []
    names: list[str] = []
    for (store, type), records in sorted(block.stores.items()):
        name = plain_name(plain_name(store) + "_off" * (type == OFFSET), names)
        names.append(name)
        scale = options.scale_of(name)
        if type == SNIP:
            spikes += stores.spikes(block, name, store, records, scale)
        elif type != STREAM:
            events.append(stores.events(name, store, type, records))
        elif signal := stores.signal(block, name, store, records, scale):
            signals.append(signal)
    for store, files in unindexed(block).items():
        names.append(name := plain_name(store, names))
        scale = options.scale_of(name)
        if signal := sev_signal(block, name, store, files, scale):
            signals.append(signal)
    for name in options.scale if isinstance(options.scale, dict) else ():
        if name not in names:
            raise SettingError(
                f"`scale` names a store `{name}`, which {path.name} lacks. {suggestion(name, names)}"
            )
    if spikes and (path.parent / "sort").is_dir():
        block.notes.append("The sort codes are the online ones. The block's `sort` folder is not read.")
    first = min([0.0, *(train.times[0] for train in spikes)])
    last = max([block.duration + 1e-6, *(signal.segments[-1].stop for signal in signals)])
    return Source(
        name=path.stem,
        format="tdt",
        files=tuple(block.files),
        device=Device("Tucker-Davis Technologies", "System 3"),
        started=datetime.fromtimestamp(block.start, UTC),
        observed=np.array([[first, last]]),
        signals=tuple(signals),
        spikes=tuple(spikes),
        events=tuple(events),
        notes=tuple(dict.fromkeys(block.notes)),
    )
