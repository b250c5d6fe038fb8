"""The products of simulated broadband, against SciPy and literal loops."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pydantic import ValidationError
from scipy.signal import butter, lfilter, sosfiltfilt

from nwb_motorcode import MissingDataError, OutputError, SettingError
from nwb_motorcode.conversion.derived.broadband import runs
from nwb_motorcode.conversion.derived.broadband.derive import derive_from_broadband
from nwb_motorcode.conversion.derived.broadband.scratch import Scratch
from nwb_motorcode.conversion.derived.broadband.zero_phase import ZeroPhase
from nwb_motorcode.conversion.electrodes import place_electrodes
from nwb_motorcode.readers.base.model import Channel, Device, Segment, Signal, Source, SpikeTrain
from nwb_motorcode.recipe.arrays import ArraySpec
from nwb_motorcode.recipe.derived import Derived

RATE, SCALE = 30000.0, 0.25e-6
ALL = {"lfp": {}, "threshold_crossings": {"snippets": True}, "spike_band_power": {}}
SPIKE = -600 * np.hanning(14)


def counts(rows=45000, columns=4, seed=0):
    """Noise of 40 counts on slow waves and an offset, with a spike every 1,500 samples."""
    rng = np.random.default_rng(seed)
    values = lfilter([20], [1, -0.995], rng.standard_normal((rows, columns)), axis=0)
    values += 40 * rng.standard_normal((rows, columns)) + rng.uniform(-9000, 9000, columns)
    for column in range(columns):
        for row in range(700 + 100 * (column % 7), rows - 100, 1500):
            values[row : row + len(SPIKE), column] += SPIKE
    return values.round().astype(np.int16)


def wideband(*segments, name="wb", rate=RATE, channels=None, **fields):
    parts = [each if isinstance(each, Segment) else Segment(each, 0.0, rate) for each in segments]
    channels = channels or [Channel(id, "", SCALE) for id in range(1, parts[0].samples.shape[1] + 1)]
    return Signal(name, fields.pop("kind", "neural"), tuple(channels), tuple(parts), **fields)


def derived(*signals, settings=ALL, arrays=(), bad=(), invalid=(), spikes=(), **options):
    sources = {"rig": Source("rig", "made", (), Device("", ""), signals=signals, spikes=tuple(spikes))}
    layout = place_electrodes(sources, {name: ArraySpec(channels=ids) for name, ids in dict(arrays).items()})
    marked = [("rig", id) for id in bad]
    return derive_from_broadband(sources, Derived(**settings), layout, marked, invalid, **options)["rig"]


def segments(source, name):
    return next(each for each in source.signals if each.name == f"wb_{name}").segments


def values(source, name):
    return np.concatenate([each.samples[:] for each in segments(source, name)])


def filtered(volts, edges, kind="bandpass", rate=RATE, order=4):
    return sosfiltfilt(butter(order, edges, kind, fs=rate, output="sos"), volts, axis=0)


def lfp_of(volts, step=30):
    return filtered(volts, 250, "lowpass", 1000 * step)[::step]


def binned(band, width=600):
    return np.abs(band[: len(band) // width * width]).reshape(-1, width, band.shape[1]).mean(axis=1)


def crossing_rows(band, threshold, dead=30):
    rows = []
    for row in np.flatnonzero((band[1:] < threshold) & (band[:-1] >= threshold)) + 1:
        if not rows or row - rows[-1] >= dead:
            rows.append(row)
    return np.array(rows, int)


def assert_rounded(found, expected, size=None):
    """Within 8 of float32's steps, as 64 roundings give. `size` is the input's, where that is far larger."""
    size = size or np.nanmax(np.abs(expected))
    assert_allclose(found, expected, rtol=0, atol=8 * np.finfo("f4").eps * size)


def assert_crossings(train, band, rate=RATE, multiple=-4.5):
    threshold = train.properties["threshold_in_volts"]
    assert threshold == pytest.approx(multiple * np.median(np.abs(band)) / 0.67448975, rel=1e-6)
    rows = crossing_rows(band, threshold, round(rate / 1000))
    assert len(rows) > 10
    assert_allclose(train.times, rows / rate, rtol=0, atol=1e-12)
    return rows


@pytest.mark.parametrize(
    ("low", "high", "order", "step"),
    [
        (250, 5000, 4, 1),
        (300, 1000, 10, 1),
        (250, None, 3, 1),
        (None, 250, 4, 30),
        (None, 2000, 1, 7),
        (300, 6000, 3, 1),
        (900, 1000, 1, 1),
        (250, 14000, 10, 1),
    ],
)
def test_the_filter_is_scipys_in_any_rows(low, high, order, step):
    samples, ours = counts(20011, 3), ZeroPhase(low, high, order, RATE, step)
    kind = "bandpass" if low and high else "highpass" if low else "lowpass"
    expected = filtered(
        samples.astype(float), (low, high) if low and high else low or high, kind, order=order
    )
    for rows in range(20011), range(1), range(210, 290), range(8400, 11500), range(19950, 20011):
        found = ours(samples, range(20011), rows)
        assert_allclose(found, expected[rows.start : rows.stop : step], atol=1e-6 * np.abs(expected).max())


@pytest.mark.parametrize("rate", [25000.0, 30000.0, 40000.0])
def test_the_defaults_equal_scipy_with_a_gain_and_an_offset_for_each_channel(rate):
    scales, offsets = SCALE * np.array([1, 2.5, -1, 1]), np.array([0, 1e-3, 0, -2e-3])
    samples = counts() * np.sign(scales).astype(np.int16)
    channels = [Channel(id, "", *each) for id, each in enumerate(zip(scales, offsets, strict=True), 1)]
    source, volts = derived(wideband(samples, rate=rate, channels=channels)), samples * scales + offsets
    assert_rounded(values(source, "lfp"), lfp_of(volts, round(rate / 1000)))
    power = binned(filtered(volts, (300, 1000), rate=rate), round(rate / 50))
    assert_rounded(values(source, "spike_band_power"), power)
    (lfp,), (bins,) = segments(source, "lfp"), segments(source, "spike_band_power")
    assert (lfp.start, lfp.rate, bins.start, bins.rate) == pytest.approx((0, 1000, 0.01, 50))
    for train, band in zip(source.spikes, filtered(volts, (250, 5000), rate=rate).T, strict=True):
        rows, snippets = assert_crossings(train, band, rate), train.snippets
        whole = snippets.rows >= 0
        assert (snippets.width, whole[1:-1].all()) == (round(0.0016 * rate), True)
        expected = band[rows[whole, None] - round(rate / 3000) + np.arange(snippets.width)]
        assert_rounded(snippets.store[:][snippets.rows[whole]] * snippets.scale, expected)


@pytest.mark.parametrize(("rate", "slow"), [(24414.0625, 1000), (30000.9, 1000.03)])
def test_the_lfp_of_any_rate_has_no_delay_and_no_alias(rate, slow):
    times = 5 + np.arange(60000) / rate
    volts = 1e-4 * (np.sin(2 * np.pi * 20 * times) + np.sin(2 * np.pi * 3010 * times))
    signal = wideband(Segment(volts[:, None], 5.0, rate), channels=[Channel(1, "")])
    source = derived(signal)
    (lfp,), (bins,) = segments(source, "lfp"), segments(source, "spike_band_power")
    assert (lfp.rate, bins.rate) == pytest.approx((slow, slow / 20), rel=1e-9)
    assert times[-1] - 1 / slow < lfp.times()[-1] <= times[-1]
    assert_allclose(
        lfp.samples[50:-50][:, 0], 1e-4 * np.sin(2 * np.pi * 20 * lfp.times()[50:-50]), atol=1e-10
    )
    band, number = (
        np.abs(filtered(volts, (300, 1000), rate=rate)),
        ((times - 5) * bins.rate + 1e-9).astype(int),
    )
    assert len(bins) == int(len(times) / rate * bins.rate + 1e-9)
    assert_rounded(bins.samples[:][:, 0], [band[number == each].mean() for each in range(len(bins))], 1e-4)


@pytest.mark.parametrize("rate", [RATE, 24414.0625])
def test_results_depend_on_neither_the_blocks_nor_the_threads(monkeypatch, rate):
    settings = {key: {**own, "reference": "median"} for key, own in ALL.items()}
    signal, invalid = wideband(counts(), rate=rate), [(0.5, 0.53)]
    usual = derived(signal, settings=settings, invalid=invalid)
    monkeypatch.setattr(runs, "_LONGEST_WINDOW", 13003)
    monkeypatch.setattr(runs, "_READ_BYTES", 7777)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    other = derived(signal, settings=settings, invalid=invalid)
    for name in "lfp", "spike_band_power":
        assert_array_equal(values(other, name), values(usual, name))
    for one, two in zip(usual.spikes, other.spikes, strict=True):
        assert_array_equal(one.times, two.times)
        assert one.properties == two.properties


def test_nothing_reaches_across_a_pause_and_a_short_segment_is_named():
    parts = counts(20000), counts(10, seed=1), counts(900, seed=2), counts(20017, seed=3)
    source = derived(wideband(*(Segment(own, 2.0 * at, RATE) for at, own in enumerate(parts))))
    kept = [parts[at] * SCALE for at in (0, 2, 3)]
    assert [each.start for each in segments(source, "lfp")] == [0, 4, 6]
    assert_rounded(values(source, "lfp"), np.concatenate([lfp_of(own) for own in kept]))
    power = np.concatenate([binned(filtered(own, (300, 1000))) for own in kept])
    assert_rounded(values(source, "spike_band_power"), power)
    assert_allclose(source.spikes[0].observed, [[0, 2 / 3], [4, 4.03], [6, 6 + 20017 / RATE]])
    assert any("10 samples" in note for note in source.notes)


def test_pieces_of_a_drifting_clock_are_filtered_as_one_and_keep_their_times():
    samples = counts()
    parts = Segment(samples[:20011], 1.0, RATE), Segment(samples[20011:], 1 + 20011 / RATE, 30001.0)
    source, times = derived(wideband(*parts)), np.concatenate([each.times() for each in parts])
    assert_rounded(values(source, "lfp"), filtered(samples * SCALE, 250, "lowpass", 30001.0)[::30])
    assert_allclose(
        np.concatenate([each.times() for each in segments(source, "lfp")]), times[::30], atol=1e-9
    )
    centres = np.concatenate([each.times() for each in segments(source, "spike_band_power")])
    assert_allclose(centres, times[300::600], rtol=0, atol=1e-9)
    assert np.isin(source.spikes[0].times, times).all()


def test_timestamps_are_followed_and_a_gap_among_them_is_not_crossed():
    samples, times = counts(), np.arange(45000) / RATE * (1 + 1e-5)
    times[21300:] += 3
    source = derived(wideband(Segment(samples, 0.0, RATE, times)))
    assert_allclose(segments(source, "lfp")[0].times(), times[::30], rtol=0, atol=1e-12)
    assert_rounded(
        values(source, "lfp"), np.vstack([lfp_of(own * SCALE) for own in np.split(samples, [21300])])
    )
    assert np.flatnonzero(np.isnan(values(source, "spike_band_power")).any(axis=1)).tolist() == [35]
    assert np.isin(source.spikes[0].times, times).all()
    assert len(source.spikes[0].observed) == 2


def test_an_artefact_in_invalid_time_changes_nothing():
    samples, invalid = counts(), [(0.2999999, 1.1999999)]
    spoilt = samples.copy()
    spoilt[9000:36000] = np.random.default_rng(0).integers(-30000, 30000, (27000, 4))
    clean, source = (derived(wideband(own), invalid=invalid) for own in (samples, spoilt))
    ends = [lfp_of(own * SCALE) for own in (samples[:9000], samples[36000:])]
    assert_rounded(values(source, "lfp"), np.vstack([ends[0], np.full((900, 4), np.nan), ends[1]]))
    assert_array_equal(values(source, "spike_band_power"), values(clean, "spike_band_power"))
    for one, other in zip(source.spikes, clean.spikes, strict=True):
        assert one.properties == other.properties
        assert_array_equal(one.times, other.times)
        assert_allclose(one.observed, [[0, 0.3], [1.2, 1.5]])


def test_a_channels_missing_samples_are_a_gap_in_it_alone():
    volts = (counts() * SCALE).astype("f4")
    volts[18000:21000, 1] = np.nan
    source = derived(wideband(volts, channels=[Channel(id, "") for id in range(1, 5)]))
    expected = lfp_of(volts.astype(float))
    expected[:600, 1], expected[700:, 1] = (
        lfp_of(own.astype(float)) for own in (volts[:18000, 1], volts[21000:, 1])
    )
    assert_rounded(values(source, "lfp"), expected)
    assert_allclose(source.spikes[1].observed, [[0, 0.6], [0.7, 1.5]])
    assert_crossings(source.spikes[0], filtered(volts[:, 0].astype(float), (250, 5000)))


@pytest.mark.parametrize(("method", "middle"), [("average", np.mean), ("median", np.median)])
def test_each_array_is_referenced_to_its_good_channels(method, middle):
    samples = counts(columns=11)
    samples[:, 1] = np.random.default_rng(0).integers(-20000, 20000, len(samples))
    samples[:, 3] = 77
    arrays, settings = {"M1": "1-6", "PMd": "7-11"}, {key: {"reference": method} for key in ALL}
    source = derived(wideband(samples), settings=settings, arrays=arrays, bad=[2])

    def referenced(band):
        band[:, [0, 1, 2, 4, 5]] -= middle(band[:, [0, 2, 4, 5]], axis=1, keepdims=True)
        band[:, 6:] -= middle(band[:, 6:], axis=1, keepdims=True)
        return band

    assert_rounded(values(source, "lfp"), referenced(lfp_of(samples * SCALE)))
    assert_rounded(
        values(source, "spike_band_power"), binned(referenced(filtered(samples * SCALE, (300, 1000))))
    )
    band, trains = referenced(filtered(samples * SCALE, (250, 5000))), {t.channel: t for t in source.spikes}
    assert sorted(trains) == [1, 2, 3, *range(5, 12)]
    for id in 1, 5, 11:
        assert_crossings(trains[id], band[:, id - 1])
    assert f"common {method} of each array (M1: channels 1, 3, 5-6;" in trains[1].properties["detection"]
    assert any("Channels 4 " in note and "flat" in note for note in source.notes)


def test_a_lone_channel_is_not_referenced_to_itself():
    samples = counts(columns=1)
    source = derived(wideband(samples), settings={"lfp": {"reference": "average"}})
    assert_rounded(values(source, "lfp"), lfp_of(samples * SCALE))
    assert any(note.startswith("Warning") and "not referenced" in note for note in source.notes)


def test_a_channel_that_is_flat_for_most_of_the_time_keeps_its_threshold():
    samples = counts(90000, 2)
    whole = derived(wideband(samples)).spikes[0].properties["threshold_in_volts"]
    samples[30000:, 0] = samples[:30000, 0].mean()
    assert derived(wideband(samples)).spikes[0].properties["threshold_in_volts"] == pytest.approx(
        whole, rel=0.06
    )


class Counted:
    def __init__(self, values):
        self.values, self.shape, self.dtype, self.read = values, values.shape, values.dtype, 0

    def __getitem__(self, rows):
        self.read += len(self.values[rows])
        return self.values[rows]


def test_a_long_recording_is_read_once_after_a_sample_that_sets_the_threshold():
    samples = Counted(counts(60 * 30000, 1))
    (train,) = derived(wideband(samples)).spikes
    assert samples.read < (60 + 14) * 30000
    band = filtered(samples.values[:, 0] * SCALE, (250, 5000))
    threshold = train.properties["threshold_in_volts"]
    assert threshold == pytest.approx(
        -4.5 * np.median(np.abs(band)) / 0.6745, rel=0.02
    )  # Five standard errors.
    assert_allclose(train.times, crossing_rows(band, threshold) / RATE, rtol=0, atol=1e-12)


def test_a_dry_run_reads_nothing_but_checks_the_settings():
    samples = Counted(counts())
    source = derived(wideband(samples), dry_run=True)
    assert [each.name for each in source.signals] == ["wb", "wb_lfp", "wb_spike_band_power"]
    assert (len(source.spikes), samples.read) == (4, 0)
    with pytest.raises(SettingError, match=r"`derived\.lfp`, for `wb`"):
        derived(wideband(samples), settings={"lfp": {"rate": "40 kHz"}}, dry_run=True)


def test_a_high_pass_is_scipys_in_whatever_rows_are_read():
    samples = counts(300000, 2)
    source = derived(wideband(samples), settings={"lfp": {"high_pass": "5 Hz", "rate": "2 kHz"}})
    low = filtered(samples * SCALE, 500, "lowpass")[::15]
    (lfp,) = segments(source, "lfp")
    found = np.vstack([lfp.samples[first : first + 3001] for first in range(0, 20000, 3001)])
    assert_allclose(found, filtered(low, 5, "highpass", 2000), rtol=0, atol=3e-7 * np.abs(low).max())


def test_a_positive_threshold_finds_upward_crossings():
    samples = counts()
    down = derived(wideband(samples)).spikes
    up = derived(wideband(-samples), settings={"threshold_crossings": {"threshold": 4.5}}).spikes
    assert_array_equal(up[2].times, down[2].times)


def test_recorded_crossings_stay_unless_they_are_to_be_replaced():
    signal, own = wideband(counts()), SpikeTrain(2, 0, "unsorted", np.array([0.1, 0.2]), None)
    kept = derived(signal, spikes=[own])
    assert [train for train in kept.spikes if train.channel == 2] == [own]
    assert any("recorded: replace" in note for note in kept.notes)
    replaced = derived(signal, spikes=[own], settings={"threshold_crossings": {"recorded": "replace"}})
    assert [train.channel for train in replaced.spikes] == [1, 2, 3, 4]
    assert any("replace the 2 unsorted spikes" in note for note in replaced.notes)


def test_another_sources_spikes_on_channels_of_the_same_numbers_get_a_warning():
    spikes = (SpikeTrain(2, 0, "unsorted", np.array([0.1]), None),)
    sources = {
        "rig": Source("rig", "made", (), Device("", ""), signals=(wideband(counts()),)),
        "nev": Source("nev", "made", (), Device("", ""), spikes=spikes),
    }
    found = derive_from_broadband(sources, Derived(**ALL), place_electrodes(sources, {}), dry_run=True)
    assert any(note.startswith("Warning: `nev` has spikes") for note in found["rig"].notes)


def test_a_sorted_spike_is_not_stored_again_as_a_crossing():
    signal = wideband(counts())
    every = derived(signal).spikes[0].times
    unit = SpikeTrain(1, 1, "sorted", every[::2] + 0.0002, None)
    found = derived(signal, spikes=[unit]).spikes
    assert found[0] is unit
    assert_array_equal(found[1].times, every[1::2])


def test_the_widest_stream_of_the_same_electrodes_is_used_and_only_it_is_left_out():
    narrow = [Channel(id, "", SCALE, filtering="high-pass 250 Hz (order 4)") for id in range(1, 5)]
    others = [
        wideband(counts(), name="narrow", channels=narrow),
        wideband(counts(1500), name="fp", rate=1000.0, kind="lfp"),
        wideband(counts(), name="inputs", kind="analog"),
    ]
    source = derived(*others, wideband(counts()), settings=ALL | {"keep_raw": False})
    assert [each.name for each in source.signals] == [
        "narrow",
        "fp",
        "inputs",
        "wb_lfp",
        "wb_spike_band_power",
    ]
    assert len(source.spikes) == 4
    assert any("`wb` of `rig` is left out" in note for note in source.notes)
    assert any("`narrow` of `rig` is kept" in note for note in source.notes)
    assert any("was high-passed" in note for note in derived(others[0]).notes)


@pytest.mark.parametrize("recorded", [[1], [1, 2, 3, 4]])
def test_the_raw_voltage_stays_if_nothing_takes_a_channels_place(recorded):
    spikes = [SpikeTrain(id, 0, "unsorted", np.array([0.1]), None) for id in recorded]
    source = derived(
        wideband(counts()), spikes=spikes, settings={"threshold_crossings": {}, "keep_raw": False}
    )
    assert [each.name for each in source.signals] == ["wb"]
    assert any("is kept" in note for note in source.notes)


def test_slow_sampling_leaves_only_the_high_pass_and_says_so():
    samples = counts()
    source = derived(wideband(samples, rate=10000.0))
    assert_crossings(source.spikes[0], filtered(samples[:, 0] * SCALE, 250, "highpass", 10000), 10000)
    assert any("only high-passed" in note for note in source.notes)


def test_with_no_broadband_the_error_says_what_to_add():
    with pytest.raises(MissingDataError, match=r"needs broadband voltage.*only the LFP wb.*\.ns6"):
        derived(wideband(counts(), rate=1000.0, kind="lfp"))
    with pytest.raises(SettingError, match="Did you mean `wide`"):
        derived(replace(wideband(counts()), name="wide"), settings={"lfp": {"signals": "wyde"}})


@pytest.mark.parametrize(
    "settings",
    [
        {"keep_raw": False},
        {"lfp": {"low_pass": "500 Hz"}},
        {"lfp": {"high_pass": "300 Hz"}},
        {"threshold_crossings": {"threshold": -60}},
        {"spike_band_power": {"band": ["1 kHz", "300 Hz"]}},
    ],
)
def test_settings_that_cannot_be_meant_are_refused(settings):
    with pytest.raises(ValidationError):
        Derived(**settings)


def test_a_scratch_folder_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(OutputError, match="file"):
        derived(wideband(counts()), scratch=Scratch(tmp_path / "file"))
