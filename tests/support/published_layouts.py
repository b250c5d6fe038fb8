"""Small simulated files in the layouts of published reaching datasets, written with PyNWB alone.

Each holds the same session: a reach of 8 cm every 2 s, to 8 targets in turn, and cosine-tuned units.
"""

import warnings
from datetime import UTC, datetime

import numpy as np
from pynwb import NWBHDF5IO, NWBFile, TimeSeries
from pynwb.behavior import BehavioralTimeSeries, Position, SpatialSeries
from pynwb.ecephys import ElectricalSeries
from pynwb.file import Subject
from pynwb.misc import Units

TRIALS = 32
STARTS = 2.0 * np.arange(TRIALS)
STOPS, TARGET_ON, GO, ONSET = STARTS + 1.5, STARTS + 0.2, STARTS + 0.4, STARTS + 0.6
DIRECTIONS = np.arange(TRIALS) % 8 * np.pi / 4
TARGETS = 0.08 * np.column_stack([np.cos(DIRECTIONS), np.sin(DIRECTIONS)])
PREFERRED = np.array([0.3, 1.9, 3.5, 5.1])
SUCCEEDED = np.arange(TRIALS) != 5
TIME = (STARTS[:, None] + np.arange(151) / 100).ravel()
"""100 Hz within trials, with gaps between them."""
_PHASE = np.clip((np.arange(151) / 100 - 0.6) / 0.5, 0, 1)
POSITION = (TARGETS[:, None] * (10 * _PHASE**3 - 15 * _PHASE**4 + 6 * _PHASE**5)[:, None]).reshape(-1, 2)
VELOCITY = (TARGETS[:, None] * (60 * _PHASE**2 * (1 - _PHASE) ** 2)[:, None]).reshape(-1, 2)


def _spikes(preferred, rng):
    rest = [rng.uniform(start, start + 1.5, 15) for start in STARTS]
    counts = rng.poisson(20 * (1 + np.cos(DIRECTIONS - preferred)))
    bursts = [
        rng.uniform(onset - 0.1, onset + 0.4, count) for onset, count in zip(ONSET, counts, strict=True)
    ]
    return np.sort(np.concatenate(rest + bursts))


SPIKES = [_spikes(preferred, np.random.default_rng(seed)) for seed, preferred in enumerate(PREFERRED)]


def new_file():
    subject = Subject(subject_id="M", species="Macaca mulatta", sex="M", age="P7Y", description="Simulated.")
    return NWBFile("Simulated reaches.", "simulated", datetime(2020, 1, 2, tzinfo=UTC), subject=subject)


def save(nwbfile, path, **options):
    with warnings.catch_warnings(), NWBHDF5IO(path, "w") as io:
        warnings.simplefilter("ignore")
        io.write(nwbfile, **options)
    return path


def module(nwbfile, name="behavior"):
    return nwbfile.processing.get(name) or nwbfile.create_processing_module(name, "Simulated.")


def series(name, data, unit, kind=TimeSeries, **options):
    frame = {"reference_frame": "Screen centre."} if kind is SpatialSeries else {}
    options = options if "rate" in options else {"timestamps": TIME} | options
    return kind(name=name, data=data, unit=unit, description="Simulated.", **frame, **options)


def spatial(name, data, unit="meters", **options):
    return series(name, data, unit, SpatialSeries, **options)


def add_trials(nwbfile, ragged=(), start_time=STARTS, stop_time=STOPS, **columns):
    for name in [name for name in columns if name != "timeseries"]:
        nwbfile.add_trial_column(name, f"The {name}.", index=name in ragged)
    for row in range(len(start_time)):
        nwbfile.add_trial(
            start_time[row], stop_time[row], **{name: cells[row] for name, cells in columns.items()}
        )


def add_electrodes(nwbfile, areas):
    device = nwbfile.create_device("array")
    for number, area in enumerate(areas):
        nwbfile.add_electrode(
            group=nwbfile.create_electrode_group(f"g{number}", "Simulated.", area, device), location=area
        )


def add_units(nwbfile, spikes=SPIKES, per_trial=False, **columns):
    for name in sorted(
        columns.keys()
        - {
            "id",
            "electrodes",
            "waveforms",
            "waveform_mean",
            "waveform_sd",
            "obs_intervals",
        }
    ):
        nwbfile.add_unit_column(name, f"The {name}.")
    observed = {"obs_intervals": np.column_stack([STARTS, STOPS])} if per_trial else {}
    for row, times in enumerate(spikes):
        nwbfile.add_unit(
            spike_times=times, **observed, **{name: cells[row] for name, cells in columns.items()}
        )


def plain(**trial_columns):
    nwbfile = new_file()
    module(nwbfile).add(Position(spatial("SpatialSeries", POSITION)))
    add_units(nwbfile)
    add_trials(
        nwbfile,
        **(trial_columns or {"go_cue_time": GO, "move_onset_time": ONSET, "target_direction": DIRECTIONS}),
    )
    return nwbfile


def mc_maze():
    nwbfile = new_file()
    for name, data in {"hand_pos": POSITION, "cursor_pos": POSITION + 0.035, "eye_pos": -POSITION}.items():
        module(nwbfile).add(spatial(name, 1000 * data, conversion=0.001))
    module(nwbfile).add(series("hand_vel", 1000 * VELOCITY, "m/s", conversion=0.001))
    add_electrodes(nwbfile, ["PMd", "PMd", "M1", "M1"])
    add_units(
        nwbfile,
        per_trial=True,
        id=[1011, 1021, 2011, 2021],
        electrodes=[[0], [1], [0], [1]],
        heldout=[False, True, False, False],
    )
    shown = [
        np.array([-target, target, target[::-1]] if row % 2 else [target]) * 1000
        for row, target in enumerate(TARGETS)
    ]
    add_trials(
        nwbfile,
        ["target_pos"],
        target_on_time=TARGET_ON,
        go_cue_time=GO,
        move_onset_time=ONSET,
        rt=[200] * TRIALS,
        target_pos=shown,
        active_target=np.arange(TRIALS) % 2,
        success=[True] * TRIALS,
        split=["train", "val"] * 16,
    )
    return nwbfile


def mc_rtt():
    nwbfile = new_file()
    module(nwbfile).add(spatial("finger_pos", 1000 * np.column_stack([POSITION, 0 * TIME]), "mm"))
    module(nwbfile).add(spatial("cursor_pos", 1000 * POSITION, "mm"))
    module(nwbfile).add(spatial("target_pos", 1000 * np.repeat(TARGETS, 151, axis=0), "mm"))
    module(nwbfile).add(series("finger_vel", 1000 * VELOCITY, "mm/s"))
    add_units(nwbfile, per_trial=True, heldout=[False] * 4)
    add_trials(nwbfile, split=["train"] * TRIALS)
    return nwbfile


def area2_bump():
    nwbfile = new_file()
    module(nwbfile).add(series("hand_pos", 100 * POSITION, "cm"))
    module(nwbfile).add(series("hand_vel", 100 * VELOCITY, "cm/s"))
    for name, unit in {
        "force": "N",
        "joint_ang": "degrees",
        "joint_vel": "degrees/s",
        "muscle_len": "m",
        "muscle_vel": "m/s",
    }.items():
        module(nwbfile).add(series(name, np.ones((len(TIME), 6)), unit))
    add_units(nwbfile)
    add_trials(
        nwbfile,
        target_on_time=TARGET_ON,
        go_cue_time=GO,
        move_onset_time=ONSET,
        target_dir=np.degrees(DIRECTIONS),
        bump_dir=np.zeros(TRIALS),
        result=np.where(SUCCEEDED, "R", "A").tolist(),
        ctr_hold_bump=np.arange(TRIALS) == 2,
    )
    return nwbfile


def _perich():
    nwbfile = new_file()
    rows = np.insert(np.arange(len(TIME)), 40, 40)  # One timestamp repeats.
    module(nwbfile).add(Position(spatial("cursor_pos", 100 * POSITION[rows], "cm", timestamps=TIME[rows])))
    module(nwbfile).add(BehavioralTimeSeries(series("cursor_vel", 100 * VELOCITY, "cm/s"), name="Velocity"))
    module(nwbfile).add(BehavioralTimeSeries(series("cursor_acc", VELOCITY, "cm/s^2"), name="Acceleration"))
    add_electrodes(nwbfile, ["Primary Motor Cortex", "Dorsal Premotor Cortex"])
    waveforms = [np.full((len(times), 1, 4), 1e-5 * (row + 1)) for row, times in enumerate(SPIKES)]
    add_units(nwbfile, electrodes=[[0], [0], [0], [1]], waveforms=waveforms)
    return nwbfile


def perich_center_out():
    nwbfile = _perich()
    add_trials(
        nwbfile,
        target_on_time=TARGET_ON,
        go_cue_time=np.where(SUCCEEDED, GO, np.nan),
        target_corners=np.ones((TRIALS, 4)),
        target_dir=np.arctan2(*TARGETS.T[::-1]),
        target_id=(2.0 - np.arange(TRIALS)) % 8,
        result=np.where(SUCCEEDED, "R", "F").tolist(),
    )
    return nwbfile


def perich_random_target():
    nwbfile = _perich()
    add_trials(
        nwbfile,
        go_cue_time_array=GO[:, None] + [0, 0.3, 0.6, np.nan],
        num_targets=[4] * TRIALS,
        result=["R"] * TRIALS,
    )
    return nwbfile


def _shenoy_lab(hand):
    nwbfile = new_file()
    places = {"Hand": hand, "Cursor": POSITION, "Eye": -POSITION, "DecodePos": 2 * POSITION}
    module(nwbfile).add(
        Position([spatial(name, 1000 * data, conversion=np.nan) for name, data in places.items()])
    )
    add_units(nwbfile, per_trial=True)
    return nwbfile


def churchland_maze():
    nwbfile = _shenoy_lab(POSITION)
    add_trials(
        nwbfile,
        ["target_positions"],
        target_presentation_time=TARGET_ON,
        go_cue_time=GO,
        move_begins_time=ONSET,
        move_ends_time=ONSET + 0.5,
        reaction_time=ONSET - GO,
        hit_target_position=1000 * TARGETS,
        target_positions=np.ones((TRIALS, 1, 2), np.uint8),
        task_success=SUCCEEDED.astype(int),
        discard_trial=(np.arange(TRIALS) == 7).astype(int),
        timeseries=[[module(nwbfile)["Position"]["Hand"]]] * TRIALS,
    )
    return nwbfile


def shenoy_delayed_reach():
    nwbfile = _shenoy_lab(np.column_stack([POSITION, 0 * TIME]))
    add_trials(
        nwbfile,
        ["target_pos", "target_acquire_time"],
        target_shown_time=TARGET_ON,
        go_cue_time=GO,
        reach_time=np.full(TRIALS, 0.8),
        target_acquire_time=[[onset + 0.5, onset + 0.6][: row % 3] for row, onset in enumerate(ONSET)],
        target_pos=[[*(1000 * target), -70.0] for target in TARGETS],
        is_successful=SUCCEEDED.astype(np.uint8),
    )
    return nwbfile


ENVELOPES = np.maximum(VELOCITY, 0)


def falcon_m1():
    nwbfile = new_file()
    muscles = [series(name, ENVELOPES[:, column], "mV") for column, name in enumerate(["APL", "BCPs"])]
    nwbfile.add_acquisition(BehavioralTimeSeries(muscles, name="preprocessed_emg"))
    nwbfile.add_acquisition(series("eval_mask", np.ones(len(TIME), bool), "bool"))
    add_units(nwbfile)
    add_trials(
        nwbfile, gocue_time=GO, move_onset_time=ONSET, tgt_loc=np.degrees(DIRECTIONS), result=["R"] * TRIALS
    )
    return nwbfile


def falcon_m2():
    nwbfile = new_file()
    for name, data in {"finger_pos": POSITION, "finger_vel": VELOCITY}.items():
        fingers = [series(finger, data[:, column], "AU") for column, finger in enumerate(["index", "mrs"])]
        nwbfile.add_acquisition(BehavioralTimeSeries(fingers, name=name))
    add_units(nwbfile)
    add_trials(nwbfile, tgt_loc=0.5 + TARGETS, trial_num=np.arange(TRIALS))
    return nwbfile


def turner_elbow():
    nwbfile = new_file()
    time = np.arange(6400) / 100
    nwbfile.add_acquisition(spatial("ElbowAngle", 18 * np.sin(time), "degrees", rate=100.0))
    nwbfile.add_acquisition(series("ElbowTorque", np.cos(time), "a.u.", rate=100.0))
    module(nwbfile).add(series("ElbowVelocity", 18 * np.cos(time), "degrees/s", rate=100.0))
    for muscle in ("Biceps", "Triceps"):
        nwbfile.add_acquisition(series(f"EMG{muscle}", np.abs(np.cos(time)), "a.u.", rate=100.0))
    for stop in STOPS:
        nwbfile.add_invalid_time_interval(stop, stop + 0.5)
    add_units(nwbfile)
    add_trials(
        nwbfile,
        center_target_appearance_time=STARTS,
        lateral_target_appearance_time=TARGET_ON,
        derived_movement_onset_time=ONSET,
        derived_movement_end_time=ONSET + 0.5,
        movement_type=["flexion", "extension"] * 16,
    )
    return nwbfile


def turner_reaching():
    nwbfile = new_file()
    add_units(nwbfile)
    other = Units(name="units", description="Sorted again.")
    other.add_unit(spike_times=SPIKES[3])
    module(nwbfile, "ecephys").add(other)
    add_trials(
        nwbfile, cue_onset_time=GO, error_onset_time=np.full(TRIALS, np.nan), target=["left", "right"] * 16
    )
    return nwbfile


COUNTS = np.column_stack(
    [np.searchsorted(times, TIME + 0.01) - np.searchsorted(times, TIME) for times in SPIKES]
)


def neurotask(animals=1):
    nwbfile = new_file()
    for column, axis in enumerate("xy"):
        module(nwbfile).add(series(f"hand_pos_{axis}", 100 * POSITION[:, column], "unknown"))
        module(nwbfile).add(series(f"hand_vel_{axis}", 100 * VELOCITY[:, column], "unknown"))
    module(nwbfile, "spikes").add(series("spikes_counts", COUNTS, "counts"))
    rows = np.arange(TRIALS)
    for place, name, values in [
        ("indices", "trial_id", rows + 1),
        ("indices", "session", np.ones(TRIALS, int)),
        ("indices", "animal", 1 + rows * animals // TRIALS),
        ("events", "result", np.where(SUCCEEDED, "R", "F")),
        ("behavior", "target_dir", DIRECTIONS),
    ]:
        module(nwbfile, place).add(series(name, np.repeat(values, 151).tolist(), "n/a"))
    return nwbfile


def with_voltages(nwbfile, samples=1000):
    """Adds raw voltages to a file that has electrodes."""
    electrodes = nwbfile.create_electrode_table_region([0, 1], "Simulated.")
    data = np.random.default_rng(0).integers(-999, 999, (samples, 2), dtype=np.int16)
    times = np.arange(samples) / 30000
    nwbfile.add_acquisition(ElectricalSeries(name="raw", data=data, electrodes=electrodes, timestamps=times))
    return nwbfile
