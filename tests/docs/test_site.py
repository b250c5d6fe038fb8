"""The site builds, which runs the notebooks. They are kept as a reader should find them."""

import re
from pathlib import Path

import nbformat
import pytest

import nwb_motorcode
from docs.make_site import build

NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))
# What a notebook's text promises that its cells print.
PROMISED = {
    "1-convert-your-rig": r"look wrong.*task\.origin.*DANDI would accept day-1\.nwb\. ",
    "3-in-your-own-script": r"5 columns.*accept own\.nwb\. .*lie outside the recording",
}


@pytest.mark.slow
def test_the_site_builds_without_warnings_and_shows_each_notebook_and_public_name(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    site = tmp_path / "site"
    assert build(site, tmp_path) == 0

    for path in NOTEBOOKS:
        cells = nbformat.read(tmp_path / "jupyter_execute" / "notebooks" / path.name, 4).cells
        printed = "".join(output.get("text", "") for cell in cells for output in cell.get("outputs", []))
        warned = re.findall(r"(?:Deprecation|Future|Pandas\d|Runtime|User)Warning: .*", printed)
        # SpikeInterface 0.105.0 warns about a call that it makes itself.
        assert [text for text in warned if "set_channel_locations" not in text] == [], path.name
        assert re.search(PROMISED.get(path.stem, r"\w"), printed, re.DOTALL), path.name
        page = (site / "notebooks" / f"{path.stem}.html").read_text(encoding="utf-8")
        assert re.search(r'<img [^>]*src="\.\./_images/\w+\.png"', page), path.name

    api = (site / "docs" / "reference" / "api.html").read_text(encoding="utf-8")
    shown = set(re.findall(r'id="(?:module-)?nwb_motorcode\.(\w+)"', api))
    assert set(nwb_motorcode.__all__) - shown == set()
    assert 'href="docs/tutorial.html"' in (site / "index.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_has_no_outputs_private_imports_or_dead_links(path):
    cells = nbformat.read(path, 4).cells
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in cells)
    text = "\n".join(cell.source for cell in cells)
    assert set(re.findall(r"nwb_motorcode\.(\w+)", text)) <= {"extension", "neuroconv"}
    names = ", ".join(re.findall(r"from nwb_motorcode import ([\w, ]+)", text))
    assert set(names.split(", ")) <= set(nwb_motorcode.__all__)
    assert [link for link in re.findall(r"\]\(([^)#\s]+)", text) if not (path.parent / link).exists()] == []
