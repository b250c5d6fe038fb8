import h5py
import numpy as np
import pytest

import nwb_motorcode
from nwb_motorcode.readers.plexon import nex_layout as nex
from nwb_motorcode.simulation.files.nex import NexVariable, write_nex
from tests.support.plexon_files import counts, named, nex_variables, patch, read, waveforms

TICKS = np.array([100, 900, 2500])


@pytest.mark.parametrize("name", ["File_neuroexplorer_2.nex", "test.nex"])
def test_every_variable_of_a_real_file_has_its_values(real_files, facts, name):
    source, expected = read(real_files / "plexon" / name), facts[f"plexon/{name}"]["facts"]
    clock, events = expected["timestamp_hz"], named(source.events)
    trains = {train.label: train for train in source.spikes}
    signals = {signal.channels[0].label: signal for signal in source.signals}
    assert len(trains) + len(events) + len(signals) == len(expected["variables"])
    for variable in expected["variables"]:
        key = variable["name"].removesuffix("_wf").replace("Strobed", "strobed_words")
        if variable["type"] == "continuous":
            signal = signals[key]
            firsts = np.cumsum([0, *map(len, signal.segments)])
            found = [
                [round(s.start * clock), first] for s, first in zip(signal.segments, firsts, strict=False)
            ]
            assert (found, firsts[-1]) == (variable["fragments_tick_index"], variable["points"])
            assert sum(s.samples[:].sum(dtype=int) for s in signal.segments) == variable["sample_sum"]
            assert signal.channels[0].scale == pytest.approx(variable["volts_per_count"])
            continue
        thing = trains.get(key) or events[key]
        assert len(thing.times) == variable["count"]
        assert (thing.times[[0, -1]] * clock).round().tolist() == [
            variable["first_tick"],
            variable["last_tick"],
        ]
        if variable["type"] == "waveform":
            assert waveforms(thing).shape == (variable["count"], variable["points"])
            assert thing.snippets.scale == pytest.approx(variable["volts_per_count"])
        for field, values in variable.get("fields", {}).items():
            assert thing.columns[field][:3].tolist() == [value.strip() for value in values]


def test_waveforms_equal_those_of_the_plx_file_that_they_came_from(real_files):
    exported = read(real_files / "plexon" / "File_neuroexplorer_2.nex").spikes[-1]
    original = read(real_files / "plexon" / "File_plexon_1.plx").spikes[0]
    assert (exported.channel, exported.sort_code, exported.kind) == (1, 0, "unsorted")
    np.testing.assert_array_equal(exported.times, original.times)
    np.testing.assert_array_equal(waveforms(exported), waveforms(original))


@pytest.mark.filterwarnings("ignore")
def test_neurons_agree_with_neo(real_files):
    from neo.rawio import NeuroExplorerRawIO

    path = real_files / "plexon" / "File_neuroexplorer_2.nex"
    neo = NeuroExplorerRawIO(str(path))
    neo.parse_header()
    for index, train in enumerate(read(path).spikes[:6]):
        np.testing.assert_array_equal(train.times, neo.get_spike_timestamps(0, 0, index, None, None) / 40000)


@pytest.mark.parametrize(("name", "wide"), [("a.nex", False), ("a.nex5", False), ("a.NEX5", True)])
def test_every_kind_of_variable_reads_back_and_a_unit_is_one_unit(tmp_path, name, wide):
    source = read(write_nex(tmp_path / name, nex_variables(), wide=wide))
    (train,), events, (signal,) = source.spikes, named(source.events), source.signals
    assert (train.channel, train.sort_code, train.snippets.scale) == (3, 2, 1e-6)
    np.testing.assert_array_equal(waveforms(train), counts(3, 32))
    assert events["Hold"].columns["duration"].tolist() == [0.01] * 3
    assert events["strobed_words"].columns["code"].tolist() == [17, 40000, 3]
    assert events["strobed_words"].columns["Why"].tolist() == ["a", "b", "c"]
    assert [(segment.start, len(segment)) for segment in signal.segments] == [(0.001, 30), (0.1, 20)]
    np.testing.assert_array_equal(signal.segments[1].samples[:][:, 0], counts(50)[30:])
    assert (source.started, source.notes) == (None, ())


def test_nex5_holds_long_ticks_float_millivolts_and_numeric_markers(tmp_path):
    variables = [
        NexVariable(nex.MARKER, "Codes", TICKS + 2**40, fields={"a": [1, 2, 2**31], "b": [4, 5, 6]}),
        NexVariable(nex.CONTINUOUS, "Grip", [0], firsts=[0], samples=np.array([1.5, -2.0]), mv_offset=9.0),
    ]
    source = read(write_nex(tmp_path / "a.nex5", variables, wide=True))
    (marker,), (signal,) = source.events, source.signals
    assert marker.times[0] == (2**40 + 100) / 40000
    assert (marker.columns["code"].tolist(), marker.columns["b"].tolist()) == ([1, 2, 2**31], [4, 5, 6])
    assert (signal.channels[0].scale, signal.channels[0].offset) == (1e-3, 0)
    assert signal.segments[0].samples[:].tolist() == [[1.5], [-2.0]]


@pytest.mark.parametrize("suffix", [".nex", ".nex5"])
@pytest.mark.parametrize(
    ("name", "wire", "unit", "expected"),
    [
        ("sig003a", 0, 0, (3, 1, "sorted")),
        ("SPK12c", 11, 3, (12, 3, "sorted")),
        ("sig003U", 0, 0, (3, 0, "unsorted")),
        ("sig003i", 3, 0, (3, 0, "unsorted")),
        ("sig003i", 3, 9, (3, 9, "sorted")),
        ("elec78a", 5, 1, (5, 1, "sorted")),
        ("big cell", 7, 2, (7, 2, "sorted")),
        ("big cell", 0, 0, (None, 1, "sorted")),
    ],
)
def test_channel_and_unit_come_from_the_name_or_the_numbers(tmp_path, suffix, name, wire, unit, expected):
    variable = NexVariable(nex.NEURON, name, TICKS, wire=wire, unit=unit)
    (train,) = read(write_nex(tmp_path / f"a{suffix}", [variable])).spikes
    assert (train.channel, train.sort_code, train.kind) == expected


def test_spikes_without_a_waveform_keep_their_times_and_templates_are_not_units(tmp_path):
    variables = [
        NexVariable(nex.NEURON, "sig001a", TICKS),
        NexVariable(nex.WAVEFORM, "sig001a_wf", TICKS[[0, 2]], samples=counts(2, 8), mv_offset=2.0),
        NexVariable(nex.WAVEFORM, "sig001a_template", [0], samples=counts(1, 8)),
    ]
    source = read(write_nex(tmp_path / "a.nex", variables))
    (train,) = source.spikes
    assert (train.snippets.rows.tolist(), train.snippets.offset) == ([0, -1, 1], 0.002)
    assert "templates" in source.notes[0]


def test_offsets_are_unsigned(tmp_path):
    path = write_nex(tmp_path / "a.nex", [NexVariable(nex.EVENT, "Late", TICKS)])
    patch(path, nex.VARIABLE, 544, offset=2**31 + 8)
    with path.open("r+b") as file:  # sparse where the file system allows
        file.seek(2**31 + 8)
        file.write(np.array([4000, 8000, 12000], "<i4").tobytes())
    times = read(path).events[0].times.tolist()
    path.unlink()
    assert times == [0.1, 0.2, 0.3]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("bits", [0x7FC00000, 0x7F800001, 0x7F800000], ids=["nan", "signalling", "infinity"])
def test_a_snippet_sample_that_is_no_number_is_kept_and_spoils_only_its_own_mean(tmp_path, bits):
    millivolts = np.arange(12, dtype="f4").reshape(3, 4)
    millivolts.view("u4")[1, 2] = bits
    path = write_nex(tmp_path / "a.nex5", [NexVariable(nex.WAVEFORM, "sig003a", TICKS, samples=millivolts)])
    nwb_motorcode.convert(path, tmp_path / "a.nwb", session_start="2024-03-05T10:30:00Z", verify=True)
    with h5py.File(tmp_path / "a.nwb") as file:
        mean = file["units/waveform_mean"][0].ravel()
    assert not np.isfinite(mean[2])
    np.testing.assert_allclose(mean[[0, 1, 3]], [4e-3, 5e-3, 7e-3], rtol=1e-6)
