"""A KINARM exoskeleton, which records only during trials, and Utah arrays on a Cerebus."""

from pathlib import Path
from typing import Any

import numpy as np

from nwb_motorcode.simulation.arm import FOREARM, UPPER_ARM
from nwb_motorcode.simulation.files.kinarm import ExamArm, ExamTrial, write_kinarm
from nwb_motorcode.simulation.muscles import raw_emg
from nwb_motorcode.simulation.rigs import voltages
from nwb_motorcode.simulation.rigs.cerebus import write_cerebus
from nwb_motorcode.simulation.rigs.clocks import Clock
from nwb_motorcode.simulation.tasks.posture import TORQUES
from nwb_motorcode.simulation.truth import Truth
from nwb_motorcode.simulation.units.double_step import NEURAL_OFFSETS

ROBOT_CLOCK = Clock(late=1.7, ppm=80)
_ARM = ExamArm(lengths=(UPPER_ARM, FOREARM))
_EMG_GAIN = 1000
_LABELS = {
    "target_on_time": "TARGET_ON",
    "target_reached_time": "TARGET_REACHED",
    "load_on_time": "LOAD_ON",
    "reward_time": "REWARD",
}


def write_files(rng: np.random.Generator, truth: Truth, folder: Path) -> None:
    # In these tasks the robot keeps the record of trials, and the muscles are wired to it.
    full = truth.task in ("center-out", "perturbation")
    write_cerebus(rng, truth, folder, starts_only=full)
    if truth.task == "double-step":
        for bank, area in enumerate(NEURAL_OFFSETS):
            voltages.write_map(folder / f"{area}.cmp", range(32 * bank + 1, 32 * bank + 33))
    else:
        voltages.write_map(folder / "M1.cmp", range(1, 97))

    rate = 1000.0 if full else 500.0
    trials = [_exam_trial(rng, truth, trial, rate, full) for trial in truth.trials.to_dict("records")]
    tables: dict[str, dict[str, Any]] = {}
    if truth.task == "perturbation":
        tables["LOAD_TABLE"] = {"SHO": TORQUES[:, 0], "ELB": TORQUES[:, 1]}
        tables["TP_TABLE"] = {"Load": np.arange(len(TORQUES)) + 1}
    elif full:
        x, y = 100 * truth.tables["targets"][["target_x", "target_y"]].to_numpy().T
        tables["TARGET_TABLE"] = {"X_GLOBAL": x, "Y_GLOBAL": y}
        tables["TP_TABLE"] = {"End Target": truth.tables["targets"]["target_id"].to_numpy()}
    write_kinarm(
        folder / "simulated.kinarm", trials, started=ROBOT_CLOCK.started, arm=_ARM, rate=rate, tables=tables
    )


def _exam_trial(
    rng: np.random.Generator, truth: Truth, trial: dict[str, Any], rate: float, full: bool
) -> ExamTrial:
    assert truth.joints is not None
    times = ROBOT_CLOCK.sample_times(rate, trial["stop_time"], trial["start_time"])
    start = float(ROBOT_CLOCK.reading(times[0]))
    events, channels = [], {}
    if full:
        labelled = [(label, trial.get(name, np.nan)) for name, label in _LABELS.items()]
        labelled.append((trial["outcome"].upper(), trial["stop_time"] - 0.01))
        events = [
            (label, float(ROBOT_CLOCK.reading(time)) - start) for label, time in labelled if np.isfinite(time)
        ]
        volts = _EMG_GAIN * raw_emg(rng, truth.emg, times)
        channels = {f"ACH{number}": column for number, column in enumerate(volts.T)}
    angles = _ARM.link_angles_from_joints(truth.joints.at(times))
    protocol = trial.get("target_id", trial.get("load_id", 1))
    return ExamTrial(start, angles, events, protocol, trial["outcome"] != "success", channels)
