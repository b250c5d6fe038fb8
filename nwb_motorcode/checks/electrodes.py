"""Whether series that refer to the same electrodes can have been recorded from them."""

import re
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from nwb_motorcode.checks.findings import Fault, NotRun
from nwb_motorcode.checks.streams import continuous, rate_of, row_times, span_of
from nwb_motorcode.core.probes import name_other_probes
from nwb_motorcode.core.typing import Array, Floats, Ints
from nwb_motorcode.session.nwb.reading import Reading
from nwb_motorcode.storage.contents import Item, load

_PIECE, _PIECES, _FEWEST_PIECES, _CHANNELS = 64, 256, 24, 4
_MOST_COMPARED = 12
_RELATED = 0.25
"""Coherence at the best frequency. Filters leave it near 1, and unrelated noise gives about 0.1."""
_LOW_BAND = re.compile(r"(?<![a-z])(lfp?|fp)(?![a-z])", re.IGNORECASE)
_ADVICE = (
    "Each probe needs electrodes of its own. "
    "Convert the raw files again, with no `format`, or make each probe "
    "a source with its own `sources.NAME.streams`."
)


def check_electrodes(reading: Reading) -> Iterator[Fault]:
    series = {
        item: load(item.group["electrodes"]).ravel()
        for item in reading.series
        if "electrodes" in item.group and continuous(item)
    }
    if not series:
        raise NotRun("The file has no voltages at electrodes.")
    for item, rows in series.items():
        if repeated := len(rows) - len(np.unique(rows)):
            yield Fault(
                f"{item.name} has {repeated} more columns than it has electrodes.", _ADVICE, (item.path,)
            )
    spans, compared = {item: span_of(item) for item in series}, 0
    for one, other in combinations(series, 2):
        start, stop = max(spans[one][0], spans[other][0]), min(spans[one][1], spans[other][1])
        if start >= stop:
            continue
        shared, *columns = np.intersect1d(series[one], series[other], return_indices=True)
        why = "their names are of different probes" * name_other_probes(one.path, other.path)
        if len(shared) and not why and compared < _MOST_COMPARED and _of_one_band(one, other):
            compared += 1
            why = "their voltages are unrelated" * _unrelated(one, other, columns, start, stop)
        if len(shared) and why:
            message = (
                f"{one.name} and {other.name} refer to the same {len(shared)} electrodes at once, but {why}."
            )
            yield Fault(message, _ADVICE, (one.path, other.path))


def _of_one_band(one: Item, other: Item) -> bool:
    """Other bands have nothing in common, and a processed series can be any function of the raw."""
    places = {(item.path.split("/")[1], bool(_LOW_BAND.search(item.path))) for item in (one, other)}
    raw = len(places) == 1 and (one.path.startswith("/acquisition") or one.folder == other.folder)
    return raw and bool(np.isclose(rate_of(one), rate_of(other), rtol=1e-3))


def _unrelated(one: Item, other: Item, columns: Sequence[Ints], start: float, stop: float) -> bool:
    rate = rate_of(one)
    pieces = min(int((stop - start) * rate) // _PIECE - 1, _PIECES)
    if pieces < _FEWEST_PIECES or any("timestamps" in item.group for item in (one, other)):
        return False
    x, y = (
        _spectra(item, own[:_CHANNELS], start, rate, pieces)
        for item, own in zip((one, other), columns, strict=True)
    )
    power = (np.abs(x) ** 2).mean(axis=0) * (np.abs(y) ** 2).mean(axis=0)
    live = (power > 0).all(axis=0)
    coherence = np.abs((x * y.conj()).mean(axis=0)[:, live]) ** 2 / power[:, live]
    return bool(live.any() and coherence.mean(axis=1).max() < _RELATED)


def _spectra(item: Item, columns: Ints, start: float, rate: float, pieces: int) -> Array:
    """By piece, frequency and channel."""
    data, first = item.group["data"], round((start - row_times(item, 0, 1)[0]) * rate)
    block: Floats = (
        data[first : first + pieces * _PIECE].reshape(pieces, _PIECE, -1)[:, :, columns].astype(float)
    )
    block -= block.mean(axis=1, keepdims=True)
    return np.fft.rfft(block * np.hanning(_PIECE)[:, None], axis=1)[:, 1:]
