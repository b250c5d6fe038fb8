"""For speed, sessions are worked on in the test's own process here, with a check that finds nothing."""

import os
import shutil
import sys
from pathlib import Path

import h5py
import pytest

import nwb_motorcode.checks.run
from nwb_motorcode import InputError, analyze, batch, update
from nwb_motorcode.results.reading import read_result, result_names
from nwb_motorcode.storage import editing
from nwb_motorcode.workflows.batch import one_session, worker
from tests.support.archives import RECIPE, files_in, summary_of, write_archive, write_table
from tests.support.cameras import write_video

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


def test_a_changed_base_recipe_is_an_update(lab):
    append(lab / "base.yaml", "session: {lab: Reach lab}\n")
    assert [run(lab).status for _ in range(2)] == ["updated", "unchanged"]
    with h5py.File(lab / NWB) as file:
        assert file["general/lab"][()] == b"Reach lab"


@pytest.mark.slow
@pytest.mark.parametrize("large", [False, True])
def test_an_update_keeps_the_user_s_results_and_edits_and_renews_its_own_results(lab, monkeypatch, large):
    monkeypatch.setattr(editing, "IN_PLACE_FROM_BYTES", 0 if large else 10**9)
    run(lab, analyses=["unit-quality"])
    analyze("unit-quality", lab / NWB, run="mine", min_rate=5)
    update(lab / NWB, {"bad_channels": 1, "session": {"notes": "Mine."}})
    inode = (lab / NWB).stat().st_ino
    append(lab / "base.yaml", "invalid_times: {start: 10 ms, stop: 20 ms}\nsession: {lab: Reach lab}\n")
    outcome = run(lab, analyses=["unit-quality"])
    assert (outcome.status, outcome.error) == ("updated", "")
    assert any("`mine` is now stale" in note for note in outcome.notes)
    assert {name: bool(read_result(lab / NWB, name).stale) for name in result_names(lab / NWB)} == {
        "unit_quality": False,
        "mine": True,
    }
    assert not large or (lab / NWB).stat().st_ino == inode
    with h5py.File(lab / NWB) as file:
        assert (file["general/notes"][()], file["general/lab"][()]) == (b"Mine.", b"Reach lab")
        assert list(file["general/extracellular_ephys/electrodes/bad_channel"]) == [True, False]


@pytest.mark.slow
def test_what_leaves_the_recipe_leaves_the_file_which_is_still_the_batch_s_own(lab):
    recipe = (lab / "base.yaml").read_text(encoding="utf-8")
    append(lab / "base.yaml", "invalid_times: {start: 10 ms, stop: 20 ms}\n")
    run(lab)
    (lab / "base.yaml").write_text(recipe, encoding="utf-8")
    assert run(lab).status == "updated"
    with h5py.File(lab / NWB) as file:
        assert "intervals/invalid_times" not in file
    assert run(lab, split_raw=True).status == "converted"


@pytest.mark.slow
def test_both_files_of_a_split_session_are_updated_and_a_video_renames_one(lab):
    contents = run(lab, split_raw=True, raw_snippets=True).contents
    write_video(lab / "a/top.mp4", 3)
    video = "sources: {top: {files: top.mp4}}\nsync: {top: {method: offset, offset: 0 s}}\n"
    append(lab / "recipe.yaml", f"\n{video}derived: {{lfp: {{}}}}\nsubject: {{sex: F}}\n")
    outcome = run(lab, split_raw=True, raw_snippets=True)
    assert (outcome.status, outcome.contents) == ("updated", contents.replace("1 signal", "3 signals"))
    main, raw = (lab / "out" / name for name in outcome.files)
    assert main.name == "sub-M_ses-a_desc-processed_behavior+ecephys+image.nwb"
    assert sorted((lab / "out/sub-M").glob("*.nwb")) == [main, raw]
    with h5py.File(main) as file, h5py.File(raw) as twin:
        assert file["general/subject/sex"][()] == twin["general/subject/sex"][()] == b"F"
        assert "processing/ecephys/LFP/ns6_lfp" in file
        assert not any(name.startswith("snippets") for name in file["processing/ecephys"])
        copy = main.parent / file["acquisition/top/external_file"][0].decode()
    assert (copy.parent.name, copy.read_bytes()) == (main.stem, (lab / "a/top.mp4").read_bytes())
    assert run(lab, split_raw=True, raw_snippets=True).status == "unchanged"


@pytest.mark.slow
@pytest.mark.parametrize("renamed", [False, True])
def test_an_update_that_was_interrupted_as_it_was_published_is_finished(lab, monkeypatch, renamed):
    rename = Path.replace

    def interrupted(path, target):
        if renamed or target != lab / NWB:
            rename(path, target)
        if target == lab / NWB:
            raise KeyboardInterrupt

    append(lab / "base.yaml", "invalid_times: {start: 10 ms, stop: 20 ms}\n")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "replace", interrupted)
        run(lab)
    assert run(lab).status == "updated"
    with h5py.File(lab / NWB) as file:
        assert list(file["intervals/invalid_times/start_time"]) == [0.01]
    assert run(lab, split_raw=True).status == "converted"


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
    write_table(lab, "folder,subject,sources.cerebus.files", "a,M,day.nev")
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
