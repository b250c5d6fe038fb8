"""Groups Optotrak files into recordings, and recordings into sessions."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from nwb_motorcode.core.errors import FormatError, MissingFileError, SettingError
from nwb_motorcode.core.paths import natural_order
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.readers.base.descriptions import MotionTracker, TrialClock
from nwb_motorcode.readers.base.model import Device, Signal, Source
from nwb_motorcode.readers.base.trial_files import (
    PAUSE,
    end_to_end,
    numbers_in_names,
    trial_table,
)
from nwb_motorcode.readers.optotrak.binary import read_binary
from nwb_motorcode.readers.optotrak.exports import read_c3d_export, read_text_export
from nwb_motorcode.readers.optotrak.names import FileName, parse_name
from nwb_motorcode.readers.optotrak.options import OptotrakOptions
from nwb_motorcode.readers.optotrak.settings_file import with_names
from nwb_motorcode.readers.optotrak.signals import analog_signal, axes_of, check_names, marker_signals
from nwb_motorcode.readers.optotrak.stream import MARKERS, OptotrakData

REFUSALS = {
    "sensors": "holds raw sensor data, not positions. Convert it with NDI's software, and give the `C#`, "
    "`.n3d` or `.nov` file",
    "poses": "holds poses of rigid bodies, which are not read. Give the markers' `.n3d` or `_3d` file",
}
# Header times are whole seconds, and those of one trial's files can differ by one.
_HEADER_SLACK = 2.0
_SHORTEST_PAUSE = 0.1

Recording = list[FileName]


def read_optotrak(paths: Sequence[Path], options: OptotrakOptions) -> list[Source]:
    """A source for each series of numbered trials, and for each other recording."""
    names = [parse_name(path) for path in sorted(paths, key=natural_order)]
    recordings: dict[tuple[str, int | None], Recording] = {}
    for name in names:
        if name.content in REFUSALS:
            raise FormatError(f"{name.path.name} {REFUSALS[name.content]}.")
        if name.content != "settings" and not name.path.is_dir():
            recordings.setdefault(name.recording, []).append(name)
    if not recordings:
        raise MissingFileError(
            f"{paths[0].name} holds no Optotrak recording. Give `C#`, `.n3d` or exported files."
        )
    sessions: dict[object, list[Recording]] = {}
    for (series, number), recording in sorted(
        recordings.items(), key=lambda item: (item[0][0], item[0][1] or 0)
    ):
        alone = options.trial_per_file is False or number is None
        key = None if options.trial_per_file else (series, number) if alone else series
        sessions.setdefault(key, []).append(recording)
    settings = [name.path for name in names if name.content == "settings"]
    # Values that are not finite pass through the arithmetic as they are.
    with np.errstate(all="ignore"):
        return [_read_session(session, settings, options) for session in sessions.values()]


def _read_session(session: list[Recording], settings: list[Path], options: OptotrakOptions) -> Source:
    notes: list[str] = []
    files = [name.path for recording in session for name in recording]
    trials = [_read_recording(recording, options, notes) for recording in session]
    if "#" in files[0].name:
        settings = settings or [path for path in files[0].parent.iterdir() if path.suffix.lower() == ".ndo"]
        if len(settings) == 1:
            trials = [with_names(streams, settings[0], notes) for streams in trials]
            files += settings
    durations = [max(stream.segment(stream.samples, 0).stop for stream in streams) for streams in trials]
    headers = [next((stream.started for stream in streams if stream.started), None) for streams in trials]
    starts: Floats = np.zeros(1)
    table, clock = None, None
    if len(session) > 1 or options.trial_per_file:
        starts, clock = _trial_starts(headers, durations, notes)
        table = trial_table(starts, starts + durations, _trial_numbers(session))
    tracker = MotionTracker(axes_of(options), options.transform.matrix() if options.transform else None)
    signals = _signals(trials, starts, options, notes)
    device = Device("Northern Digital", options.model, "Optical motion tracker.", instrument=tracker)
    if other := next((stream.device for stream in trials[0] if stream.device), None):
        model = options.model if "model" in options.model_fields_set else other.model
        # The extension's only tracker is the Optotrak. Each marker's reference frame has the axes too.
        device = device if "optotrak" in model.lower() else replace(other, model=model)
    return Source(
        files[0].stem,
        "optotrak",
        tuple(files),
        replace(device, trial_clock=clock),
        started=headers[0],
        observed=np.column_stack([starts, starts + durations]),
        signals=tuple(signals),
        trials=table,
        notes=tuple(dict.fromkeys(notes)),
    )


def _read_recording(recording: Recording, options: OptotrakOptions, notes: list[str]) -> list[OptotrakData]:
    streams: dict[str, OptotrakData] = {}
    for name in recording:
        read = read_text_export if name.is_text else read_c3d_export if name.is_c3d else read_binary
        for stream in read(name, options, notes):
            if streams.setdefault(stream.name, stream) is not stream:
                raise SettingError(
                    f"{streams[stream.name].path.name} and {name.path.name} are the same recording, by their "
                    "names. Give one of them, or their folder."
                )
    return sorted(streams.values(), key=lambda stream: stream.name)


def _trial_numbers(session: list[Recording]) -> list[int] | None:
    numbers = [recording[0].number for recording in session]
    if None in numbers or len(set(numbers)) < len(numbers):
        return numbers_in_names([recording[0].path for recording in session])
    return [number for number in numbers if number is not None]


def _trial_starts(
    headers: list[datetime | None], durations: list[float], notes: list[str]
) -> tuple[Floats, TrialClock]:
    """Where each trial lies until `sync` places it, and how good that is."""
    known = [header for header in headers if header]
    if len(known) == len(headers):
        stated = np.array([(header - known[0]).total_seconds() for header in known])
        earliest = np.cumsum([0, *np.add(durations[:-1], _SHORTEST_PAUSE)])
        starts = earliest + np.maximum.accumulate(stated - earliest)
        if (starts - stated).max() <= _HEADER_SLACK:
            notes.append(
                "Each file is a trial, placed at its header's time. That is good to a second or two; "
                "`sync` places trials exactly."
            )
            return starts, "header"
    notes.append(
        f"Each file is a trial, and they share no clock, so they were laid end to end, {PAUSE:g} s apart. "
        "Times between trials mean nothing unless `sync` places them."
    )
    return end_to_end(durations), "none"


def _signals(
    trials: list[list[OptotrakData]], starts: Floats, options: OptotrakOptions, notes: list[str]
) -> list[Signal]:
    placed: dict[str, list[tuple[OptotrakData, float]]] = {}
    for streams, start in zip(trials, starts.tolist(), strict=True):
        for stream in streams:
            placed.setdefault(stream.name, []).append((stream, start))
    for name, present in placed.items():
        if len(present) < len(trials):
            notes.append(f"Only {len(present)} of the {len(trials)} trials have a file of {name}.")
    signals = marker_signals(placed.pop(MARKERS), options, notes) if MARKERS in placed else []
    widths = {name: placed[name][0][0].samples.shape[1] for name in sorted(placed) if "digital" not in name}
    names = list(options.odau_channels or ())
    if names and widths:
        check_names(trials[0][-1].path.name, "odau_channels", names, sum(widths.values()))
    for name in sorted(placed):
        own, names = names[: widths.get(name, 0)], names[widths.get(name, 0) :]
        signals.append(analog_signal(placed[name], own))
    return signals
