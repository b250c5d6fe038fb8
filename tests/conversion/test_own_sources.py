"""A `Source` that a lab made in Python."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import nwb_motorcode as mc

MILLIMETERS = np.arange(400, dtype=np.int16).reshape(200, 2)
AXES = (mc.Channel(1, "x", 0.001), mc.Channel(2, "y", 0.001))
HAND = mc.Signal("hand", "hand", AXES, (mc.Segment(MILLIMETERS, 0.5, 100.0),), "meters")
TRAIN = mc.SpikeTrain(5, 1, "sorted", np.array([0.6, 0.7, 2.0]), None)
SOURCE = mc.Source(
    "rig",
    "mine",
    (),
    mc.Device("Our lab", "Rig"),
    started=datetime(2024, 3, 5, tzinfo=UTC),
    observed=np.array([[0.0, 3.0]]),
    signals=(HAND,),
    spikes=(TRAIN,),
)


@pytest.mark.parametrize("given", [SOURCE, {"sources": {"rig": {"object": SOURCE}}}])
def test_it_converts_alone_or_in_a_recipe(given, tmp_path):
    with mc.open_session(mc.convert(given, tmp_path / "a.nwb", verify=True)) as session:
        assert_allclose(session.position.values, MILLIMETERS / 1000, rtol=1e-6)
        assert session.position.time[[0, -1]] == pytest.approx([0.5, 2.49])
        assert_array_equal(session.activity.times[0], TRAIN.times)
    assert mc.inspect(given)["sources"][0]["format"] == "mine"


def with_hand(**changes):
    return {"signals": (replace(HAND, **changes),)}


def with_spikes(times):
    return {"spikes": (replace(TRAIN, times=times),)}


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        (with_hand(unit="mm"), "must be in `meters`, not `mm`"),
        (with_hand(kind="neural", unit="uV"), "must be in `volts`, not `uV`"),
        (with_hand(kind="emg", unit="mV"), "must be in `volts`, not `mV`"),
        (with_hand(kind="position"), "one of the kinds"),
        (with_hand(segments=(mc.Segment(MILLIMETERS.T, 0.0, 100.0),)), r"shape \(2, 200\)"),
        (with_hand(segments=(mc.Segment(MILLIMETERS, 0.0, 100.0, np.arange(199.0)),)), "timestamp for each"),
        (with_hand(channels=AXES[:1] * 2), "one id"),
        ({"signals": (HAND, HAND)}, "same name"),
        (with_spikes(np.array([1, 2])), "seconds"),
        (with_spikes(np.array([1, 2], np.float32)), "float64"),
        (with_spikes(np.array([2.0, 1.0])), "ascending"),
        (with_spikes(np.array([1.0, 30000.0])), "outside `observed`"),
        ({"observed": np.array([0.0, 3.0])}, "rows"),
        ({"events": (mc.Events("codes", np.array([1.0]), {"code": np.array([1, 2])}),)}, "each event"),
        ({"trials": mc.Table("trials", {"start_time": np.array([1.0])})}, "`stop_time`"),
    ],
)
def test_one_that_breaks_a_rule_is_refused_as_a_mistake_in_code(changes, complaint, tmp_path):
    with pytest.raises(ValueError, match=complaint) as caught:
        mc.convert(replace(SOURCE, **changes), tmp_path / "a.nwb")
    assert not isinstance(caught.value, mc.InputError)
    assert list(tmp_path.iterdir()) == []
