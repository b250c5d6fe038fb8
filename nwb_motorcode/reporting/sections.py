"""The report's sections of plots and results. One that cannot be drawn says why, and the rest go on."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import h5py
from matplotlib.figure import Figure

from nwb_motorcode.analysis.figures import draw
from nwb_motorcode.analysis.registry import maker_of
from nwb_motorcode.core.errors import InputError
from nwb_motorcode.core.set_options import as_typed
from nwb_motorcode.reporting import facts
from nwb_motorcode.reporting.pictures import Picture, picture_of
from nwb_motorcode.reporting.plots import (
    arrays,
    clocks,
    loads,
    movement,
    muscles,
    outcomes,
    rasters,
    timeline,
    units,
    voltages,
)
from nwb_motorcode.results.parsing import parse_result
from nwb_motorcode.results.result import OWN_DATA
from nwb_motorcode.session.nwb.session import NWBSession
from nwb_motorcode.storage.files import is_at_fault

_log = logging.getLogger(__name__)
_RESULT_ROWS = 40


@dataclass
class PageSection:
    title: str
    guide: str = ""
    """What the figure shows, and what a fault would look like."""
    picture: Picture | None = None
    faults: list[str] = field(default_factory=list)
    """Why something is missing from it."""
    summary: str = ""
    notes: tuple[str, ...] = ()
    sheets: list[facts.TextTable] = field(default_factory=list)


@dataclass(frozen=True)
class Plot:
    title: str
    draw: Callable[[NWBSession], Figure]
    guide: str
    sheet: Callable[[NWBSession], facts.TextTable] | None = None


PLOTS = (
    Plot(
        "Timeline",
        timeline.timeline,
        "Streams that were recorded together should start and end together. A gap is a pause, lost samples "
        "or a hidden marker; even the shortest one shows as a pale stripe.",
        facts.stream_sheet,
    ),
    Plot(
        "Clocks",
        clocks.clocks,
        "A steady drift is a straight line, and is corrected. The residuals are what remains: they should "
        "scatter about zero by a sample or so, with no step or curve.",
    ),
    Plot(
        "Paths",
        movement.hand_paths,
        "Paths run from the cue to a dot at the movement's end; targets are black and to scale. Successful "
        "paths should end in their targets. If they do not, a unit, an axis or a clock is wrong.",
    ),
    Plot(
        "Speed",
        movement.speed_profiles,
        "In a cued reach, speed rises a reaction time after the cue, to one peak of some tens of cm/s. "
        "Movement before the cue suggests a wrong event code or clock.",
    ),
    Plot(
        "Loads",
        loads.deflections,
        "A load that comes on at once pushes the arm its way, so each line should rise from zero just after "
        "the onset. One that falls, or that rises before it, suggests a wrong sign, id or time.",
    ),
    Plot(
        "Outcomes",
        outcomes.outcomes,
        "Compare these counts with the session's notes. Analyses use the blue trials.",
    ),
    Plot(
        "Arrays",
        arrays.arrays,
        "Each cell of a map is an electrode, with its channel and the mean waveforms of its units. Compare "
        "the corners and channel numbers with the array's own sheet.",
    ),
    Plot(
        "Waveforms",
        units.waveforms,
        "Each cell has its own scale, and names the unit and its size from peak to trough. Cortical spikes "
        "are some tens to hundreds of microvolts; other sizes suggest a wrong gain.",
    ),
    Plot(
        "Firing",
        units.firing_rates,
        "A stripe through all units is an artefact or a lapse in the recording. A row that changes colour is "
        "a unit that was gained or lost.",
        facts.unit_sheet,
    ),
    Plot(
        "Rasters",
        rasters.rasters,
        "Example units run evenly from the most modulated to the least. In motor cortex, rates change "
        "shortly before the movement; a change long before or after it suggests that the clocks disagree.",
    ),
    Plot(
        "EMG",
        muscles.emg,
        "Each muscle should be quiet at rest and burst around the movement, most for its own directions.",
    ),
    Plot(
        "Voltages",
        voltages.voltages,
        "Neural voltages have an SD of some tens of microvolts. A flat channel or one far above the rest may "
        "be broken or unplugged.",
    ),
)


@contextmanager
def excused(file: h5py.File, faults: list[str], what: str) -> Iterator[None]:
    """Note why the block failed, and go on: a page with a hole is worth more than no page."""
    try:
        yield
    except Exception as error:
        why = " ".join(str(error).split())
        if not isinstance(error, InputError):
            blame = (
                "The file is damaged or invalid here"
                if is_at_fault(file, error)
                else "This is a fault in motorcode or a plug-in"
            )
            why = f"{blame} ({type(error).__name__}: {why[:200]})."
            _log.warning("The report lacks %s. %s", what, why)
        if why not in faults:
            faults.append(why)


def plot_section(session: NWBSession, plot: Plot) -> PageSection:
    section = PageSection(plot.title, plot.guide)
    with excused(session.file, section.faults, f"the figure `{plot.title}`"):
        section.picture = picture_of(lambda: plot.draw(session))
        if plot.sheet:
            section.sheets.append(plot.sheet(session))
    return section


def result_section(run: str, group: h5py.Group) -> PageSection:
    section = PageSection(run.replace("_", "-"))
    with excused(group.file, section.faults, f"the result `{run}`"):
        result = parse_result(group)
        section.summary, section.notes = result.summary, result.notes
        if result.stale:
            section.title += " (stale)"
            section.faults.append(f"This result is stale. {' '.join(result.stale)} Run the analysis again.")
        settings = {"analysis": result.method, **result.parameters, **result.selection}
        settings |= {"package version": result.version}
        section.sheets = [
            facts.TextTable(
                "Settings", ("Setting", "Value"), [(k, as_typed(v)) for k, v in settings.items()]
            ),
            *([facts.sheet("Main table", result.table, _RESULT_ROWS)] if result.tables else []),
        ]
        if analysis := maker_of(result):
            section.guide = f"{analysis.title}."
        if analysis.figure if analysis else result.method != OWN_DATA:
            section.picture = picture_of(lambda: draw(result))
    return section
