"""How well each device's clock was aligned."""

import h5py
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nwb_motorcode.core import style
from nwb_motorcode.core.errors import MissingDataError
from nwb_motorcode.reporting.plots.scales import session_time, shortened
from nwb_motorcode.session.nwb.session import NWBSession
from nwb_motorcode.storage.contents import load, text

_MOST_CLOCKS = 8


def alignments(session: NWBSession) -> list[h5py.Group]:
    return [item.group for item in session.items if "ClockAlignment" in item.types]


def clocks(session: NWBSession) -> Figure:
    """For each aligned device, how its clock drifted and what the alignment left unexplained."""
    if not (found := alignments(session)):
        raise MissingDataError(
            f"{session.name} records no alignment: it has one clock, or another program aligned its clocks."
        )
    paired = [group for group in found if "residuals" in group]
    if not paired:
        told = " ".join(text(group.attrs.get("description")) for group in found)
        raise MissingDataError(
            f"No sync pulses were paired, so no residuals show whether the clocks agree. {told}"
        )
    drawn = paired[:_MOST_CLOCKS]
    title = "Clock alignment" + (
        f": {len(drawn)} of {len(found)} devices, {len(paired)} with pulses"
        if len(drawn) < len(found)
        else ""
    )
    figure, panels = style.new_figure(title, len(drawn), 2)
    figure.set_size_inches(10.8, 0.4 + 2.4 * len(drawn))
    for group, drift, residuals in zip(drawn, panels[::2], panels[1::2], strict=True):
        _draw(group, drift, residuals)
    return figure


def _draw(group: h5py.Group, drift: Axes, residuals: Axes) -> None:
    own, reference, left = (load(group[name]) for name in ("source_times", "reference_times", "residuals"))
    source, other = (shortened(text(group.attrs[key]), 24) for key in ("source", "reference"))
    factor, name = session_time(reference.max())
    offsets = reference - own
    drift.plot(factor * reference, 1000 * (offsets - offsets[0]), ".", markersize=3)
    title = f"{source} against {other}: drift {group.attrs['drift_in_ppm']:.1f} ppm"
    style.label(drift, name, "Change of offset (ms)", title)

    residuals.axhline(0, color=style.GRAY, linewidth=0.6)
    residuals.plot(factor * reference, 1000 * left, ".", markersize=3)
    largest, allowed = 1000 * np.abs(left).max(), 1000 * group.attrs.get("tolerance", np.nan)
    limit = max(1.3 * largest, 0.1)
    residuals.set_ylim(-limit, limit)
    title = f"{len(left):,} sync pulses: largest residual {largest:.3f} ms"
    if len(group["segments"]) >= len(left) > 1:
        title = f"{len(left):,} trials, each placed at its own pulse: zero by construction"
    elif np.isfinite(allowed):
        title += f", {allowed:g} ms allowed"
        residuals.axhline(allowed, color=style.RED, linewidth=0.8)
        residuals.axhline(-allowed, color=style.RED, linewidth=0.8)
    style.label(residuals, name, "Residual (ms)", title)
