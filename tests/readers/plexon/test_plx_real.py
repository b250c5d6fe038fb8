import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nwb_motorcode.core.errors import InputError
from nwb_motorcode.readers.plexon import plx_blocks
from tests.support.plexon_files import named, read, waveforms

OMNIPLEX = "opx141ch1to3analogOnly003.plx"
FILES = [
    "File_plexon_1.plx",
    "File_plexon_3.plx",
    "eletronic rat.plx",
    "explore1.plx",
    OMNIPLEX,
    "opx141spkOnly004.plx",
    "strobed_negative.plx",
]


@pytest.fixture(scope="module", params=FILES)
def case(request, real_files, facts):
    return read(real_files / "plexon" / request.param), facts[f"plexon/{request.param}"]["facts"]


def test_units_have_their_ticks_classes_and_scales(case):
    source, expected = case
    assert source.started.isoformat() == expected["header_datetime"]
    labels = {channel.id: channel.label for channel in source.electrodes}
    for train, unit in zip(source.spikes, expected["units"], strict=True):
        ticks = np.rint(train.times * expected["timestamp_hz"]).astype(int)
        assert (train.channel, labels[train.channel]) == (unit["channel"], unit["name"])
        assert (train.sort_code, train.kind) == (unit["unit"], "sorted" if unit["unit"] else "unsorted")
        assert [len(ticks), ticks[0], ticks[-1], ticks.sum()] == [
            unit[key] for key in ("count", "first_tick", "last_tick", "tick_sum")
        ]
        if unit["wave_lengths"] == [0]:
            assert train.snippets is None
        else:
            assert [train.snippets.width] == unit["wave_lengths"]
            assert train.snippets.scale == pytest.approx(unit["volts_per_count"], rel=1e-12)
            assert train.snippets.rate == (expected["waveform_hz"] or expected["timestamp_hz"])


def test_events_have_their_ticks_and_raw_words(case):
    source, expected = case
    for stream, event in zip(source.events, expected["events"], strict=True):
        assert stream.name == ("strobed_words" if event["channel"] == 257 else event["name"])
        assert len(stream.times) == event["count"]
        assert (stream.times[[0, -1]] * 40000).round().tolist() == [event["first_tick"], event["last_tick"]]
        if event["channel"] == 257:
            assert stream.columns["code"][:5].tolist() == event["first_values_u16"]


def test_continuous_channels_are_exact_from_first_sample_to_last(case):
    source, expected = case
    found = {}
    for signal in source.signals:
        (segment,) = signal.segments
        for channel, column in zip(signal.channels, segment.samples[:].T, strict=True):
            found[channel.label] = channel, segment, column
    assert list(found) == [channel["name"] for channel in expected["continuous"]]
    for wanted in expected["continuous"]:
        channel, segment, column = found[wanted["name"]]
        assert (segment.start, segment.rate, len(column)) == (
            wanted["start_s"],
            wanted["rate_hz"],
            wanted["samples"],
        )
        assert channel.scale == pytest.approx(wanted["volts_per_count"], rel=1e-12)
        assert (column[:5].tolist(), column[-5:].tolist()) == (
            wanted["first_samples"],
            wanted["last_samples"],
        )
        assert column.sum(dtype=int) == wanted["sample_sum"]


def test_a_file_with_no_blocks_says_so(real_files):
    with pytest.raises(InputError, match=r"ts_freq_zero\.plx holds no data"):
        read(real_files / "plexon" / "ts_freq_zero.plx")


def test_an_electrode_has_one_id_and_auxiliary_inputs_are_not_electrodes(real_files):
    signals = named(read(real_files / "plexon" / OMNIPLEX).signals)
    assert {name: signal.kind for name, signal in signals.items()} == {
        "WB": "neural",
        "SPKC": "neural",
        "FP": "lfp",
        "FP_auxiliary": "analog",
    }
    for name in "WB", "SPKC", "FP":
        assert [channel.id for channel in signals[name].channels] == [1, 3]


def test_a_pause_is_unobserved(real_files, facts):
    start, stop = facts["plexon/opx141spkOnly004.plx"]["facts"]["events"][-2:]
    source = read(real_files / "plexon" / "opx141spkOnly004.plx")
    # OmniPlex wrote the spikes of the last 70 ms before recording resumed.
    resumed = min(train.times[train.times > 12].min(initial=99) for train in source.spikes) * 40000
    assert 0 < start["last_tick"] - resumed < 4000
    assert (source.observed * 40000).round().tolist() == [
        [start["first_tick"], stop["first_tick"]],
        [round(resumed), stop["last_tick"]],
    ]


@pytest.fixture(scope="module")
def wholes_and_paged(real_files):
    path = real_files / "plexon" / OMNIPLEX
    wholes = [signal.segments[0].samples[:] for signal in read(path).signals]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plx_blocks, "PAGE_WORDS", 20011)
        return wholes, [signal.segments[0].samples for signal in read(path).signals]


@settings(max_examples=300, derandomize=True, deadline=None)
@given(signal=st.integers(0, 3), place=st.floats(0, 1), length=st.integers(0, 9000))
def test_any_window_equals_that_slice_of_the_whole(wholes_and_paged, signal, place, length):
    whole, samples = (each[signal] for each in wholes_and_paged)
    start = int(place * len(whole))
    np.testing.assert_array_equal(samples[start : start + length], whole[start : start + length])


@pytest.mark.filterwarnings("ignore")
def test_spikes_snippets_and_even_blocks_agree_with_neo(real_files):
    from neo.rawio import PlexonRawIO

    path = real_files / "plexon" / "File_plexon_3.plx"
    neo, source = PlexonRawIO(str(path), progress_bar=False), read(path)
    neo.parse_header()
    for index, train in zip(range(neo.spike_channels_count()), source.spikes, strict=True):
        np.testing.assert_array_equal(train.times, neo.get_spike_timestamps(0, 0, index, None, None) / 30000)
        np.testing.assert_array_equal(
            waveforms(train), neo.get_spike_raw_waveforms(0, 0, index, None, None)[:, 0]
        )
    theirs = neo.get_analogsignal_chunk(0, 0, 0, 120000, 0)
    np.testing.assert_array_equal(source.signals[0].segments[0].samples[:120000], theirs)
