"""How the arm gave way to the loads."""

import numpy as np
from matplotlib.figure import Figure

from nwb_motorcode.analysis.stats.resampling import quantile
from nwb_motorcode.core import style
from nwb_motorcode.core.trial_events import numbers
from nwb_motorcode.reporting.plots.scales import shown
from nwb_motorcode.session.nwb.session import NWBSession

_TIMES = np.linspace(-0.1, 0.3, 161)
_MOST_LOADS = 16


def deflections(session: NWBSession) -> Figure:
    """For each load, the median displacement along it, from its onset."""
    found = session.deflections(_TIMES)
    (factor, unit), ids = shown(found.unit), numbers(found.trials, "load_id")
    what = "joints" if found.unit == "radians" else "hand"
    figure, (axes,) = style.new_figure(f"Displacement of the {what} in {len(ids):,} trials with a load")
    figure.set_size_inches(7.2, 3.8)
    loads = np.unique(ids)
    for number, load in enumerate(loads[:_MOST_LOADS]):
        axes.plot(
            _TIMES,
            factor * quantile(found.along[ids == load], 0.5),
            color=style.PALETTE[number % 7],
            linestyle=("-", "--", ":")[number // 7],
            label=f"Load {load:.0f} ({(ids == load).sum()})",
        )
    axes.axhline(0, color=style.GRAY, linewidth=0.6)
    axes.axvline(0, color=style.GRAY, linewidth=0.6)
    some = f"The first {_MOST_LOADS} of {len(loads)} loads" if len(loads) > _MOST_LOADS else ""
    style.label(axes, "Time from the load's onset (s)", f"Along the load ({unit})", some)
    style.legend(axes, ncols=2, loc="upper left")
    return figure
