"""Correcting a header's gain with `rescale`."""

import numpy as np
import pytest
from pynwb import NWBHDF5IO

import nwb_motorcode
from nwb_motorcode import InputError
from nwb_motorcode.simulation.files.plexon import write_plx
from tests.support.plexon_files import small_day

SESSION = {"start": "2024-03-05T10:00:00+00:00"}


def convert(path, name, recipe=None, **keys):
    recipe = {"session": SESSION, "sources": {"rig": {"files": path, **keys}}, **(recipe or {})}
    return nwb_motorcode.convert(recipe, path.with_name(name), verify=True)


def in_units(path):
    with NWBHDF5IO(path) as io:
        nwbfile = io.read()
        found = {
            own.name: own.get_data_in_units()
            for own in nwbfile.objects.values()
            if hasattr(own, "get_data_in_units")
        }
        if nwbfile.units:
            found["mean"] = nwbfile.units["waveform_mean"][:]
        return found


@pytest.fixture
def plx(tmp_path):
    return write_plx(tmp_path / "day.plx", **small_day())


@pytest.mark.parametrize("name", ["WB", "snippets"])
def test_only_the_named_voltages_change(plx, name):
    before = in_units(convert(plx, "as-stated.nwb").path)
    done = convert(plx, "corrected.nwb", rescale={name: 0.001})
    after = in_units(done.path)
    (wideband,) = (key for key in before if "WB" in key)
    snippets = {key for key in before if key == "mean" or "snippets" in key}
    assert len(snippets) > 1
    for key, values in before.items():
        factor = 0.001 if key in (snippets if name == "snippets" else {wideband}) else 1
        np.testing.assert_allclose(after[key], values * factor, rtol=1e-6)
    assert any(f"`{name}` are multiplied by 0.001" in note for note in done.notes)


def test_an_offset_is_corrected_with_its_scale():
    channels = (nwb_motorcode.Channel(1, "a", scale=0.5, offset=2.0),)
    segments = (nwb_motorcode.Segment(np.array([[0], [4]], "i2"), 0.0, 1000.0),)
    signals = (nwb_motorcode.Signal("inputs", "analog", channels, segments),)
    source = nwb_motorcode.Source("rig", "own", (), nwb_motorcode.Device("Us", "Rig"), signals=signals)
    recipe = nwb_motorcode.Recipe(sources={"rig": {"object": source, "rescale": {"inputs": 10}}})
    (read,) = recipe.sources["rig"].read()
    assert [(own.scale, own.offset) for own in read.signals[0].channels] == [(5.0, 20.0)]


@pytest.mark.parametrize(
    ("rescale", "message"),
    [
        ({"wideband": 0.001}, r"no such voltages in day\.plx. Write one of these: .*WB.*snippets"),
        ({"WB": 0}, r"rescale\.WB"),
        ({"WB": float("nan")}, r"rescale\.WB"),
        ({"WB": float("inf")}, r"rescale\.WB.*finite"),
    ],
)
def test_a_wrong_name_or_factor_is_refused(plx, rescale, message):
    with pytest.raises(InputError, match=message):
        convert(plx, "out.nwb", rescale=rescale)
    assert not plx.with_name("out.nwb").exists()


def test_an_update_does_not_pretend_to_rescale(plx):
    path = convert(plx, "out.nwb", rescale={"WB": 0.001}).path
    nwb_motorcode.update(path, {"subject": {"id": "J"}})
    for entry in ({"rescale": {"WB": 0.01}}, {"files": plx, "rescale": {"WB": 0.01}}):
        with pytest.raises(InputError, match="onvert"):
            nwb_motorcode.update(path, {"sources": {"rig": entry}})
