"""Applies one rule, giving one column."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from nwb_motorcode.conversion.trials.bounds import NO_TRIAL
from nwb_motorcode.conversion.trials.sheet import TrialSheet, is_missing, is_numeric, ragged
from nwb_motorcode.conversion.trials.tables import as_numbers, cells, table_named
from nwb_motorcode.conversion.trials.words import MatchedEvents, among_codes
from nwb_motorcode.core.errors import SettingError
from nwb_motorcode.core.phrases import listed
from nwb_motorcode.core.trial_columns import column_named
from nwb_motorcode.core.typing import Array, Ints
from nwb_motorcode.readers.base.model import Source, Table
from nwb_motorcode.recipe.trials import Lookup, Rule


@dataclass(frozen=True, eq=False)
class TrialValues:
    """Values in the order of their trials. A trial may have none, or several."""

    trial: Ints
    values: Array


def _picked(values: Array, rows: Ints) -> Array:
    """The values in `rows`; missing for a row of -1."""
    if (rows >= 0).all():
        return values[rows]
    return np.append(values, np.nan if is_numeric(values) else "")[rows]


def from_table(table: Table, columns: tuple[str, ...], trial: Ints, rows: Ints, key: str) -> TrialValues:
    """The cells of some columns, in the table row of each trial."""
    values = [_picked(cells(table, column, key), rows) for column in columns]
    return TrialValues(np.repeat(trial, len(columns)), np.column_stack(values).ravel())


def from_events(name: str, rule: Rule, match: MatchedEvents, trial: Ints, sheet: TrialSheet) -> TrialValues:
    """What a rule takes from its events, given the trial of each."""
    rows, trial = match.rows[trial != NO_TRIAL], trial[trial != NO_TRIAL]
    if not len(match.rows):
        sheet.notes.append(f"The rule for `{name}` matches no event in {match.stream.name}.")
    if rule.takes_event_time(name):
        return TrialValues(trial, match.stream.times[rows])
    if _tells_presence(name, rule):
        return TrialValues(trial, np.ones(len(rows), bool))
    if rule.words:
        sheet.flag(f"lost word of {name}", trial[match.stream.cut_short[rows]])
        sheet.flag(f"a word of {name} with unusual bits", trial[match.stream.has_stray_word(rule, rows)])
    return TrialValues(trial, match.stream.values(rule, rows, f"trials.columns.{name}"))


def _tells_presence(name: str, rule: Rule) -> bool:
    carries_value = rule.map or rule.words or rule.value_mask or rule.lookup or rule.add
    return column_named(name).kind == "flag" and rule.reads_events and not carries_value


def _looked_up(
    name: str, found: TrialValues, lookup: Lookup, sources: Mapping[str, Source], sheet: TrialSheet
) -> TrialValues:
    key = f"trials.columns.{name}.lookup"
    table = table_named(sources, lookup.table, key)
    keys = cells(table, lookup.key, key) if lookup.key else np.arange(1, len(table) + 1)
    wanted = found.values
    if is_numeric(keys) or is_numeric(wanted):
        keys, wanted = as_numbers(keys, key), as_numbers(wanted, key)
    row_of = {value: row for row, value in enumerate(keys.tolist())}
    if len(row_of) < len(keys):
        raise SettingError(
            f"`{key}`: `{lookup.key}` repeats a value in `{table.name}`, so it cannot be the `key`."
        )
    rows = np.array([row_of.get(value, -1) for value in wanted.tolist()], int)
    sheet.flag(f"no row of {table.name} for {name}", found.trial[(rows < 0) & ~is_missing(wanted)])
    return from_table(table, lookup.column, found.trial, rows, key)


def _mapped(name: str, found: TrialValues, rule: Rule, sheet: TrialSheet) -> TrialValues:
    rows = np.full(len(found.values), -1)
    for row, code in enumerate(rule.map):
        rows[among_codes(found.values, [code]) & (rows < 0)] = row
    unmapped = (rows < 0) & ~is_missing(found.values)
    if unmapped.any():
        values, counts = np.unique(found.values[unmapped], return_counts=True)
        census = listed(f"{value} ({count}x)" for value, count in zip(values, counts, strict=True))
        fate = "are missing" if rule.default is None else f"count as {rule.default}"
        sheet.notes.append(f"Values that the `map` of `{name}` lacks {fate}: {census}.")
        if rule.default is None:
            sheet.flag(f"a value of {name} that its map lacks", found.trial[unmapped])
    return TrialValues(found.trial, _picked(np.array(list(rule.map.values())), rows))


def _one_per_trial(name: str, found: TrialValues, rule: Rule, sheet: TrialSheet) -> Array:
    trial, values = found.trial, found.values
    if rule.map:  # An event that means nothing here must not hide one that does.
        trial, values = trial[~is_missing(values)], values[~is_missing(values)]
    firsts, ends = (np.searchsorted(trial, np.arange(len(sheet)), side=side) for side in ("left", "right"))
    rows = ends - 1 if rule.take == "last" else firsts + (rule.take - 1 if isinstance(rule.take, int) else 0)
    if rule.take is None:
        sheet.flag(f"repeated {name}", trial[1:][(trial[1:] == trial[:-1]) & (values[1:] != values[:-1])])
    column = _picked(values, np.where((rows >= firsts) & (rows < ends), rows, -1))
    default = False if rule.default is None and _tells_presence(name, rule) else rule.default
    missing = is_missing(column)
    if default is not None:
        if is_numeric(column) == isinstance(default, str) and not missing.all():
            raise SettingError(f"`trials.columns.{name}` mixes numbers and text: check its `default`.")
        column = np.full(len(column), default) if missing.all() else np.where(missing, default, column)
        if isinstance(default, bool) and np.isin(column, (0, 1)).all():
            column = column.astype(bool)
    return column


def apply_rule(
    name: str, rule: Rule, found: TrialValues, sources: Mapping[str, Source], sheet: TrialSheet
) -> Array:
    """The column that the steps of a rule make of the values that it found."""
    key = f"trials.columns.{name}"
    if rule.add:
        whole = found.values.dtype.kind in "iu"
        found = TrialValues(
            found.trial, (found.values.astype(int) if whole else as_numbers(found.values, key)) + rule.add
        )
    for lookup in rule.lookups:
        found = _looked_up(name, found, lookup, sources, sheet)
    if rule.map:
        found = _mapped(name, found, rule, sheet)
    many = rule.is_ragged(name)
    if not many:
        found = TrialValues(np.arange(len(sheet)), _one_per_trial(name, found, rule, sheet))
    values = found.values
    if scale := rule.scale:
        values = as_numbers(values, key) * scale.factor
    if rule.after:
        values = values + sheet.time(rule.after, f"{key}.after")[found.trial]
    return (
        ragged(np.split(values, np.searchsorted(found.trial, np.arange(1, len(sheet))))) if many else values
    )
