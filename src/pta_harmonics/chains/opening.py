"""Tell what kind of chain something is, and hand it to its reader."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, listing, warn
from ..inputs.files import existing, first_bytes, matching_files, read_npz, reading, strings
from ..inputs.hdf5 import open_hdf5
from . import ptmcmc
from .cores import core_file, core_object
from .ensembles import emcee_file
from .frames import arrow_file, named_columns
from .points import point_table
from .table import TRAILING, Table, array_blocks, fitted_names
from .text import read_text_chain

Names = list[str] | Path | None


def open_chains(source: Any, names: Names = None) -> list[Table]:
    """One table for each chain: paths or patterns, la_forge cores, data frames, mappings, arrays, or a list."""
    if isinstance(source, list | tuple) and not _is_rows(source):
        if not source:
            raise InputError("The list of chains is empty.")
        tables = [table for item in source for table in open_chains(item, names)]
        if len({table.files[0].resolve() for table in tables if table.files}) < sum(bool(t.files) for t in tables):
            raise InputError("posterior.chain names one chain twice. List each once.")
        return tables
    if isinstance(source, str | os.PathLike):
        return [_from_path(path, names) for path in matching_files([Path(source)], "posterior.chain", folders=True)]
    if hasattr(source, "params") and hasattr(source, "chain"):
        return [core_object(source)]
    if hasattr(source, "get_chain"):
        return [_from_array(source.get_chain(), "The emcee sampler", _given(names), ordered=True)]
    if hasattr(source, "items"):
        return [named_columns(source.items(), "The chain")]
    if isinstance(source, np.ndarray | list | tuple):
        return [_from_array(np.asarray(source), "The chain", _given(names))]
    raise InputError(f"A chain cannot be a {type(source).__name__}. Give a path, a core, a data frame or an array.")


def _is_rows(source: list | tuple) -> bool:
    return bool(source) and isinstance(source[0], list | tuple) and isinstance(next(iter(source[0]), None), int | float)


def _given(names: Names) -> list[str] | None:
    return ptmcmc.read_names(names) if isinstance(names, Path) else names


def _from_path(path: Path, names: Names) -> Table:
    path = ptmcmc.cold_chain(path) if existing(path, "posterior.chain").is_dir() else path
    start = first_bytes(path)
    if start.startswith((b"ARROW1", b"PAR1")):
        return arrow_file(path, parquet=start.startswith(b"PAR1"))
    if start.startswith(b"\x80") or (path.suffix in (".core", ".pkl", ".pickle") and not start.startswith(b"\x89HDF")):
        raise InputError(
            f"{path} is not HDF5 and may be a pickle, which is never opened because it can run code. If you trust it,"
            " load it in Python and pass the object, or save it again with la_forge's Core.save."
        )
    if path.suffix == ".json":
        return point_table(path)

    beside = names if names is not None else ptmcmc.names_file(path)
    files = [path, beside] if isinstance(beside, Path) else [path]
    if start.startswith(b"\x89HDF"):
        with reading(path, "a chain"):
            with open_hdf5(path) as file:
                is_core = "chain" in file and "params" in file
            return core_file(path) if is_core else emcee_file(path, _given(beside))
    if start.startswith(b"PK"):
        table = _from_archive(path, _given(beside))
    elif start.startswith(b"\x93NUMPY"):
        with reading(path, "an array of numbers"):
            table = _from_array(np.load(path, mmap_mode="r", allow_pickle=False), str(path), _given(beside))
    else:
        table = _from_text(path, beside, given=names is not None)
    if (ptmcmc.temperature(path) or 1) > 1 and table.names[-len(TRAILING) :] == TRAILING:
        warn(
            "hot-chain", f"By its name {path} is one of PTMCMCSampler's hot chains, which do not sample the posterior."
        )
    return replace(table, files=files, constants=ptmcmc.constants_beside(path))


def _from_text(path: Path, names: Names, given: bool) -> Table:
    """A header wins over a names file that merely lies beside it."""
    text = read_text_chain(path)
    if text.header:
        if given and _given(names) != text.header:
            raise InputError(
                f"{path} has a header ({listing(text.header, 4)}), and posterior.names differs from it."
                " Remove `names`, and use `rename` to change the header's."
            )
        return Table(str(path), text.header, text.blocks, text.pick)
    sampler = ptmcmc.temperature(path) is not None
    names = fitted_names(_given(names), text.width, str(path), trailing=len(TRAILING) if sampler else None)
    text = replace(text, may_be_running=names[-len(TRAILING) :] == TRAILING)
    return Table(str(path), names, text.blocks, text.pick)


def _from_archive(path: Path, names: list[str] | None) -> Table:
    """Either an array for each column, or one of rows with more columns, such as weights, beside it."""
    arrays = {key: array for key, array in read_npz(path).items() if array.ndim}
    words = [key for key, array in arrays.items() if array.dtype.kind in "SU"]
    numbers = {key: array for key, array in arrays.items() if key not in words}
    main = next((key for key in ("chain", "samples", "arr_0") if key in numbers and numbers[key].ndim > 1), "")
    if not main and not (len(numbers) == 1 and (words or names)):
        return named_columns(numbers.items(), str(path))
    rows = numbers.pop(main or next(iter(numbers)))
    table = _from_array(rows, str(path), strings(arrays[words[0]]) if len(words) == 1 else names)
    extra = {key: array.ravel() for key, array in numbers.items() if array.shape == rows.shape[:-1]}
    if ignored := [key for key in numbers if key not in extra]:
        warn("unused-columns", f"{path}: {listing(ignored)} do not have one value a row, and are ignored.")
    if not extra:
        return table
    whole = np.column_stack([rows.reshape(-1, rows.shape[-1]), *extra.values()])
    return replace(table, names=[*table.names, *extra], blocks=lambda: array_blocks(whole))


def _from_array(array: np.ndarray, label: str, names: list[str] | None, ordered: bool = False) -> Table:
    """`ordered` vouches that three axes are steps, walkers and columns."""
    if array.dtype.names:
        return named_columns(((name, array[name]) for name in array.dtype.names), label)
    reversed_axes = array.ndim == 3 and array.shape[0] < array.shape[1] and not ordered
    if array.ndim not in (2, 3) or array.dtype.kind not in "fiu" or reversed_axes:
        raise InputError(
            f"{label} is {array.dtype} of shape {array.shape}. A chain is numbers, (rows, columns) or"
            f" (steps, walkers, columns).{' If its walkers come first, use swapaxes(0, 1).' * reversed_axes}"
        )
    rows = array.reshape(-1, array.shape[-1])
    walkers = array.shape[1] if array.ndim == 3 else 1
    return Table(label, fitted_names(names, rows.shape[1], label), lambda: array_blocks(rows), walkers=walkers)
