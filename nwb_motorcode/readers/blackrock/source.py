"""Assembles each recorder's files into a source."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from pathlib import Path

from nwb_motorcode.core.errors import DamagedFileError, SettingError
from nwb_motorcode.core.intervals import union
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.readers.base.model import Channel, Device, Source
from nwb_motorcode.readers.base.successive import SAME_PTP_CLOCK
from nwb_motorcode.readers.blackrock import layout, restarts, timeline
from nwb_motorcode.readers.blackrock.channels import RecorderChannels
from nwb_motorcode.readers.blackrock.events import RECORDING_MARKS, nev_events
from nwb_motorcode.readers.blackrock.headers import Header
from nwb_motorcode.readers.blackrock.nev import index_nev
from nwb_motorcode.readers.blackrock.nsx import index_nsx
from nwb_motorcode.readers.blackrock.options import BlackrockOptions
from nwb_motorcode.readers.blackrock.pieces import NsxSegment
from nwb_motorcode.readers.blackrock.recorders import Recorder, by_recorder, require_one_sorting
from nwb_motorcode.readers.blackrock.signals import nsx_signals
from nwb_motorcode.readers.blackrock.spikes import nev_electrodes, nev_spikes


@dataclass(frozen=True, eq=False)
class _Indexed:
    recorder: Recorder
    streams: list[tuple[Header, list[NsxSegment]]]
    packets: timeline.PacketClock | None
    epochs: dict[str, list[restarts.Epoch]]
    """By file name."""
    date: datetime | None
    ptp_start: Fraction | None
    notes: list[str]


def read_blackrock(paths: Sequence[Path], options: BlackrockOptions | None = None) -> list[Source]:
    """Read NEV and NSx files into a source per recorder."""
    options = options or BlackrockOptions()
    recorders = [_indexed(recorder, options) for recorder in by_recorder(paths)]
    return [_source(recorder, *_zero(recorder, recorders, options), options) for recorder in recorders]


def _indexed(recorder: Recorder, options: BlackrockOptions) -> _Indexed:
    require_one_sorting(recorder)
    notes = recorder.notes + [note for header in recorder.headers for note in header.notes]
    ptp = {header.clock == layout.PTP_CLOCK: header.path.name for header in recorder.headers}
    if len(ptp) == 2:
        raise SettingError(
            f"{ptp[True]} is on a PTP clock and {ptp[False]} is not, so they are not of one recording. "
            "Give each as a source of its own."
        )
    streams = [
        (header, restarts.unwrapped_pieces(header, index_nsx(header, options.salvage, notes)))
        for header in recorder.streams
    ]
    epochs = {header.path.name: restarts.nsx_epochs(header, pieces) for header, pieces in streams}
    packets = None
    for header in recorder.nevs:
        index = index_nev(header, notes)
        index = replace(index, ticks=restarts.unwrapped(index))
        index = restarts.without_strays(index, [epoch for own in epochs.values() for epoch in own], notes)
        own = restarts.nev_epochs(index, {len(found) - 1 for found in epochs.values()}, notes)
        epochs, packets = {header.path.name: own} | epochs, timeline.PacketClock(index, own)
        if not len(index.ticks):
            notes.append(f"{header.path.name} holds no spikes or events.")
    most = max(map(len, epochs.values()))
    starts = [found[0].start for found in epochs.values() if found and len(found) == most]
    ptp_start = min(starts) if True in ptp and starts else None
    return _Indexed(recorder, streams, packets, epochs, _date(recorder, options, notes), ptp_start, notes)


def _date(recorder: Recorder, options: BlackrockOptions, notes: list[str]) -> datetime | None:
    dated = [(header.date, header) for header in recorder.headers if header.date]
    if not dated:
        return None
    date, header = dated[0]
    for other_date, other in dated[1:]:
        if abs(other_date - date) > timedelta(seconds=60):
            notes.append(
                f"{header.path.name} is dated {date} but {other.path.name} {other_date}. The first date is "
                "used; check that they are of one recording."
            )
    if options.header_time is None and header.spec < (2, 2):
        notes.append(
            f"It is not established whether the date in a file of spec 2.1 ({header.path.name}: "
            f"{date:%Y-%m-%d %H:%M}) is local or UTC. It is taken as local; the option `header_time: utc` "
            "changes that."
        )
        return date
    return date if options.header_time == "local" else date.replace(tzinfo=UTC)


def _zero(
    own: _Indexed, recorders: Sequence[_Indexed], options: BlackrockOptions
) -> tuple[Fraction | None, datetime | None]:
    """The PTP time that becomes zero, which recorders on one PTP clock share, and the date at zero."""
    if own.ptp_start is None:
        return None, own.date
    start, date = own.ptp_start, own.date
    for other in recorders:
        if other.ptp_start is not None and other.ptp_start < start:
            apart = (own.date - other.date).total_seconds() if own.date and other.date else 0
            if abs(own.ptp_start - other.ptp_start - Fraction(apart)) < SAME_PTP_CLOCK:
                start, date = other.ptp_start, other.date or date
    origin = start if options.ptp_origin is None else Fraction(options.ptp_origin, layout.PTP_CLOCK)
    if not 0 <= start - origin < 7 * 86400:
        raise SettingError(
            f"`ptp_origin` is {options.ptp_origin}, but {own.recorder.name} begins at "
            f"{start * layout.PTP_CLOCK} ns. Give that timestamp, or one shortly before it."
        )
    own.notes.append(
        f"Times of {own.recorder.name} count from the PTP timestamp {origin * layout.PTP_CLOCK} ns."
    )
    return origin, date and date - timedelta(seconds=float(start - origin))


def _source(
    found: _Indexed, origin: Fraction | None, date: datetime | None, options: BlackrockOptions
) -> Source:
    headers, notes = found.recorder.headers, found.notes
    begins = timeline.place_epochs(found.epochs, origin, notes)
    channels = RecorderChannels(headers, options, notes)
    signals = [
        signal
        for header, pieces in found.streams
        for signal in nsx_signals(header, pieces, found.epochs[header.path.name], channels, notes)
    ]
    spans = [(segment.start, segment.stop) for signal in signals for segment in signal.segments]
    files = tuple(header.path for header in headers)
    source = Source(
        found.recorder.name, "blackrock", files, _device(headers, origin), date, signals=tuple(signals)
    )
    observed = union(spans)
    if (clock := found.packets) and clock.epochs:
        source = replace(
            source,
            spikes=tuple(nev_spikes(clock, channels, notes)),
            electrodes=tuple(nev_electrodes(clock.index.header, channels)),
            events=tuple(nev_events(clock, notes)),
        )
        if not spans:
            observed = _without_pauses(_nev_spans(clock, begins, origin is not None), source)
            if clock.index.header.spec < (3, 0):
                restarts.report_silence(clock.index, clock.epochs, notes)
        trains = (train.times for train in source.spikes)
        observed = timeline.covering_spikes(observed, trains, 1 / clock.index.header.clock)
    if origin is None and len(observed):
        source = replace(
            source, started=_at_clock_zero(date, float(observed[0, 0]), headers[0], options, notes)
        )
    return replace(_with_contacts(source, headers[0]), observed=observed, notes=tuple(notes))


def _at_clock_zero(
    date: datetime | None, first: float, header: Header, options: BlackrockOptions, notes: list[str]
) -> datetime | None:
    """Most recorders reset their clock as a file begins. Newer ones can leave it running."""
    if date is None or (first <= timeline.PROMPT_START and options.header_date is None):
        return date
    meant = options.header_date or ("first_sample" if header.spec >= (3, 0) else "clock_zero")
    if options.header_date is None:
        taken, other = (
            ("its beginning", "clock_zero")
            if meant == "first_sample"
            else ("the clock's zero", "first_sample")
        )
        notes.append(
            f"Warning: {header.path.name} begins {first:.3f} s after its clock read zero. "
            f"Its header's date is "
            f"taken to be that of {taken}; the option `header_date: {other}` changes that."
        )
    try:
        return date - timedelta(seconds=first) if meant == "first_sample" else date
    except OverflowError:
        raise DamagedFileError(
            f"{header.path.name} begins at the impossible time {first:g} s. Copy it again from its original."
        ) from None


def _with_contacts(source: Source, header: Header) -> Source:
    """So that one recording's files share their electrodes even as separate sources."""

    def named(channels: Sequence[Channel]) -> tuple[Channel, ...]:
        return tuple(
            replace(one, contact=f"{header.path.resolve().with_suffix('')}/{one.id}") for one in channels
        )

    signals = tuple(replace(signal, channels=named(signal.channels)) for signal in source.signals)
    return replace(source, signals=signals, electrodes=named(source.electrodes))


def _nev_spans(
    clock: timeline.PacketClock, begins: list[Fraction], ptp: bool
) -> Iterator[tuple[float, float]]:
    for begin, epoch in zip(begins, clock.epochs, strict=True):
        late = ptp or epoch.start > timeline.PROMPT_START
        yield float(epoch.start + epoch.shift if late else begin), float(epoch.stop + epoch.shift)


def _without_pauses(spans: Iterator[tuple[float, float]], source: Source) -> Floats:
    """Spec 3.0 marks its pauses."""
    marks = next((events for events in source.events if events.name == RECORDING_MARKS), None)
    kept, paused = list(spans), None
    for time, label in zip(marks.times.tolist(), marks.columns["label"], strict=True) if marks else ():
        if label in ("pause", "stop") and paused is None:
            paused = time
        elif label in ("resume", "start") and paused is not None:
            halves = [
                half
                for start, stop in kept
                for half in ((start, min(stop, paused)), (max(start, time), stop))
            ]
            kept, paused = [(start, stop) for start, stop in halves if start < stop] or kept, None
    return union(kept)


def _device(headers: Sequence[Header], origin: Fraction | None) -> Device:
    specs = sorted({"{}.{}".format(*header.spec) for header in headers})
    application = headers[0].application
    description = f"File spec {' and '.join(specs)}{f', written by {application}' if application else ''}."
    for comment in dict.fromkeys(header.comment for header in headers if header.comment):
        description += f" Comment: {comment}"
    ptp_origin = None if origin is None else int(origin * layout.PTP_CLOCK)
    if "trellis" in application.lower():
        return Device("Ripple Neuro", "Neural Interface Processor", description, ptp_origin=ptp_origin)
    return Device("Blackrock Neurotech", "Neural Signal Processor", description, ptp_origin=ptp_origin)
