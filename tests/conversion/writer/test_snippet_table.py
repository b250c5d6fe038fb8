"""The layout of snippets that has one table for all channels."""

from dataclasses import replace

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pynwb import NWBHDF5IO, validate

import nwb_motorcode as mc
from nwb_motorcode.readers.base.model import Snippets
from nwb_motorcode.storage.copying import copy_nwb
from tests.support.small_day import STARTED, write_small_day

BY_CHANNEL = {"spikes": {"snippet_layout": "by_channel", "unsorted": "units"}}
BY_UNIT = {"spikes": {"unsorted": "units"}}


def same_in_both_layouts(given, folder, **options):
    one, other = (
        mc.convert(given, folder / f"{number}.nwb", metadata=layout, verify=True, **options)
        for number, layout in enumerate((BY_UNIT, BY_CHANNEL))
    )
    with mc.open_session(one) as by_unit, mc.open_session(other) as by_channel:
        compared = 0
        for unit in by_unit.units.index:
            if (expected := by_unit.snippets(unit)) is None:
                assert by_channel.snippets(unit) is None
                continue
            for found, wanted in zip(by_channel.snippets(unit), expected, strict=True):
                assert_allclose(found, wanted, rtol=1e-7)
            assert_allclose(by_channel.waveforms(unit).mean, by_unit.waveforms(unit).mean, atol=1e-15)
            assert_allclose(by_channel.waveforms(unit).sd, by_unit.waveforms(unit).sd, atol=1e-12)
            compared += 1
    assert compared
    return other


def test_plain_pynwb_finds_each_unit_s_recorded_counts(tmp_path):
    day = write_small_day(tmp_path, samples=60000, spikes=30000)  # Several chunks, which span channels.
    done = mc.convert(day.nev, tmp_path / "a.nwb", metadata=BY_CHANNEL, verify=True)
    assert "30,000 snippets" in done.verified
    assert validate(path=done.path) == []
    with NWBHDF5IO(done.path) as io:
        nwbfile = io.read()
        assert list(nwbfile.processing["ecephys"].data_interfaces) == ["snippets", "unsorted_spikes"]
        table = nwbfile.processing["ecephys"]["snippets"]
        for unit in nwbfile.units.to_dataframe(index=True).itertuples():
            row, recorded = (
                unit.snippets_row,
                (day.channels == unit.channel_id) & (day.classes == unit.sort_code),
            )
            own = table["sort_codes"][row] == unit.snippets_code
            assert_array_equal(table["samples"][row][own], day.snippets[recorded])
            assert_array_equal(table["timestamps"][row][own], day.ticks[recorded] / 30000)
            assert table["conversion"][row] == pytest.approx(0.25e-6, rel=1e-3)
            assert table["electrodes"].data[row] == unit.channel_id - 1


def test_several_stores_widths_scales_and_repeated_codes_lose_nothing(tmp_path):
    random = np.random.default_rng(0)

    def train(channel, code, width=8, scale=1e-6, dtype=np.int16):
        store = random.integers(-99, 99, (7, width + 2)).astype(dtype)
        rows = np.array([3, -1, 0, 6, 2])
        snippets = Snippets(store, rows, width, 30000.0, scale, 1e-5)
        return mc.SpikeTrain(channel, code, "sorted", np.sort(random.random(5)), None, snippets=snippets)

    trains = [train(1, 1), train(1, 1), train(1, 300), train(1, 2, scale=2e-6), train(2, 1, width=5)]
    trains += [train(None, 1), train(3, 1, dtype=np.float32), replace(train(4, 1), snippets=None)]
    source = mc.Source("rig", "mine", (), mc.Device("Our lab", "Rig"), STARTED, spikes=tuple(trains))
    with mc.open_session(same_in_both_layouts(source, tmp_path)) as session:
        for unit, own in enumerate(trains[:-1]):
            kept = own.snippets.rows >= 0
            counts = own.snippets.store[own.snippets.rows[kept], : own.snippets.width]
            assert_allclose(session.snippets(unit)[1], counts * own.snippets.scale + 1e-5, atol=1e-11)


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".nev", ".plx", ".nex"])
def test_real_files_have_the_same_snippets_in_both_layouts(suffix, real_files, facts, tmp_path):
    paths = sorted(
        (real_files / name for name in facts if name.endswith(suffix)), key=lambda p: p.stat().st_size
    )
    path = next(
        path
        for path in reversed(paths)
        if any(train["snippet_samples"] for train in mc.inspect(path)["sources"][0]["spikes"])
    )
    same_in_both_layouts(path, tmp_path, session_start="2020-01-01T00:00:00Z")


@pytest.mark.parametrize("layout", [BY_UNIT, BY_CHANNEL])
def test_snippets_can_go_to_the_raw_file(layout, tmp_path):
    day = write_small_day(tmp_path)
    whole = mc.convert([day.nev, day.ns6], tmp_path / "a.nwb", metadata=layout)
    for keep in ("processed", "raw"):
        copy_nwb(whole, tmp_path / f"{keep}.nwb", keep=keep, raw_snippets=True)
        assert validate(path=tmp_path / f"{keep}.nwb") == []
    with h5py.File(whole.path) as both, h5py.File(tmp_path / "raw.nwb") as raw:
        assert "units" not in raw
        assert set(raw["processing/ecephys"]) == set(both["processing/ecephys"]) - {"unsorted_spikes"}
    with mc.open_session(tmp_path / "processed.nwb") as session:
        assert session.snippets(0) is None
        assert "raw" in session.notes[-1]
        assert session.waveforms(0) is not None


def test_init_chooses_it_and_a_recipe_that_does_not_keeps_a_series_for_each_unit(tmp_path):
    day = write_small_day(tmp_path)
    with h5py.File(mc.convert(day.nev, tmp_path / "a.nwb").path) as file:
        assert "snippets_ch1_class1" in file["processing/ecephys"]
    mc.init(tmp_path)
    assert "snippet_layout: by_channel" in (tmp_path / "recipe.yaml").read_text(encoding="utf-8")
