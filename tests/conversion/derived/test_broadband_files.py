"""The products of the broadband of simulated and real recordings, in the files that each workflow writes."""

import h5py
import numpy as np
import pytest
import yaml
from numpy.testing import assert_allclose, assert_array_equal
from pynwb import NWBHDF5IO, NWBFile, validate
from scipy.signal import butter, sosfiltfilt

from nwb_motorcode import SettingError, add_to_nwbfile, batch, convert, open_session
from nwb_motorcode.conversion.writer import in_memory
from nwb_motorcode.simulation.files import blackrock
from nwb_motorcode.simulation.rigs.clocks import SESSION_START
from tests.support.table_day import faults

pytestmark = pytest.mark.slow

ALL = {"lfp": {}, "threshold_crossings": {"snippets": True}, "spike_band_power": {}}
SPIKES = np.arange(1000, 59000, 1700)
SUBJECT = {"id": "M", "species": "Macaca mulatta", "sex": "M", "age": "P8Y"}


def low_passed(volts, rate):
    return sosfiltfilt(butter(4, 250, fs=rate, output="sos"), volts, axis=0)[:: round(rate / 1000)]


@pytest.fixture
def day(tmp_path):
    """A recipe for three electrodes and an analog input, and the electrodes' volts."""
    counts = np.random.default_rng(0).normal(0, 30, (60000, 4))
    for column in range(3):
        counts[SPIKES[:, None] + 200 * column + np.arange(14), column] -= 500 * np.hanning(14)
    counts = counts.round().astype(np.int16)
    inputs = [*blackrock.electrodes([1, 2, 3]), blackrock.analog_input(129)]
    blackrock.write_nsx(tmp_path / "day.ns6", [(0, counts)], inputs, rate=30000, started=SESSION_START)
    recipe = {"subject": SUBJECT, "sources": {"cerebus": {"files": [str(tmp_path / "day.ns6")]}}}
    return recipe | {"derived": ALL}, counts[:, :3] * 0.25e-6


def assert_products(nwb, volts):
    module = nwb.processing["ecephys"]
    lfp, power = module["LFP"]["ns6_lfp"], module["SpikeBandPower"]["ns6_spike_band_power"]
    assert_allclose(lfp.get_data_in_units(), low_passed(volts, 30000), rtol=0, atol=1e-10)
    assert (power.data.shape, power.starting_time, power.rate) == ((100, 3), 0.01, 50)
    assert "low-passed at 250 Hz" in lfp.filtering and "300 to 1000 Hz" in power.filtering
    for each in lfp, power:
        assert list(each.electrodes.to_dataframe()["channel_id"]) == [1, 2, 3]
    assert len(nwb.electrodes) == 3


def assert_found(times, column):
    """Every simulated spike, within its own length. Noise crosses about once in 10 s."""
    assert np.abs(np.subtract.outer(times * 30000, SPIKES + 200 * column + 4)).min(axis=0).max() < 5
    assert len(times) < len(SPIKES) + 8


def test_a_conversion_holds_all_three_and_leaves_no_scratch_file(day, tmp_path):
    recipe, volts = day
    recipe |= {"spikes": {"unsorted": "units"}, "bad_channels": {"channels": 2}}
    recipe["units"] = {"channels": 3, "columns": {"quality": "clear"}}
    done = convert(recipe, tmp_path / "out" / "day.nwb", verify=True)
    assert list(done.path.parent.iterdir()) == [done.path]
    assert not faults(done)
    with NWBHDF5IO(done.path) as io:
        assert_products(nwb := io.read(), volts)
        for column, times in enumerate(nwb.units["spike_times"][:]):
            assert_found(times, column)
        assert_allclose(nwb.units["threshold_in_volts"][:], -4.5 * nwb.units["noise_rms_in_volts"][:])
        assert (nwb.units["waveform_mean"][:].min(axis=1) < nwb.units["threshold_in_volts"][:]).all()
        assert list(nwb.units["quality"][:]) == ["", "", "clear"]
    with open_session(done.path) as session:
        assert list(session.units["channel_id"]) == [1, 3]


@pytest.mark.parametrize("layout", ["by_unit", "by_channel"])
def test_a_nevs_crossings_are_not_doubled(day, tmp_path, layout):
    recipe, _ = day
    packets = blackrock.spike_packets(SPIKES + 4, 1, 0, np.full((len(SPIKES), 48), -100))
    blackrock.write_nev(tmp_path / "day.nev", [packets], blackrock.electrodes([1]), started=SESSION_START)
    recipe["sources"]["cerebus"]["files"].append(str(tmp_path / "day.nev"))
    done = convert(recipe | {"spikes": {"snippet_layout": layout}}, tmp_path / "day.nwb", verify=True)
    with NWBHDF5IO(done.path) as io:
        table = io.read().processing["ecephys"]["unsorted_spikes"]
        assert list(table["channel_id"][:]) == [1, 2, 3]
        assert_allclose(table["spike_times"][0], (SPIKES + 4) / 30000)
        assert_array_equal(np.isnan(table["threshold_in_volts"][:]), [True, False, False])
        assert_found(table["spike_times"][2], 2)


def test_leaving_out_the_raw_voltage_keeps_the_analog_inputs_and_the_electrodes(day, tmp_path):
    recipe, volts = day
    done = convert(recipe | {"derived": ALL | {"keep_raw": False}}, tmp_path / "day.nwb")
    assert any("raw voltage `ns6` of `cerebus` is left out" in note for note in done.notes)
    with NWBHDF5IO(done.path) as io:
        assert_products(nwb := io.read(), volts)
        assert [each.neurodata_type for each in nwb.acquisition.values()] == ["TimeSeries"]


def test_a_split_batch_has_the_products_in_its_small_file(day, tmp_path):
    recipe, volts = day
    del recipe["sources"]
    (tmp_path / "lab.yaml").write_text(yaml.safe_dump(recipe), encoding="utf-8")
    (tmp_path / "days.csv").write_text("subject,session,files\nM,1,day.ns6\n", encoding="utf-8")
    batch(
        tmp_path / "days.csv",
        tmp_path / "out",
        recipe=tmp_path / "lab.yaml",
        split_raw=True,
        jobs=1,
        reports=False,
    )
    small, raw = sorted((tmp_path / "out").rglob("*.nwb"))
    with NWBHDF5IO(small) as io, h5py.File(raw) as file:
        assert_products(nwb := io.read(), volts)
        assert "ns6" not in nwb.acquisition and "acquisition/ns6" in file


def test_a_labs_own_file_can_be_written_after_the_products_are_added(day, tmp_path, monkeypatch):
    recipe, volts = day
    monkeypatch.setattr(in_memory, "LARGEST_ARRAY", 100)  # So that they are read only as it is written.
    nwb = NWBFile("A day.", "day", SESSION_START)
    with pytest.raises(SettingError, match="uses the broadband of `cerebus`"):
        add_to_nwbfile(recipe, nwb, leave_out="cerebus", folder=tmp_path)
    add_to_nwbfile(recipe, nwb, folder=tmp_path)
    with NWBHDF5IO(tmp_path / "own.nwb", "w") as io:
        io.write(nwb)
    assert not validate(path=tmp_path / "own.nwb")
    with NWBHDF5IO(tmp_path / "own.nwb") as io:
        assert_products(io.read(), volts)


@pytest.mark.parametrize(
    ("name", "widest", "warned"),
    [
        ("plexon/opx141ch1to3analogOnly003.plx", ["WB"], False),
        ("alphaomega/F211119-0002.mpx", ["Raw_Analog"], False),
        ("intan/sampledata.rhd", ["RHD2000_amplifier_channel"], False),
        ("openephys/legacy-paused", [f"Signals_CH_part{part}" for part in (1, 2, 3)], False),
        ("openephys/two-probes", [f"Record_Node_101_Neuropix_PXI_100_Probe{own}_AP" for own in "AB"], True),
    ],
)
def test_the_lfp_of_real_recordings_is_scipys_of_their_widest_stream(
    real_files, tmp_path, name, widest, warned
):
    extra = {"derived": ALL | {"threshold_crossings": {"recorded": "replace"}}}
    done = convert(real_files / name, tmp_path / "day.nwb", metadata=extra, session_start=SESSION_START)
    assert any("was high-passed" in note for note in done.notes) == warned
    with NWBHDF5IO(done.path) as io:
        nwb = io.read()
        found = [
            each for key, each in nwb.processing["ecephys"]["LFP"].electrical_series.items() if "_lfp" in key
        ]
        assert [each.name.replace("_lfp", "") for each in found] == widest
        for lfp, raw in zip(found, map(nwb.acquisition.get, widest), strict=True):
            expected = low_passed(raw.get_data_in_units(), raw.rate)
            assert_allclose(lfp.get_data_in_units(), expected, rtol=0, atol=1e-6 * np.abs(expected).max())
            assert lfp.starting_time == raw.starting_time
            assert_array_equal(lfp.electrodes.data, raw.electrodes.data)
