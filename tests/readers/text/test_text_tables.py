import numpy as np
import pytest
from hypothesis import given

from nwb_motorcode.core.errors import InputError
from nwb_motorcode.readers.text.delimited import read_delimited
from nwb_motorcode.readers.text.encodings import read_text
from tests.support.motion_files import DAMAGE, SEEDED, damaged

CLEAN = "time,x,note\n0,1.5,a\n0.5,,b\n1,-1250.25,c\n"


@pytest.fixture
def table(tmp_path):
    def read(text, **options):
        (tmp_path / "t.csv").write_bytes(text.encode())
        return read_delimited(tmp_path / "t.csv", **options)

    return read


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_encoding_and_line_ending_gives_the_same_text(tmp_path, encoding, ending):
    (tmp_path / "t").write_bytes(f"gain 5 µV{ending}Léa €{ending}".encode(encoding))
    assert read_text(tmp_path / "t") == "gain 5 µV\nLéa €\n"


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"PK\x03\x04abc", "workbook"), (b"a,b\n1,2\n\0\0\0\0", "zero bytes"), (b"\xff\xfea", "UTF-16")],
)
def test_what_is_not_text_is_refused_by_name(tmp_path, content, cause):
    (tmp_path / "t.csv").write_bytes(content)
    with pytest.raises(InputError, match=f"t.csv.*{cause}"):
        read_text(tmp_path / "t.csv")


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.rstrip(),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " | "),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace("\n", "\n\n,,\n"),
        CLEAN.replace("time,x", "TIME , X"),
        CLEAN.replace("note\n", "note\ns,cm,\n"),
        CLEAN.replace("-1250.25", '"\u22121,250.25"'),
        CLEAN.replace(",,", ",#N/A,"),
        "Day 3, left arm\n\n" + CLEAN,
        "Day 3,,\nGain: 5,,\n" + CLEAN,
        "# " + CLEAN + "# the end\n",
        'time,x,note\n0,"1,5",a\n"0,5",,b\n1,"-1.250,25",c\n',
        "  time  x  note\n 0  1.5 a\n 0.5 NaN b\n 1 -1250.25 c\n",
    ],
)
def test_a_table_as_people_save_it_gives_the_clean_values(table, text):
    read = table(text)
    assert read.numbers("time").tolist() == [0, 0.5, 1]
    np.testing.assert_array_equal(read.numbers("x"), [1.5, np.nan, -1250.25])
    assert read.text("note") == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t;x\n1;1,250\n2;3,500\n", "line 2.*decimals or thousands"),
        ("t;x\n0,5;1.250\n1,5;3.500\n", "line 2.*decimals or thousands"),
        ("t;x\n1;0,5\n2;0.75\n", "line 2.*decimal comma"),
        ("x\n1,5\n2,25\n", "two numbers or one"),
        ("t,x\n1,2\n2,3,5\n3,4\n4,5\n", "line 3 has 3 values"),
        ("t x y\n1 2 3\n2 3\n3 4 5\n", "line 3 has 2 values"),
        ("t,x\n1,2\n2,1_0\n3,4\n4,5\n", "line 3: '1_0'.*not a number"),
        ("t,x,y\n1,2,3\n2,3", "middle of line 3"),
        ("t,x,y\n1,2,3,\n2,3,4", "middle of line 3"),
        ("t,x,x\n1,2,3\n", "2 columns named"),
        ("t,y\n1,2\n", "no column `x`"),
        ("\n,,\n", "empty"),
    ],
)
def test_what_could_be_misread_is_refused_with_its_line(table, text, message):
    with pytest.raises(InputError, match=message):
        table(text).numbers("x")


def test_a_stray_byte_does_not_spoil_the_utf8_around_it(tmp_path):
    (tmp_path / "t").write_bytes("5 µV ".encode() + "é".encode("cp1252"))
    assert read_text(tmp_path / "t") == "5 µV é"


def test_another_column_settles_an_ambiguous_comma(table):
    assert table("t;x\n0,5;1,250\n").numbers("x").tolist() == [1.25]


def test_a_stated_decimal_mark_settles_it_too(table):
    assert table("t;x\n1;1,250\n", decimal=".").numbers("x").tolist() == [1250]
    assert table("x\n1,5\n2,25\n", decimal=",").numbers("x").tolist() == [1.5, 2.25]


@pytest.mark.parametrize("first", ["NaN,NaN,NaN", "1,,", "1,oops,3"])
def test_an_odd_first_row_of_a_table_with_no_header_stays_a_row(table, first):
    read = table(f"{first}\n4,5,6\n7,8,9\n")
    assert (len(read), read.names) == (3, ("1", "2", "3"))


def test_names_can_be_numbers(table):
    assert table("time,1,2,3\n0.5,7,8,9\n1.0,4,5,6\n").numbers("2").tolist() == [8, 5]


def test_expected_names_find_the_header_of_a_table_of_words(table):
    read = table("Sessions, by day\nfile,subject\na.nev,K\nb.nev,L\n", expect=["File"])
    assert read.text("subject") == ["K", "L"]


def test_values_are_integers_floats_or_text(table):
    read = table(CLEAN.replace("0.5,", "2,"))
    assert [read.values(name).dtype.kind for name in read.names] == ["i", "f", "O"]


@SEEDED
@given(DAMAGE)
def test_a_damaged_table_gives_values_or_a_message(tmp_path_factory, damage):
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_bytes(damaged(("Title\n" + CLEAN).encode(), damage))
    try:
        read = read_delimited(path)
        assert all(len(read.values(index)) == len(read) for index in range(len(read.names)))
    except InputError as error:
        assert "damaged.csv" in str(error)


@pytest.mark.parametrize(
    ("encoding", "word", "shown"),
    [("cp1252", "Léa", "Léa"), ("cp1251", "рука", "ðóêà"), ("utf-8", "рука", None)],
)
def test_a_guessed_code_page_is_noted_with_what_it_gives(tmp_path, caplog, encoding, word, shown):
    (tmp_path / "t.csv").write_text(f"time,{word},y\n", encoding=encoding)
    read_text(tmp_path / "t.csv")
    assert [f"it has `{shown}`" in message for message in caplog.messages] == [True] * bool(shown)


@pytest.mark.slow
@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("ending", ["", "\n", "\n\n"])
def test_a_long_table_reads_alike_with_and_without_one_untidy_row(tmp_path, delimiter, ending):
    rows = [[f"{row / 8}", f"-{row}", "left" if row % 3 else "1e"] for row in range(45_000)]
    for last in ("left", ' "left"'):
        rows[-1][-1] = last
        text = "\n".join(delimiter.join(row) for row in [["Day 1"], ["time", "x", "side"], *rows])
        (tmp_path / "t.csv").write_text(text + ending, encoding="utf-8")
        table = read_delimited(tmp_path / "t.csv")
        assert table.lines.tolist() == list(range(3, 45_003))
        assert table.values("time").tolist() == [row / 8 for row in range(45_000)]
        assert table.values("x").tolist() == list(range(0, -45_000, -1))
        assert table.values("side").tolist() == ["1e", "left", "left"] * 15_000
