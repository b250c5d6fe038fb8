"""The loops are injected in heaps that nothing reads, so a lapse fails a test and does not hang it."""

import struct

import h5py
import numpy as np
import pytest

from nwb_motorcode.core.errors import InputError
from nwb_motorcode.readers.table.containers.loading import load_tree
from tests.support.cameras import deeplabcut
from tests.support.motion_files import read_one, write_matlab_73


@pytest.fixture
def path(tmp_path):
    write_matlab_73(tmp_path / "day.mat", {"t": np.arange(3.0)})
    with h5py.File(tmp_path / "day.mat", "r+") as file:
        file.create_group("#unread#").attrs["remark"] = "kept in a global heap"
    assert load_tree(tmp_path / "day.mat")["t"].tolist() == [[0, 1, 2]]
    return tmp_path / "day.mat"


def test_a_free_block_that_leads_to_itself_is_refused(path):
    content = bytearray(path.read_bytes())
    heap = content.rindex(b"HEAP")
    block, address = struct.unpack_from("<QQ", content, heap + 16)
    struct.pack_into("<Q", content, 512 + address + block, block)
    path.write_bytes(content)
    with pytest.raises(InputError, match=rf"day\.mat .* damaged at byte {heap}\."):
        load_tree(path)


@pytest.mark.parametrize(("number", "length"), [(0, 0), (1, 2**64 - 16)])
def test_a_heap_object_that_takes_no_room_is_refused(path, number, length):
    content = bytearray(path.read_bytes())
    heap = content.index(b"GCOL")
    struct.pack_into("<H6xQ", content, heap + 16, number, length)
    path.write_bytes(content)
    with pytest.raises(InputError, match=rf"day\.mat .* damaged at byte {heap}\."):
        load_tree(path)


@pytest.mark.filterwarnings("ignore:serializing objects with pickle")
def test_deeplabcuts_file_is_screened_too(tmp_path):
    deeplabcut({"wrist": np.ones((3, 3))}).to_hdf(path := tmp_path / "aDLC_.h5", key="df")
    assert read_one("deeplabcut", path).signals
    path.write_bytes(path.read_bytes() + b"GCOL\1\0\0\0" + struct.pack("<Q", 64) + bytes(48))
    with pytest.raises(InputError, match=r"aDLC_\.h5 is damaged"):
        read_one("deeplabcut", path)


def test_samples_that_spell_a_heaps_signature_are_only_samples(tmp_path):
    samples = np.frombuffer(b"HEAP\0\0\0\0" + bytes(64) + b"GCOL\1\0\0\0" + bytes(64), "u1")
    write_matlab_73(tmp_path / "day.mat", {"emg": samples})
    np.testing.assert_array_equal(load_tree(tmp_path / "day.mat")["emg"], [samples])


@pytest.mark.parametrize("layout", [h5py.h5d.COMPACT, h5py.h5d.CONTIGUOUS, h5py.h5d.CHUNKED])
@pytest.mark.parametrize("dtype", ["<f8", ">f8", "<f4", "<i8"])
def test_a_cells_matrices_are_read_as_h5py_reads_them_however_they_are_stored(path, layout, dtype):
    matrix, settings = np.arange(6).reshape(2, 3).astype(dtype), h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    settings.set_layout(layout)
    with h5py.File(path, "r+") as file:
        chunks = {"chunks": (1, 3), "compression": "gzip"} if layout == h5py.h5d.CHUNKED else {}
        stored = file.create_dataset("#refs#/a", data=matrix, dcpl=settings, **chunks)
        file.create_dataset("c", data=[[stored.ref]], dtype=h5py.ref_dtype).attrs["MATLAB_class"] = b"cell"
    np.testing.assert_array_equal(load_tree(path)["c"][0, 0], matrix.T)
