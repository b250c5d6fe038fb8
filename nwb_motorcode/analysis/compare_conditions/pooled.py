"""The population's changes over several sessions (Suway 2019, Figs. 3.3, 3.5 and 4.7, and Table 4.1)."""

import numpy as np

from nwb_motorcode.analysis.compare_conditions.parameters import CompareConditionsParameters
from nwb_motorcode.analysis.compare_conditions.summary import epoch_pairs, in_space, under_90
from nwb_motorcode.results.pooled import Pooled, Stacked, by_group, significant


def population(tables: Stacked, p: CompareConditionsParameters) -> Pooled:
    """Epochs are matched by their order. A change is positive if it goes the way of its session's cursor."""
    changes, turns = tables["changes"], tables["epoch_turns"]
    shifts = changes.session.map(tables["conditions"].cursor_shift)
    change = changes.calibrated_change * np.where(shifts < 0, -1, 1)
    # An unsigned change is always above zero, so that a test of its sign would always pass.
    signed = ~changes.session.isin(changes.session[in_space(changes)])
    epochs, positive = changes.epoch[signed], change[signed] > 0
    changed = significant("", changes.p_value_resampled, p.alpha).values
    pairs = (
        turns.epoch.astype(str) + " to " + turns.later_epoch.astype(str) + ", " + turns.condition.astype(str)
    )
    measures = [
        *by_group("Share changed in epoch {}", changed, changes.epoch, p.alpha),
        *by_group("Share changed positively in epoch {}", changed[signed] * positive, epochs, p.alpha / 2),
        *by_group("Change in epoch {} (°)", np.degrees(change[signed]), epochs, 0.0),
        *by_group(
            "Size of the 3-D change in epoch {} (°)", np.degrees(change[~signed]), changes.epoch[~signed]
        ),
        *by_group("Correlation in epoch {}", changes.correlation.where(changes.consistent), changes.epoch),
        *by_group("Share turning under 90° from epoch {} condition", under_90(turns), pairs, 0.5),
    ]
    return Pooled(measures, {"epoch_pairs": epoch_pairs(turns)})
