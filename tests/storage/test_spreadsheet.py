import csv

import numpy as np
import pandas as pd
import pytest

from nwb_motorcode import InputError
from nwb_motorcode.storage.spreadsheet import write_csv


def rows(path, **dialect):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file, **dialect))


def test_text_cannot_be_a_formula_and_numbers_stay_exact(tmp_path):
    table = pd.DataFrame(
        {"=name": ["=1+1", " @x", "-2", "é", None], "value": [-1.5, 0.1 + 0.2, np.nan, 1, 2]}
    )
    write_csv(table, tmp_path / "a.csv")
    assert rows(tmp_path / "a.csv") == [
        ["'=name", "value"],
        ["'=1+1", "-1.5"],
        ["' @x", "0.30000000000000004"],
        ["'-2", ""],
        ["é", "1.0"],
        ["", "2.0"],
    ]


def test_text_is_not_split_at_semicolons_or_line_ends(tmp_path):
    write_csv(pd.DataFrame({"name": ["a;=1+1", "b\r=1+1"]}), tmp_path / "a.csv")
    assert rows(tmp_path / "a.csv", delimiter=";") == [["name"], ["a;=1+1"], ["b\r=1+1"]]


def test_an_existing_file_is_kept(tmp_path):
    (tmp_path / "a.csv").write_bytes(b"mine")
    with pytest.raises(InputError, match="exists"):
        write_csv(pd.DataFrame({"a": [1]}), tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_bytes() == b"mine"
