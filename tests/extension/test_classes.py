"""The extension as a lab's own PyNWB script uses it."""

import inspect
import subprocess
import sys

import h5py
import numpy as np
import pynwb
import pynwb.testing
import pytest
from hdmf.common import DynamicTable
from hdmf.utils import get_docval
from numpy.testing import assert_allclose
from pynwb.testing.mock.file import mock_NWBFile

from nwb_motorcode import extension, read_result, read_results
from nwb_motorcode.extension import mock
from nwb_motorcode.extension.schema import spec_of

TYPES = [name for name in extension.__all__ if name != "NAMESPACE"]
PLACED = [name for name in TYPES if "nwbfile" in inspect.signature(getattr(mock, f"mock_{name}")).parameters]


def written(nwbfile, path):
    with pynwb.NWBHDF5IO(path, "w") as io:
        io.write(nwbfile)
    return path


def test_every_type_of_the_schema_has_a_documented_class_and_a_mock():
    catalog = pynwb.get_type_map(copy=False).namespace_catalog
    sources = catalog.get_namespace(extension.NAMESPACE).get_source_files()
    assert sorted(name for source in sources for name in catalog.get_types(source)) == TYPES
    for name in TYPES:
        kind = getattr(extension, name)
        assert vars(kind)["__doc__"] and pynwb.get_class(name, extension.NAMESPACE) is kind
        assert type(getattr(mock, f"mock_{name}")()) is kind


@pytest.mark.parametrize("name", TYPES)
def test_a_class_takes_every_field_of_its_type(name):
    spec, kind = spec_of(name), getattr(extension, name)
    parts = (*spec.attributes, *spec.datasets, *spec.groups, *spec.links)
    own = {part.name for part in parts if part.name and not spec.is_inherited_spec(part)}
    columns = {each["name"] + end for each in getattr(kind, "__columns__", ()) for end in ("", "_index")}
    assert own - columns <= {each["name"] for each in get_docval(kind.__init__)}


@pytest.mark.filterwarnings("error", "ignore:Override function for constructor")  # HDMF, of PyNWB 4.0.
@pytest.mark.parametrize("name", PLACED)
def test_a_mock_comes_back_from_a_file_as_it_was(name, tmp_path):
    made = getattr(mock, f"mock_{name}")(nwbfile := mock_NWBFile())
    with pynwb.NWBHDF5IO(written(nwbfile, tmp_path / "a.nwb")) as io:
        read = io.read().objects[made.object_id]
        assert type(read) is type(made) and read.fields.keys() == made.fields.keys()
        pynwb.testing.TestCase().assertContainerEqual(
            read, made, ignore_hdmf_attrs=True, ignore_string_to_byte=True
        )


def whole_file():
    nwbfile = mock_NWBFile()
    for name in PLACED:
        if not name.endswith("Task"):
            getattr(mock, f"mock_{name}")(nwbfile)
    mock.mock_CenterOutTask(
        nwbfile,
        control=mock.mock_TaskControl(driver="force", signal=nwbfile.processing["behavior"]["force"]),
        blocks=mock.mock_BlocksTable(),
        loads=mock.mock_LoadsTable(),
        grasp_objects=mock.mock_ObjectsTable(),
        grips=mock.mock_GripsTable(),
        barriers=mock.mock_BarriersTable(),
        parameters=mock.mock_ParametersTable(),
    )
    return nwbfile


@pytest.mark.slow
def test_all_types_together_are_valid_and_open_without_this_package(tmp_path):
    program = """
import sys, pynwb
assert not pynwb.validate(path=sys.argv[1])
with pynwb.NWBHDF5IO(sys.argv[1]) as io:
    nwbfile = io.read()
    task = nwbfile.lab_meta_data["task"]
    print(task.control.signal.name, task.loads.torque[1][1], task.grips.grip[0])
    print(len(nwbfile.stimulus["stimulation"]))
    print(nwbfile.processing["behavior"]["joint_angles"].unit, "nwb_motorcode" in sys.modules)
"""
    writing = "from tests.extension.test_classes import *; written(whole_file(), sys.argv[1])"
    for code in (writing, program):  # Apart from this process, which may have imported other extensions.
        done = subprocess.run(
            [sys.executable, "-c", code, tmp_path / "a.nwb"], capture_output=True, text=True
        )
    assert done.stdout.split() == ["force", "0.2", "precision", "2", "radians", "False"], done.stderr


def test_joint_angles_are_in_radians_unless_said_otherwise():
    fields = {"name": "a", "data": np.zeros((5, 1)), "labels": ["elbow"], "rate": 1.0}
    assert extension.JointAngles(**fields).unit == "radians"
    assert extension.JointAngles(**fields, unit="degrees").unit == "degrees"


@pytest.mark.parametrize(
    ("name", "fields", "fault"),
    [
        ("EMGSeries", {"data": np.zeros((9, 5)), "labels": ["biceps"]}, "5 columns, but `labels` has 1"),
        (
            "EMGSeries",
            {"data": np.zeros((9, 5)), "muscles": lambda: mock.mock_MusclesTable(["biceps"])},
            "5 columns, but `muscles` has 1",
        ),
        ("EMGEnvelope", {"data": np.zeros(9), "labels": ["a", "b"]}, "1 columns"),
        ("JointAngles", {"data": np.zeros((9, 2)), "labels": ["elbow"]}, "2 columns"),
        ("BehaviorSeries", {"data": np.zeros((2, 90)), "labels": ["x", "y"]}, "Rows are times"),
        ("DerivedSeries", {"data": np.zeros((9, 2, 2))}, "a row per time"),
        ("Optotrak", {"placements": ["wrist", "elbow"]}, "`markers` has 1, `placements` has 2"),
        ("Optotrak", {"transform": np.eye(3)}, "shape"),
        ("Kinarm", {"right_segment_lengths": [0.1]}, "shape"),
        ("ClockAlignment", {"source_times": [1.0], "residuals": [0.0, 0.0]}, "as many entries"),
        ("TaskTiming", {"delay": [1.0]}, "shape"),
        ("TaskControl", {"driver": "joystick"}, "not hand or force"),
        ("TaskControl", {"signal": mock.mock_BehaviorSeries, "labels": ["z"]}, "among the signal's"),
        ("CenterOutTask", {"coordinates": ["x", "y", "z"]}, "`targets` have 2 values"),
        ("ReachingTask", {"origin": [0.0]}, "`origin` have 1 values"),
        ("TracingTask", {"coordinates": ["elbow"]}, "`paths` have 2 values"),
        ("PostureTask", {"loads": lambda: mock.mock_LoadsTable(joints=["elbow"])}, "`joints` has 1"),
        ("LabelledArray", {"data": np.zeros((2, 3))}, "2 dimensions"),
        (
            "LabelledArray",
            {"array_coordinates": lambda: [mock.mock_ArrayCoordinate(data=[1])]},
            "does not fit",
        ),
    ],
)
def test_shapes_that_do_not_fit_are_refused(name, fields, fault):
    fields = {key: value() if callable(value) else value for key, value in fields.items()}
    with pytest.raises(ValueError, match=fault):
        getattr(mock, f"mock_{name}")(**fields)


def test_a_series_whose_muscles_never_got_their_rows_is_not_written(tmp_path):
    mock.mock_EMGSeries(nwbfile := mock_NWBFile(), muscles=extension.MusclesTable()).muscles.add_row(
        muscle="a"
    )
    with pytest.raises(ValueError, match="2 columns, but `muscles` has 1"):
        written(nwbfile, tmp_path / "a.nwb")


def test_a_file_with_shapes_that_do_not_fit_still_opens(tmp_path):
    mock.mock_EMGSeries(nwbfile := mock_NWBFile())
    with h5py.File(written(nwbfile, tmp_path / "a.nwb"), "r+") as file:
        file["acquisition/emg"].attrs["labels"] = ["biceps"]
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb") as io, pytest.warns(UserWarning, match="`labels` has 1"):
        assert io.read().acquisition["emg"].data.shape == (100, 2)


@pytest.mark.parametrize("contents", [None, "", "{}", "my tables"])
@pytest.mark.parametrize("place", ["ecephys", "mine", "analysis"])
def test_a_result_that_pynwb_alone_wrote_reads_back(contents, place, tmp_path):
    table = DynamicTable(name="units", description="Units.")
    table.add_column("rate", "The mean rate. Unit: spikes/second.")
    table.add_column("kind", "The cell's type.")
    table.add_column("peaks", "Times of peaks.", index=True)
    table.add_row(id=7, rate=2.5, kind="PTN", peaks=[0.1, 0.2])
    table.add_row(id=9, rate=4.0, kind="CSN", peaks=[0.3])
    result = extension.AnalysisResult(
        name="mine",
        method="rates",
        parameters={"window": np.array([0, 0.5])},
        selection="M1 only",
        contents=contents,
        dynamic_tables=[table, DynamicTable(name="a_first_by_name", description="Empty.")],
        labelled_arrays=[mock.mock_LabelledArray()],
    )
    nwbfile = mock_NWBFile()
    (nwbfile.add_analysis if place == "analysis" else nwbfile.create_processing_module(place, "Mine.").add)(
        result
    )
    read = read_result(written(nwbfile, tmp_path / "a.nwb"), "mine")
    assert read.table[["id", "rate", "kind"]].to_numpy().tolist() == [[7, 2.5, "PTN"], [9, 4.0, "CSN"]]
    assert [cell.tolist() for cell in read.table["peaks"]] == [[0.1, 0.2], [0.3]]
    assert read.columns["rate"] == ("The mean rate.", "spikes/second")
    assert (read.method, read.parameters, read.selection) == (
        "rates",
        {"window": [0, 0.5]},
        {"text": "M1 only"},
    )
    assert_allclose(read.arrays["r2"].sel(lag=0.1), 0.4)
    assert read.arrays["r2"].lag.attrs["unit"] == "seconds"
    assert list(read_results(tmp_path / "a.nwb")) == ["mine"]
