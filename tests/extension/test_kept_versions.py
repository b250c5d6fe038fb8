"""Files of earlier schema versions still read. The expected values are those that keep_version.py put in."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pynwb
from numpy.testing import assert_allclose

from nwb_motorcode import analyze, check, extension, report
from nwb_motorcode.extension.mock import mock_AnalysisResult
from nwb_motorcode.results.reading import read_result
from nwb_motorcode.session.nwb.session import open_session

FIRST = Path(__file__).with_name("version-0.1.0.nwb")


def test_todays_classes_read_the_first_version():
    with pynwb.NWBHDF5IO(FIRST, load_namespaces=False) as io:
        nwbfile = io.read()
        task = nwbfile.lab_meta_data["task"]
        assert (task.namespace, task.neurodata_type) == (extension.NAMESPACE, "CenterOutTask")
        assert_allclose(task.targets.position[1], [0, 0.06])
        assert_allclose(task.timing.delay, [1, 1.5])
        assert_allclose(task.blocks.rotation_angle[:], [0, np.pi / 2])
        assert list(nwbfile.acquisition["emg"].muscles["muscle"][:]) == ["biceps"]
        assert nwbfile.devices["M1"].serial_number == "1025-0001"


def test_the_first_version_opens_as_a_session():
    with open_session(FIRST, outcome="all") as session:
        assert session.trials.outcome.tolist() == ["success", "timeout"]
        assert_allclose(session.trials.target_direction, [np.pi / 2, 0])
        assert_allclose(session.position.at(np.array([2.5])), [[0.01, 0.02]], atol=1e-7)
        assert len(session.units) == 1


def test_the_first_versions_stored_result_reads_back():
    result = read_result(FIRST, "unit_quality")
    assert (result.method, result.selection) == ("unit-quality", {"outcome": ["all"]})
    assert_allclose(result.table.rate, [2 / 8])


def stored(path):
    found = {}

    def visit(name, item):
        value = item[()] if isinstance(item, h5py.Dataset) and item.dtype != h5py.ref_dtype else None
        found[name] = repr((np.asarray(value).tolist(), dict(item.attrs)))

    with h5py.File(path) as file:
        file.visititems(visit)
    return found


def test_the_first_version_takes_a_new_result_and_loses_nothing(tmp_path):
    path = shutil.copyfile(FIRST, tmp_path / "day.nwb")
    analyze("unit-quality", path, run="again", outcome="all")
    assert stored(FIRST).items() <= stored(path).items()
    assert read_result(path, "again").table.equals(read_result(path, "unit_quality").table)
    assert "schema" in check(path).passed
    report(path, tmp_path / "day.html")
    assert "again" in (tmp_path / "day.html").read_text(encoding="utf-8")
    with pynwb.NWBHDF5IO(path) as io:
        assert_allclose(io.read().lab_meta_data["task"].timing.delay, [1, 1.5])


def test_todays_classes_read_the_second_version():
    with pynwb.NWBHDF5IO(FIRST.with_name("version-0.2.0.nwb"), load_namespaces=False) as io:
        nwbfile = io.read()
        task = nwbfile.lab_meta_data["task"]
        assert (task.control.driver, task.control.signal.name) == ("hand", "hand")
        assert (task.loads["viscosity"][0], task.blocks["load_id"][1]) == (15, 1)
        assert (task.grasp_objects["mass"][0], task.grips["grip"][0]) == (0.12, "power")
        assert_allclose(task.barriers["extent"][0], [0.01, 0.02])
        assert task.parameters["value"][0] == 0.15
        assert_allclose(nwbfile.stimulus["stimulation"]["amplitude"][:], 2e-5)


def test_pynwb_exports_a_file_with_a_result_and_keeps_its_references(tmp_path):
    with pynwb.NWBHDF5IO(FIRST, load_namespaces=False) as io, pynwb.NWBHDF5IO(tmp_path / "a.nwb", "w") as out:
        nwbfile = io.read()
        nwbfile.generate_new_id()
        mock_AnalysisResult(nwbfile, input_objects=[nwbfile.trials])
        out.export(src_io=io, nwbfile=nwbfile)
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb") as io:
        nwbfile = io.read()
        assert nwbfile.units in nwbfile.processing["ecephys"]["unit_quality"].input_objects[:]
        assert nwbfile.processing["ecephys"]["best_lags"].input_objects[0] is nwbfile.trials
    assert read_result(tmp_path / "a.nwb", "unit_quality").table.equals(
        read_result(FIRST, "unit_quality").table
    )
