import io

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nwb_motorcode.conversion.writer import bulk, snippets
from nwb_motorcode.readers.base.model import Snippets


def filled(writer, *datasets):
    """An HDF5 file in memory with the datasets, made as PyNWB makes them."""
    file = h5py.File(io.BytesIO(), "w")
    for number, data in enumerate(datasets):
        data.dataset = file.create_dataset(str(number), **data.io_settings)
    writer.fill(lambda: None)
    return file


@settings(derandomize=True, deadline=None, max_examples=80)
@given(
    rows=st.integers(1, 5000),
    columns=st.sampled_from([(), (1,), (3,), (33,), (97,), (2, 3)]),
    dtype=st.sampled_from(["<i2", ">i2", "u1", "<u2", "<i4", "<f4", ">f8", "<i8"]),
    spread=st.sampled_from([0, 2, 100, 30000]),
    order=st.sampled_from("CF"),
)
def test_hdf5_reads_back_whatever_we_chunk(rows, columns, dtype, spread, order):
    values = (np.random.default_rng(rows).random((rows, *columns)) * spread).astype("f8")
    values = np.asarray((values % 256 if dtype == "u1" else values).astype(dtype), order=order)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(bulk, "_CHUNK_BYTES", 200_000)
        writer = bulk.Bulk()
        with filled(writer, writer.samples(values)) as file:
            np.testing.assert_array_equal(file["0"][:], values)


def test_verifying_finds_one_changed_sample():
    values = np.arange(12.0).reshape(6, 2)
    values[0, 0] = np.nan
    writer = bulk.Bulk()
    with filled(writer, writer.samples(values)) as file:
        assert writer.first_difference(file) is None
        file["0"][5, 1] += 1
        assert writer.first_difference(file) == "/0, from row 0"


@pytest.mark.parametrize("disorder", [0, 5, 5000])
def test_snippets_reach_their_units_across_blocks_in_any_order(monkeypatch, disorder):
    monkeypatch.setattr(snippets, "_BLOCK_BYTES", 4000)
    random = np.random.default_rng(1)
    store = random.integers(-999, 999, (3000, 10), np.int16)
    owners = random.choice(4, 3000, p=[0.6, 0.3, 0.01, 0.09])
    order = np.argsort(np.arange(3000) + disorder * random.random(3000))
    rows = [order[owners[order] == owner] for owner in range(3)]
    units = [snippets.UnitSnippets(Snippets(store, np.append(own, -1), 8, 3e4, -2.0, 1.0)) for own in rows]
    slots = [bulk.Slot((len(own), 1, 8), store.dtype, (10, 1, 8)) for own in rows]
    writer = bulk.Bulk()
    writer.add(
        snippets.StorePass(
            store, [snippets.Selected(u.rows, [u], 10, s) for u, s in zip(units, slots, strict=True)]
        )
    )
    with filled(writer, *(slot.io for slot in slots)) as file:
        for number, (unit, own) in enumerate(zip(units, rows, strict=True)):
            np.testing.assert_array_equal(file[str(number)][:, 0], store[own, :8])
            volts = store[own, :8] * -2.0 + 1
            np.testing.assert_allclose(unit.mean_and_sd(), [volts.mean(0), volts.std(0)])
