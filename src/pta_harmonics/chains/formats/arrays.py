"""Bare arrays of rows, in memory and in NumPy's files."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ...errors import InputError, listing, warn
from ...inputs.files import read_npz, strings
from ..table import ChainTable, array_blocks
from .failures import EXPORT
from .frames import named_columns
from .mappings import Sizes, mapping_tables
from .names import GivenNames, NamesSource, fitted_names, given_names


class _Stored:
    """The rows of an .npy file, read as they are needed.

    A mapped file would end this process with a bus error if its sampler saved it again.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        with path.open("rb") as stream:
            self.shape, self.by_column, self.dtype = _header(stream)
        self.ndim = len(self.shape)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, part: slice) -> np.ndarray:
        with self.path.open("rb") as stream:
            shape, *layout = _header(stream)
            if shape[0] < len(self) or shape[1:] != self.shape[1:] or layout != [self.by_column, self.dtype]:
                raise InputError(f"{self.path} was replaced while it was being read. Run the command again.")
            first = stream.tell()
            count = part.stop - part.start
            width = math.prod(shape[1:])

            def values(start: int, length: int) -> np.ndarray:
                stream.seek(first + start * self.dtype.itemsize)
                return np.frombuffer(stream.read(length * self.dtype.itemsize), self.dtype, length)

            if self.by_column:
                columns = [values(column * shape[0] + part.start, count) for column in range(width)]
                return np.concatenate(columns).reshape(count, *shape[1:], order="F")
            return values(part.start * width, count * width).reshape(count, *shape[1:])


def _header(stream: BinaryIO) -> tuple[tuple[int, ...], bool, np.dtype]:
    if np.lib.format.read_magic(stream) == (1, 0):
        return np.lib.format.read_array_header_1_0(stream)
    return np.lib.format.read_array_header_2_0(stream)


def npy_file(path: Path, names: NamesSource) -> ChainTable:
    stored = _Stored(path)
    if stored.dtype.names:
        return array_table(np.load(path, allow_pickle=False), str(path), None)
    return array_table(stored, str(path), given_names(names))


def npz_file(path: Path, names: NamesSource, sizes: Sizes) -> list[ChainTable]:
    """Either an array for each parameter, or one of rows with more columns, such as weights, beside it."""
    arrays = {key: array for key, array in read_npz(path).items() if array.ndim}
    words = [key for key, array in arrays.items() if array.dtype.kind in "SU"]
    numbers = {key: array for key, array in arrays.items() if key not in words}
    main = next((key for key in ("chain", "samples", "arr_0") if key in numbers and numbers[key].ndim > 1), "")
    unnamed = len(numbers) == 1 and (words or names) and sizes.axes(next(iter(numbers))) is None
    if not unnamed and not main:
        return mapping_tables(numbers, str(path), sizes)
    rows = numbers.pop(main or next(iter(numbers)))
    given = GivenNames(strings(arrays[words[0]]), f"its array '{words[0]}'") if len(words) == 1 else given_names(names)
    table = array_table(rows, str(path), given)
    extra = {key: array.ravel() for key, array in numbers.items() if array.shape == rows.shape[:-1]}
    if ignored := [key for key in numbers if key not in extra]:
        warn("unused-columns", f"{path}: {listing(ignored)} do not have one value a row, and are ignored.")
    if not extra:
        return [table]
    whole = np.column_stack([rows.reshape(-1, rows.shape[-1]), *extra.values()])
    return [replace(table, names=[*table.names, *extra], blocks=lambda: array_blocks(whole))]


def array_table(array: Any, label: str, names: GivenNames | None, ordered: bool = False) -> ChainTable:
    """`ordered` vouches that three axes are steps, walkers and columns."""
    if array.dtype.names:
        return named_columns(((name, array[name]) for name in array.dtype.names), label)
    reversed_axes = array.ndim == 3 and array.shape[0] < array.shape[1] and not ordered
    if array.ndim not in (2, 3) or array.dtype.kind not in "fiu" or reversed_axes or 0 in array.shape[1:]:
        raise InputError(
            f"{label} is {array.dtype} of shape {array.shape}. A chain is numbers, (rows, columns) or (steps, walkers,"
            f" columns). {'If its walkers come first, use swapaxes(0, 1).' if reversed_axes else EXPORT}"
        )
    width = array.shape[-1]
    walkers = array.shape[1] if array.ndim == 3 else 1
    columns = fitted_names(names, width, label)
    return ChainTable(
        label, columns, lambda: (block.reshape(-1, width) for block in array_blocks(array)), walkers=walkers
    )
