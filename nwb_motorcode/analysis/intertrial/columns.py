"""The meaning of each column of ``intertrial``."""

from nwb_motorcode.analysis.intertrial.activity import TUNING_COLUMNS
from nwb_motorcode.analysis.intertrial.sums import STRIPS
from nwb_motorcode.results.result import Column

_PEAK = {
    "lag": Column("The lag of the {} peak, corrected for the causal kernel's delay.", "seconds"),
    "r": Column("The mean correlation at the {} peak."),
    "map_lag": Column("The lag of the {} peak in the map itself, as the paper gives it.", "seconds"),
}
COLUMNS = {
    **TUNING_COLUMNS,
    **{
        f"{side}_{name}": Column(column.description.format(side), column.unit)
        for side in STRIPS
        for name, column in _PEAK.items()
    },
    "map": Column("The pooled map's name, as in the arrays."),
    "group": Column("The target against the preferred direction: `ortho`, `pro` or `anti`; or `velocity`."),
    "velocity": Column("The component of the hand's velocity: `lateral` or `forward`."),
    "control": Column("Whether `future` or `past` velocity is partialled out, or `none`."),
    "maps": Column("How many maps were averaged: unit-target pairs, or for `velocity` targets of sessions."),
    "p_value": Column(
        "The paper's: for a map its lowest by random field theory, and for a window that of the paired t "
        "test against shuffles, uncorrected. In `clusters`, the cluster's own by its `test`."
    ),
    "p_value_resampled": Column(
        "The calibrated test, which allows for drift and for units recorded together."
    ),
    "test": Column("`random-field`, or `permutation` for the calibrated test."),
    "time": Column("The activity's time, or the first velocity's, at the cluster's peak.", "seconds"),
    "velocity_time": Column("The velocity's time at the cluster's peak.", "seconds"),
    "r": Column("The Fisher-averaged correlation in the window, or at the cluster's peak."),
    "shuffled_r": Column("The same for shuffled trials."),
    "t": Column("The paired t of the correlations against their shuffles."),
    "pixels": Column("The cluster's size."),
    "epoch": Column("The activity's time: `before` or `during` the reach."),
    "lags": Column("The velocity's time: in the activity's `past` or `future`."),
    "session": Column("The file's name."),
    "subject": Column("The animal."),
    "target_direction": Column("The target's direction, counter-clockwise from +x.", "radians"),
    "lateral_sign": Column("1 if lateral velocity is positive counter-clockwise of the target, else -1."),
    "trials": Column("The number of trials in which the unit's window was recorded."),
}
