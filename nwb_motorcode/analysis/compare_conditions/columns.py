"""What the columns of ``compare-conditions`` mean."""

from nwb_motorcode.analysis.compare_conditions.conditions import SIDES
from nwb_motorcode.results.result import Column


def comparison_columns(rate: str) -> dict[str, Column]:
    """`rate` is the unit of measure of the rates."""
    estimates = {
        "direction_change": Column(
            "From the first condition's preferred direction to the second's, in hand space. It is "
            "counter-clockwise in a plane, and unsigned in space.",
            "radians",
        ),
        "calibrated_change": Column(
            "`direction_change` with the targets weighed equally and any drift taken out.", "radians"
        ),
        "depth_change": Column("The second condition's modulation depth over the first's, less 1."),
    }
    per_side = {
        "preferred_direction": Column("Counter-clockwise from +x, in hand space", "radians"),
        "preferred_elevation": Column("The preferred direction's angle above the x-y plane", "radians"),
        "modulation_depth": Column("The cosine's amplitude", rate),
        "r2": Column("Of a cosine through the targets' mean rates"),
        "consistency": Column("The median correlation between random halves of the trials"),
        "gain": Column("The amplitude of the output over targets, which is 1 if it is perfect,"),
        "trials": Column("The number of trials"),
    }
    return {
        **estimates,
        **{
            f"{name}_{end}": Column(f"The {end} end of the bootstrap interval of `{name}`.", column.unit)
            for name, column in estimates.items()
            for end in ("low", "high")
        },
        **{
            f"{name}_{side}": Column(f"{column.description} in the {side} condition.", column.unit)
            for name, column in per_side.items()
            for side in SIDES
        },
        **{side: Column(f"The condition that the {side} set of trials meets.") for side in SIDES},
        "p_value": Column("The dissertation's bootstrap test of no change in direction."),
        "p_value_resampled": Column(
            "The calibrated test that `calibrated_change` is zero, by resampling trials or runs."
        ),
        "changed": Column("Whether `p_value` is below alpha. False if untested."),
        "changed_resampled": Column("Whether `p_value_resampled` is below alpha. False if untested."),
        "positive_share": Column(
            "The share that changed the way the cursor's frame turns, or else counter-clockwise (Fig. 3.5)."
        ),
        "condition": Column("`first` or `second`."),
        "later_epoch": Column("An epoch that is two or more after `epoch`."),
        "turn": Column("From the preferred direction in `epoch` to that in `later_epoch`.", "radians"),
        "tuned": Column("Whether a cosine fits with `min_r2` in both epochs."),
        "under_90": Column("The share whose `turn` is under 90 degrees (Table 4.1)."),
        "tuned_under_90": Column("The same among the `tuned`."),
        "control_angle": Column(
            "The bound on changes between random halves of the first condition.", "radians"
        ),
        "frame": Column(
            "Under a rotation, whose direction the tuning follows: hand, cursor, intermediate or mixed."
        ),
        "correlation": Column(
            "Between the conditions' mean rates over targets; per unit, over the movement's bins too."
        ),
        "consistent": Column(
            "Whether either consistency is high enough for a low `correlation` to be more than noise."
        ),
        "preferred_model": Column(
            "The model of the movement with the lower AIC, with onset at the epoch's start."
        ),
        "aic_difference": Column("The direction-only model's AIC less the velocity-speed model's."),
        "epochs_compared": Column("The number of epochs in which directions had the calibrated test."),
        "epochs_changed": Column("The number of those in which the direction changed."),
        "compared": Column("The number of units, muscles or channels whose directions were compared."),
        "changed_share": Column(
            "The share of those whose direction changed either way, by the calibrated test."
        ),
        "median_change": Column("Their median `direction_change`.", "radians"),
        "median_correlation": Column("The median `correlation` of the `consistent`."),
        "velocity_share": Column(
            "The share of units, muscles or channels that prefer the velocity-speed model."
        ),
        "cursor_shift": Column("The `direction_change` of a unit that follows the cursor.", "radians"),
        "velocity_correlation": Column("The vector-field correlation of the conditions' mean velocities."),
        "speed_correlation": Column("Of the population's covariance with the mean speed, at the best `lag`."),
        "lag": Column("The lead of the population's covariance over the speed.", "seconds"),
        "trials": Column("The number of trials."),
        "reason": Column("Why the row has NaN, if it does."),
    }
