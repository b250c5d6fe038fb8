"""For speed, sessions are worked on in the test's own process here, with a check that finds nothing."""

import json
import os
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import h5py
import pytest

import nwb_motorcode.checks.run
from nwb_motorcode import InputError, analyze, batch, update
from nwb_motorcode.results.reading import read_result, result_names
from nwb_motorcode.storage import editing
from nwb_motorcode.storage.locking import only_writer
from nwb_motorcode.workflows.batch import one_session, worker
from nwb_motorcode.workflows.batch.scratch import new_scratch
from tests.support.archives import RECIPE, files_in, index_rows, summary_of, write_archive, write_table
from tests.support.cameras import write_video

NWB = "out/sub-M/sub-M_ses-a_ecephys.nwb"


def in_this_process(self, row, options):
    scratch = new_scratch(row.stem, options)
    try:
        return one_session.process(row, options, scratch)
    except InputError as error:
        return row.outcome("failed", error=str(error))
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def run(lab, **options):
    (outcome,) = batch(
        lab / "sessions.csv", lab / "out", recipe=lab / "recipe.yaml", **{"reports": False} | options
    ).sessions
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


@contextmanager
def watching(folder):
    """Yields the paths below `folder` that Python opens, makes, links or renames, however briefly."""
    seen, start, active = set(), f"{folder}{os.sep}", True

    def hear(event, arguments):
        if active and event in ("open", "os.mkdir", "os.rename", "os.link"):
            names = [os.fspath(each) for each in arguments[:2] if isinstance(each, str | Path)]
            seen.update(name.removeprefix(start) for name in names if name.startswith(start))

    sys.addaudithook(hear)
    try:
        yield seen
    finally:
        active = False


@pytest.mark.slow
@pytest.mark.parametrize("filmed", [False, True])
def test_no_path_on_the_way_is_much_longer_than_those_of_the_outputs(lab, filmed):
    write_table(lab, "folder,subject,session", "a,Chewie,2024-03-05-center-out-with-a-curl-field")
    shutil.rmtree(lab / "out")
    with watching(lab / "out") as seen:
        for step, status in enumerate(["converted", "updated"]):
            if filmed:  # One video comes with the conversion, and another with the update.
                write_video(lab / f"a/top{step}.mp4", 3)
            cameras = [f"top{number}" for number in range(step + 1) if filmed]
            recipe = {
                "extends": "base.yaml",
                "session": {"lab": status},
                "sources": {name: {"files": f"{name}.mp4"} for name in cameras},
                "sync": {name: {"method": "offset", "offset": "0 s"} for name in cameras},
            }
            (lab / "recipe.yaml").write_text(json.dumps(recipe), encoding="utf-8")
            assert run(lab, split_raw=True, analyses=[] if filmed else "unit-quality").status == status
    assert all(any(name.endswith(end) for name in seen) for end in (".lock", ".partial", ".nwb", ".json"))
    assert len(max(seen, key=len)) <= max(map(len, files_in(lab / "out"))) + 15


def test_what_killed_batches_left_is_removed_even_of_a_row_that_is_gone(lab):
    state, options = lab / "out/.motorcode", SimpleNamespace(output=lab / "out")
    left = [new_scratch(stem, options) for stem in ("sub-M_ses-a", "sub-M_ses-gone")]
    left += [state / f"sub-M_ses-{name}.0123abcd.partial" for name in ("a", "older")]  # As 0.1.0 named them.
    in_use = new_scratch("sub-M_ses-busy", options)
    for folder in (*left, in_use):
        folder.mkdir()
        (folder / "whole.nwb").touch()
    left += [state / ".sub-M_ses-gone.json.lock", state / ".sub-M_ses-a.json.0123abcd.locked.partial"]
    left.append(lab / "out/overview/.sub-M_ses-gone.html.lock")
    for path in left[-3:]:
        path.touch()
    with only_writer(state / "sub-M_ses-busy.json"), ThreadPoolExecutor(1) as another_batch:
        assert another_batch.submit(run, lab).result().status == "unchanged"
    assert [path for path in (*left, in_use) if path.exists()] == [in_use]


def row_of(lab):
    (row,) = index_rows(lab / "out/overview/index.html")
    return row


def draft_of(lab, name="description.md"):
    return (lab / "out/overview" / name).read_text(encoding="utf-8")


def test_a_rerun_with_nothing_to_do_reads_no_facts_and_writes_no_overview(lab, monkeypatch):
    def stamps():
        return {path: path.stat().st_mtime_ns for path in (lab / "out/overview").iterdir()}

    run(lab)
    before = stamps()
    for name in ("checks.run.check", "reporting.dataset.reading.read_facts"):
        monkeypatch.setattr(f"nwb_motorcode.{name}", None)
    outcome = run(lab)
    assert (outcome.status, row_of(lab)["Sorted units"]) == ("unchanged", "4")
    assert stamps() == before and len(before) == 2


def test_the_overview_follows_a_users_own_update_and_drops_the_earlier_report(lab, monkeypatch):
    def write_report(path, page, *_, **__):
        with h5py.File(path) as file:
            sex = file["general/subject/sex"][()].decode()
        page.write_text(f'<meta name="generator" content="nwb-motorcode">{sex}', encoding="utf-8")

    monkeypatch.setattr("nwb_motorcode.reporting.page.write_report", write_report)
    run(lab, reports=True)
    page = lab / "out/overview" / row_of(lab)["link"]
    assert page.read_text(encoding="utf-8").endswith(">M")
    update(lab / NWB, {"subject": {"sex": "F"}})
    run(lab)
    assert "| M | Macaca mulatta | F | P7Y |" in draft_of(lab)
    assert (row_of(lab)["link"], page.exists()) == ("", False)
    run(lab, reports=True)
    assert page.read_text(encoding="utf-8").endswith(">F")


def test_a_file_that_was_edited_after_an_earlier_release_is_kept_and_still_counted(lab):
    record = lab / "out/.motorcode/sub-M_ses-a.json"
    stated = json.loads(record.read_text(encoding="utf-8"))
    stated["settings"]["the version of motorcode"] = "0.1.0"
    record.write_text(json.dumps(stated), encoding="utf-8")
    record.with_suffix(".facts").unlink()
    shutil.rmtree(lab / "out/overview")
    with h5py.File(lab / NWB, "r+") as file:
        file["general/notes"] = "Mine."
    before = (lab / NWB).read_bytes()
    assert "was changed after the batch wrote it" in run(lab).error
    assert (lab / NWB).read_bytes() == before
    row = row_of(lab)
    assert row["Sorted units"] == "4"
    assert row["State"].startswith("Failed The numbers are of the file from an earlier batch. sub-M")


def test_a_row_that_is_gone_leaves_the_overview_and_its_file_is_named(lab):
    write_table(lab, "folder,subject,session", "a,M,b")
    run(lab)
    assert row_of(lab)["Session"] == "b"
    assert "1 session of 1 subject" in draft_of(lab)
    assert f"not described here: {NWB.removeprefix('out/')}" in draft_of(lab)


def test_an_interrupted_batch_keeps_the_numbers_of_the_sessions_that_it_did_not_reach(lab, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    run(lab)
    write_table(lab, "folder,subject", "missing,M", "a,M")
    monkeypatch.setattr(worker.Worker, "run", interrupt)
    with pytest.raises(KeyboardInterrupt):
        run(lab)
    reached, missing = index_rows(lab / "out/overview/index.html")
    assert (reached["Sorted units"], reached["State"][:7], missing["State"][:6]) == ("4", "Not run", "Failed")


def test_an_index_that_no_batch_wrote_is_kept(lab, caplog):
    (lab / "out/overview/index.html").write_bytes(b"mine")
    assert run(lab).status == "unchanged"
    assert (lab / "out/overview/index.html").read_bytes() == b"mine"
    assert "The index was not written" in caplog.text


def test_overwrite_spares_an_edited_description(lab):
    append(lab / "out/overview/description.md", "Our own words.")
    write_table(lab, "folder,subject,session", "a,M,b")
    run(lab, overwrite=True)
    assert draft_of(lab).endswith("Our own words.")
    assert "| M | b |" in draft_of(lab, "description-2.md")
