import math
import re

import numpy as np
import pytest

from nwb_motorcode.core.errors import InputError
from nwb_motorcode.readers.utah.array_map import Site, read_array_map
from nwb_motorcode.readers.utah.impedances import read_impedances, read_report


def saved(folder, text, encoding="utf-8"):
    (folder / "saved.txt").write_bytes(text.encode(encoding))
    return folder / "saved.txt"


def test_every_real_map_gives_its_known_grid_and_labels(real_files, facts):
    maps = {name: entry["facts"] for name, entry in facts.items() if name.endswith(".cmp")}
    assert maps
    for name, fact in maps.items():
        found = read_array_map(real_files / name)
        assert found.description == fact["description"]
        assert sorted(site.channel for site in found.sites) == list(range(1, fact["electrodes"] + 1))
        columns, rows = {site.column for site in found.sites}, {site.row for site in found.sites}
        assert [max(columns) + 1, max(rows) + 1] == fact["grid"]
        numbers = [
            (int(re.findall(r"\d+", site.label)[-1]), site.channel) for site in found.sites if site.label
        ]
        assert len(numbers) == fact["labelled"]
        assert (
            sum(number != channel for number, channel in numbers) == fact["label_number_differs_from_channel"]
        )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_channel_comes_from_the_bank_and_pin_not_the_label(tmp_path, encoding):
    text = "// comment\r\nSN 1\r\n0\t9\tC\t1\telec96\t\t\r\n\r\n1 0 a 32\r\n"
    sites = read_array_map(saved(tmp_path, text, encoding)).sites
    assert sites == (Site(channel=65, row=9, column=0, label="elec96"), Site(32, 0, 1, ""))


@pytest.mark.parametrize(
    ("lines", "fault"),
    [
        ("0 0 A 1\n1 0 A 1", "channel 1 on both line 2 and line 3"),
        ("0 0 A 1\n0 0 A 2", "column 0, row 0 on both"),
        ("0 0 A 33", "line 2"),
        ("", "no electrodes"),
    ],
)
def test_a_faulty_map_is_refused_with_its_line(tmp_path, lines, fault):
    with pytest.raises(InputError, match=fault):
        read_array_map(saved(tmp_path, f"A map\n{lines}"))


@pytest.mark.parametrize(
    ("text", "ohms"),
    [
        ("* Auto Impedance Test\n*\n  chan1\t 250 kOhm\n  chan2\t 1.5 MOhm\n", {1: 250e3, 2: 1.5e6}),
        ("channel,impedance (kOhm)\n1,250\n2,1500\n", {1: 250e3, 2: 1.5e6}),
        ("channel;k\u03a9\n1;250,5\n", {1: 250.5e3}),
        ("impedance (kOhm),channel,remark\n250,1,checked\n1.250,2,\n", {1: 250e3, 2: 1250}),
        ("channel,impedance\n,kOhm\n1,250\n", {1: 250e3}),
        ("elec96 250 kOhm\nelec1-7 900 ohms", {"elec96": 250e3, "elec1-7": 900}),
    ],
)
def test_impedances_are_in_ohms_by_channel_or_label(tmp_path, text, ohms):
    assert read_impedances(saved(tmp_path, text)) == ohms


def test_a_bound_is_no_measurement(tmp_path):
    found = read_impedances(saved(tmp_path, "chan1 <= 15kOhm\nchan2 open\nchan3 20 kOhm"))
    assert math.isnan(found[1]) and math.isnan(found[2]) and found[3] == 20e3


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("1, 250", "no unit"),
        ("1\t1,250 kOhm", "decimals or thousands"),
        ("channel;kOhm\n1;250,5\n2;1.500", "decimals or thousands"),
        ("kOhm,site\n250,1", "not a channel"),
        ("electrode,kOhm\n1,250", "could be channel 1"),
        ("1, 2 kOhm\n1, 3 kOhm", "listed twice"),
    ],
)
def test_an_ambiguous_impedance_is_refused(tmp_path, text, fault):
    with pytest.raises(InputError, match=fault):
        read_impedances(saved(tmp_path, text))


def test_a_report_keeps_its_order_whatever_the_lab_called_its_other_channels(tmp_path):
    rows = [f"elec{n}\t{100 + n} kOhm" for n in range(1, 31)] + ["left biceps\t0.5 uV", "elec1\t4315.56 uV"]
    (tmp_path / "report").write_text("\n".join(["* Chan\tRMS/Impedance", *rows]), encoding="utf-8")
    assert [ohms for _, ohms in read_report(tmp_path / "report")][29:31] == pytest.approx(
        [130e3, np.nan], nan_ok=True
    )
    assert len(read_impedances(tmp_path / "report")) == 30
