"""Reading out the displayed and physical direction by reverse regression (Suway 2019, 3.2.7 and 3.3.4)."""

from itertools import product

import numpy as np
import pandas as pd

from nwb_motorcode.analysis.compare_conditions.conditions import SIDES, display_offsets
from nwb_motorcode.analysis.compare_conditions.parameters import CompareConditionsParameters
from nwb_motorcode.analysis.decode.decoders import VISUAL_DELAY, reverse_regression
from nwb_motorcode.analysis.stats.cosine import bootstrap_cosine, fit_cosine
from nwb_motorcode.analysis.stats.resampling import trial_folds
from nwb_motorcode.analysis.steps.direction_change import direction_change
from nwb_motorcode.analysis.steps.labelled import labelled
from nwb_motorcode.analysis.steps.normalize import condition_means
from nwb_motorcode.analysis.steps.reach_rates import ReachRates
from nwb_motorcode.core.errors import MissingDataError
from nwb_motorcode.core.missing import observed_mean
from nwb_motorcode.core.trial_events import CUES
from nwb_motorcode.core.typing import Bools, Floats, Ints
from nwb_motorcode.results.result import Column, Result

_FEWEST_TO_TRAIN = 16
_COLUMNS = {
    "decoded": Column("What is read out: the `physical` direction of the hand, or the `displayed` one."),
    "cursor": Column("The trials: `visible`, on which the decoders are trained, `invisible`, or `all`."),
    "r2": Column("The share of the wanted output that the targets' mean held-out outputs explain."),
    "axis": Column("The coordinate of the direction that is read out."),
}


def decode_directions(
    data: ReachRates,
    is_second: Bools,
    windows: Ints,
    parameters: CompareConditionsParameters,
    rng: np.random.Generator,
) -> Result:
    """Train on both conditions together, and score each apart, on trials that were held out."""
    directions = _directions(data)
    shown = data.bins.edges[:, 0]
    for cue in CUES:
        if cue in data.trials:
            shown = np.where(np.isfinite(data.trials[cue]), data.trials[cue], shown)
    stacked = np.stack(list(directions.values()), axis=1)
    wanted = (data.bins.centers > shown[:, None] + VISUAL_DELAY)[..., None, None] * stacked[:, None]
    views = _views(data)
    outputs = _held_out(data, wanted, next(iter(views.values())), is_second, parameters, rng)

    scores, changes = [], []
    courses = np.full(
        (len(directions), len(views), len(SIDES), len(data.targets), *wanted.shape[1::2]), np.nan
    )
    axes = np.array(list("xyz"[: len(data.axes)]))
    varied = np.flatnonzero(np.linalg.norm(data.axes, axis=1) > 0.1)
    for (kind, decoded), (view, cursor) in product(enumerate(directions), enumerate(views)):
        groups = views[cursor] & ~is_second, views[cursor] & is_second
        for side, rows in enumerate(groups):
            got, aim = (
                condition_means(each[rows, :, kind], data.labels[rows], len(data.targets))
                for each in (outputs, wanted)
            )
            courses[kind, view, side] = got
            total = np.nansum((aim - observed_mean(aim.reshape(-1, len(axes)))) ** 2)
            if rows.any():
                scores.append(
                    (
                        decoded,
                        cursor,
                        SIDES[side],
                        1 - np.nansum((got - aim) ** 2) / (total or np.nan),
                        rows.sum(),
                    )
                )
        if groups[0].any() and groups[1].any():
            in_epochs = outputs[:, :, kind][:, windows].mean(axis=2)[..., varied]
            table = _readout_changes(data, in_epochs, groups, parameters, rng)
            named = {
                "decoded": decoded,
                "cursor": cursor,
                "epoch": np.repeat(np.arange(len(windows)) + 1, len(varied)),
            }
            changes.append(pd.DataFrame(named | {"axis": np.tile(axes[varied], len(windows))} | table))

    tables = {"decoding": pd.DataFrame(scores, columns=["decoded", "cursor", "condition", "r2", "trials"])}
    if changes:
        tables["readout"] = pd.concat(changes, ignore_index=True)
    along = {"decoded": list(directions), "cursor": list(views), "condition": list(SIDES)}
    readout = labelled(
        courses, "Mean held-out output", **along, target=data.target_axis, time=data.time_axis, axis=axes
    )
    return Result(tables, _COLUMNS, "", {"readout": readout})


def _directions(data: ReachRates) -> dict[str, Floats]:
    physical, offsets = data.directions @ data.axes.T, display_offsets(data.trials)
    if offsets is None:
        return {"physical": physical}
    turned = (physical[:, 0] + 1j * physical[:, 1]) * np.exp(1j * offsets)
    return {"physical": physical, "displayed": np.column_stack([turned.real, turned.imag, physical[:, 2:]])}


def _views(data: ReachRates) -> dict[str, Bools]:
    """Sets of trials to score apart. The decoders are trained on the first."""
    visible = np.asarray(data.trials.get("cursor_visible", 1) == 1)
    if visible.all() or not visible.any():
        return {"all": np.ones(len(data.trials), dtype=bool)}
    return {"visible": visible, "invisible": ~visible}


def _held_out(
    data: ReachRates,
    wanted: Floats,
    trainable: Bools,
    is_second: Bools,
    parameters: CompareConditionsParameters,
    rng: np.random.Generator,
) -> Floats:
    folds = trial_folds(data.labels + len(data.targets) * (is_second + 2 * trainable), parameters.folds, rng)
    flat = wanted.reshape(*wanted.shape[:2], -1)
    outputs = np.empty(flat.shape)
    for fold in np.unique(folds):
        train = trainable & (folds != fold)
        if train.sum() < _FEWEST_TO_TRAIN:
            raise MissingDataError(
                f"{train.sum()} trials are too few to train on; {_FEWEST_TO_TRAIN} are needed."
            )
        # As in the dissertation, the rows are the means of each condition's trials to each target.
        cells, members = np.unique(2 * data.labels[train] + is_second[train], return_inverse=True)
        aims, rates = (condition_means(each[train], members) for each in (flat, data.rates))
        (decoder,) = reverse_regression(aims, rates, cells // 2, np.array([parameters.penalty]))
        outputs[folds == fold] = decoder(data.rates[folds == fold])
    return outputs.reshape(wanted.shape)


def _readout_changes(
    data: ReachRates,
    outputs: Floats,
    groups: tuple[Bools, Bools],
    parameters: CompareConditionsParameters,
    rng: np.random.Generator,
) -> dict[str, Floats]:
    """Each output (trial, epoch, axis) taken as a unit: its depth and change of direction (Fig. 3.7)."""
    fits = [fit_cosine(data.directions[rows], outputs[rows]) for rows in groups]
    first, second = (
        bootstrap_cosine(data.directions[rows], outputs[rows], parameters.resamples, rng).vector
        for rows in groups
    )
    change = direction_change(fits[0].vector, fits[1].vector, first, second, parameters.confidence)
    columns = {
        "direction_change": change.change,
        "direction_change_low": change.low,
        "direction_change_high": change.high,
        **{f"gain_{side}": fit.depth for side, fit in zip(SIDES, fits, strict=True)},
    }
    return {name: values.ravel() for name, values in columns.items()}
