"""A KINARM exoskeleton, which records only during trials, and Utah arrays on a Cerebus."""

from pathlib import Path
from typing import Any

import numpy as np

from nwb_motorcode.simulation.arm import FOREARM, UPPER_ARM
from nwb_motorcode.simulation.files import blackrock
from nwb_motorcode.simulation.files.kinarm import ExamArm, ExamTrial, write_kinarm
from nwb_motorcode.simulation.hardware import CEREBUS
from nwb_motorcode.simulation.muscles import raw_emg
from nwb_motorcode.simulation.rigs import voltages
from nwb_motorcode.simulation.rigs.clocks import SESSION_START, Clock
from nwb_motorcode.simulation.rigs.words import event_words
from nwb_motorcode.simulation.tasks.random_sequence import CENTER
from nwb_motorcode.simulation.truth import Truth
from nwb_motorcode.simulation.units.double_step import NEURAL_OFFSETS

ROBOT_CLOCK = Clock(late=1.7, ppm=80)
_ARM = ExamArm(lengths=(UPPER_ARM, FOREARM))
_VOLTS_PER_COUNT = 0.25e-6
_EMG_GAIN = 1000
_LABELS = {"target_on_time": "TARGET_ON", "target_reached_time": "TARGET_REACHED", "reward_time": "REWARD"}


def write_files(rng: np.random.Generator, truth: Truth, folder: Path) -> None:
    _write_cerebus(rng, truth, folder)
    if truth.task == "double-step":
        for bank, area in enumerate(NEURAL_OFFSETS):
            voltages.write_map(folder / f"{area}.cmp", range(32 * bank + 1, 32 * bank + 33))
    else:
        voltages.write_map(folder / "M1.cmp", range(1, 97))

    # In the center-out task the robot keeps the record of trials, and the muscles are wired to it.
    full = truth.task == "center-out"
    rate = 1000.0 if full else 500.0
    trials = [_exam_trial(rng, truth, trial, rate, full) for trial in truth.trials.to_dict("records")]
    tables = {}
    if full:
        x, y = 100 * truth.tables["targets"][["target_x", "target_y"]].to_numpy().T
        tables["TARGET_TABLE"] = {"X_GLOBAL": x, "Y_GLOBAL": y}
        tables["TP_TABLE"] = {"End Target": truth.tables["targets"]["target_id"].to_numpy()}
    write_kinarm(
        folder / "simulated.kinarm", trials, started=ROBOT_CLOCK.started, arm=_ARM, rate=rate, tables=tables
    )


def _write_cerebus(rng: np.random.Generator, truth: Truth, folder: Path) -> None:
    ids = range(1, CEREBUS.electrodes + 1)
    spikes = [
        blackrock.spike_packets(train.ticks, train.channel, train.sort_code, train.snippets)
        for train in voltages.trains(rng, truth, CEREBUS, _VOLTS_PER_COUNT)
    ]
    ticks, codes = event_words(truth.trials, CEREBUS.tick_rate, tuple(CENTER))
    if truth.task == "center-out":
        ticks, codes = (
            np.rint(truth.trials["start_time"].to_numpy() * CEREBUS.tick_rate).astype(int),
            np.array(1),
        )
    packets = blackrock.in_time_order(*spikes, blackrock.word_packets(ticks, codes))
    blackrock.write_nev(folder / "simulated.nev", [packets], blackrock.electrodes(ids), started=SESSION_START)

    lfp = voltages.field_potentials(rng, truth, CEREBUS)
    streams = {
        "simulated.ns2": (lfp, voltages.LFP_RATE, (0.3, 250.0)),
        "simulated.ns6": (voltages.wideband(rng, truth, CEREBUS, lfp), CEREBUS.tick_rate, (0.3, 7500.0)),
    }
    for name, (volts, rate, band) in streams.items():
        blocks = [(0, voltages.in_counts(volts, _VOLTS_PER_COUNT))]
        blackrock.write_nsx(
            folder / name, blocks, blackrock.electrodes(ids, band), rate=rate, started=SESSION_START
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
    return ExamTrial(
        start, angles, events, trial.get("target_id", 1), trial["outcome"] != "success", channels
    )
