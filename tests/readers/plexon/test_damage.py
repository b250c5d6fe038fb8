import contextlib
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nwb_motorcode.core.errors import InputError
from nwb_motorcode.readers.plexon import nex_layout, pl2_layout, plx_layout
from nwb_motorcode.simulation.files.nex import write_nex
from nwb_motorcode.simulation.files.pl2 import write_pl2
from nwb_motorcode.simulation.files.plexon import PlxContinuous, PlxUnit, write_plx
from tests.support.plexon_files import counts, nex_variables, patch, read, small_day, waveforms

pytestmark = pytest.mark.filterwarnings("error")

WRITERS = {
    "a.plx": lambda path: write_plx(path, **small_day()),
    "a.pl2": lambda path: write_pl2(path, **small_day()),
    "a.nex": lambda path: write_nex(path, nex_variables()),
    "a.nex5": lambda path: write_nex(path, nex_variables(), wide=True),
    "a.txt": lambda path: path.write_bytes(b"Channel,Unit,Timestamp\n" + b"1,1,0.25\n2,0,0.5\n" * 9),
}


@pytest.fixture(scope="module", params=WRITERS)
def original(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("damage") / request.param
    WRITERS[request.param](path)
    return path, path.read_bytes()


def read_everything(path, **options):
    """Reads all that a source offers, and holds it to the model's promises."""
    source = read(path, **options)
    assert (np.diff(source.observed.ravel()) >= 0).all()
    for train in source.spikes:
        assert (np.diff(train.times) >= 0).all()
        assert source.observed[0, 0] <= train.times[0] <= train.times[-1] <= source.observed[-1, 1]
        assert not train.snippets or len(waveforms(train)) == len(train.times)
    for signal in source.signals:
        for segment in signal.segments:
            assert segment.samples[:].shape == (len(segment), len(signal.channels))
    return source


@pytest.mark.slow
@settings(max_examples=250, derandomize=True, deadline=None)
@given(seed=st.integers(0, 2**32), cut=st.booleans(), salvage=st.booleans())
def test_a_cut_or_corrupted_file_gives_a_result_or_a_message(original, seed, cut, salvage):
    path, whole = original
    rng, data = np.random.default_rng(seed), np.frombuffer(whole, np.uint8).copy()
    # Most of a header is unused zeros, so the changes go beside bytes that mean something.
    places = (rng.choice(np.flatnonzero(data[:-8]), rng.integers(1, 6)) + rng.integers(0, 4)).tolist()
    for place in places:
        data[place : place + rng.choice([1, 1, 4])] = rng.choice([0, 1, 127, 128, 255, rng.integers(256)])
    path.write_bytes(data[: rng.integers(len(data))] if cut else data)
    with contextlib.suppress(InputError):
        read_everything(path, salvage=salvage)


@pytest.mark.parametrize(
    ("tail", "kept", "cause"),
    [
        (lambda block: block[:-1], 9, "ends inside a block"),
        (lambda block: block[:7], 9, "ends inside a block"),
        (lambda block: block + bytes(512), 10, "zeros"),
        (lambda block: b"\x09" + block[1:], 9, "no spike, event or continuous block"),
    ],
)
def test_a_damaged_plx_names_the_byte_and_its_intact_part_can_be_salvaged(tmp_path, tail, kept, cause):
    path = write_plx(tmp_path / "a.plx", units=[PlxUnit(1, 1, np.arange(10), counts(10, 32))])
    data = path.read_bytes()
    path.write_bytes(data[:-80] + tail(data[-80:]))
    fault = f"a.plx is damaged at byte {len(data) - 80 * (10 - kept)}"
    with pytest.raises(InputError, match=f"{fault}: .*{cause}.*\n.*`salvage=True`"):
        read(path)
    source = read(path, salvage=True)
    np.testing.assert_array_equal(waveforms(source.spikes[0]), counts(10, 32)[:kept])
    assert fault in source.notes[0]


def test_a_plx_cut_between_blocks_is_noticed_by_its_counts(tmp_path):
    path = write_plx(tmp_path / "a.plx", units=[PlxUnit(1, 1, np.arange(10), counts(10, 32))])
    path.write_bytes(path.read_bytes()[:-160])
    assert "counts 10 spikes, but the file holds 8" in read(path).notes[0]


def test_fragments_that_overlap_are_refused(tmp_path):
    channel = PlxContinuous("FP01", 1000, [(0, counts(100)), (2000, counts(10))])
    path = write_plx(tmp_path / "a.plx", continuous=[channel])
    with pytest.raises(InputError, match=r"FP01.* two samples for 0\.0500 s"):
        read(path)
    assert [len(segment) for segment in read(path, salvage=True).signals[0].segments] == [100]


@pytest.mark.parametrize("name", ["a.nex", "a.nex5", "a.pl2"])
def test_a_cut_file_is_refused_and_keeps_its_spikes_when_salvaged(tmp_path, name):
    path = WRITERS[name](tmp_path / name)
    expected = [train.times.tolist() for train in read(path).spikes]
    path.write_bytes(path.read_bytes()[:-50])
    with pytest.raises(InputError, match=r"damaged at byte \d+.*\n.*`salvage=True`"):
        read(path)
    assert [train.times.tolist() for train in read_everything(path, salvage=True).spikes] == expected


@pytest.mark.parametrize(
    ("name", "dtype", "offset", "field"),
    [
        ("a.plx", plx_layout.FILE_HEADER, 0, "channel_counts"),
        ("a.pl2", pl2_layout.FILE_HEADER, 0, "spike_channels"),
        ("a.nex", nex_layout.FILE_HEADER, 0, "variables"),
        ("a.nex", nex_layout.VARIABLE, 544, "count"),
        ("a.nex5", nex_layout.VARIABLE_5, 356 + 244, "points"),
    ],
)
def test_a_huge_count_is_refused_before_it_is_allocated(tmp_path, name, dtype, offset, field):
    path = patch(WRITERS[name](tmp_path / name), dtype, offset, **{field: 2**31 - 1})
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="would end at byte"):
            read(path)
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()
