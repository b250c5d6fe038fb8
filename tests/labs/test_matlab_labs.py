"""Simulated sessions in the layouts of labs that keep MATLAB files, each converted by a recipe alone.

The layouts are model-read from the labs' public code. None of these files came from a lab.
"""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pynwb.ecephys import ElectricalSeries

from nwb_motorcode import check, open_session
from nwb_motorcode.simulation.files import blackrock
from nwb_motorcode.simulation.muscles import raw_emg
from nwb_motorcode.simulation.rigs.clocks import SESSION_START
from tests.labs.comparing import (
    CHANNELS,
    TRIALS,
    TRUTH,
    assert_follows,
    assert_spikes,
    assert_trials,
    converted,
    in_trials,
    noise,
    samples_of,
    series,
    within,
)
from tests.support.cameras import write_video
from tests.support.containers import Structs, bhv2, matlab, matlab_73
from tests.support.table_day import opened

pytestmark = pytest.mark.slow

CENTER = np.array([0.02, 0.24])


def hand(times):
    return TRUTH.hand.at(times)


def test_shenoy(tmp_path):
    def struct(trial):
        times, start = samples_of(trial), trial.start_time
        side = 0.5 * np.array([trial.target_x, trial.target_y] - CENTER)[::-1] * [-1, 1]
        x, y = 1000 * (CENTER + np.outer([1, -1], side)).T  # One barrier to each side of the path.
        places = {"HAND": hand(times), "CURSOR": hand(times) + 1e-3, "DECODED": hand(times) - 1e-3}
        return {
            "startTime": start,
            "goCueTime": 1000 * (trial.go_cue_time - start),
            "mazeID": trial.target_id,
            "targetX": 1000 * trial.target_x,
            "targetY": 1000 * trial.target_y,
            "success": float(trial.outcome == "success"),
            "discard": float(trial.Index == 2),
            "BARRIER": {
                "X": x,
                "Y": y,
                "halfWidth": np.array([5.0, 5.0]),
                "halfHeight": np.array([4.0, 4.0]),
            },
            **{name: {"X": 1000 * at[:, 0], "Y": 1000 * at[:, 1]} for name, at in places.items()},
            "EYE": {"X": times, "Y": -times},
            "unit": Structs({"spikeTimes": 1000 * (within(each, trial) - start)} for each in TRUTH.spikes),
        }

    lookup = {"unitLookup": np.array(CHANNELS), "arrayLookup": np.array([1, 1, 1, 2])}
    matlab(tmp_path / "RC.mat", {"R": Structs(map(struct, TRIALS)), "SU": lookup})
    for seed, (bank, part) in enumerate([("A", 1), ("A", 2), ("B", 1), ("B", 2)]):
        started = SESSION_START + timedelta(seconds=20 * (part - 1))
        blocks, inputs = [(0, noise(18000, 3, seed))], blackrock.electrodes(range(1, 4))
        blackrock.write_nsx(
            tmp_path / f"datafile{bank}00{part}.ns2", blocks, inputs, rate=1000, started=started
        )
    write_video(tmp_path / "arm.avi", 120)
    recipe = """
    sources:
      rig:
        files: RC.mat
        format: table
        per_trial: R
        trial_start: {column: startTime, unit: s}
        time_unit: ms
        rate: 1000 Hz
        signals:
          hand: {columns: [HAND.X, HAND.Y], unit: mm}
          cursor: {columns: [CURSOR.X, CURSOR.Y], unit: mm}
          decoded: {kind: cursor, columns: [DECODED.X, DECODED.Y], unit: mm}
          eye: {kind: eye, columns: [EYE.X, EYE.Y], unit: mm}
        spikes: {time: unit.spikeTimes, channel: SU.unitLookup, array: SU.arrayLookup, resolution: 33 us}
        trials:
          go_cue_time: goCueTime
          maze_id: mazeID
          target_x: {column: targetX, unit: mm}
          target_y: {column: targetY, unit: mm}
          success: success
          discard: discard
          barrier_x: {column: BARRIER.X, unit: mm}
          barrier_y: {column: BARRIER.Y, unit: mm}
          barrier_width: {column: BARRIER.halfWidth, unit: 2 mm}
          barrier_height: {column: BARRIER.halfHeight, unit: 2 mm}
      pmd: {files: datafileA*.ns2}
      m1: {files: datafileB*.ns2}
      camera: {files: arm.avi}
    clock: pmd
    sync:
      rig: {method: offset, offset: 0 s}
      m1: {method: offset, offset: 0 s}
      camera: {method: offset, offset: 3 s}
    arrays:
      PMd: {source: rig, channels: 1-96, area: PMd}
      M1: {source: rig, channels: 97-192, area: M1}
      PMd_lfp: {source: pmd, area: PMd}
      M1_lfp: {source: m1, area: M1}
    task:
      description: Reaches through mazes.
      control: {by: hand, signal: cursor}
      targets: {radius: 12 mm}
      barriers:
        table: trials
        maze_id: {column: maze_id}
        position: [{column: barrier_x}, {column: barrier_y}]
        size: [{column: barrier_width}, {column: barrier_height}]
    trials: {columns: {outcome: {column: success, map: {1: success, 0: failed}}}}
    invalid_times:
      {table: trials, where: discard == 1, start: {column: start_time}, stop: {column: stop_time}}
    """
    done = converted(tmp_path, recipe)
    with opened(done) as nwb:
        assert_spikes(nwb.units, [in_trials(times) for times in TRUTH.spikes])
        assert_trials(nwb, "start_time", "go_cue_time", "target_x")
        assert_follows(series(nwb, "hand"), hand)
        assert_follows(series(nwb, "decoded"), lambda times: hand(times) - 1e-3)
        assert_follows(series(nwb, "eye"), lambda times: np.outer(times, [1e-3, -1e-3]))
        barriers = nwb.lab_meta_data["task"].barriers
        assert len(barriers) == 16
        assert_allclose(barriers["extent"][0], [0.01, 0.008])
        assert_allclose(nwb.invalid_times["start_time"][:], TRIALS[2].start_time)
        lfp = [each for each in nwb.objects.values() if isinstance(each, ElectricalSeries)]
        assert sorted(each.starting_time for each in lfp) == [0, 0, 20, 20]
        assert (nwb.acquisition["camera"].starting_time, nwb.acquisition["camera"].num_samples) == (3, 120)
    with open_session(done.path) as session:
        assert list(session.units["area"]) == ["PMd", "PMd", "PMd", "M1"]
    assert {"targets", "barriers"} <= set(check(done.path).passed)


def test_turner(tmp_path):
    def each(values):
        return [values(samples_of(trial)) for trial in TRIALS]

    def in_ms(times):
        return 1000 * (times - TRUTH.trials["start_time"]).to_numpy()

    def elbow(times):
        return TRUTH.joints.at(times)[:, 1]

    spikes = [1000 * (within(TRUTH.spikes[0], trial) - trial.start_time) for trial in TRIALS]
    pulses = np.where(np.arange(len(TRIALS)) % 4 == 0, 500.0, np.nan)
    variables = {
        "unit_ts": pd.DataFrame(spikes).to_numpy(),
        "Events": {
            "cue": in_ms(TRUTH.trials["go_cue_time"]),
            "tq": pulses,
            "tq_dir": 1 + np.arange(len(TRIALS)) // 4 % 2,
        },
        "Analog": {
            "x": each(lambda times: np.degrees(elbow(times))),
            "torq": each(np.sin),
            "emg": each(lambda times: 1e6 * TRUTH.emg.at(times)),
            "lfp": each(lambda times: 50 * np.sin(100 * times)),
        },
    }
    matlab(tmp_path / "v0502.mat", variables)
    (tmp_path / "antidromic.csv").write_text("time,current\n1.25,300\n2.5,400\n", encoding="utf-8")
    recipe = """
    sources:
      cell:
        files: v0502.mat
        format: table
        per_trial: unit_ts
        time_unit: ms
        rate: 1000 Hz
        signals:
          joint_angle: {columns: Analog.x, names: [elbow], unit: deg}
          torque: {columns: Analog.torq, unit: N m}
          emg: {columns: Analog.emg, names: [a, b, c, d], unit: uV}
          lfp: {kind: lfp, columns: Analog.lfp, unit: uV, channels: [1]}
        spikes: {time: unit_ts, channels: [1], resolution: 1 ms}
        trials: {go_cue_time: Events.cue, load_on_time: Events.tq, pulse: Events.tq_dir}
    arrays: {electrode: {kind: other, area: M1}}
    task:
      joints: [elbow]
      loads:
      - {kind: pulse, torque: {elbow: 0.1 N m}, duration: 50 ms, label: flexion}
      - {kind: pulse, torque: {elbow: -0.1 N m}, duration: 50 ms, label: extension}
    trials: {columns: {load_id: {column: pulse}}}
    electrodes: {columns: {depth: 2.35 mm, chamber_ap: -1.5 mm, chamber_ml: 4 mm}}
    units: {columns: {cell_type: pyramidal tract, antidromic_latency: 1.1 ms}}
    stimulation:
      file: antidromic.csv
      start: {column: time, unit: s}
      amplitude: {column: current, unit: uA}
      pulse_width: 200 us
      site: peduncle
    invalid_times: {start: 5 s, stop: 6 s, reason: poor isolation}
    """
    with opened(converted(tmp_path, recipe)) as nwb:
        starts = nwb.trials["start_time"].data[:]  # The file has no clock, so its trials are laid end to end.
        assert_spikes(
            nwb.units, [np.concatenate([at + ms / 1000 for at, ms in zip(starts, spikes, strict=True)])]
        )
        assert_allclose(np.ravel(series(nwb, "joint_angle").data), np.concatenate(each(elbow)))
        assert_allclose(series(nwb, "emg").get_data_in_units(), np.concatenate(each(TRUTH.emg.at)))
        assert_allclose(np.ravel(series(nwb, "torque").data), np.concatenate(each(np.sin)))
        assert_allclose(
            np.ravel(series(nwb, "lfp").get_data_in_units()), 5e-5 * np.sin(100 * np.concatenate(each(abs)))
        )
        assert_allclose(nwb.trials["load_off_time"].data - starts, pulses / 1000 + 0.05)
        assert list(nwb.trials["load_elbow_torque"].data[[0, 4]]) == [0.1, -0.1]
        assert_allclose([nwb.electrodes[name][0] for name in ("depth", "chamber_ap")], [2.35e-3, -1.5e-3])
        assert (nwb.units["cell_type"][0], nwb.invalid_times["reason"][0]) == (
            "pyramidal tract",
            "poor isolation",
        )
        assert_allclose(nwb.stimulus["stimulation"]["amplitude"][:], [3e-4, 4e-4])


def test_sabes(tmp_path):
    times = TRUTH.hand.time[::4]
    shown = np.searchsorted(TRUTH.trials["start_time"], times, side="right") - 1
    targets = TRUTH.trials[["target_x", "target_y"]].to_numpy()[shown]
    spikes, shapes = np.empty((2, 4, 2), object)
    for place in np.ndindex(spikes.shape):
        spikes[place], shapes[place] = np.empty((0, 1)), np.empty((0, 48))
    for place, train in zip([(0, 1), (1, 1), (2, 0), (3, 1)], TRUTH.spikes, strict=True):
        spikes[place], shapes[place] = train[:, None], np.tile(-90 * np.hanning(48), (len(train), 1))
    variables = {"t": times, "cursor_pos": 1000 * hand(times), "target_pos": 1000 * targets}
    variables |= {
        "finger_pos": np.column_stack([0 * times, -100 * hand(times)]),
        "spikes": spikes,
        "wf": shapes,
    }
    matlab_73(tmp_path / "indy.mat", variables)
    recipe = """
    sources:
      lab:
        files: indy.mat
        format: table
        time: t
        time_unit: s
        signals:
          cursor: {columns: cursor_pos, unit: mm}
          hand: {columns: "finger_pos(:,[2 3 1])", unit: -1 cm}
          target: {columns: target_pos, names: [x, y], unit: mm}
        spikes: {time: spikes, waveforms: {columns: wf, unit: uV, rate: 24414 Hz}, resolution: 41 us}
    arrays: {M1: {area: M1}}
    task: {description: Self-paced reaches to targets on a grid.}
    """
    with opened(converted(tmp_path, recipe)) as nwb:
        assert_spikes(nwb.units, [TRUTH.spikes[unit] for unit in (0, 1, 3)])
        assert_spikes(nwb.processing["ecephys"]["unsorted_spikes"], [TRUTH.spikes[2]])
        assert list(nwb.units["channel_id"].data) == [1, 2, 4]
        assert_allclose(nwb.units["waveform_mean"][0], -9e-5 * np.hanning(48))
        assert_follows(series(nwb, "cursor"), hand)
        assert_follows(series(nwb, "hand"), lambda times: np.column_stack([hand(times), 0 * times]))
        assert_allclose(series(nwb, "target").get_data_in_units(), targets)
        assert nwb.trials is None


def test_chestek(tmp_path):
    def flexion(places):
        return 0.5 + 5 * (places - CENTER)

    def struct(trial):
        times, fingers = samples_of(trial), np.zeros((len(samples_of(trial)), 5))
        fingers[:, [1, 3]] = flexion(hand(times))
        index, rest = flexion(np.array([trial.target_x, trial.target_y]))
        return {
            "ExperimentTime": 1000 * times,
            "FingerAnglesTIMRL": fingers,
            "TargetPos": np.array([-1, index, -1, rest, -1]),
            "TrialSuccess": float(trial.outcome == "success"),
            "NeuralFeature": np.outer(2 + np.sin(times), [1, 2, 3, 4]),
            "Channel": Structs({"SpikeTimes": 1000 * within(each, trial)} for each in TRUTH.spikes),
        }

    for run, trials in enumerate([TRIALS[:4], TRIALS[4:]], 1):
        matlab(tmp_path / f"Z_Run-00{run}.mat", {"z": Structs(map(struct, trials))})
    inputs = blackrock.electrodes(range(1, 5))
    blackrock.write_nsx(
        tmp_path / "day.ns6", [(0, noise(9000, 4))], inputs, rate=30000, started=SESSION_START
    )
    (tmp_path / "impedances.csv").write_text("channel,kohm\n4,410\n1,110\n2,210\n3,310\n", encoding="utf-8")
    recipe = """
    sources:
      runs:
        files: Z_Run-*.mat
        format: table
        per_trial: z
        time: ExperimentTime
        time_unit: ms
        times_run_on: true
        signals:
          fingers: {columns: "FingerAnglesTIMRL(:,[2 4])", names: [index, mrs], unit: a.u.}
          spike_band_power: {columns: NeuralFeature, unit: uV}
        spikes: {time: Channel.SpikeTimes, channels: 1-4, unsorted: all, resolution: 1 ms}
        trials:
          target_index_position: TargetPos(2)
          target_mrs_position: TargetPos(4)
          success: TrialSuccess
      cerebus: {files: day.ns6}
    clock: runs
    sync: {cerebus: {method: offset, offset: 0 s}}
    spikes: {unsorted: units}
    arrays: {M1: {source: runs, area: M1}, M1_raw: {source: cerebus, area: M1}}
    task: {coordinates: [index, mrs], targets: {width: 0.15}}
    trials: {columns: {outcome: {column: success, map: {1: success, 0: failed}}}}
    electrodes:
      source: cerebus
      file: impedances.csv
      channels: {column: channel}
      columns: {imp: {column: kohm, unit: kOhm}}
    """
    done = converted(tmp_path, recipe)
    with opened(done) as nwb:
        assert_spikes(nwb.units, [in_trials(times) for times in TRUTH.spikes])
        assert_follows(series(nwb, "fingers"), lambda times: flexion(hand(times)))
        assert_follows(
            series(nwb, "spike_band_power"), lambda times: 1e-6 * np.outer(2 + np.sin(times), [1, 2, 3, 4])
        )
        assert_allclose(
            nwb.trials["target_mrs_position"].data, 0.5 + 5 * (TRUTH.trials["target_y"] - CENTER[1])
        )
        raw = nwb.acquisition["ns6"]
        assert_allclose(raw.electrodes.to_dataframe()["imp"], [110e3, 210e3, 310e3, 410e3])
        assert_allclose(raw.data, noise(9000, 4))
    assert "targets" in check(done.path).passed


def test_rouse(tmp_path):
    times = np.arange(int(TRUTH.duration * 1000)) / 1000
    emg = raw_emg(np.random.default_rng(0), TRUTH.emg, times)
    log = TRUTH.trials[["start_time", "stop_time", "go_cue_time", "target_id"]].assign(
        object=np.arange(len(TRIALS)) % 4 + 1
    )
    variables = {
        "AllSpikeTimes": list(TRUTH.spikes),
        "chan": np.array([1, 1, 2, 3]),
        "array": np.arange(1, 5),
    }
    variables |= {"EMGRawData": 1e6 * emg, "muscles": list(TRUTH.emg.labels), "TrialInfo": dict(log.items())}
    matlab(tmp_path / "L.mat", variables)
    recipe = """
    sources:
      lab:
        files: L.mat
        format: table
        time_unit: s
        rate: 1000 Hz
        signals: {emg: {columns: EMGRawData, names: muscles, unit: uV}}
        spikes: {time: AllSpikeTimes, channel: chan, array: array, channels_per_array: 16, resolution: 25 us}
        trials:
          start_time: TrialInfo.start_time
          stop_time: TrialInfo.stop_time
          go_cue_time: TrialInfo.go_cue_time
          target_id: TrialInfo.target_id
          object: TrialInfo.object
    arrays:
      H: {kind: other, channels: 1-16, area: M1}
      I: {kind: other, channels: 17-32, area: M1}
      J: {kind: other, channels: 33-48, area: M1}
      K: {kind: other, channels: 49-64, area: M1}
    task:
      origin: [2 cm, 24 cm]
      targets: {ring: 8, distance: 6 cm}
      objects: [{name: sphere, width: 48 mm}, button, coaxial cylinder, perpendicular cylinder]
    trials:
      columns:
        grasp_object:
          {column: object, map: {1: sphere, 2: button, 3: coaxial cylinder, 4: perpendicular cylinder}}
    """
    with opened(converted(tmp_path, recipe)) as nwb:
        assert_spikes(nwb.units, TRUTH.spikes)
        assert [row["group_name"].item() for row in nwb.units["electrodes"][:]] == list("HIJK")
        assert_allclose(series(nwb, "emg").get_data_in_units(), emg, rtol=1e-5)
        assert_trials(nwb, "go_cue_time", "target_x", "target_y")
        assert list(nwb.trials["grasp_object"][3:5]) == ["perpendicular cylinder", "sphere"]


def test_cui(tmp_path):
    def struct(trial):
        events = {
            9: trial.start_time,
            4: trial.go_cue_time,
            5: trial.target_reached_time,
            18: trial.stop_time,
        }
        codes, times = np.array([pair for pair in events.items() if np.isfinite(pair[1])]).T
        return {
            "AbsoluteTrialStartTime": 1000 * trial.start_time,
            "TrialError": 0 if trial.outcome == "success" else 1,
            "BehavioralCodes": {"CodeTimes": 1000 * (times - trial.start_time), "CodeNumbers": codes},
            "ObjectStatusRecord": {"Position": 100 * np.array([CENTER, [trial.target_x, trial.target_y]])},
        }

    bhv2(tmp_path / "task.bhv2", {f"Trial{trial.Index + 1}": struct(trial) for trial in TRIALS})
    matlab(tmp_path / "spikes.mat", {"trains": [times + 12.5 for times in TRUTH.spikes]})
    recipe = """
    sources:
      neural:
        {files: spikes.mat, format: table, time_unit: s, spikes: {time: trains, area: M1, resolution: 33 us}}
      task:
        files: task.bhv2
        format: table
        per_trial: Trial*
        trial_start: AbsoluteTrialStartTime
        time_unit: ms
        events: {codes: {time: BehavioralCodes.CodeTimes, code: BehavioralCodes.CodeNumbers}}
        trials:
          error: TrialError
          target_x: {column: "ObjectStatusRecord.Position(2,1)", unit: cm}
          target_y: {column: "ObjectStatusRecord.Position(2,2)", unit: cm}
    clock: task
    sync: {neural: {method: offset, offset: -12.5 s}}
    task: {description: Reaches on a touch screen., targets: {radius: 1.2 cm}}
    trials:
      ignore: [9, 18]
      columns:
        go_cue_time: 4
        target_reached_time: 5
        outcome: {column: error, map: {0: success, 1: failed}}
    """
    with opened(converted(tmp_path, recipe)) as nwb:
        assert_spikes(nwb.units, TRUTH.spikes)
        assert_trials(
            nwb, "start_time", "stop_time", "go_cue_time", "target_reached_time", "target_x", "target_y"
        )


def test_slutzky(tmp_path):
    def velocity(times):
        return (hand(times + 1e-3) - hand(times - 1e-3)) / 2e-3

    def struct(trial):
        times = samples_of(trial, 100)
        neurons = Structs({"Spike": within(each, trial)} for each in TRUTH.spikes)
        return {"Time": times, "HandVel": velocity(times), "Neuron": neurons}

    matlab(tmp_path / "Flint.mat", {"Subject": {"Trial": Structs(map(struct, TRIALS))}})
    recipe = """
    sources:
      lab:
        files: Flint.mat
        format: table
        per_trial: Subject.Trial
        time: Time
        time_unit: s
        times_run_on: true
        signals: {hand_velocity: {columns: HandVel, names: [x, y], unit: m/s}}
        spikes: {time: Neuron.Spike, area: M1, resolution: 33 us}
    task: {description: Center-out reaches.}
    """
    done = converted(tmp_path, recipe)
    with opened(done) as nwb:
        assert_spikes(nwb.units, [in_trials(times) for times in TRUTH.spikes])
        assert_trials(nwb, "start_time")
    with open_session(done.path) as session:
        seen = np.isfinite(session.velocity.values).all(axis=1)
        assert_allclose(session.velocity.values[seen], velocity(session.velocity.time[seen]), atol=1e-9)
