"""Other labs' codes for how a trial ended."""

import pandas as pd

from nwb_motorcode.session.nwb.reading import Reading

_FLAG_COLUMNS = ("success", "task_success", "is_successful", "is_success", "successful", "correct")
OUTCOME_COLUMNS = ("result", "trial_outcome", *_FLAG_COLUMNS)
_WORDS = {
    "success": ("r", "reward", "rewarded", "success", "successful", "correct", "hit", "true"),
    "aborted": ("a", "abort", "aborted"),
    "failed": ("f", "fail", "failed", "failure", "error", "incorrect", "miss", "false"),
    "incomplete": ("i",),
    "unknown": ("",),
}
_MEANINGS = {word: outcome for outcome, words in _WORDS.items() for word in words}


def standard_outcomes(reading: Reading, trials: pd.DataFrame, source: str) -> list[str]:
    """Each trial's outcome. A code of unknown meaning stays as it is, and so is not taken for a success."""
    # In a column such as `result`, 0 may as well mean "no error".
    is_flag = source in _FLAG_COLUMNS or (
        "outcome" in reading.selection.columns and set(trials[source].dropna()) <= {0, 1}
    )
    meanings = _MEANINGS | ({"1": "success", "0": "failed"} if is_flag else {})
    codes = [
        f"{code:g}" if isinstance(code, float) else str(code).strip()
        for code in trials[source].astype(object).where(trials[source].notna(), "")
    ]
    outcomes = [meanings.get(code.lower(), code) for code in codes]
    if "discard_trial" in trials:
        return [
            "discarded" if flag == 1 else each
            for each, flag in zip(outcomes, trials["discard_trial"], strict=True)
        ]
    return outcomes
