"""Files of earlier schema versions still read. The expected values are those that keep_version.py put in."""

from pathlib import Path

import numpy as np
import pynwb
from numpy.testing import assert_allclose

from nwb_motorcode import extension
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
