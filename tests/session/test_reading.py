import h5py
import numpy as np
import pytest
from ndx_binned_spikes import BinnedAlignedSpikes, BinnedSpikes
from numpy.testing import assert_allclose, assert_array_equal
from pynwb.behavior import BehavioralTimeSeries, Position

from nwb_motorcode import InputError, open_session
from tests.support import published_layouts as truth


@pytest.fixture
def read(tmp_path):
    """Saves a file, and returns one part of its session with the notes."""

    def part(nwbfile, name, **selection):
        path = tmp_path / "day.nwb"
        if nwbfile is not None:
            truth.save(nwbfile, path)
        with open_session(path, **selection) as session:
            return getattr(session, name), " ".join(session.notes)

    return part


def with_series(*series):
    nwbfile = truth.new_file()
    for each in series:
        truth.module(nwbfile).add(each)
    return nwbfile


def test_offset_is_added_after_conversion_and_before_the_unit(read):
    stored = np.array([[100, -200], [300, 0]], np.int16)
    hand = truth.spatial(
        "hand", stored, "centimeters", conversion=0.01, offset=5.0, rate=10.0, starting_time=2.0
    )
    position, _ = read(with_series(hand), "position")
    assert_allclose(position.values, [[0.06, 0.03], [0.08, 0.05]])
    assert_allclose(position.time, [2.0, 2.1])


def test_two_hands_are_refused_until_one_is_chosen(read):
    hands = [truth.spatial("left_hand", -truth.POSITION), truth.spatial("right_hand", truth.POSITION)]
    with pytest.raises(InputError, match=r"left_hand, .*right_hand"):
        read(with_series(*hands), "position")
    assert_allclose(read(None, "position", position="left_hand:y")[0].values, -truth.POSITION[:, 1:])
    with pytest.raises(InputError, match="Did you mean `left_hand`"):
        read(None, "position", position="lefthand")


def test_the_velocity_of_something_else_is_not_taken_for_the_hands(read):
    nwbfile = with_series(
        truth.spatial("hand", truth.POSITION), truth.series("cursor_vel", -truth.VELOCITY, "m/s")
    )
    assert_allclose(read(nwbfile, "velocity")[0].values, truth.VELOCITY, atol=1e-3)


def test_series_with_general_names_are_known_by_their_containers(read):
    nwbfile = with_series(
        Position(truth.spatial("SpatialSeries", -truth.POSITION), name="EyePosition"),
        Position(truth.spatial("position", truth.POSITION), name="Hand"),
        BehavioralTimeSeries(truth.series("velocity", -truth.VELOCITY, "m/s"), name="Cursor"),
    )
    assert_allclose(read(nwbfile, "velocity")[0].values, truth.VELOCITY, atol=1e-3)


def test_uneven_sampling_is_told_from_a_gap(read):
    time = np.cumsum(np.tile([0.002, 0.002, 0.008], 40))
    time[60:] += 0.1
    position, notes = read(
        with_series(truth.spatial("hand", np.zeros((120, 2)), timestamps=time)), "position"
    )
    assert position.segments() == [slice(0, 60), slice(60, 120)]
    assert "unevenly" in notes


def test_millimeters_labelled_as_meters_draw_a_warning(read):
    assert (
        "more than any arm" in read(with_series(truth.spatial("hand", 1000 * truth.POSITION)), "position")[1]
    )


def test_a_clock_that_restarts_is_refused_for_series_trials_and_spikes(read):
    nwbfile = with_series(truth.spatial("hand", truth.POSITION, timestamps=truth.TIME % 32))
    truth.add_trials(nwbfile, start_time=truth.STARTS % 32, stop_time=truth.STOPS % 32)
    truth.add_units(nwbfile, [times % 32 for times in truth.SPIKES], per_trial=True)
    for part in ("position", "trials", "activity"):
        with pytest.raises(InputError, match="clock jumps back"):
            read(nwbfile if part == "position" else None, part)


def test_spikes_are_sorted_and_kept_to_their_observed_time(read):
    nwbfile = truth.new_file()
    truth.add_units(
        nwbfile, [[2.5, 0.5, 1.0, 7.0], []], obs_intervals=[[[2, 3.0], [0, 1.0], [1, 1.5]], [[0, 9.0]]]
    )
    spikes, notes = read(nwbfile, "activity")
    assert [times.tolist() for times in spikes.times] == [[0.5, 1.0, 2.5], []]
    assert spikes.observed[0].tolist() == [[0, 1.5], [2, 3]]
    assert "out of order" in notes
    assert "Left out 1 spikes" in notes


def test_trials_after_the_last_spike_of_any_unit_are_unobserved(read):
    nwbfile = truth.new_file()
    truth.add_units(nwbfile, [[0.3, 2.2], [4.5]])
    truth.add_trials(nwbfile)
    assert read(nwbfile, "activity", units=[0])[0].observed[0].tolist() == [[0, 5.5]]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("columns", "complaint", "fix"),
    [
        (
            {"gocue_time": truth.GO, "go_time": truth.ONSET},
            "several trial columns",
            {"columns": {"go_cue_time": "gocue_time"}},
        ),
        (
            {"go_cue_time": truth.GO - truth.STARTS, "cue": truth.GO},
            "not seconds on",
            {"columns.go_cue_time": "cue"},
        ),
        (
            {"go_cue_time": truth.GO, "target_dir": np.arange(32) % 8},
            "in doubt",
            {"columns.target_direction": "none"},
        ),
        ({"go_cue_time": truth.GO, "result": [0] * 32}, "they are 32 0", {"outcome": "0"}),
    ],
)
def test_doubtful_trial_columns_are_refused_until_the_user_decides(read, columns, complaint, fix):
    with pytest.raises(InputError, match=complaint):
        read(truth.plain(**columns), "trials")
    assert_allclose(read(None, "trials", **fix)[0]["go_cue_time"], truth.GO)


def test_failed_trials_are_kept_only_when_asked_for(read):
    nwbfile = truth.plain(outcome=np.where(truth.SUCCEEDED, "success", "timeout").tolist())
    assert "left out 1 timeout" in read(nwbfile, "trials")[1]
    assert len(read(None, "trials", outcome="all")[0]) == 32
    assert read(None, "trials", trials="outcome != 'success'")[0].index.tolist() == [5]
    assert read(None, "trials", trials="4-6,9")[0].index.tolist() == [4, 6, 9]
    with pytest.raises(InputError, match="no trial_id 99"):
        read(None, "trials", trials=[1, 99])


def test_an_unknown_outcome_is_no_success_where_successes_were_recorded(read):
    nwbfile = truth.plain(result=np.where(truth.SUCCEEDED, "R", "").tolist(), label=["a, b", "a,b"] * 16)
    assert "left out 1 unknown" in read(nwbfile, "trials")[1]
    assert read(None, "trials", trials="label == 'a, b'")[0].index.tolist() == list(range(0, 32, 2))


def test_target_positions_that_cannot_be_meters_lose_their_standard_name(read):
    trials, _ = read(
        truth.plain(target_x=100 * truth.TARGETS[:, 0], target_y=100 * truth.TARGETS[:, 1]), "trials"
    )
    assert "target_x" not in trials
    assert_allclose(trials["target_direction"], truth.DIRECTIONS, atol=1e-9)


def test_binned_spikes_have_a_row_per_bin(read):
    counts = np.arange(12).reshape(3, 4)
    binned, _ = read(
        with_series(BinnedSpikes(bin_width_in_ms=50.0, start_time_in_ms=1000.0, data=counts)),
        "activity",
        units="2",
    )
    assert_allclose([binned.width, *binned.starts], [0.05, 1.0, 1.05, 1.1, 1.15])
    assert binned.counts.tolist() == [[8], [9], [10], [11]]


def test_spikes_binned_around_events_are_placed_on_the_session_clock(read):
    aligned = BinnedAlignedSpikes(
        bin_width_in_ms=100.0,
        event_to_bin_offset_in_ms=-100.0,
        data=np.arange(4).reshape(1, 2, 2),
        event_timestamps=np.array([1.0, 5.0]),
    )
    binned, _ = read(with_series(aligned), "activity")
    assert_allclose(binned.starts, [0.9, 1.0, 4.9, 5.0])
    assert_array_equal(binned.counts[:, 0], [0, 1, 2, 3])


@pytest.mark.parametrize("offset", [0.0, 10.0])
def test_raw_emg_becomes_an_envelope(read, offset):
    noise = np.random.default_rng(0).normal(size=(8000, 2)) * np.repeat([0.1, 1.0], 4000)[:, None]
    emg, notes = read(with_series(truth.series("EMG", noise + offset, "mV", rate=2000.0)), "emg")
    # The mean of rectified Gaussian noise is sqrt(2 / pi) SD, and the band keeps 90% of its power.
    assert_allclose([emg.values[500:3500].mean(), emg.values[4500:].mean()], [7.5e-5, 7.5e-4], rtol=0.08)
    assert "rectified" in notes


def test_voltages_and_snippets_stay_on_disk(tmp_path, monkeypatch):
    path = truth.save(truth.with_voltages(truth.perich_center_out()), tmp_path / "day.nwb")
    touched, original = set(), h5py.Dataset.__getitem__
    monkeypatch.setattr(
        h5py.Dataset, "__getitem__", lambda self, *a, **k: touched.add(self.name) or original(self, *a, **k)
    )
    with open_session(path) as session:
        assert all(
            part is not None for part in (session.units, session.trials, session.activity, session.velocity)
        )
    assert "/units/spike_times" in touched
    assert not [name for name in touched if "waveforms" in name or name.startswith("/acquisition")]


def test_damaged_files_are_refused_in_a_sentence(tmp_path, read):
    whole = truth.save(truth.plain(), tmp_path / "day.nwb").read_bytes()
    for content, complaint in [
        (b"", "not an NWB file"),
        (b"text", "not an NWB file"),
        (whole[:9000], "cut short"),
    ]:
        (tmp_path / "bad.nwb").write_bytes(content)
        with pytest.raises(InputError, match=complaint):
            open_session(tmp_path / "bad.nwb")
    with h5py.File(tmp_path / "day.nwb", "r+") as file:
        del file["units/spike_times"]
        file.create_dataset("units/spike_times", (2**40,), float, chunks=(1024,))
    with pytest.raises(InputError, match="never written"):
        read(None, "activity")
