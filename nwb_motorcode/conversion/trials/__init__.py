"""The task, and its trials decoded from the lab's events."""

from nwb_motorcode.conversion.trials.columns import OUTCOMES
from nwb_motorcode.conversion.trials.pipeline import Trials, decode_trials
from nwb_motorcode.conversion.trials.rules import TrialRules
from nwb_motorcode.conversion.trials.task import Task

__all__ = ["OUTCOMES", "Task", "TrialRules", "Trials", "decode_trials"]
