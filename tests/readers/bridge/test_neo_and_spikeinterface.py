import struct
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from neo.rawio import BlackrockRawIO, ExampleRawIO
from numpy.testing import assert_allclose, assert_array_equal
from pynwb import NWBHDF5IO
from spikeinterface.core import NumpyRecording, NumpySorting

import nwb_motorcode
from nwb_motorcode.core.errors import InputError
from nwb_motorcode.readers.registry import format_adopting, format_named
from tests.support.blackrock_days import all_samples, all_times, assert_consistent, counts, named, says

START = "2024-03-05T14:30:00+00:00"
SAMPLES = counts(600, 4)
UNSIGNED = (SAMPLES.astype(int) + 32768).astype("<u2")


def adopted(thing, **options):
    reader = format_adopting(thing)
    return reader.adopt(thing, reader.options(**options))


def read(library, reader, path, **options):
    entry = format_named(library)
    (source,) = entry.read([path], entry.options(reader=reader, **options))
    return source


def recording(*segments, **form):
    made = NumpyRecording(list(segments or [SAMPLES]), 30000.0, **form)
    made.set_channel_gains([0.1, 0.2, 0.3, 0.4])
    made.set_channel_offsets([0, 0, 0, 5])
    return made


@pytest.fixture
def intan(tmp_path):
    """A simulated RHD file of version 1.3: four amplifier channels and one input of the board."""

    def text(words):
        return struct.pack("<I", 2 * len(words)) + words.encode("utf-16-le")

    content = struct.pack("<Ihhfh6fh2f", 0xC6912702, 1, 3, 20000, 0, *[1] * 6, 0, 1000, 1000) + text("") * 3
    content += struct.pack("<3h", 0, 0, 1) + text("Port A") + text("A") + struct.pack("<3h", 1, 5, 4)
    for order, (name, type) in enumerate([*((f"A-00{n}", 0) for n in range(4)), ("ADC-00", 3)]):
        content += text(name) * 2 + struct.pack("<10h2f", order, order, type, 1, order, *[0] * 5, 1e5, 0)
    for first in range(0, 600, 60):
        rows = UNSIGNED[first : first + 60]
        content += (
            np.arange(first, first + 60, dtype="<i4").tobytes() + rows.T.tobytes() + rows[:, 0].tobytes()
        )
    (tmp_path / "day.rhd").write_bytes(content)
    return tmp_path / "day.rhd"


@pytest.fixture
def phy(tmp_path):
    folder = tmp_path / "kilosort"
    folder.mkdir()
    np.save(folder / "spike_times.npy", np.array([[30], [60], [90], [120]], np.uint64))
    np.save(folder / "spike_clusters.npy", np.array([7, 3, 7, 9], np.int32))
    (folder / "cluster_group.tsv").write_text("cluster_id\tgroup\n7\tgood\n9\tnoise\n", encoding="utf-8")
    (folder / "cluster_Amplitude.tsv").write_text("cluster_id\tAmplitude\n3\t1.5\n7\t2\n", encoding="utf-8")
    script = f"open({str(tmp_path / 'ran')!r}, 'w')\ndat_path = r'C:\\x.bin'\nsample_rate = 30000.\n"
    (folder / "params.py").write_text(script, encoding="utf-8")
    return folder


@pytest.mark.parametrize("library", ["neo", "spikeinterface"])
def test_intan_by_name_converts_every_stream_in_volts(intan, motorcode, tmp_path, library):
    output = tmp_path / "day.nwb"
    flags = "--format", f"{library}:intan", "--session-start", START, "--verify"
    code, _, errors = motorcode("convert", intan, "-o", output, *flags)
    assert code == 0, errors
    with NWBHDF5IO(output) as io:
        file = io.read()
        series = {one.neurodata_type: one for one in file.acquisition.values()}
        assert_array_equal(series["ElectricalSeries"].data[:], UNSIGNED)
        assert_allclose(series["ElectricalSeries"].get_data_in_units(), SAMPLES * 0.195e-6, atol=2e-9)
        assert_allclose(series["TimeSeries"].get_data_in_units().ravel(), UNSIGNED[:, 0] * 50.354e-6, 1e-6)
        assert len(file.electrodes) == 4


def test_streams_can_be_chosen_and_reclassified(intan):
    name = "USB_board_ADC_input_channel"
    source = read("neo", "intan", intan, streams=name, electrode_streams=name)
    assert [(signal.name, signal.kind) for signal in source.signals] == [(name, "neural")]
    assert says(source, "Left out")
    with pytest.raises(InputError, match="no stream `USB`"):
        read("neo", "intan", intan, streams="USB")


@pytest.mark.parametrize("library", ["neo", "spikeinterface"])
@pytest.mark.parametrize("size", [0, 50, 1001])
def test_a_librarys_failure_is_an_error_about_the_file(intan, library, size):
    intan.write_bytes(intan.read_bytes()[:size])
    with pytest.raises(InputError, match=r"day\.rhd could not be read"):
        read(library, "intan", intan)


@pytest.mark.parametrize(
    ("library", "reader", "fault"),
    [
        ("neo", "plexon2", "not used"),
        ("neo", "Plexon2RawIO", "not used"),
        ("spikeinterface", "plexon2_sorting", "not used"),
        ("spikeinterface", "klusta", "can run code"),
        ("spikeinterface", "zarr", "can run code"),
        ("spikeinterface", "ibl", "reach the network"),
        ("neo", "inten", "Did you mean `intan`"),
        ("neo", None, "Name the reader"),
    ],
)
def test_unsafe_and_unknown_readers_are_refused(intan, library, reader, fault):
    with pytest.raises(InputError, match=fault):
        read(library, reader, intan)


@pytest.mark.parametrize(
    ("library", "reader", "arguments"),
    [
        ("neo", "rawbinarysignal", {"dtype": "int16", "sampling_rate": 30000, "nb_channel": 4}),
        ("spikeinterface", "binary", {"dtype": "int16", "sampling_frequency": 30000, "num_channels": 4}),
    ],
)
def test_bare_samples_have_no_scale_until_one_is_given(tmp_path, library, reader, arguments):
    SAMPLES.tofile(tmp_path / "x.bin")
    (signal,) = read(library, reader, tmp_path / "x.bin", arguments=arguments).signals
    assert {channel.scale for channel in signal.channels} == {None}
    (signal,) = read(library, reader, tmp_path / "x.bin", arguments=arguments, scale="0.5 uV").signals
    assert {channel.scale for channel in signal.channels} == {0.5e-6} and signal.kind == "neural"
    assert_array_equal(all_samples(signal), SAMPLES)


@pytest.mark.parametrize(("library", "reader"), [("neo", "phy"), ("spikeinterface", "kilosort")])
def test_phy_keeps_every_cluster_and_its_params_are_not_run(phy, tmp_path, library, reader):
    trains = read(library, reader, phy).spikes
    assert [(train.sort_code, train.kind, train.times.tolist(), train.properties) for train in trains] == [
        (3, "sorted", [0.002], {"Amplitude": 1.5}),
        (7, "sorted", [0.001, 0.003], {"Amplitude": 2, "quality": "good"}),
        (9, "invalidated", [0.004], {"quality": "noise"}),
    ]
    assert not (tmp_path / "ran").exists()


def test_a_pickled_array_is_not_loaded(phy):
    np.save(phy / "spike_times.npy", np.array([1, 2, 3, 4], object))
    with pytest.raises(InputError, match=r"spike_times\.npy could not be read"):
        read("spikeinterface", "phy", phy)


def test_phy_converts_by_name(phy, motorcode, tmp_path):
    flags = "--format", "spikeinterface:phy", "--session-start", START, "--verify"
    code, _, errors = motorcode("convert", phy, "-o", tmp_path / "day.nwb", *flags)
    assert code == 0, errors
    with NWBHDF5IO(tmp_path / "day.nwb") as io:
        units = io.read().units
        assert (units["sort_code"][:].tolist(), list(units["quality"][:])) == ([3, 7], ["", "good"])


def test_a_recording_and_a_sorting_convert_with_gains_offsets_and_positions(tmp_path):
    made = recording()
    made.set_dummy_probe_from_locations(np.array([[0, 0], [0, 400], [400, 0], [400, 400]]))
    sorting = NumpySorting.from_unit_dict({"a": np.array([30, 90]), "b": np.array([60])}, 30000.0)
    nwb_motorcode.convert([made, sorting], tmp_path / "day.nwb", session_start=START, verify=True)
    with NWBHDF5IO(tmp_path / "day.nwb") as io:
        file = io.read()
        volts = np.hstack([series.get_data_in_units() for series in file.acquisition.values()])
        assert_allclose(volts * 1e6, SAMPLES * [0.1, 0.2, 0.3, 0.4] + [0, 0, 0, 5], rtol=1e-6, atol=1e-4)
        assert_allclose(file.electrodes["rel_y"][:], [0, 400, 0, 400])
        assert file.units["spike_times"][0].tolist() == [0.001, 0.003]


def test_a_recording_with_no_gains_is_refused_until_it_has_a_scale(tmp_path):
    bare = NumpyRecording([SAMPLES.astype(np.float32)], 30000.0)
    with pytest.raises(InputError, match="scale"):
        nwb_motorcode.convert(bare, tmp_path / "day.nwb", session_start=START)
    assert adopted(bare, scale="1 uV").signals[0].channels[0].scale == 1e-6


def test_segments_keep_their_starts_or_else_follow_on_with_a_note():
    timed, untimed = (
        adopted(recording(SAMPLES, SAMPLES, t_starts=[1, 5])),
        adopted(recording(SAMPLES, SAMPLES)),
    )
    assert_allclose(timed.observed, [[1, 1.02], [5, 5.02]])
    assert_allclose([segment.start for segment in untimed.signals[0].segments], [0, 0.02])
    assert says(untimed, "true length of the break is unknown") and not timed.notes


@pytest.mark.filterwarnings("ignore:Setting times")
def test_a_time_vector_is_kept_and_split_at_its_gaps():
    made, times = recording(), np.arange(600) / 30000 + (np.arange(600) >= 200)
    times[400] += 1e-6
    made.set_times(times)
    (signal,) = adopted(made).signals
    assert [(len(segment), segment.timestamps is None) for segment in signal.segments] == [
        (200, True),
        (400, False),
    ]
    assert_allclose(all_times(signal), times, rtol=0, atol=1e-12)
    assert_array_equal(all_samples(signal), SAMPLES)


def test_a_sorting_of_several_segments_needs_its_recording():
    sorting = NumpySorting.from_unit_dict([{1: np.array([30])}, {1: np.array([60])}], 30000.0)
    with pytest.raises(InputError, match="register_recording"):
        adopted(sorting)
    sorting.register_recording(recording(SAMPLES, SAMPLES))
    assert_allclose(adopted(sorting).spikes[0].times, [0.001, 0.022])


def test_a_reader_that_is_not_thread_safe_is_read_by_one_thread_at_a_time():
    made, window = recording(), []

    def forgetful(segment, start, stop):
        window[:] = start, stop
        time.sleep(0.001)
        return SAMPLES[window[0] : window[1]]

    made.get_traces = forgetful
    samples = adopted(made).signals[0].segments[0].samples
    with ThreadPoolExecutor(4) as pool:
        blocks = list(pool.map(lambda first: samples[first : first + 50], range(0, 600, 50)))
    assert_array_equal(np.concatenate(blocks), SAMPLES)


def test_a_neo_reader_gives_the_chosen_blocks_units_events_and_epochs():
    with pytest.raises(InputError, match="2 block"):
        adopted(ExampleRawIO("example.fake"))
    source = adopted(ExampleRawIO("example.fake"), block=0)
    assert source.observed.tolist() == [[0, 10], [15, 25]]
    assert [len(train.times) for train in source.spikes] == [40] * 3
    assert [set(events.columns) for events in source.events] == [{"label"}, {"label", "duration"}]


@pytest.mark.filterwarnings("ignore")
def test_a_real_file_through_neo_has_its_known_spikes_and_words(real_files, facts):
    name = "blackrock/l101210-001-02.nev"
    source = adopted(BlackrockRawIO(str(real_files / name)))
    assert_consistent(source)
    assert sum(len(train.times) for train in source.spikes) == facts[name]["facts"]["spike_count"]
    assert named(source.events, "digital_input_port").columns["code"][0] == 65280
    assert says(source, "The format `blackrock` corrects")


@pytest.mark.parametrize("library", ["neo", "spikeinterface"])
def test_a_real_files_scale_is_kept_and_a_default_gain_is_not_taken_for_one(real_files, facts, library):
    name = "blackrock/test_BRSMPGRP_raw.ns3"
    (signal,) = read(library, "ripple", real_files / name).signals
    assert_allclose(signal.channels[0].scale * 1e6, facts[name]["facts"]["scales"][0]["uV_per_bit"])
    assert [segment.start for segment in signal.segments] == facts[name]["facts"]["segment_start_s"]
    (signal,) = read(library, "blackrock", real_files / "blackrock/l101210-001.ns2").signals
    assert {channel.scale for channel in signal.channels} == {None}


def test_intans_split_files_are_one_series_on_their_own_sample_numbers(intan, tmp_path):
    content, block = bytearray(intan.read_bytes()), 60 * (4 + 2 * 5)
    for number in range(10):
        start = len(content) - (10 - number) * block
        content[start : start + 240] = np.arange(600 + 60 * number, 660 + 60 * number, dtype="<i4").tobytes()
    (tmp_path / "day_2.rhd").write_bytes(content)
    (source,) = format_named("intan").read([tmp_path], format_named("intan").options())
    assert [(part.start, len(part)) for part in source.signals[0].segments] == [(0, 1200)]
    assert read("neo", "intan", tmp_path / "day_2.rhd").observed.tolist() == [[0.03, 0.06]]
