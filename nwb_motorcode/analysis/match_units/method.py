"""Runs ``match-units``, and assembles its result."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from nwb_motorcode.analysis.match_units.signatures import Signatures, common_widths, signatures
from nwb_motorcode.analysis.match_units.similarity import METRICS, UnitSimilarity, compare_units
from nwb_motorcode.analysis.registry import Analysis, Parameters
from nwb_motorcode.analysis.steps import parameters as shared
from nwb_motorcode.analysis.steps.labelled import Axis, labelled
from nwb_motorcode.core.errors import MissingDataError, SettingError
from nwb_motorcode.results.result import Column, Result
from nwb_motorcode.session.model import Session

_FEWEST_DIFFERENT = 19
"""With fewer pairs on different electrodes, no p-value reaches 0.05."""
_LEVELS = np.linspace(0, 1, 201)


class MatchUnitsParameters(Parameters):
    bin_width: shared.BinWidth = 0.005
    alpha: shared.Alpha = 0.01


def match_units(sessions: Sequence[Session], parameters: MatchUnitsParameters) -> Result:
    """Compare each session with the next, and chain the matches into neurons."""
    notes: list[str] = []
    ordered = _in_order(sessions, notes)
    names = _distinct_names(ordered)
    widths = common_widths(ordered, parameters.bin_width, notes)
    days = [signatures(session, *widths) for session in ordered]

    units, neurons = [_unit_rows(names[0], days[0], np.arange(len(days[0].ids)))], len(days[0].ids)
    pairs, null, lines = [], [], []
    for (name_a, first), (name_b, second) in pairwise(zip(names, days, strict=True)):
        found = compare_units(first, second, parameters.alpha)
        _check_power(found, f"{name_a} and {name_b}", parameters.alpha, notes)
        earlier, later = np.nonzero(found.same)
        fresh = ~found.same.any(axis=0)
        neuron = neurons + np.cumsum(fresh) - 1
        neuron[later] = units[-1].neuron.to_numpy()[earlier]
        neurons += fresh.sum()
        rows = _unit_rows(name_b, second, neuron)
        rows["matched"] = ~fresh
        rows["p_value"] = np.fmin.reduce(np.where(found.candidate, found.p_value, np.nan), axis=0)
        rows.loc[later, "p_value"] = found.p_value[earlier, later]
        rows["reason"] = _reasons(
            second, rows.p_value.isna(), "no active unit on its electrode the session before"
        )
        units.append(rows)
        pairs.append(_pair_rows(name_a, first, name_b, second, found))
        null.append(np.quantile(found.score[found.different], _LEVELS))
        lines.append(f"{len(later)} of the {len(second.ids)} units of {name_b} match one of {name_a}.")

    table = pd.concat(units, ignore_index=True)
    table.insert(3, "sessions", table.groupby("neuron").neuron.transform("size"))
    throughout = table.neuron[table.sessions == len(days)].nunique()
    lines.append(
        f"{len(table)} units are {neurons} neurons, of which {throughout} are in all {len(days)} sessions."
    )
    description, level = "Score of the pairs on different electrodes", Axis(_LEVELS, "Quantile")
    arrays = {"null_score": labelled(null, description, session=names[1:], level=level)}
    tables = {"units": table, "pairs": pd.concat(pairs, ignore_index=True)}
    return Result(tables, _COLUMNS, "\n".join(lines), arrays, tuple(notes))


def _in_order(sessions: Sequence[Session], notes: list[str]) -> list[Session]:
    if len(sessions) < 2:
        raise SettingError(
            f"{sessions[0].name} is one session, and matching needs two or more. Give more files."
        )
    subjects = {session.subject: session.name for session in sessions if session.subject}
    if len(subjects) > 1:
        whose = ", ".join(f"{name} is of {subject}" for subject, name in subjects.items())
        raise SettingError(
            f"Units can be matched within one subject only, but {whose}. Give one subject's files."
        )
    starts = [session.started.timestamp() for session in sessions if session.started is not None]
    if len(starts) < len(sessions):
        notes.append("Not every session has a date, so they are compared in the order given.")
        return list(sessions)
    return [sessions[index] for index in np.argsort(starts, kind="stable")]


def _distinct_names(sessions: list[Session]) -> list[str]:
    """Files in different folders can share a name. Such sessions are numbered by date."""
    uses = Counter(session.name for session in sessions)
    return [
        session.name if uses[session.name] == 1 else f"{session.name} ({number})"
        for number, session in enumerate(sessions, start=1)
    ]


def _check_power(found: UnitSimilarity, names: str, alpha: float, notes: list[str]) -> None:
    known = int(found.different.sum())
    if known < _FEWEST_DIFFERENT:
        raise MissingDataError(
            f"{names} have {known} pairs of active units on different electrodes, and at least "
            f"{_FEWEST_DIFFERENT} must show how alike different neurons are. Select more units."
        )
    if not found.candidate.any():
        notes.append(f"{names} have no electrode in common. Check that their arrays have the same names.")
    if 1 / (known + 1) > alpha:
        notes.append(
            f"{names} have so few units that matches are taken at the least p-value, {1 / (known + 1):.3f}."
        )
    if missing := [name for name, values in found.similarities.items() if np.isnan(values).all()]:
        notes.append(f"{names} were compared without: {', '.join(missing)}.")


def _reasons(day: Signatures, untested: pd.Series, otherwise: str) -> list[str]:
    return [
        "" if not missing else "no electrode" if channel is None else otherwise if rate > 0 else "silent"
        for missing, channel, rate in zip(untested, day.channels, day.rates, strict=True)
    ]


def _unit_rows(name: str, day: Signatures, neurons: object) -> pd.DataFrame:
    rows = {"session": name, "unit_id": day.ids, "neuron": neurons, "matched": False, "p_value": np.nan}
    return pd.DataFrame(rows | {"reason": "first session"})


def _pair_rows(
    name_a: str, first: Signatures, name_b: str, second: Signatures, found: UnitSimilarity
) -> pd.DataFrame:
    a, b = pairs = np.nonzero(found.candidate)
    columns = {"session_a": name_a, "unit_a": first.ids[a], "session_b": name_b, "unit_b": second.ids[b]}
    columns |= {f"{name}_similarity": found.similarities[name][pairs] for name in METRICS}
    columns |= {"score": found.score[pairs], "p_value": found.p_value[pairs], "matched": found.same[pairs]}
    return pd.DataFrame(columns | {"reason": np.where(np.isnan(found.score[pairs]), "silent", "")})


_COLUMNS = {
    "session": Column("The unit's session."),
    "unit_id": Column("The unit's id in its session."),
    "neuron": Column("A number shared by the units that are taken to be one neuron."),
    "sessions": Column("The number of sessions in which that neuron is found."),
    "matched": Column("Whether the unit is taken to be one from the session before."),
    "p_value": Column(
        "The share of pairs on different electrodes that are as alike as its match or best candidate."
    ),
    "reason": Column("Why the row has NaN, if it does."),
    "session_a": Column("The earlier session."),
    "unit_a": Column("The unit's id in the earlier session."),
    "session_b": Column("The later session."),
    "unit_b": Column("The id of a unit on the same electrode in the later session."),
    "rate_similarity": Column("Minus the absolute natural log of the ratio of the mean rates."),
    "waveform_similarity": Column("The peak correlation of the mean waveforms."),
    "autocorrelation_similarity": Column("The correlation of the autocorrelograms, up to 100 ms."),
    "cross_correlation_similarity": Column(
        "The mean correlation of their cross-correlograms with matched units."
    ),
    "score": Column("The weighted similarities, in SDs of the pairs on different electrodes."),
}

ANALYSIS = Analysis(
    "match-units",
    "The same unit across days, from rate, waveform and correlograms (Suway 2019)",
    MatchUnitsParameters,
    pool=match_units,
    figure="nwb_motorcode.analysis.match_units.figure:draw",
)
