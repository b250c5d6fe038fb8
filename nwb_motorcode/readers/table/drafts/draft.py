"""Shows a file's tree of variables, and chooses how to draft its mappings."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nwb_motorcode.readers.base.draft import Draft, comment, entry
from nwb_motorcode.readers.base.model import Source
from nwb_motorcode.readers.table.containers.loading import CONTAINERS, load_tree
from nwb_motorcode.readers.table.containers.tree import outline
from nwb_motorcode.readers.table.drafts.guesses import Guesser
from nwb_motorcode.readers.table.drafts.known_layouts import monkeylogic, trial_data
from nwb_motorcode.readers.table.drafts.survey import find_trials, trial_variables, whole_variables
from nwb_motorcode.readers.table.tree_sheet import TreeSheet
from nwb_motorcode.readers.table.trial_sheets import FileOfTrials

_MOST_SHOWN = 120


def draft_mappings(sources: Sequence[Source], source: str) -> Draft | None:
    """From the first file. None for a text table, whose columns could mean anything."""
    path = sources[0].files[0]
    if path.suffix.lower() not in CONTAINERS:
        return None
    sheet = TreeSheet(path, load_tree(path))
    with np.errstate(all="ignore"):
        draft = _mappings(sheet, source)
    shown = [line for phrase in outline(sheet.tree) for line in comment(phrase, 0)]
    tree = [*comment(f"{path.name} holds:", 0), *(f"#   {line[2:]}" for line in shown[:_MOST_SHOWN])]
    tree += comment(f"And {len(shown) - _MOST_SHOWN} more.", 0) if len(shown) > _MOST_SHOWN else []
    return replace(draft, options=[*tree, *draft.options])


def _mappings(sheet: TreeSheet, source: str) -> Draft:
    whole = whole_variables(sheet)
    if (name := find_trials(sheet)) is None:
        return Guesser(whole, per_trial=False).guess(whole)
    file = FileOfTrials(sheet, name)
    variables = trial_variables(file)
    fields = {own.name: own for own in variables}
    draft = monkeylogic(fields, source) or trial_data(fields, source) or Guesser(variables, True).guess(whole)
    return replace(draft, options=[entry("per_trial", name, f"{len(file.trials)} trials."), *draft.options])
