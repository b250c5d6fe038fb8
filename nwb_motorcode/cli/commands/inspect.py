import json
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import nwb_motorcode
from nwb_motorcode.cli.arguments import all_but_raw_matches
from nwb_motorcode.cli.settings import FormatOption, ReaderSettings, SalvageOption, parse_settings
from nwb_motorcode.core.id_ranges import as_ranges
from nwb_motorcode.core.phrases import counted, labelled, listed, printable, warning_in

_SHOWN = 60


def command(
    paths: Annotated[
        list[Path],
        Argument(
            metavar="PATH...",
            callback=all_but_raw_matches,
            help="Raw files, folders, a recipe, or NWB files.",
        ),
    ],
    as_json: Annotated[bool, Option("--json", help="Print every detail, as JSON.")] = False,
    salvage: SalvageOption = False,
    format: FormatOption = None,
    settings: ReaderSettings = None,
) -> None:
    """Show what raw files or NWB files hold: streams, units, event codes and clocks."""
    found = nwb_motorcode.inspect(paths, salvage=salvage, format=format, options=parse_settings(settings))
    if as_json:
        print(json.dumps(found, indent=2))
        return
    for source in found["sources"]:
        files = listed(dict.fromkeys(source["files"]), 6)
        print(printable(f"{files} ({source['format']}; {source['device'] or 'unknown device'})"))
        for topic, text in _lines(source):
            print(f"  {topic:8}{printable(text)}")
    for file in found.get("nwb_files", ()):
        print(printable(f"{file['file']} (NWB {file['nwb_version']})"))
        for topic, text in _nwb_lines(file):
            print(f"  {topic:8}{printable(text)}")
    for mapped in found["array_maps"]:
        print(
            printable(
                f"{mapped['file']} (array map): {len(mapped['sites'])} electrodes. {mapped['description']}"
            )
        )
    for note in found["notes"]:
        print(labelled(printable(note)))
    if not (found["sources"] or found["array_maps"] or found.get("nwb_files")):
        print("Name one of these files to see what it holds, or draft a recipe with `motorcode init`.")


def _lines(source: dict[str, Any]) -> Iterator[tuple[str, str]]:
    spans_of_time = listed([f"{start:.3f} to {stop:.3f} s" for start, stop in source["recorded"]], 4)
    zero = f"zero at {source['started']}" if source["started"] else "no date"
    yield "clock", f"{zero}; recorded {spans_of_time}" if spans_of_time else zero
    for signal in source["signals"]:
        channels, segments = signal["channels"], signal["stretches"]
        scales = sorted({"unknown" if c["scale"] is None else f"{c['scale']:.6g}" for c in channels})
        scale = "unknown" if scales == ["unknown"] else f"{listed(scales, 3)} {signal['unit']}"
        labels = f" ({listed([c['label'] for c in channels], 16)})" if len(channels) <= 32 else ""
        yield (
            "signal",
            (
                f"{signal['name']}: {signal['kind']}, channels "
                f"{as_ranges([c['id'] for c in channels])}{labels}, "
                f"{segments[0]['rate']:.6g} Hz, {sum(s['samples'] for s in segments):,} samples"
                f"{f' in {len(segments)} segments' if len(segments) > 1 else ''}, "
                f"scale {scale}"
            ),
        )
    for kind, what in (("sorted", "unit"), ("unsorted", "train"), ("invalidated", "train")):
        if trains := [train for train in source["spikes"] if train["class"] == kind]:
            width = max(train["snippet_samples"] for train in trains)
            spikes = counted(sum(train["count"] for train in trains), "spike")
            text = f"{counted(len(trains), f'{kind} {what}')}, {spikes}"
            yield "spikes", f"{text}, snippets of {width} samples" if width else text
    for events in source["events"]:
        codes = listed([f"{code} x{count}" for code, count in events["codes"].items()], _SHOWN)
        yield "events", f"{events['name']}: {events['count']:,}" + (f" ({codes})" if codes else "")
    for table in source["tables"]:
        yield "table", f"{table['name']}: {counted(table['rows'], 'row')} of {listed(table['columns'], 20)}"
    for note in source["notes"]:
        yield ("warning", warning) if (warning := warning_in(note)) else ("note", note)


def _nwb_lines(file: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield "session", f"{file['started']}. {file['description'][:200]}"
    if file["subject"]:
        yield "subject", ", ".join(file["subject"].values())
    snippets = [series for series in file["series"] if series["type"] == "SpikeEventSeries"]
    for series in [series for series in file["series"] if series not in snippets][:_SHOWN]:
        facts = [series["type"], " x ".join(map(str, series["shape"])), series["unit"]]
        facts.append(f"{series['rate']:.6g} Hz" if series["rate"] else "")
        if None not in (series["start"], series["stop"]):
            facts.append(f"{series['start']:.3f} to {series['stop']:.3f} s")
        yield "series", f"{series['path']}: {', '.join(filter(None, facts))}"
    if (more := len(file["series"]) - len(snippets) - _SHOWN) > 0:
        yield "series", f"and {more} more, which --json lists"
    if snippets:
        yield "series", f"{len(snippets)} of spike snippets"
    for table in file["tables"]:
        spikes = f", with {counted(table['spikes'], 'spike')}" if "spikes" in table else ""
        yield (
            "table",
            f"{table['path']}: {counted(table['rows'], 'row')} of {listed(table['columns'], 30)}{spikes}",
        )
    if file["results"]:
        yield (
            "results",
            listed((run + " (stale)" * (run in file["stale_results"]) for run in file["results"]), _SHOWN),
        )
