import numpy as np
import pytest
from pydantic import ValidationError

from nwb_motorcode.conversion.channels import in_memory
from nwb_motorcode.conversion.roles import assign_roles
from nwb_motorcode.core.errors import InputError
from nwb_motorcode.readers.base.model import Channel, Segment, Signal
from nwb_motorcode.readers.registry import format_named
from nwb_motorcode.recipe.signals import Role
from tests.support.clock_rigs import analog, device

COUNTS = np.array([[0, 1000, 2500], [2000, -1000, 500]], np.int16)
INPUTS = Signal(
    "ns2",
    "analog",
    tuple(Channel(129 + n, f"ainp{n + 1}", 1e-3) for n in range(3)),
    (Segment(COUNTS, 0, 1000),),
)


def assigned(*signals, **roles):
    sources = {"rig": device("rig", signals=signals or (INPUTS,))}
    result = assign_roles(sources, {name: Role(**role) for name, role in roles.items()})
    return {signal.name: signal for signal in result["rig"].signals}


def test_a_calibration_turns_volts_into_angles_and_the_other_channels_stay():
    channels = {"shoulder": "AINP1", "elbow": {"channel": 131, "zero": "500 mV", "offset": "90 deg"}}
    signals = assigned(arm={"kind": "joint_angle", "scale": "30 deg/V", "channels": channels})
    np.testing.assert_allclose(np.degrees(in_memory(signals["arm"]).values), [[0, 150], [60, 90]], atol=1e-4)
    assert in_memory(signals["ns2"]).labels == ("ainp2",)
    assert in_memory(signals["ns2"]).values.tolist() == [[1], [-1]]


def test_axes_are_stored_in_the_order_x_y_whatever_the_order_in_the_recipe():
    signals = assigned(hand={"kind": "hand", "scale": "2 cm/V", "channels": {"Y": "ainp1", "x": "ainp2"}})
    np.testing.assert_allclose(in_memory(signals["hand"]).values, [[0.02, 0], [-0.02, 0.04]], atol=1e-8)


def test_emg_gain_is_divided_out_even_across_two_streams():
    channels = {"biceps": "ainp2", "triceps": {"channel": "line", "gain": 500}}
    signals = assigned(
        INPUTS, analog([1.0, 2.0], 1000), emg={"kind": "emg", "gain": 1000, "channels": channels}
    )
    np.testing.assert_allclose(in_memory(signals["emg"]).values, [[1e-3, 2e-3], [-1e-3, 4e-3]])


@pytest.mark.parametrize(
    ("role", "cause"),
    [
        ({"kind": "hand", "channels": ["ainp1"]}, "needs a `scale` such as `2 cm/V`"),
        ({"kind": "hand", "channels": ["ainp1"], "scale": "2 cm"}, "not `2 cm`"),
        ({"kind": "force", "channels": ["ainp1"], "scale": "2 deg/V"}, "such as `10 N/V`"),
        ({"kind": "force", "channels": ["ainp1"], "scale": "2 N/V", "zero": 2.5}, "volts would fit"),
        ({"kind": "emg", "channels": ["ainp01"]}, "Did you mean `ainp1`"),
        ({"kind": "emg", "channels": ["ainp1", 129]}, "one channel twice"),
        ({"kind": "emg", "channels": ["ainp1", "line"]}, "not sampled at the same times"),
    ],
)
def test_a_role_that_does_not_fit_its_channels_is_refused(role, cause):
    with pytest.raises(InputError, match=cause):
        assigned(INPUTS, analog([1.0, 2.0], 500), new=role)


def test_a_setting_that_would_be_ignored_is_refused():
    with pytest.raises(ValidationError, match="`scale` goes with `channels`"):
        Role(kind="hand", marker="a", scale="2 cm")


@pytest.mark.parametrize(("side", "sign"), [("right", 1), ("left", -1)])
def test_the_hand_follows_from_the_elbow_when_the_shoulder_is_locked(side, sign):
    arm = {
        "side": side,
        "upper_arm": "10 cm",
        "forearm": "20 cm",
        "locked_joint": "shoulder",
        "locked_angle": "0 deg",
    }
    signals = assigned(
        hand={"kind": "hand", "joints": "angles", **arm},
        angles={"kind": "joint_angle", "scale": "45 deg/V", "channels": {"elbow": "ainp1"}},
    )
    np.testing.assert_allclose(
        in_memory(signals["hand"]).values, [[0.3 * sign, 0], [0.1 * sign, 0.2]], atol=1e-6
    )


def test_the_hand_from_joints_equals_the_one_that_a_real_exoskeleton_stored(real_files):
    reader = format_named("kinarm")
    (exam,) = reader.read([real_files / "kinarm" / "sampleDataForLatencyCalc.zip"], reader.options())
    arm = {"upper_arm": "0.32793930 m", "forearm": "0.46874693 m", "pointer_offset": "0.023864737 m"}
    place = {"side": "left", "shoulder": ["-0.17385592 m", "-0.22032215 m"]}
    signals = assigned(*exam.signals, hand={"kind": "hand", "joints": "left_joint_angles", **arm, **place})
    np.testing.assert_allclose(
        in_memory(signals["hand"]).values, in_memory(signals["left_hand"]).values, atol=1e-6
    )
