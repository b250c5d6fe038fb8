"""The index and the description of many sessions, from files that plain PyNWB wrote."""

import html
import re
from datetime import UTC, datetime

import numpy as np
import pytest
from markdown_it import MarkdownIt
from pynwb import NWBHDF5IO, NWBFile, TimeSeries
from pynwb.behavior import Position, SpatialSeries
from pynwb.file import Subject

from nwb_motorcode.reporting.dataset.description import description
from nwb_motorcode.reporting.dataset.figure import across_days
from nwb_motorcode.reporting.dataset.index import index_page
from nwb_motorcode.reporting.dataset.model import TRIALS, Entry, SessionFacts, SignalFacts, Tallies
from nwb_motorcode.reporting.dataset.reading import read_facts
from tests.support.archives import index_rows

ODD = "a|b <img src=x> *c* _d_ `e` [f](g) \\ &amp; ~~h~~ $\\oops$ {{ 7*7 }} www.i.org\n# j"
HAND = 'it\'s the "hand" ```'
DASH = "\N{EN DASH}"


def write_session(path, *, units=(), outcomes=None):
    """Each unit is its class, a curator's label, Kilosort's label, its electrode and its spikes."""
    subject = Subject(subject_id="M", species="Macaca mulatta", description="Private.", weight="9 kg")
    nwb = NWBFile("Simulated.", "simulated", datetime(2024, 3, 5, 10, tzinfo=UTC), subject=subject)
    group = nwb.create_electrode_group("M1", "An array.", "M1", nwb.create_device("recorder"))
    for _ in range(3):
        nwb.add_electrode(group=group, location="M1")
    for name in ("spike_class", "quality", "KSLabel") if units else ():
        nwb.add_unit_column(name, f"Its {name}.")
    for kind, curated, automatic, electrode, spikes in units:
        labels = {"spike_class": kind, "quality": curated, "KSLabel": automatic}
        nwb.add_unit(spike_times=spikes, electrodes=[electrode], **labels)
    if outcomes:
        nwb.add_trial_column("outcome", "How it ended.")
    for number, outcome in enumerate(outcomes or ()):
        nwb.add_trial(float(number), number + 0.5, outcome=outcome)
    hand = SpatialSeries(
        name=HAND, data=np.arange(8).reshape(4, 2), conversion=0.5, rate=10.0, reference_frame="x"
    )
    nwb.create_processing_module("behavior", "Movement.").add(Position(spatial_series=hand))
    nwb.add_acquisition(TimeSeries(name="grip", data=[1.0, 2.0], unit="newtons", timestamps=[0.0, 0.3]))
    with NWBHDF5IO(path, "w") as io:
        io.write(nwb)
    return path


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    units = [
        ("sorted", "good", "mua", 0, [0.1, 0.2]),
        ("sorted", "unsorted", "good", 0, [0.3]),
        ("sorted", "", "", 1, [0.3]),
        ("sorted", "mua", "good", 1, [0.4]),
        ("sorted", "", "mua", 1, [0.5]),
        ("invalidated", "noise", "good", 2, [0.6]),
        ("unsorted", "", "", 0, [0.7]),
        ("unsorted", "", "", 0, [0.8]),
        ("unsorted", "", "", 2, []),
    ]
    outcomes = ["success", "aborted", "success", "unknown", "success"]
    return write_session(tmp_path_factory.mktemp("dataset") / "day.nwb", units=units, outcomes=outcomes)


def entry(session, day=None, subject="M", **facts):
    started = datetime(2024, 3, day, tzinfo=UTC) if day else None
    return Entry(subject, session, SessionFacts(started=started, **facts), ("day.nwb",))


def rendered(draft):
    return MarkdownIt("commonmark").enable(["table", "strikethrough"]).render(draft)


def cells(draft):
    rows = re.findall("<tr>.*?</tr>", rendered(draft), re.DOTALL)
    return [[html.unescape(cell) for cell in re.findall("<td>(.*?)</td>", row)] for row in rows]


def test_sorted_units_are_counted_apart_from_multi_unit_activity_noise_and_crossings(day):
    assert read_facts([day]).tallies == Tallies(
        sorted_units=3, multi_units=2, unsorted_channels=1, trials=5, successful=3, unknown_outcomes=1
    )


@pytest.mark.parametrize(
    ("outcomes", "trials", "successful"),
    [(None, None, None), (["unknown"], 1, None), (["aborted", "17"], 2, None), (["aborted"], 1, 0)],
)
def test_what_a_file_does_not_tell_is_not_zero(tmp_path, outcomes, trials, successful):
    facts = read_facts([write_session(tmp_path / "day.nwb", outcomes=outcomes)])
    assert facts.tallies == Tallies(trials=trials, successful=successful)


def test_the_snippet_loads_a_file_and_the_draft_has_its_signals_but_no_private_details(day, monkeypatch):
    draft = description([Entry("M", "1", read_facts([day]), (day.name,))], [])
    (snippet,) = [token.content for token in MarkdownIt().parse(draft) if token.type == "fence"]
    monkeypatch.chdir(day.parent)
    exec(snippet, found := {})
    assert "motorcode" not in snippet
    assert (len(found["trials"]), len(found["electrodes"]), list(found["spike_times"])) == (5, 3, [0.1, 0.2])
    assert (found["values"][-1].tolist(), found["times"][-1]) == ([3, 3.5], pytest.approx(0.3))
    assert ["/acquisition/grip", "newtons", "1", "timestamps", "<strong>TO WRITE</strong>", "all"] in cells(
        draft
    )
    assert ["outcome", "How it ended.", "all"] in cells(draft)
    assert not any(private in draft for private in ("Private", "9 kg", str(day.parent)))


def test_columns_and_units_that_differ_or_that_only_some_sessions_have_are_noted():
    def force(unit):
        return [SignalFacts(path="/acquisition/force", description="Grip.", unit=unit, columns=1, rate=30000)]

    entries = [
        entry("a", 1, tables={TRIALS: {"x": "In cm.", "tp": "The lab's column tp."}}, signals=force("volts")),
        entry("b", 2, tables={TRIALS: {"x": "In m."}}, signals=force("newtons")),
        entry("c", 3),
    ]
    rows = cells(draft := description(entries, []))
    assert "/intervals/trials (sessions: 2 of 3: M a, M b)" in draft
    assert ["x (differs)", "In cm.", "1 of 2: M a"] in rows and [
        "x (differs)",
        "In m.",
        "1 of 2: M b",
    ] in rows
    assert ["tp", "The lab's column tp. <strong>TO WRITE:</strong> what it means.", "1 of 2: M a"] in rows
    assert ["/acquisition/force", "volts", "1", "30000", "Grip.", "1 of 3: M a"] in rows
    assert ["/acquisition/force", "newtons", "1", "30000", "Grip.", "1 of 3: M b"] in rows


@pytest.mark.parametrize(
    ("stated", "shown"),
    [
        (ODD, ODD.replace("\n", " ")),
        ("From /home/Jo Doe/raw/a.csv, in m/s.", "From a.csv, in m/s."),
        ("From D:\\lab\\a.csv or \\\\server\\lab\\b.csv.", "From a.csv or b.csv."),
        ("See /processing/behavior/hand and/or left / right / up.", None),
        ("As in https://example.org/a/b.", None),
    ],
)
def test_in_markdown_a_users_text_stays_text_but_loses_its_folders(stated, shown):
    draft = description([entry(stated, tables={TRIALS: {"x": stated}}, task={"Description": stated})], [])
    assert ["x", shown or stated, "all"] in cells(draft)
    assert cells(draft)[-1][1] == (shown or stated)
    assert not re.search("<(img|em|a|s)\\b", rendered(draft))


def test_the_dates_of_a_persons_sessions_are_left_out():
    assert "2024" in description([entry("a", 1, subject="M")], [])
    person = Entry(
        "P", "a", SessionFacts(started=datetime(2024, 3, 1), subject={"species": "Homo sapiens"}), ("a",)
    )
    assert "2024" not in description([person], [])


def test_in_the_figure_days_keep_their_distance_and_an_unknown_number_is_a_gap():
    counts = {1: 5, 2: None, 9: 0}
    entries = [entry(str(day), day, tallies=Tallies(sorted_units=count)) for day, count in counts.items()]
    units, trials = across_days(entries).axes
    x, y = units.lines[0].get_data()
    assert list(np.diff(x)) == [1, 7]
    np.testing.assert_equal(y, [5, np.nan, 0])
    assert not trials.lines
    same_start = [entry(name, 1, tallies=Tallies(trials=3)) for name in "ab"]
    assert [tick.get_text() for tick in across_days(same_start).axes[1].get_xticklabels()] == ["a", "b"]


def test_the_index_lists_each_subjects_days_in_order_and_names_stay_text(tmp_path):
    entries = [
        Entry(
            ODD, "lost", failed=True, error=f"{tmp_path / 'my raw data set' / 'a.nev'} is <b>cut</b> short."
        ),
        entry(ODD, 2, ODD, tallies=Tallies(sorted_units=0, trials=1200, successful=9, unknown_outcomes=2)),
        entry("first", 1, ODD, tallies=Tallies(unsorted_channels=96)),
    ]
    page = index_page(ODD, entries, [ODD], [tmp_path])
    (tmp_path / "index.html").write_text(page, encoding="utf-8")
    first, second, lost = (list(row.values())[:-1] for row in index_rows(tmp_path / "index.html"))
    assert first == ["first", "2024-03-01 00:00", DASH, "96", DASH, DASH, ""]
    assert second == [ODD, "2024-03-02 00:00", "0", DASH, "1,200", "9 (2 unknown)", ""]
    assert lost[:-1] == ["lost", *[DASH] * 5]
    assert re.fullmatch(r"Failed +my raw data set.a\.nev is <b>cut</b> short\.", lost[-1])
    assert re.findall(r'src="?(\w+)', page.replace("&lt;img src=x", "")) == ["data"]
