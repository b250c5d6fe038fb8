"""Whether a load that comes on at once pushes the arm the way that the task says."""

from collections.abc import Iterator

import numpy as np

from nwb_motorcode.checks.findings import Fault, NotRun
from nwb_motorcode.core.phrases import listed
from nwb_motorcode.session.nwb.deflections import EARLY, read_deflections
from nwb_motorcode.session.nwb.reading import Reading
from nwb_motorcode.session.nwb.trials import read_trials

_FEWEST = 5
_MOST_ASTRAY = 0.25
"""A load does work on the arm, whatever its inertia. With wrong ids or times, half of trials fail."""


def check_loads(reading: Reading) -> Iterator[Fault]:
    if reading.task.table("loads") is None or "intervals/trials" not in reading.file:
        raise NotRun("The file has no trials with loads.")
    found = read_deflections(reading, read_trials(reading), np.array([EARLY]))
    seen = np.isfinite(found.along[:, 0])
    if seen.sum() < _FEWEST:
        raise NotRun(f"The arm was recorded as a step, pulse or bump began in fewer than {_FEWEST} trials.")
    astray = found.along[seen, 0] <= 0
    if astray.mean() <= _MOST_ASTRAY:
        return
    advice = (
        "Reverse the signs in `task.loads`: they are of the load on the arm, not of the subject's reply."
        if astray.mean() >= 1 - _MOST_ASTRAY
        else "Check `trials.columns.load_id` and `trials.columns.load_on_time`, "
        "and the joints and directions in `task.loads`."
    )
    yield Fault(
        f"In the {1000 * EARLY:.0f} ms after a load begins, the arm does not give way to it in "
        f"{astray.sum()} of {len(astray)} trials (id {listed(found.trials.index[seen][astray], 4)}).",
        advice,
        ("/general/task/loads", "/intervals/trials"),
    )
