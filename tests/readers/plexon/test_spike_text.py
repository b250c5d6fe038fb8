import pytest

from nwb_motorcode.core.errors import InputError
from nwb_motorcode.readers.registry import format_of
from tests.support.plexon_files import read

EXPECTED = [(1, 0, "unsorted", [0.5]), (1, 1, "sorted", [0.125025, 0.25]), (12, -1, "invalidated", [1.75])]


def saved(folder, content, name="sorted.txt", encoding="utf-8"):
    (folder / name).write_bytes(content.encode(encoding))
    return folder / name


def trains(source):
    return [(train.channel, train.sort_code, train.kind, train.times.tolist()) for train in source.spikes]


@pytest.mark.parametrize(
    ("content", "encoding"),
    [
        ("Channel,Unit,Timestamp\n1,1,0.25\n1,0,0.5\n12,-1,1.75\n1,1,0.125025\n", "utf-8-sig"),
        (
            "Timestamp\tUnit\tChannel\r\n0.125025\t1\t1\r\n0.25\t1\t1\r\n0.5\t0\t1\r\n1.75\t-1\t12\r\n",
            "utf-16",
        ),
        ("Channel;Unit;Timestamp\n1;1;0,25\n1;0;0,5\n12;-1;1,75\n1;1;0,125025\n", "cp1252"),
        ("1,1,0.250000\n1,0,0.500000\n12,-1,1.750000\n1,1,0.125025\n", "utf-8"),
    ],
)
def test_an_export_is_recognised_and_read_however_it_was_saved(tmp_path, content, encoding):
    path = saved(tmp_path, content, encoding=encoding)
    assert format_of(path).name == "offline_sorter"
    assert trains(read(path)) == EXPECTED


def test_other_tables_are_not_claimed(tmp_path):
    entry = format_of(saved(tmp_path, "time,x,y\n0.0,1.5,2.5\n0.1,1.6,2.4\n"))
    assert entry is None or entry.name != "offline_sorter"


def test_further_columns_are_named_as_left_out(tmp_path):
    source = read(saved(tmp_path, "Channel Name,Channel,Unit,Timestamp,PC 1\nsig004,4,2,0.5,-3.25\n"))
    assert trains(source) == [(4, 2, "sorted", [0.5])]
    assert "Channel Name, PC 1" in source.notes[0]


def test_ticks_need_their_rate(tmp_path):
    path = saved(tmp_path, "Channel,Unit,Timestamp\n1,1,20000\n1,1,60000\n")
    with pytest.raises(InputError, match="tick_rate"):
        read(path)
    assert trains(read(path, tick_rate="40 kHz")) == [(1, 1, "sorted", [0.5, 1.5])]


@pytest.mark.parametrize("row", ["1.5,1,0.5", "1,,0.5", "1,1,", "1,1,soon"])
def test_a_bad_value_is_refused_with_its_line(tmp_path, row):
    with pytest.raises(InputError, match=r"sorted\.txt, line 3"):
        read(saved(tmp_path, f"Channel,Unit,Timestamp\n1,1,0.25\n{row}\n1,1,0.75\n"))


def test_a_file_per_channel_is_one_source(tmp_path):
    paths = [saved(tmp_path, f"Channel,Unit,Timestamp\n{n},1,0.25\n", f"{n}.txt") for n in (1, 2)]
    entry = format_of(paths[0])
    (source,) = entry.read(paths, entry.options())
    assert [train.channel for train in source.spikes] == [1, 2]
