"""Small files that ask for much are refused in little memory, and no file runs code or writes elsewhere."""

import struct
import tracemalloc
import zipfile
import zlib

import pytest

from nwb_motorcode import Recipe, convert, inspect
from nwb_motorcode.core.errors import InputError
from tests.support.motion_files import exam, members_of, repack

MEMORY = 20e6
DOUBLING = "a0: &a0 [x, x]\n" + "".join(f"a{k + 1}: &a{k + 1} [{f'*a{k}, ' * 9}]\n" for k in range(12))


def assert_refused_in_little_memory(job, path, cause):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=cause):
            job(path)
        assert tracemalloc.get_traced_memory()[1] < MEMORY
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        pytest.param(DOUBLING, "over 100000 values", id="aliases"),
        pytest.param(f"a: &a {'x' * 20_000}\nb: [{'*a, ' * 90_000}]", "over 100000 values", id="long text"),
        pytest.param("a:\n" + "- " * 100_000, "more than 32 deep", id="nesting"),
        pytest.param("#" * 1_000_001, "over 1000000 bytes", id="size"),
        pytest.param("a: !!python/object/apply:print [x]", "tags are not read", id="code"),
    ],
)
def test_a_recipe_past_a_limit_is_refused(tmp_path, text, cause):
    (tmp_path / "recipe.yaml").write_text(text, encoding="utf-8")
    assert_refused_in_little_memory(Recipe.load, tmp_path / "recipe.yaml", cause)


def test_a_chain_of_too_many_bases_is_refused(tmp_path):
    for number in range(20):
        (tmp_path / f"{number}.yaml").write_text(f"extends: {number + 1}.yaml", encoding="utf-8")
    assert_refused_in_little_memory(Recipe.load, tmp_path / "0.yaml", "16 files at most")


def test_an_exam_member_that_understates_its_size_is_not_unpacked_beyond_it(tmp_path):
    path, name = exam(tmp_path), "raw/common/parameters.bin"
    members = members_of(path)
    inspect(path)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for member, content in members.items():
            archive.writestr(member, bytes(int(2 * MEMORY)) if member == name else content)
        archive.getinfo(name).file_size = 100_000
    assert_refused_in_little_memory(inspect, path, "damaged settings")


def test_a_matlab_variable_that_is_compressed_twice_is_refused(tmp_path):
    element = bytes(int(2 * MEMORY))
    for _ in range(2):
        packed = zlib.compress(element)
        element = struct.pack("<2I", 15, len(packed)) + packed
    (tmp_path / "x.mat").write_bytes(b"MATLAB 5.0 MAT-file".ljust(124) + b"\x00\x01IM" + element)
    with pytest.raises(InputError):
        inspect(tmp_path / "x.mat")  # Loads the modules, which are not what is measured.
    assert_refused_in_little_memory(inspect, tmp_path / "x.mat", "it is damaged")


def test_nothing_in_an_exam_is_extracted(tmp_path, monkeypatch):
    (day := tmp_path / "lab" / "day").mkdir(parents=True)
    monkeypatch.chdir(day)
    path = exam(day)
    repack(path, members_of(path) | {"../stray.txt": b"x", "raw/../../stray.py": b"x"})
    convert(path, day / "exam.nwb", timezone="UTC")
    assert {file.name for file in tmp_path.rglob("*") if file.is_file()} == {"exam.kinarm", "exam.nwb"}
