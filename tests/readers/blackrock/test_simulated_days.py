import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from pynwb import NWBHDF5IO
from pynwb.ecephys import ElectricalSeries

from nwb_motorcode.simulation.files import blackrock as files
from tests.support.blackrock_days import PTP_START, counts, nev, nsx, ptp_nsx


def test_two_ptp_recorders_with_a_gap_convert_onto_one_clock(tmp_path, motorcode):
    stamps, samples = np.delete(np.arange(300), range(100, 200)) * 1_000_050, counts(200)
    ptp_nsx(tmp_path / "hub1.ns2", stamps, samples)
    for stem, tick in (("hub1", 50_000_001), ("hub2", 250_000_003)):
        nev(tmp_path / f"{stem}.nev", files.spike_packets([PTP_START + tick], 1, 1), spec="3.0", clock=10**9)
    code, _, errors = motorcode("convert", tmp_path, "-o", tmp_path / "day.nwb", "--verify")
    assert code == 0, errors
    with NWBHDF5IO(tmp_path / "day.nwb") as io:
        file = io.read()
        series = [one for one in file.objects.values() if type(one) is ElectricalSeries]
        series.sort(key=lambda one: one.starting_time)
        assert_allclose(
            np.concatenate([one.get_timestamps() for one in series]), stamps / 1e9, rtol=0, atol=1e-9
        )
        assert_array_equal(np.concatenate([one.data[:] for one in series]), samples)
        assert file.units.spike_times[:].tolist() == [0.050000001, 0.250000003]
        assert len(file.electrode_groups) == 2


def test_a_truncated_stream_writes_nothing_until_it_is_salvaged(tmp_path, motorcode):
    samples, output = counts(100), tmp_path / "day.nwb"
    path = nsx(tmp_path / "day.ns6", (0, samples), rate=30000)
    path.write_bytes(path.read_bytes()[:-5])
    code, _, errors = motorcode("convert", path, "-o", output)
    assert code == 1 and f"byte {path.stat().st_size}" in errors and not output.exists()
    assert motorcode("convert", path, "-o", output, "--salvage")[0] == 0
    with NWBHDF5IO(output) as io:
        (series,) = io.read().acquisition.values()
        assert_allclose(series.get_data_in_units(), samples[:98] * 0.25e-6, rtol=1e-6)
