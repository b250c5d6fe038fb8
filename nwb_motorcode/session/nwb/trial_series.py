"""Trials for a file that has no table of them, but a series with each sample's trial id."""

import numpy as np
import pandas as pd

from nwb_motorcode.core.sampled import GAP_PERIODS
from nwb_motorcode.session.nwb.reading import Reading
from nwb_motorcode.session.nwb.series import sample_times
from nwb_motorcode.storage.contents import load

_RECORDING = ("animal", "session")
_PER_TRIAL = (*_RECORDING, "result", "target_dir", "target_ID")


def joins_recordings(reading: Reading) -> bool:
    """Whether the file's series run through several animals or sessions, whose units differ."""
    labels = [item for item in reading.series if item.name in _RECORDING]
    return any(len(np.unique(load(item.group["data"]))) > 1 for item in labels)


def trials_from_series(reading: Reading) -> pd.DataFrame:
    """A trial for each run of one id, with its last value of each series that describes trials."""
    found = {item.name: item for item in reading.series if item.name in ("trial_id", *_PER_TRIAL)}
    if "trial_id" not in found:
        return pd.DataFrame()
    values = {name: load(item.group["data"]).ravel() for name, item in found.items()}
    time, rows = sample_times(reading, found["trial_id"], len(values["trial_id"]))
    samples = pd.DataFrame(values).iloc[rows].rename(columns={"trial_id": "trial_number"})
    period = float(np.median(np.diff(time)))
    keys = samples[[name for name in ("trial_number", *_RECORDING) if name in samples]]
    begins = (keys != keys.shift()).any(axis=1).to_numpy() | (
        np.diff(time, prepend=-np.inf) > GAP_PERIODS * period
    )
    runs = (
        samples.assign(start_time=time)
        .dropna(subset="trial_number")
        .groupby(pd.Series(np.cumsum(begins), samples.index))
    )
    trials = runs.last().assign(
        start_time=runs["start_time"].first(), stop_time=runs["start_time"].last() + period
    )
    reading.used("trials", [item.path for item in found.values()], ", a trial for each run of one trial_id")
    return trials.reset_index(drop=True).rename_axis("trial_id")
