"""Finds which of the sources from some files are one recorder's successive recordings."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from nwb_motorcode.readers.base.model import AT_ELECTRODES, Source, Table

SAME_DAY = 86400.0
SAME_PTP_CLOCK = 60.0
"""Seconds by which two recorders' PTP timestamps may disagree with their dates, and be of one clock."""
_HEADER_DOUBT = 2.0
"""Seconds. Headers' times are cut to whole seconds, and stamped a little early or late."""
HEADER_DRIFT = 1e-4
"""By this share, a recorder's clock may run apart from the one that dates its files."""
_UNDATED_GAP = 1.0
_LAST_NUMBER = re.compile(r"\d+(?=\D*$)")


class Part(NamedTuple):
    source: Source
    shift: float
    """What puts its times on the first part's clock."""
    method: str
    """As `Alignment.method`. Empty if it has no date, and was only put after the one before."""


def ptp_offset(source: Source, reference: Source) -> float | None:
    """The exact offset between two recorders on one PTP clock."""
    own, other = (each.device.ptp_origin for each in (source, reference))
    if own is None or other is None:
        return None
    offset, dated = float(own - other) / 1e9, seconds_apart(source, reference)
    return offset if own == other or (dated is not None and abs(offset - dated) < SAME_PTP_CLOCK) else None


def seconds_apart(source: Source, reference: Source) -> float | None:
    """By their dates, if those can be compared."""
    one, other = source.started, reference.started
    return (
        (one - other).total_seconds()
        if one and other and (one.tzinfo is None) == (other.tzinfo is None)
        else None
    )


def extent(source: Source) -> tuple[float, float]:
    """Its first time and its last."""
    ends = [
        time for signal in source.signals for time in (signal.segments[0].start, signal.segments[-1].stop)
    ]
    stamped = [each.times for each in source.spikes] + [each.times for each in source.events]
    ends += [time for times in (*stamped, source.observed.ravel()) if len(times) for time in times[[0, -1]]]
    return (float(min(ends)), float(max(ends))) if ends else (np.nan, np.nan)


def find_successive(sources: Sequence[Source], *, stated: bool = False) -> list[list[Part]]:
    """Each run of two or more, in the order of time. If it is `stated`, they are all one recorder's."""
    recordings = [source for source in sources if not source.sorter and np.isfinite(extent(source)).all()]
    if len(recordings) < 2:
        return []
    if run := _in_a_row(recordings, stated):
        return [run]
    # Several recorders ran side by side. Each numbers its own files.
    by_stem: dict[str, list[Source]] = {}
    for source in filter(lambda source: source.files, recordings):
        by_stem.setdefault(_LAST_NUMBER.sub("", source.files[0].stem.casefold()), []).append(source)
    return [
        run for own in by_stem.values() if 1 < len(own) < len(recordings) and (run := _in_a_row(own, stated))
    ]


def _in_a_row(sources: Sequence[Source], stated: bool) -> list[Part] | None:
    if not all(_of_one_recorder(one, other, stated) for one, other in combinations(sources, 2)):
        return None
    apart = [seconds_apart(source, sources[0]) for source in sources]
    dated = [seconds for seconds in apart if seconds is not None]
    if len(dated) == len(sources):
        sources = [
            sources[k] for k in np.argsort([at + extent(s)[0] for at, s in zip(dated, sources, strict=True)])
        ]
    elif not stated:
        return None
    parts = [Part(sources[0], 0.0, "header_time")]
    for source in sources[1:]:
        if (part := _after(parts, source, dated=len(dated) == len(sources))) is None:
            return None
        parts.append(part)
    return parts


def _after(parts: list[Part], source: Source, dated: bool) -> Part | None:
    """None if it ran at the same time as the last of them, or on another day."""
    first, last = parts[0].source, parts[-1]
    (start, stop), (began, ended) = extent(source), extent(last.source)
    earliest = ended + last.shift - start
    if (exact := ptp_offset(source, first)) is not None:
        return Part(source, exact, "ptp_clock") if earliest <= exact < SAME_DAY else None
    if not dated:
        return Part(source, earliest + _UNDATED_GAP, "")
    shift, since = seconds_apart(source, first) or 0.0, seconds_apart(source, last.source) or 0.0
    if start >= ended and abs(since) < _HEADER_DOUBT + HEADER_DRIFT * start:
        return Part(source, last.shift, "header_time")  # The clock was not reset, so it knows best.
    doubt = min(_HEADER_DOUBT + HEADER_DRIFT * (ended - began), min(stop - start, ended - began) / 4)
    if shift < earliest - doubt or abs(shift) > SAME_DAY:
        return None
    # Some time did pass between the files, so nothing may take them for unbroken.
    period = max((1 / signal.segments[0].rate for signal in source.signals), default=1e-3)
    return Part(source, max(shift, earliest + 2 * period), "header_time")


def _of_one_recorder(one: Source, other: Source, stated: bool) -> bool:
    """Whether they can be joined, and unless that is `stated`, whether they seem to have the same inputs."""
    if [_as_text(table) for table in one.tables] != [_as_text(table) for table in other.tables]:
        return False
    if one.trials and other.trials and one.trials.columns.keys() != other.trials.columns.keys():
        return False
    devices = [
        repr(replace(each.device, description="", ptp_origin=None, resaved=False)) for each in (one, other)
    ]
    if devices[0] != devices[1]:
        return False
    labels, theirs = _electrode_labels(one), _electrode_labels(other)
    shared = labels.keys() & theirs.keys()
    if labels and theirs:
        return stated or (bool(shared) and all(labels[id] == theirs[id] for id in shared))
    names, others = ({s.name for s in own.signals} | {e.name for e in own.events} for own in (one, other))
    return stated or bool(names & others) or bool(one.spikes and other.spikes)


def _as_text(table: Table) -> str:
    return repr((table.name, {key: values.tolist() for key, values in table.columns.items()}))


def _electrode_labels(source: Source) -> dict[int, str]:
    sampled = (
        channel for signal in source.signals if signal.kind in AT_ELECTRODES for channel in signal.channels
    )
    return {channel.id: channel.label for channel in (*sampled, *source.electrodes)}
