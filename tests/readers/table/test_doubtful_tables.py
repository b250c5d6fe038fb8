"""What a table leaves in doubt is refused, and the setting that the message offers gives the right values."""

from datetime import datetime

import numpy as np
import pytest

from nwb_motorcode import InputError
from nwb_motorcode.core.dates import parse_instant
from tests.support.blackrock_days import says
from tests.support.motion_files import read_one, values
from tests.support.other_recorders import converted

HAND = {"signals": {"hand": {"columns": ["x", "y"], "unit": "mm"}}}
SPIKES = {"time_unit": "s", "spikes": {"time": "t", "unit_id": "u"}}
EVENTS = {"time_unit": "s", "events": {"log": {"time": "t", "code": "u"}}}
TRIALS = {"time_unit": "s", "trials": {"start_time": "t", "stop_time": "end"}}
TWICE = "t,u,end\n" + "".join(
    f"{t},{k % 2},{t + 0.9}\n" for k, t in enumerate([*range(1, 9), *np.arange(8) + 0.5])
)


@pytest.fixture
def read(tmp_path):
    def run(text, **options):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return read_one("table", tmp_path / "t.csv", **options)

    return run


@pytest.mark.parametrize("mapping", [SPIKES, EVENTS, TRIALS, {"time_unit": "s", "spikes": {"time": "t"}}])
def test_a_restart_is_refused_unless_the_rows_are_said_to_be_unordered(read, mapping):
    with pytest.raises(InputError, match=r"(?s)line 10: the time goes back from 8 to 0.5 s.*unordered: true"):
        read(TWICE, **mapping)
    assert read(TWICE, **mapping, unordered=True).observed[0, 0] == 0.5


@pytest.mark.parametrize("mapping", [SPIKES, EVENTS, TRIALS])
def test_rows_grouped_by_unit_or_condition_are_no_restart(read, mapping):
    rows = "".join(f"{t},{t % 2},{t + 0.9}\n" for t in [*range(1, 16, 2), *range(2, 17, 2)])
    assert read(f"t,u,end\n{rows}", **mapping).observed[0, 0] == 1


def test_blank_rows_above_the_values_are_refused_and_nan_keeps_their_time(read):
    with pytest.raises(InputError, match="line 2 is blank"):
        read("x,y\n,\n,\n1,2\n3,4\n", rate="100 Hz", **HAND)
    source = read("x,y\nNaN,NaN\nNaN,NaN\n1,2\n3,4\n", rate="100 Hz", **HAND)
    assert np.isnan(values(source, "hand")[:, 0]).tolist() == [True, True, False, False]


def test_pandas_numbered_columns_are_refused_until_the_header_is_stated(read):
    text, options = (
        "0,1,2\n10.5,20.5,1.5\n11.5,21.5,2.5\n12.5,22.5,\n",
        {"time_unit": "s", "spikes": {"time": "1-3"}},
    )
    with pytest.raises(InputError, match="header: true"):
        read(text, **options)
    for header, count in (True, 8), (False, 11):
        assert sum(len(train.times) for train in read(text, **options, header=header).spikes) == count


@pytest.mark.parametrize("header", ["t,x,y\nms,cm,cm", "t,x,y\n(s),[cm],[cm]", "t_ms,x,y"])
def test_stated_units_must_be_the_tables_own(read, header):
    with pytest.raises(InputError, match="another unit"):
        read(f"{header}\n0,1,2\n10,1,2\n", time=header.partition(",")[0], time_unit="s", **HAND)
    assert (
        values(read("t,x,y\ns,mm,mm\n0,1,2\n10,1,2\n", time="t", time_unit="s", **HAND), "hand")[0, 0]
        == 0.001
    )


def test_points_among_whole_numbers_are_refused_until_the_mark_is_stated(read):
    text = "t;u\n500;1\n998;1\n1.250;1\n12.345;1\n"
    with pytest.raises(InputError, match='`decimal: ","` if it marks thousands'):
        read(text, **SPIKES)
    assert read(text, **SPIKES, decimal=",").spikes[0].times.tolist() == [500, 998, 1250, 12345]


@pytest.mark.slow
def test_one_mistyped_outcome_costs_only_its_own_trial(tmp_path):
    (tmp_path / "t.csv").write_text(
        "start_time,stop_time,outcome\n0,1,success\n2,3,timeout\n4,5,success.\n", "utf-8"
    )
    done, file = converted(
        {"sources": {"a": {"files": tmp_path / "t.csv", "time_unit": "s", "trials": "all"}}}, tmp_path
    )
    assert file["intervals/trials/outcome"].asstr()[:].tolist() == ["success", "timeout", "unknown"]
    assert says(done, "`success.` in trial 3")


@pytest.mark.parametrize(
    "text",
    [
        "2024-03-05 9:30",
        "2024/03/05 09:30",
        "5 Mar 2024 9:30",
        "2024-03-05 9.30",
        "March 5, 2024 9:30 AM",
        "20240305T0930",
    ],
)
def test_dates_as_people_type_them(text):
    assert parse_instant(text) == datetime(2024, 3, 5, 9, 30)


@pytest.mark.parametrize(
    "text", ["05/03/2024 9:30", "2024-03-05 9.5", "2024-03-05 13:30 am", "2024-02-30", "1709631000"]
)
def test_doubtful_dates_are_refused(text):
    with pytest.raises(ValueError):
        parse_instant(text)
