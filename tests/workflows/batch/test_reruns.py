"""For speed, sessions are worked on in the test's own process here, with a check that finds nothing."""

import os
import shutil
import sys
from pathlib import Path

import h5py
import pytest

import nwb_motorcode.checks.run
from nwb_motorcode import InputError, analyze, batch
from nwb_motorcode.results.reading import read_result, result_names
from nwb_motorcode.workflows.batch import one_session, worker
from tests.support.archives import RECIPE, files_in, summary_of, write_archive, write_table

NWB = "out/sub-M/sub-M_ses-a_ecephys.nwb"


def in_this_process(self, row, options):
    scratch = options.state / f"{row.stem}.0.partial"
    try:
        return one_session.process(row, options, scratch)
    except InputError as error:
        return row.outcome("failed", error=str(error))
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def run(lab, **options):
    (outcome,) = batch(lab / "sessions.csv", lab / "out", recipe=lab / "recipe.yaml", **options).sessions
    return outcome


@pytest.fixture(scope="module")
def converted(tmp_path_factory):
    lab = tmp_path_factory.mktemp("lab")
    write_archive(lab, ["a"])
    write_table(lab, "folder,subject", "a,M")
    (lab / "base.yaml").write_text(RECIPE, encoding="utf-8")
    (lab / "recipe.yaml").write_text("extends: base.yaml", encoding="utf-8")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(worker.Worker, "run", in_this_process)
        patch.setattr(
            nwb_motorcode.checks.run, "check", lambda path: nwb_motorcode.CheckReport(path, (), (), {})
        )
        assert run(lab).status == "converted"
        yield lab


@pytest.fixture
def lab(converted, tmp_path):
    return shutil.copytree(converted, tmp_path / "moved", copy_function=shutil.copy)


def append(path, text):
    path.write_text(path.read_text(encoding="utf-8") + text, encoding="utf-8")


def test_a_copied_archive_with_a_new_comment_is_unchanged(lab):
    before = (lab / NWB).read_bytes()
    append(lab / "base.yaml", "# A remark.\n")
    assert run(lab).status == "unchanged"
    assert (lab / NWB).read_bytes() == before


def test_a_changed_sample_is_converted_even_if_size_and_date_are_kept(lab):
    run(lab)
    source = lab / "a/day.ns6"
    before = source.stat()
    source.write_bytes(source.read_bytes()[:-2] + (1234).to_bytes(2, "little"))
    os.utime(source, ns=(before.st_atime_ns, before.st_mtime_ns + (sys.platform == "win32") * 10**9))
    assert "Converted again, since its source files changed." in run(lab).notes
    with h5py.File(lab / NWB) as file:
        assert next(iter(file["acquisition"].values()))["data"][-1, -1] == 1234


def test_a_changed_base_recipe_is_converted(lab):
    append(lab / "base.yaml", "session: {lab: Reach lab}\n")
    assert run(lab).status == "converted"
    with h5py.File(lab / NWB) as file:
        assert file["general/lab"][()] == b"Reach lab"


def test_a_new_version_converts_again(lab, monkeypatch):
    for module in (one_session, sys.modules[batch.__module__]):
        monkeypatch.setattr(module, "__version__", "99")
    assert "Converted again, since the version of motorcode changed." in run(lab).notes


def test_a_file_that_was_cut_short_is_set_aside_and_made_again(lab):
    rest = (lab / NWB).read_bytes()[:5000]
    (lab / NWB).write_bytes(rest)
    assert run(lab).status == "converted"
    assert (lab / f"{NWB}.damaged").read_bytes() == rest


def test_analyses_are_added_and_changed_without_converting(lab):
    assert run(lab, analyses=["unit-quality"]).status == "analysed"
    assert run(lab, analyses=["unit-quality"]).status == "unchanged"
    assert run(lab, analyses={"unit-quality": {"min_rate": "3"}}).status == "analysed"
    assert read_result(lab / NWB, "unit-quality").parameters["min_rate"] == 3
    outcome = run(lab, analyses=["tuning"])
    assert (outcome.status, outcome.files) == ("failed", (NWB.removeprefix("out/"),))
    assert "The analysis `tuning` failed" in outcome.error


def test_a_users_result_is_lost_only_on_request(lab):
    analyze("unit-quality", lab / NWB, min_rate=5)
    before = (lab / NWB).read_bytes()
    assert run(lab).status == "unchanged"
    assert "with other settings" in run(lab, analyses="unit-quality").error
    write_table(lab, "folder,subject,subject.sex", "a,M,F")
    assert "it holds the results unit_quality" in run(lab).error
    assert (lab / NWB).read_bytes() == before
    assert "The earlier file's results unit_quality are not in the new one." in run(lab, overwrite=True).notes
    assert result_names(lab / NWB) == []


@pytest.mark.parametrize("forgotten", [False, True])
def test_a_file_that_no_batch_wrote_is_kept(lab, forgotten):
    if forgotten:
        shutil.rmtree(lab / "out/.motorcode")
    (lab / NWB).write_bytes(b"precious")
    assert "was not written by a batch" in run(lab).error
    assert (lab / NWB).read_bytes() == b"precious"


def test_a_summary_that_no_batch_wrote_is_kept(lab):
    (lab / "out/summary.csv").write_bytes(b"mine")
    with pytest.raises(InputError, match=r"summary\.csv exists"):
        run(lab)
    assert (lab / "out/summary.csv").read_bytes() == b"mine"


def test_files_of_a_row_that_is_gone_are_kept_and_noted(lab, caplog):
    write_table(lab, "folder,subject", "b,=M")
    run(lab)
    assert (lab / NWB).exists()
    assert "sub-M/sub-M_ses-a_ecephys.nwb" in caplog.messages[-1]
    assert summary_of(lab / "out")[0]["subject"] == "'=M"


@pytest.mark.slow
def test_an_interruption_between_two_renames_is_fixed_by_the_next_batch(lab, monkeypatch):
    rename = Path.replace

    def interrupted(path, target):
        if "desc-raw" in target.name:
            raise KeyboardInterrupt
        return rename(path, target)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "replace", interrupted)
        run(lab, split_raw=True)
    assert (lab / NWB).exists()
    assert run(lab, split_raw=True).status == "converted"
    parts = [f"sub-M_ses-a_desc-{part}_ecephys.nwb" for part in ("processed", "raw")]
    assert files_in(lab / "out/sub-M") == parts
