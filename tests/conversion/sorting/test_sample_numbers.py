"""A sorter counts samples, which have their times only through the recording's late start and pauses."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from spikeinterface.core import NumpyRecording, NumpySorting

import nwb_motorcode
from nwb_motorcode import SettingError, SyncError
from nwb_motorcode.simulation.files import blackrock
from tests.support.blackrock_days import counts, nev, nsx, says
from tests.support.other_recorders import converted, units_of, write_phy, write_spikeglx

pytestmark = pytest.mark.slow

RANDOM = np.random.default_rng(0)
SAMPLES = [np.sort(RANDOM.choice(2900, 150, replace=False)) * 100 + 50 + 20 * unit for unit in range(2)]
TICKS = [own + 102 + 18000 * (own >= 150000) for own in SAMPLES]


def paused(folder):
    return nsx(folder / "day.ns6", (102, counts(150000)), (168102, counts(150000, seed=1)), rate=30000)


def online(folder, ticks=TICKS, channels=(1, 2)):
    parts = [
        blackrock.spike_packets(own, id, 1, counts(len(own), 48))
        for id, own in zip(channels, ticks, strict=True)
    ]
    return nev(folder / "day.nev", blackrock.in_time_order(*parts))


def recipe(files, sort, offset=None, **keys):
    sync = {} if offset is None else {"sync": {"ks": {"method": "offset", "offset": offset}}}
    return {"sources": {"rec": {"files": files}, "ks": {"files": sort, **keys}}, **sync}


def assert_at(file, ticks):
    for own, true in zip(units_of(file), ticks, strict=True):
        assert_allclose(own, true / 30000, atol=1e-9, rtol=0)


@pytest.mark.parametrize("with_nev", [False, True])
@pytest.mark.parametrize(
    "keys",
    [{"sorts": "rec"}, {}, {"offset": "0 s"}, {"offset": "3.4 ms"}, {"sorts": "rec", "offset": "3.4 ms"}],
)
def test_each_spike_is_stored_once_at_its_samples_time_and_electrode(tmp_path, with_nev, keys):
    files = [paused(tmp_path), *([online(tmp_path)] if with_nev else [])]
    _, file = converted(recipe(files, write_phy(tmp_path / "ks", SAMPLES, columns=[0, 1]), **keys), tmp_path)
    assert_at(file, TICKS)
    assert file["units/channel_id"][:].tolist() == [1, 2] and "unsorted_spikes" not in file.get(
        "processing/ecephys", ()
    )
    assert_allclose(file["units/obs_intervals"][:2], [[0.0034, 5.0034], [5.6034, 10.6034]])


def test_troughs_after_the_crossings_pair_and_no_online_unit_is_left(tmp_path):
    done, file = converted([online(tmp_path), write_phy(tmp_path / "ks", [TICKS[0] + 20])], tmp_path)
    assert_at(file, [TICKS[0] + 20])
    assert len(file["processing/ecephys/unsorted_spikes/spike_times"]) == 150 and says(done, "0.67 ms after")


def test_without_the_sorted_file_a_late_start_is_refused_and_naming_it_is_right(tmp_path):
    sort = write_phy(tmp_path / "ks", SAMPLES)
    with pytest.raises(SyncError, match="name the continuous file"):
        converted([online(tmp_path), sort], tmp_path)
    with pytest.raises(SyncError, match="Name the continuous file"):
        converted([nsx(tmp_path / "day.ns2", (9000, counts(11000))), sort], tmp_path)
    assert_at(converted([online(tmp_path), paused(tmp_path), sort], tmp_path)[1], TICKS)


def test_an_input_padded_with_zeros_is_found_by_the_spikes_or_stated(tmp_path):
    ticks = [own + 102 + 200000 * (own >= 150000) for own in SAMPLES]
    path = nsx(tmp_path / "day.ns6", (102, counts(150000)), (350102, counts(150000)), rate=30000)
    sort = write_phy(tmp_path / "ks", ticks)
    assert_at(converted([online(tmp_path, ticks), path, sort], tmp_path)[1], ticks)
    with pytest.raises(SyncError, match="zero_filled: true"):
        converted(recipe(path, sort), tmp_path)
    assert_at(converted(recipe(path, sort, zero_filled=True), tmp_path)[1], ticks)


def test_a_sort_of_one_part_is_refused_until_its_start_is_stated(tmp_path):
    sort = write_phy(tmp_path / "ks", [own[own >= 150000] - 150000 for own in SAMPLES])
    with pytest.raises(SyncError, match=r"(?s)5\.603400 s.*method: offset"):
        converted(recipe(paused(tmp_path), sort), tmp_path)
    _, file = converted(recipe(paused(tmp_path), sort, "5.6034 s"), tmp_path)
    assert_at(file, [own[own > 168000] for own in TICKS])
    assert_allclose(file["units/obs_intervals"][:], [[5.6034, 10.6034]] * 2)


def test_each_probes_sort_goes_by_its_own_first_sample_and_true_rate(tmp_path):
    for probe, first, rate in ((0, 4740000, 30000.2), (1, 4740900, 29999.7)):
        write_spikeglx(tmp_path / "run", f"imec{probe}.ap", counts(300000, 3, probe), first, rate)
    unnamed = write_phy(tmp_path / "ks", SAMPLES, 3, columns=[1, 0])
    with pytest.raises(SettingError, match="sorted_signal"):
        converted(recipe(tmp_path / "run", unnamed), tmp_path)
    named = write_phy(tmp_path / "day_imec1" / "ks", SAMPLES, 3, columns=[1, 0])
    for given in recipe(tmp_path / "run", unnamed, sorted_signal="imec1_ap"), [tmp_path / "run", named]:
        _, file = converted(given, tmp_path)
        assert_allclose(units_of(file)[1], (4740900 + SAMPLES[0]) / 29999.7, atol=1e-9, rtol=0)
        assert file["units/electrodes"][:].tolist() == file["acquisition/imec1_ap/electrodes"][:].tolist()
        file.close()


def test_another_devices_spikes_are_left_beside_a_sort_that_sync_places(tmp_path):
    (tmp_path / "t.csv").write_text("t\n0.5\n4\n9.9\n", encoding="utf-8")
    given = recipe(tmp_path / "t.csv", write_phy(tmp_path / "ks", SAMPLES), "0 s")
    given["sources"]["rec"] |= {"time_unit": "s", "spikes": {"time": "t"}}
    assert list(map(len, units_of(converted(given, tmp_path)[1]))) == [3, 150, 150]


def test_init_drafts_the_sort_beside_its_recording_and_convert_names_it(tmp_path):
    paused(tmp_path), write_phy(tmp_path / "ks", SAMPLES)
    draft = nwb_motorcode.init(tmp_path).read_text(encoding="utf-8")
    assert "sorts: blackrock" in draft and "sync:" not in draft
    assert "`phy`: ks/" in nwb_motorcode.inspect(tmp_path)["notes"][0]


def late_recording():
    made = NumpyRecording([counts(300000)], 30000.0, t_starts=[158.0], channel_ids=["a", "b"])
    made.set_channel_gains(0.2), made.set_channel_offsets(0)
    return made


@pytest.mark.filterwarnings("ignore:Some spikes exceed")
@pytest.mark.parametrize("registered", [False, True])
@pytest.mark.parametrize("order", [1, -1])
def test_objects_share_their_times_and_electrodes_and_lose_only_what_was_not_recorded(
    tmp_path, registered, order
):
    recording = late_recording()
    sorting = NumpySorting.from_unit_dict({1: SAMPLES[0], 2: np.append(SAMPLES[1], 300500)}, 30000.0)
    sorting.set_property("main_channel_id", ["a", "b"])
    if registered:
        sorting.register_recording(recording)
    done, file = converted([recording, sorting][::order], tmp_path)
    assert_at(file, [own + 158 * 30000 for own in SAMPLES])
    assert len(file["general/extracellular_ephys/electrodes/id"]) == 2 and file["units/electrodes"][
        :
    ].tolist() == [0, 1]
    assert says(done, "1 spike up to 0.0167 s past the end")


def test_a_probe_in_millimeters_and_a_filtered_copy_give_one_row_for_each_contact(tmp_path):
    from probeinterface import Probe
    from spikeinterface.preprocessing import bandpass_filter

    recording, probe = late_recording(), Probe(si_units="mm")
    probe.set_contacts([[0, 0], [0, 0.4]], shape_params={"radius": 0.005})
    probe.set_device_channel_indices([0, 1])
    recording = recording.set_probe(probe) or recording
    _, file = converted([recording, bandpass_filter(recording)], tmp_path, verify=False)
    assert_allclose(file["general/extracellular_ephys/electrodes/rel_y"][:], [0, 400])


def test_a_real_phy_folder_has_its_known_spikes_and_its_templates_give_the_columns(real_files, facts):
    from tests.support.motion_files import read_one

    source, known = read_one("phy", real_files / "phy"), facts["phy"]["facts"]
    times = np.concatenate([train.times for train in source.spikes])
    assert (len(source.spikes), len(times)) == (known["units"], known["spikes"])
    assert times.sum() == pytest.approx(known["spike_sum_s"], abs=1e-6)
    peaks = np.ptp(np.load(real_files / "phy/templates.npy"), axis=1).argmax(axis=1)
    assert source.sorter.columns == tuple(peaks)
