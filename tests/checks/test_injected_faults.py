"""Each of the field's checks finds a fault that is injected in a converted demo, and names its cause."""

import re
import shutil

import h5py
import numpy as np
import pytest

import nwb_motorcode
from nwb_motorcode.checks.field import field_findings
from tests.support.demo_days import demo_day

pytestmark = pytest.mark.slow

HAND = "processing/behavior/HandPosition/hand"
KINARM_HAND = "processing/behavior/HandPosition/right_hand"
TRIALS = "intervals/trials"


@pytest.fixture
def injected(tmp_path):
    """Changes a copy of a demo, and returns what one check then says."""

    def run(task, name, change):
        path = shutil.copy(demo_day(task).nwb, tmp_path / "day.nwb")
        with h5py.File(path, "r+") as file:
            change(file)
        found, _ = field_findings(path, [name])
        return " ".join(f"{finding.message} {finding.advice}" for finding in found[name])

    return run


def edit(path, function):
    def change(file):
        file[path][...] = function(file[path][()])

    return change


def scale(path, factor):
    def change(file):
        file[path]["data"].attrs["conversion"] *= factor

    return change


def delay(path, seconds):
    def change(file):
        edit(
            f"{path}/{'timestamps' if 'timestamps' in file[path] else 'starting_time'}", lambda t: t + seconds
        )(file)

    return change


def untimed(change):
    """The same fault in a file that does not say when targets were reached."""

    def both(file):
        change(file)
        for name in ("target_reached_time", "move_offset_time", "reward_time"):
            file[TRIALS][name][...] = np.nan

    return both


def turned(degrees):
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return lambda hand: (hand - [0.02, 0.24]) @ [[cos, sin], [-sin, cos]] + [0.02, 0.24]


def number(pattern, text):
    return float(re.search(pattern.replace("#", r"(-?[\d.]+)"), text)[1])


@pytest.mark.parametrize(
    ("task", "change", "cause", "key"),
    [
        ("center-out", scale(KINARM_HAND, 1000), "1,000 times too large", "signals.NAME.scale"),
        ("center-out", scale(KINARM_HAND, 0.01), "100 times too small", "signals.NAME.scale"),
        ("center-out-3d", untimed(scale(HAND, 10)), "10 times too large", "signals.NAME.scale"),
        ("tracing", scale(HAND, 0.1), "10 times too small", "sources.NAME.signals.NAME.unit"),
        ("double-step", scale("processing/behavior/right_joint_angles", 57.3), "57 times too large", "scale"),
        (
            "center-out",
            edit(f"{KINARM_HAND}/data", np.fliplr),
            "x is its y and the targets' y is its x",
            "channels",
        ),
        ("center-out-3d", edit(f"{HAND}/data", lambda p: p * [1, 1, -1]), "z is its -z.", "transform"),
        ("random-sequence", edit(f"{KINARM_HAND}/data", lambda p: p * [-1, 1]), "x is its -x.", "scale"),
        ("scribbling", edit(f"{HAND}/data", lambda p: p * [1, -1]), "y is its -y.", "scale"),
        ("center-out", edit(f"{KINARM_HAND}/data", turned(45)), "counter-clockwise", "first_direction"),
    ],
)
def test_a_wrong_unit_or_axis_is_named_with_the_key_that_fixes_it(injected, task, change, cause, key):
    said = injected(task, "targets", change)
    assert "misses" in said
    assert cause in said
    assert key in said
    assert "a clock" not in said


@pytest.mark.parametrize(
    ("task", "hand", "seconds"),
    [
        ("center-out", KINARM_HAND, 0.2),
        ("center-out", KINARM_HAND, -0.2),
        ("center-out", KINARM_HAND, 12.0),
        ("center-out-3d", HAND, -2.0),
        ("random-sequence", KINARM_HAND, 0.25),
    ],
)
def test_a_wrong_clock_is_measured(injected, task, hand, seconds):
    said = injected(task, "targets", delay(hand, seconds))
    assert number(f"about # s {'after' if seconds > 0 else 'before'}", said) == pytest.approx(
        abs(seconds), abs=0.04
    )
    assert "sync.NAME" in said


def test_targets_that_belong_to_the_next_trial_are_recognised(injected):
    def change(file):
        for axis in "xy":
            edit(f"{TRIALS}/target_{axis}", lambda values: np.roll(values, 1))(file)

    assert "1 later, so trials are paired wrongly" in injected("center-out", "targets", change)


def test_a_rotation_that_the_recipe_omits_is_measured_in_the_trials_that_have_it(injected):
    def change(file):
        for axis in "xy":
            file[f"{TRIALS}/target_{axis}"][...] = file[f"{TRIALS}/cursor_target_{axis}"][()]

    said = injected("visuomotor-rotation", "targets", change)
    assert number("about # degrees counter-clockwise", said) == pytest.approx(67.5, abs=5)
    assert "task.blocks" in said


def test_no_cause_is_claimed_for_targets_that_are_shuffled(injected):
    def change(file):
        for axis in "xy":
            edit(f"{TRIALS}/target_{axis}", np.random.default_rng(0).permutation)(file)

    assert "No one change" in injected("center-out", "targets", change)


def test_an_origin_left_out_of_a_recipe_is_measured(tmp_path):
    recipe = tmp_path / "recipe.yaml"
    recipe.write_text(f"extends: '{demo_day().recipe}'\ntask: {{origin: null}}\nderived: null\n", "utf-8")
    found, _ = field_findings(nwb_motorcode.convert(recipe, tmp_path / "day.nwb").path)
    (finding,) = (finding for each in found.values() for finding in each)
    assert "task.origin" in finding.advice
    shift = number(r"\[# cm", finding.message), number(r"# cm\]", finding.message)
    assert shift == pytest.approx((2, 24), abs=0.2)


def placeholder(hand):
    hand[5000] = 0
    return hand


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (scale(KINARM_HAND, 100), "which no arm does"),
        (scale(KINARM_HAND, 0.001), "which is no reach"),
        (scale(KINARM_HAND, np.nan), "conversion of 0 or NaN"),
        (scale("processing/behavior/right_joint_angles", 57.3), "rad, which no arm does"),
        (edit(f"{KINARM_HAND}/timestamps", lambda times: times / 1000), "exceeds 10 m/s"),
        (edit(f"{KINARM_HAND}/data", placeholder), "jumps"),
    ],
)
def test_movements_that_no_arm_makes_are_found(injected, change, expected):
    assert expected in injected("center-out", "speeds", change)


def scale_all(kind, factor):
    def change(file):
        def visit(name, node):
            if node.attrs.get("neurodata_type") == kind:
                scale(name, factor)(file)
            elif name == f"processing/ecephys/{kind}":
                edit(f"{name}/conversion", lambda values: values * factor)(file)

        file.visititems(visit)

    return change


@pytest.mark.parametrize(("factor", "word"), [(1000, "too large"), (0.001, "too small")])
@pytest.mark.parametrize(
    ("kind", "measure", "key"),
    [
        ("ElectricalSeries", "electrode", "sources.NAME.scale"),
        ("snippets", "spike", "sources.NAME.scale"),
        ("EMGSeries", "EMG", "signals.NAME.gain"),
    ],
)
def test_a_gain_that_is_off_by_a_thousand_is_one_finding(injected, kind, measure, key, factor, word):
    said = injected("center-out", "voltages", scale_all(kind, factor))
    assert said.count(word) == 1
    assert measure in said
    assert key in said


def test_spikes_outside_their_observed_intervals_are_counted(injected):
    late = []

    def change(file):
        late.append((file["units/spike_times"][()] > 100).sum())
        file["units/obs_intervals"][:, 1] = 100

    assert injected("center-out", "spikes", change).startswith(f"{late[0]:,} of")


def test_trials_after_the_recording_are_counted(injected):
    def change(file):
        file["units/obs_intervals"][:, 1] = file[TRIALS]["start_time"][-10] - 0.01
        file["processing/ecephys/unsorted_spikes/obs_intervals"][:, 1] = 100

    assert re.match(r"10 of \d+ trials .* neural activity", injected("center-out", "trials", change))


def test_trials_without_the_hand_are_found(injected):
    assert "outside the recording of the hand" in injected("center-out", "trials", delay(KINARM_HAND, 100))


def test_events_in_milliseconds_are_found(injected):
    said = injected("center-out", "trials", edit(f"{TRIALS}/go_cue_time", lambda times: 1000 * times))
    assert "trials.columns.go_cue_time" in said


def test_large_sync_residuals_are_found(injected):
    def change(file):
        file["processing/behavior/kinarm_clock/residuals"][3:5] = [0.02, -0.04]

    said = injected("center-out", "sync", change)
    assert re.match(r"2 of the \d+ sync pulses of `kinarm`.* 40.0 ms.*sync.kinarm.tolerance", said)


def test_a_drift_that_no_clock_has_is_found(injected):
    def change(file):
        file["processing/behavior/kinarm_clock"].attrs["drift_in_ppm"] = 24000.0

    assert "2.4%" in injected("center-out", "sync", change)
