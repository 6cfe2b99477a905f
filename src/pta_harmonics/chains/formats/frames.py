"""Chains with named columns: feather, parquet and FITS files, data frames, and mappings of arrays."""

from collections.abc import Iterable, Iterator, Sized
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, listing
from ..columns import LABELS, label_number
from ..table import ChainTable, array_blocks
from .failures import EXPORT
from .names import plain_names


def arrow_file(path: Path, parquet: bool) -> ChainTable:
    """A feather or parquet file, as discovery writes them. It is not mapped, since its sampler may write it again."""
    from pyarrow import OSFile, ipc
    from pyarrow.parquet import ParquetFile

    def batches() -> Iterator[tuple[list[str], np.ndarray]]:
        with OSFile(str(path)) as source:
            if parquet:
                record_batches = ParquetFile(source).iter_batches(batch_size=10_000)
            else:
                reader = ipc.open_file(source)
                record_batches = (reader.get_batch(index) for index in range(reader.num_record_batches))
            for batch in record_batches:
                arrays = (column.to_numpy(zero_copy_only=False) for column in batch.columns)
                yield _flatten(zip(batch.schema.names, arrays, strict=True), str(path))

    first = next(batches(), None)
    if first is None:
        raise InputError(f"{path} has no rows. If its sampler has only just started, wait for it.")
    return ChainTable(str(path), first[0], lambda: (block for _, block in batches()))


def fits_file(path: Path) -> ChainTable:
    """The chain.fits that la_forge opens. Astropy comes with la_forge."""
    from astropy.io import fits

    with path.open("rb") as stream, fits.open(stream, memmap=False) as parts:
        rows = parts[1].data
        return named_columns(((name, rows[name]) for name in rows.names), str(path))


def data_frame(frame: Any, label: str) -> ChainTable:
    """The levels of an index by chain and draw, as xarray makes it, become columns."""
    levels = list(frame.index.names)
    if {"chain", "draw"} < set(levels):
        raise InputError(
            f"{label} has a row for each {listing(levels)}, so it repeats its draws. Pass the xarray Dataset itself."
        )
    index_levels = [
        level for level in levels if level in ("chain", "walker", "draw", "step") and level not in frame.columns
    ]
    return named_columns(
        [*frame.items(), *((level, frame.index.get_level_values(level)) for level in index_levels)], label
    )


def named_columns(columns: Iterable[tuple[Any, Any]], label: str) -> ChainTable:
    """From (name, values) pairs, with one value or array a draw."""
    names, rows = _flatten(columns, label)
    return ChainTable(label, names, lambda: array_blocks(rows))


def numbers(values: Any) -> np.ndarray:
    """An array of floats. A column of anything but real numbers becomes NaN."""
    try:
        array = np.asarray(values)
        if array.dtype.kind != "c":
            return np.array(array.tolist() if array.dtype == object else array, dtype=float)
    except (TypeError, ValueError):
        pass
    if isinstance(values, Sized) and not isinstance(values, str | dict):
        return np.full(len(values), np.nan)
    return np.array(np.nan)


def _flatten(columns: Iterable[tuple[Any, Any]], label: str) -> tuple[list[str], np.ndarray]:
    """Columns of vectors become one for each element."""
    pairs = list(columns)
    names: list[str] = []
    arrays: list[np.ndarray] = []
    for name, (_, values) in zip(plain_names(key for key, _ in pairs), pairs, strict=True):
        array = numbers(values)
        if name.lower() in LABELS and array.ndim == 1 and np.isnan(array).all():
            array = np.array([label_number(label) for label in values])
        if not array.ndim or (arrays and len(array) != len(arrays[0])):
            raise InputError(
                f"{label}: '{name}' has shape {array.shape}. Each column needs one value or vector a draw. {EXPORT}"
            )
        places = [",".join(map(str, index)) for index in np.ndindex(array.shape[1:])]
        names += [f"{name}[{place}]" if name and place else name for place in places]
        arrays.append(array.reshape(len(array), len(places)))
    if not names:
        raise InputError(f"{label} has no columns. {EXPORT}")
    return names, np.column_stack(arrays)
