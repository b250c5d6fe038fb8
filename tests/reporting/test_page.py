"""The page as a file, and as a real browser shows it."""

import re
import shutil

import h5py
import numpy as np
import pytest
from pynwb.file import Subject

import nwb_motorcode
from nwb_motorcode.reporting import sections
from nwb_motorcode.reporting.page import write_report
from tests.support import published_layouts as layouts
from tests.support.small_day import write_small_day

MARKUP = '"><img src=x onerror=window.ran=1><script>window.ran=1</script> $\\oops$ {{ 7*7 }}'


def section(html, name):
    return re.search(rf'<section id="{name}".*?</section>', html, re.DOTALL)[0]


@pytest.fixture(scope="module")
def marked_up(tmp_path_factory):
    """A page of a file whose subject, unit, area and outcome are named in markup."""
    nwbfile = layouts.NWBFile(
        MARKUP, "simulated", layouts.new_file().session_start_time, subject=Subject(subject_id=MARKUP)
    )
    nwbfile.add_unit_column("unit_name", "The name.")
    nwbfile.add_unit_column("area", "The area.")
    nwbfile.add_unit(spike_times=layouts.SPIKES[0], unit_name=MARKUP, area=MARKUP)
    layouts.add_trials(nwbfile, outcome=["success", "$\\oops$"] * 16)
    path = layouts.save(nwbfile, tmp_path_factory.mktemp("private-folder") / "day.nwb")
    nwb_motorcode.analyze("unit-quality", path)
    return nwb_motorcode.report(path)


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="the browser tests need playwright")
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("neither Chromium nor Chrome is installed")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.mark.slow
def test_in_a_browser_names_stay_text_and_nothing_is_requested(marked_up, browser):
    page, requests, complaints = browser.new_page(bypass_csp=True), [], []  # The escaping alone must hold.
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.goto(marked_up.as_uri(), wait_until="networkidle")
    assert [url for url in requests if not url.startswith("data:")] == [marked_up.as_uri()]
    assert not complaints
    assert page.evaluate("[window.ran, document.scripts.length]") == [None, 0]
    assert f"Subject {MARKUP}" in page.inner_text("header")
    assert page.locator("#firing td").all_text_contents().count(MARKUP) == 2
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 5


@pytest.mark.slow
def test_on_a_phone_the_page_does_not_scroll_sideways_and_its_links_lead_somewhere(marked_up, browser):
    page = browser.new_page(viewport={"width": 380, "height": 700})
    page.goto(marked_up.as_uri())
    page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth") <= 380
    assert page.evaluate("[...document.links].every(link => document.querySelector(link.hash))")


@pytest.mark.slow
def test_the_verdict_leads_and_each_missing_section_says_why(marked_up):
    html = marked_up.read_text(encoding="utf-8")
    assert "DANDI would refuse this file" in section(html, "verdict")  # The subject has no sex or age.
    assert "To fix it" in section(html, "verdict")
    assert html.index('id="verdict"') < html.index('id="metadata"') < html.index("<img")
    assert "Not drawn: day.nwb holds no EMG." in section(html, "emg")
    assert "no series that looks like a position" in section(html, "paths")
    assert "<img" in section(html, "result-1")
    assert "private-folder" not in html


def test_a_conversions_notes_and_sources_are_on_the_page(motorcode, tmp_path):
    day = write_small_day(tmp_path)
    day.ns6.write_bytes(day.ns6.read_bytes()[:-101])
    done = nwb_motorcode.convert([day.ns6], tmp_path / "day.nwb", salvage=True)
    code, out, error = motorcode("report", done.path, "-o", tmp_path / "pages" / "day.html")
    assert (code, error) == (0, "")
    assert "DANDI would refuse" in out
    html = (tmp_path / "pages" / "day.html").read_text(encoding="utf-8")
    assert section(html, "verdict").split("<details>")[0].count("<li>") == len(done.notes) > 0
    assert "day.ns6" in section(html, "provenance")
    assert "<img" in section(html, "voltages")
    assert "no sorted spikes" in section(html, "rasters")
    assert str(tmp_path) not in html


def test_a_conversions_warning_comes_first_and_keeps_the_verdict_from_being_green(tmp_path, monkeypatch):
    notes = ["A plain note.", "Warning: a pulse has no partner."]
    monkeypatch.setattr("nwb_motorcode.reporting.facts.remarks", lambda session: notes)
    path = layouts.save(layouts.new_file(), tmp_path / "day.nwb")
    faultless = nwb_motorcode.CheckReport(path, (), (), {})
    page, verdict = write_report(path, None, {}, overwrite=False, checked=faultless)
    assert verdict.tone == "doubtful" and verdict.sentence.endswith("The conversion gave 1 warning.")
    assert re.findall("<li>(.*?)</li>", section(page.read_text(encoding="utf-8"), "verdict")) == notes[::-1]


def test_a_damaged_part_costs_only_its_own_section(tmp_path):
    path = layouts.save(layouts.plain(), tmp_path / "day.nwb")
    with h5py.File(path, "r+") as file:
        file["units/spike_times_index"][:] = np.array([9, 5, 3, 1])
    with nwb_motorcode.open_session(path) as session:
        made = {
            each.title: sections.plot_section(session, each)
            for each in sections.PLOTS
            if each.title in ("Firing", "Paths")
        }
    assert "damaged" in made["Firing"].faults[0]
    assert made["Paths"].picture


@pytest.mark.slow
def test_the_page_never_replaces_its_input_or_an_unasked_file(motorcode, tmp_path):
    path = layouts.save(layouts.new_file(), tmp_path / "day.nwb")
    other, page = tmp_path / "other.nwb", tmp_path / "day.html"
    other.write_bytes(b"mine")
    page.write_bytes(b"mine")
    before = path.read_bytes()
    for flags, why in [
        (["-o", path, "--overwrite"], "one of the inputs"),
        (["-o", other, "--overwrite"], "End it in .html"),
        ([], "--overwrite"),
        (["--overwrite", "--set", "postion=hand"], "Did you mean `position`"),
    ]:
        code, _, error = motorcode("report", path, *flags)
        assert code == 1
        assert why in error
    assert (path.read_bytes(), other.read_bytes(), page.read_bytes()) == (before, b"mine", b"mine")
    assert "not an NWB file" in motorcode("report", other)[2]
    assert motorcode("report", path, "--overwrite")[0] == 0
    assert page.read_text(encoding="utf-8").count("Not drawn") == len(sections.PLOTS)
    assert sorted(each.name for each in tmp_path.iterdir()) == ["day.html", "day.nwb", "other.nwb"]
