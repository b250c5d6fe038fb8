"""Invalid times, bad channels, a lab's own columns, stimulation and the eye."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import nwb_motorcode
from nwb_motorcode import InputError, analyze, open_session
from tests.support.table_day import convert, faults, opened, signal_table, spike_table, true_day, write_day

CHANNELS = true_day().units["channel_id"].tolist()


def test_invalid_times_are_typed_or_read_from_a_table_on_its_own_clock(tmp_path):
    truth = true_day()
    hand = signal_table(truth.hand).eval("t = t - 2")
    problems = {"from": [10000, 500], "length": [250, 100], "why": ["=cable", "cough"]}
    recipe = """
    sync: {rig: {offset: 2 s}}
    invalid_times:
    - {start: 3 s, stop: 4 s, reason: chewing}
    - file: problems.csv
      start: {column: from, unit: ms}
      duration: {column: length, unit: ms}
      reason: {column: why}
      clock: rig
    - {table: trials, where: "start_time == %s", start: {column: start_time}, stop: {column: stop_time}}
    """
    done = convert(write_day(tmp_path, hand=hand, problems=problems), recipe % truth.trials["start_time"][9])
    with opened(done) as nwb:
        found = nwb.invalid_times.to_dataframe()
    ninth = truth.trials.loc[9, ["start_time", "stop_time"]].tolist()
    assert_allclose(found[["start_time", "stop_time"]], [[2.5, 2.6], [3, 4], [12, 12.25], ninth])
    assert list(found["reason"]) == ["cough", "chewing", "=cable", ""]
    assert faults(done) == {}


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("{start: 4 s, stop: 3 s}", "not after the `start`"),
        ("{start: 3, stop: 4}", "needs a unit"),
        ("{start: 3 s}", "`stop` or a `duration`"),
        ("{file: trials.csv, start: {column: begin, unit: s}, duration: 1 s}", "begin"),
        ("{start: 3 s, stop: 4 s, clock: rigg}", "Did you mean `rig`"),
    ],
)
def test_a_period_that_makes_no_sense_is_refused(tmp_path, entry, message):
    with pytest.raises(InputError, match=message):
        convert(write_day(tmp_path), f"invalid_times: [{entry}]")


def test_a_period_in_the_wrong_unit_is_pointed_out(tmp_path):
    notes = convert(write_day(tmp_path), "invalid_times: {start: 3000 s, stop: 4000 s}").notes
    assert any("lie outside the session" in note for note in notes)


def test_what_lies_in_invalid_times_changes_no_result(tmp_path):
    truth = true_day()
    start = truth.trials.query("outcome == 'success'")["go_cue_time"].iloc[3] + 0.2
    hand, spikes = signal_table(truth.hand), spike_table(truth)
    hand.loc[hand["t"].between(start + 0.01, start + 0.29), "x"] += 0.5
    burst = pd.DataFrame(
        {"t": np.linspace(start + 0.01, start + 0.29, 200), "channel": CHANNELS[0], "unit": 1}
    )
    write_day(tmp_path / "clean")
    write_day(tmp_path / "spoilt", hand=hand, spikes=pd.concat([spikes, burst]).sort_values("t"))

    def tuning(name, marked):
        recipe = "derived: {kinematics: {}}\ntrials: {movement: {}}\n"
        done = convert(
            tmp_path / name, recipe + f"invalid_times: {{start: {start} s, duration: 0.3 s}}" * marked
        )
        return analyze("tuning", done.path, resamples=100, store=False)[0].table

    clean = tuning("clean", True)
    pd.testing.assert_frame_equal(tuning("spoilt", True), clean)
    assert not tuning("spoilt", False).equals(clean)


def test_units_on_bad_channels_stay_in_the_file_and_out_of_analyses(tmp_path):
    recipe = f"bad_channels: [{CHANNELS[0]}, {{channels: {CHANNELS[-1]}, reason: broken wire}}]"
    done = convert(write_day(tmp_path), recipe)
    with opened(done) as nwb:
        electrodes = nwb.electrodes.to_dataframe().query("bad_channel").set_index("channel_id")
        assert len(nwb.units) == len(CHANNELS)
    assert dict(electrodes["bad_channel_reason"]) == {CHANNELS[0]: "", CHANNELS[-1]: "broken wire"}
    with open_session(done.path) as session:
        assert set(session.units["channel_id"]) == set(CHANNELS) - {CHANNELS[0], CHANNELS[-1]}
        assert any("bad" in note for note in session.notes)
    with open_session(done.path, bad_channels="keep") as session:
        assert list(session.units["channel_id"]) == CHANNELS
    nwb_motorcode.report(done.path, tmp_path / "day.html")
    assert "broken wire" in (tmp_path / "day.html").read_text(encoding="utf-8")


def test_a_bad_channel_that_was_not_recorded_is_refused(tmp_path):
    with pytest.raises(InputError, match="has no channel 555"):
        convert(write_day(tmp_path), "bad_channels: [555]")


def test_own_columns_follow_channels_and_not_the_order_of_rows(tmp_path):
    channels = sorted(set(CHANNELS), reverse=True)
    depths = {"electrode": channels, "depth": [100.0 * channel for channel in channels]}
    recipe = f"""
    electrodes:
    - file: depths.csv
      channels: {{column: electrode}}
      columns: {{depth: {{column: depth, unit: um, description: Below the dura.}}}}
    - columns: {{chamber: left}}
    units:
    - channels: {CHANNELS[2]}
      sort_code: {true_day().units["sort_code"][2]}
      columns: {{cell_type: PTN, latency: 1.2 ms}}
    """
    done = convert(write_day(tmp_path, depths=depths), recipe)
    with opened(done) as nwb:
        electrodes, units = nwb.electrodes.to_dataframe(), nwb.units.to_dataframe()
        assert "meters" in nwb.electrodes["depth"].description
    assert_allclose(electrodes["depth"], 1e-4 * electrodes["channel_id"])
    assert set(electrodes["chamber"]) == {"left"}
    assert list(units["cell_type"]) == ["", "", "PTN", "", "", ""]
    assert_allclose(units["latency"], [np.nan, np.nan, 0.0012, np.nan, np.nan, np.nan])
    with open_session(done.path, units="cell_type == 'PTN'") as session:
        assert list(session.units.index) == [2]
    assert faults(done) == {}


def test_a_train_of_stimulation_ends_with_its_last_pulse(tmp_path):
    recipe = f"""
    stimulation:
    - table: trials
      where: target_id == 1
      start: {{column: go_cue_time}}
      channels: [{CHANNELS[0]}, 90]
      amplitude: 20 uA
      pulse_width: 200 us
      interphase: 50 us
      waveform: biphasic
      polarity: cathodic
      frequency: 200 Hz
      pulses: 11
    - {{kind: optical, start: 1 s, duration: 100 ms, power: 10 mW, wavelength: 473 nm, site: PMd}}
    """
    done = convert(write_day(tmp_path), recipe)
    with opened(done) as nwb:
        table = nwb.stimulus["stimulation"]
        light, *_ = table.to_dataframe(exclude={"electrodes"}).itertuples()
        trains = table.to_dataframe(exclude={"electrodes"})[1:]
        assert list(table["electrodes"][1]["channel_id"]) == [CHANNELS[0], 90]
    assert_allclose(trains["start_time"], true_day().trials.query("target_id == 1")["go_cue_time"].dropna())
    assert_allclose(trains["stop_time"] - trains["start_time"], 0.05 + 450e-6)
    assert_allclose(trains["amplitude"], 2e-5)
    assert (light.kind, light.site) == ("optical", "PMd")
    assert_allclose([light.power, light.wavelength], [0.01, 473e-9])
    assert faults(done) == {}


def test_the_pulses_of_a_real_ripple_file_become_stimulation(tmp_path, real_files):
    (nev,) = (real_files / "ripple").rglob("*.nev")
    recipe = f"""
    sources: {{ripple: {{files: "{nev.as_posix()}"}}}}
    stimulation: {{events: stimulation, channels: {{column: channel}}, pulse_width: 200 us}}
    """
    with opened(convert(tmp_path, recipe, extends=None)) as nwb:
        table, events = nwb.stimulus["stimulation"], nwb.events["stimulation"].to_dataframe()
        channels = nwb.electrodes["channel_id"].data[:][table["electrodes"].target.data[:]]
        assert len(table) == 320
        assert sorted(zip(table["start_time"].data[:], channels, strict=True)) == sorted(
            zip(events["timestamp"], events["channel"], strict=True)
        )


def test_the_eye_is_stored_as_eye_tracking_and_never_taken_for_the_hand(tmp_path):
    hand = signal_table(true_day().hand).assign(ex=10.0, ey=-5.0)
    recipe = "sources: {rig: {signals: {gaze: {kind: eye, columns: [ex, ey], unit: deg}}}}"
    done = convert(write_day(tmp_path, hand=hand), recipe)
    with opened(done) as nwb:
        gaze = nwb.processing["behavior"]["EyeTracking"]["gaze"]
        assert gaze.unit == "radians"
        assert_allclose(gaze.data[0], np.radians([10, -5]))
    with open_session(done.path) as session:
        assert_allclose(session.position.values, hand[["x", "y"]])
    assert faults(done) == {}
