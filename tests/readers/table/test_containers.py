"""The same simulated table in each container, as other libraries write it."""

import io
import pickle
import zipfile
from datetime import UTC, datetime
from pathlib import Path

import h5py
import matio
import numpy as np
import pandas as pd
import pytest
import statsmodels.datasets.macrodata as macrodata

import nwb_motorcode
from nwb_motorcode import InputError
from nwb_motorcode.readers.table.containers.loading import load_tree
from tests.support import containers
from tests.support.blackrock_days import patch, says
from tests.support.motion_files import read_one, times, values

TABLE = pd.DataFrame(
    {
        "t": [0.0, 10, 25],
        "pos x": [1.5, np.nan, 0.1 + 0.2],
        "pos y": [4, 5, 6],
        "state": ["on", "go, now", "on"],
    }
)
RECORDS = TABLE.to_records(index=False, column_dtypes={"state": "S8"})


def compound(path):
    with h5py.File(path, "w") as file:
        file.create_group("log")["table"] = RECORDS


WRITERS = {
    "a.h5": ("log/table/", compound),
    "b.hdf5": ("", lambda path: containers.hdf5(path, {name: RECORDS[name] for name in TABLE})),
    "a.npy": ("", lambda path: np.save(path, RECORDS)),
    "a.npz": ("", lambda path: np.savez_compressed(path, **{name: TABLE[name].tolist() for name in TABLE})),
    "a.parquet": ("", lambda path: TABLE.astype({"state": "category"}).to_parquet(path)),
    "a.xlsx": ("", lambda path: TABLE.to_excel(path, index=False, startrow=2)),
    "v7.mat": ("T.", lambda path: matio.save_to_mat(str(path), {"T": TABLE}, version="v7")),
    "v73.mat": ("T.", lambda path: matio.save_to_mat(str(path), {"T": TABLE})),
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", WRITERS)
def test_every_container_gives_the_same_source(tmp_path, name):
    lead, write = WRITERS[name]
    write(tmp_path / name)
    source = read_one(
        "table",
        tmp_path / name,
        time=f"{lead}t",
        time_unit="ms",
        signals={"hand": {"columns": f"{lead}pos*", "unit": "m"}},
        events={"states": {"time": f"{lead}T", "label": f"{lead}state"}},
    )
    assert times(source, "hand").tolist() == [0, 0.01, 0.025]
    np.testing.assert_allclose(values(source, "hand"), TABLE[["pos x", "pos y"]], rtol=1e-15)
    assert source.events[0].columns["label"].tolist() == ["on", "go, now", "on"]
    assert not source.notes


@pytest.mark.parametrize("order", ["little", "big"])
def test_bare_numbers_are_read_as_stated(tmp_path, order):
    samples = np.arange(-6, 6).reshape(4, 3)
    (path := tmp_path / "a.dat").write_bytes(
        b"head" + samples.astype(np.dtype("i2").newbyteorder(order)).tobytes()
    )
    binary = {"type": "int16", "columns": 3, "byte_order": order, "header_bytes": 4}
    lab = {"files": path, "format": "table", "binary": binary, "time": 1, "time_unit": "s"}
    lab["signals"] = {"emg": {"columns": "2-3", "unit": "0.5 mV"}}
    recipe = {"session": {"start": "2024-03-05T10:00:00Z"}, "sources": {"lab": lab}}
    with h5py.File(nwb_motorcode.convert(recipe, tmp_path / "a.nwb", verify=True)) as file:
        emg = file["acquisition/emg"]
        assert (emg["data"].dtype, emg["data"][:].tolist()) == ("int16", samples[:, 1:].tolist())
        assert (emg["data"].attrs["conversion"], emg["starting_time"][()]) == (0.0005, -6)
    binary["columns"] = 5
    with pytest.raises(InputError, match=r"a\.dat has 4 bytes over"):
        nwb_motorcode.convert(recipe, tmp_path / "b.nwb")


def test_a_plain_matrix_has_numbered_columns(tmp_path):
    np.save(tmp_path / "a.npy", np.array([[0, 1, 2], [0.5, 4, 5]]))
    source = read_one(
        "table", tmp_path / "a.npy", time=1, time_unit="s", signals={"f": {"columns": "2-3", "unit": "N"}}
    )
    assert (times(source, "f").tolist(), values(source, "f").tolist()) == ([0, 0.5], [[1, 2], [4, 5]])


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_nothing_is_unpickled(tmp_path):
    trap = np.array([Trap(tmp_path / "ran")], object)
    np.save(tmp_path / "a.npy", trap)
    np.savez(tmp_path / "a.npz", trap=trap, t=[1.0])
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.attrs["trap"] = np.void(pickle.dumps(trap))
    with pytest.raises(InputError, match="pickled"):
        load_tree(tmp_path / "a.npy")
    assert load_tree(tmp_path / "a.npz")["trap"] is None
    assert load_tree(tmp_path / "a.h5")["attrs"]["trap"] is None
    assert not (tmp_path / "ran").exists()


def test_hdf5_links_lead_neither_to_other_files_nor_in_circles(tmp_path):
    containers.hdf5(tmp_path / "other.h5", {"secret": 1.0})
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["outside"] = h5py.ExternalLink(str(tmp_path / "other.h5"), "/secret")
        file.create_dataset("stored", (4,), "u1", external=[(str(tmp_path / "other.h5"), 0, 4)])
        loop = file.create_group("loop")
        loop["again"] = loop
    assert load_tree(tmp_path / "a.h5") == {"outside": None, "stored": None, "loop": {"again": None}}


def test_what_claims_more_than_its_file_can_hold_is_refused(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("x", (10**6, 10**6), "f8", chunks=(10, 10))
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**12,)})
    (tmp_path / "a.npy").write_bytes(header.getvalue())
    with zipfile.ZipFile(
        containers.workbook(tmp_path / "a.xlsx", a=[[1]]), "a", zipfile.ZIP_DEFLATED
    ) as book:
        book.writestr("xl/padding", bytes(10**8))
    for name in ("a.h5", "a.npy", "a.xlsx"):
        with pytest.raises(InputError, match=rf"{name}.*(claims|size is not)"):
            nwb_motorcode.inspect(tmp_path / name)


def test_a_workbook_with_a_far_cell_gets_a_message_and_no_crash(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="a cell far from the others"):
        nwb_motorcode.inspect(tmp_path / "a.xlsx")


def test_a_workbooks_sheets_are_chosen_or_named_and_its_faults_have_their_rows(tmp_path):
    path = containers.workbook(
        tmp_path / "a.xlsx", blank=[], one=[["t"], [1.125], [2]], two=[[], ["t", "u"], [5, 1], ["soon", 1]]
    )
    mapping = {"time_unit": "s", "events": {"cue": {"time": "t"}}}
    source = read_one("table", path, **mapping)
    assert source.events[0].times.tolist() == [1.125, 2] and says(source, "`one` is read, and not two")
    with pytest.raises(InputError, match="line 4: 'soon'"):
        read_one("table", path, **mapping, sheet="two")


def test_a_workbook_that_excel_wrote_has_the_values_of_its_csv_twin():
    folder = Path(macrodata.__file__).parent
    if not (path := folder / "src" / "macrodata.xls" / "macrodata.xls").is_file():
        pytest.skip("this statsmodels was installed without its sources")
    table = read_one(
        "table", path, sheet="Quarterly", tables={"all": {"day": "DATE", "gdp": "GDPC96"}}
    ).tables[0]
    expected = pd.read_csv(folder / "macrodata.csv")["realgdp"]
    np.testing.assert_allclose(
        table.columns["gdp"][table.columns["day"] >= "1959"][: len(expected)], expected
    )


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["a.mat", "a.parquet", "zoned.parquet"])
def test_dates_time_the_rows_and_date_the_session(tmp_path, name):
    dates = pd.to_datetime(["2024-03-05 23:59:59.5", "2024-03-06 00:00:00.000001"]).as_unit("ns")
    table = pd.DataFrame(
        {"when": dates.tz_localize("America/Chicago") if "zoned" in name else dates, "x": [1.0, 2]}
    )
    table.to_parquet(tmp_path / name) if "parquet" in name else matio.save_to_mat(
        str(tmp_path / name), {"T": table}
    )
    lead = "T." * ("mat" in name)
    mapping = {
        "time": f"{lead}when",
        "time_unit": "ms",
        "signals": {"f": {"columns": f"{lead}x", "unit": "N"}},
    }
    source = read_one("table", tmp_path / name, **mapping)
    np.testing.assert_allclose(times(source, "f"), [0, 0.500001], atol=1e-10)
    first = (
        datetime(2024, 3, 6, 5, 59, 59, 500000, UTC)
        if "zoned" in name
        else datetime(2024, 3, 5, 23, 59, 59, 500000)
    )
    assert source.started == first
    with pytest.raises(InputError, match="timed by dates"):
        read_one("table", tmp_path / name, **mapping, events={"cue": {"time": f"{lead}x"}})


def test_a_table_with_a_row_for_each_trial_can_hold_lists(tmp_path):
    table = pd.DataFrame({"t0": [1.0, 5], "spikes": [[0.1, 0.2], [0.3]], "x": [[1.0, 2, 3], [4.0, 5]]})
    table.to_parquet(tmp_path / "a.parquet")
    mapping = {
        "per_trial": "t0",
        "trial_start": "t0",
        "time_unit": "s",
        "rate": "5 Hz",
        "spikes": {"time": "spikes"},
    }
    source = read_one(
        "table", tmp_path / "a.parquet", **mapping, signals={"f": {"columns": "x", "unit": "N"}}
    )
    assert source.spikes[0].times.tolist() == [1.1, 1.2, 5.3]
    assert times(source, "f").tolist() == [1, 1.2, 1.4, 5, 5.2]


def test_monkeylogic_withholds_people_and_paths(tmp_path):
    config = {"Investigator": "A name", "Folder": "C:\\Users\\account\\task", "Shape": "Square"}
    tree = load_tree(containers.bhv2(tmp_path / "a.bhv2", {"MLConfig": config}))
    assert [value.ravel().tolist() for value in tree["MLConfig"].values()] == [[], [""], ["Square"]]


def test_rows_can_count_from_zero(tmp_path):
    path = containers.hdf5(tmp_path / "a.h5", {"t": np.array([5.0, 6, 8]), "row": np.array([0, 2])})
    mapping = {"time": "t", "time_unit": "s", "events": {"cue": {"time": "row", "time_unit": "row"}}}
    with pytest.raises(InputError, match="first_row: 0"):
        read_one("table", path, **mapping)
    assert read_one("table", path, **mapping, first_row=0).events[0].times.tolist() == [5, 8]


def test_a_float_of_an_odd_form_is_not_handed_to_h5py(tmp_path):
    odd, table = h5py.h5t.IEEE_F64LE.copy(), h5py.h5t.create(h5py.h5t.COMPOUND, 16)
    odd.set_ebias(4000)
    table.insert(b"x", 0, odd)
    table.insert(b"y", 8, h5py.h5t.IEEE_F64LE)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        h5py.h5d.create(file.id, b"log", table, h5py.h5s.create_simple((30,)))
    assert load_tree(tmp_path / "a.h5") == {"log": None}


def test_a_text_that_claims_gigabytes_is_refused_before_they_are_allocated(tmp_path):
    with h5py.File(containers.hdf5(tmp_path / "a.h5", {"name": "ab"})) as file:
        place = file["name"].id.get_offset()
    patch(tmp_path / "a.h5", place, b"\xff" * 4)
    with pytest.raises(InputError, match="claims more data"):
        load_tree(tmp_path / "a.h5")
