"""Drafts a dataset's description in Markdown, from what its files say and nothing else."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeVar

from nwb_motorcode.core.phrases import listed
from nwb_motorcode.reporting.dataset.model import (
    ELECTRODES,
    TRIALS,
    UNITS,
    Entry,
    SessionFacts,
    SignalFacts,
    by_subject,
    known_tallies,
    tally,
)
from nwb_motorcode.reporting.rendering import Verbatim, render

_TITLES = {TRIALS: "Trials", UNITS: "Units", ELECTRODES: "Electrodes"}
_SEGMENT = re.compile(r"(?<=_part)\d+$")
_ORIGIN_ONLY = re.compile(
    r"(The (lab|source)'s column|From (the source's column|events with code|a constant)) "
    r"|`[^`]*` (in the source|of the lab's table)\.$"
)
"""How conversion describes a column of which it knows only where it came from."""
_MOST_WORDINGS = 4
_MOST_NAMED = 3

Key = TypeVar("Key")
Value = TypeVar("Value")
Sessions = list[tuple[Entry, SessionFacts]]
Row = dict[str, Any]


def description(entries: list[Entry], strays: Sequence[str]) -> str:
    """Of the entries that have files, of which there is one at least. `strays` belong to no entry."""
    subjects = by_subject([entry for entry in entries if entry.facts])
    sessions = [(entry, entry.facts) for own in subjects.values() for entry in own if entry.facts]
    paths = dict.fromkeys(path for _, facts in sessions for path in facts.tables)
    tasks = _grouped((tuple(facts.task.items()), entry) for entry, facts in sessions)
    experiments = _grouped((facts.experiment, entry) for entry, facts in sessions if facts.experiment)
    contents = {
        "sessions": sessions,
        "file_count": sum(len(entry.files) for entry, _ in sessions),
        "experiments": [(words, _which(own, sessions)) for words, own in experiments.items()],
        "subjects": [_subject(name, own) for name, own in subjects.items()],
        "tasks": [(dict(task), _which(own, sessions)) for task, own in tasks.items()],
        "tables": [_table(path, sessions) for path in dict.fromkeys([*_TITLES, *paths]) if path in paths],
        "signals": list(_signals(sessions)),
        "snippet": Verbatim("\n".join(_snippet(sessions))),
        "columns": known_tallies([entry for entry, _ in sessions]),
        "tally": tally,
        "day": _day,
        "says_too_little": lambda words: not words or _ORIGIN_ONLY.match(words),
        "unfinished": listed(_name(entry) for entry in entries if entry.failed or not entry.facts),
        "strays": listed(strays),
    }
    return render("description.md.jinja", contents)


def _grouped(pairs: Iterable[tuple[Key, Value]]) -> dict[Key, list[Value]]:
    groups = defaultdict(list)
    for key, value in pairs:
        groups[key].append(value)
    return groups


def _name(entry: Entry) -> str:
    return f"{entry.subject} {entry.session}".strip() or "a row with no name"


def _which(some: Sequence[Entry], among: Sessions) -> str:
    """Such as ``all``, or ``2 of 12: M day1, M day2``."""
    own = set(map(id, some))
    others = [entry for entry, _ in among if id(entry) not in own]
    if not others:
        return "all"
    names = listed(map(_name, some), _MOST_NAMED)
    if len(others) <= _MOST_NAMED < len(own):
        names = f"all but {listed(map(_name, others))}"
    return f"{len(own):,} of {len(among):,}: {names}"


def _day(facts: SessionFacts) -> str:
    """The date of a person's session could help to identify them."""
    is_person = facts.subject.get("species", "").lower().startswith(("homo ", "human"))
    is_person |= facts.subject.get("species", "").endswith("_9606")  # As an address in NCBI's taxonomy.
    return "" if is_person or not facts.started else facts.started.date().isoformat()


def _subject(name: str, entries: list[Entry]) -> Row:
    own = [entry.facts for entry in entries if entry.facts]
    days = sorted(filter(None, map(_day, own)))
    stated = {
        key: listed(dict.fromkeys(filter(None, (facts.subject.get(key) for facts in own))), _MOST_NAMED)
        for key in ("species", "sex", "age")
    }
    return stated | {
        "name": name,
        "sessions": len(own),
        "days": " to ".join(dict.fromkeys(days[:1] + days[-1:])),
        "areas": listed(dict.fromkeys(area for facts in own for area in facts.areas)),
    }


def _meaning(words: str, name: str) -> str:
    """Empty if the file only fills the place of a description."""
    return "" if words.strip(" .`").lower() in ("", "no description", name.lower()) else words


def _table(path: str, sessions: Sessions) -> Row:
    """A row for each wording of each column. Only the commonest are given, if nearly each day has its own."""
    having = [(entry, facts) for entry, facts in sessions if path in facts.tables]
    columns = _grouped(
        (name, (_meaning(words, name), entry))
        for entry, facts in having
        for name, words in facts.tables[path].items()
    )
    rows = []
    for name, said in columns.items():
        wordings = sorted(_grouped(said).items(), key=lambda each: -len(each[1]))
        shown = [(words, _which(own, having)) for words, own in wordings[:_MOST_WORDINGS]]
        if rest := [entry for _, own in wordings[_MOST_WORDINGS:] for entry in own]:
            shown.append(("(Other wordings: see each file.)", _which(rest, having)))
        rows += [(name, len(wordings) > 1, *each) for each in shown]
    title = _TITLES.get(path, f"The table {path.rpartition('/')[2]}")
    return {"title": title, "path": path, "sessions": _which([e for e, _ in having], sessions), "rows": rows}


def _signals(sessions: Sessions) -> Iterator[Row]:
    """A signal that has another unit in some sessions has a row for each unit."""
    alike: dict[tuple[str, str], list[tuple[Entry, SignalFacts]]] = _grouped(
        ((_SEGMENT.sub("N", signal.path), signal.unit), (entry, signal))
        for entry, facts in sessions
        for signal in facts.signals
    )
    for (path, unit), found in sorted(alike.items()):
        wordings = Counter(_meaning(signal.description, path.rpartition("/")[2]) for _, signal in found)
        rates = dict.fromkeys(f"{each.rate:.4g}" if each.rate else "timestamps" for _, each in found)
        yield {
            "path": path,
            "unit": "" if unit.lower() == "unknown" else unit,
            "columns": listed(sorted({signal.columns for _, signal in found}), _MOST_NAMED),
            "rates": listed((rate if rate.isalpha() else f"{float(rate):g}" for rate in rates), _MOST_NAMED),
            "meaning": wordings.most_common(1)[0][0],
            "differs": len(wordings) > 1,
            "sessions": _which(list({id(entry): entry for entry, _ in found}.values()), sessions),
        }


def _snippet(sessions: Sessions) -> Iterator[str]:
    """Lines that load the first of the sessions that have the most to show."""
    entry, facts = max(
        sessions, key=lambda each: len(each[1].tables.keys() & _TITLES) + bool(each[1].example_signal)
    )
    yield from ("from pynwb import NWBHDF5IO", "", f'with NWBHDF5IO("{entry.files[0]}", "r") as io:')
    yield from ("    nwb = io.read()", "    print(nwb.session_id, nwb.session_start_time)")
    if TRIALS in facts.tables:
        yield "    trials = nwb.trials.to_dataframe()"
    if ELECTRODES in facts.tables:
        yield "    electrodes = nwb.electrodes.to_dataframe()"
    if UNITS in facts.tables:
        yield '    spike_times = nwb.units["spike_times"][0]  # Of the first unit, in seconds.'
    if facts.example_signal:
        top, *names = facts.example_signal.strip("/").split("/")
        yield f"    signal = nwb.{top}{''.join(f'[{name!r}]' for name in names)}"
        yield "    values, times = signal.get_data_in_units(), signal.get_timestamps()[:]"
