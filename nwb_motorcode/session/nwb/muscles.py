"""Chooses and reads the EMG, as envelopes."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from nwb_motorcode.core.errors import MissingDataError, SettingError
from nwb_motorcode.core.filters import rectified_envelope
from nwb_motorcode.core.interface import setting
from nwb_motorcode.core.sampled import Sampled
from nwb_motorcode.session.nwb.reading import Reading
from nwb_motorcode.session.nwb.series import name_and_columns, read_series, with_columns
from nwb_motorcode.storage.contents import Item, is_emg, text

_LOWEST_RAW_RATE = 400.0
_RAW_NEGATIVE_SHARE = 0.2
_RAW_ROUGHNESS = 0.3


def read_emg(reading: Reading) -> Sampled:
    """Stored envelopes, or else those of the raw EMG by the method of Suway 2019."""
    wanted, columns = name_and_columns(reading.selection.emg or "")
    items = reading.series_named(wanted, "emg") if wanted else _choose(reading)
    signal = read_series(reading, items, "emg")
    if len(items) == len(signal.labels):
        signal = replace(
            signal, labels=tuple(re.sub(r"(?i)^emg[_ -]?(?=\D)", "", each) for each in signal.labels)
        )
    signal = with_columns(signal, columns, f"{reading.name}: the EMG")
    paths = [item.path for item in items]
    if "EMGEnvelope" in items[0].types or not _is_raw(signal):
        reading.used("emg", paths, f" (envelopes; {signal.unit})")
        return signal
    reading.used("emg", paths, ", raw: passed from 100 to 1000 Hz, rectified and smoothed at 7 Hz")
    return rectified_envelope(signal)


def _is_raw(signal: Sampled) -> bool:
    """Raw EMG is sampled fast, and swings about zero or, if it has an offset, from sample to sample."""
    values = signal.values[np.isfinite(signal.values).all(axis=1)]
    if len(values) < 3 or 1 / signal.period < _LOWEST_RAW_RATE:
        return False
    centred = values - np.median(values, axis=0)
    rough = np.std(np.diff(values, axis=0), axis=0) > _RAW_ROUGHNESS * np.std(values, axis=0)
    # Rectified EMG is rough too, but lopsided.
    balanced = np.abs(centred.mean(axis=0)) < 0.1 * np.abs(centred).mean(axis=0)
    return bool(np.mean(values < 0) > _RAW_NEGATIVE_SHARE or np.mean(rough & balanced) > 0.5)


def _choose(reading: Reading) -> list[Item]:
    groups: dict[str, list[Item]] = defaultdict(list)
    for item in filter(is_emg, reading.series):
        one_muscle = item.group["data"].ndim == 1 and "EMGSeries" not in item.types
        groups[item.folder if one_muscle else item.path].append(item)
    envelopes = {path: items for path, items in groups.items() if "EMGEnvelope" in items[0].types}
    rectified = {
        path: items
        for path, items in envelopes.items()
        if text(items[0].group.attrs.get("method")) == "rectified"
    }
    candidates = rectified or envelopes or groups
    if not candidates:
        raise MissingDataError(
            f"{reading.name} has no series that looks like EMG.", f"Name one with {setting('emg', 'NAME')}."
        )
    if len(candidates) > 1:
        raise SettingError(
            f"{reading.name} has several sets of EMG: {', '.join(candidates)}.",
            f"Choose one with {setting('emg', 'NAME')}.",
        )
    return next(iter(candidates.values()))
