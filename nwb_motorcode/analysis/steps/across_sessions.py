"""Tests with sessions, and then subjects, as the observations. Units that were recorded together are not."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
from scipy.special import stdtr

from nwb_motorcode.analysis.stats.groups import rank_sum
from nwb_motorcode.core.phrases import counted
from nwb_motorcode.results.pooled import Measure
from nwb_motorcode.results.result import Column
from nwb_motorcode.session.model import Session

UNKNOWN_SUBJECT = "unknown"
EVERYONE, SUBTRACTED = "all", " (subtracted)"
COLUMNS = {
    "measure": Column("What is averaged, with its unit in brackets if it has one."),
    "subject": Column(f"The animal, or `{EVERYONE}`."),
    "session": Column("The file's name."),
    "observations": Column("The number of units, pairs or other rows behind the value."),
    "value": Column("Their mean in this session."),
    "pooled": Column("Their mean over all sessions together, as the papers give it."),
    "p_value_pooled": Column(
        "For a difference, the papers' rank-sum test, which takes the rows as independent."
    ),
    "sessions": Column("The number of sessions that have a value."),
    "subjects": Column("The number of subjects that have one."),
    "mean": Column("The mean of the sessions' values."),
    "standard_error": Column("Of that mean."),
    "null": Column("The value that is tested against, if there is one."),
    "p_value_sessions": Column("Of the t test over sessions. It holds for these animals."),
    "p_value_subjects": Column("Of the t test over the subjects' means. It holds for others like them."),
}


def subject_of(session: Session) -> str:
    """Sessions that name no subject count as those of one."""
    return session.subject or UNKNOWN_SUBJECT


def tested(measures: Iterable[Measure], subjects: Mapping[str, str]) -> dict[str, pd.DataFrame]:
    """The tables ``across_sessions`` and ``session_means``. `subjects` has each session's."""
    rows, means = [], []
    animals = sorted(set(subjects.values()))
    for measure in measures:
        sides = [each.astype(float).dropna() for each in (measure.values, measure.less) if each is not None]
        for animal in [None, *animals * (len(animals) > 1)]:
            own = [each if animal is None else each[each.index.map(subjects) == animal] for each in sides]
            rows.append(
                {
                    "measure": measure.name,
                    "subject": animal or EVERYONE,
                    **_tests(own, subjects, measure.null),
                }
            )
        groups = _by(sides, {name: name for name in subjects})
        sizes = pd.concat(sides).groupby(level=0).size()
        for group, name in zip(groups, ("", SUBTRACTED), strict=False):
            means += [
                (measure.name + name, subjects[key], key, sizes[key], value) for key, value in group.items()
            ]
    return {
        "across_sessions": pd.DataFrame(
            rows, columns=[key for key in COLUMNS if key not in ("session", "value")]
        ),
        "session_means": pd.DataFrame(means, columns=list(COLUMNS)[:5]),
    }


def summary(table: pd.DataFrame) -> str:
    """A line for each measure of ``across_sessions`` that has a value."""
    lines = []
    for row in table[table.subject == EVERYONE].dropna(subset="mean").itertuples():
        error = f" ± {row.standard_error:.2g}" if np.isfinite(row.standard_error) else ""
        tests = [
            f"p = {p_value:.2g} over {counted(count, noun)}"
            for p_value, count, noun in (
                (row.p_value_sessions, row.sessions, "session"),
                (row.p_value_subjects, row.subjects, "subject"),
            )
            if np.isfinite(p_value)
        ]
        against = f" (against {row.null:.3g}: {', '.join(tests)})" if tests else ""
        lines.append(f"{row.measure}: {row.mean:.3g}{error}{against}.")
    return "\n".join(lines)


def _by(sides: list[pd.Series], groups: Mapping[str, str]) -> list[pd.Series]:
    """Each side's means by group, or their differences if most groups have both."""
    means = [each.groupby(each.index.map(groups)).mean() for each in sides]
    if len(means) == 2 and 2 * (differences := means[0] - means[1]).count() >= len(differences):
        return [differences.dropna()]
    return means


def _tests(sides: list[pd.Series], subjects: Mapping[str, str], null: float) -> dict[str, float]:
    sessions = _by(sides, {name: name for name in subjects})
    animals = _by(sessions, subjects)
    mean, error, p_value = _t_test(sessions, null)
    return {
        "observations": sum(map(len, sides)),
        "pooled": sides[0].mean() - sum(each.mean() for each in sides[1:]),
        "p_value_pooled": rank_sum(sides[0], sides[1]).p_value if len(sides) == 2 else np.nan,
        "sessions": pd.concat(sessions).index.nunique(),
        "subjects": pd.concat(animals).index.nunique(),
        "mean": mean,
        "standard_error": error,
        "null": null,
        "p_value_sessions": p_value,
        "p_value_subjects": _t_test(animals, null)[2],
    }


def _t_test(groups: list[pd.Series], null: float) -> tuple[float, float, float]:
    """One group's mean or two groups' difference, its standard error, and Student's or Welch's p-value."""
    mean = groups[0].mean() - sum(each.mean() for each in groups[1:])
    variances, freedom = np.array([(each.sem() ** 2, len(each) - 1) for each in groups]).T
    if not (error := np.sqrt(variances.sum())) > 1e-12 * abs(mean):
        return mean, 0 * error, np.nan
    return mean, error, 2 * stdtr(error**4 / (variances**2 / freedom).sum(), -abs(mean - null) / error)
