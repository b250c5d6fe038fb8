"""The figure of ``direction-stability``, after Figs. 2.3, 2.11, 2.16 and 2.17 of Suway 2019."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nwb_motorcode.analysis.steps import reach_panels as shared
from nwb_motorcode.analysis.steps.examination import recommended
from nwb_motorcode.core import style
from nwb_motorcode.core.missing import observed_mean
from nwb_motorcode.results.result import Result


def draw(result: Result) -> Figure:
    """Reliability, fit and stability over time; the kinematic models; the model-free correlations."""
    table, arrays, noun = result.table, result.arrays, shared.noun(result)
    title = (
        f"{table.stable_resampled.sum()} of {table.p_value_resampled.count()} tested {noun.lower()} keep "
        "their direction "
        f"({table.stable.sum()} by the dissertation's test)"
    )
    figure, panels = style.new_figure(title, 3, 3)
    shared.quartile_band(panels[0], arrays["confidence_angle"] * 180 / np.pi)
    shared.label_time(panels[0], result, "Bootstrap angle (°)", "Uncertainty: median, quartiles")
    shared.quartile_band(panels[1], arrays["r2"])
    shared.label_time(panels[1], result, "R² of mean rates", "Cosine fit: median, quartiles")
    _sliding(panels[2], result)
    _models(panels[3:6], result)
    for axes, name, heading in zip(
        panels[6:8], ("peak", "transition"), ("Around a peak of tuning", "Around a transition"), strict=True
    ):
        curves = arrays[f"{name}_correlation"]
        style.band(axes, shared.milliseconds(curves), curves.values)
        style.label(axes, "Time from it (ms)", "Tuning correlation, scaled", heading)
    style.histogram(panels[8], 1000 * result.tables["transitions"].duration)
    style.label(panels[8], "Steepest fall to steepest rise (ms)", "Transitions", "Duration of transitions")
    return figure


def _sliding(axes: Axes, result: Result) -> None:
    stable, p_value = result.arrays["sliding_stable"], result.arrays["sliding_p_value_resampled"].values
    calibrated = np.where(np.isnan(p_value), np.nan, p_value > result.parameters["alpha"])
    for values, name in ((stable.values, "Dissertation's test"), (calibrated, "Calibrated test")):
        axes.plot(shared.milliseconds(stable), 100 * observed_mean(values, axis=1), label=name)
    axes.set_ylim(0, 105)
    width = 1000 * result.parameters["sliding_window"]
    shared.label_time(axes, result, "Stable, of those tested (%)", f"In windows of {width:g} ms")
    style.legend(axes, loc="lower left")


def _models(panels: list[Axes], result: Result) -> None:
    fitting = result.table.unit_id[result.table.r2 > result.parameters["min_r2"]]
    models = result.tables.get("models")
    if models is None or fitting.empty:
        for axes in panels:
            style.empty(axes, "No kinematic models")
        return
    groups = dict(list(models[models.unit_id.isin(fitting)].groupby("model", sort=False)))
    test = recommended(models)
    boxes = {"showfliers": False, "positions": range(len(groups)), "medianprops": {"color": style.RED}}
    panels[0].boxplot([group.adjusted_r2.dropna() for group in groups.values()], **boxes)  # type: ignore[arg-type]
    panels[1].boxplot([np.degrees(group.direction_deviation.dropna()) for group in groups.values()], **boxes)  # type: ignore[arg-type]
    panels[2].bar(
        range(len(groups)),
        [100 * (group[test].dropna() > result.parameters["alpha"]).mean() for group in groups.values()],
    )
    names = (
        ("Adjusted R²", "Fixed models"),
        ("Mean deviation (°)", "Turning of the direction"),
        ("Stable (%)", "Dissertation's test, uncorrected" if test == "p_value" else "Calibrated test"),
    )
    for axes, (y, title) in zip(panels, names, strict=True):
        axes.set_xticks(range(len(groups)), list(groups), rotation=90)
        style.label(axes, "Kinematic model", y, title)
