from pathlib import Path

import pytest

from nwb_motorcode.workflows.batch.drafts import write_draft


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "overview").mkdir()
    return tmp_path / "overview"


def write(folder, draft):
    return write_draft(draft, folder / "draft.md", folder.parent / "memory.json").name


def texts(folder):
    return {path.name: path.read_text(encoding="utf-8") for path in folder.iterdir()}


def test_a_draft_that_nobody_edited_is_replaced_and_a_deleted_one_comes_back(folder):
    assert [write(folder, draft) for draft in ("one", "two")] == ["draft.md"] * 2
    assert texts(folder) == {"draft.md": "two"}
    (folder / "draft.md").unlink()
    write(folder, "two")
    assert texts(folder) == {"draft.md": "two"}


def test_a_new_draft_goes_beside_each_edited_one_and_comes_only_once(folder):
    write(folder, "one")
    (folder / "draft.md").write_bytes(b"mine")
    write(folder, "one")
    assert texts(folder) == {"draft.md": "mine"}
    assert [write(folder, draft) for draft in ("two", "three")] == ["draft-2.md"] * 2
    (folder / "draft-2.md").write_bytes(b"mine too")
    write(folder, "four")
    assert texts(folder) == {"draft.md": "mine", "draft-2.md": "mine too", "draft-3.md": "four"}
    (folder / "draft-3.md").unlink()
    write(folder, "four")
    assert texts(folder) == {"draft.md": "mine", "draft-2.md": "mine too"}


@pytest.mark.parametrize("memory", [None, b"damaged"])
def test_with_no_memory_any_other_text_is_taken_for_a_users(folder, memory):
    if memory:
        (folder.parent / "memory.json").write_bytes(memory)
    (folder / "draft.md").write_bytes(b"mine")
    write(folder, "one")
    assert texts(folder) == {"draft.md": "mine", "draft-2.md": "one"}


@pytest.mark.parametrize("edited", [False, True])
@pytest.mark.parametrize("renames", range(3))
def test_after_an_interruption_at_any_rename_the_next_batch_delivers(folder, monkeypatch, renames, edited):
    write(folder, "one")
    if edited:
        (folder / "draft.md").write_bytes(b"mine")
    rename, allowed = Path.replace, iter(range(renames))

    def interrupted(path, target):
        if next(allowed, None) is None:
            raise KeyboardInterrupt
        return rename(path, target)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "replace", interrupted)
        write(folder, "two")
    write(folder, "two")
    assert texts(folder) == ({"draft.md": "mine", "draft-2.md": "two"} if edited else {"draft.md": "two"})
