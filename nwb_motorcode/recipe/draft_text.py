"""The sections of a drafted recipe, as lines of commented YAML."""

import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from nwb_motorcode.core.id_ranges import as_ranges
from nwb_motorcode.core.phrases import counted, listed
from nwb_motorcode.readers.base.draft import FILL_IN, Draft, comment, quoted, remarked
from nwb_motorcode.readers.base.model import AT_ELECTRODES, Source
from nwb_motorcode.readers.base.successive import Part
from nwb_motorcode.readers.registry import formats

_FILES_ON_A_LINE = 4


def _relative(path: Path, folder: Path) -> str:
    return quoted(path.relative_to(folder).as_posix())


def metadata_sections(
    reference: Source | None, *, dated: bool = False, start: datetime | None = None
) -> Iterator[str]:
    """`start` is a date that was found for the recipe to state."""
    started = reference and reference.started
    yield "session:"
    yield remarked(f"  description: {FILL_IN}", "What was done on this day.")
    if start:
        yield remarked(f"  start: {start.isoformat()}", "From the first trial's date.")
    elif not (started or dated):
        yield remarked(f"  start: {FILL_IN}", "When the recorder's clock read zero, as 2024-03-05T10:30:00.")
    if started and started.tzinfo:
        yield remarked("  # timezone: America/Chicago", f"The header says {started:%Y-%m-%d %H:%M:%S %Z}.")
    else:
        yield remarked(f"  timezone: {FILL_IN}", "The lab's, such as America/Chicago.")
    yield from (
        '  # experimenter: ["Family name, Given name"]',
        "  # institution:",
        "  # lab:",
        "",
        "subject:",
    )
    for key, remark in (
        ("id", "A code, not a person's name. DANDI needs these four."),
        ("species", "Such as Macaca mulatta or Homo sapiens."),
        ("sex", "M, F, U (unknown) or O (other)."),
        ("age", "Such as 7 years, or a range: P6Y/P8Y."),
    ):
        yield remarked(f"  {key}: {FILL_IN}", remark)
    yield ""


def files(paths: Sequence[Path], folder: Path) -> Iterator[str]:
    names = [_relative(path, folder) for path in paths]
    patterns = dict.fromkeys(
        path.relative_to(folder).with_name(f"*{path.suffix}") for path in paths if path != folder
    )
    matched = {match for pattern in patterns for match in folder.glob(pattern.as_posix())}
    if len(names) > _FILES_ON_A_LINE and matched == set(paths):
        names = [quoted(pattern.as_posix()) for pattern in patterns]
    if len(names) <= _FILES_ON_A_LINE:
        yield f"    files: {names[0] if len(names) == 1 else '[' + ', '.join(names) + ']'}"
    else:
        yield from ("    files:", *(f"      - {name}" for name in names))


def several_days(sources: Sequence[Source]) -> Iterator[str]:
    dates = sorted(source.started.date() for source in sources if source.started)
    if dates and (dates[-1] - dates[0]).days > 1:
        yield from comment(
            f"Warning: the files are dated from {dates[0]} to {dates[-1]}, but a recipe is for one session. "
            "Unless a device's date was wrong, put each session in its own folder and run `init` there.",
            0,
        )


def refused(name: str, paths: Sequence[Path], error: Exception, *, salvaged: bool) -> Iterator[str]:
    """For files that are damaged, or that cannot be read together or without options."""
    yield from comment(str(error).replace(f"{paths[0].parent}{os.sep}", ""), 4)
    if salvaged:
        yield remarked(f"    salvage: {FILL_IN}", "true converts the intact part, which holds:")
    else:
        yield from _needs_options(name, "Or correct `files`, or remove the source.")


def unmapped(name: str, sources: Sequence[Source]) -> Iterator[str]:
    """For files that give nothing until options say what they mean. The first stands for all."""
    for note in sources[0].notes:
        yield from comment(note, 4)
    yield from _needs_options(name)


def drafted(name: str, draft: Draft) -> Iterator[str]:
    yield from (f"    {line}" for line in draft.options)
    if draft.options and all(line.lstrip().startswith("#") for line in draft.options):
        yield from _needs_options(name)


def successive(run: Sequence[Part]) -> Iterator[str]:
    yield from comment(
        f"These are {len(run)} successive recordings, which become one source. The first holds:", 4
    )


def _needs_options(name: str, otherwise: str = "Or remove the source.") -> Iterator[str]:
    yield from comment(
        f"The options of this format are: {', '.join(formats()[name].options.model_fields)}.", 4
    )
    yield remarked(f"    {FILL_IN}: options", f"Replace this line by them. {otherwise}")


def holdings(sources: Sequence[Source]) -> Iterator[str]:
    for source in sources:
        if sources[1:]:
            files = listed((path.name for path in source.files), 3)
            yield from comment(f"The source {source.name}, of {files}, holds:", 4)
        yield from _contents(source)
    channels = (channel for source in sources for signal in source.signals for channel in signal.channels)
    snippets = (train.snippets for source in sources for train in source.spikes if train.snippets)
    if None in (*(channel.scale for channel in channels), *(each.scale for each in snippets)):
        yield remarked(
            f"    scale: {FILL_IN}", "The voltage of one count, with its unit. The files do not say."
        )


def _contents(source: Source) -> Iterator[str]:
    """What the source holds, under the names that the other sections use."""
    markers = [signal for signal in source.signals if signal.kind == "marker"]
    signals = [signal for signal in source.signals if signal.kind != "marker"]
    signals.sort(key=lambda signal: signal.kind == "behavior")
    for signal in signals[:8]:
        labels = [channel.label for channel in signal.channels]
        channels = (
            as_ranges([c.id for c in signal.channels]) if signal.kind in AT_ELECTRODES else listed(labels, 32)
        )
        yield from comment(
            f"{signal.name}: {signal.kind}, {signal.segments[0].rate:g} Hz, channels {channels}", 4
        )
    if more := [signal.name for signal in signals[8:]]:
        yield from comment(f"Further signals: {listed(more, 40)}", 4)
    if markers:
        names = listed((marker.name for marker in markers), 40)
        yield from comment(f"Markers, at {markers[0].segments[0].rate:g} Hz: {names}", 4)
    if source.spikes:
        kinds = Counter(train.kind for train in source.spikes)
        unsorted = f", and unsorted spikes on {counted(kinds['unsorted'], 'channel')}" * bool(
            kinds["unsorted"]
        )
        yield from comment(f"{counted(kinds['sorted'], 'sorted unit')}{unsorted}", 4)
    for events in source.events[:20]:
        codes, counts = np.unique(
            events.columns.get("code", events.columns.get("label", [])), return_counts=True
        )
        census = listed((f"{code} ({count}x)" for code, count in zip(codes, counts, strict=True)), 30)
        yield from comment(
            f"{events.name}: {counted(len(events.times), 'event')}{': ' if census else ''}{census}", 4
        )
    if source.trials:
        yield from comment(
            f"{counted(len(source.trials), 'trial')}, with {listed(source.trials.columns, 20)}", 4
        )


def sorts(recorders: Sequence[str]) -> Iterator[str]:
    recording = recorders[0] if len(recorders) == 1 else FILL_IN
    yield remarked(f"    sorts: {recording}", f"The recording that was sorted: {' or '.join(recorders)}.")


def _probes(sources: Mapping[str, Source]) -> dict[tuple[str, str], list[int]]:
    """The channels of each probe that a source names."""
    probes: dict[tuple[str, str], set[int]] = {}
    for name, source in sources.items():
        for channel in (each for signal in source.signals for each in signal.channels if each.group):
            probes.setdefault((name, channel.group), set()).add(channel.id)
    return {key: sorted(ids) for key, ids in probes.items()}


def arrays_section(sources: Mapping[str, Source], maps: Sequence[Path], folder: Path) -> Iterator[str]:
    recorders = [
        name
        for name, source in sources.items()
        if source.spikes or any(signal.kind in AT_ELECTRODES for signal in source.signals)
    ]
    if not recorders:
        return
    yield remarked("arrays:", "One entry for each array.")
    if not maps and len(probes := _probes(sources)) > 1:
        for number, ((name, probe), ids) in enumerate(probes.items(), 1):
            yield from (f"  probe{number}:", *comment(probe, 4))
            yield remarked(f"    area: {FILL_IN}", "Such as M1 or PMd.")
            yield from (f"    source: {name}", "    kind: other", f"    channels: {quoted(as_ranges(ids))}")
        yield ""
        return
    for number, path in enumerate(list[Path | None](maps) or [None], 1):
        yield f"  array{number}:"
        yield remarked(f"    area: {FILL_IN}", "Such as M1 or PMd.")
        if len(recorders) > 1:
            yield remarked(f"    source: {FILL_IN}", f"One of {', '.join(recorders)}.")
        if path:
            yield f"    map: {_relative(path, folder)}"
        else:
            yield remarked(f"    kind: {FILL_IN}", "utah, or other for single electrodes and other probes.")
            yield remarked("    # map: array.cmp", "Places the electrodes of a Utah array.")
        several = len(maps) > 1
        yield remarked(
            f"    channels: {FILL_IN}" if several else "    # channels: 1-96", "On the recorder, as 97-192."
        )
    yield ""


def spikes_section(sources: Mapping[str, Source]) -> Iterator[str]:
    if any(train.snippets for source in sources.values() for train in source.spikes):
        yield "spikes:"
        yield remarked("  snippet_layout: by_channel", "One table, which opens sooner than a series by_unit.")
        yield ""


def sync_section(clock: str, sources: Mapping[str, Source], keys: Sequence[str]) -> Iterator[str]:
    """`keys` are the entries of `sources` in the recipe, of which some could not be read."""
    reference = sources.get(clock)
    others = {name: source for name, source in sources.items() if source is not reference}
    unread = [
        key
        for key in keys
        if key != clock and not any(re.fullmatch(rf"{re.escape(key)}(_\d+)?", name) for name in sources)
    ]
    if not (others or unread):
        return
    yield remarked(f"clock: {clock}", "Every time in the NWB file is on this source's clock.")
    yield "# Methods: pulses, trial_starts, trial_numbers, signal, offset (`offset: 0 s` for one clock)."
    yield "sync:"
    for name, source in others.items():
        assert reference is not None
        if source.spikes and source.format != reference.format:
            yield from comment(
                f"If {name} is a sorting of {reference.name}, give it `sorts: {reference.name}`, not this.", 2
            )
        yield f"  {name}:"
        if source.trials:
            yield "    method: trial_starts"
            remark = f"The event that {reference.name} got as each of the {len(source.trials)} trials began."
            yield remarked(f"    reference: {{code: {FILL_IN}}}", remark)
        else:
            yield "    method: pulses"
            for key, seer in (("reference", reference), ("source", source)):
                way, other = ("events", "channel") if seer.events else ("channel", "events")
                yield remarked(
                    f"    {key}: {{{way}: {FILL_IN}}}", f"Where {seer.name} got the pulses; or `{other}`."
                )
    yield from (f"  {key}: {{method: {FILL_IN}}}" for key in unread)
    yield ""


def meanings(sources: Mapping[str, Source], sections: Sequence[str]) -> Iterator[str]:
    kinds = {signal.kind for source in sources.values() for signal in source.signals}
    examples = []
    if "analog" in kinds:
        examples += [
            "joint_angles: {kind: joint_angle, channels: {shoulder: LABEL, elbow: LABEL}, scale: 30 deg/V}",
            "emg: {kind: emg, channels: {biceps: LABEL}, gain: 1000, side: right, electrode: fine wire}",
        ]
    if "marker" in kinds:
        examples.append("hand: {kind: hand, marker: NAME}")
    if examples:
        yield from ("# What channels and markers measure, for example:", "# signals:")
        yield from (*(f"#   {example}" for example in examples), "")
    for wanted, lines in (
        (kinds & {"hand", "cursor", "joint_angle", "emg"}, ["derived:"]),
        (kinds & {"hand", "cursor", "joint_angle"}, ["  kinematics: {low_pass: 10 Hz}"]),
        (kinds & {"emg"}, ["  emg_envelope: {band: [20 Hz, 450 Hz], low_pass: 7 Hz}"]),
    ):
        yield from lines if wanted else ()
    if sections:
        yield from ("", *sections)
    elif any(source.events for source in sources.values()):
        yield from ("", "# What the event codes mean, for example:", "# trials:", "#   columns:")
        yield from (f"#     {column}: CODE" for column in ("start_time", "go_cue_time", "stop_time"))
