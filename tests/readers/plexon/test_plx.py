from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nwb_motorcode.core.errors import InputError
from nwb_motorcode.readers.plexon import plx_blocks
from nwb_motorcode.readers.plexon import plx_layout as plx
from nwb_motorcode.simulation.files.plexon import PlxContinuous, PlxUnit, write_plx
from tests.support.plexon_files import STARTED, counts, named, patch, read, small_day, waveforms

FIRST_CHANNEL = 7504


@pytest.fixture
def path(tmp_path):
    return tmp_path / "day.plx"


def segments(path, channel, **arguments):
    (signal,) = read(write_plx(path, continuous=[channel], **arguments)).signals
    return signal.segments


@pytest.mark.slow
@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    seed=st.integers(0, 1000),
    alphabet=st.sampled_from([(1,), (4,), (0, 1), (0, 1, 4, 5), (0, 1, 5, 8, 32), (-7, 300)]),
    lengths=st.lists(st.integers(1, 200), min_size=1, max_size=4),
    page=st.integers(300, 3000),
    window=st.tuples(st.integers(0, 900), st.integers(0, 900)),
)
def test_samples_that_look_like_headers_are_read_as_samples(
    tmp_path_factory, seed, alphabet, lengths, page, window
):
    rng = np.random.default_rng(seed)
    samples, shapes = rng.choice(alphabet, (900, 2)), rng.choice(alphabet, (40, 32))
    ticks = np.sort(rng.choice(900, 40, replace=False))
    path = write_plx(
        tmp_path_factory.mktemp("plx") / "day.plx",
        units=[PlxUnit(1, 1, ticks, shapes)],
        continuous=[PlxContinuous(f"WB0{i + 1}", 40000, [(5, samples[:, i])]) for i in range(2)],
        block_lengths=lengths,
    )
    with pytest.MonkeyPatch.context() as patcher:
        patcher.setattr(plx_blocks, "PAGE_WORDS", page)
        source = read(path)
    (train,), (segment,) = source.spikes, source.signals[0].segments
    np.testing.assert_array_equal(train.times, ticks / 40000)
    np.testing.assert_array_equal(waveforms(train), shapes)
    np.testing.assert_array_equal(segment.samples[slice(*window)], samples[slice(*window)])


def test_threads_read_windows_at_once(path):
    samples = counts(50000)
    (segment,) = segments(path, PlxContinuous("WB01", 40000, [(0, samples)]))
    with ThreadPoolExecutor(4) as pool:
        parts = pool.map(lambda start: segment.samples[start : start + 777], range(0, 50000, 777))
    np.testing.assert_array_equal(np.concatenate(list(parts))[:, 0], samples)


def test_each_fragment_is_at_its_own_time(path):
    before, after = segments(
        path, PlxContinuous("FP01", 1000, [(80, counts(500)), (90000, counts(70, seed=1))])
    )
    assert (before.start, len(before), after.start) == (0.002, 500, 2.25)
    np.testing.assert_array_equal(after.samples[:][:, 0], counts(70, seed=1))


def test_one_lost_wideband_sample_is_a_gap(path):
    found = segments(path, PlxContinuous("WB01", 40000, [(0, counts(90000)), (90001, counts(90000))]))
    assert [(segment.start, segment.rate) for segment in found] == [(0, 40000), (90001 / 40000, 40000)]


@pytest.mark.parametrize(
    ("clock", "rate", "tolerance"), [(54236, 54236 / 54, 0), (40000, 1017.2526, 1e-6), (40000, 30000, 0)]
)
def test_a_rounded_rate_is_taken_from_the_ticks_and_makes_no_false_fragments(path, clock, rate, tolerance):
    channel = PlxContinuous("AD01", rate, [(3, counts(60000)), (10**7, counts(9000))])
    found = segments(path, channel, clock=clock)
    assert [len(segment) for segment in found] == [60000, 9000]
    assert found[0].rate == pytest.approx(rate, rel=tolerance, abs=0)


def test_blocks_out_of_order_and_ticks_of_40_bits_are_kept(path):
    write_plx(path, units=[PlxUnit(1, 1, np.array([10, 20, 30]), counts(3, 32))])
    patch(path, plx.BLOCK, path.stat().st_size - 3 * 80, upper_tick=2)
    source = read(path)
    np.testing.assert_array_equal(source.spikes[0].times, np.array([20, 30, 2**33 + 10]) / 40000)
    np.testing.assert_array_equal(waveforms(source.spikes[0]), counts(3, 32)[[1, 2, 0]])
    assert source.observed[-1, 1] == source.spikes[0].times[-1]


@pytest.mark.parametrize(
    ("version", "spike_mv", "continuous_mv"),
    [
        (100, 3000 / (2048 * 4 * 1000), 5000 / (2048 * 2 * 1000)),
        (101, 3000 / (2048 * 4 * 1000), 5000 / (2048 * 2 * 1000)),
        (102, 3000 / (2048 * 4 * 1000), 5000 / (2048 * 2)),
        (103, 2500 / (2048 * 4 * 1000), 2500 / (32768 * 2)),
        (104, 2500 / (2048 * 4 * 1000), 2500 / (32768 * 2)),
        (105, 2500 / (2048 * 4 * 50), 2500 / (32768 * 2)),
        (107, 2500 / (2048 * 4 * 50), 2500 / (32768 * 2)),
    ],
)
def test_each_version_and_kind_of_channel_has_its_own_scale(path, version, spike_mv, continuous_mv):
    unit, channel = PlxUnit(1, 1, [5], counts(1, 32)), PlxContinuous("AD01", 1000, [(0, counts(9))], gain=2)
    write_plx(path, units=[unit], continuous=[channel], version=version, spike_gain=4)
    source = read(patch(path, plx.FILE_HEADER, spike_bits=12, spike_preamp_gain=50))
    assert source.spikes[0].snippets.scale == pytest.approx(spike_mv / 1000)
    assert source.signals[0].channels[0].scale == pytest.approx(continuous_mv / 1000)


def test_a_third_partys_version_is_read_with_a_note_and_an_impossible_one_is_refused(path):
    known = [train.times.tolist() for train in read(write_plx(path, **small_day())).spikes]
    source = read(write_plx(path, **small_day(), version=200))
    assert [train.times.tolist() for train in source.spikes] == known
    assert "version 200" in source.notes[0]
    with pytest.raises(InputError, match="version 99"):
        read(write_plx(path, **small_day(), version=99))


def test_channels_are_grouped_by_rate_and_timing_whatever_their_names(path):
    names = [
        ("AI01", 1000, 0),
        ("AI02", 500, 0),
        ("AI01", 1000, 0),
        ("AI04", 1000, 400),
        ("1", 10, 0),
        ("2x", 10, 0),
    ]
    channels = [PlxContinuous(name, rate, [(tick, counts(50))]) for name, rate, tick in names]
    signals = read(write_plx(path, continuous=channels)).signals
    assert {signal.name: [(c.id, c.label) for c in signal.channels] for signal in signals} == {
        "AI_1000Hz": [(1, "AI01"), (3, "AI01_2")],
        "AI_500Hz": [(2, "AI02")],
        "AI_1000Hz_2": [(4, "AI04")],
        "analog": [(5, "1")],
        "2x": [(6, "2x")],
    }
    assert {signal.kind for signal in signals} == {"analog"}


def test_a_missing_date_or_gain_is_named_and_the_gain_can_be_given(path):
    write_plx(path, units=[PlxUnit(1, 1, [5], counts(1, 32))], spike_gain=0)
    source = read(path)
    assert (source.started, source.spikes[0].snippets.scale) == (None, None)
    assert "no gain for spike channel 1" in source.notes[0]
    assert "no valid date" in source.notes[1]
    assert read(path, scale="0.25 uV").spikes[0].snippets.scale == pytest.approx(0.25e-6)


def test_text_is_windows_1252_and_ends_at_its_nul(path):
    patch(write_plx(path, **small_day()), plx.SPIKE_CHANNEL, FIRST_CHANNEL, name=b"\xb5m 1\0\xff\x81junk")
    assert read(path).electrodes[0].label == "µm 1"


def test_classes_are_kept_apart_and_share_one_store_in_file_order(path):
    units = [PlxUnit(1, code, np.array([code % 7, 50]), counts(2, 32)) for code in (0, 2, 255, -1)]
    trains = read(write_plx(path, units=[*units, PlxUnit(2, 1, [1])])).spikes
    assert [train.kind for train in trains] == ["unsorted", "sorted", "invalidated", "invalidated", "sorted"]
    assert len({id(train.snippets.store) for train in trains[:4]}) == 1
    assert [train.snippets.rows.tolist() for train in trains[:4]] == [[0, 4], [1, 5], [2, 6], [3, 7]]
    assert trains[4].snippets is None


def test_units_of_different_snippet_lengths_each_keep_their_own(path):
    units = [PlxUnit(1, 1, [1], counts(1, 56)), PlxUnit(2, 1, [2], counts(1, 32))]
    long, short = read(write_plx(path, units=units)).spikes
    np.testing.assert_array_equal(waveforms(long), counts(1, 56))
    np.testing.assert_array_equal(waveforms(short), counts(1, 32))


def test_a_day_reads_back(path):
    source = read(write_plx(path, **small_day(), events={3: np.array([800])}))
    events = named(source.events)
    assert source.started == STARTED
    assert events["strobed_words"].columns["code"].tolist() == [17, 40000]
    assert (events["EVT03"].times.tolist(), events["EVT03"].columns) == ([0.02], {})
    assert named(source.signals)["WB"].channels[0].id == source.spikes[1].channel == 2
    assert source.notes == ()


@pytest.mark.parametrize(("ticks", "observed"), [([8, 404000], [[0, 1], [10, 11]]), ([8, 200000], [[0, 11]])])
def test_an_unmarked_gap_is_a_pause_only_if_no_spike_falls_in_it(path, ticks, observed):
    channel = PlxContinuous("FP01", 1000, [(0, counts(1000)), (400000, counts(1000))])
    assert (
        read(write_plx(path, units=[PlxUnit(1, 1, ticks)], continuous=[channel])).observed.tolist()
        == observed
    )
