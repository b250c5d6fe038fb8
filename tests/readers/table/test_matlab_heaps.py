"""The loops are injected in heaps that nothing reads, so a lapse fails a test and does not hang it."""

import struct

import h5py
import numpy as np
import pytest

from nwb_motorcode.core.errors import InputError
from nwb_motorcode.readers.table.matlab_file import load_matlab
from tests.support.motion_files import write_matlab_73


@pytest.fixture
def path(tmp_path):
    write_matlab_73(tmp_path / "day.mat", {"t": np.arange(3.0)})
    with h5py.File(tmp_path / "day.mat", "r+") as file:
        file.create_group("#unread#").attrs["remark"] = "kept in a global heap"
    assert load_matlab(tmp_path / "day.mat")["t"].tolist() == [[0, 1, 2]]
    return tmp_path / "day.mat"


def test_a_free_block_that_leads_to_itself_is_refused(path):
    content = bytearray(path.read_bytes())
    heap = content.rindex(b"HEAP")
    block, address = struct.unpack_from("<QQ", content, heap + 16)
    struct.pack_into("<Q", content, 512 + address + block, block)
    path.write_bytes(content)
    with pytest.raises(InputError, match=rf"day\.mat .* damaged at byte {heap}\."):
        load_matlab(path)


@pytest.mark.parametrize(("number", "length"), [(0, 0), (1, 2**64 - 16)])
def test_a_heap_object_that_takes_no_room_is_refused(path, number, length):
    content = bytearray(path.read_bytes())
    heap = content.index(b"GCOL")
    struct.pack_into("<H6xQ", content, heap + 16, number, length)
    path.write_bytes(content)
    with pytest.raises(InputError, match=rf"day\.mat .* damaged at byte {heap}\."):
        load_matlab(path)


def test_samples_that_spell_a_heaps_signature_are_only_samples(tmp_path):
    samples = np.frombuffer(b"HEAP\0\0\0\0" + bytes(64) + b"GCOL\1\0\0\0" + bytes(64), "u1")
    write_matlab_73(tmp_path / "day.mat", {"emg": samples})
    np.testing.assert_array_equal(load_matlab(tmp_path / "day.mat")["emg"], [samples])
