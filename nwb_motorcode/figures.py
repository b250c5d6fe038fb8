"""Every figure of the report, as a function that returns a Matplotlib `Figure`.

Each takes the path of an NWB file, or a session whose selection it then follows. One that cannot be drawn
raises `InputError`, saying why. Nothing here touches pyplot: a notebook shows a figure, and its ``savefig``
saves it.
"""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from typing import Any

from matplotlib.figure import Figure

from nwb_motorcode.analysis.figures import draw as result
from nwb_motorcode.core.style import keep_text_literal
from nwb_motorcode.reporting.plots import arrays as _arrays
from nwb_motorcode.reporting.plots import clocks as _clocks
from nwb_motorcode.reporting.plots import loads as _loads
from nwb_motorcode.reporting.plots import movement as _movement
from nwb_motorcode.reporting.plots import muscles as _muscles
from nwb_motorcode.reporting.plots import outcomes as _outcomes
from nwb_motorcode.reporting.plots import rasters as _rasters
from nwb_motorcode.reporting.plots import timeline as _timeline
from nwb_motorcode.reporting.plots import units as _units
from nwb_motorcode.reporting.plots import voltages as _voltages
from nwb_motorcode.session.in_memory import ArraySession
from nwb_motorcode.session.nwb.session import NWBSession, open_session
from nwb_motorcode.storage.files import PathOrUrl, reading, source_of

__all__ = [
    "arrays",
    "clocks",
    "emg",
    "firing_rates",
    "hand_paths",
    "loads",
    "outcomes",
    "rasters",
    "result",
    "speed_profiles",
    "timeline",
    "voltages",
    "waveforms",
]


def _drawn(
    draw: Callable[..., Figure], given: PathOrUrl | NWBSession | ArraySession, **options: Any
) -> Figure:
    if isinstance(given, ArraySession):
        return keep_text_literal(draw(given, **options))
    opened = (
        nullcontext(given) if isinstance(given, NWBSession) else open_session(source_of(given), outcome="all")
    )
    with opened as session:
        session.items  # noqa: B018  A closed session says so here, before HDF5 fails on it.
        # With options, a failure may be the caller's mistake, whatever the state of the file.
        stated = any(value is not None for key, value in options.items() if key != "within_trial")
        with nullcontext() if stated else reading(session.file, session.name):
            return keep_text_literal(draw(session, **options))


def _drawn_from_file(draw: Callable[[NWBSession], Figure], given: PathOrUrl | NWBSession) -> Figure:
    """Asked for its file, an `ArraySession` says that it has none."""
    return _drawn(draw, given if isinstance(given, NWBSession) else source_of(given))


def timeline(session: PathOrUrl | NWBSession) -> Figure:
    """Draw when each signal, table of spikes, list of events and table of intervals was recorded.

    Parameters
    ----------
    session
        The path or URL of an NWB file, or a session that was opened from one.

    Returns
    -------
    matplotlib.figure.Figure
        A bar for each stream on the session clock, with its gaps.

    Examples
    --------
    >>> from nwb_motorcode import figures
    >>> figure = figures.timeline("my-demo/simulated.nwb")
    """
    return _drawn_from_file(_timeline.timeline, session)


def clocks(session: PathOrUrl | NWBSession) -> Figure:
    """Draw how well each device's clock was aligned to the session's.

    Parameters
    ----------
    session
        The path or URL of an NWB file, or a session that was opened from one.

    Returns
    -------
    matplotlib.figure.Figure
        A row for each device, with its drift and the residual of every paired sync pulse.

    Examples
    --------
    >>> from nwb_motorcode import figures
    >>> figure = figures.clocks("my-demo/simulated.nwb")
    """
    return _drawn_from_file(_clocks.clocks, session)


def hand_paths(session: PathOrUrl | NWBSession | ArraySession, *, by: str | None = None) -> Figure:
    """Draw each trial's path, from its cue until the target was reached, over the targets.

    Parameters
    ----------
    session
        The path or URL of an NWB file, or any session.
    by
        The trial column that colours the paths. By default it is the target's direction.

    Returns
    -------
    matplotlib.figure.Figure
        Positions in 3-D are seen along the axes, and joint angles are drawn against time.

    Examples
    --------
    >>> from nwb_motorcode import figures
    >>> figure = figures.hand_paths("my-demo/simulated.nwb")
    >>> figure.savefig("paths.pdf")
    """
    return _drawn(_movement.hand_paths, session, by=by)


def speed_profiles(
    session: PathOrUrl | NWBSession | ArraySession,
    *,
    window: tuple[float, float] | None = None,
    by: str | None = None,
    within_trial: bool = True,
) -> Figure:
    """Draw the speed of the movement in each trial.

    Parameters
    ----------
    session
        The path or URL of an NWB file, or any session.
    window
        Start and end, in seconds from each event. By default it fits a typical reach.
    by
        The trial column that colours the trials. By default all have one colour.
    within_trial
        False also shows the time outside each trial's own start and stop.

    Returns
    -------
    matplotlib.figure.Figure
        The speeds from the cue and from the movement's onset, with their median, and the peak speeds.

    Examples
    --------
    >>> from nwb_motorcode import figures
    >>> figure = figures.speed_profiles("my-demo/simulated.nwb", window=(-0.2, 0.8))
    """
    return _drawn(_movement.speed_profiles, session, window=window, by=by, within_trial=within_trial)


def loads(session: PathOrUrl | NWBSession) -> Figure:
    """Draw how far the arm gives way to each mechanical step, pulse or bump.

    Parameters
    ----------
    session
        The path or URL of an NWB file, or a session that was opened from one.

    Returns
    -------
    matplotlib.figure.Figure
        For each load, the median displacement along it, from 0.1 s before its onset to 0.3 s after.

    Examples
    --------
    >>> from nwb_motorcode import demo, figures
    >>> day = demo("bumps", "perturbation", units=1, trials=8, analyses=False, report=False)
    >>> figure = figures.loads(day.nwb)
    """
    return _drawn_from_file(_loads.deflections, session)


def outcomes(session: PathOrUrl | NWBSession | ArraySession) -> Figure:
    """Draw the outcomes of the trials. Given a path, it draws the failed trials too.

    Parameters
    ----------
    session
        The path or URL of an NWB file, or any session.

    Returns
    -------
    matplotlib.figure.Figure
        The trials of each outcome through the session, their lengths, and the trials at each target.

    Examples
    --------
    >>> from nwb_motorcode import figures
    >>> figure = figures.outcomes("my-demo/simulated.nwb")
    """
    return _drawn(_outcomes.outcomes, session)


def arrays(session: PathOrUrl | NWBSession) -> Figure:
    """Draw each electrode array as it is mapped, with its units and bad channels.

    Parameters
    ----------
    session
        The path or URL of an NWB file, or a session that was opened from one.

    Returns
    -------
    matplotlib.figure.Figure
        A map of each array, and another of its impedances if the file has them.

    Examples
    --------
    >>> from nwb_motorcode import figures
    >>> figure = figures.arrays("my-demo/simulated.nwb")
    """
    return _drawn_from_file(_arrays.arrays, session)


def waveforms(session: PathOrUrl | NWBSession | ArraySession, units: Sequence[int] | None = None) -> Figure:
    """Draw the units' spike waveforms.

    Parameters
    ----------
    session
        The path or URL of an NWB file, or any session.
    units
        The ids of the units to draw. By default all are drawn, up to 600.

    Returns
    -------
    matplotlib.figure.Figure
        Each unit's mean and SD, with its size from peak to trough in microvolts.

    Examples
    --------
    >>> from nwb_motorcode import figures
    >>> figure = figures.waveforms("my-demo/simulated.nwb", units=[0, 1, 2])
    """
    return _drawn(_units.waveforms, session, units=units)


def firing_rates(
    session: PathOrUrl | NWBSession | ArraySession, units: Sequence[int] | None = None
) -> Figure:
    """Draw how steadily the units fire through the session.

    Parameters
    ----------
    session
        The path or URL of an NWB file, or any session.
    units
        The ids of the units to draw. By default all are drawn.

    Returns
    -------
    matplotlib.figure.Figure
        Each unit's rate relative to its mean, with unobserved time in gray, and the spread of those means.

    Examples
    --------
    >>> from nwb_motorcode import figures
    >>> figure = figures.firing_rates("my-demo/simulated.nwb")
    """
    return _drawn(_units.firing_rates, session, units=units)


def rasters(
    session: PathOrUrl | NWBSession | ArraySession,
    units: Sequence[int] | None = None,
    align: str | None = None,
    *,
    window: tuple[float, float] | None = None,
    by: str | None = None,
    within_trial: bool = True,
) -> Figure:
    """Draw spike rasters and PSTHs around an event of the successful trials.

    Parameters
    ----------
    session
        The path or URL of an NWB file, or any session.
    units
        The ids of the units to draw. By default six, evenly from the most modulated to the least.
    align
        The trial column at time zero. By default it is the movement's onset, or else a cue.
    window
        Start and end, in seconds from the event. By default, as much of -0.5 to 1 as the trials cover.
    by
        The trial column that groups and colours the trials. By default it is the target's direction.
    within_trial
        False also shows the time outside each trial's own start and stop.

    Returns
    -------
    matplotlib.figure.Figure
        A raster for each unit, the PSTHs of the first and of all units together, and a map of every unit's.

    Examples
    --------
    >>> from nwb_motorcode import figures
    >>> figure = figures.rasters("my-demo/simulated.nwb", units=[3], align="go_cue_time", window=(-0.2, 0.8))
    """
    return _drawn(
        _rasters.rasters, session, units=units, align=align, window=window, by=by, within_trial=within_trial
    )


def emg(
    session: PathOrUrl | NWBSession | ArraySession,
    *,
    align: str | None = None,
    window: tuple[float, float] | None = None,
    by: str | None = None,
    within_trial: bool = True,
) -> Figure:
    """Draw the EMG, and each muscle's mean envelope around an event of the successful trials.

    Parameters
    ----------
    session
        The path or URL of an NWB file, or any session.
    align
        The trial column at time zero. By default it is the movement's onset, or else a cue.
    window
        Start and end, in seconds from the event. By default, as much of -0.5 to 1 as the trials cover.
    by
        The trial column that groups and colours the trials. By default it is the target's direction.
    within_trial
        False also shows the time outside each trial's own start and stop.

    Returns
    -------
    matplotlib.figure.Figure
        An excerpt as it is stored, and a panel for each muscle with the mean and its standard error.

    Examples
    --------
    >>> from nwb_motorcode import figures
    >>> figure = figures.emg("my-demo/simulated.nwb", align="go_cue_time")
    """
    return _drawn(_muscles.emg, session, align=align, window=window, by=by, within_trial=within_trial)


def voltages(session: PathOrUrl | NWBSession) -> Figure:
    """Draw an excerpt from the middle of each stream of continuous voltages.

    Parameters
    ----------
    session
        The path or URL of an NWB file, or a session that was opened from one.

    Returns
    -------
    matplotlib.figure.Figure
        A row for each stream, with the traces of some channels and the SD of every channel.

    Examples
    --------
    >>> from nwb_motorcode import figures
    >>> figure = figures.voltages("my-demo/simulated.nwb")
    """
    return _drawn_from_file(_voltages.voltages, session)
