"""Reads a session's facts from its files, as plain HDF5 and with none of their samples."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from nwb_motorcode.core.errors import InputError
from nwb_motorcode.core.trial_columns import OUTCOMES
from nwb_motorcode.core.typing import Array
from nwb_motorcode.reporting.dataset.model import ELECTRODES, TRIALS, SessionFacts, SignalFacts, Tallies
from nwb_motorcode.reporting.design import task_fields
from nwb_motorcode.session.nwb.counts import counted_units
from nwb_motorcode.session.nwb.session import NWBSession, open_session
from nwb_motorcode.session.nwb.units import UNKNOWN_AREA
from nwb_motorcode.storage.contents import Item, list_items, text
from nwb_motorcode.storage.files import open_nwb
from nwb_motorcode.storage.tables import StoredTable

_SUBJECT = ("species", "sex", "age")
"""The description is public, so it has no date of birth, weight or remarks."""
_MOST_EXAMPLE_VALUES = 20_000_000


def read_facts(files: Sequence[Path]) -> SessionFacts:
    """The files after the first add only their signals."""
    with open_session(files[0], outcome="all") as session:
        file, items = session.file, session.items
        spikes = [StoredTable(item.group) for item in items if "spike_times" in item.group]
        binned = [table for item in items if (table := counted_units(file, item)) is not None]
        others = [StoredTable(file[path]) for path in (TRIALS, ELECTRODES) if path in file]
        tables = [*spikes, *binned, *others]
        areas = [
            table.column(name)
            for table in tables
            for name in ("location", "area")
            if table.path != TRIALS and name in table and table.is_scalar(name)
        ]
        facts = SessionFacts(
            started=session.started,
            subject={key: text(file.get(f"general/subject/{key}")) for key in _SUBJECT},
            experiment=text(file.get("general/experiment_description")),
            task={name: words for name, words in task_fields(session).items() if name != "Figures follow"},
            areas=sorted({text(area) for column in areas for area in column} - {"", UNKNOWN_AREA}),
            tallies=Tallies(
                **_unit_tallies(spikes), **_trial_tallies(session), binned_units=_binned_units(binned)
            ),
            tables={table.path: {name: table.description(name) for name in table.names} for table in tables},
            signals=list(_signals(items)),
            example_signal=_example(items),
        )
    for path in files[1:]:
        with open_nwb(path) as file:
            facts.signals += _signals(list_items(file))
    return facts


def _column(table: StoredTable, name: str, default: object) -> Array:
    present = name in table and table.is_scalar(name)
    return table.column(name).astype(object) if present else np.full(len(table), default, object)


def _unit_tallies(tables: list[StoredTable]) -> dict[str, int | None]:
    """A file with no sorted unit may just not have been sorted yet, so its yield is unknown."""
    labels: list[str] = []
    channels = set()
    for table in tables:
        kinds = _column(table, "spike_class", "sorted")
        # A curator's label in Phy overrules Kilosort's.
        curated, automatic = (_column(table, name, "") for name in ("quality", "KSLabel"))
        labels += list(
            np.where((curated == "") | (curated == "unsorted"), automatic, curated)[kinds == "sorted"]
        )
        sites = table.cells("electrodes") if "electrodes" in table else [np.empty(0)] * len(table)
        for row in np.flatnonzero((kinds == "unsorted") & (np.diff(table.bounds("spike_times")) > 0)):
            channels.add(int(sites[row][0]) if len(sites[row]) else f"{table.path} {row}")
    multi = labels.count("mua")
    return {
        "sorted_units": len(labels) - multi if labels else None,
        "multi_units": multi if multi or "good" in labels else None,
        "unsorted_channels": len(channels) or None,
    }


def _binned_units(tables: list[StoredTable]) -> int | None:
    """Bins of each width have a table of their own, which may list the same units again."""
    by_width: dict[float, int] = {}
    for table in filter(len, tables):
        width = float(table.column("bin_width")[0])
        by_width[width] = by_width.get(width, 0) + len(table)
    return max(by_width.values(), default=None)


def _trial_tallies(session: NWBSession) -> dict[str, int]:
    if TRIALS not in session.file:
        return {}
    tallies = {"trials": len(StoredTable(session.file[TRIALS]))}
    with suppress(InputError):
        outcomes = list(session.trials["outcome"])
        # With no success among them, a code of unknown meaning may stand for one.
        if "success" in outcomes or set(outcomes) <= OUTCOMES.keys() - {"unknown"}:
            tallies |= {
                "successful": outcomes.count("success"),
                "unknown_outcomes": outcomes.count("unknown"),
            }
    return tallies


def _signals(items: list[Item]) -> Iterator[SignalFacts]:
    for item in items:
        if item.is_series and not item.is_snippets:
            start = item.group.get("starting_time")
            rate = math.nan if start is None else float(start.attrs["rate"])
            yield SignalFacts(
                path=item.path,
                description=text(item.group.attrs.get("description")),
                unit=text(item.group["data"].attrs.get("unit")),
                columns=math.prod(item.shape[1:]),
                rate=rate if math.isfinite(rate) else None,
            )


def _example(items: list[Item]) -> str:
    """A position if there is one. PyNWB finds a series by name in a module or in a `Position`."""
    folders = {
        "/acquisition",
        *(item.path for item in items if item.types & {"ProcessingModule", "Position"}),
    }
    fit = [
        item
        for item in items
        if item.is_series
        and not item.is_snippets
        and item.folder in folders
        and 0 < item.group["data"].size <= _MOST_EXAMPLE_VALUES
        and item.group["data"].dtype.kind in "iuf"
    ]
    fit.sort(key=lambda item: ("SpatialSeries" not in item.types, item.is_voltage))
    return fit[0].path if fit else ""
