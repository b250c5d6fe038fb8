import struct
from dataclasses import replace

import numpy as np
import pytest
from neo.rawio import BlackrockRawIO
from numpy.testing import assert_allclose, assert_array_equal

from nwb_motorcode.core.errors import InputError
from nwb_motorcode.readers.blackrock import layout
from nwb_motorcode.readers.blackrock.format import FORMAT
from nwb_motorcode.readers.blackrock.source import read_blackrock
from nwb_motorcode.simulation.files import blackrock as files
from nwb_motorcode.simulation.files.blackrock import spike_packets, word_packets
from tests.support.blackrock_days import (
    STARTED,
    TWO,
    all_samples,
    counts,
    named,
    nev,
    nsx,
    patch,
    read,
    says,
    waveforms,
)

SPECS = ["2.1", "2.2", "2.3", "3.0"]
SPIKES = spike_packets([30, 60, 90], [1, 2, 1], 1)


@pytest.mark.parametrize("spec", SPECS)
def test_every_spike_keeps_its_time_class_and_snippet_across_reads(tmp_path, monkeypatch, spec):
    monkeypatch.setattr(layout, "READ_BYTES", 5000)
    rng = np.random.default_rng(1)
    ticks, ids = np.sort(rng.integers(0, 90000, 500)), rng.choice([1, 2, 300], 500)
    classes, shapes = rng.choice([0, 1, 2, 255], 500), counts(500, 48)
    packets = files.in_time_order(
        spike_packets(ticks, ids, classes, shapes), word_packets([5, 45000], [7, 65535])
    )
    source = read(nev(tmp_path / "x.nev", packets, channels=files.electrodes([1, 2, 300]), spec=spec))
    assert len(source.spikes) == 12
    for train in source.spikes:
        own = (ids == train.channel) & (classes == train.sort_code)
        assert_array_equal(train.times, ticks[own] / 30000)
        assert_array_equal(waveforms(train), shapes[own])
        assert train.kind == {0: "unsorted", 1: "sorted", 2: "sorted", 255: "invalidated"}[train.sort_code]
        assert train.snippets.scale == 0.25e-6 and train.snippets.store is source.spikes[0].snippets.store
    assert named(source.events, "digital_words").columns["code"].tolist() == [7, 65535]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("spec", ["2.2", "2.3", "3.0"])
def test_neo_reads_the_same_from_an_unbroken_recording(tmp_path, spec):
    packets = spike_packets([30, 60, 90], 1, 1, counts(3, 48))
    source = read(
        nev(tmp_path / "x.nev", packets, spec=spec), nsx(tmp_path / "x.ns2", (0, counts(50)), spec=spec)
    )
    peer = BlackrockRawIO(str(tmp_path / "x"))
    peer.parse_header()
    assert_array_equal(all_samples(source.signals[0]), peer.get_analogsignal_chunk(stream_index=0))
    assert_allclose(source.signals[0].channels[0].scale * 1e6, peer.header["signal_channels"]["gain"][0])
    assert_array_equal(source.spikes[0].times, peer.get_spike_timestamps() / 30000)
    assert_array_equal(waveforms(source.spikes[0]), peer.get_spike_raw_waveforms()[:, 0])


@pytest.mark.parametrize("spec", SPECS)
def test_spikes_of_a_channel_with_no_header_are_kept(tmp_path, spec):
    source = read(nev(tmp_path / "x.nev", spike_packets([30, 60], [1, 400]), spec=spec))
    assert [(train.channel, train.times.tolist()) for train in source.spikes] == [
        (1, [0.001]),
        (400, [0.002]),
    ]
    assert says(source, "no header for channels 400") and says(source, "0.25 uV")


def test_an_undeclared_channel_has_no_scale_where_the_others_differ(tmp_path):
    unlike = [TWO[0], replace(TWO[1], analog_max=32764)]
    path = nev(tmp_path / "x.nev", spike_packets([30], 400), channels=unlike)
    assert read(path).spikes[0].snippets.scale is None
    assert read(path, scale="2 uV").spikes[0].snippets.scale == 2e-6


def test_snippets_of_one_byte_per_sample_are_read_as_such(tmp_path):
    shape = np.arange(-48, 48, dtype=np.int8)
    path = nev(tmp_path / "x.nev", spike_packets([30], 1, 1, shape.view("<i2")[None]), spec="2.1")
    patch(path, 10, bytes(2))
    patch(path, 336 + 21, b"\x01")
    assert_array_equal(waveforms(read(path).spikes[0]), [shape])


def test_the_reason_of_a_word_is_tested_bit_by_bit(tmp_path):
    words = word_packets([30, 60, 90, 120, 150], [1, 2, 3, 4, 5], [0x01, 0x41, 0x81, 0xC1, 0x40])
    events = read(nev(tmp_path / "x.nev", words)).events
    codes = {one.name: one.columns["code"].tolist() for one in events}
    assert codes == {"digital_words": [1, 2], "serial_words": [3, 4], "input_readings": [5]}


@pytest.mark.parametrize("utf16", [False, True])
def test_comments_keep_their_text_and_an_early_one_is_no_restart(tmp_path, utf16):
    comments = files.comment_packets([30, 60000], ["5 \xb5l reward", "=1+1"], utf16)
    source = read(
        nev(tmp_path / "x.nev", spike_packets([80000, 90000], 1), comments, spike_packets([99000], 1))
    )
    assert named(source.events, "comments").columns["label"].tolist() == ["5 \xb5l reward", "=1+1"]
    assert named(source.events, "comments").times.tolist() == [0.001, 2]
    assert source.spikes[0].times[-1] == 3.3


def test_other_packets_are_kept_or_reported(tmp_path):
    bodies = np.tile(np.frombuffer(struct.pack("<HIII", 2, 77, 1000, 1), np.uint8), (4, 1))
    ticks, ids = np.array([30, 60, 90, 0xFFFFFFFF], "u8"), np.array([0xFFFE, 0xFFFD, 0x9000, 1], "u2")
    source = read(nev(tmp_path / "x.nev", files.PacketQueue(ticks, ids, bodies)))
    assert named(source.events, "video_frames").columns["frame"].tolist() == [77]
    assert says(source, "1 video tracking") and says(source, "0x9000") and says(source, "1 continuation")
    assert source.spikes == ()


def test_a_ripple_recorders_stimulation_pulses_are_not_spikes(tmp_path):
    path = nev(tmp_path / "x.nev", spike_packets([30, 60], [1, 5122]), spec="2.2")
    patch(path, 44, b"Trellis v1.8\0")
    source = read(path)
    assert [train.channel for train in source.spikes] == [1]
    assert named(source.events, "stimulation").columns["channel"].tolist() == [2]


def test_electrodes_and_analog_inputs_are_told_apart_by_range_not_id(tmp_path):
    samples, mixed = counts(20, 3), [TWO[0], files.analog_input(67), *files.electrodes([130])]
    path = nsx(tmp_path / "x.ns6", (0, samples), channels=mixed, rate=30000)
    neural, analog = read(path).signals
    assert (neural.name, neural.kind, analog.name, analog.kind) == ("ns6", "neural", "ns6_analog", "analog")
    assert_array_equal(all_samples(neural), samples[:, [0, 2]])
    assert_array_equal(all_samples(analog), samples[:, [1]])
    assert (neural.channels[0].scale, analog.channels[0].scale) == (0.25e-6, 5 / 32767)
    overruled = read(path, electrodes=67, analog_inputs="130").signals
    assert [[channel.id for channel in signal.channels] for signal in overruled] == [[1, 67], [130]]


def test_a_range_that_is_not_symmetric_gives_an_offset(tmp_path):
    path = nsx(tmp_path / "x.ns2", (0, counts(5, 1)), channels=[files.analog_input(129)])
    patch(path, 314 + 22, struct.pack("<4h", -1000, 1000, 0, 5000))
    (channel,) = read(path).signals[0].channels
    assert (channel.scale, channel.offset) == (0.0025, 2.5)


def test_one_given_scale_is_not_spread_over_electrodes_and_analog_inputs(tmp_path):
    path = nsx(tmp_path / "x.ns2", (0, counts(5)), channels=[TWO[0], files.analog_input(129)], spec="2.1")
    with pytest.raises(InputError, match="analog_scale"):
        read(path, scale="1 uV")
    signals = read(path, scale="1 uV", analog_scale="1 mV").signals
    assert [signal.channels[0].scale for signal in signals] == [1e-6, 1e-3]


def test_different_specs_stray_label_bytes_and_nev_in_a_folders_name_are_read(tmp_path):
    folder = tmp_path / "day.nev.files"
    folder.mkdir()
    stream = nsx(folder / "x.NS2", (0, counts(5)), channels=[files.InputChannel(1, "m1"), TWO[1]], spec="3.0")
    patch(stream, 314 + 4 + 3, b"\x81\xff")
    source = read(nev(folder / "x.nev", SPIKES, spec="2.2"), stream)
    assert (source.signals[0].name, source.signals[0].channels[0].label, len(source.spikes)) == (
        "ns2",
        "m1",
        2,
    )


def test_a_named_sorting_joins_its_streams_and_a_folder_states_its_choice(tmp_path):
    stream = nsx(tmp_path / "x.ns2", (0, counts(5)))
    online, offline = nev(tmp_path / "x.nev", spike_packets([30], 1, 0)), nev(tmp_path / "x-01.nev", SPIKES)
    assert read(stream, offline).files == (offline, stream)
    assert read(stream, online).spikes[0].kind == "unsorted"
    chosen, (note,) = FORMAT.choose([online, offline, stream])
    assert chosen == [offline, stream] and "x-01.nev is read" in note
    with pytest.raises(InputError, match="counted twice"):
        read(stream, online, offline)


@pytest.mark.parametrize("stems", [("nsp-01", "nsp-02"), ("a/day", "b/day"), ("day", "day-pmd")])
def test_two_recorders_are_two_sources(tmp_path, stems):
    paths = []
    for stem in stems:
        (tmp_path / stem).parent.mkdir(exist_ok=True)
        paths.append((nev(tmp_path / f"{stem}.nev", SPIKES), nsx(tmp_path / f"{stem}.ns2", (0, counts(5)))))
    sources = read_blackrock([*paths[0], *paths[1]])
    assert [source.files for source in sources] == paths
    assert sources[0].name != sources[1].name


def test_numbered_days_are_not_taken_for_sortings_of_one(tmp_path):
    days = [nev(tmp_path / f"day-0{n}.nev", SPIKES, started=STARTED.replace(day=n)) for n in (1, 2)]
    assert FORMAT.choose(days) == (days, [])
    assert len(read_blackrock(days)) == 2


def test_maps_and_neuralynx_events_are_not_claimed(tmp_path):
    (tmp_path / "Events.nev").write_bytes(b"######## Neuralynx Data File Header")
    assert not FORMAT.claims(tmp_path / "Events.nev")
    assert not FORMAT.claims(files.write_cmp(tmp_path / "x.cmp", [(1, 0, 0, "elec1")], "A map"))
