from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given
from pydantic import ValidationError

from nwb_motorcode.core.errors import InputError
from nwb_motorcode.readers.table.containers.loading import load_tree
from tests.support.motion_files import (
    DAMAGE,
    SEEDED,
    assert_sound,
    damaged,
    read_all,
    read_one,
    signal_of,
    times,
    values,
    write_matlab_73,
)

HAND = {"time": "t", "time_unit": "ms", "signals": {"hand": {"columns": ["x", "y"], "unit": "cm"}}}
WRITTEN_BY_MATLAB = Path(scipy.io.matlab.__file__).parent / "tests" / "data"
VARIABLES = {
    "t": np.array([0, 0.5, 1, 1.5]),
    "data": {
        "pos": np.arange(12.0).reshape(3, 4),
        "emg": np.arange(8.0).reshape(4, 2),
        "muscles": ["biceps", "triceps"],
    },
    "units": [np.array([0.7, 0.2]), np.array([0.1])],
    "trial": np.array([[0.25, 1.25, 3]]),
}
MAPPING = {
    "time": "t",
    "time_unit": "s",
    "signals": {
        "hand": {"columns": "data.pos(1:2,:)", "unit": "mm"},
        "emg": {"columns": "data.emg", "names": "data.muscles", "unit": "mV"},
    },
    "spikes": {"time": "units"},
    "trials": {"start_time": "trial(:,1)", "stop_time": "trial(:,2)", "target_id": "trial(:,3)"},
}


@pytest.fixture
def text(tmp_path):
    def write(content, name="t.csv"):
        (tmp_path / name).write_text(content, "utf-8")
        return tmp_path / name

    return write


def write_matlab(path, version):
    if version == "7.3":
        write_matlab_73(path, VARIABLES)
    else:
        data = VARIABLES["data"] | {"muscles": np.array(VARIABLES["data"]["muscles"], object)}
        cells = {"data": data, "units": np.array(VARIABLES["units"], object)}
        scipy.io.savemat(path, VARIABLES | cells, do_compression=version == "7")
    return path


def test_columns_come_out_in_si_with_blanks_as_nan(text):
    source = read_one("table", text("T,X,Y,extra\n100,1,2,0\n110,,,0\n120,3,4,0\n"), **HAND)
    np.testing.assert_allclose(values(source, "hand"), [[0.01, 0.02], [np.nan] * 2, [0.03, 0.04]])
    (segment,) = signal_of(source, "hand").segments
    assert (segment.start, segment.rate, segment.timestamps) == (0.1, 100, None)
    assert "extra" in source.notes[0]


def test_irregular_times_are_kept(text):
    source = read_one("table", text("t,x,y\n0,1,2\n10,1,2\n21,3,4\n500,3,4\n"), **HAND)
    assert times(source, "hand").tolist() == [0, 0.01, 0.021, 0.5]


@pytest.mark.parametrize("time", ["10", "10.00000001", "5", ""])
def test_a_time_that_does_not_rise_is_refused_or_salvaged(text, time):
    path = text(f"t,x,y\n0,1,2\n10,1,2\n{time},3,4\n20,5,6\n")
    with pytest.raises(InputError, match="line 4: the time"):
        read_one("table", path, **HAND)
    assert times(read_one("table", path, **HAND, salvage=True), "hand").tolist() == [0, 0.01, 0.02]


def test_with_a_rate_a_blank_row_is_ambiguous(text):
    mapping = {"rate": "10 Hz", "start": "2 s", "signals": HAND["signals"]}
    assert times(read_one("table", text("x,y\n1,2\n3,4\n\n"), **mapping), "hand").tolist() == [2, 2.1]
    with pytest.raises(InputError, match="line 3 is blank"):
        read_one("table", text("x,y\n1,2\n,\n3,4\n"), **mapping)


def test_a_unit_that_the_header_contradicts_is_refused(text):
    signals = {"hand": {"columns": "x (mm)", "unit": "cm"}}
    with pytest.raises(InputError, match="another unit"):
        read_one("table", text("t,x (mm)\n0,1\n1,2\n"), **HAND | {"signals": signals})


@pytest.mark.parametrize("columns", ["emg*", "2-3", ["EMG_a", 3]])
def test_columns_go_by_pattern_range_name_or_number(text, columns):
    signals = {"emg": {"columns": columns, "unit": "uV"}}
    source = read_one("table", text("t,emg a,emg b\n0,1,2\n1,3,4\n"), **HAND | {"signals": signals})
    np.testing.assert_allclose(values(source, "emg"), [[1e-6, 2e-6], [3e-6, 4e-6]])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"time_unit": None}, "time_unit"),
        ({"time_unit": "cm"}, "no unit of time"),
        ({"time": None}, "`time` column or a `rate`"),
        ({"rate": "5 Hz"}, "not both"),
        ({"signals": {"hand": {"columns": "x", "unit": "deg"}}}, "needs meters"),
        ({"signals": {"hand": {"columns": "x"}}}, "unit"),
    ],
)
def test_units_and_times_must_be_stated(change, message):
    with pytest.raises(ValidationError, match=message):
        read_all("table", **HAND | change)


def test_rates_become_counts_with_a_segment_after_each_gap(text):
    signals = {"counts": {"columns": "a", "unit": "Hz", "time_marks": "end"}}
    source = read_one("table", text("t,a\n50,20\n100,0\n150,60\n1050,40\n"), **HAND | {"signals": signals})
    segments = signal_of(source, "counts").segments
    assert [(s.start, s.rate, s.samples.ravel().tolist()) for s in segments] == [
        (0, 20, [1, 0, 3]),
        (1, 20, [2]),
    ]


@pytest.mark.parametrize(
    ("rows", "message"), [("0,1\n50,2.5\n", "whole counts"), ("0,1\n50,1\n115,1\n165,1\n", "stray")]
)
def test_what_are_not_counts_in_even_bins_is_refused(text, rows, message):
    with pytest.raises(InputError, match=message):
        read_one(
            "table",
            text(f"t,a\n{rows}"),
            **HAND | {"signals": {"counts": {"columns": "a", "unit": "counts"}}},
        )


def test_spikes_are_grouped_by_electrode_and_unit(text):
    spikes = {"time": "t", "unit_id": "u", "channel": "e", "resolution": "1 ms"}
    source = read_one("table", text("e,u,t\n2,1,9\n1,1,5\n2,1,3\n1,0,4\n"), time_unit="ms", spikes=spikes)
    assert [(s.channel, s.sort_code, s.kind, s.times.tolist()) for s in source.spikes] == [
        (1, 0, "unsorted", [0.004]),
        (1, 1, "sorted", [0.005]),
        (2, 1, "sorted", [0.003, 0.009]),
    ]
    assert source.spikes[0].resolution == 0.001 and "unsorted" in source.notes[0]


@pytest.mark.parametrize(
    ("content", "spikes"),
    [("a,b\n1,2\n3,\n", {"time": ["a", "b"]}), ("u,t\na,1\nb,2\na,3\n", {"time": "t", "unit_id": "u"})],
)
def test_units_can_have_names_in_columns_or_rows(text, content, spikes):
    source = read_one("table", text(content), time_unit="s", spikes=spikes)
    assert [(train.label, train.times.tolist()) for train in source.spikes] == [("a", [1, 3]), ("b", [2])]


def test_padding_with_zeros_is_not_taken_for_spikes(text):
    with pytest.raises(InputError, match="padding"):
        read_one("table", text("a,b\n1,2\n3,0\n4,0\n"), time_unit="s", spikes={"time": "1-2"})


def test_events_are_sorted_with_their_codes_and_labels(text):
    events = {"task": {"time": "t", "code": "c", "label": "l", "exclude": 9}}
    (found,) = read_one("table", text("t,c,l\n2,5,go\n1,4,on\n3,9,x\n"), time_unit="s", events=events).events
    assert [part.tolist() for part in (found.times, *found.columns.values())] == [
        [1, 2],
        [4, 5],
        ["on", "go"],
    ]


def test_all_columns_of_a_table_become_trials_in_run_order(text):
    path = text("Start Time,Stop Time,Go_Time,Outcome\n3000,4000,,aborted\n1000,2000,1500,success\n")
    columns = read_one("table", path, time_unit="ms", trials="all").trials.columns
    np.testing.assert_array_equal([columns["stop_time"], columns["go_time"]], [[2, 4], [1.5, np.nan]])
    assert columns["outcome"].tolist() == ["success", "aborted"]


def test_files_whose_times_restart_need_to_be_called_trials(text):
    paths = [text(f"t,x,y\n0,{k},0\n500,{k},0\n", f"s1_trial{k}.csv") for k in (10, 2)]
    with pytest.raises(InputError, match="trial_per_file"):
        read_one("table", *paths, **HAND)
    source = read_one("table", *paths, **HAND, trial_per_file=True)
    assert source.trials.columns["trial_number"].tolist() == [2, 10]
    assert (times(source, "hand").tolist(), source.device.trial_clock) == (
        [0, 0.5, 2, 2.5],
        "none",
    )


def test_with_no_mapping_inspect_lists_the_columns_and_convert_asks_for_one(motorcode, text, tmp_path):
    path = text("t,grip\n0,1\n1,2\n")
    code, output, errors = motorcode("inspect", path)
    assert code == 0 and "grip (2 rows" in output + errors
    code, _, errors = motorcode("convert", path, "-o", tmp_path / "a.nwb")
    assert code == 1 and "needs a recipe" in errors


@pytest.mark.parametrize("version", ["6", "7", "7.3"])
def test_matlab_versions_give_the_same_source(tmp_path, version):
    source = read_one("table", write_matlab(tmp_path / "a.mat", version), **MAPPING)
    np.testing.assert_allclose(values(source, "hand")[1], [0.001, 0.005])
    np.testing.assert_allclose(values(source, "emg")[1], [0.002, 0.003])
    assert [channel.label for channel in signal_of(source, "emg").channels] == ["biceps", "triceps"]
    assert [train.times.tolist() for train in source.spikes] == [[0.2, 0.7], [0.1]]
    assert [column.tolist() for column in source.trials.columns.values()] == [[0.25], [1.25], [3]]


def test_struct_arrays_and_sparse_matrices_are_columns(tmp_path):
    trials = np.array(
        [(0.0, "left", 0.5), (1.0, "right", np.empty(0))], [(key, object) for key in ("t0", "side", "go")]
    )
    scipy.io.savemat(
        tmp_path / "a.mat", {"trial": trials, "n": scipy.sparse.csc_array([[0, 2.0, 0], [1, 0, 0]])}
    )
    source = read_one(
        "table",
        tmp_path / "a.mat",
        time_unit="s",
        rate="1 Hz",
        signals={"counts": {"columns": "n(1:end,:)", "unit": "counts"}},
        trials={"start_time": "trial.t0", "side": "trial.side", "go_cue_time": "trial.go"},
    )
    assert values(source, "counts").tolist() == [[0, 1], [2, 0], [0, 0]]
    assert source.trials.columns["side"].tolist() == ["left", "right"]
    np.testing.assert_array_equal(source.trials.columns["go_cue_time"], [0.5, np.nan])
    assert source.trials.columns["stop_time"].tolist() == [1, 3]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ("square", "either way"),
        ("square(:,3)", "out of range"),
        ("sqare", "mean `square`"),
        ("long", "3 values"),
    ],
)
def test_a_matrix_is_never_guessed_at(tmp_path, columns, message):
    scipy.io.savemat(tmp_path / "a.mat", {"t": [0.0, 1], "square": np.eye(2), "long": [1.0, 2, 3]})
    with pytest.raises(InputError, match=message):
        read_one(
            "table", tmp_path / "a.mat", **HAND | {"signals": {"hand": {"columns": columns, "unit": "m"}}}
        )


@pytest.mark.parametrize("name", ["testhdf5_7.4_GLNX86", "testdouble_7.4_GLNX86", "testdouble_6.1_SOL2"])
def test_files_that_matlab_itself_wrote_keep_their_shape(name):
    if not (WRITTEN_BY_MATLAB / f"{name}.mat").is_file():
        pytest.skip("this SciPy was installed without its test files")
    np.testing.assert_allclose(
        load_tree(WRITTEN_BY_MATLAB / f"{name}.mat")["testdouble"], [np.arange(9) * np.pi / 4]
    )


@pytest.fixture(scope="module", params=["6", "7", "7.3"])
def intact(request, tmp_path_factory):
    return write_matlab(tmp_path_factory.mktemp("matlab") / "a.mat", request.param)


@pytest.mark.slow
@SEEDED
@given(DAMAGE)
def test_a_damaged_matlab_file_gives_a_sound_source_or_a_message(intact, damage):
    path = intact.with_name("damaged.mat")
    path.write_bytes(damaged(intact.read_bytes(), damage))
    try:
        assert_sound(read_one("table", path, **MAPPING))
    except InputError as error:
        assert "damaged.mat" in str(error)
