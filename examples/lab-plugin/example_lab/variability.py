"""How much each unit's spike count varies from trial to trial."""

import pandas as pd
from matplotlib.figure import Figure

import nwb_motorcode as mc
from nwb_motorcode.analysis.steps.bins import aligned_bins
from nwb_motorcode.analysis.steps.reaches import Reaches
from nwb_motorcode.analysis.steps.responses import Responses


class FanoParameters(mc.Parameters):
    window: tuple[float, float] = (0.0, 0.5)
    """Start and end of the count, in seconds from the go cue."""


def fano_factor(session: mc.Session, parameters: FanoParameters) -> mc.Result:
    notes: list[str] = []
    reaches, units = Reaches(session, notes), Responses.of(session)
    reaches.require("go_cue_time")
    bins = aligned_bins(reaches.times("go_cue_time"), parameters.window)
    counts = pd.DataFrame(units.counts(bins)[:, 0])  # A window that was not observed is NaN, and is skipped.
    table = units.table(mean_count=counts.mean(), fano_factor=counts.var() / counts.mean())
    columns = {
        "unit_id": mc.Column("The unit's id."),
        "mean_count": mc.Column("The mean count in the window.", "spikes"),
        "fano_factor": mc.Column("The count's variance over its mean; 1 for a Poisson process."),
    }
    summary = f"The median Fano factor is {table.fano_factor.median():.2f}."
    return mc.Result({"units": table}, columns, summary, notes=tuple(notes))


def draw(result: mc.Result) -> Figure:
    figure = Figure(figsize=(5, 3.5), layout="constrained")
    axes = figure.subplots()
    axes.scatter(result.table.mean_count, result.table.fano_factor)
    axes.set(xlabel="Mean count", ylabel="Fano factor")
    figure.suptitle("Variability across trials")
    return figure


FANO_FACTOR = mc.Analysis(
    name="fano-factor",
    title="The variability of spike counts across trials",
    parameters=FanoParameters,
    run=fano_factor,
    figure=draw,
)
