"""Each session's result of one analysis, as stored or else computed, and their tables joined."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import pandas as pd

from nwb_motorcode.analysis.registry import Analysis, Parameters, analysis_named
from nwb_motorcode.analysis.steps.across_sessions import UNKNOWN_SUBJECT, subject_of
from nwb_motorcode.analysis.unit_quality.measures import spikes_and_seconds
from nwb_motorcode.core.errors import MissingDataError
from nwb_motorcode.core.phrases import counted, listed
from nwb_motorcode.core.set_options import as_typed
from nwb_motorcode.results.reading import fresh_results, run_named
from nwb_motorcode.results.result import Column, Result
from nwb_motorcode.session.in_memory import ArraySession
from nwb_motorcode.session.joined import joined_days
from nwb_motorcode.session.nwb.selection import Selection
from nwb_motorcode.session.nwb.session import NWBSession
from nwb_motorcode.storage.files import PathOrUrl
from nwb_motorcode.workflows.computing import Given, computed, has_settings, opened

SESSION_COLUMNS = {
    "source": Column("Whether the session's result was `stored` or `computed`, or the session `left out`."),
    "remarks": Column("The notes of the session's own result, or why it was left out."),
    "neuron": Column("The `unit_id` of the neuron that this day's unit is taken to be."),
    "day": Column("The file that the unit is from."),
}
_LEFT_OUT = "left out"
_Row = tuple[str, str, str, str]
"""Of the table ``sessions``."""


@dataclass(frozen=True)
class Gathered:
    parameters: Parameters
    selection: Selection
    sessions: pd.DataFrame
    """A row for each that was offered."""
    subjects: dict[str, str]
    """Of each that is used."""
    tables: dict[str, pd.DataFrame]
    columns: dict[str, Column]
    inputs: dict[str, str]
    notes: list[str]


def stored_settings(
    analysis: Analysis[Any], sources: Mapping[str, PathOrUrl], run: str | None, notes: list[str]
) -> dict[str, Any]:
    """Those that are not the defaults, in the first file that holds the run."""
    wanted, defaults = run or analysis.name, analysis.parameters.model_construct().model_dump(mode="json")
    for name, source in sources.items():
        if (result := run_named(fresh_results(source, analysis.name), wanted)) is not None:
            settings = {key: value for key, value in result.parameters.items() if value != defaults.get(key)}
            if settings := settings | dict(result.selection):
                typed = ", ".join(f"{key}={as_typed(value)}" for key, value in settings.items())
                notes.append(f"The settings are those stored in {name}: {typed}.")
            return settings
    if run is not None:
        raise MissingDataError(
            f"None of the files holds a run `{run}` of `{analysis.name}` that is not stale.",
            "Check its name.",
        )
    return {}


def gather(
    analysis: Analysis[Any],
    parameters: Parameters,
    selection: Selection,
    given: Mapping[str, Given],
    *,
    match_units: bool,
) -> Gathered:
    """A session that lacks the data is left out with a note, and so is a second copy of one."""
    rows, results, notes, days = list[_Row](), dict[str, Result](), list[str](), list[pd.DataFrame]()
    offered = _joined_by_subject(given, selection, rows, days, notes) if match_units else given.items()
    for name, each in offered:
        subject = UNKNOWN_SUBJECT
        try:
            with ExitStack() as stack:
                session = opened(each, Selection() if match_units else selection, stack, name)
                subject, result = subject_of(session), _stored(analysis, parameters, session)
                source = "computed" if result is None else "stored"
                result = result or computed(analysis, parameters, Selection(), {name: session})[0]
        except MissingDataError as error:
            rows.append((name, subject, _LEFT_OUT, _why_left_out(error)))
            continue
        numbers = result.table.select_dtypes("float")
        twins = [
            key
            for key, other in results.items()
            if numbers.notna().any(axis=None) and other.table.equals(result.table)
        ]
        if twins:
            rows.append(
                (name, subject, _LEFT_OUT, f"Its result is that of {twins[0]}, so it would count twice.")
            )
        else:
            results[name] = result
            rows.append((name, subject, source, " ".join(result.notes)))
    sessions = pd.DataFrame(rows, columns=["session", "subject", "source", "remarks"])
    if not results:
        raise MissingDataError(f"No session could be analysed. {sessions.remarks[0]}")
    subjects = dict(sessions[sessions.source != _LEFT_OUT][["session", "subject"]].to_numpy().tolist())
    tables = _stacked(results, subjects) | ({"neurons": pd.concat(days)} if days else {})
    columns = {key: column for result in results.values() for key, column in result.columns.items()}
    inputs = {
        f"{name}: {role}": path for name, result in results.items() for role, path in result.inputs.items()
    }
    return Gathered(
        parameters, selection, sessions, subjects, tables, columns, inputs, notes + _notes(sessions)
    )


def _stored(
    analysis: Analysis[Any], parameters: Parameters, session: NWBSession | ArraySession
) -> Result | None:
    if isinstance(session, ArraySession) or session.edits:
        return None
    runs = fresh_results(session.source, analysis.name).values()
    return next(
        (
            each
            for each in runs
            if each.version == analysis.version and has_settings(each, parameters, session.selection)
        ),
        None,
    )


def _stacked(results: Mapping[str, Result], subjects: Mapping[str, str]) -> dict[str, pd.DataFrame]:
    tables = {}
    for name in dict.fromkeys(key for result in results.values() for key in result.tables):
        parts = {key: result.tables[name] for key, result in results.items() if name in result.tables}
        # An empty table's columns have no type, and would take away the others'.
        parts = {key: part for key, part in parts.items() if len(part)} or parts
        table = pd.concat(parts).droplevel(1)
        table.insert(0, "session", table.index)
        table.insert(1, "subject", table.index.map(subjects))
        tables[name] = table
    return tables


def _notes(sessions: pd.DataFrame) -> list[str]:
    notes = [
        f"{row.session} was left out. {row.remarks}"
        for row in sessions[sessions.source == _LEFT_OUT].itertuples()
    ]
    stored, computed_now = ((sessions.source == source).sum() for source in ("stored", "computed"))
    notes.append(
        f"Used {counted(stored, 'stored result')} and computed {computed_now}. Each session's own notes are "
        "in the table `sessions`."
    )
    if len(
        unnamed := sessions.session[(sessions.subject == UNKNOWN_SUBJECT) & (sessions.source != _LEFT_OUT)]
    ):
        notes.append(f"These name no subject, and count as one: {listed(unnamed)}.")
    return notes


def _why_left_out(error: MissingDataError) -> str:
    """Only what a recording lacks leaves it out. A result that the selection needs can be made."""
    if error.missing == "quality_run":
        raise error
    return str(error)


def _joined_by_subject(
    given: Mapping[str, Given],
    selection: Selection,
    rows: list[_Row],
    days: list[pd.DataFrame],
    notes: list[str],
) -> Iterator[tuple[str, Given]]:
    """Each subject's days as one session.

    `rows` gets the days that are left out, and `days` the tables of which unit is which neuron.
    """
    with ExitStack() as stack:
        matching = analysis_named("match-units")
        for subject, own in _days_by_subject(given, selection, rows, stack).items():
            if len(own) == 1:
                yield from own.items()
                continue
            found = matching(list(own.values()), matching.parameters())
            notes += [*found.notes, f"{subject}: {found.summary.splitlines()[-1]}"]
            days.append(
                found.table[["session", "unit_id", "neuron"]]
                .rename(columns={"session": "day"})
                .assign(subject=subject)
            )
            units = dict(list(found.table.groupby("session", sort=False).neuron))
            name = f"{counted(len(own), 'day')} of {subject}"
            yield (
                name,
                joined_days([own[key] for key in units], [each.to_numpy() for each in units.values()], name),
            )


def _days_by_subject(
    given: Mapping[str, Given], selection: Selection, rows: list[_Row], stack: ExitStack
) -> dict[str, dict[str, NWBSession | ArraySession]]:
    """Those that have spikes and trials, each only once."""
    subjects: dict[str, dict[str, NWBSession | ArraySession]] = {}
    first_with: dict[tuple[bytes, bytes], str] = {}
    for name, each in given.items():
        subject = UNKNOWN_SUBJECT
        try:
            session = opened(each, selection, stack, name)
            subject = subject_of(session)
            counts, _ = spikes_and_seconds(session.activity)
            content = counts.tobytes(), session.trials.start_time.to_numpy(dtype=float).tobytes()
        except MissingDataError as error:
            rows.append((name, subject, _LEFT_OUT, _why_left_out(error)))
            continue
        if (twin := first_with.setdefault(content, name)) == name:
            subjects.setdefault(subject, {})[name] = session
        else:
            rows.append(
                (name, subject, _LEFT_OUT, f"Its spikes are those of {twin}, so it would count twice.")
            )
    return subjects
