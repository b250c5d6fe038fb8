import signal
import subprocess
import sys

import pytest

from nwb_motorcode import InputError, convert, pool
from nwb_motorcode.conversion.writer import bulk
from tests.support.days_of_units import recorded_day
from tests.support.small_day import write_small_day

EARLIER = b"an earlier output"


@pytest.fixture
def day(tmp_path):
    day = write_small_day(tmp_path, channels=8, samples=200_000)
    day.output = tmp_path / "out" / "day.nwb"
    day.output.parent.mkdir()
    day.output.write_bytes(EARLIER)
    return day


def run_after(setup, day):
    """Converts in a process of its own, after some Python that arranges a mishap."""
    program = f"{setup}\nfrom nwb_motorcode.cli import script\nraise SystemExit(script())"
    words = ["convert", day.nev, day.ns6, "-o", day.output, "--overwrite"]
    return subprocess.run([sys.executable, "-c", program, *words], capture_output=True, text=True)


def test_an_existing_output_needs_overwrite(day):
    with pytest.raises(InputError, match="`overwrite=True`"):
        convert(day.nev, day.output)
    assert day.output.read_bytes() == EARLIER
    convert(day.ns6, day.output, overwrite=True)
    assert day.output.read_bytes().startswith(b"\x89HDF")


def test_an_input_is_never_overwritten_even_when_a_folder_or_link_names_it(day):
    before = day.nev.read_bytes()
    link = day.output.with_name("link.nwb")
    link.hardlink_to(day.nev)
    for inputs, output in ((day.nev, day.nev), (day.folder, day.nev), (day.folder, day.cmp), (day.nev, link)):
        with pytest.raises(InputError, match="one of the inputs"):
            convert(inputs, output, overwrite=True)
    assert day.nev.read_bytes() == before


def test_ctrl_c_leaves_the_earlier_output_and_no_scratch(day, monkeypatch, motorcode, request):
    # A process that was started in the background ignores Ctrl-C.
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, earlier))
    monkeypatch.setattr(bulk.Slot, "store", lambda *_: signal.raise_signal(signal.SIGINT))
    code, _, err = motorcode("convert", day.ns6, "-o", day.output, "--overwrite")
    assert (code != 0, "Traceback" in err) == (True, False)
    assert [path.read_bytes() for path in day.output.parent.iterdir()] == [EARLIER]


@pytest.mark.slow
def test_a_kill_leaves_the_earlier_output(day):
    setup = "import os, nwb_motorcode.conversion.writer.bulk as b; b.Slot.store = lambda *_: os._exit(9)"
    assert run_after(setup, day).returncode == 9
    assert day.output.read_bytes() == EARLIER


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="a limit on file size stands in for a full disk")
@pytest.mark.parametrize("room", [20_000, 300_000, 2_000_000])
def test_a_full_disk_gets_one_line_and_leaves_the_earlier_output(day, room):
    run = run_after(f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room}))", day)
    assert (run.returncode, len(run.stderr.splitlines())) == (1, 1), run.stderr
    assert "the disk is full" in run.stderr
    assert [path.read_bytes() for path in day.output.parent.iterdir()] == [EARLIER]


@pytest.mark.slow
def test_a_full_disk_leaves_an_earlier_pooled_file(tmp_path):
    resource = pytest.importorskip("resource", reason="a limit on file size stands in for a full disk")
    days = [recorded_day(range(12), range(12), day) for day in (1, 2)]
    (output := tmp_path / "pooled.nwb").write_bytes(EARLIER)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(InputError, match="the disk is full"):
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, limits[1]))
        try:
            pool("match-units", days, output=output, overwrite=True)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [EARLIER]


def test_verify_refuses_a_file_that_was_written_wrongly(day, monkeypatch):
    encode = bulk.encode
    monkeypatch.setattr(bulk, "encode", lambda block, shape: encode(block[::-1], shape))
    with pytest.raises(InputError, match="differs from its source"):
        convert(day.ns6, day.output, overwrite=True, verify=True)
    assert day.output.read_bytes() == EARLIER
