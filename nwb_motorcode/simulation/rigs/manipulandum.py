"""A manipulandum and single electrodes, logged by a lab's own programs as CSV and MATLAB tables."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.io import savemat

from nwb_motorcode.simulation.hardware import MICRODRIVE
from nwb_motorcode.simulation.muscles import raw_emg
from nwb_motorcode.simulation.rigs.clocks import Clock, dropouts, pulse_line
from nwb_motorcode.simulation.rigs.words import event_words
from nwb_motorcode.simulation.truth import Truth

HANDLE_CLOCK = Clock(late=0.9, ppm=-70)
EMG_CLOCK = Clock(late=1.6, ppm=45)
_HANDLE_RATE = 100
_EMG_RATE = 1000
_PULSE_WIDTH = 0.025


def write_files(rng: np.random.Generator, truth: Truth, folder: Path) -> None:
    ids = np.repeat(truth.units.index, [len(times) for times in truth.spikes])
    ticks = np.rint(np.concatenate(truth.spikes) * MICRODRIVE.tick_rate).astype(int)
    electrodes, units = truth.units[["channel_id", "sort_code"]].to_numpy()[ids].T
    spikes = pd.DataFrame({"time_ms": ticks, "electrode": electrodes, "unit": units})
    spikes.sort_values("time_ms", kind="stable").to_csv(folder / "spikes.csv", index=False)
    ticks, codes = event_words(truth.trials, MICRODRIVE.tick_rate)
    pd.DataFrame({"time_ms": ticks, "code": codes}).to_csv(folder / "words.csv", index=False)
    if "paths" in truth.tables:
        paths = truth.tables["paths"].set_index("path_id").rename_axis("path")
        (100 * paths).add_suffix("_cm").to_csv(folder / "paths.csv", float_format="%.3f")

    starts = truth.trials["start_time"].to_numpy()
    times = HANDLE_CLOCK.sample_times(_HANDLE_RATE, truth.duration)
    centimeters = 100 * truth.hand.at(times)
    centimeters[dropouts(rng, times, every=90, width=0.06)] = np.nan
    handle = pd.DataFrame(centimeters, HANDLE_CLOCK.reading(times), ["x_cm", "y_cm"]).rename_axis("time_s")
    handle["trial_line"] = pulse_line(times, starts, _PULSE_WIDTH).astype(int)
    handle.to_csv(folder / "handle.csv", float_format="%.4f")

    times = EMG_CLOCK.sample_times(_EMG_RATE, truth.duration)
    microvolts = np.rint(1e6 * raw_emg(rng, truth.emg, times)).astype(np.int16)
    line = pulse_line(times, starts, _PULSE_WIDTH).astype(np.uint8)
    savemat(folder / "emg.mat", {"emg": microvolts, "trial_line": line}, oned_as="column")
