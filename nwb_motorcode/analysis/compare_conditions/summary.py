"""The main table of ``compare-conditions`` summed up by unit, by epoch and in words."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from nwb_motorcode.analysis.compare_conditions.conditions import SIDES
from nwb_motorcode.analysis.stats.directions import from_angles
from nwb_motorcode.analysis.steps.direction_change import turn
from nwb_motorcode.core.typing import Floats


def by_unit(changes: pd.DataFrame, correlation: Floats) -> pd.DataFrame:
    groups = changes.groupby("unit_id", sort=False)
    table = groups.agg(
        epochs_compared=("p_value_resampled", "count"), epochs_changed=("changed_resampled", "sum")
    )
    if "frame" in changes:
        table["frame"] = groups.frame.agg(_overall_frame)
    return table.assign(correlation=correlation).reset_index()


def _overall_frame(frames: pd.Series) -> str:
    found = set(frames) - {""}
    return "mixed" if len(found) > 1 else "".join(found)


def in_space(changes: pd.DataFrame) -> pd.Series:
    """Which rows have 3-D directions, whose change has no sign."""
    return changes.filter(like="preferred_elevation").notna().any(axis=1)


def by_epoch(changes: pd.DataFrame, epochs: pd.DataFrame, shift: float) -> pd.DataFrame:
    """`shift` is the turn of the cursor's frame, whose sign is the positive one; NaN with no rotation."""

    def per_epoch(column: pd.Series, how: str) -> pd.Series:
        return epochs.epoch.map(column.groupby(changes.epoch).agg(how))

    compared = per_epoch(changes.p_value_resampled, "count")
    positive = changes.calibrated_change * (-1 if shift < 0 else 1) > 0
    table = epochs.assign(
        compared=compared,
        changed_share=per_epoch(changes.changed_resampled, "sum") / compared,
        positive_share=per_epoch(changes.changed_resampled & positive, "sum") / compared,
        median_change=per_epoch(changes.direction_change, "median"),
        median_correlation=per_epoch(changes.correlation.where(changes.consistent), "median"),
    )
    if in_space(changes).any():
        table = table.drop(columns="positive_share")
    if "aic_difference" in changes:
        fitted = per_epoch(changes.aic_difference, "count")
        table["velocity_share"] = per_epoch(changes.aic_difference > 0, "sum") / fitted
    return table


def across_epochs(changes: pd.DataFrame, min_r2: float) -> dict[str, pd.DataFrame]:
    """How each condition's directions turn between epochs that are not adjacent (4.3.4 and Table 4.1)."""
    pairs = changes.merge(changes, on="unit_id", suffixes=("", "_later")).query("epoch_later > epoch + 1")
    tables = []
    for side in SIDES:
        first, second = (
            from_angles(
                pairs[f"preferred_direction_{side}{suffix}"].to_numpy(),
                pairs[name].to_numpy() if (name := f"preferred_elevation_{side}{suffix}") in pairs else None,
            )
            for suffix in ("", "_later")
        )
        found = {"condition": side, "epoch": pairs.epoch, "later_epoch": pairs.epoch_later}
        tuned = np.minimum(pairs[f"r2_{side}"], pairs[f"r2_{side}_later"]) >= min_r2
        tables.append(pairs[["unit_id"]].assign(**found, turn=turn(first, second), tuned=tuned))
    turns = pd.concat(tables, ignore_index=True)
    return {"epoch_turns": turns, "epoch_pairs": epoch_pairs(turns)}


def under_90(turns: pd.DataFrame) -> pd.Series:
    return (turns.turn.abs() < np.pi / 2).astype(float).where(turns.turn.notna())


def epoch_pairs(turns: pd.DataFrame) -> pd.DataFrame:
    near = under_90(turns)
    return (
        turns.assign(near=near, near_tuned=near.where(turns.tuned.astype(bool)))
        .groupby(["condition", "epoch", "later_epoch"], as_index=False)
        .agg(compared=("near", "count"), under_90=("near", "mean"), tuned_under_90=("near_tuned", "mean"))
    )


def summary(tables: Mapping[str, pd.DataFrame], noun: str) -> str:
    changes, units, conditions = tables["changes"], tables["units"], tables["conditions"].iloc[0]
    lines = [
        f"From `{conditions['first']}` ({conditions.trials_first} trials) to `{conditions['second']}` "
        f"({conditions.trials_second}), the preferred direction changes in "
        f"{changes.changed_resampled.sum()} of the "
        f"{changes.p_value_resampled.count()} epochs of {len(units)} {noun} that could be compared."
    ]
    if "frame" in units:
        counts = ", ".join(
            f"{(units.frame == name).sum()} {name}" for name in ("hand", "cursor", "intermediate", "mixed")
        )
        lines.append(
            f"The cursor's frame turns by {np.degrees(conditions.cursor_shift):.1f}°. Frames: {counts}."
        )
    if (medians := tables["epochs"].median_correlation).notna().any():
        listed = ", ".join("none" if np.isnan(median) else f"{median:.2f}" for median in medians)
        lines.append(f"The median correlation of the consistent {noun} is, by epoch, {listed}.")
    return "\n".join(lines)
