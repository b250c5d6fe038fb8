"""The figure of ``match-units``: the scores against chance, and each neuron's sessions."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from nwb_motorcode.core import style
from nwb_motorcode.results.result import Result


def draw(result: Result) -> Figure:
    table, pairs = result.table, result.tables["pairs"]
    title = f"{len(table)} units are {table.neuron.nunique()} neurons"
    figure, (scores, features, lives) = style.new_figure(title, 1, 3)
    null = result.arrays["null_score"].values.ravel()
    bins = np.histogram_bin_edges([*null, *pairs.score.dropna()], 30)
    style.histogram(scores, pairs.score, bins, color=style.ORANGE, label="One electrode, not matched")
    style.histogram(scores, pairs.score[pairs.matched], bins, label="Matched")
    scaled = np.histogram(null, bins)[0] * (~pairs.matched).sum() / len(null)
    scores.stairs(scaled, bins, color=style.BLACK, label="Different electrodes, scaled")
    style.label(scores, "Score (SD)", "Pairs", "Similarity")
    style.legend(scores)

    across = "waveform" if pairs.waveform_similarity.notna().any() else "autocorrelation"
    for chosen, color in ((pairs[~pairs.matched], style.ORANGE), (pairs[pairs.matched], style.BLUE)):
        features.scatter(
            chosen[f"{across}_similarity"], chosen.cross_correlation_similarity, s=9, color=color
        )
    style.label(
        features,
        f"Similarity of {across} (r)",
        "Similarity of cross-correlations (r)",
        "Pairs on one electrode",
    )
    _lives(lives, table)
    return figure


def _lives(axes: Axes, table: pd.DataFrame) -> None:
    number = pd.Series(pd.factorize(table.session)[0] + 1)
    spans = number.groupby(table.neuron.to_numpy()).agg(["min", "max"]).sort_values(["min", "max"])
    colors = np.where(spans["max"] > spans["min"], style.BLUE, style.ORANGE)
    length = spans["max"] - spans["min"] + 0.8
    axes.barh(
        np.arange(len(spans)), length, left=spans["min"] - 0.4, height=1, color=colors, antialiased=False
    )
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    style.label(axes, "Session, by date", "Neuron", "Where each is found")
