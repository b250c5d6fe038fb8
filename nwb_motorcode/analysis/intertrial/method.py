"""Runs ``intertrial``, and assembles its result."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from nwb_motorcode.analysis.intertrial.activity import (
    COARSEST,
    Tuned,
    activity_kernel,
    bins_at,
    kernel_delay,
)
from nwb_motorcode.analysis.intertrial.columns import COLUMNS
from nwb_motorcode.analysis.intertrial.findings import (
    TESTS,
    Tested,
    lag_profile,
    peaks,
    run_tests,
    session_windows,
)
from nwb_motorcode.analysis.intertrial.parameters import IntertrialParameters
from nwb_motorcode.analysis.intertrial.pooling import ALONG_PREFERRED, KINDS, MapKind, PooledMaps
from nwb_motorcode.analysis.intertrial.sums import STRIPS, Grid, MapSums
from nwb_motorcode.analysis.registry import Analysis
from nwb_motorcode.analysis.steps import across_sessions
from nwb_motorcode.analysis.steps.histograms import psth
from nwb_motorcode.analysis.steps.labelled import Axis, labelled, lag_axis, time_axis
from nwb_motorcode.analysis.steps.lags import lag_grid
from nwb_motorcode.core.errors import MissingDataError, SettingError
from nwb_motorcode.core.progress import progress
from nwb_motorcode.core.threads import side_by_side
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.results.result import Result
from nwb_motorcode.session.model import Session
from nwb_motorcode.session.responses import Responses
from nwb_motorcode.session.signals import SIGNALS

_MOST_TIMES = 1001
_BY_SUBJECT = (MapKind("ortho", "lateral"), MapKind("velocity", "lateral"))
_CLUSTER_COLUMNS = ["map", "test", "time", "velocity_time", "r", "pixels", "p_value"]
_WINDOW_COLUMNS = ["map", "epoch", "lags", "maps", "r", "shuffled_r", "t", "p_value", "p_value_resampled"]


def intertrial(sessions: Sequence[Session], p: IntertrialParameters) -> Result:
    """The maps of all units and targets of all sessions, pooled by group, and their tests."""
    notes: list[str] = []
    grid, rng = _grid(sessions, p, notes), np.random.default_rng(p.seed)
    pool, units, pairs = PooledMaps(grid, p, rng), [], []
    with progress("Correlating", len(sessions) + len(KINDS)) as advance:
        for session in sessions:
            own: list[str] = []
            tuned, subject = (
                Tuned.of(session, p, own, across_targets=False),
                across_sessions.subject_of(session),
            )
            pairs.append(pool.add_session(tuned, subject, own).assign(session=session.name))
            units.append(tuned.table.assign(session=session.name, subject=subject))
            notes += [f"{session.name}: {note}" if len(sessions) > 1 else note for note in own]
            advance(1)
        if not len(pool.sums[KINDS[-1]]):
            raise MissingDataError(
                f"{sessions[0].name}: no target has {p.min_trials} trials, so nothing can be correlated "
                "across trials. Check the selection of trials."
            )
        tested = {}
        jobs = zip(pool.sums.values(), rng.spawn(len(KINDS)), strict=True)
        for kind, tests in zip(
            KINDS, side_by_side(partial(run_tests, sums, p, own) for sums, own in jobs), strict=True
        ):
            tested[kind] = tests
            advance(1)

    lags, delay = lag_grid(p.max_lag, grid.width), kernel_delay(activity_kernel(p, grid.width), grid.width)
    profiles = {kind: lag_profile(sums.mean(), grid, lags) for kind, sums in pool.sums.items()}
    rows = [
        {
            "map": kind.name,
            **kind._asdict(),
            "maps": len(pool.sums[kind]),
            **peaks(profiles[kind] + (np.nan if kind.group == "velocity" else 0), lags, delay),
            "p_value": found.p_values[0],
            "p_value_resampled": found.p_values[1],
            "reason": "too few maps" if np.isnan(found.p_values[1]) else "",
        }
        for kind, found in tested.items()
    ]
    clusters = [{"map": kind.name, **row} for kind in KINDS for row in tested[kind].clusters]
    windows = [{"map": k.name, **row} for k in KINDS if k.group != "velocity" for row in tested[k].windows]
    tables = {
        "maps": pd.DataFrame(rows),
        "clusters": pd.DataFrame(clusters, columns=_CLUSTER_COLUMNS),
        "windows": pd.DataFrame(windows, columns=_WINDOW_COLUMNS),
        "units": _stacked(units, "session", "subject"),
        "pairs": _stacked(pairs, "session"),
    }
    if len(sessions) > 1:
        subjects = {session.name: across_sessions.subject_of(session) for session in sessions}
        tables |= across_sessions.tested(session_windows(pool.sums), subjects)
    if unused := tables["pairs"].reason.replace("", None).value_counts().to_dict():
        listed = ", ".join(f"{count} ({reason})" for reason, count in unused.items())
        notes.append(f"Of {len(tables['pairs'])} unit-target pairs, some gave no map: {listed}.")
    time, names = time_axis(grid.time, tuned.event), [kind.name for kind in KINDS]
    arrays = _arrays(pool.sums, tested, time, tables["units"].subject.unique().tolist())
    arrays["lag_profile"] = labelled(
        np.stack(list(profiles.values())), "Mean correlation during the reach", map=names, lag=lag_axis(lags)
    )
    return Result(
        tables,
        tuned.responses.id_column | across_sessions.COLUMNS | COLUMNS,
        _summary(tables, p),
        arrays,
        tuple(notes),
    )


def _grid(sessions: Sequence[Session], p: IntertrialParameters, notes: list[str]) -> Grid:
    """All sessions share the bins of the coarsest."""
    coarsest = max((Responses.of(session, p.encoders) for session in sessions), key=lambda r: r.resolution)
    width = coarsest.bin_width(p.bin_width, notes, COARSEST)
    time = bins_at(np.zeros(1), p.window, width).time
    if not 3 <= len(time) <= _MOST_TIMES:
        raise SettingError(
            f"Maps would have {len(time)} times a side, and can have 3 to {_MOST_TIMES}. "
            "Change `bin_width` or `window`."
        )
    return Grid.of(time, width, p)


def _stacked(tables: list[pd.DataFrame], *first: str) -> pd.DataFrame:
    table = pd.concat(tables, ignore_index=True)
    return table[[*first, *table.columns.drop(list(first))]]


def _arrays(
    sums: dict[MapKind, MapSums], tested: dict[MapKind, Tested], time: Axis, subjects: list[str]
) -> dict[str, xr.DataArray]:
    names = {"map": [kind.name for kind in KINDS]}
    pixels = {"time": time, "velocity_time": time}

    def maps(each: Sequence[Floats], description: str, **axes: object) -> xr.DataArray:
        return labelled(np.array(each, dtype=np.float32), description, "", **axes, **pixels)

    nothing = np.full((1, len(STRIPS), len(sums[KINDS[0]].grid.time)), np.nan)
    strips = [psth(each.strips()[:, 0] if len(each) else nothing) for each in sums.values()]
    along = {**names, "lags": STRIPS, "time": time}
    significant = np.stack([each.significant for each in tested.values()])
    arrays = {
        "correlation": maps([np.tanh(each.mean()) for each in sums.values()], "Mean correlation", **names),
        "shuffled": maps([np.tanh(s.shuffled_mean()) for s in sums.values()], "The same, shuffled", **names),
        "t": maps([each.t for each in tested.values()], "Paired t against shuffles", **names),
        "significant": labelled(
            significant, "Sign of significant clusters", "", **names, test=TESTS, **pixels
        ),
        "time_course": labelled([np.tanh(each.mean[0]) for each in strips], "Mean correlation", "", **along),
        "time_course_error": labelled(
            [s.standard_error[0] for s in strips], "Standard error of z", "", **along
        ),
    }
    if len(subjects) > 1:
        own = [np.tanh([sums[kind].mean(subject) for subject in subjects]) for kind in _BY_SUBJECT]
        axes = {"map": [kind.name for kind in _BY_SUBJECT], "subject": subjects}
        arrays["subject_correlation"] = maps(own, "Mean correlation in each animal", **axes)
    return arrays


def _summary(tables: dict[str, pd.DataFrame], p: IntertrialParameters) -> str:
    maps, units = tables["maps"].set_index("map"), tables["units"]
    lines = [
        f"{(units.reason == '').sum()} of {len(units)} {SIGNALS[p.encoders].noun} are tuned, and give "
        f"{(tables['pairs'].reason == '').sum()} maps, one for each target."
    ]
    for group, velocity in ALONG_PREFERRED.items():
        row = maps.loc[MapKind(group, velocity).name]
        if not row.reason:
            found = ", ".join(
                f"r = {row[f'{side}_r']:+.3f} at {1000 * row[f'{side}_lag']:+.0f} ms"
                if np.isfinite(row[f"{side}_r"])
                else f"no {side} peak"
                for side in STRIPS
            )
            verdict = "" if row.p_value_resampled < p.alpha else ", not significant"
            lines.append(
                f"{group.capitalize()}, {velocity} velocity: {found} "
                f"(clusters by resampling: p = {row.p_value_resampled:.2g}{verdict})."
            )
    if "across_sessions" in tables:
        lines.append(across_sessions.summary(tables["across_sessions"]))
    return "\n".join(lines)


ANALYSIS = Analysis(
    "intertrial",
    "Correlations across trials with past and future hand motion (Takei et al. 2018)",
    IntertrialParameters,
    pool=intertrial,
    figure="nwb_motorcode.analysis.intertrial.figure:draw",
)
