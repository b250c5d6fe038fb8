"""Simulated sessions in the layouts of labs that keep their recorders' files, converted by a recipe alone.

The layouts are model-read from the labs' public code. None of these files came from a lab.
"""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import butter, sosfiltfilt

from nwb_motorcode import check, open_session
from nwb_motorcode.simulation.day import simulate
from nwb_motorcode.simulation.files import blackrock
from nwb_motorcode.simulation.files.kinarm import ExamArm, ExamTrial, write_kinarm
from nwb_motorcode.simulation.files.plexon import PlxUnit, write_plx
from nwb_motorcode.simulation.files.tdt import Snips, StreamStore, Strobes, write_tdt
from nwb_motorcode.simulation.muscles import raw_emg
from nwb_motorcode.simulation.rigs.clocks import SESSION_START, pulse_line
from tests.labs.comparing import (
    CHANNELS,
    SORT_CODES,
    TRIALS,
    TRUTH,
    assert_follows,
    assert_spikes,
    assert_trials,
    converted,
    noise,
    samples_of,
    series,
    write_analog,
    write_nev,
)
from tests.support.cameras import anipose, deeplabcut, write_video
from tests.support.containers import hdf5
from tests.support.other_recorders import PYCONTROL_HEAD, write_open_ephys, write_phy, write_spikeglx
from tests.support.table_day import opened

pytestmark = pytest.mark.slow

TIMES = np.arange(int(TRUTH.duration * 2000)) / 2000
FRAMES = 1 + np.arange(int((TRUTH.duration - 2) * 50)) / 50
PULSES = np.cumsum(np.random.default_rng(0).uniform(0.4, 0.9, 100)).round(3)
PULSES = PULSES[TRUTH.duration - 1 > PULSES]
ROWS = int(TRUTH.duration * 30000) + 300


def words_of(trials, **codes):
    pairs = ((getattr(trial, name), code) for trial in trials for name, code in codes.items())
    return [(time, code) for time, code in pairs if np.isfinite(time)]


def probe(units, pulses):
    """Two sites and a sync word, and the sample numbers of a unit on each site."""
    samples = np.zeros((ROWS, 3), np.int16)
    samples[:, :2] = np.resize(noise(30011, 2, units[0]) // 10, (len(samples), 2))
    samples[:, 2] = 64 * pulse_line(np.arange(ROWS) / 30000, pulses, 0.05)
    trains = [np.rint(TRUTH.spikes[unit] * 30000).astype(int) for unit in units]
    for site, train in enumerate(trains):
        samples[train, site] = -200
    return samples, trains


def assert_is_lfp(found, volts, step):
    expected = sosfiltfilt(butter(4, 250, fs=1000 * step, output="sos"), volts, axis=0)[::step]
    assert found.rate == pytest.approx(1000)
    assert_allclose(found.get_data_in_units(), expected, rtol=0, atol=1e-6 * np.abs(expected).max())


def test_miller_but_for_its_encoders(tmp_path):
    truth = simulate("isometric", units=4, trials=8)
    trials = list(truth.trials.itertuples())
    words = words_of(trials, start_time=0x17, go_cue_time=0x31, reward_time=0x20, stop_time=0x2F)
    words += [(trial.start_time + 0.01, 0x40 + trial.target_id - 1) for trial in trials]
    words += [(trials[1].start_time + 0.2, 0x52), (trials[2].start_time + 0.2, 0x60)]
    write_nev(tmp_path / "day.nev", [(time, code << 8) for time, code in words], truth.spikes)
    times = np.arange(int(truth.duration * 2000)) / 2000
    matrix = np.array([[0.1, 0, 0.3, -2, 0.1, 2], [0, 3, 0.1, -1, -0.2, -1]])
    gauges, emg = (
        truth.force.at(times) @ np.linalg.pinv(matrix).T,
        raw_emg(np.random.default_rng(0), truth.emg, times),
    )
    write_analog(
        tmp_path / "day.ns3",
        np.column_stack([gauges, 1000 * emg[:, 0], 3 * pulse_line(times, FRAMES[:500], 0.005)]),
        2000,
    )
    points = np.random.default_rng(0).uniform(0, 1, (500, 3))
    deeplabcut({"wrist": points}).to_csv(tmp_path / "camera.csv")
    (tmp_path / "problems.csv").write_text("from,to,problem\n7.5,8,Amplifier saturated\n", encoding="utf-8")
    recipe = f"""
    sources:
      cerebus: {{files: [day.nev, day.ns3]}}
      pose: {{files: camera.csv}}
    sync: {{pose: {{method: frames, reference: {{channel: ainp8}}}}}}
    arrays: {{M1: {{area: M1}}}}
    signals:
      force:
        kind: force
        channels: [ainp1, ainp2, ainp3, ainp4, ainp5, ainp6]
        scale: 1 N/V
        matrix: {{x: {matrix[0].tolist()}, y: {matrix[1].tolist()}}}
      emg: {{kind: emg, channels: {{ECR: ainp7}}, gain: 1000}}
    task:
      type: center-out
      control: force
      targets: {{ring: 8, distance: 6 N, radius: 1.2 N}}
      loads: {{kind: bump, force: 2 N, duration: 125 ms}}
    trials:
      mask: 0xFF00
      ignore: 0x6000
      columns:
        start_time: 0x1700
        stop_time: 0x2F00
        go_cue_time: 0x3100
        reward_time: 0x2000
        target_id: {{code: 0x4000, mask: 0xF000, value_mask: 0x0F00, add: 1}}
        load_on_time: {{code: 0x5000, mask: 0xF000}}
        load_direction: {{code: 0x5000, mask: 0xF000, value_mask: 0x0F00, unit: 45 deg}}
        outcome: {{map: {{0x2000: success}}, default: failed}}
    stimulation:
      {{events: digital_words, where: code == 24576, channels: 3, amplitude: 40 uA, pulse_width: 200 us}}
    invalid_times:
      file: problems.csv
      start: {{column: from, unit: s}}
      stop: {{column: to, unit: s}}
      reason: {{column: problem}}
    """
    done = converted(tmp_path, recipe)
    with opened(done) as nwb:
        assert_spikes(nwb.units, truth.spikes)
        assert_follows(series(nwb, "force"), truth.force.at, within=1e-3)
        assert_allclose(np.ravel(series(nwb, "emg").get_data_in_units()), emg[:, 0], atol=1e-7)
        found = nwb.trials.to_dataframe()
        assert_allclose(found[["target_x", "target_y"]], truth.trials[["target_x", "target_y"]], atol=1e-9)
        assert_allclose(
            found.loc[1, ["load_on_time", "load_direction"]].tolist(), [trials[1].start_time + 0.2, np.pi / 2]
        )
        assert_allclose(nwb.stimulus["stimulation"]["start_time"][:], trials[2].start_time + 0.2)
        assert_allclose(series(nwb, "wrist").data, points[:, :2])
        assert_allclose(series(nwb, "wrist").get_timestamps(), FRAMES[:500], atol=1e-3)
        assert nwb.invalid_times["reason"][0] == "Amplifier saturated"
    assert "targets" in check(done.path).passed


def test_riehle_and_brochier(tmp_path):
    trials = [trial for trial in TRIALS if trial.outcome == "success"]
    words = words_of(trials, start_time=0x10, stop_time=0x20)
    words += [(trial.start_time + 0.5, (0x45, 0x4A)[trial.Index % 2]) for trial in trials]
    words += [(trial.start_time + 1, (0x46, 0x49)[trial.Index // 2 % 2]) for trial in trials]
    write_nev(tmp_path / "day-02.nev", [(time, 0xFF00 + code) for time, code in words])
    touches = np.array([trial.start_time + 1.4 for trial in trials])

    def pressed(times):
        return np.clip(1 - np.abs(times[:, None] - touches - 0.25) / 0.5, 0, 1).max(axis=1)

    write_analog(tmp_path / "day-02.ns3", np.outer(pressed(TIMES), [4, 2, 1]), 2000)
    inputs = blackrock.electrodes(range(1, 4))
    blackrock.write_nsx(tmp_path / "day.ns2", [(0, noise(9000, 3))], inputs, rate=1000, started=SESSION_START)
    recipe = """
    sources:
      cerebus: {files: [day-02.nev, day-02.ns3]}
      lfp: {files: day.ns2}
    clock: cerebus
    sync: {lfp: {method: offset, offset: -3.6 ms}}      # The delay of the recorder's filter.
    arrays: {M1: {source: cerebus, area: M1}}
    signals:
      grip_force: {kind: force, channels: [ainp1], scale: 2 N/V}
      load_force: {kind: force, channels: [ainp2], scale: 1 N/V}
      displacement: {kind: other, channels: [ainp3], scale: 15 mm/V}
    events: {touch: {signal: grip_force, channel: ainp1, threshold: 4 N}}
    task:
      grips: [precision, side]
      objects: [{name: heavy, mass: 200 g}, {name: light, mass: 100 g}]
    trials:
      mask: 0xFF
      columns:
        start_time: 0x10
        stop_time: 0x20
        grip: {map: {0x45: precision, 0x4A: side}}
        grasp_object: {map: {0x46: heavy, 0x49: light}}
        touch_time: {events: touch}
    bad_channels: [{source: cerebus, channels: 2, reason: rejected}, {source: lfp, channels: 2}]
    """
    done = converted(tmp_path, recipe)
    with opened(done) as nwb:
        assert_spikes(nwb.units, TRUTH.spikes)
        assert list(nwb.units["sort_code"].data) == SORT_CODES
        assert_follows(series(nwb, "grip_force"), lambda times: 8 * pressed(times), within=1e-3)
        assert_follows(series(nwb, "displacement"), lambda times: 0.015 * pressed(times), within=1e-5)
        assert_allclose(nwb.trials["touch_time"].data, touches, atol=1e-4, rtol=0)
        assert list(nwb.trials["grip"][:2]) == ["precision", "side"]
        assert list(nwb.trials["grasp_object"][1:3]) == ["heavy", "light"]
        assert series(nwb, "ns2").starting_time == pytest.approx(-0.0036)
        assert list(series(nwb, "ns2").electrodes.to_dataframe()["bad_channel"]) == [False, True, False]
    with open_session(done.path) as session:
        assert list(session.units["channel_id"]) == [1, 1, 3]


def test_turner_on_a_tdt_with_plexon_sorts(tmp_path):
    rate = 24414.0625
    ticks = [np.rint(times * rate) for times in TRUTH.spikes]
    every = np.concatenate(ticks)
    order, channels = np.argsort(every), np.repeat(CHANNELS, [*map(len, ticks)])
    shapes = np.tile(-1e-4 * np.hanning(30), (len(every), 1)).astype("f4")
    starts, lfp = TRUTH.trials["start_time"].to_numpy(), 1e-6 * noise(2560, 3).astype("f4")
    stores = [Snips("eNeu", every[order] / rate, channels[order], 0, shapes, rate), Strobes("Tria", starts)]
    write_tdt(tmp_path / "block", [*stores, StreamStore("LFPs", lfp)], started=SESSION_START)
    units = [
        PlxUnit(channel, code, np.rint(own / rate * 40000).astype(int))
        for channel, code, own in zip(CHANNELS, SORT_CODES, ticks, strict=True)
    ]
    write_plx(tmp_path / "sorted.plx", units=units)
    recipe = """
    sources:
      tdt: {files: block/*.tsq}
      sorted: {files: sorted.plx, sorts: tdt}
    arrays: {probe: {kind: other, area: M1}}
    units: {channels: 3, columns: {cell_type: corticostriatal}}
    trials: {events: Tria, columns: {start_time: {events: Tria}}}
    """
    with opened(converted(tmp_path, recipe)) as nwb:
        assert_spikes(nwb.units, TRUTH.spikes, within=1 / rate)
        assert list(nwb.units["cell_type"][:]) == ["", "", "", "corticostriatal"]
        assert_trials(nwb, "start_time", within=1e-5)


def test_beneuro(tmp_path):
    for number, units in enumerate([(0, 1), (2, 3)]):  # The second probe's counter is 10 ms ahead.
        samples, trains = probe(units, PULSES)
        write_spikeglx(tmp_path / f"day_g0_imec{number}", f"imec{number}.ap", samples, 300 * number)
        write_phy(tmp_path / f"sorted_imec{number}", trains, 3, columns=[0, 1])
    log = words_of(TRIALS, start_time=1, go_cue_time=2, reward_time=3, stop_time=4)
    log += [(time, 5) for time in PULSES] + [(time, 6) for time in FRAMES]
    lines = "".join(f"D {1000 * (time + 4):.0f} {id_}\n" for time, id_ in sorted(log))
    (tmp_path / "log.txt").write_text(PYCONTROL_HEAD + lines, encoding="utf-8")
    wrist = np.column_stack([1000 * TRUTH.hand.at(FRAMES), 0 * FRAMES, 0 * FRAMES + 0.9])
    anipose({"wrist": wrist}).to_csv(tmp_path / "pose3d.csv", index=False)
    for camera in "front", "side":
        write_video(tmp_path / f"{camera}.avi", len(FRAMES), 50)
    recipe = """
    sources:
      m1: {files: day_g0_imec0}
      striatum: {files: day_g0_imec1}
      m1_sorted: {files: sorted_imec0, sorts: m1}
      striatum_sorted: {files: sorted_imec1, sorts: striatum}
      pycontrol: {files: log.txt}
      front: {files: front.avi}
      side: {files: side.avi}
      pose: {files: pose3d.csv, unit: mm}
    clock: m1
    sync:
      striatum: {method: pulses, reference: {channel: SY0}, source: {channel: SY0}}
      pycontrol: {method: pulses, reference: {channel: SY0}, source: {code: rsync}}
      front: {method: frames, to: pycontrol, reference: {code: frame}}
      side: {method: frames, to: front}
      pose: {method: frames, to: front}
    arrays:
      M1: {kind: other, source: m1, area: M1}
      Str: {kind: other, source: striatum, area: striatum}
    signals: {hand: {kind: hand, source: pose, marker: wrist}}
    task: {description: Reaching for water.}
    trials:
      source: pycontrol
      ignore: [rsync, frame]
      columns: {start_time: trial, stop_time: intertrial, go_cue_time: cue, reward_time: reward}
    """
    done = converted(tmp_path, recipe)
    with opened(done) as nwb:
        assert_spikes(nwb.units, TRUTH.spikes, within=1e-6)
        assert_trials(nwb, "start_time", "go_cue_time", "reward_time", within=1e-4)
        assert_allclose(series(nwb, "hand").data[:, :2], TRUTH.hand.at(FRAMES))
        for name in "hand", "wrist", "front", "side":
            found = series(nwb, name)
            assert_allclose(
                found.starting_time + np.arange(len(FRAMES)) / found.rate, FRAMES, atol=1e-4, rtol=0
            )
    with open_session(done.path) as session:
        assert list(session.units["area"]) == ["M1", "M1", "striatum", "striatum"]


def test_michaels(tmp_path):
    samples, trains = probe((0, 1), pulses=TRUTH.trials["start_time"].to_numpy())
    write_spikeglx(tmp_path / "day_g0", "imec0.ap", samples, 0)
    write_phy(tmp_path / "kilosort", trains, 3, columns=[0, 1])
    arm = ExamArm(lengths=(0.14, 0.2))
    exam = [
        ExamTrial(
            trial.start_time - 2,
            arm.link_angles(TRUTH.hand.at(samples_of(trial))),
            [("GO", trial.go_cue_time - trial.start_time)] * (trial.outcome != "aborted"),
        )
        for trial in TRIALS
    ]
    write_kinarm(tmp_path / "day.kinarm", exam, started=SESSION_START, arm=arm)
    recipe = """
    sources:
      probe: {files: day_g0}
      sorted: {files: kilosort, sorts: probe}
      kinarm: {files: day.kinarm}
    sync: {kinarm: {method: trial_starts, reference: {channel: SY0}}}
    arrays: {probe: {kind: other, area: M1}}
    electrodes:
    - columns: {ap: 12 mm, ml: 15.5 mm}
    - {channels: 1, columns: {area: white matter}}
    trials: {source: kinarm, columns: {go_cue_time: GO}}
    derived: {lfp: {}}
    """
    done = converted(tmp_path, recipe)
    with opened(done) as nwb:
        assert_spikes(nwb.units, TRUTH.spikes[:2])
        assert_follows(series(nwb, "right_hand"), TRUTH.hand.at, within=2e-5)
        assert_trials(nwb, "start_time", "go_cue_time", within=1e-4)
        assert_allclose(nwb.electrodes["ml"].data, 0.0155)
        (raw,) = (each for each in nwb.acquisition.values() if hasattr(each, "electrodes"))
        assert_is_lfp(series(nwb, f"{raw.name}_lfp"), raw.get_data_in_units(), 30)
    with open_session(done.path) as session:
        assert sorted(session.units["area"]) == ["M1", "white matter"]


def test_orsborn(tmp_path):
    truth, half = simulate("brain-control", units=4, trials=8), 570000
    for number, first in enumerate([0, half + 60000], 1):
        numbers = first + np.arange(half)
        streams = {name: (["CH1", "CH2"], numbers, numbers / 30000) for name in ("ProbeA", "ProbeB")}
        write_open_ephys(tmp_path / "ephys" / "experiment1" / f"recording{number}", streams)
    kept = np.concatenate([np.arange(half), half + 60000 + np.arange(half)])
    trains = [np.intersect1d(np.rint(times * 30000), kept) for times in truth.spikes[:2]]
    write_phy(
        tmp_path / "ProbeA_sorted", [np.searchsorted(kept, train) for train in trains], 2, columns=[0, 1]
    )
    (tmp_path / "Headstages.bin").write_bytes(bytes(8) + noise(25000, 4).tobytes())
    times = np.arange(int(truth.duration * 120)) / 120
    task = np.zeros(len(times), [("t", float), ("cursor", float, 2), ("eye", float, 2)])
    task["t"], task["cursor"], task["eye"] = times, 100 * truth.cursor.at(times), np.outer(times, [1, -1])
    trials = truth.trials[["start_time", "stop_time", "go_cue_time", "target_id"]].to_records(index=False)
    laser = np.array(
        [(5.0, 0.02, 8.0), (6.5, 0.04, 16.0)], [(name, float) for name in ("t", "width", "power")]
    )
    hdf5(tmp_path / "task.hdf", {"task": task, "trials": trials, "laser": laser})
    hand = pd.DataFrame(truth.hand.at(times), columns=["X", "Y"]).assign(Time=times - 1.5)
    hand.to_csv(tmp_path / "optitrack.csv", index=False)
    write_video(tmp_path / "monkey.mp4", 60)
    recipe = """
    sources:
      probes: {files: ephys}
      sorted: {files: ProbeA_sorted, sorts: probes}
      ecube:
        files: Headstages.bin
        format: table
        binary: {type: int16, columns: 4, header_bytes: 8}
        rate: 25 kHz
        signals: {ecog: {kind: neural, columns: 1-4, unit: 0.195 uV, channels: 1-4}}
      bmi3d:
        files: task.hdf
        format: table
        time: task.t
        time_unit: s
        signals:
          cursor: {columns: task.cursor, unit: cm}
          eye: {kind: eye, columns: task.eye, unit: deg}
        trials:
          start_time: trials.start_time
          stop_time: trials.stop_time
          go_cue_time: trials.go_cue_time
          target_id: trials.target_id
        tables: {laser: {t: laser.t, width: laser.width, power: laser.power}}
      optitrack:
        {files: optitrack.csv, format: table, time: Time, time_unit: s,
         signals: {hand: {columns: [X, Y], unit: m}}}
      video: {files: monkey.mp4}
    clock: probes
    sync:
      ecube: {method: offset, offset: 0 s}
      bmi3d: {method: offset, offset: 0 s}
      optitrack: {method: offset, offset: 1.5 s}
      video: {method: offset, offset: 2 s}
    arrays:
      probes: {kind: other, source: probes, area: M1}
      ecog: {kind: other, source: ecube, area: PMd}
    task:
      type: center-out
      control: decoder
      origin: [2 cm, 24 cm]
      targets: {ring: 8, distance: 6 cm, radius: 1.2 cm}
    stimulation:
      kind: optical
      table: laser
      start: {column: t, unit: s}
      duration: {column: width, unit: s}
      power: {column: power, unit: mW}
      source: ecube
      channels: 2
    bad_channels: {source: ecube, channels: 4}
    invalid_times: {start: 1 s, stop: 2 s}
    derived: {lfp: {}}
    """
    with opened(done := converted(tmp_path, recipe)) as nwb:
        assert_spikes(nwb.units, [train / 30000 for train in trains])
        assert_array_equal(series(nwb, "ecog").data, noise(25000, 4))
        assert list(series(nwb, "ecog").electrodes.to_dataframe()["bad_channel"]) == [False] * 3 + [True]
        assert_is_lfp(series(nwb, "ecog_lfp"), 0.195e-6 * noise(25000, 4), 25)
        assert len(nwb.processing["ecephys"]["LFP"].electrical_series) == 1 + 2 * 2  # Probes by recordings.
        assert_follows(series(nwb, "hand"), truth.hand.at)
        assert_follows(series(nwb, "eye"), lambda at: np.radians(np.outer(at, [1, -1])))
        assert_allclose(nwb.stimulus["stimulation"]["power"][:], [0.008, 0.016])
        assert_allclose(nwb.stimulus["stimulation"]["stop_time"][:], [5.02, 6.54])
    with open_session(done.path) as session:
        valid = session.position.time > 2
        assert_allclose(session.position.values[valid], truth.cursor.at(session.position.time[valid]))
