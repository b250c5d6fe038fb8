import errno
import os
import subprocess
import sys
import threading
import tracemalloc
import zlib
from concurrent.futures import ThreadPoolExecutor

import h5py
import numpy as np
import pynwb
import pytest

from nwb_motorcode import MissingFileError, OutputError
from nwb_motorcode.storage import editing, journal, overlay
from nwb_motorcode.storage.editing import edited
from nwb_motorcode.storage.files import open_nwb
from nwb_motorcode.storage.locking import only_writer
from tests.support import published_layouts as truth
from tests.support.disks import contents, recorded
from tests.support.links import symlink

posix = pytest.mark.skipif(os.name != "posix", reason="Windows shuts readers out, and replaces no open file")


def replace_rates(file):
    del file["results/first"]
    file["results/first/rates"] = -np.arange(2000.0)


def has_new_rates(path):
    with h5py.File(path) as file:
        return np.array_equal(file["results/first/rates"], -np.arange(2000.0))


def written(steps):
    return sum(len(step.data) for step in steps)


def python(script, *arguments):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-c", script, *map(str, arguments)], text=True, **pipes)


@pytest.fixture(params=["in place", "copied"])
def either_way(request, day, monkeypatch):
    if request.param == "copied":
        monkeypatch.setattr(editing, "IN_PLACE_FROM_BYTES", 10**9)


@pytest.mark.parametrize("where", ["body", "check"])
def test_an_error_in_the_body_or_the_check_leaves_the_file_as_it_was(day, either_way, where):
    old, time = day.read_bytes(), day.stat().st_mtime_ns

    def check(file):
        assert (file.mode, file["results/first/rates"][5], file.filename) == ("r", -5, str(day))
        raise LookupError("check")

    with pytest.raises(LookupError, match=where), edited(day, check) as file:
        replace_rates(file)
        if where == "body":
            raise LookupError("body")
    assert (day.read_bytes(), day.stat().st_mtime_ns) == (old, time)
    assert list(day.parent.iterdir()) == [day]


@pytest.mark.slow
def test_pynwb_can_add_to_the_file_and_close_it(tmp_path, either_way):
    path = truth.save(truth.plain(), tmp_path / "session.nwb")
    with only_writer(path), edited(path) as file, pynwb.NWBHDF5IO(file=file, mode="r+") as io:
        nwbfile = io.read()
        nwbfile.add_acquisition(pynwb.TimeSeries(name="later", data=np.arange(9.0), unit="V", rate=1.0))
        io.write(nwbfile)
    assert pynwb.validate(path=path) == []
    with pynwb.NWBHDF5IO(path) as io:
        assert io.read().acquisition["later"].data[:].tolist() == list(range(9))


@pytest.mark.parametrize("name", ["lfp", "lfp/data"])
def test_data_that_replace_others_are_written_once_and_not_held(day, name):
    block = np.random.default_rng().integers(0, 255, 100_000, np.uint8)
    with h5py.File(day, "r+") as file:
        file["lfp/data"] = np.zeros(8_000_000, np.uint8)
        file["last"] = np.arange(5000)

    def change(file):
        del file[name]
        data = file.create_dataset("lfp/data", (80, len(block)), np.uint8)
        for row in range(80):
            data[row] = block

    with recorded() as steps, edited(day) as file:
        change(file)
    assert 8_000_000 < written(steps) < 8_200_000
    tracemalloc.start()
    with edited(day) as file:
        change(file)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2_000_000
    with h5py.File(day) as file:
        assert (file["lfp/data"][:] == block).all()


def test_overwrites_beyond_what_memory_holds_are_right_too(day, monkeypatch):
    monkeypatch.setattr(overlay, "_PAGES_IN_MEMORY", 2)
    random, expected, inode = np.random.default_rng(), np.arange(20_000, dtype=np.int16), day.stat().st_ino
    with edited(day) as file:
        for start, count in random.integers(0, 10_000, (30, 2)):
            file["voltages"][start : start + count] = expected[start : start + count] = -count
            file.flush()
            assert np.array_equal(file["voltages"], expected)
    with h5py.File(day) as file:
        assert np.array_equal(file["voltages"], expected)
    assert day.stat().st_ino == inode


def test_threads_can_read_while_chunks_are_written(day):
    with edited(day) as file, ThreadPoolExecutor(3) as pool:
        twice = file.create_dataset("twice", (20_000,), np.int16, chunks=(50,), compression="gzip")
        starts = range(0, 20_000, 50)
        chunks = pool.map(lambda start: zlib.compress(-file["voltages"][start : start + 50]), starts)
        for start, chunk in zip(starts, chunks, strict=True):
            twice.id.write_direct_chunk((start,), chunk)
    with h5py.File(day) as file:
        assert np.array_equal(file["twice"], -np.arange(20_000))


@posix
@pytest.mark.parametrize("opened", ["before", "meanwhile"])
@pytest.mark.parametrize("reader", ["here", "another process", "without a lock"])
def test_a_reader_that_has_the_file_open_keeps_the_old_values(day, opened, reader, caplog):
    if reader == "without a lock" and sys.platform != "linux":
        pytest.skip("only Linux shows such a reader")
    script = """import h5py, sys
file = h5py.File(sys.argv[1], locking=sys.argv[2] == "another process")
print(flush=True); input(); print(file["results/first/rates"][:].sum())"""

    def start_reading():
        if reader == "here":
            file = h5py.File(day)
            return lambda: file["results/first/rates"][:].sum()
        process = python(script, day, reader)
        process.stdout.readline()
        return lambda: float(process.communicate("\n")[0])

    finish = opened == "before" and start_reading()
    with edited(day) as file:
        replace_rates(file)
        file.flush()
        finish = finish or start_reading()
    assert finish() == 999 * 1000 / 2
    assert has_new_rates(day)
    assert "open elsewhere, so it is copied" in caplog.text
    assert list(day.parent.iterdir()) == [day]


@posix
def test_a_reader_that_comes_and_goes_sees_the_old_file_and_costs_no_copy(day):
    old, inode = contents(day), day.stat().st_ino

    def read():
        with open_nwb(day):
            return contents(day)

    with edited(day) as file, ThreadPoolExecutor(1) as pool:
        replace_rates(file)
        file.flush()
        assert read() == pool.submit(read).result() == old
    assert has_new_rates(day)
    assert day.stat().st_ino == inode


def test_a_reader_that_comes_during_the_commit_waits_for_the_new_file(day):
    seen = []

    def read():
        with open_nwb(day) as file:
            seen.append(len(file["results/first/rates"]))

    reader = threading.Thread(target=read)

    def start_reader(_):
        if steps[-1].data.startswith(journal.HALF_CHANGED):
            reader.start()
            reader.join(0.3)

    with recorded(start_reader) as steps, edited(day) as file:
        replace_rates(file)
    reader.join()
    assert seen == [2000]


@pytest.mark.parametrize("linked", ["before", pytest.param("meanwhile", marks=posix)])
def test_another_hard_link_keeps_the_old_content(day, linked):
    old, link = day.read_bytes(), day.with_name("snapshot.nwb")
    if linked == "before":
        link.hardlink_to(day)
    with edited(day) as file:
        replace_rates(file)
        if linked == "meanwhile":
            link.hardlink_to(day)
    assert link.read_bytes() == old
    assert has_new_rates(day)


def test_a_symbolic_link_is_followed(day, either_way):
    link = day.with_name("latest.nwb")
    symlink(link, day)
    with edited(link) as file:
        replace_rates(file)
    assert link.is_symlink() and has_new_rates(day)


@pytest.mark.parametrize(
    "cause",
    ["setting", pytest.param("file system", marks=pytest.mark.skipif(os.name != "posix", reason="no flock"))],
)
def test_without_locks_the_file_is_copied(day, monkeypatch, cause, caplog):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    inode = day.stat().st_ino
    with only_writer(day), monkeypatch.context() as patch:
        if cause == "setting":
            patch.setenv("HDF5_USE_FILE_LOCKING", "FALSE")
        else:
            patch.setattr("fcntl.flock", no_locks)
        with edited(day) as file:
            replace_rates(file)
    assert has_new_rates(day) and day.stat().st_ino != inode
    assert "file locking off" in caplog.text


@pytest.mark.parametrize("day", [{"userblock_size": 512}], indirect=True)
def test_a_file_with_a_user_block_is_edited_too(day):
    with edited(day) as file:
        replace_rates(file)
    assert has_new_rates(day)


def test_bytes_that_another_program_appended_outlast_reading_and_a_failed_edit(day):
    day.write_bytes(old := day.read_bytes() + b"theirs" * 2000)
    with pytest.raises(LookupError), edited(day) as file:
        replace_rates(file)
        raise LookupError
    assert day.read_bytes() == old
    with edited(day) as file:
        replace_rates(file)
    assert has_new_rates(day)


@posix
def test_another_writer_is_shut_out_or_else_keeps_its_work(day):
    script = """import h5py, sys
try:
    with h5py.File(sys.argv[1], "r+", locking=sys.argv[2] == "locking") as file:
        file["theirs"] = range(9000)
except BlockingIOError:
    print("shut out")"""
    with pytest.raises(OutputError, match="changed by another program"), edited(day) as file:
        assert python(script, day, "locking").communicate()[0] == "shut out\n"
        assert python(script, day, "not locking").communicate()[0] == ""
        theirs = day.read_bytes()
        replace_rates(file)
    assert day.read_bytes() == theirs


def test_a_file_that_another_program_is_writing_is_refused(day):
    with python(
        "import h5py, sys; f = h5py.File(sys.argv[1], 'r+'); print(flush=True); input()", day
    ) as other:
        other.stdout.readline()
        with pytest.raises(MissingFileError, match="open for writing in another program"), edited(day):
            pass
        other.communicate("\n")


@posix
def test_a_file_that_is_renamed_meanwhile_is_left_as_it_was(day):
    old, renamed = day.read_bytes(), day.with_name("renamed.nwb")
    with pytest.raises(OutputError, match="changed by another program"), edited(day) as file:
        replace_rates(file)
        day.rename(renamed)
    assert renamed.read_bytes() == old


@pytest.mark.slow
def test_writers_and_readers_at_the_same_time_lose_nothing_and_see_whole_files(day):
    script = """import pathlib, sys
from nwb_motorcode.storage import editing, files
editing.IN_PLACE_FROM_BYTES, day = 0, pathlib.Path(sys.argv[1])
print(flush=True); input()
for n in range(15):
    with editing.edited(day) as file:
        file[f"results/{sys.argv[2]}{n}/rates"] = range(1000)
        file.attrs["count"] = len(file["results"])
    with files.open_nwb(day) as file:
        assert file.attrs["count"] == len(file["results"])
        assert all(each["rates"][-1] == 999 for each in file["results"].values())"""
    workers = [python(script, day, name) for name in "abc"]
    for worker in workers:
        worker.stdout.readline()
    for worker in workers:
        print(file=worker.stdin, flush=True)
    assert [worker.communicate() and worker.returncode for worker in workers] == [0, 0, 0]
    with h5py.File(day) as file:
        assert len(file["results"]) == 1 + 3 * 15
