"""The example package is installed with pip, and then used in new processes as a lab would use it."""

import shutil
from pathlib import Path

import h5py
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import nwb_motorcode as mc
from tests.support.archives import summary_of, write_table
from tests.support.plugins import EXAMPLE, install, offer, python_with, write_rig_file


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return install(EXAMPLE, tmp_path_factory.mktemp("site"))


@pytest.fixture
def rig(tmp_path):
    (tmp_path / "monday").mkdir()
    return write_rig_file(tmp_path / "monday" / "a.rig.npz")


@pytest.fixture
def command(site, tmp_path):
    def run(*words, site=site, code=0):
        done = python_with(site, "-m", "nwb_motorcode", *words, cwd=tmp_path)
        assert done.returncode == code, done.stderr
        return done.stdout + done.stderr

    return run


def test_the_manual_shows_the_example_as_it_is():
    page = (Path(__file__).parents[1] / "docs" / "plugins.md").read_text(encoding="utf-8")
    for name in ("pyproject.toml", "example_lab/rig.py", "example_lab/variability.py"):
        assert (EXAMPLE / name).read_text(encoding="utf-8") in page


def test_its_reader_and_analysis_work_on_the_command_line(command, rig, tmp_path):
    command("convert", "monday", "-o", "a.nwb", "--set", "mirrored=true", "--verify")
    assert "median Fano factor is 0.74" in command("analyze", "fano-factor", "a.nwb")
    assert (tmp_path / "a.fano_factor.png").read_bytes().startswith(b"\x89PNG")

    # This process does not have the plug-in, and reads all that it made.
    with mc.open_session(tmp_path / "a.nwb") as session:
        assert_allclose(session.position.values, rig.hand * [-1, 1], atol=1e-8)
        assert_array_equal(session.activity.times[1], rig.times[rig.channels == 7])
        assert session.file["general/was_generated_by"][1].tolist() == [b"example-lab", b"1.0"]
    result = mc.read_result(tmp_path / "a.nwb", "fano-factor")
    assert_allclose(result.table.fano_factor, rig.fano)
    assert result.version == f"{mc.__version__} with example-lab 1.0"
    with pytest.raises(mc.MissingDataError, match="not installed"):
        mc.figures.result(result)


@pytest.mark.slow
def test_they_are_listed_drafted_and_explained_like_our_own(command, rig, tmp_path):
    assert "The variability of spike counts" in command("analyze", "--list")
    assert "in seconds from the go cue" in command("analyze", "fano-factor", "--help")
    assert "Did you mean `fano-factor`?" in command("analyze", "fano-facter", "a.nwb", code=1)
    assert "Our lab Reaching rig" in command("inspect", rig.path)
    command("init", "monday")
    assert "format: labrig" in (tmp_path / "monday" / "recipe.yaml").read_text(encoding="utf-8")
    rig.path.write_bytes(rig.path.read_bytes()[:-50])
    assert (
        command("inspect", rig.path, code=1) == "error: a.rig.npz is damaged. Copy it again from the rig.\n"
    )


@pytest.mark.slow
def test_they_work_in_python_and_in_the_report(site, rig, tmp_path):
    program = """
import nwb_motorcode as mc
from example_lab.variability import FANO_FACTOR
done = mc.convert("monday/a.rig.npz", "a.nwb")
(by_name,) = mc.analyze("fano-factor", done, window=(0, 0.1), run="early")
(by_object,) = mc.analyze(FANO_FACTOR, done)
print(by_name.table.mean_count.tolist(), by_object.table.mean_count.tolist())
mc.report("a.nwb", "with.html")
"""
    done = python_with(site, "-c", program, cwd=tmp_path)
    assert done.stdout == "[3.0, 2.0] [4.0, 3.0]\n", done.stderr
    drawn = (tmp_path / "with.html").read_text(encoding="utf-8")
    assert drawn.count('alt="Variability across trials') == 2 and "example-lab 1.0" in drawn
    bare = Path(mc.report(tmp_path / "a.nwb", tmp_path / "without.html")).read_text(encoding="utf-8")
    assert "median Fano factor is 0.74" in bare and "that analysis is not installed" in bare


@pytest.mark.slow
def test_a_batch_uses_them_and_does_its_work_again_for_a_new_version(command, site, rig, tmp_path):
    write_table(tmp_path, "folder,subject", "monday,s1")
    words = "batch", "sessions.csv", "-o", "out", "--analyze", "fano-factor", "--no-reports"

    def run(site):
        command(*words, site=site)
        (row,) = summary_of(tmp_path / "out")
        return row, mc.read_result(tmp_path / "out" / row["files"], "fano-factor")

    row, result = run(site)
    assert row["status"] == "converted" and result.table.fano_factor.tolist() == pytest.approx(rig.fano)
    assert run(site)[0]["status"] == "unchanged"
    newer = Path(shutil.copytree(site, tmp_path / "newer"))
    (metadata,) = newer.glob("*.dist-info/METADATA")
    metadata.write_bytes(metadata.read_bytes().replace(b"\nVersion: 1.0", b"\nVersion: 1.1"))
    row, result = run(newer)
    assert "the version of example-lab changed" in row["notes"] and result.version.endswith("1.1")


GREEDY = """
import numpy as np
import nwb_motorcode as mc

def read(paths, options):
    events = mc.Events("e", np.array([1.0]))
    return [mc.Source("x", "greedy", tuple(paths), mc.Device("", ""), events=(events,))]

FORMAT = [
    mc.Format("greedy", "", lambda path: path.suffix == ".csv", read),
    mc.Format("clumsy", "", lambda path: 1 / 0, read),
]
"""


@pytest.mark.slow
def test_a_plugin_takes_a_file_from_our_reader_only_with_a_note(command, tmp_path):
    offer(tmp_path, "greedy", GREEDY, readers="greedy = greedy")
    (tmp_path / "x.csv").write_text("time,x\n0,1\n", encoding="utf-8")
    said = command("convert", "x.csv", "-o", "x.nwb", "--session-start", "2024-01-01T00:00Z", site=tmp_path)
    with h5py.File(tmp_path / "x.nwb") as file:
        (remark,) = file["general/conversion/remarks"].asstr()[:]
    assert remark == "x.csv was read as `greedy`, of greedy 2.0, though the format `table` claims it too."
    assert remark in said and "`clumsy` of greedy 2.0 failed to examine x.csv" in said
