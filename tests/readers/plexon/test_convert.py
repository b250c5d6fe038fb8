import numpy as np
import pytest
from pynwb import NWBHDF5IO
from pynwb.ecephys import ElectricalSeries, SpikeEventSeries

from nwb_motorcode.simulation.files import blackrock
from nwb_motorcode.simulation.files.nex import write_nex
from nwb_motorcode.simulation.files.pl2 import write_pl2
from nwb_motorcode.simulation.files.plexon import PlxUnit, write_plx
from tests.support.plexon_files import STARTED, counts, nex_variables, small_day

START = ("--session-start", "2021-03-04T05:06:07+00:00")


@pytest.fixture
def converted(motorcode, tmp_path):
    """Converts, and gives the NWB file and the notes."""
    opened = []

    def run(*words):
        code, _, notes = motorcode("convert", *words, "-o", tmp_path / "out.nwb", "--verify")
        assert code == 0, notes
        opened.append(NWBHDF5IO(tmp_path / "out.nwb"))
        return opened[0].read(), notes

    yield run
    for io in opened:
        io.close()


def of_type(nwbfile, name):
    return [thing for thing in nwbfile.objects.values() if type(thing).__name__ == name]


def trains(nwbfile):
    return {
        (table["channel_id"][row], table["sort_code"][row]): table["spike_times"][row]
        for table in of_type(nwbfile, "Units")
        for row in range(len(table))
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "File_plexon_1.plx",
        "File_plexon_3.plx",
        "eletronic rat.plx",
        "explore1.plx",
        "opx141ch1to3analogOnly003.plx",
        "opx141spkOnly004.plx",
        "strobed_negative.plx",
    ],
)
def test_a_real_plx_converts_to_its_known_values(converted, real_files, facts, name):
    expected = facts[f"plexon/{name}"]["facts"]
    nwbfile, _ = converted(real_files / "plexon" / name, "--timezone", "UTC")
    assert nwbfile.session_start_time.isoformat() == f"{expected['header_datetime']}+00:00"
    sums = {key: np.rint(times * expected["timestamp_hz"]).sum() for key, times in trains(nwbfile).items()}
    assert sums == {(unit["channel"], unit["unit"]): unit["tick_sum"] for unit in expected["units"]}
    assert sorted(map(len, of_type(nwbfile, "EventsTable"))) == sorted(e["count"] for e in expected["events"])
    volts = []
    for series in of_type(nwbfile, "ElectricalSeries") + of_type(nwbfile, "TimeSeries"):
        volts += np.atleast_1d(series.get_data_in_units().sum(axis=0)).tolist()
    wanted = [channel["sample_sum"] * channel["volts_per_count"] for channel in expected["continuous"]]
    assert sorted(volts) == pytest.approx(sorted(wanted), rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["File_neuroexplorer_2.nex", "test.nex"])
def test_a_real_nex_converts_with_all_its_spikes(converted, real_files, facts, name):
    variables = facts[f"plexon/{name}"]["facts"]["variables"]
    nwbfile, _ = converted(real_files / "plexon" / name, *START)
    expected = [variable["count"] for variable in variables if variable["type"] in ("neuron", "waveform")]
    assert sorted(map(len, trains(nwbfile).values())) == sorted(expected)


@pytest.mark.parametrize(("name", "write"), [("day.plx", write_plx), ("day.pl2", write_pl2)])
def test_spikes_and_wideband_share_an_electrode_and_come_out_in_volts(converted, tmp_path, name, write):
    nwbfile, notes = converted(write(tmp_path / name, **small_day()), *START)
    (wideband,) = [series for series in nwbfile.acquisition.values() if isinstance(series, ElectricalSeries)]
    assert nwbfile.units["electrodes"][0].index.tolist() == wideband.electrodes.data[:].tolist()
    snippets = nwbfile.processing["ecephys"][nwbfile.units["snippets"][0]]
    assert isinstance(snippets, SpikeEventSeries)
    np.testing.assert_allclose(
        snippets.data[:, 0] * snippets.conversion, counts(8, 32, seed=1) * 3.0517578125e-7
    )
    assert ("experimental" in notes) == (name == "day.pl2")


def test_nex5_converts(converted, tmp_path):
    nwbfile, _ = converted(write_nex(tmp_path / "day.nex5", nex_variables()), *START)
    assert trains(nwbfile)[3, 2].tolist() == [0.0025, 0.0225, 0.0625]


def test_a_cut_file_writes_nothing_until_it_is_salvaged(motorcode, converted, tmp_path):
    path = write_plx(tmp_path / "day.plx", **small_day())
    path.write_bytes(path.read_bytes()[:-5])
    code, _, message = motorcode("convert", path, "-o", tmp_path / "out.nwb", *START)
    assert (code, "--salvage" in message, (tmp_path / "out.nwb").exists()) == (1, True, False)
    nwbfile, notes = converted(path, "--salvage", *START)
    assert (len(nwbfile.units["spike_times"][0]), "damaged at byte" in notes) == (7, True)


RECIPE = """
sources:
  cerebus: {files: day.nev}
  sorted: {files: sorted.plx, sorts: cerebus}
arrays:
  M1: {source: cerebus, channels: 1-96, area: M1}
  PMd: {source: cerebus, channels: 97-192, area: PMd}
"""


@pytest.mark.slow
@pytest.mark.parametrize("with_recipe", [True, False])
def test_a_blackrock_day_takes_its_units_from_a_plx(converted, tmp_path, with_recipe):
    ticks = np.cumsum(np.random.default_rng(0).integers(100, 3000, 80))
    packets = blackrock.spike_packets(ticks, np.tile([5, 100], 40), 0, counts(80, 48))
    blackrock.write_nev(tmp_path / "day.nev", [packets], blackrock.electrodes(range(1, 193)), started=STARTED)
    write_plx(
        tmp_path / "sorted.plx", units=[PlxUnit(1, 1, ticks[::2]), PlxUnit(2, 1, ticks[1::4])], clock=30000
    )
    (tmp_path / "recipe.yaml").write_text(RECIPE, encoding="utf-8")
    names = ["recipe.yaml"] if with_recipe else ["day.nev", "sorted.plx"]
    nwbfile, _ = converted(*(tmp_path / name for name in names))
    assert {key: len(times) for key, times in trains(nwbfile).items()} == {
        (5, 1): 40,
        (100, 1): 20,
        (100, 0): 20,
    }
    snippets = nwbfile.processing["ecephys"][nwbfile.units["snippets"][1]]
    np.testing.assert_array_equal(snippets.data[:, 0], counts(80, 48)[1::4])
    if with_recipe:
        assert [nwbfile.units["electrodes"][row]["location"].item() for row in (0, 1)] == ["M1", "PMd"]
