"""Whatever happens to a file, the outcome is a conversion or our own message."""

import random
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from pynwb import NWBHDF5IO

from nwb_motorcode import convert
from nwb_motorcode.conversion.validation import require_convertible
from nwb_motorcode.core.errors import InputError
from nwb_motorcode.readers.base.model import Channel
from nwb_motorcode.readers.plexon.nex_layout import MARKER
from nwb_motorcode.simulation.files import blackrock
from nwb_motorcode.simulation.files.nex import NexVariable, write_nex
from nwb_motorcode.simulation.files.plexon import write_plx
from tests.support import damage
from tests.support.blackrock_days import counts, nev, nsx
from tests.support.clock_rigs import analog, device, events
from tests.support.plexon_files import small_day


@pytest.mark.slow
@pytest.mark.filterwarnings("error", "ignore:serializing objects with pickle")  # PyTables, writing a pose.
@pytest.mark.parametrize("parser", damage.PARSERS)
def test_a_damaged_file_is_converted_or_refused(tmp_path, parser):
    specimens, rng = list(damage.PARSERS[parser](tmp_path)), random.Random(0)
    accepted, refused = [], 0
    for _ in range(60):
        specimen, salvage = rng.choice(specimens), rng.random() < 0.5
        specimen.write(content := damage.mutated(specimen.intact, rng))
        try:
            damage.read(specimen, salvage)
            accepted.append((specimen, content, salvage))
        except InputError:
            refused += 1
        if specimen.edits and accepted and refused:  # A valid edit takes as long as a conversion.
            break
    assert accepted and refused
    for specimen, content, salvage in accepted[:1]:
        specimen.write(content)
        damage.convert(specimen, salvage, tmp_path / "out.nwb")


@pytest.mark.parametrize(
    ("contents", "fault"),
    [
        ({"signals": (analog([1, 2], np.nan),)}, "the rate nan Hz"),
        ({"signals": (analog([1, 2], 0.0),)}, "the rate 0 Hz"),
        ({"signals": (analog([1, 2], 1e-30),)}, "impossible time 2e\\+30 s"),
        (
            {"signals": (replace(analog([1], 1), channels=(Channel(1, "x", np.inf),)),)},
            "impossible scale inf",
        ),
        ({"signals": (replace(analog([1], 1), channels=(Channel(1, "x", 0.0),)),)}, "impossible scale 0"),
        ({"signals": (replace(analog([1], 1), segments=analog([1, 2], 1).segments * 2),)}, "go back"),
        ({"events": events([0, np.inf])}, "impossible time inf s"),
    ],
)
def test_impossible_numbers_from_any_reader_are_refused(contents, fault):
    with pytest.raises(InputError, match=fault):
        require_convertible(device("lab", **contents))


@pytest.mark.parametrize(
    ("stated", "absurd", "fault"),
    [
        ("gain: 1000", "gain: 1e-320", "`emg` has the impossible scale inf.* `gain`"),
        ("offset: 0.5 s", "offset: 99999999999999999999 s", r"line \d+: `sync.b.offset`.* impossibly large"),
        ("distance: 6 cm", "distance: 1e308 cm", "`1e308 cm` is impossibly large"),
        ("distance: 6 cm", "distance: 1e-320 cm", "`1e-320 cm` is impossibly small"),
        ("low_pass: 10 Hz", "low_pass: 1e-12 Hz", "A filter at 1e-12 Hz does not suit"),
        ("add: -3", "add: 99999999999999999999", "`trials.columns.target_id.add`"),
        ("x.csv", "x" * 5000, "Check the path"),
    ],
    ids=lambda text: text[:20],
)
def test_impossible_numbers_in_a_recipe_are_refused(tmp_path, stated, absurd, fault):
    path = next(iter(damage.PARSERS["recipes"](tmp_path))).recipe()
    path.write_text(path.read_text(encoding="utf-8").replace(stated, absurd), encoding="utf-8")
    with pytest.raises(InputError, match=fault):
        convert(path, tmp_path / "x.nwb")


def test_a_missing_scale_points_to_the_nev_and_offers_no_number_to_copy(tmp_path):
    path = nsx(tmp_path / "x.ns2", (0, counts(9, 1)), channels=[blackrock.analog_input(129)], spec="2.1")
    with pytest.raises(InputError, match=r"(?s)Its NEV file does.*scale.: .NUMBER uV"):
        convert(path, tmp_path / "x.nwb")


def test_trials_find_their_words_beside_a_recorder_s_comments_and_marks(tmp_path):
    packets = blackrock.in_time_order(
        blackrock.recording_packets([0], ["start"]),
        blackrock.comment_packets([10], ["go"]),
        blackrock.word_packets([3000, 6000, 9000, 12000], [1, 2, 1, 2]),
    )
    recipe = {
        "sources": {"hub": {"files": nev(tmp_path / "x.nev", packets, spec="3.0")}},
        "trials": {"columns": {"start_time": 1, "stop_time": 2}},
    }
    assert convert(recipe, tmp_path / "x.nwb").summary == "6 events, 2 trials"


@pytest.mark.parametrize("year", [99, 9999])
def test_a_header_date_that_cannot_be_right_is_refused(tmp_path, year):
    path = write_plx(tmp_path / "x.plx", **small_day() | {"started": datetime(year, 1, 1)})
    with pytest.raises(InputError, match=r"cannot be right. Give `session_start"):
        convert(path, tmp_path / "x.nwb", timezone="UTC")


@pytest.mark.filterwarnings("error", "ignore:Override function for constructor")  # HDMF, of PyNWB 4.0.
def test_columns_with_names_that_nwb_uses_itself_are_kept(tmp_path):
    names = ["namespace", "object_id", "get", "meanings_tables", "source_description", "a/b", "."]
    fields = {name: [f"{name} value"] for name in names}
    path = write_nex(tmp_path / "x.nex", [NexVariable(MARKER, "..", np.array([40]), fields=fields)])
    with NWBHDF5IO(convert(path, tmp_path / "x.nwb", session_start=damage.STARTED).path) as io:
        (table,) = io.read().events.values()
        assert [table[name][0] for name in table.colnames[1:]] == [f"{name} value" for name in names]
