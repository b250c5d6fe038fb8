"""Whether the paths of successful trials keep out of their barriers."""

from collections.abc import Iterator

import numpy as np

from nwb_motorcode.checks.findings import Fault, NotRun
from nwb_motorcode.checks.targets import followed, too_many
from nwb_motorcode.checks.visits import paths_between
from nwb_motorcode.core.phrases import listed
from nwb_motorcode.core.trial_columns import NO_ID
from nwb_motorcode.core.trial_events import STARTS, first_known, numbers
from nwb_motorcode.session.nwb.reading import Reading
from nwb_motorcode.session.nwb.task import barriers_in
from nwb_motorcode.session.nwb.trials import read_trials

_CORE = 0.8
"""The share of a barrier's extent that counts, since a task may forgive a brush with its edge."""


def check_barriers(reading: Reading) -> Iterator[Fault]:
    if (table := reading.task.table("barriers")) is None or "intervals/trials" not in reading.file:
        raise NotRun("The file has no trials with barriers.")
    trials, (signal, noun, where) = read_trials(reading), followed(reading, displayed=True)
    if not reading.task.shares_unit_with(signal) or len(signal.labels) < len(reading.task.coordinates):
        raise NotRun(f"The {noun} is not in the barriers' coordinates.")
    stops = first_known(trials, "target_reached_time", "move_offset_time", "stop_time")
    paths = paths_between(signal, first_known(trials, *STARTS), stops)
    mazes = np.nan_to_num(numbers(trials, "maze_id"), nan=NO_ID)
    boxes = {maze: barriers_in(table, maze) for maze in set(mazes.tolist())}
    crossed = {}
    for trial, path, maze in zip(trials.index, paths, mazes, strict=True):
        centres, extents = boxes[maze]
        if len(path) and len(centres):
            away = np.abs(path[:, None, : centres.shape[1]] - centres)
            crossed[trial] = (away < _CORE * extents / 2).all(axis=2).any()
    if not crossed:
        raise NotRun(f"The {noun} was not recorded in any successful trial that had barriers.")
    if too_many(np.array(list(crossed.values()))):
        ids = [trial for trial, did in crossed.items() if did]
        yield Fault(
            f"The {noun} passes through a barrier in {len(ids)} of {len(crossed)} successful trials (id "
            f"{listed(ids, 4)}).",
            "Check `trials.columns.maze_id`, and that `task.barriers` has centres and whole lengths, "
            "not corners or halves.",
            (*where, table.path),
        )
