"""Loads Parquet files, through PyArrow."""

from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from nwb_motorcode.core.errors import FormatError
from nwb_motorcode.readers.table.containers.tree import Budget, Tree, UtcDates, Value, cell, from_numpy

_ALWAYS_READ = 2**24
"""Values. A column that seldom changes packs tighter than deflate could."""


def load_parquet(path: Path) -> Tree:
    try:
        from pyarrow import parquet
    except ImportError:
        raise FormatError(
            f"{path.name} is a Parquet file, which needs PyArrow. Run `pip install 'nwb-motorcode[parquet]'`."
        ) from None
    with path.open("rb") as raw, parquet.ParquetFile(raw, page_checksum_verification=True) as file:
        budget, about = Budget(path.stat().st_size, _ALWAYS_READ), file.metadata
        for group in map(about.row_group, range(about.num_row_groups)):
            budget.spend(abs(group.total_byte_size) // 8 + abs(group.num_rows) * group.num_columns)
        table = file.read(use_threads=False)
    table.validate(full=True)
    if len(set(table.column_names)) < table.num_columns:
        raise FormatError(f"{path.name} has several columns of one name. Rename all but one.")
    return {name: _plain(table[name].combine_chunks()) for name in table.column_names}


def _plain(column: Any) -> Value:
    from pyarrow import float64, types

    kind = column.type
    if types.is_dictionary(kind):
        return _plain(column.dictionary_decode())
    if types.is_struct(kind):
        return {own.name: _plain(values) for own, values in zip(kind, column.flatten(), strict=True)}
    if types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind):
        lengths = column.value_lengths().fill_null(0).to_numpy()
        values = _plain(column.flatten())
        if not isinstance(values, np.ndarray):
            return None
        if len(set(lengths.tolist())) == 1 and values.shape[1] == 1 and values.dtype != object:
            return values.reshape(len(lengths), lengths[0])
        return cell([values[a:b] for a, b in pairwise(np.append(0, np.cumsum(lengths)))])
    if types.is_string(kind) or types.is_large_string(kind):
        return cell([text or "" for text in column.to_pylist()])
    if types.is_decimal(kind) or types.is_null(kind) or (types.is_boolean(kind) and column.null_count):
        column = column.cast(float64())
    values = from_numpy(column.to_numpy(zero_copy_only=False))
    return values.view(UtcDates) if types.is_timestamp(kind) and kind.tz else values
