"""The few facts of a session from which the index and the description are made, without its files."""

from dataclasses import dataclass
from datetime import datetime

from pydantic import BaseModel

TRIALS, UNITS, ELECTRODES = "/intervals/trials", "/units", "/general/extracellular_ephys/electrodes"


class Tallies(BaseModel):
    """None stands for what the file does not tell, which is not the same as zero."""

    sorted_units: int | None = None
    multi_units: int | None = None
    """Clusters that a sorter or a curator labelled as multi-unit activity."""
    unsorted_channels: int | None = None
    """Channels with threshold crossings that belong to no unit."""
    binned_units: int | None = None
    """Known only by their counts in bins, which do not say whether they were sorted."""
    trials: int | None = None
    successful: int | None = None
    unknown_outcomes: int = 0


TALLY_NAMES = {
    "sorted_units": "Sorted units",
    "multi_units": "Multi-unit clusters",
    "unsorted_channels": "Channels with threshold crossings",
    "binned_units": "Units with binned counts",
    "trials": "All trials",
    "successful": "Successful trials",
}


class SignalFacts(BaseModel):
    path: str
    description: str
    unit: str
    columns: int
    rate: float | None
    """None if each sample has a timestamp."""


class SessionFacts(BaseModel):
    started: datetime | None = None
    subject: dict[str, str] = {}
    experiment: str = ""
    task: dict[str, str] = {}
    areas: list[str] = []
    tallies: Tallies = Tallies()
    tables: dict[str, dict[str, str]] = {}
    """By the path of a table, the description of each of its columns."""
    signals: list[SignalFacts] = []
    example_signal: str = ""
    """The path of a signal of the first file that is small enough to load whole."""


@dataclass(frozen=True)
class Entry:
    """A session of a dataset."""

    subject: str
    session: str
    facts: SessionFacts | None = None
    """None if it has no file that could be read."""
    files: tuple[str, ...] = ()
    """From the dataset's folder. The first holds all but the raw voltages."""
    report: str = ""
    """The name of its page, which lies beside the index."""
    failed: bool = False
    state: str = ""
    """In a few words."""
    error: str = ""


def by_subject(entries: list[Entry]) -> dict[str, list[Entry]]:
    """Each subject's sessions in the order of their starts. Those with none come last."""

    def start(entry: Entry) -> float:
        return entry.facts.started.timestamp() if entry.facts and entry.facts.started else float("inf")

    subjects: dict[str, list[Entry]] = {entry.subject: [] for entry in entries}
    for entry in sorted(entries, key=start):
        subjects[entry.subject].append(entry)
    return subjects


def tally(entry: Entry, key: str) -> int | None:
    return getattr(entry.facts.tallies, key) if entry.facts else None


def known_tallies(entries: list[Entry]) -> dict[str, str]:
    """The names of the usual ones, and of the others that some session has."""
    return {
        key: name
        for key, name in TALLY_NAMES.items()
        if key in ("sorted_units", "trials", "successful") or any(tally(entry, key) for entry in entries)
    }
