import io
import tracemalloc

import numpy as np
import pytest
from pynwb import NWBHDF5IO, TimeSeries
from scipy import signal

from nwb_motorcode import (
    ArraySession,
    FormatError,
    MissingDataError,
    SettingError,
    analyze,
    convert,
    open_session,
    read_result,
)
from nwb_motorcode.analysis.figures import draw
from nwb_motorcode.analysis.lfp_spectrum import spectra
from nwb_motorcode.core.sampled import Sampled
from nwb_motorcode.session import voltages
from tests.support.published_layouts import add_trials, new_file, save
from tests.support.reaching import run
from tests.support.voltage_files import add_voltages, with_arrays

STARTS = 1.0 + 3 * np.arange(6)
TRIALS = {"start_time": STARTS, "stop_time": STARTS + 2.5, "go_cue_time": STARTS + 1}


def noise(rows=20_000, columns=8):
    return np.random.default_rng().integers(-400, 400, (rows, columns), dtype=np.int16)


def in_memory(volts, rate=1000.0, time=None, **others):
    time = np.arange(len(volts)) / rate if time is None else time
    return ArraySession(lfp=Sampled(time, volts, tuple("abcdefgh"[: volts.shape[1]]), "volts"), **others)


def of_file(nwbfile, folder, **settings):
    path = nwbfile if not hasattr(nwbfile, "acquisition") else save(nwbfile, folder / "day.nwb")
    return analyze("lfp-spectrum", path, store=False, **settings)[0]


def welch(*pieces, rate=1000.0, top=200):
    """SciPy's, over all frames of some unbroken pieces."""
    frames = [
        signal.spectrogram(each.T.astype(float), rate, "hann", round(rate), round(rate) // 2)[2]
        for each in pieces
    ]
    return np.concatenate(frames, axis=-1).mean(axis=-1)[:, : top + 1]


def assert_same(found, expected, rtol=1e-9):
    np.testing.assert_allclose(found, expected, rtol=rtol, atol=0)


@pytest.mark.parametrize(("rate", "frame", "overlap"), [(1000, 1, 0.5), (1017.25, 0.5, 0.75), (250, 1, 0)])
def test_the_spectrum_equals_scipys_welch_whatever_the_block_size(rate, frame, overlap, monkeypatch):
    volts, length = 1e-6 * noise(9000, 3) + 0.01, round(frame * rate)
    frequencies, expected = signal.welch(volts.T, rate, nperseg=length, noverlap=int(overlap * length))
    for block in (1, 5000, 2**20):
        monkeypatch.setattr(spectra, "_BLOCK_VALUES", block)
        settings = {"spectrum_frame": frame, "overlap": overlap, "max_frequency": 1000}
        found = run("lfp-spectrum", in_memory(volts, rate), **settings).arrays["spectrum"]
        assert_same(found, expected, 1e-6)
        assert_same(found.frequency, frequencies)


def test_the_spectrogram_is_the_mean_of_scipys_over_the_trials(monkeypatch):
    monkeypatch.setattr(spectra, "_BLOCK_VALUES", 9000)
    volts = 1e-6 * noise(columns=2)
    found = run("lfp-spectrum", in_memory(volts, trials=TRIALS)).arrays["spectrogram"]
    cuts = np.array([volts[first : first + 2000].T for first in (1000 * STARTS).astype(int) + 250])
    frequencies, times, each = signal.spectrogram(cuts, 1000, "hann", 250, 225)
    assert_same(found.transpose("channel", "frequency", "time"), each.mean(axis=0)[:, :51], 1e-6)
    assert_same(found.frequency, frequencies[:51])
    np.testing.assert_allclose(found.time, times - 0.75, atol=1e-9)


def test_a_rhythm_has_its_true_power_frequency_and_fall_at_the_event():
    time, sizes = np.arange(20_000) / 1000, np.array([20e-6, 40e-6, 0])
    rhythm = np.sin(2 * np.pi * 20 * time)[:, None] * sizes
    table = run("lfp-spectrum", in_memory(rhythm + 0.1)).table
    assert_same(table.band_power, sizes**2 / 2, 1e-6)
    np.testing.assert_array_equal(table.peak_frequency, [20, 20, np.nan])
    assert list(table.reason) == ["", "", "the channel is flat"]
    rhythm[(time - 2) % 3 < 1.5] /= 10
    table = run("lfp-spectrum", in_memory(rhythm, trials=TRIALS)).table
    assert_same(table.band_change, [-20, -20, np.nan], 1e-6)


def test_a_spectrum_that_only_falls_has_no_peak():
    volts = np.zeros((1000, 1))
    volts[:, 0] = 1e-4 * 0.97 ** np.abs(np.arange(1000) - 500)
    assert run("lfp-spectrum", in_memory(volts)).table.peak_frequency.isna().all()


@pytest.mark.parametrize("overlap", [0.5, 0.9])
def test_white_noise_seldom_has_a_peak(overlap):
    time, labels = np.arange(2000) / 100, tuple(map(str, range(300)))
    session = ArraySession(lfp=Sampled(time, noise(2000, 300), labels, "volts"))
    # Each of 16 bins lies 3 standard errors above one edge with a probability of 0.00135: 2% at most.
    assert run("lfp-spectrum", session, overlap=overlap).table.peak_frequency.count() < 18


@pytest.mark.parametrize("layout", ["parts", "timestamps", "unrelated names", "arrays"])
def test_no_frame_reaches_across_a_gap(layout, tmp_path, monkeypatch):
    monkeypatch.setattr(voltages, "_BLOCK", 1100)
    first, second = noise(3300), noise(2700) + 9000
    time = np.append(np.arange(3300), 3301 + np.arange(2700)) / 1000  # One sample is lost.
    nwbfile = with_arrays()
    if layout == "arrays":
        found = run("lfp-spectrum", in_memory(np.vstack([first, second]), time=time))
    elif layout == "timestamps":
        found = of_file(add_voltages(nwbfile, "lfp", np.vstack([first, second]), timestamps=time), tmp_path)
    else:
        names = ("ns2_part1", "ns2_part2") if layout == "parts" else ("rest", "movement")
        add_voltages(nwbfile, names[0], first)
        found = of_file(add_voltages(nwbfile, names[1], second, starting_time=3.301), tmp_path)
    assert_same(found.arrays["spectrum"], welch(first, second))
    assert set(found.table.frames) == {5 + 4}


def test_frames_after_a_pause_keep_their_time_from_the_event():
    time = np.append(np.arange(1900), np.arange(2137, 4000)) / 1000
    volts = 1e-6 * noise(len(time), 1)
    trials = {"start_time": [0], "stop_time": [4], "go_cue_time": [2.0]}
    arrays = run("lfp-spectrum", in_memory(volts, time=time, trials=trials)).arrays
    for center in arrays["spectrogram"].time.values:
        cut = volts[(time > 2 + center - 0.1255) & (time < 2 + center + 0.1245), 0]
        expected = signal.periodogram(cut, 1000, "hann")[1][:51] if len(cut) == 250 else np.full(51, np.nan)
        assert_same(arrays["spectrogram"].sel(time=center)[0], expected, 1e-6)
        assert arrays["trials"].sel(time=center) == (len(cut) == 250)


def test_a_missing_sample_costs_only_its_own_channel_its_frames():
    volts = 1e-6 * noise(3000, 3)
    volts[100, 0], volts[:, 2] = np.nan, np.nan
    result = run("lfp-spectrum", in_memory(volts))
    assert list(result.table.frames) == [4, 5, 0]
    assert_same(result.arrays["spectrum"][:2], np.vstack([welch(volts[500:, :1]), welch(volts[:, 1:2])]))
    assert result.table.reason[2] == "no unbroken frame was observed"


def test_invalid_times_bad_channels_other_areas_and_other_trials_are_left_out(tmp_path):
    counts, gains = noise(), np.linspace(1, 2, 8)
    nwbfile = add_voltages(with_arrays(bad=[5]), "lfp", counts, conversion=1e-6, channel_conversion=gains)
    add_trials(nwbfile, **TRIALS, outcome=["success", "timeout", *["success"] * 4])
    nwbfile.add_invalid_time_interval(8.2, 8.3)
    result = of_file(nwbfile, tmp_path, area="PMd", trials="0-2")
    volts = (1e-6 * counts * gains)[:, [4, 6, 7]]
    assert_same(result.arrays["spectrum"], welch(volts[1000:3500], volts[7000:8200], volts[8300:9500]), 1e-6)
    assert list(result.table.channel) == ["ch5", "ch7", "ch8"]
    assert result.table[["row", "column"]].to_numpy().tolist() == [[0, 0], [1, 0], [1, 1]]
    assert list(result.arrays["trials"][0].sel(time=[-0.5, 0.25, 1.0])) == [2, 1, 2]
    kept = of_file(tmp_path / "day.nwb", tmp_path, electrodes="channel_id > 5", bad_channels="keep")
    assert list(kept.table.channel_id) == [6, 7, 8]


def test_arrays_in_separate_series_are_joined_and_the_fuller_of_two_versions_is_taken(tmp_path):
    first, second, brief = noise(4000, 4), noise(3000, 4), noise(2000, 4)
    nwbfile = add_voltages(with_arrays(), "m1", first, [3, 2, 1, 0])
    add_voltages(nwbfile, "pmd", second, range(4, 8), starting_time=0.4321, rate=1000.02)
    add_voltages(nwbfile, "brief_part1", brief[:1000])
    add_voltages(nwbfile, "brief_part2", brief[1000:], starting_time=2.0)
    add_voltages(nwbfile, "m1_spike_band_power", noise(), container="SpikeBandPower")
    result = of_file(nwbfile, tmp_path)
    assert_same(result.arrays["spectrum"], np.vstack([welch(first[:, ::-1]), welch(second)]))
    assert any("LFP/brief repeats another series" in note for note in result.notes)
    chosen = of_file(tmp_path / "day.nwb", tmp_path, lfp="brief")
    assert_same(chosen.arrays["spectrum"], welch(brief[:1000], brief[1000:]))


def test_series_at_two_rates_are_refused_until_one_is_chosen(tmp_path):
    nwbfile = add_voltages(with_arrays(), "m1", noise(4000, 4))
    add_voltages(nwbfile, "pmd", fast := noise(4000, 4), range(4, 8), rate=2000.0)
    with pytest.raises(SettingError, match=r"(?s)m1 at 1000 Hz.*pmd at 2000 Hz.*lfp="):
        of_file(nwbfile, tmp_path)
    assert_same(of_file(tmp_path / "day.nwb", tmp_path, lfp="pmd").arrays["spectrum"], welch(fast, rate=2000))


@pytest.mark.parametrize("layout", ["in acquisition", "a series for each channel", "no electrodes"])
def test_other_labs_layouts_are_found(layout, tmp_path):
    counts, nwbfile = noise(3000, 2), with_arrays()
    if layout == "in acquisition":
        add_voltages(nwbfile, "ElectricalSeriesAP", noise(), container=None, rate=30000.0)
        add_voltages(nwbfile, "ElectricalSeriesLF", counts, container=None, conversion=1e-6, offset=0.5)
    elif layout == "no electrodes":
        nwbfile = new_file()
        nwbfile.add_acquisition(TimeSeries(name="lfp", data=counts, unit="uV", rate=1000.0))
    else:
        for row, column in enumerate(counts.T):
            add_voltages(nwbfile, f"channel{row}", column, [row], conversion=1e-6)
    result = of_file(nwbfile, tmp_path)
    assert_same(result.arrays["spectrum"], welch(1e-6 * counts), 1e-6)
    draw(result).savefig(io.BytesIO(), dpi=20)


def test_raw_voltage_and_spike_band_power_do_not_pass_for_lfp(tmp_path):
    nwbfile = add_voltages(with_arrays(), "ns6", raw := noise(), container=None, rate=10000.0)
    add_voltages(nwbfile, "lfp_spike_band_power", noise(), container="SpikeBandPower")
    with pytest.raises(MissingDataError, match=r"(?s)day.nwb has no LFP.*derived: \{lfp: \{\}\}"):
        of_file(nwbfile, tmp_path)
    assert_same(of_file(tmp_path / "day.nwb", tmp_path, lfp="ns6").arrays["spectrum"], welch(raw, rate=10000))


@pytest.mark.filterwarnings("ignore:.*(does not match|ascending)")
@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"timestamps": np.arange(3000) % 2000 / 1000}, "jumps back from 1.999 to 0 s"),
        ({"conversion": np.nan}, "do not scale"),
        ({"rows": [0, 1]}, "8 columns .* do not match its 2 electrodes"),
    ],
)
def test_a_series_that_cannot_be_trusted_is_refused(fields, message, tmp_path):
    with pytest.raises(FormatError, match=message):
        of_file(add_voltages(with_arrays(), "lfp", noise(3000), **fields), tmp_path)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"band": (300, 600)}, "End `band` by 500 Hz"),
        ({"band": (30, 13)}, "lower frequency"),
        ({"window": (0, 0.2)}, "shorter than `spectrogram_frame`"),
        ({"spectrum_frame": 0.001}, "too short"),
        ({"align": "reward"}, "no `reward_time`"),
        ({"spectrum_frame": 3}, "no 3 s of unbroken, valid LFP within the selected trials"),
    ],
)
def test_settings_that_the_recording_cannot_meet_are_refused(settings, message):
    with pytest.raises((SettingError, MissingDataError), match=message):
        analyze("lfp-spectrum", in_memory(noise(columns=1), trials=TRIALS), **settings)


def test_trials_with_no_cue_or_movement_are_aligned_on_their_start():
    session = in_memory(noise(columns=1), trials={"start_time": STARTS, "stop_time": STARTS + 2})
    assert run("lfp-spectrum", session).arrays["spectrogram"].time.description == "Time from start_time"


def test_the_samples_of_a_closed_file_are_refused(tmp_path):
    with open_session(save(add_voltages(with_arrays(), "lfp", noise(10)), tmp_path / "day.nwb")) as session:
        (segment,) = session.lfp.segments
    with pytest.raises(SettingError, match="has been closed"):
        segment.read(0, 1)


@pytest.mark.slow
def test_memory_does_not_grow_with_the_recording(tmp_path):
    peaks = []
    for rows in (400_000, 1_600_000):
        nwbfile = add_voltages(with_arrays(), "lfp", noise(rows), timestamps=np.arange(rows) / 1000)
        path = save(nwbfile, tmp_path / f"{rows}.nwb")
        tracemalloc.start()
        of_file(path, tmp_path)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 1_200_000 * 8  # Less than the added timestamps alone.


@pytest.mark.slow
def test_the_result_is_stored_and_drawn_with_a_map_of_each_array(tmp_path):
    nwbfile = add_voltages(with_arrays(), "lfp", noise(), conversion=1e-6)
    add_trials(nwbfile, **TRIALS)
    (result,) = analyze("lfp-spectrum", path := save(nwbfile, tmp_path / "day.nwb"))
    stored = read_result(path, "lfp_spectrum")
    assert stored.table.equals(result.table) and stored.inputs["lfp"] == "/processing/ecephys/LFP/lfp"
    assert all(stored.arrays[name].identical(array) for name, array in result.arrays.items())
    with NWBHDF5IO(path) as file:
        assert len(file.read().processing["ecephys"]["lfp_spectrum"].dynamic_tables["channels"]) == 8
    figure = draw(stored)
    figure.savefig(io.BytesIO(), dpi=20)
    (panel,) = (axes for axes in figure.axes if axes.get_title() == "array1: 13 to 30 Hz")
    assert_same(panel.collections[0].get_array().ravel(), 1e6 * np.sqrt(result.table.band_power[4:]))


@pytest.mark.slow
def test_a_real_paused_recording_has_the_spectrum_that_neo_and_scipy_give(real_files, tmp_path):
    from neo.rawio import BlackrockRawIO

    path = real_files / "blackrock/paused/pause_correct.ns2"
    reader = BlackrockRawIO(str(path.with_suffix("")), load_nev=False, gap_tolerance_ms=2)
    reader.parse_header()
    pieces = [
        1e-3 * reader.rescale_signal_raw_to_float(reader.get_analogsignal_chunk(0, part), "float64")
        for part in range(reader.segment_count(0))
    ]
    result = of_file(convert([path], tmp_path / "day.nwb").path, tmp_path, lfp="ns2_analog")
    assert len(pieces) == 2 and set(reader.header["signal_channels"]["units"]) == {"mV"}
    assert_same(result.arrays["spectrum"], welch(*pieces), 1e-5)
