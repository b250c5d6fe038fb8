import json
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pynwb
import pytest
import xarray as xr
from hdmf.backends.hdf5 import H5DataIO
from ndx_binned_spikes import BinnedSpikes

from nwb_motorcode import InputError
from nwb_motorcode.results.reading import read_result, read_results, result_names
from nwb_motorcode.results.result import Column, Result
from nwb_motorcode.results.storing import store_result
from nwb_motorcode.storage.copying import copy_nwb
from tests.support import published_layouts as truth
from tests.support.disks import contents

MAIN = pd.DataFrame(
    {
        "unit_id": [2021, 1011, 1021],
        "r2": np.float32([0.25, np.nan, 0.5]),
        "stable": [True, False, True],
        "reason": ["", "silent é", None],
        "name": pd.Categorical(["b", "a", "b"], ["b", "a", "c"]),
        "count": pd.array([2**40, None, 3], dtype="Int64"),
    }
)
LAGS = ("lag", [-0.1, 0.0, 0.1], {"description": "Lead.", "unit": "seconds"})
RESULT = Result(
    tables={"summary": MAIN, "by/trial": pd.DataFrame({"trial_id": [31, 4]}), "none": MAIN.iloc[:0]},
    columns={name: Column(f"The {name}.", "seconds") for name in [*MAIN, "trial_id"]},
    summary="Found <things>.",
    arrays={
        "summary": xr.DataArray(
            np.arange(6.0).reshape(2, 3),
            {"muscle": ["biceps", "é"], "lag": LAGS, "side": ("muscle", [1, -1]), "fold": 3},
            ["muscle", "lag"],
            attrs={"description": "Rates.", "unit": "spikes/second"},
        ),
        "peak": xr.DataArray(True, attrs={"description": "A single value.", "unit": ""}),
    },
    notes=("One.", "Two."),
    method="my-method",
    parameters={"window": [0.1, 0.2], "align": None},
    seed=7,
    version="1.2.3",
    inputs={"units": "/units", "trials": "/intervals/trials", "position": "/processing/behavior/hand_pos"},
    selection={"area": ["M1"]},
)
WRITER = """
import os, sys, h5py, pandas
from nwb_motorcode.results.result import Result
from nwb_motorcode.results.storing import store_result
def store(run, rows=3, **options):
    table = pandas.DataFrame({"x": [str(n) for n in range(rows)]})
    store_result(sys.argv[1], Result({"t": table}, {}, "Counted."), run=run, **options)
"""


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    nwbfile = truth.with_voltages(truth.mc_maze(), 100_000)
    truth.module(nwbfile, "ecephys").add(BinnedSpikes(bin_width_in_ms=50.0, data=np.ones((4, 9), int)))
    hand = truth.module(nwbfile)["hand_pos"]
    nwbfile.add_epoch(0.0, 1.0, ["first"], [hand])
    raw = nwbfile.acquisition["raw"]
    nwbfile.add_acquisition(
        truth.series("sync", H5DataIO(np.arange(100_000), compression="gzip"), "V", timestamps=raw)
    )
    return truth.save(nwbfile, tmp_path_factory.mktemp("storing") / "day.nwb")


@pytest.fixture
def day(original, tmp_path):
    return shutil.copy(original, tmp_path / "day.nwb")


def python(script, *arguments, **options):
    return subprocess.Popen([sys.executable, "-c", script, *map(str, arguments)], text=True, **options)


def test_a_result_reads_back_equal(day):
    store_result(day, RESULT)
    back = read_result(day, "my-method")
    assert list(back.tables) == list(RESULT.tables)
    for name, table in RESULT.tables.items():
        pd.testing.assert_frame_equal(back.tables[name], table, check_exact=True)
    for name, array in RESULT.arrays.items():
        xr.testing.assert_identical(back.arrays[name], array)
    assert vars(replace(back, tables={}, arrays={})) == vars(replace(RESULT, tables={}, arrays={}))


@pytest.mark.slow
def test_plain_pynwb_follows_a_result_to_its_units_trials_and_inputs(day):
    store_result(day, RESULT)
    script = """
import json, sys, pynwb
with pynwb.NWBHDF5IO(sys.argv[1]) as io:
    result = io.read().processing["ecephys"]["my_method"]
    tables = result.dynamic_tables
    print(json.dumps([
        tables["summary_"]["unit_id_region"][:].index.tolist(),
        tables["by_trial"]["trial_id_region"][:]["start_time"].tolist(),
        [each.name for each in result.input_objects[:]],
        "nwb_motorcode" in sys.modules,
    ]))
"""
    printed, _ = python(script, day, stdout=subprocess.PIPE).communicate()
    assert json.loads(printed) == [[2021, 1011, 1021], [62.0, 8.0], ["units", "trials", "hand_pos"], False]


@pytest.mark.slow
def test_a_result_is_valid_and_adds_no_finding_of_the_inspector(day):
    from nwbinspector import inspect_nwbfile, load_config

    def findings():
        return sorted(
            (m.check_function_name or "", m.message)
            for m in inspect_nwbfile(day, config=load_config("dandi"))
        )

    before = findings()
    store_result(
        day,
        replace(RESULT, tables={"main": MAIN[["unit_id", "r2", "stable", "reason"]], "none": MAIN.iloc[:0]}),
    )
    assert pynwb.validate(path=day) == []
    assert findings() == before


@pytest.mark.slow
def test_a_file_with_no_cached_schema_stays_readable(tmp_path):
    path = truth.save(truth.plain(), tmp_path / "bare.nwb", cache_spec=False)
    store_result(path, RESULT, module="behavior")
    assert pynwb.validate(path=path) == []
    with pynwb.NWBHDF5IO(path) as io:
        assert io.read().processing["behavior"]["my_method"].method == "my-method"


def test_all_earlier_content_and_the_permissions_survive(day):
    day.chmod(0o664)
    before, mode = contents(day), day.stat().st_mode
    store_result(day, RESULT)
    after = contents(day)
    assert {name: after[name] for name in before} == before
    assert day.stat().st_mode == mode
    assert [path.name for path in day.parent.iterdir() if path.suffix != ".lock"] == ["day.nwb"]


def test_named_runs_coexist_and_replacing_is_explicit(day):
    store_result(day, RESULT)
    store_result(day, replace(RESULT, seed=8), run="again")
    with pytest.raises(InputError, match="`replace=True`"):
        store_result(day, replace(RESULT, seed=9))
    store_result(day, replace(RESULT, seed=10), run="again", replace=True)
    assert {name: result.seed for name, result in read_results(day).items()} == {"my_method": 7, "again": 10}
    for run, complaint in [("BinnedSpikes", "other data"), ("../x", "cannot name a run")]:
        with pytest.raises(InputError, match=complaint):
            store_result(day, RESULT, run=run, replace=True)


def test_a_file_that_was_replaced_meanwhile_or_is_read_only_is_refused(day):
    with pytest.raises(InputError, match="replaced during"):
        store_result(day, RESULT, identity="another file's")
    day.chmod(0o444)
    with pytest.raises(InputError, match=r"read-only.* `output`"):
        store_result(day, RESULT)


@pytest.mark.slow
def test_a_new_file_has_everything_but_the_raw_voltages(day, original, monkeypatch):
    monkeypatch.setattr("nwb_motorcode.storage.copying._PIECE_BYTES", 500)  # Both ways of copying are used.
    small = day.with_name("small.nwb")
    notes = store_result(day, RESULT, output=small)
    assert day.read_bytes() == original.read_bytes()
    assert "/acquisition/raw" in notes[0]
    before, after = contents(day), contents(small)
    changed = {name for name in before if after.get(name) != before[name]}
    assert changed == {
        "identifier",
        "@object_id",
        *(name for name in before if name.startswith("acquisition/raw")),
    }
    assert after["acquisition/sync/timestamps"] == before["acquisition/raw/timestamps"]
    assert result_names(small) == ["my_method"]
    assert pynwb.validate(path=small) == []


@pytest.mark.slow
def test_the_raw_part_has_the_voltages_and_their_electrodes(day):
    copy_nwb(day, day.with_name("raw.nwb"), keep="raw")
    assert pynwb.validate(path=day.with_name("raw.nwb")) == []
    with pynwb.NWBHDF5IO(day.with_name("raw.nwb")) as io:
        nwbfile = io.read()
        assert (list(nwbfile.acquisition), nwbfile.units, nwbfile.trials) == (["raw"], None, None)
        assert nwbfile.acquisition["raw"].electrodes[:]["location"].tolist() == ["PMd", "PMd"]
    with pytest.raises(InputError, match="one of the inputs"):
        copy_nwb(day, day, overwrite=True)


def test_voltages_that_other_content_refers_to_are_kept(tmp_path):
    nwbfile = truth.with_voltages(truth.mc_maze())
    nwbfile.add_epoch(0.0, 0.01, ["first"], [nwbfile.acquisition["raw"]])
    notes = copy_nwb(truth.save(nwbfile, tmp_path / "day.nwb"), tmp_path / "small.nwb")
    assert notes == ["/acquisition/raw was kept, since other content refers to it."]
    with pynwb.NWBHDF5IO(tmp_path / "small.nwb") as io:
        assert io.read().epochs["timeseries"][0][0].timeseries.name == "raw"


@pytest.mark.slow
def test_writers_at_the_same_time_lose_nothing(day):
    script = WRITER + "print(flush=True); input()\nfor n in range(10): store(f'{sys.argv[2]}{n}')"
    writers = [python(script, day, name, stdin=subprocess.PIPE, stdout=subprocess.PIPE) for name in "ab"]
    for writer in writers:
        writer.stdout.readline()
    for writer in writers:
        print(file=writer.stdin, flush=True)
    assert [writer.communicate() and writer.returncode for writer in writers] == [0, 0]
    assert sorted(result_names(day)) == [f"{name}{n}" for name in "ab" for n in range(10)]


@pytest.mark.slow
@pytest.mark.parametrize("step", ["h5py.Group.create_dataset", "os.fsync"])
def test_a_kill_leaves_the_file_as_it_was_and_blocks_nobody(day, step):
    store_result(day, RESULT, run="first")
    before = day.read_bytes()
    script = WRITER + f"{step} = lambda *a, **k: (print(flush=True), input())\nstore('first', replace=True)"
    with python(script, day, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        assert list(day.parent.glob(".*.partial"))
        writer.kill()
    assert day.read_bytes() == before
    store_result(day, RESULT, run="second")
    assert result_names(day) == ["first", "second"]
    assert not list(day.parent.glob(".*.partial"))


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="the disk is filled through a limit on file size")
def test_a_disk_that_fills_at_any_point_leaves_the_file_as_it_was(day, original):
    script = """
import resource
size = os.path.getsize(sys.argv[1])
for output in (None, sys.argv[1] + ".new"):
    for limit in (100, size // 2, size, size + 5000, size + 300_000):
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, -1))
        try:
            store("big", 50_000, output=output)
        except ValueError as error:
            print("the disk is full" in str(error))
"""
    writer = python(WRITER + script, day, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    assert (writer.communicate()[0].split(), writer.returncode) == (["True"] * 10, 0)
    assert day.read_bytes() == original.read_bytes()
    assert [path.name for path in day.parent.iterdir()] == ["day.nwb"]
