"""Vendors' files convert with no format named, to values that other code read from their bytes."""

import shutil
from datetime import datetime, timedelta

import numpy as np
import pytest
from pytest import approx

import nwb_motorcode
from nwb_motorcode import DamagedFileError, InputError, SettingError
from nwb_motorcode.recipe.request import recipe_for
from nwb_motorcode.recipe.sources import read_sources
from tests.support.blackrock_days import all_samples, assert_consistent, named, patch, says, waveforms
from tests.support.other_recorders import converted


def read(*paths, salvage=False):
    (source,) = read_sources(recipe_for(list(paths), None, {})[0].sources, salvage=salvage).values()
    assert_consistent(source)
    return source


@pytest.fixture
def real(real_files, facts):
    return lambda name, key=None, **how: (read(real_files / name, **how), facts[key or name]["facts"])


def volts(signal):
    scales, offsets = np.array([(channel.scale, channel.offset) for channel in signal.channels]).T
    return all_samples(signal) * scales + offsets


def spikes(source):
    return np.concatenate([train.times for train in source.spikes])


@pytest.mark.parametrize(
    "name",
    ["ripple/trellis", "blackrock/FileSpec2.3001.nev", "blackrock/paused", "plexon/NC16FPSPKEVT_1m.pl2"],
)
def test_spikes_and_snippets(real, name):
    source, known = real(name)
    assert (len(spikes(source)), spikes(source).sum()) == (known["spikes"], approx(known["spike_sum_s"]))
    total = sum(np.abs(waveforms(train) * train.snippets.scale).sum() for train in source.spikes)
    assert total == approx(known["snippet_abs_sum_v"])


def test_ripples_samples_words_and_stimulation(real):
    source, known = real("ripple/trellis")
    electrodes, inputs = volts(named(source.signals, "ns2")), volts(named(source.signals, "ns2_analog"))
    assert (electrodes[0, 0], inputs[0, 0]) == approx((known["first_volts"], known["analog_first_volts"]))
    assert len(named(source.events, "stimulation").times) == known["stimulation"]
    source, known = real("ripple/test.nf3")
    (signal,) = source.signals
    assert (len(volts(signal)), signal.segments[0].rate) == (known["samples"], known["rate"])
    assert volts(signal).sum() * 1e6 == approx(known["sum_raw"])


def test_a_vendors_pause_and_comments_and_a_pl2s_samples(real):
    source, known = real("blackrock/paused")
    assert [part.start for part in source.signals[0].segments] == [
        one["start_s"] for one in known["ns2_blocks"]
    ]
    comments = named(real("blackrock/FileSpec2.3001.nev")[0].events, "comments")
    assert len(comments.times) == 3 and comments.columns["label"][0] == "Comment"
    source, known = real("plexon/NC16FPSPKEVT_1m.pl2")
    assert volts(source.signals[0])[0, 0] == approx(known["first_volts"])
    assert source.signals[0].segments[0].start == approx(known["start_s"])


def test_tdts_samples_and_events(real):
    source, known = real("tdt-cut-short", salvage=True)
    for store, own in known.items():
        if "events" in own:
            assert named(source.events, store).times.sum() == approx(own["sum_s"], abs=0.01)
        else:
            signal = named(source.signals, store)
            assert (volts(signal)[0, 0], signal.segments[0].rate) == approx((own["first_volts"], own["rate"]))


def test_a_sort_beside_its_unsorted_nev_is_chosen(real_files, facts, tmp_path):
    for name in "unsorted/l101210-001.nev", "l101210-001-02.nev":
        shutil.copy(real_files / "blackrock" / name, tmp_path)
    source, known = read(tmp_path), facts["blackrock/unsorted/l101210-001.nev"]["facts"]
    assert sum(train.kind == "sorted" for train in source.spikes) == known["sorted_units"]
    assert spikes(source).sum() == approx(known["spike_sum_s"])


def test_open_ephys_in_its_older_format(real):
    source, known = real("openephys/legacy")
    (signal,) = source.signals
    assert (len(volts(signal)), signal.segments[0].start) == (known["samples"], known["start_s"])
    assert (volts(signal)[0, 0], spikes(source).sum()) == approx((known["first_volts"], known["spike_sum_s"]))
    assert volts(signal).sum() == approx(known["sum_volts"])
    source, known = real("openephys/legacy-paused")
    first, second, third = source.signals[0].segments
    assert [first.stop, second.start] == approx(known["experiment"]["gaps_s"][0])
    assert (len(third), len(spikes(source))) == (known["experiment_2"]["samples"], 265 + 74)
    assert third.start - first.start == approx(13)  # The two settings files are dated 13 s apart.


def test_open_ephys_inputs_and_probes(real):
    source, known = real("openephys/with-adc")
    electrodes, inputs = source.signals
    assert (volts(electrodes)[0, 0], volts(inputs)[0, 0]) == approx(
        (known["first_volts"], known["adc_first_volts"])
    )
    assert inputs.kind == "analog"
    source, _ = real("openephys/two-probes")
    ids = [tuple(channel.id for channel in signal.channels) for signal in source.signals]
    assert ids[0] == ids[1] and ids[2] == ids[3] and len({*ids[0], *ids[2]}) == 768
    assert source.started + timedelta(seconds=source.observed[0, 0]) == datetime(2024, 9, 23, 10, 13)


def test_spikeglx(real):
    source, known = real("spikeglx", "spikeglx/DigitalChannelTest_g0")
    (signal,), (events,) = source.signals, source.events
    assert (signal.unit, np.unique(volts(signal)).tolist(), len(events.times)) == (
        "a.u.",
        known["words"],
        known["edges"],
    )
    assert events.times[0] == approx(known["start_s"] + known["first_edge_from_first_sample_s"])
    assert (source.started + timedelta(seconds=known["start_s"])).isoformat() == known["date"]


def test_intan(real):
    source, known = real("intan/file-per-signal")
    electrodes, auxiliary, analog, digital = source.signals
    assert (volts(electrodes).sum(), volts(analog)[0, 0]) == approx(
        (known["sum_volts"], known["adc_first_volts"])
    )
    assert (auxiliary.segments[0].rate, source.observed[0, 1]) == approx(
        (known["aux_rate"], known["duration_s"])
    )
    assert volts(digital)[:, 0].sum() == known["digital_sum"]
    assert np.unique(volts(digital) @ [1, 2]).tolist() == known["digital_values"]
    assert len(source.files) == 6
    source, known = real("intan/sampledata.rhd")
    assert volts(source.signals[0]).shape == (known["samples"], known["channels"])
    assert [volts(one).sum() for one in source.signals[:2]] == approx(
        [known["sum_volts"], known["aux_sum_volts"]]
    )


def test_alpha_omega(real):
    source, known = real("alphaomega")
    (known,) = known.values()
    for label, own in known["channels"].items():
        ((signal, column),) = (
            (s, k) for s in source.signals for k, c in enumerate(s.channels) if c.label == label
        )
        assert volts(signal)[0, column] == approx(
            own["first_raw"] * own["bit_resolution"] / own["gain"] * 1e-6
        )
        assert (len(volts(signal)), signal.kind == "analog") == (own["samples"], label[0] == "A")
    counts = {(10127 + train.channel, train.sort_code): len(train.times) for train in source.spikes}
    assert counts == {(10128, 0): 621, (10129, 0): 905, (10131, 0): 901, (10130, 0): 908, (10128, 1): 185}


@pytest.mark.parametrize(("name", "ndi"), [("c3d/walkingOptiTrack.c3d", False), ("c3d/Optotrak.c3d", True)])
def test_c3d(real, name, ndi):
    source, known = real(name, salvage=True)
    meters = np.hstack([volts(signal) for signal in source.signals])
    assert meters.shape == (known["frames"], 3 * known["markers"])
    assert (np.isnan(meters).sum(), np.nansum(meters)) == (
        known["missing_values"],
        approx(known["sum_m"], rel=1e-5),
    )
    assert (source.device.manufacturer == "Northern Digital") == ndi


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Jaco impedance 12-12-11", "fidel s1 impedance"])
def test_impedance_reports(real_files, facts, tmp_path, name):
    folder, known = real_files / "blackrock", facts[f"blackrock/impedances/{name}"]["facts"]
    array = {"map": folder / "1025-0394.cmp", "impedances": folder / "impedances" / name}
    _, file = converted(
        {"sources": {"a": {"files": folder / "l101210-001-02.nev"}}, "arrays": {"M1": array}}, tmp_path
    )
    ohms = file["general/extracellular_ephys/electrodes/imp"][:]
    assert (ohms[0], np.nansum(ohms)) == (1000 * known["first_kohm"], 1000 * known["sum_kohm"])


def test_damage_to_a_real_nex_and_c3d_is_reported(real_files, tmp_path):
    def changed(name, offset, change):
        content = (real_files / name).read_bytes()
        path = tmp_path / name.partition("/")[2]
        path.write_bytes(content)
        patch(path, offset, change(content[offset:]))
        return read(path)

    nex = "plexon/File_neuroexplorer_2.nex"
    assert says(changed(nex, 829, lambda rest: [rest[0] ^ 32]), "32,768 bytes after `Neuron05b`")
    source = changed(nex, 4291, lambda rest: [rest[0] ^ 64])
    assert source.observed.tolist() == [[0, 207847847 / 40000]] and says(source, "far from all the others")
    with pytest.raises(DamagedFileError):
        changed(nex, 948224, lambda rest: bytes(len(rest)))
    with pytest.raises(InputError, match="POINT:USED"):
        changed("optotrak/collection_2019_02_20_141932_002.c3d", 2, lambda rest: [2])


@pytest.mark.parametrize(
    ("name", "copy"), [("intan/sampledata.rhd", "b.rhd"), ("alphaomega/F211119-0002.mpx", "b.mpx")]
)
def test_a_copy_beside_a_real_file_is_refused(real_files, tmp_path, name, copy):
    shutil.copy(real_files / name, tmp_path), shutil.copy(real_files / name, tmp_path / copy)
    with pytest.raises(SettingError, match="stored twice"):
        read(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "format"),
    [
        ("openephys/legacy-paused", "openephys_legacy"),
        ("openephys/two-probes", "openephys"),
        ("spikeglx", "spikeglx"),
        ("intan/file-per-signal", "intan"),
        ("alphaomega", "alphaomega"),
        ("phy", "phy"),
    ],
)
def test_init_recognises_the_folder_and_convert_accounts_for_each_file(real_files, tmp_path, name, format):
    folder = shutil.copytree(real_files / name, tmp_path / "day" / "raw", copy_function=shutil.copyfile)
    assert f"format: {format}\n" in nwb_motorcode.init(folder.parent).read_text(encoding="utf-8")
    done, _ = converted(folder, tmp_path)
    summed = {path.resolve() for path in done.checksums}
    assert all(
        path.resolve() in summed or says(done, path.name) for path in folder.rglob("*") if path.is_file()
    )
