"""Adds a recipe's content to an `NWBFile` that a lab's own script makes and writes."""

import logging
import os
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pynwb import NWBFile

from nwb_motorcode.conversion.assemble import AlignedSession, assemble
from nwb_motorcode.conversion.checksums import Checksums
from nwb_motorcode.conversion.derived.broadband.derive import is_from_broadband
from nwb_motorcode.conversion.derived.broadband.scratch import Scratch
from nwb_motorcode.conversion.names import free_name
from nwb_motorcode.conversion.trials.pipeline import Trials
from nwb_motorcode.conversion.writer.header import add_record
from nwb_motorcode.conversion.writer.in_memory import EagerBulk
from nwb_motorcode.conversion.writer.write import add_session
from nwb_motorcode.core.errors import SettingError, suggestion
from nwb_motorcode.readers.base.model import Source
from nwb_motorcode.recipe.model import Recipe, files_read, with_unread_files
from nwb_motorcode.recipe.request import one_by_one, recipe_for
from nwb_motorcode.recipe.sources import parts_of, read_sources

_log = logging.getLogger(__name__)
_USUAL_COLUMNS = {"start_time", "stop_time", "reason", "tags", "timeseries"}


def add_to_nwbfile(
    inputs: Any,
    nwbfile: NWBFile,
    *,
    leave_out: str | Collection[str] = (),
    compress: bool = True,
    folder: str | os.PathLike[str] = ".",
    salvage: bool = False,
) -> tuple[str, ...]:
    """Add what `convert` would write to a file in memory, which keeps its own session and subject.

    Parameters
    ----------
    inputs
        A recipe, or files, as for `convert`. The recipe's `clock` must be the one of the file's times.
    nwbfile
        Your PyNWB file, which is changed. You write it afterwards.
    leave_out
        Sources that your script adds itself. They still serve `sync` and `trials`, and what the recipe's
        `signals` and `events` make from them is added.
    compress
        Whether to wrap large datasets in `H5DataIO`. Pass false for Zarr, or to choose the filters yourself.
    folder
        Where the file will be written. Links to videos start from there.
    salvage
        Add the intact part of damaged files, instead of refusing them.

    Returns
    -------
    tuple of str
        What was left out, repaired or assumed. These notes are also logged as warnings, and stored in the
        file.

    Examples
    --------
    >>> from datetime import UTC, datetime
    >>> from pynwb import NWBFile
    >>> from nwb_motorcode import add_to_nwbfile
    >>> nwbfile = NWBFile("A day of reaching.", "day12", datetime(2024, 3, 5, 10, 30, tzinfo=UTC))
    >>> notes = add_to_nwbfile("my-demo/simulated.ns2", nwbfile)
    >>> len(nwbfile.electrodes)
    96
    """
    recipe, notes = recipe_for(one_by_one(inputs), None, {})
    if not recipe.sources:
        raise SettingError(
            " ".join(["There is no recording to add.", *notes[:1], "List a recipe's `sources`."])
        )
    sources = read_sources(recipe.sources, salvage=salvage)
    names = {leave_out} if isinstance(leave_out, str) else set(leave_out)
    for name in names - {*recipe.sources, *sources}:
        raise SettingError(
            f"`leave_out` names `{name}`, which is no source. {suggestion(name, recipe.sources)}"
        )
    names |= {part.name for name in names for part in parts_of(name, recipe.sources, sources)}
    return add_sources(recipe, sources, nwbfile, names, compress=compress, folder=Path(folder), notes=notes)


def add_sources(
    recipe: Recipe,
    sources: Mapping[str, Source],
    nwbfile: NWBFile,
    leave_out: Collection[str],
    *,
    compress: bool,
    folder: Path,
    notes: Collection[str] = (),
) -> tuple[str, ...]:
    """As `add_to_nwbfile`, for sources that have been read."""
    with Checksums(files_read(recipe, sources)) as checksums:
        # It stays open, since a large signal is read only when the caller writes the file.
        scratch = Scratch(folder if os.access(folder, os.W_OK) else None)
        session = assemble(recipe, sources, nwbfile.timestamps_reference_time, scratch=scratch)
        session = _without(session, leave_out)
        session = replace(session, notes=(*with_unread_files([*notes], recipe, sources), *session.notes))
        session = _fitted_into(nwbfile, session)
        digests = checksums.wait()
    add_session(nwbfile, session, EagerBulk(compress=compress), folder)
    # Readers take the trials for ours if the record has the usual name.
    name = "conversion" if session.trials else f"conversion_{next(iter(session.sources), 'added')}"
    add_record(nwbfile, session, checksums, digests, free_name(name, nwbfile.lab_meta_data))
    for note in session.notes:
        _log.warning(note)
    return session.notes


def _without(session: AlignedSession, names: Collection[str]) -> AlignedSession:
    recipe, own = session.recipe, session.own_columns
    described = {
        "stimulation": [key for row in session.stimulation.get("electrodes", ()) for key in row],
        "bad_channels": own.bad,
        "electrodes": [key for column in own.electrodes.values() for key in column.values],
        "units": [key for column in own.units.values() for key in column.values],
    }
    for section, keys in described.items():
        for name in {key[0] for key in keys} & set(names):
            raise SettingError(
                f"`{section}` refers to channels of `{name}`, which is left out. Remove one or the other."
            )
    followed = session.trials and session.trials.followed
    sources = dict(session.sources)
    for name in set(names) & set(sources):
        source = sources[name]
        if any(map(is_from_broadband, source.signals)) or any(map(is_from_broadband, source.spikes)):
            raise SettingError(
                f"`derived` uses the broadband of `{name}`, which is left out. Remove one or the other."
            )
        signals = tuple(
            signal
            for signal in source.signals
            if (signal.derivation.derived_from if signal.derivation else signal.name) in recipe.signals
        )
        if followed and followed.source == name and followed.signal not in [each.name for each in signals]:
            raise SettingError(
                f"`{followed.signal}` did the task, but its source `{name}` is left out. Add that source too."
            )
        events = tuple(events for events in source.events if events.name in recipe.events)
        sources[name] = replace(source, signals=signals, events=events, spikes=(), electrodes=(), tables=())
        if not (signals or events):
            del sources[name]
    layout = replace(
        session.electrodes,
        groups=[group for group in session.electrodes.groups if group.source not in names],
        shared={key: first for key, first in session.electrodes.shared.items() if key[0] not in names},
    )
    for key, first in layout.shared.items():
        if first[0] in names:
            raise SettingError(f"`{key[0]}` and `{first[0]}` share electrodes. Leave out both, or neither.")
    trials = session.trials
    if trials is not None:
        trials = replace(
            trials, others={name: own for name, own in trials.others.items() if name not in names}
        )
        if recipe.task is None and recipe.trials is None and trials.source in names:
            trials = Trials(others=trials.others)
    return replace(session, sources=sources, electrodes=layout, trials=trials)


def _fitted_into(nwbfile: NWBFile, session: AlignedSession) -> AlignedSession:
    """Refuses before anything is added, where NWB has one place for what both have."""
    recipe, trials = session.recipe, session.trials
    if trials and nwbfile.trials is not None and recipe.task is None and recipe.trials is None:
        trials = Trials(others={trials.source: trials, **trials.others})
    sources = "Name the source that has them in `leave_out`."
    spikes = any(source.spikes for source in session.sources.values())
    others = set(getattr(nwbfile.invalid_times, "colnames", ())) - _USUAL_COLUMNS
    clashes = [
        ("invalid times with columns of their own", session.invalid_times and others, "Add yours later."),
        ("electrodes", session.electrodes.groups and nwbfile.electrodes is not None, sources),
        ("units", spikes and nwbfile.units is not None, sources),
        ("trials", trials and nwbfile.trials is not None, "Remove the recipe's `task` and `trials`."),
        ("a task", recipe.task and "task" in nwbfile.lab_meta_data, "Remove the recipe's `task`."),
        *(
            (f"a device `{name}`", free_name(name) in nwbfile.devices, "Give the source another name.")
            for name, source in session.sources.items()
            if source.device.instrument
        ),
    ]
    for what, clash, fix in clashes:
        if clash:
            raise SettingError(f"The file has {what} already, so nothing was added. {fix}")
    return replace(session, trials=trials)
