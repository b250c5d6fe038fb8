import logging
from collections import Counter
from datetime import UTC, datetime

import numpy as np
import pytest
from neo.rawio import BlackrockRawIO
from numpy.testing import assert_allclose, assert_array_equal
from pynwb import NWBHDF5IO

from nwb_motorcode.readers.blackrock.format import FORMAT
from tests.support.blackrock_days import assert_consistent, named, read, says, waveforms

SORTED, ANALOG, PTP = "l101210-001-02.nev", "l101210-001.ns2", "20231027-125608-001.nev"
RESTARTED, PAUSED = "Crackle_20181024_SedatedRecording_001001.ns1", "test_BRSMPGRP_raw.ns3"


@pytest.fixture
def folder(real_files):
    return real_files / "blackrock"


@pytest.fixture
def known(facts):
    return lambda name: facts[f"blackrock/{name}"]["facts"]


@pytest.mark.parametrize("name", [SORTED, PTP, "test.NEV"])
def test_a_nev_gives_its_known_spikes_and_words(folder, known, name):
    source, fact = read(folder / name), known(name)
    assert FORMAT.claims(folder / name)
    assert_consistent(source)
    classes = Counter()
    for train in source.spikes:
        classes[str(train.sort_code)] += len(train.times)
    assert classes == fact["unit_classes"]
    assert len(source.spikes) == fact["channel_unit_pairs"]
    assert source.started.replace(tzinfo=None) == datetime.fromisoformat(fact["time_origin"])
    times = np.concatenate([train.times for train in source.spikes])
    assert round(np.ptp(times) * fact["clock_hz"]) == fact["last_spike_tick"] - fact["first_spike_tick"]
    words = [events for events in source.events if events.name == "digital_words"]
    found = [pair for events in words for pair in zip(events.times, events.columns["code"], strict=True)]
    assert len(found) == fact["digital_event_count"]
    assert found[:6] == [(tick / 30000, code) for tick, _, code in fact["digital_head"]]


@pytest.mark.parametrize("name", [ANALOG, RESTARTED, PAUSED, "test.ns1"])
def test_an_nsx_gives_its_known_samples_and_scale(folder, known, name):
    (signal,), fact = read(folder / name).signals, known(name)
    assert [segment.samples.shape for segment in signal.segments] == [
        (count, fact["channel_count"]) for count in fact["samples_per_segment"]
    ]
    assert {segment.rate for segment in signal.segments} == {fact["sample_rate_hz"]}
    assert signal.segments[0].samples[:1][0, :5].tolist() == fact["first_row"]
    microvolts = fact.get("scales", [fact])[0]["uV_per_bit"]
    assert signal.channels[0].scale == (microvolts and pytest.approx(microvolts / 1e6, rel=1e-12))
    if name in (PAUSED, "test.ns1"):
        assert [segment.start for segment in signal.segments] == fact["segment_start_s"]


def test_spikes_beside_a_slow_stream_keep_the_nevs_clock_and_agree_with_neo(folder, caplog):
    source = read(folder / SORTED, folder / ANALOG)
    caplog.set_level(logging.CRITICAL)
    peer = BlackrockRawIO(str(folder / SORTED), nsx_to_load=None)
    peer.parse_header()
    trains = {f"ch{train.channel}#{train.sort_code}": train for train in source.spikes}
    assert set(trains) == set(peer.header["spike_channels"]["name"])
    for index, name in enumerate(peer.header["spike_channels"]["name"]):
        assert_array_equal(trains[name].times, peer.get_spike_timestamps(0, 0, index) / 30000)
        assert_array_equal(waveforms(trains[name]), peer.get_spike_raw_waveforms(0, 0, index)[:, 0])
    assert Counter(train.kind for train in source.spikes) == {
        "sorted": 144,
        "unsorted": 95,
        "invalidated": 85,
    }
    assert {train.snippets.scale for train in source.spikes} == {1e-6}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", [RESTARTED, PAUSED])
def test_samples_and_gains_agree_with_neo(folder, name):
    peer = BlackrockRawIO(str(folder / name), load_nev=False)
    peer.parse_header()
    (signal,) = read(folder / name).signals
    for part, segment in enumerate(signal.segments):
        assert_array_equal(segment.samples[:], peer.get_analogsignal_chunk(0, part, stream_index=0))
    assert_allclose(
        [channel.scale for channel in signal.channels], peer.header["signal_channels"]["gain"] / 1e3
    )


def test_spec_21_takes_its_scale_from_the_nevs_overflowed_factor(folder):
    signal = named(read(folder / SORTED, folder / ANALOG).signals, "ns2_analog")
    assert [channel.id for channel in signal.channels] == [137, 138, 139, 140, 141, 143]
    assert_allclose([channel.scale for channel in signal.channels], 152.59e-6, atol=0.005e-6)


def test_a_restart_is_reported_and_the_blocks_do_not_overlap(folder):
    source = read(folder / RESTARTED)
    assert [segment.start for segment in source.signals[0].segments] == [0, (1432 * 60 + 1) / 30000]
    assert says(source, "clock restarted")


def test_ptp_times_count_from_the_start_mark_to_the_nanosecond(folder, known):
    source = read(folder / PTP)
    first = min(train.times[0] for train in source.spikes)
    assert first == (known(PTP)["first_spike_tick"] - 1688252801327128558) / 1e9
    assert source.started == datetime(2023, 10, 27, 16, 56, 8, 165000, UTC)


def test_the_zone_of_spec_21_is_unknown_until_it_is_given(folder):
    assert read(folder / SORTED).started.tzinfo is None
    assert says(read(folder / SORTED), "header_time")
    assert read(folder / SORTED, header_time="utc").started.tzinfo is UTC
    assert read(folder / PTP, header_time="local").started.tzinfo is None


def test_a_labs_own_nev_is_read_and_its_oddities_are_reported(folder):
    source = read(folder / "test.NEV", folder / "test.ns1")
    assert source.spikes[0].times.tolist() == list(range(1, 11))
    assert waveforms(source.spikes[0]).shape == (10, 10)
    assert says(source, "12 bytes of a partial packet") and says(source, "packets hold 10")
    assert not says(source, "clock restarted")


@pytest.mark.slow
def test_the_sorted_pair_converts_to_its_known_values(folder, known, motorcode, tmp_path):
    output = tmp_path / "day.nwb"
    code, _, errors = motorcode("convert", folder / SORTED, folder / ANALOG, "-o", output, "--verify")
    assert code == 0, errors
    classes = known(SORTED)["unit_classes"]
    with NWBHDF5IO(output) as io:
        file = io.read()
        rest = file.processing["ecephys"]["unsorted_spikes"]
        assert (len(file.units), len(rest)) == (144, 95 + 85)
        assert len(file.units.spike_times) == classes["1"] + classes["2"] + classes["3"]
        times = np.concatenate([file.units.spike_times[:], rest.spike_times[:]])
        assert (len(times), times.min(), times.max()) == (14210, 5 / 30000, 109221 / 30000)
        (analog,) = file.acquisition.values()
        assert analog.data.shape == (3641, 6)
        assert_allclose(
            analog.get_data_in_units()[0, :5], np.array(known(ANALOG)["first_row"]) * 152.59e-6, 1e-4
        )
        (words,) = file.events.values()
        assert words["code"][:6].tolist() == [code for *_, code in known(SORTED)["digital_head"]]


@pytest.mark.parametrize("name", [RESTARTED, PAUSED])
def test_each_block_converts_to_a_series_in_volts(folder, known, motorcode, tmp_path, name):
    code, _, errors = motorcode("convert", folder / name, "-o", tmp_path / "day.nwb", "--verify")
    assert code == 0, errors
    with NWBHDF5IO(tmp_path / "day.nwb") as io:
        series = sorted(io.read().acquisition.values(), key=lambda one: one.starting_time)
        assert [len(one.data) for one in series] == known(name)["samples_per_segment"]
        volts = np.array(known(name)["first_row"]) * known(name)["scales"][0]["uV_per_bit"] / 1e6
        assert_allclose(series[0].get_data_in_units()[0, :5], volts, 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", [PTP, "test.NEV"])
def test_threshold_crossings_convert_apart_from_units(folder, known, motorcode, tmp_path, name):
    code, _, errors = motorcode("convert", folder / name, "-o", tmp_path / "day.nwb", "--verify")
    assert code == 0, errors
    with NWBHDF5IO(tmp_path / "day.nwb") as io:
        file = io.read()
        assert file.units is None
        assert len(file.processing["ecephys"]["unsorted_spikes"].spike_times) == known(name)["spike_count"]
        assert file.session_start_time == datetime.fromisoformat(known(name)["time_origin"] + "Z")


@pytest.mark.parametrize("name", [ANALOG, "test.ns1"])
def test_a_file_with_no_scale_is_refused_until_one_is_given(folder, motorcode, tmp_path, name):
    command = "convert", folder / name, "-o", tmp_path / "day.nwb", "--session-start", "2010-12-10T10:50:10Z"
    code, _, errors = motorcode(*command)
    assert code == 1 and "scale" in errors and not (tmp_path / "day.nwb").exists()
    assert motorcode(*command, "--set", "scale=2 mV")[0] == 0
    with NWBHDF5IO(tmp_path / "day.nwb") as io:
        assert next(iter(io.read().acquisition.values())).conversion == pytest.approx(0.002)
