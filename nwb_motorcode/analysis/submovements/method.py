"""Runs ``submovements``, and assembles its result."""

from dataclasses import asdict

import numpy as np
import pandas as pd
import xarray as xr

from nwb_motorcode.analysis.registry import Analysis
from nwb_motorcode.analysis.steps.labelled import Axis, labelled, time_axis
from nwb_motorcode.analysis.submovements.free import fit_free
from nwb_motorcode.analysis.submovements.minimum_jerk import ONSET, STEP
from nwb_motorcode.analysis.submovements.parameters import SubmovementParameters
from nwb_motorcode.analysis.submovements.steps import (
    Steps,
    decompose,
    fit_single,
    part_columns,
    part_meanings,
)
from nwb_motorcode.core.phrases import counted
from nwb_motorcode.results.pooled import Measure, Pooled, Stacked, by_group
from nwb_motorcode.results.result import Column, Result
from nwb_motorcode.session.model import Session

_EXAMPLES = 40
_SHORTEST_STEPS = 1.5
"""The shortest steps are those up to this many times the tenth percentile of the amplitudes."""


def submovements(session: Session, p: SubmovementParameters) -> Result:
    """Each trial's one or two submovements, their timing and, if wanted, a free decomposition."""
    notes: list[str] = []
    steps = decompose(session, p, notes)
    table = steps.table()
    tables = {"trials": table, "timing": _timing(table, p)}
    columns = steps.columns() | _TIMING_COLUMNS
    arrays: dict[str, xr.DataArray] = {}
    lines = [
        f"{len(rows)} {step} steps were fitted with a median R² of {rows.r2.median():.3f}; the "
        f"{'second submovement' if step == 'double' else 'movement'} starts a median of "
        f"{1000 * rows[f'reaction_time_{n}'].median():.0f} ms after the {cue}."
        for step, n, cue in (("single", 1, "cue"), ("double", 2, "jump"))
        if len(rows := table[(table.step == step) & (table.reason == "")])
    ]
    if steps.movements.double.any():
        tables["scales"] = pd.DataFrame([asdict(steps.scales)])
        columns |= _scale_columns(steps.movements.signal.unit)
    if p.free or (p.free is None and not steps.movements.double.any()):
        free = _free(steps, p, notes)
        tables["trials"] = table = table.merge(free.table, how="left", on="trial_id")
        table["submovements"] = table.submovements.fillna(0).astype(int)
        table["reason"] = table.pop("reason")
        tables["free"] = free.tables["free"]
        columns |= free.columns
        arrays |= free.arrays
        lines.append(free.summary)
    arrays["velocity"] = _examples(steps, table)
    return Result(tables, columns, "\n".join(lines), arrays, tuple(notes))


def _timing(table: pd.DataFrame, p: SubmovementParameters) -> pd.DataFrame:
    """The paper's Table 2, for the shortest steps as there, and for all."""
    largest = np.fmax(table.amplitude_1.abs(), table.amplitude_2.abs())
    short = largest <= _SHORTEST_STEPS * table.amplitude_1.abs().quantile(0.1)
    rows = []
    for amplitudes, chosen in (("shortest", table[short]), ("all", table[table.reason == ""])):
        for step, kind, n in (("single", "single", 1), ("first", "double", 1), ("second", "double", 2)):
            trials = chosen[chosen.step == kind]
            row = {"amplitudes": amplitudes, "step": step, "trials": len(trials)}
            for name, limit in (("reaction_time", p.max_reaction_time), ("duration", p.max_duration)):
                values = trials[f"{name}_{n}"]
                kept = values[values <= limit]
                row |= {f"{name}_mean": kept.mean(), f"{name}_sd": kept.std()}
                row[f"{name}_outliers"] = len(values) - len(kept)
            rows.append(row)
    return pd.DataFrame(rows)


def _free(steps: Steps, p: SubmovementParameters, notes: list[str]) -> Result:
    movements = steps.movements
    rows = np.flatnonzero(movements.reason == "")
    velocity, ids = movements.velocity[rows], steps.ids[rows]
    parts, r2 = fit_free(velocity, fit_single(velocity), p.max_submovements, p.min_gain)
    parts[..., ONSET] += movements.start[rows, None]
    trial, order = np.nonzero(np.isfinite(parts[..., ONSET]))
    counts = np.bincount(trial)
    reached = r2[np.arange(len(rows)), counts - 1]
    if capped := np.count_nonzero((counts == p.max_submovements) & (reached < 1 - p.min_gain)):
        notes.append(
            f"{counted(int(capped), 'free fit')} stopped at `max_submovements`, and might take more."
        )
    found = part_columns(parts[trial, order], movements.signal.labels)
    tables = {
        "trials": pd.DataFrame({"trial_id": ids, "submovements": counts, "free_r2": reached}),
        "free": pd.DataFrame({"trial_id": ids[trial], "order": order + 1, **found}),
    }
    columns = part_meanings(movements, "", "submovement") | {
        "submovements": Column("The number of submovements in the free fit."),
        "free_r2": Column("The fraction of the velocity's variance that the free fit explains."),
        "order": Column("The submovement's place in its trial, from 1."),
    }
    summary = (
        f"Free fits take {counts.min()} to {counts.max()} submovements (median {np.median(counts):g}), "
        f"and reach a median R² of {np.median(reached):.3f}."
    )
    numbers = Axis(np.arange(1, p.max_submovements + 1), "Submovements")
    growth = labelled(r2, "R² of the free fit, as far as it was grown", trial_id=ids, submovements=numbers)
    return Result(tables, columns, summary, {"free_r2": growth})


def _examples(steps: Steps, table: pd.DataFrame) -> xr.DataArray:
    """The velocity in the best, median and worst fits, and in the commonest condition."""
    movements = steps.movements
    rows = steps.rows(double=bool(len(steps.rows(double=True))))
    ranked = rows[np.argsort(table.get("free_r2", table.r2).to_numpy()[rows])]
    common = rows[steps.condition[rows] == 0] if (steps.condition[rows] == 0).any() else rows
    rows = np.union1d(ranked[[0, len(rows) // 2, -1]], common[:_EXAMPLES])
    anchor, start, stop = (times[rows, None] for times in (movements.anchor, movements.start, movements.stop))
    time = STEP * np.arange(round((start - anchor).min() / STEP), round((stop - anchor).max() / STEP) + 1)
    velocity = movements.signal.at(anchor + time)
    velocity[(anchor + time < start - STEP / 2) | (anchor + time > stop + STEP / 2)] = np.nan
    axes = {
        "trial_id": steps.ids[rows],
        "time": time_axis(time, "align_time"),
        "axis": movements.signal.labels,
    }
    return labelled(velocity, "Filtered velocity in example trials", movements.signal.unit, **axes)


def _scale_columns(unit: str) -> dict[str, Column]:
    return {
        "reaction_time": Column("The expected time from the jump to the second submovement.", "seconds"),
        "onset_scale": Column("The prior's SD of that time.", "seconds"),
        "duration_scale": Column("The prior's SD of a duration.", "seconds"),
        "amplitude_scale": Column("The prior's SD of an amplitude.", unit.removesuffix("/second")),
        "error_scale": Column("The expected error of a fitted velocity.", unit),
    }


_TIMING_COLUMNS = {
    "amplitudes": Column("Whether the row covers the `shortest` steps, as in the paper, or `all`."),
    "trials": Column("The number of trials, outliers included."),
    "reaction_time_mean": Column("The mean time from the cue or the jump to the onset.", "seconds"),
    "reaction_time_sd": Column("Its standard deviation.", "seconds"),
    "reaction_time_outliers": Column("How many were left out for exceeding `max_reaction_time`."),
    "duration_mean": Column("The mean duration.", "seconds"),
    "duration_sd": Column("Its standard deviation.", "seconds"),
    "duration_outliers": Column("How many were left out for exceeding `max_duration`."),
}


def _population(tables: Stacked, _: SubmovementParameters) -> Pooled:
    """Table 2: the shortest steps' timing, and its paired tests with a pair for each data set."""
    timing, trials = (
        tables["timing"].query("amplitudes == 'shortest'"),
        tables["trials"].query("reason == ''"),
    )
    measures = by_group("R² of {} steps", trials.r2, trials.step)
    for name in ("reaction_time", "duration"):
        means, label = timing[f"{name}_mean"], name.replace("_", " ").capitalize()
        measures += by_group(f"{label} of the {{}} step (s)", means, timing.step)
        single = means[timing.step == "single"]
        measures += [
            Measure(f"{label}, {step} less single step (s)", means[timing.step == step] - single, 0.0)
            for step in ("first", "second")
        ]
    return Pooled(measures)


ANALYSIS = Analysis(
    "submovements",
    "Single and double steps as minimum-jerk submovements (Dickey et al. 2013)",
    SubmovementParameters,
    submovements,
    module="behavior",
    figure="nwb_motorcode.analysis.submovements.figure:draw",
    population=_population,
)
