import h5py
import numpy as np
import pytest


@pytest.fixture
def in_place(monkeypatch):
    """Every file counts as large, and readers are not waited for."""
    monkeypatch.setattr("nwb_motorcode.storage.editing.IN_PLACE_FROM_BYTES", 0)
    monkeypatch.setattr("nwb_motorcode.storage.editing._READER_WAIT", 0)
    monkeypatch.delenv("HDF5_USE_FILE_LOCKING", raising=False)


@pytest.fixture
def day(request, tmp_path, in_place):
    """The least that counts as an NWB file. A parameter gives the options of its layout."""
    path = tmp_path.resolve() / "day.nwb"
    with h5py.File(path, "w", **getattr(request, "param", {})) as file:
        file.attrs["nwb_version"] = "2.9.0"
        file["identifier"] = "day"
        file["subject/species"] = "Macaca mulata"
        file["results/first/rates"] = np.arange(1000.0)
        file["voltages"] = np.arange(20_000, dtype=np.int16)
    return path
