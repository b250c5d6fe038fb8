"""Events from channels and words, load cells, and lookups that chain, on simulated signals."""

import h5py
import numpy as np
import pandas as pd
import pytest

import nwb_motorcode
from nwb_motorcode import InputError

TIME = np.arange(1000) / 100
GAUGES = np.random.default_rng(0).normal(size=(1000, 6))


@pytest.fixture
def convert(tmp_path):
    table = pd.DataFrame({"t": TIME, "grip": 1 - np.cos(np.pi * TIME), "word": (TIME // 1).astype(int)})
    table[[f"g{k}" for k in range(6)]] = GAUGES
    table.to_csv(tmp_path / "a.csv", index=False)
    (tmp_path / "b.csv").write_text("start_time,stop_time,tp,angle\n0,2,2,90\n2,4,1,180\n", "utf-8")
    (tmp_path / "c.csv").write_text("load,torque\n2,0.5\n1,-3\n", "utf-8")

    def convert(log=None, **sections):
        rig = {"files": tmp_path / "a.csv", "time": "t", "time_unit": "s"}
        rig["signals"] = {
            "analog": {"columns": ["grip", "g?"], "unit": "V"},
            "port": {"columns": "word", "unit": "a.u."},
        }
        rig["events"] = {"words": {"time": "t", "code": "word"}}
        sources = {
            "rig": rig,
            "log": {"files": tmp_path / "b.csv", "time_unit": "s", "trials": log or "all"},
            "plan": {"files": tmp_path / "c.csv", "tables": {"plan": "all"}},
        }
        recipe = {
            "session": {"start": "2024-03-05T10:00:00Z"},
            "sources": sources,
            "sync": {"log": {"method": "offset", "offset": "0 s"}},
        }
        done = nwb_motorcode.convert(recipe | sections, tmp_path / "a.nwb", overwrite=True, verify=True)
        convert.notes = " ".join(done.notes)
        return h5py.File(done.path)

    return convert


def test_a_crossing_of_a_calibrated_signal_is_an_event_for_the_trials(convert):
    with convert(
        signals={"grip": {"kind": "force", "channels": ["grip"], "scale": "10 N/V"}},
        events={
            "squeeze": {"signal": "grip", "channel": "grip", "threshold": "5 N"},
            "release": {"channel": "grip", "threshold": "0.5 V", "edge": "falling"},
        },
        trials={"columns": {"squeeze_time": {"events": "squeeze"}, "release_time": {"events": "release"}}},
    ) as file:
        np.testing.assert_allclose(file["events/squeeze/timestamp"], np.arange(0, 10, 2) + 1 / 3, atol=1e-4)
        np.testing.assert_allclose(file["intervals/trials/squeeze_time"], [1 / 3, 7 / 3], atol=1e-4)
        np.testing.assert_allclose(file["intervals/trials/release_time"], [5 / 3, 11 / 3], atol=1e-4)


@pytest.mark.parametrize("origin", [{"channel": "word"}, {"events": "words"}])
@pytest.mark.parametrize(
    ("keys", "times", "codes"),
    [
        ({"bit": 1}, [2, 6], None),
        ({"bit": 1, "edge": "falling"}, [4, 8], None),
        ({"bit": 2, "edge": "both"}, [4, 8], [1, 0]),
        ({"mask": 0b1100}, [4, 8], [1, 2]),
        ({"bit": 0, "min_interval": "1.5 s"}, [1], None),
    ],
)
def test_the_bits_of_a_word_give_events(convert, origin, keys, times, codes):
    with convert(events={"line": origin | keys}) as file:
        assert file["events/line/timestamp"][:].tolist() == times
        assert (file["events/line/code"][:].tolist() if "code" in file["events/line"] else None) == codes


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"channel": "grip", "threshold": "3 V"}, "runs from 0 to 2 volts"),
        ({"channel": "grip", "threshold": "3 N"}, "in volts"),
        ({"channel": "grip", "bit": 1}, "no digital word"),
        ({"events": "words", "bit": 7}, "no rising edges"),
    ],
)
def test_events_that_cannot_be_there_are_refused(convert, keys, message):
    with pytest.raises(InputError, match=message):
        convert(events={"line": keys})


def test_a_matrix_turns_six_gauges_into_forces_and_torques_and_the_gauges_stay(convert):
    matrix = np.random.default_rng(1).normal(size=(6, 6))
    cell = {"kind": "force", "channels": [f"g{k}" for k in range(6)], "zero": "0.25 V"}
    signals = {
        "force": cell | {"matrix": matrix[:3].tolist(), "scale": "1 N/V"},
        "torque": cell | {"matrix": matrix[3:].tolist(), "scale": "0.001 N m/V"},
    }
    with convert(signals=signals) as file:
        force, torque = (file[f"processing/behavior/{name}/data"] for name in signals)
        np.testing.assert_allclose(
            np.hstack([force, 1000 * torque[:]]), (GAUGES - 0.25) @ matrix.T, atol=1e-12
        )
        assert (force.attrs["unit"], torque.attrs["unit"]) == ("newtons", "newton meters")
        assert file["acquisition/analog/data"].shape == (1000, 7)
    with pytest.raises(InputError, match="second signal"):
        convert(signals={"force": cell | {"matrix": matrix.tolist(), "scale": "1 N/V"}})


def test_lookups_chain_through_a_column_above_or_in_one_rule(convert):
    load, torque = ({"table": "plan", "column": name} for name in ("load", "torque"))
    columns = {
        "load": {"column": "tp", "lookup": load},
        "torque": {"column": "load", "lookup": torque},
        "at_once": {"column": "tp", "lookup": [load, torque]},
    }
    with convert(trials={"columns": columns}) as file:
        assert [file["intervals/trials"][name][:].tolist() for name in columns] == [
            [1, 2],
            [0.5, -3],
            [0.5, -3],
        ]


def test_a_column_with_a_stated_unit_is_not_said_to_be_taken_as_si(convert):
    bounds = {"start_time": "start_time", "stop_time": "stop_time"}
    with convert(
        bounds
        | {
            "target_direction": {"column": "angle", "unit": "deg"},
            "target_distance": {"column": "tp", "unit": "m"},
        }
    ) as file:
        np.testing.assert_allclose(file["intervals/trials/target_direction"], [np.pi / 2, np.pi])
        assert file["intervals/trials/target_distance"][:].tolist() == [2, 1]
    assert "taken to be in" not in convert.notes
    with convert(bounds | {"target_direction": {"column": "angle", "unit": "mm"}}) as file:
        assert "target_direction" not in file["intervals/trials"] and "is in meters" in convert.notes
