"""The meaning of each column of the main table of ``summed-replaced``."""

import numpy as np

from nwb_motorcode.analysis.summed_replaced.encoding import EncodingModel
from nwb_motorcode.analysis.summed_replaced.hypotheses import HYPOTHESES
from nwb_motorcode.core.sampled import Sampled
from nwb_motorcode.core.typing import Array
from nwb_motorcode.results.result import Column

RATE = "spikes/second"


def model_columns(model: EncodingModel, velocity: Sampled) -> tuple[dict[str, Array], dict[str, Column]]:
    """A model's columns, and their meanings."""
    prefix, name, unit = ("logistic_", "logistic", "log odds") if model.logistic else ("", "linear", RATE)
    gain = f"{unit} per {velocity.unit}"
    axes = [f"_{label}" for label in velocity.labels] if len(velocity.labels) > 1 else [""]
    meanings = {
        "lag": Column(f"The {name} model's best lag: positive if the unit leads.", "seconds"),
        "baseline": Column(f"The {name} model's value at rest.", unit),
        **{f"velocity_gain{axis}": Column(f"The {name} model's slope on velocity.", gain) for axis in axes},
        "speed_gain": Column(f"The {name} model's slope on speed.", gain),
        "histogram_r": Column(f"The correlation of the {name} model with the single steps' histograms."),
    }
    values = np.column_stack([model.lag, model.coefficients, model.correlation]).T
    named = {prefix + column: meaning for column, meaning in meanings.items()}
    return dict(zip(named, values, strict=True)), named


COLUMNS = {
    "area": Column("The brain area."),
    "class": Column("`summed` or `replaced`, whichever has the lower squared error; else `excluded`."),
    "rmse_class": Column(
        "The paper's class, by the mean of the trials' RMSEs. It favours the lower prediction."
    ),
    **{f"mse_{h}": Column(f"The {h} prediction's mean squared error.", f"({RATE})^2") for h in HYPOTHESES},
    **{
        f"histogram_r2_{h}": Column(
            f"The squared correlation of the {h} prediction with the double steps' histograms."
        )
        for h in HYPOTHESES
    },
    "p_value_resampled": Column("The calibrated test that both predictions have the same squared error."),
    "logistic_class": Column("`summed` or `replaced`, whichever is likelier; else `excluded`."),
    **{f"rmse_{h}": Column(f"The {h} prediction's mean RMSE over double steps.", RATE) for h in HYPOTHESES},
    **{f"log_likelihood_{h}": Column(f"Of the spikes under the {h} prediction.") for h in HYPOTHESES},
    "p_value": Column("The paper's paired t test over trials that both predictions have the same RMSE."),
    "unit_offset": Column("The neural offset that fits this unit best.", "seconds"),
    "offset_eligible": Column("Whether that offset counts towards the area's."),
    "neural_offset": Column("How long before the second submovement the area's units switch.", "seconds"),
    "trials": Column("The number of double steps in which the window was observed."),
    "logistic_reason": Column("Why the unit is excluded from the logistic comparison, if it is."),
    "reason": Column("Why the row has NaN, if it does."),
}
