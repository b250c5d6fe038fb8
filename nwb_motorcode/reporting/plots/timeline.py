"""When each stream was recorded."""

from pathlib import PurePosixPath

import numpy as np
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from nwb_motorcode.core import style
from nwb_motorcode.core.errors import MissingDataError
from nwb_motorcode.core.phrases import counted
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.reporting.plots.scales import duration, session_time, shortened
from nwb_motorcode.reporting.plots.streams import KINDS, TimelineRow, extent, find_streams
from nwb_motorcode.session.nwb.session import NWBSession

_COLORS = dict(
    zip(
        KINDS,
        (style.BLUE, style.RED, style.GREEN, style.PURPLE, style.ORANGE, style.BLACK, style.SKY),
        strict=True,
    )
)
_COLUMNS = 900
_FEWEST_COLUMNS = 3
_MOST_ROWS = 60
_PARTLY = 0.45


def timeline(session: NWBSession) -> Figure:
    """A bar for every signal, table of spikes, list of events and table of intervals, with its gaps."""
    streams = find_streams(session)
    if (ends := extent(streams)) is None:
        raise MissingDataError(f"{session.name} holds no signals, spikes, events or trials.")
    start = min(ends[0], 0.0) if ends[0] < (ends[1] - ends[0]) else ends[0]
    edges = np.linspace(start, max(ends[1], start + 1e-3), _COLUMNS + 1)
    rows = streams[:_MOST_ROWS] if len(streams) <= _MOST_ROWS else _one_of_each(streams)[:_MOST_ROWS]
    title = "Streams" if len(rows) == len(streams) else f"{len(rows)} of {len(streams)} streams"
    figure, (axes,) = style.new_figure(f"{title} on the session clock")
    figure.set_size_inches(10.8, 1.5 + 0.22 * len(rows))
    factor, name = session_time(edges[-1])
    image = np.zeros((len(rows), 5, _COLUMNS, 4))
    for row, stream in enumerate(rows):
        image[row, 1:4] = to_rgba(_COLORS[stream.kind])
        image[row, 1:4, :, 3] = _coverage(stream, edges)
    box = (factor * edges[0], factor * edges[-1], len(rows) - 0.5, -0.5)
    axes.imshow(image.reshape(-1, _COLUMNS, 4), aspect="auto", interpolation="nearest", extent=box)
    names = [stream.name for stream in rows]
    labels = [
        f"{name} ({PurePosixPath(stream.path).parent.name})" if names.count(name) > 1 else name
        for name, stream in zip(names, rows, strict=True)
    ]
    axes.set_yticks(range(len(rows)), [shortened(label) for label in labels])
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    for row, stream in enumerate(rows):
        axes.text(1.01, row, _remark(stream), va="center", fontsize=8, transform=axes.get_yaxis_transform())
    style.label(axes, name, "Stream")
    kinds = [kind for kind in KINDS if any(stream.kind == kind for stream in rows)]
    keys = [Patch(color=_COLORS[kind], label=kind.capitalize()) for kind in kinds]
    keys.append(Patch(facecolor=style.GRAY, alpha=_PARTLY, label="Pale: partly recorded"))
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False, fontsize=8)
    return figure


def _one_of_each(streams: tuple[TimelineRow, ...]) -> tuple[TimelineRow, ...]:
    """The first of each set of streams of one kind that were recorded at the same times."""
    distinct: dict[tuple[str, bytes], TimelineRow] = {}
    for stream in streams:
        distinct.setdefault((stream.kind, stream.spans.tobytes()), stream)
    return tuple(distinct.values())


def _coverage(stream: TimelineRow, edges: Floats) -> Floats:
    """1 where a column lies in one segment, and less where it only meets one: any gap shows."""
    starts, stops = stream.spans.T
    met = np.searchsorted(starts, edges[1:], side="right") - np.searchsorted(stops, edges[:-1])
    whole = np.searchsorted(starts, edges[:-1], side="right") > np.searchsorted(stops, edges[1:])
    brief = np.count_nonzero(met) < _FEWEST_COLUMNS
    if brief:
        met = np.convolve(met, np.ones(_FEWEST_COLUMNS), mode="same")
    return np.where(whole | ((met > 0) & (brief or stream.kind == "events")), 1.0, _PARTLY * (met > 0))


def _remark(stream: TimelineRow) -> str:
    if stream.fault:
        return "unreadable"
    if stream.gaps is None:
        return stream.size
    if not len(stream.spans):
        return "empty"
    return (
        f"{duration(np.diff(stream.spans).sum())}, {counted(stream.gaps, 'gap') if stream.gaps else 'no gap'}"
    )
