"""Makes the trials' rows and the columns that the recipe's rules name."""

import re
from collections.abc import Mapping

import numpy as np

from nwb_motorcode.conversion.trials.bounds import NO_TRIAL, delimit, trial_at
from nwb_motorcode.conversion.trials.sheet import TrialSheet, is_numeric, is_ragged
from nwb_motorcode.conversion.trials.tables import has_column, source_named
from nwb_motorcode.conversion.trials.values import TrialValues, apply_rule, from_events, from_table
from nwb_motorcode.conversion.trials.words import EventPort, match_events
from nwb_motorcode.core.errors import SettingError, suggestion
from nwb_motorcode.core.phrases import listed
from nwb_motorcode.core.trial_columns import column_named, is_allowed
from nwb_motorcode.core.typing import Ints
from nwb_motorcode.readers.base.model import Source, Table
from nwb_motorcode.recipe.trials import Rule, TrialRules

_BOUNDS = ("start_time", "stop_time")


def main_source(sources: Mapping[str, Source], rules: TrialRules) -> Source:
    """The source that the rules are about."""
    if rules.source is not None:
        return source_named(sources, rules.source, "trials.source")
    start = rules.columns.get("start_time")
    by_events = start is not None and start.reads_events
    able = [
        name
        for name, source in sources.items()
        if (source.events if by_events else source.trials is not None)
        and rules.events in (None, *(events.name for events in source.events))
    ]
    if len(able) == 1:
        return sources[able[0]]
    if able:
        raise SettingError(f"Trials could come from {listed(able)}. Name one as `trials.source`.")
    if rules.events:
        known = [events.name for source in sources.values() for events in source.events]
        raise SettingError(
            f"`trials.events`: no source of trials has `{rules.events}`. {suggestion(rules.events, known)}"
        )
    raise SettingError(
        "`trials` needs a source with a table of trials, or events and a code for `start_time`."
    )


def sheet_of(table: Table) -> TrialSheet:
    """A source's own trials, under names that NWB allows."""
    sheet = TrialSheet()
    for name, column in table.columns.items():
        allowed = re.sub(r"[/:\\\0]", "_", name)
        while not is_allowed(allowed) or allowed in sheet.columns:
            allowed += "_in_source"
        if allowed != name:
            sheet.notes.append(f"NWB does not allow a column `{name}`, so it is called `{allowed}`.")
        values = np.asarray(column)
        sheet.columns[allowed] = values if is_numeric(values) or is_ragged(values) else values.astype(str)
        if description := table.column_descriptions.get(name):
            sheet.descriptions[allowed] = description
    sheet.unruled, sheet.units = set(sheet.columns), dict(table.column_units)
    return sheet


def _overlapping_rows(table: Table, sheet: TrialSheet) -> Ints:
    """For each trial, the table's row that shares most time with it, if that is over half of the shorter."""
    starts, stops = (np.asarray(table.columns[name], float) for name in _BOUNDS)
    rows = np.full(len(sheet), NO_TRIAL)
    for trial, (start, stop) in enumerate(zip(*(sheet.columns[name] for name in _BOUNDS), strict=True)):
        shared = np.minimum(stops, stop) - np.maximum(starts, start)
        enough = shared > np.minimum(stops - starts, stop - start) / 2
        if enough.any():
            rows[trial] = np.where(enough, shared, 0).argmax()
    return rows


def _from_trials(
    name: str, rule: Rule, source: Source, own_rows: Ints | None, sheet: TrialSheet
) -> TrialValues:
    key = f"trials.columns.{name}"
    if source.trials is None:
        raise SettingError(
            f"`{key}` names a column, but `{source.name}` has no table of trials. Set its `source`."
        )
    rows = _overlapping_rows(source.trials, sheet) if own_rows is None else own_rows
    sheet.flag(f"no trial of {source.name} at that time", rows == NO_TRIAL)
    return from_table(source.trials, rule.column, np.arange(len(sheet)), rows, key)


def _from_above(name: str, rule: Rule, sheet: TrialSheet) -> TrialValues:
    """The values of columns that earlier rules made."""
    trials = np.arange(len(sheet))
    if len(rule.column) == 1 and is_ragged(rows := sheet.columns[rule.column[0]]):
        return TrialValues(np.repeat(trials, [len(row) for row in rows]), np.concatenate(list(rows)))
    return from_table(Table("trials", sheet.columns), rule.column, trials, trials, f"trials.columns.{name}")


def decode_columns(sources: Mapping[str, Source], main: Source, rules: TrialRules) -> TrialSheet:
    """The trials that start and end codes mark, or else those of the source, with a column for each rule."""
    matches, notes = match_events(sources, main, rules)
    trials_of: dict[EventPort, Ints] = {}
    own_rows = None
    if "start_time" in matches:
        sheet = TrialSheet()
        trials_of = delimit(matches, main, sheet)
        matches = {name: match for name, match in matches.items() if name not in _BOUNDS}
    elif main.trials is not None and len(main.trials):
        sheet = sheet_of(main.trials)
        own_rows = np.argsort(sheet.columns["start_time"], kind="stable")
        sheet.keep(own_rows)
    else:
        raise SettingError(
            f"`{main.name}` has no trials of its own. Give `trials.columns.start_time` a code."
        )
    sheet.notes += notes

    trial_of = {
        name: trials_of[match.stream][match.rows]
        if match.stream in trials_of
        else trial_at(match.times, sheet)
        for name, match in matches.items()
    }
    outside = [
        f"{name} ({count}x)" for name, trial in trial_of.items() if (count := (trial == NO_TRIAL).sum())
    ]
    if outside:
        sheet.notes.append(f"Events outside every trial are in no column: {listed(outside, 20)}.")

    bounds, ruled = {name: sheet.columns[name] for name in _BOUNDS}, set(_BOUNDS)
    for name, rule in rules.columns.items():
        if name in matches:
            found = from_events(name, rule, matches[name], trial_of[name], sheet)
        elif (
            rule.column
            and not rule.source
            and all(own in ruled and not has_column(main.trials, own) for own in rule.column)
        ):
            found = _from_above(name, rule, sheet)
        elif rule.column:
            source = source_named(sources, rule.source, f"trials.columns.{name}") if rule.source else main
            rows = own_rows if source is main else None
            found = _from_trials(name, rule, source, rows, TrialSheet(bounds, problems=sheet.problems))
        elif rule.value is not None:
            found = TrialValues(np.arange(len(sheet)), np.full(len(sheet), rule.value))
        else:
            continue
        unit = _unit_of_cells(rule, main, sheet)
        column = apply_rule(name, rule, found, sources, sheet)
        if name in _BOUNDS:
            sheet.flag(f"no {name} by its rule", np.isnan(column))
            column = np.where(np.isnan(column), bounds[name], column)
        elif name in sheet.columns and rule.column != (name,):
            sheet.set_aside(name, "is replaced by a rule")
        sheet.columns[name] = column
        ruled.add(name)
        sheet.units[name] = rule.scale.si if rule.scale else "" if rule.map or rule.reads_events else unit
        sheet.unruled.discard(name)
        sheet.descriptions.pop(name, None)
        if description := rule.description or _own_description(name, rule):
            sheet.descriptions[name] = description
    return sheet


def _unit_of_cells(rule: Rule, main: Source, sheet: TrialSheet) -> str:
    """That of the column which a rule copies, if the source states it."""
    copies = len(rule.column) == 1 and not (rule.source or rule.lookup or rule.add)
    stated = {**(main.trials.column_units if main.trials else {}), **sheet.units}
    return stated.get(rule.column[0], "") if copies else ""


def _own_description(name: str, rule: Rule) -> str:
    """Where a column of the lab's own came from; nothing for a standard one, which has its description."""
    if column_named(name).description:
        return ""
    if rule.reads_events:
        origin = f"events with code {listed(rule.codes)}" if rule.codes else "every event of a stream"
    else:
        origin = f"the source's column {listed(rule.column)}" if rule.column else "a constant in the recipe"
    unit = "seconds" if column_named(name).kind == "seconds" else rule.scale and rule.scale.si
    return f"From {origin}{f', in {unit}' if unit else ''}."
