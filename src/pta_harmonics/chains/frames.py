"""Chains with named columns: feather and parquet files, data frames, and mappings of arrays."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..inputs.files import reading
from .table import Table, array_blocks


def arrow_file(path: Path, parquet: bool) -> Table:
    """A feather or parquet file, as discovery writes them."""
    from pyarrow import ipc, memory_map
    from pyarrow.parquet import ParquetFile

    def batches() -> Iterator[tuple[list[str], np.ndarray]]:
        with reading(path, "a table of draws"), memory_map(str(path)) as source:
            if parquet:
                found = ParquetFile(source).iter_batches(batch_size=10_000)
            else:
                reader = ipc.open_file(source)
                found = (reader.get_batch(index) for index in range(reader.num_record_batches))
            for batch in found:
                arrays = (column.to_numpy(zero_copy_only=False) for column in batch.columns)
                yield _flatten(zip(batch.schema.names, arrays, strict=True), str(path))

    first = next(batches(), None)
    if first is None:
        raise InputError(f"{path} has no rows.")
    return Table(str(path), first[0], lambda: (block for _, block in batches()), files=[path])


def named_columns(columns: Iterable[tuple[Any, Any]], label: str, files: list[Path] | None = None) -> Table:
    """From (name, values) pairs: a data frame's items, or a mapping's."""
    names, rows = _flatten(columns, label)
    return Table(label, names, lambda: array_blocks(rows), files=files or [])


def _flatten(columns: Iterable[tuple[Any, Any]], label: str) -> tuple[list[str], np.ndarray]:
    """Vector columns become one for each element, and columns of text become NaN."""
    names: list[str] = []
    arrays: list[np.ndarray] = []
    for name, values in columns:
        try:
            array = np.asarray(values)
            array = np.array(array.tolist() if array.dtype == object else array, dtype=float)
        except (TypeError, ValueError):
            array = np.full(len(values), np.nan)
        if array.ndim not in (1, 2) or (arrays and len(array) != len(arrays[0])):
            raise InputError(
                f"{label}: '{name}' has shape {array.shape}. Each column needs one value or vector a draw."
            )
        names += [str(name)] if array.ndim == 1 else [f"{name}[{index}]" for index in range(array.shape[1])]
        arrays.append(array)
    if not arrays:
        raise InputError(f"{label} has no columns.")
    return names, np.column_stack(arrays)
