"""The figure of ``epochs``, after Fig. 3.9 of Suway 2019."""

from matplotlib.figure import Figure

from nwb_motorcode.analysis.steps import reach_panels as shared
from nwb_motorcode.core import style
from nwb_motorcode.results.result import Result


def draw(result: Result) -> Figure:
    """The loadings, and each epoch's span and peak."""
    table = result.table
    figure, (courses, spans) = style.new_figure(f"Epochs of the {shared.noun(result).lower()}' tuning", 1, 2)
    shared.loadings(courses, result)
    colors = [style.PALETTE[index % len(style.PALETTE)] for index in range(len(table))]
    spans.hlines(table.epoch, 1000 * table.start, 1000 * table.stop, colors=colors, linewidth=9, alpha=0.6)
    spans.hlines(table.epoch, 1000 * table.time_low, 1000 * table.time_high, color=style.BLACK)
    spans.plot(1000 * table.time, table.epoch, "|", color=style.BLACK, markersize=12)
    names = [f"{row.epoch} ({row.variance_explained:.0%})" for row in table.itertuples()]
    spans.set_yticks(table.epoch, names)
    spans.set_ylim(len(table) + 0.6, 0.4)
    shared.label_time(spans, result, "Epoch (variance explained)", "Span, and peak with its interval")
    return figure
