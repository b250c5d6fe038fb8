import subprocess
import sys
from datetime import UTC, datetime

import h5py
import numpy as np
import pynwb
import pytest
from nwbinspector import Importance, inspect_nwbfile, load_config

from nwb_motorcode.conversion.assemble import assemble
from nwb_motorcode.conversion.checksums import Checksums
from nwb_motorcode.conversion.writer.write import write
from nwb_motorcode.readers.base.descriptions import Marker, MotionTracker
from nwb_motorcode.readers.base.model import Channel, Segment, Signal
from nwb_motorcode.recipe.model import Recipe
from tests.support.clock_rigs import PULSES, device, events, uneven

RNG = np.random.default_rng(0)
INPUTS = RNG.integers(-1000, 1000, (4000, 6), np.int16)
MARKER = np.where(np.arange(400)[:, None] == 77, np.nan, RNG.normal(size=(400, 3))).astype(np.float32)
COUNTS = RNG.poisson(1, (60, 2))
JOINTS = {"shoulder": 1, "elbow": 2, "wrist": 3, "thumb": 4}
RECIPE = {
    "subject": {"id": "A", "species": "Macaca mulatta", "sex": "F", "age": "P7Y"},
    "sources": {},
    "sync": {"camera": PULSES},
    "signals": {
        "angles": {"kind": "joint_angle", "source": "rig", "channels": JOINTS, "scale": "1 rad/V"},
        "fingertip": {
            "kind": "hand",
            "joints": "angles",
            "side": "left",
            "upper_arm": "10 cm",
            "forearm": "20 cm",
        },
        "hand": {"kind": "hand", "marker": "wrist"},
        "emg": {
            "kind": "emg",
            "channels": {"biceps": 5, "triceps": {"channel": 6, "side": "left"}},
            "gain": 100,
        },
    },
    "derived": {"kinematics": {}, "emg_envelope": {}, "emg_rms": {"window": "20 ms"}},
}


def channels(labels, scale=1.0):
    return tuple(Channel(number, label, scale) for number, label in enumerate(labels, 1))


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    pulses = uneven(np.random.default_rng(1), 30)
    bins = (Segment(COUNTS[:40], 0, 20), Segment(COUNTS[40:], 5, 20))
    recorded = (
        Signal("inputs", "analog", channels("abcdef", 1e-3), (Segment(INPUTS, 0, 1000),)),
        Signal("counts", "counts", channels("uv"), bins, "counts", area="M1"),
    )
    halves = (Segment(MARKER[:200], 0, 100), Segment(MARKER[200:], 10, 100))
    wrist = Signal("wrist", "marker", channels("xyz", 1e-3), halves, "meters", marker=Marker("wrist", "ulna"))
    sources = {
        "rig": device(
            "rig", signals=recorded, events=events(pulses + 2), started=datetime(2020, 1, 1, tzinfo=UTC)
        ),
        "camera": device("camera", signals=(wrist,), events=events(pulses), instrument=MotionTracker()),
    }
    path = tmp_path_factory.mktemp("behavior") / "day.nwb"
    with Checksums([]) as checksums:
        write(assemble(Recipe(**RECIPE), sources), checksums, path, verify=True)
    return path


@pytest.fixture(scope="module")
def nwbfile(path):
    with pynwb.NWBHDF5IO(path) as io:
        yield io.read()


@pytest.mark.slow
def test_the_file_is_valid_and_breaks_no_best_practice(path):
    assert not pynwb.validate(path=path)
    found = inspect_nwbfile(
        path, config=load_config("dandi"), importance_threshold=Importance.BEST_PRACTICE_VIOLATION
    )
    assert not [message.message for message in found]


def test_a_marker_is_one_series_in_meters_with_its_gap_and_its_occlusion(nwbfile):
    behavior = nwbfile.processing["behavior"]
    for series in (behavior["MarkerPosition"]["wrist"], behavior["HandPosition"]["hand"]):
        np.testing.assert_allclose(series.data[:], MARKER / 1000, rtol=1e-6)
        np.testing.assert_allclose(series.timestamps[[0, 199, 200]], [2, 3.99, 12])
    assert list(nwbfile.devices["camera"].placements) == ["ulna"]
    assert behavior["hand_speed"].derived_from is behavior["HandPosition"]["hand"]


def test_a_fourth_joint_continues_in_a_second_series(nwbfile):
    first, second = (nwbfile.processing["behavior"][name] for name in ("angles", "angles_2"))
    assert [*first.labels, *second.labels] == list(JOINTS)
    np.testing.assert_allclose(np.hstack([first.data, second.data]), INPUTS[:, :4] / 1000, rtol=1e-6)
    assert list(nwbfile.devices["rig_kinarm"].left_segment_lengths) == [0.1, 0.2]


def test_emg_keeps_its_integers_and_says_how_it_was_recorded_and_filtered(nwbfile):
    emg, envelope = nwbfile.acquisition["emg"], nwbfile.processing["behavior"]["emg_envelope"]
    assert np.array_equal(emg.data, INPUTS[:, 4:])
    assert emg.conversion == pytest.approx(1e-5)
    muscles = emg.muscles.to_dataframe().to_dict("list")
    assert muscles == {"muscle": ["biceps", "triceps"], "side": ["", "left"], "gain": [100, 100]}
    assert (list(envelope.band_in_hz), envelope.low_pass_in_hz, envelope.filter_order) == ([100, 500], 7, 4)


def test_counts_with_gaps_are_one_series_with_a_table_of_units(nwbfile):
    counts, module = nwbfile.acquisition["counts"], nwbfile.processing["ecephys"]
    assert np.array_equal(counts.data, COUNTS) and 5 in counts.timestamps[:]
    assert list(module.data_interfaces) == ["counts_units"]
    units = module["counts_units"].to_dataframe().to_dict("list")
    assert units == {"label": ["u", "v"], "bin_width": [0.05, 0.05], "area": ["M1", "M1"]}


def test_the_stored_alignment_maps_its_own_pairs(path):
    with h5py.File(path) as file:
        clock = file["processing/behavior/camera_clock"]
        ((_, _, offset, drift),) = clock["segments"]
        np.testing.assert_allclose(clock["source_times"][:] * (1 + drift) + offset, clock["reference_times"])
        assert (clock.attrs["method"], clock.attrs["offset"]) == ("pulses", pytest.approx(2))


@pytest.mark.slow
def test_plain_pynwb_reads_it_as_core_types(path):
    script = """
import sys, pynwb
file = pynwb.read_nwb(sys.argv[1])
assert isinstance(file.processing["behavior"]["angles"], pynwb.behavior.SpatialSeries)
assert "nwb_motorcode" not in sys.modules
print(file.acquisition["emg"].get_data_in_units()[0, 0])
"""
    done = subprocess.run([sys.executable, "-c", script, path], capture_output=True, check=True)
    assert float(done.stdout) == pytest.approx(INPUTS[0, 4] * 1e-5)
