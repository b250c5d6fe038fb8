"""A lab's archive of small simulated days, for the tests of batches."""

import csv
import html
import re

import h5py
import numpy as np

from tests.support.small_day import write_small_day

RECIPE = """\
sources: {cerebus: {files: ["*.nev", "*.ns6"]}}
arrays: {M1: {map: array.cmp, area: M1, pitch: 400 um}}
subject: {species: Macaca mulatta, sex: M, age: 7 years}
"""
HOOKED = """\
trials:
  columns: {start_time: 65280, stop_time: 7}
  hook: {file: hook.py, function: keep}
"""


def write_archive(folder, names):
    """A recipe, and a folder for each day. Each has a length of its own, so that none passes for another."""
    (folder / "recipe.yaml").write_text(RECIPE, encoding="utf-8")
    days = {}
    for number, name in enumerate(names):
        (folder / name).mkdir()
        days[name] = write_small_day(folder / name, channels=2, samples=3000 + number, spikes=60)
    return days


def write_table(folder, *lines):
    table = folder / "sessions.csv"
    table.write_text("\n".join([*lines, ""]), encoding="utf-8")
    return table


def summary_of(output):
    with (output / "summary.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def index_rows(page):
    """The text of each row of the index by the columns' titles, and the `link` to its report."""

    def cells(markup, tag):
        found = re.findall(rf"<{tag}\b.*?>(.*?)</{tag}>", markup, re.DOTALL)
        return [html.unescape(re.sub("<.*?>", "", cell)).strip() for cell in found]

    return [
        dict(
            zip(cells(table, "th"), cells(row, "td"), strict=True),
            link="".join(re.findall('href="(.*?)"', row)),
        )
        for table in re.findall(r"<table.*?</table>", page.read_text(encoding="utf-8"), re.DOTALL)
        for row in re.findall(r"<tr.*?</tr>", table, re.DOTALL)
        if "<td" in row
    ]


def holds_voltages(path, day):
    with h5py.File(path) as file:
        (series,) = file["acquisition"].values()
        return np.array_equal(series["data"][:], day.voltages)


def files_in(folder):
    """Every file, hidden ones too, by its path from the folder."""
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())
