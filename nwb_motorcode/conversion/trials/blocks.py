"""Each trial's block, rotation and adaptation, from the task's blocks."""

import numpy as np

from nwb_motorcode.conversion.trials.sheet import TrialSheet
from nwb_motorcode.core.errors import SettingError
from nwb_motorcode.core.trial_columns import NO_ID
from nwb_motorcode.core.typing import Ints
from nwb_motorcode.recipe.task import Block, Task

_NO_BLOCK = -1


def add_blocks(sheet: TrialSheet, task: Task) -> Ints | None:
    """Adds `block`, and what the blocks say where no rule did. Returns the trials' loads, if any."""
    if not (blocks := task.blocks):
        return None
    by_name = blocks[0].first_trial is None and ("block" in sheet.columns or len(blocks) > 1)
    which, rank = _by_name(sheet, blocks) if by_name else _by_number(sheet, blocks)
    sheet.flag("in none of the task's blocks", which == _NO_BLOCK)
    if not by_name:
        if "block" in sheet.unruled:
            sheet.set_aside("block", "gives way to `task.blocks`")
        elif "block" in sheet.columns:
            raise SettingError(
                "The trials have a `block` column, so leave `first_trial` out of `task.blocks`."
            )
        sheet.columns["block"] = np.array([*(block.name for block in blocks), ""])[which]

    # The last entry of each array is for trials in no block.
    final = np.array([*(block.rotation for block in blocks), np.nan])
    ramp = np.array([*(block.ramp_trials for block in blocks), 0])
    adapting = np.maximum(ramp, [*(block.adaptation_trials for block in blocks), 0])
    if final[:-1].any():
        remaining = 1 - np.minimum((rank + 1) / np.maximum(ramp, 1)[which], 1)
        change = np.diff(final, prepend=0)
        sheet.columns.setdefault("rotation_angle", final[which] - remaining * change[which])
    if adapting.any():
        sheet.columns.setdefault("adaptation", rank < adapting[which])
    if any(block.control for block in blocks):
        sheet.provide("control", np.array([*(block.control or task.driver for block in blocks), ""])[which])
    loads = [NO_ID if block.load_id is None else block.load_id for block in blocks]
    return np.array([*loads, NO_ID])[which] if set(loads) != {NO_ID} else None


def _by_number(sheet: TrialSheet, blocks: tuple[Block, ...]) -> tuple[Ints, Ints]:
    """Each trial's block, and how many trials of that block came before it."""
    rows = np.arange(1, len(sheet) + 1)
    if blocks[0].first_trial is None:
        return np.zeros(len(sheet), int), rows - 1
    numbers = sheet.columns.get("trial_number", rows)
    firsts = np.array([block.first_trial for block in blocks])
    which = np.searchsorted(firsts, numbers, side="right") - 1
    return which, np.maximum(numbers - firsts[which], 0)


def _by_name(sheet: TrialSheet, blocks: tuple[Block, ...]) -> tuple[Ints, Ints]:
    if "block" not in sheet.columns:
        raise SettingError(
            "`task.blocks` needs a `first_trial` in each block, or a rule for the column `block`."
        )
    which, rank = np.full(len(sheet), _NO_BLOCK), np.zeros(len(sheet), int)
    for index, block in enumerate(blocks):
        rows = np.flatnonzero(sheet.columns["block"] == block.name)
        which[rows], rank[rows] = index, np.arange(len(rows))
    return which, rank
