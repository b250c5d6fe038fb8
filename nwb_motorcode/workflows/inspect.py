"""What raw files and NWB files hold, as plain data."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from nwb_motorcode.core.phrases import listed
from nwb_motorcode.readers.base.model import Device, Events, Signal, Source, SpikeTrain, Table
from nwb_motorcode.readers.base.successive import find_successive
from nwb_motorcode.readers.utah.array_map import read_array_map
from nwb_motorcode.recipe.model import with_unread_files
from nwb_motorcode.recipe.request import one_by_one, recipe_for
from nwb_motorcode.recipe.sources import parts_of, read_sources


def inspect(
    inputs: Any, *, salvage: bool = False, format: str | None = None, options: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """List the streams, units, event codes and clocks of raw files or of NWB files. Nothing is written.

    Parameters
    ----------
    inputs
        Whatever `convert` takes: files, folders or a recipe. NWB files and sessions are taken too.
    salvage
        Describe the intact part of damaged files, instead of refusing them.
    format, options
        With no recipe: the reader of the files and its options, as for `convert`.

    Returns
    -------
    dict
        Plain data, which can be saved as JSON. `sources` has an entry for each clock, with its `signals`,
        `spikes`, `events` and `tables`, and times in seconds on that clock. `array_maps` has the electrode
        maps, and `notes` what was left out. `nwb_files` is there if any were given, with their series,
        tables and stored results.

    Examples
    --------
    >>> from nwb_motorcode import inspect
    >>> (source,) = inspect("my-demo/simulated.ns2")["sources"]
    >>> (signal,) = source["signals"]
    >>> source["format"], signal["kind"], len(signal["channels"]), signal["stretches"][0]["rate"]
    ('blackrock', 'lfp', 96, 1000.0)
    """
    # A session stands for its file.
    given = [Path(item.source) if hasattr(item, "source") else item for item in one_by_one(inputs)]
    stored = [
        item for item in given if isinstance(item, Path) and item.suffix.lower() == ".nwb" and not format
    ]
    raw = [item for item in given if not any(item is path for path in stored)]
    recipe, notes = recipe_for(raw, format, options or {})
    sources = read_sources(recipe.sources, salvage=salvage)
    notes += [
        f"{listed(part.source.name for part in run)} are successive recordings, which `convert` joins."
        for key, spec in recipe.sources.items()
        if spec.join_recordings is not False
        for run in find_successive(parts_of(key, recipe.sources, sources))
    ]
    return {
        "sources": [_source(source) for source in sources.values()],
        "array_maps": [_array_map(array.map) for array in recipe.arrays.values() if array.map],
        "notes": with_unread_files(notes, recipe, sources),
        **({"nwb_files": list(map(_nwb_file, stored))} if stored else {}),
    }


def _nwb_file(path: Path) -> dict[str, Any]:
    from nwb_motorcode.session.nwb.overview import overview
    from nwb_motorcode.storage.files import open_nwb, reading

    with open_nwb(path) as file, reading(file, str(path)):
        return {"file": path.name, **overview(file)}


def _source(source: Source) -> dict[str, Any]:
    return {
        "name": source.name,
        "format": source.format,
        "files": [path.name for path in source.files],
        "device": _device(source.device),
        "started": source.started and source.started.isoformat(),
        "recorded": source.observed.tolist(),
        "signals": [_signal(signal) for signal in source.signals],
        "spikes": [_train(train) for train in source.spikes],
        "events": [_events(events) for events in source.events],
        "tables": [_table(table) for table in (source.trials, *source.tables) if table is not None],
        "notes": [str(note) for note in source.notes],
    }


def _device(device: Device) -> str:
    maker, model = ("" if name == "unknown" else name for name in (device.manufacturer, device.model))
    return model if model.startswith(maker) else f"{maker} {model}".strip()


def _signal(signal: Signal) -> dict[str, Any]:
    return {
        "name": signal.name,
        "kind": signal.kind,
        "unit": signal.unit,
        "channels": [
            {
                "id": int(each.id),
                "label": each.label,
                "scale": None if each.scale is None else float(each.scale),
            }
            for each in signal.channels
        ],
        "stretches": [
            {
                "start": float(each.start),
                "stop": float(each.stop),
                "rate": float(each.rate),
                "samples": len(each),
            }
            for each in signal.segments
        ],
    }


def _train(train: SpikeTrain) -> dict[str, Any]:
    return {
        "channel_id": None if train.channel is None else int(train.channel),
        "sort_code": int(train.sort_code),
        "class": train.kind,
        "label": train.label,
        "count": len(train.times),
        "snippet_samples": int(train.snippets.width) if train.snippets else 0,
    }


def _events(events: Events) -> dict[str, Any]:
    values = events.columns.get("code", events.columns.get("label", ()))
    codes, counts = np.unique(values, return_counts=True)
    return {
        "name": events.name,
        "count": len(events.times),
        "columns": list(events.columns),
        "codes": {str(code): int(count) for code, count in zip(codes, counts, strict=True)},
    }


def _table(table: Table) -> dict[str, Any]:
    return {"name": table.name, "rows": len(table), "columns": list(table.columns)}


def _array_map(path: Path) -> dict[str, Any]:
    mapped = read_array_map(path)
    return {
        "file": path.name,
        "description": mapped.description,
        "sites": [s._asdict() for s in mapped.sites],
    }
