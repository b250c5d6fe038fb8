"""The main table of ``compare-conditions`` summed up by unit, by epoch and in words."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from nwb_motorcode.core.typing import Floats


def by_unit(changes: pd.DataFrame, correlation: Floats) -> pd.DataFrame:
    groups = changes.groupby("unit_id", sort=False)
    table = groups.agg(epochs_compared=("direction_change", "count"), epochs_changed=("changed", "sum"))
    if "frame" in changes:
        table["frame"] = groups.frame.agg(_overall_frame)
    return table.assign(correlation=correlation).reset_index()


def _overall_frame(frames: pd.Series) -> str:
    found = set(frames) - {""}
    return "mixed" if len(found) > 1 else "".join(found)


def by_epoch(changes: pd.DataFrame, epochs: pd.DataFrame) -> pd.DataFrame:
    def per_epoch(column: pd.Series, how: str) -> pd.Series:
        return epochs.epoch.map(column.groupby(changes.epoch).agg(how))

    compared = per_epoch(changes.direction_change, "count")
    table = epochs.assign(
        compared=compared,
        changed_share=per_epoch(changes.changed, "sum") / compared,
        median_change=per_epoch(changes.direction_change, "median"),
        median_correlation=per_epoch(changes.correlation.where(changes.consistent), "median"),
    )
    if "aic_difference" in changes:
        fitted = per_epoch(changes.aic_difference, "count")
        table["velocity_share"] = per_epoch(changes.aic_difference > 0, "sum") / fitted
    return table


def summary(tables: Mapping[str, pd.DataFrame], noun: str) -> str:
    changes, units, conditions = tables["changes"], tables["units"], tables["conditions"].iloc[0]
    lines = [
        f"From `{conditions['first']}` ({conditions.trials_first} trials) to `{conditions['second']}` "
        f"({conditions.trials_second}), the preferred direction changes in {changes.changed.sum()} of the "
        f"{changes.direction_change.count()} epochs of {len(units)} {noun} that could be compared."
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
