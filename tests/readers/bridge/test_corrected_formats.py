"""Open Ephys, SpikeGLX, Intan and Alpha Omega on simulated files, for what the real ones do not show."""

import numpy as np
import pytest
from neo.rawio import ExampleRawIO, OpenEphysBinaryRawIO
from numpy.testing import assert_allclose

import nwb_motorcode
from nwb_motorcode import DamagedFileError, SettingError
from tests.support.blackrock_days import counts, named, says
from tests.support.motion_files import read_one
from tests.support.other_recorders import (
    converted,
    write_mpx,
    write_open_ephys,
    write_open_ephys_legacy,
    write_rhd,
    write_spikeglx,
)

NUMBERS = 300000 + np.arange(6000)
FIRST = "Record Node 1/experiment1/recording1"


def stream(labels=("CH1", "CH2"), numbers=NUMBERS, zero=-2.0, rate=30000):
    return labels, numbers, zero + numbers / rate


@pytest.mark.parametrize("old", [True, False])
def test_every_group_of_events_goes_by_sample_numbers_and_unfinished_pulses_are_kept(tmp_path, old):
    def timed(numbers, **more):
        numbers = np.array(numbers)
        return more | (
            {"timestamps": numbers} if old else {"sample_numbers": numbers, "timestamps": numbers / 7}
        )

    states = {"channel_states" if old else "states": np.array([-2, 1, -1, 2])}
    events = {
        "Board/TTL": timed([300300, 303000, 304500, 305400], **states),
        "Board/TEXT": timed([300600], text=np.array([b"go"])),
    }
    write_open_ephys(tmp_path / FIRST, {"Board": stream()}, events, old=old)
    for source in read_one("openephys", tmp_path), read_one("neo", tmp_path, reader="openephysbinary"):
        pulses = named(source.events, "TTL")
        assert_allclose([pulses.times, pulses.columns["duration"]], [[10.1, 10.18], [0.05, np.nan]])
        assert pulses.columns["code"].tolist() == [1, 2] and says(source, "line 2 at 10.01")
        assert named(source.events, "TEXT").times.tolist() == [10.02]
    assert nwb_motorcode.inspect(OpenEphysBinaryRawIO(tmp_path))["sources"][0]["format"] == "openephys"


def test_online_spikes_of_both_layouts_are_read(tmp_path):
    numbers, codes = np.array([300300, 303000, 304500]), np.array([0, 1, 1])
    entry = {"name": "E", "stream_name": "Board", "source_channels": [{"name": "CH2"}]}
    write_open_ephys(
        tmp_path / "new" / FIRST,
        {"Board": stream()},
        spikes={"S/E": (entry, {"sample_numbers": numbers, "clusters": codes})},
    )
    trains = read_one("openephys", tmp_path / "new").spikes
    assert [(t.channel, t.kind, t.times.tolist()) for t in trains] == [
        (2, "unsorted", [10.01]),
        (2, "sorted", [10.1, 10.15]),
    ]
    arrays = {"spike_times": numbers, "spike_clusters": codes, "spike_electrode_indices": np.array([1, 1, 2])}
    entry = {"channels": [{"channel_name": "A"}, {"channel_name": "B"}]}
    write_open_ephys(tmp_path / "old" / FIRST, {"Board": stream()}, spikes={"S/g": (entry, arrays)}, old=True)
    trains = read_one("openephys", tmp_path / "old").spikes
    assert [(t.label, t.times.tolist()) for t in trains] == [
        ("S/A#0", [10.01]),
        ("S/A#1", [10.1]),
        ("S/B#1", [10.15]),
    ]


def test_gaps_recordings_and_experiments_keep_their_times(tmp_path):
    write_open_ephys(tmp_path / FIRST, {"Board": stream(numbers=NUMBERS + 3000 * (NUMBERS >= 303000))})
    write_open_ephys(tmp_path / FIRST.replace("ing1", "ing2"), {"Board": stream(numbers=NUMBERS + 300000)})
    write_open_ephys(tmp_path / FIRST.replace("ent1", "ent2"), {"Board": stream(numbers=NUMBERS - 270000)})
    for name, time in ("settings", "10:00:10"), ("settings_2", "10:05:00"):
        (tmp_path / f"Record Node 1/{name}.xml").write_text(
            f"<DATE>5 Mar 2024 {time}</DATE>", encoding="utf-8"
        )
    source = read_one("openephys", tmp_path)
    assert_allclose([part.start for part in source.signals[0].segments], [10, 10.2, 20, 300])
    assert str(source.started) == "2024-03-05 10:00:00" and says(source, "by its date")
    assert read_one("openephys", tmp_path, block=1).observed.tolist() == [[1, 1.2]]


def test_a_second_probe_has_its_own_ids_and_follows_the_synchronised_timestamps(tmp_path):
    streams = {
        "X.ProbeA-AP": stream(("AP1", "AP2")),
        "X.ProbeA-LFP": stream(("LFP1", "LFP2")),
        "X.ProbeB-AP": stream(("AP1", "AP2"), zero=-1.98, rate=30000.3),
    }
    write_open_ephys(tmp_path / FIRST, streams)
    signals = read_one("openephys", tmp_path).signals
    assert [[channel.id for channel in signal.channels] for signal in signals] == [[1, 2], [1, 2], [3, 4]]
    assert_allclose([signal.segments[0].start for signal in signals], [10, 10, 0.02 + 300000 / 30000.3])


def test_spikeglx_has_each_saved_sites_gain_and_each_gates_edges(tmp_path):
    words = np.repeat([0, 2**15, 0], 100)[:, None]
    for gate in range(2):
        run = {"run": f"day_g{gate}_t0", "minute": gate}
        write_spikeglx(
            tmp_path, "imec0.ap", counts(300, 2, gate), 30000 * (1 + 60 * gate), sites=(2, 5), **run
        )
        write_spikeglx(tmp_path, "imec0.lf", counts(25, 3), 2500 * (1 + 60 * gate), 2500, sites=(2, 5), **run)
        write_spikeglx(tmp_path, "nidq", words, 1000 * (1 + 60 * gate), 1000, **run)
    source = read_one("spikeglx", tmp_path)
    ap, lf = named(source.signals, "imec0_ap"), named(source.signals, "imec0_lf")
    assert_allclose([channel.scale for channel in ap.channels], 0.6 / 512 / np.array([500, 1000]))
    assert [channel.id for channel in lf.channels] == [channel.id for channel in ap.channels]
    assert_allclose(named(source.events, "XD15").times, [1.1, 1.2, 61.1, 61.2])
    assert named(source.signals, "nidq").segments[0].samples[:].max() == 2**15
    assert str(source.started) == "2024-03-05 09:59:59" and says(source, "each have their own clock")


def test_spikeglx_reports_a_cut_file_and_refuses_catgts_copy(tmp_path):
    write_spikeglx(tmp_path, "imec0.ap", counts(300, 3), 0)
    path = tmp_path / "day_g0_t0.imec0.ap.bin"
    path.write_bytes(path.read_bytes()[:601])
    assert says(read_one("spikeglx", tmp_path), "cut short. Its 100 whole samples")
    write_spikeglx(tmp_path / "catgt", "imec0.ap", counts(300, 3), 0, run="day_g0_tcat", minute=30)
    with pytest.raises(SettingError, match="CatGT's copy"):
        read_one("spikeglx", tmp_path)


@pytest.mark.slow
def test_probes_as_sources_of_their_own_are_aligned_by_their_sync_words(tmp_path):
    pulses = np.cumsum(np.random.default_rng(0).uniform(0.3, 0.9, 30))
    for probe, late in enumerate([0, 0.02]):
        time = late + np.arange(50000) / 2500
        word = 64 * (np.searchsorted(pulses, time) != np.searchsorted(pulses + 0.05, time))
        write_spikeglx(tmp_path, f"imec{probe}.lf", np.column_stack([counts(50000, 2, probe), word]), 0, 2500)
    edges = {"channel": "SY0"}
    recipe = {
        "sources": {f"p{probe}": {"files": tmp_path / f"*imec{probe}*"} for probe in range(2)},
        "sync": {"p1": {"method": "pulses", "reference": edges, "source": edges}},
    }
    _, file = converted(recipe, tmp_path)
    assert file["processing/ecephys/LFP/imec1_lf/starting_time"][()] == pytest.approx(0.02, abs=4e-4)
    assert len(file["general/extracellular_ephys/electrodes/id"]) == 4


def test_any_other_reader_warns_that_it_is_untested():
    (source,) = nwb_motorcode.inspect(ExampleRawIO("example.fake"), options={"block": 0})["sources"]
    assert "not been tested on real data" in source["notes"][0]


def test_the_older_format_keeps_both_edges_messages_and_inputs_in_volts(tmp_path):
    write_open_ephys_legacy(tmp_path)
    source = read_one("openephys_legacy", tmp_path)
    assert [signal.kind for signal in source.signals] == ["neural", "analog"]
    assert_allclose([signal.channels[0].scale for signal in source.signals], [0.195e-6, 0.00015259])
    edges, messages = source.events
    assert (edges.times.tolist(), edges.columns["code"].tolist()) == ([1.01, 1.02], [3, -3])
    assert (messages.times.tolist(), messages.columns["label"].tolist()) == ([1.03], ["go"])


def test_intan_gives_volts_and_a_column_for_each_digital_line(tmp_path):
    write_rhd(tmp_path / "day_240305_103000.rhd", counts(120))
    source = read_one("intan", tmp_path)
    amplifiers, lines = source.signals
    volts = amplifiers.segments[0].samples[:] * amplifiers.channels[0].scale + amplifiers.channels[0].offset
    assert_allclose(volts, counts(120) * 0.195e-6, atol=1e-12)
    assert lines.segments[0].samples[:].ravel().tolist() == [1] * 60 + [0] * 60
    assert str(source.started) == "2024-03-05 10:30:00"


def test_alpha_omega_keeps_its_scale_sort_codes_and_times(tmp_path):
    source = read_one("alphaomega", write_mpx(tmp_path / "a.mpx", counts(30)[:, 0]))
    (raw,), (edges,) = source.signals, source.events
    assert raw.channels[0].scale == pytest.approx(1.9e-6) and raw.segments[0].start == 1
    assert np.array_equal(raw.segments[0].samples[:], counts(30)[:, :1])
    assert [(t.channel, t.sort_code, round(t.times[0] * 44000)) for t in source.spikes] == [
        (1, 0, 44005),
        (1, 1, 44015),
    ]
    assert_allclose([edges.times * 44000, edges.columns["code"]], [[44001, 44011], [1, 0]])


def cut(path, end):
    path.write_bytes(path.read_bytes()[:end])


def test_an_open_ephys_stream_that_has_lost_all_its_samples_gets_a_warning(tmp_path):
    write_open_ephys(tmp_path / FIRST, {"A": stream(), "B": stream()})
    cut(tmp_path / FIRST / "continuous/B/continuous.dat", 0)
    assert says(read_one("openephys", tmp_path), "Warning: B has 0 samples but 6,000 sample numbers")


def test_events_of_the_older_format_are_not_cut_short_in_silence(tmp_path):
    write_open_ephys_legacy(tmp_path)
    assert not says(read_one("openephys_legacy", tmp_path), "Warning")
    cut(tmp_path / "messages.events", -2)
    assert says(read_one("openephys_legacy", tmp_path), "messages.events ends in the middle of a line")
    cut(tmp_path / "all_channels.events", 500)
    with pytest.raises(DamagedFileError, match=r"all_channels\.events ends in the middle of its header"):
        read_one("openephys_legacy", tmp_path)


def test_a_spikeglx_header_that_is_cut_inside_a_channels_name_is_refused(tmp_path):
    write_spikeglx(tmp_path, "nidq", np.zeros((9, 1)), 0)
    cut(tmp_path / "day_g0_t0.nidq.meta", -len("D0;0:0)\n"))
    with pytest.raises(DamagedFileError, match="counts 1 channels but names 0"):
        read_one("spikeglx", tmp_path)
