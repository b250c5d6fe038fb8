"""Turns a library's streams and segments into signals on one clock."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from nwb_motorcode.core.errors import FormatError, SettingError, suggestion
from nwb_motorcode.core.phrases import plain_name
from nwb_motorcode.core.quantities import parse_unit
from nwb_motorcode.core.settings import MAX_CHANNEL_ID
from nwb_motorcode.readers.base.model import Channel, Segment, Signal, SignalKind, WhyUnscaled
from nwb_motorcode.readers.base.samples import ColumnSubset
from nwb_motorcode.readers.bridge.contacts import one_id_per_contact
from nwb_motorcode.readers.bridge.options import StreamOptions

_DIGITAL = re.compile(r"digital|sync|ttl", re.IGNORECASE)
_NOT_ELECTRODES = re.compile(
    r"digital|sync|ttl|aux|adc|analog|supply|stim|nidq|emg|(^|_)a?ai(_|$)", re.IGNORECASE
)
_COARSEST_ELECTRODE = 20e-6
"""Volts per count. An input that spans volts has coarser steps than this."""
_FASTEST_LFP = 5000


class Lead(NamedTuple):
    """A channel as the library describes it."""

    id: str
    label: str
    unit: str
    gain: float
    """NaN if there is none."""
    offset: float
    position: tuple[float, float] | None = None
    group: str = ""
    contact: str = ""
    """As `Channel.contact`: a name that all bands of one contact share, and no other contact."""


@dataclass(frozen=True, eq=False)
class LibraryStream:
    name: str
    leads: Sequence[Lead]
    segments: Sequence[Segment]
    gain_may_be_default: bool = False
    """Neo's readers give a gain of 1 where the file states none."""
    knows_electrodes: bool = True
    """Whether it is at electrodes just if its leads name contacts. If not, its name and scale decide."""

    def part(self, name: str, columns: Sequence[int]) -> "LibraryStream":
        """Some of its columns, as a stream of their own."""
        segments = [replace(one, samples=ColumnSubset(one.samples, tuple(columns))) for one in self.segments]
        return replace(self, name=name, leads=[self.leads[column] for column in columns], segments=segments)


def segment_shifts(spans: Sequence[tuple[float, float]], notes: list[str]) -> list[float]:
    """What to add to each segment's times, so that one that would overlap follows the one before."""
    shifts, end = [], -math.inf
    for start, stop in spans:
        shifts.append(end - start if start < end - 1e-9 else 0.0)
        end = stop + shifts[-1]
    if any(shifts):
        notes.append(
            f"{np.count_nonzero(shifts)} segment(s) begin before the one before them ends, or state no "
            "start. Each is placed straight after it; the true length of the break is unknown."
        )
    return shifts


def signals_of(streams: Sequence[LibraryStream], options: StreamOptions, notes: list[str]) -> list[Signal]:
    """A signal for each stream and unit."""
    ids = _channel_ids(streams, notes)
    signals: list[Signal] = []
    for stream in (stream for stream in streams if stream.segments):
        units = [_scaled(stream, lead)[0] for lead in stream.leads]
        for unit in dict.fromkeys(units):
            part = stream.part(stream.name, [column for column, own in enumerate(units) if own == unit])
            signals.append(
                _signal(part, plain_name(stream.name, (one.name for one in signals)), ids, options)
            )
    signals = one_id_per_contact(signals, notes)
    names = [signal.name for signal in signals]
    for name in (*(options.streams or ()), *(options.electrode_streams or ())):
        if name not in names:
            raise SettingError(f"There is no stream `{name}`. {suggestion(name, names)}")
    if options.streams is not None and (others := [name for name in names if name not in options.streams]):
        notes.append(f"Left out, not being among `streams`: {', '.join(others)}.")
        signals = [signal for signal in signals if signal.name in options.streams]
    guessed = not all(stream.knows_electrodes for stream in streams)
    if guessed and options.electrode_streams is None and len(signals) > 1:
        chosen = ", ".join(signal.name for signal in signals if signal.kind != "analog") or "none"
        notes.append(
            f"Streams taken to be at electrodes: {chosen}. The option `electrode_streams` changes that."
        )
    return _with_given_scale(signals, options.scale, notes)


def _signal(stream: LibraryStream, name: str, ids: Mapping[str, int], options: StreamOptions) -> Signal:
    channels = []
    for lead in stream.leads:
        unit, scale, offset = _scaled(stream, lead)
        channel = Channel(ids[lead.id], lead.label or lead.id, scale, offset, "", lead.position, lead.group)
        channels.append(replace(channel, contact=lead.contact))
    stated = ", ".join(dict.fromkeys(lead.unit for lead in stream.leads))
    description = f"The stream {stream.name}" + (f", in {stated}." if unit == "a.u." and stated else ".")
    signal = Signal(name, "analog", tuple(channels), tuple(stream.segments), unit, description)
    return replace(signal, kind=_kind(signal, stream, options))


def _channel_ids(streams: Sequence[LibraryStream], notes: list[str]) -> dict[str, int]:
    """The library's own ids where they are numbers. Others are numbered in order, after those."""
    for stream in streams:
        if len({lead.id for lead in stream.leads}) < len(stream.leads):
            raise FormatError(f"Two channels of the stream {stream.name} have one id. Give each its own.")
    given = dict.fromkeys(lead.id for stream in streams for lead in stream.leads)
    ids = {id: int(id) for id in given if re.fullmatch(r"0|[1-9]\d{0,4}", id) and int(id) <= MAX_CHANNEL_ID}
    first = max(ids.values(), default=0) + 1
    if named := [id for id in given if id not in ids]:
        notes.append(f"Channels with names for ids, such as {named[0]}, are numbered in order from {first}.")
    return ids | {id: number for number, id in enumerate(named, first)}


def _scaled(stream: LibraryStream, lead: Lead) -> tuple[str, float | None, float]:
    """A channel's unit, scale and offset."""
    unit, counts = parse_unit(lead.unit), stream.segments[0].samples.dtype.kind != "f"
    if not math.isfinite(lead.gain + lead.offset) or lead.gain == 0:
        return ("a.u.", 1.0, 0.0) if _DIGITAL.search(stream.name) else ("volts", None, 0.0)
    if unit is None:
        stated = lead.unit.strip() or _DIGITAL.search(stream.name)
        return ("a.u.", lead.gain, lead.offset) if stated else ("volts", None, 0.0)
    if unit.si == "volts" and stream.gain_may_be_default and counts and (lead.gain, lead.offset) == (1, 0):
        return ("a.u.", 1.0, 0.0) if _DIGITAL.search(stream.name) else ("volts", None, 0.0)
    return unit.si, lead.gain * unit.factor, lead.offset * unit.factor


def _kind(signal: Signal, stream: LibraryStream, options: StreamOptions) -> SignalKind:
    first = signal.segments[0]
    if options.electrode_streams is not None:
        at_electrodes = signal.name in options.electrode_streams
        if at_electrodes and signal.unit != "volts":
            raise SettingError(
                f"The stream `{signal.name}` is not in volts. Take it out of `electrode_streams`."
            )
    elif stream.knows_electrodes:
        at_electrodes = bool(stream.leads[0].contact)
    else:
        steps = [abs(channel.scale or options.scale or 0) for channel in signal.channels]
        fine = first.samples.dtype.kind == "f" or min(steps) < _COARSEST_ELECTRODE
        at_electrodes = signal.unit == "volts" and fine and not _NOT_ELECTRODES.search(signal.name)
    if not at_electrodes:
        return "analog"
    return "lfp" if first.rate <= _FASTEST_LFP else "neural"


def _with_given_scale(signals: list[Signal], scale: float | None, notes: list[str]) -> list[Signal]:
    lacking = [signal.name for signal in signals if any(one.scale is None for one in signal.channels)]
    if lacking:
        given = f"{scale:g} V per count is given" if scale else "give it as the option `scale`"
        notes.append(
            WhyUnscaled(
                f"The reader gives no scale for {', '.join(lacking)}, or only its default of 1; {given}."
            )
        )
    elif scale:
        notes.append("The option `scale` is not used, since the reader gives every channel a scale.")
    return [
        replace(signal, channels=tuple(replace(one, scale=one.scale or scale) for one in signal.channels))
        for signal in signals
    ]
