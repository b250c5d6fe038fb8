"""A recipe's content in an `NWBFile` of a lab's own, through PyNWB and through NeuroConv."""

import importlib
from datetime import timedelta

import h5py
import numpy as np
import pytest
from neuroconv import NWBConverter
from neuroconv.datainterfaces import BlackrockRecordingInterface
from numpy.testing import assert_allclose, assert_array_equal
from pynwb import NWBHDF5IO, NWBFile
from pynwb.file import Subject

import nwb_motorcode
from nwb_motorcode import SettingError, SyncError, add_to_nwbfile, open_session
from nwb_motorcode.conversion.writer import in_memory
from nwb_motorcode.neuroconv import KinarmInterface, OptotrakInterface
from nwb_motorcode.simulation.files.optotrak import write_positions
from nwb_motorcode.simulation.rigs.clocks import SESSION_START
from tests.support.table_day import faults, opened, write_day, write_recipe

SUBJECT = {"subject_id": "simulated", "species": "Macaca mulatta", "sex": "U", "age": "P7Y"}


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    folder = tmp_path_factory.mktemp("adding") / "day"
    return nwb_motorcode.demo(folder, "perturbation", units=3, trials=8, analyses=False, report=False)


def own_file(start=SESSION_START):
    return NWBFile("A lab's own.", "own", start, subject=Subject(**SUBJECT))


def written(nwbfile, path):
    with NWBHDF5IO(path, "w") as io:
        io.write(nwbfile)
    return path


def numbers(path):
    found = {}

    def visit(name, item):
        if isinstance(item, h5py.Dataset) and item.dtype.kind in "biuf":
            found[name] = item[()]

    with h5py.File(path) as file:
        file.visititems(visit)
    return found


@pytest.mark.parametrize("largest", [in_memory.LARGEST_ARRAY, 10_000], ids=["arrays", "blocks"])
def test_the_file_holds_every_number_that_convert_writes(day, tmp_path, monkeypatch, largest):
    monkeypatch.setattr(in_memory, "LARGEST_ARRAY", largest)
    importlib.import_module("ndx_pose")  # PyNWB caches it, and validates the file against it alone too.
    add_to_nwbfile(day.recipe, nwbfile := own_file())
    assert len(nwbfile.trials) == len(day.truth.trials)
    ours, theirs = numbers(day.nwb), numbers(written(nwbfile, tmp_path / "own.nwb"))
    assert ours.keys() == theirs.keys()
    for name, values in ours.items():
        assert_array_equal(theirs[name], values, err_msg=name)
    assert faults(tmp_path / "own.nwb") == {}


def test_a_source_that_is_left_out_still_gives_the_clock(day):
    nwbfile = own_file()
    nwbfile.add_unit(spike_times=[1.0, 2.0])
    with pytest.raises(SettingError, match=r"has units already.*`leave_out`"):
        add_to_nwbfile(day.recipe, nwbfile)
    assert not (nwbfile.devices or nwbfile.processing or nwbfile.acquisition)
    with pytest.raises(SettingError, match="Did you mean `cerebus`"):
        add_to_nwbfile(day.recipe, nwbfile, leave_out="cerebos")
    add_to_nwbfile(day.recipe, nwbfile, leave_out="cerebus")
    assert (len(nwbfile.units), nwbfile.electrodes, list(nwbfile.acquisition)) == (1, None, ["emg"])
    assert_allclose(nwbfile.trials["load_on_time"].data, day.truth.trials["load_on_time"], atol=2e-4)


def test_a_file_whose_times_count_from_another_instant_is_refused(day):
    with pytest.raises(SyncError, match="The file's times count from"):
        add_to_nwbfile(day.recipe, own_file(SESSION_START + timedelta(seconds=12)))


def test_a_labs_own_trials_are_kept(day):
    nwbfile = own_file()
    nwbfile.add_trial(start_time=1.0, stop_time=2.0)
    with pytest.raises(SettingError, match="has trials already"):
        add_to_nwbfile(day.recipe, nwbfile)
    interface = KinarmInterface(day.folder / "simulated.kinarm")
    interface.set_aligned_starting_time(day.truth.trials["start_time"][0])
    interface.add_to_nwbfile(nwbfile)
    assert len(nwbfile.trials) == 1
    assert_allclose(
        nwbfile.intervals["kinarm_trials"]["start_time"].data, day.truth.trials["start_time"], atol=0.01
    )


def test_a_recipes_invalid_times_join_a_labs_own(tmp_path):
    nwbfile = own_file()
    nwbfile.add_invalid_time_interval(1.0, 2.0, tags=["own"])
    add_to_nwbfile(
        write_recipe(write_day(tmp_path), "invalid_times: {start: 3 s, stop: 4 s, reason: chewing}"), nwbfile
    )
    with opened(written(nwbfile, tmp_path / "own.nwb")) as nwb:
        assert (list(nwb.invalid_times["stop_time"][:]), list(nwb.invalid_times["reason"][:])) == (
            [2, 4],
            ["", "chewing"],
        )


class Rig(NWBConverter):
    data_interface_classes = {
        "Cerebus": BlackrockRecordingInterface,
        "Kinarm": KinarmInterface,
        "Optotrak": OptotrakInterface,
    }


@pytest.mark.filterwarnings("ignore")
def test_both_interfaces_run_in_a_converter_beside_neuroconvs_blackrock(day, tmp_path):
    true = np.arange(200, 2000) / 100
    camera = (true - 2) * (1 + 1e-4)
    marker = np.column_stack([day.truth.hand.at(2 + np.arange(1800) / 100 / (1 + 1e-4)), np.zeros(1800)])
    write_positions(tmp_path / "camera.n3d", 1000 * marker[:, None], 100)
    rig = Rig(
        {
            "Cerebus": {"file_path": day.folder / "simulated.ns6"},
            "Kinarm": {"recipe": day.recipe},
            "Optotrak": {"file_path": tmp_path / "camera.n3d", "options": {"markers": ["wrist"]}},
        }
    )
    pulses = [3, 150, 420, 990, 1700]
    rig.data_interface_objects["Optotrak"].align_by_interpolation(camera[pulses], true[pulses])
    metadata = rig.get_metadata()
    metadata["Subject"] = SUBJECT
    rig.run_conversion(path := tmp_path / "own.nwb", metadata=metadata)

    with opened(path) as nwb:
        assert (len(nwb.electrodes), nwb.units) == (96, None)
        assert nwb.acquisition["ElectricalSeries"].data.shape == (15000, 96)
        assert type(nwb.lab_meta_data["task"]).__name__ == "PostureTask"
        wrist = nwb.processing["behavior"]["MarkerPosition"]["wrist"]
        assert_allclose(wrist.data[:, :2], day.truth.hand.at(wrist.get_timestamps()[:]), atol=1e-6)
    with open_session(path, position="right_hand") as session:
        hand = session.position
        assert np.nanmax(np.abs(hand.values - day.truth.hand.at(hand.time))) < 1e-4
    assert {"schema", "loads", "targets"} <= set(nwb_motorcode.check(path).passed)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("order", [1, -1])
def test_a_device_that_nothing_aligns_is_refused(day, tmp_path, order):
    class Unaligned(NWBConverter):
        data_interface_classes = dict(list(Rig.data_interface_classes.items())[:2][::order])

    files = {"Cerebus": "simulated.ns6", "Kinarm": "simulated.kinarm"}
    rig = Unaligned({name: {"file_path": day.folder / file} for name, file in files.items()})
    with pytest.raises(SyncError):
        rig.run_conversion(tmp_path / "own.nwb")


@pytest.mark.filterwarnings("ignore")
def test_a_real_exam_and_a_real_recording_of_markers_convert_alone(real_files, tmp_path):
    markers = min((real_files / "optotrak").glob("*.n3d"))
    for interface, path in (
        (KinarmInterface, real_files / "kinarm/demo_1.kinarm"),
        (OptotrakInterface, markers),
    ):
        interface(path).run_conversion(tmp_path / "theirs.nwb", overwrite=True)
        ours = numbers(nwb_motorcode.convert(path, tmp_path / "ours.nwb", overwrite=True))
        theirs = numbers(tmp_path / "theirs.nwb")
        for name in (name for name in ours if not name.startswith("general/conversion")):
            assert_array_equal(theirs[name], ours[name], err_msg=name)
        assert b"PRIVATE" not in (tmp_path / "theirs.nwb").read_bytes()
