"""The figure of ``summed-replaced``: a unit of each class, and the population's scores, offsets and lags."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from nwb_motorcode.analysis.steps.examination import recommended
from nwb_motorcode.core import style
from nwb_motorcode.results.result import Result

_COLORS = {"observed": style.BLACK, "predicted": style.GRAY, "summed": style.BLUE, "replaced": style.RED}
_CLASSES = ("summed", "replaced")
_OUTLINE = {"histtype": "step", "linewidth": 1.8, "alpha": 0.8}


def draw(result: Result) -> Figure:
    """Each example is the clearest unit of its class, in the condition where the predictions differ most."""
    table = result.table
    counts = [f"{(table['class'] == name).sum()} {name}" for name in (*_CLASSES, "excluded")]
    figure, panels = style.new_figure(f"Units in double steps: {', '.join(counts)}", 3, 4)
    for name, row in zip(_CLASSES, (panels[:4], panels[4:8]), strict=True):
        members = table[table["class"] == name].sort_values([recommended(table), "p_value"])
        if len(members):
            _example(row, result, members.iloc[0])
        else:
            for axes in row:
                style.empty(axes, f"No unit is better {name}")
    _scores(panels[8], table)
    _offsets(panels[9], result)
    _lags(panels[10], result, "class", "lag", "Linear model")
    _lags(panels[11], result, "logistic_class", "logistic_lag", "Logistic model")
    return figure


def _example(panels: list[Axes], result: Result, unit: pd.Series) -> None:
    single, double = (result.arrays[f"{k}_step_rate"].sel(unit_id=unit.unit_id) for k in ("single", "double"))
    deepest = int(np.nansum(single.values[1] ** 2, axis=1).argmax())
    apart = int(np.nansum((double.values[1] - double.values[2]) ** 2, axis=1).argmax())
    views = (
        (
            single[:, deepest],
            "movement onset",
            f"Unit {unit.unit_id}: single step, lead {1000 * unit.lag:.0f} ms",
        ),
        (double[:, apart], "the jump", f"Double step: the clearest {unit['class']}"),
    )
    for axes, (rates, event, title) in zip(panels, views, strict=False):
        for source, rate in zip(rates.source.values, rates.values, strict=True):
            dashes = "--" if source == "replaced" else "-"
            axes.plot(rates.time, rate, dashes, color=_COLORS[source], label=source.capitalize())
        style.label(axes, f"Time from {event} (s)", style.axis_name(rates), title)
        axes.set_ylim(0, 1.3 * axes.get_ylim()[1])
        style.legend(axes, loc="upper center", ncols=3, columnspacing=0.8, handlelength=1.4)

    trials = result.tables["submovements"].query("step == 'double' and reason == ''")
    trials = trials[trials.condition == min(apart, trials.condition.max())].sort_values("reaction_time_2")
    predicted = result.arrays["prediction"].sel(unit_id=unit.unit_id, trial_id=trials.trial_id.to_numpy())
    start, stop = result.parameters["window"]
    extent, scale = (start, stop, len(trials) + 0.5, 0.5), Normalize(0, float(predicted.max()))
    for axes, name in zip(panels[2:], _CLASSES, strict=True):
        image = axes.imshow(predicted.sel(hypothesis=name), "Greys", scale, aspect="auto", extent=extent)
        style.label(axes, "Time from the jump (s)", "Trial, by second onset", f"Prediction if {name}")
    style.colorbar(panels[3], image, style.axis_name(predicted))


def _scores(axes: Axes, table: pd.DataFrame) -> None:
    axes.axhline(0, color=style.GRAY, linewidth=0.7)
    for name in _CLASSES:
        units = table[table["class"] == name]
        summed, replaced = (
            np.sqrt(units.get(f"mse_{each}", units[f"rmse_{each}"] ** 2)) for each in _CLASSES
        )
        axes.scatter(1000 * units.lag, summed - replaced, s=10, color=_COLORS[name])
    style.label(axes, "Lead of activity (ms)", "Summed less replaced (spikes/s)", "Difference in RMSE")


def _offsets(axes: Axes, result: Result) -> None:
    eligible = result.table[result.table.offset_eligible]
    if eligible.empty:
        style.empty(axes, "No unit shows a neural offset")
        return
    bins = np.arange(-5, 1000 * result.parameters["max_offset"] + 10, 10)
    for (area, units), color in zip(eligible.groupby("area"), style.PALETTE[2:], strict=False):
        used = f"{area}: {1000 * units.neural_offset.iloc[0]:g} ms"
        style.histogram(axes, 1000 * units.unit_offset, bins, color=color, label=used, **_OUTLINE)
    style.label(axes, "Neural offset (ms)", "Units", "Offsets, and each area's")
    style.legend(axes)


def _lags(axes: Axes, result: Result, classes: str, lags: str, title: str) -> None:
    reach = 1000 * result.parameters["max_lag"]
    for name in _CLASSES:
        values = 1000 * result.table[lags][result.table[classes] == name]
        bins = np.arange(-reach - 5, reach + 50, 50)
        style.histogram(axes, values, bins, color=_COLORS[name], label=name.capitalize(), **_OUTLINE)
    style.label(axes, "Lead of activity (ms)", "Units", title)
    style.legend(axes)
