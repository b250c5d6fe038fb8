"""The notebooks run from top to bottom, and are kept as a reader should find them."""

import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import nwb_motorcode

NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))
# What a notebook's text promises that its cells print.
PROMISED = {
    "1-convert-your-rig": r"look wrong.*task\.origin.*DANDI would accept day-1\.nwb\. ",
    "3-in-your-own-script": r"5 columns.*accept own\.nwb\. .*lie outside the recording",
}

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


@pytest.mark.slow
@each_notebook
def test_it_runs_without_warnings_and_shows_figures(path, tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    client = NotebookClient(nbformat.read(path, 4), timeout=600, resources={"metadata": {"path": tmp_path}})
    outputs = [output for cell in client.execute().cells for output in cell.get("outputs", [])]
    printed = "".join(output.get("text", "") for output in outputs)
    assert any("image/png" in output.get("data", {}) for output in outputs)
    warned = re.findall(r"(?:Deprecation|Future|Pandas\d|Runtime|User)Warning: .*", printed)
    # SpikeInterface 0.105.0 warns about a call that it makes itself.
    assert [text for text in warned if "set_channel_locations" not in text] == []
    assert re.search(PROMISED.get(path.stem, r"\w"), printed, re.DOTALL)


@each_notebook
def test_it_has_no_outputs_private_imports_or_dead_links(path):
    cells = nbformat.read(path, 4).cells
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in cells)
    text = "\n".join(cell.source for cell in cells)
    assert set(re.findall(r"nwb_motorcode\.(\w+)", text)) <= {"extension", "neuroconv"}
    names = ", ".join(re.findall(r"from nwb_motorcode import ([\w, ]+)", text))
    assert set(names.split(", ")) <= set(nwb_motorcode.__all__)
    assert [link for link in re.findall(r"\]\((\S+)\)", text) if not (path.parent / link).exists()] == []
