"""la_forge cores. A file is read as the HDF5 that it is, since la_forge would unpickle anything else."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ...errors import InputError, warn
from ...inputs.files import strings
from ...inputs.hdf5 import open_hdf5
from ..records import Record, read_record
from ..table import TRAILING, ChainTable, array_blocks
from .names import GivenNames, fitted_names
from .ptmcmc import at_temperature_one


def is_core(file: h5py.File) -> bool:
    return all(isinstance(file.get(key), h5py.Dataset) for key in ("chain", "params"))


def core_file(path: Path, file: h5py.File) -> ChainTable:
    def blocks() -> Iterator[np.ndarray]:
        with open_hdf5(path) as again:
            yield from _rows(again["chain"])

    def stored(key: str) -> Any:
        return file[key][()] if isinstance(file.get(key), h5py.Dataset) else None

    members = {model: stored(f"param_dict/{model}") for model in file.get("param_dict", ())}
    record = _record(stored("metadata/runtime_info"), stored("priors"), members)
    table = _core(str(path), file["chain"], stored("params"), stored("metadata/burn"), stored("slicedirs"))
    return at_temperature_one(replace(table, blocks=blocks, record=record))


def core_object(core: Any) -> ChainTable:
    def stored(key: str) -> Any:
        return getattr(core, key, None)

    record = _record(stored("runtime_info"), stored("priors"), stored("param_dict") or {})
    table = _core("The la_forge core", np.asarray(core.chain), core.params, stored("burn"), stored("slicedirs"))
    return at_temperature_one(replace(table, record=record))


def _record(runtime_info: Any, priors: Any, param_dict: Mapping[Any, Any]) -> Record:
    """A HyperModelCore has a `param_dict`, which lists the columns of each model."""
    members = {int(model): strings(names) for model, names in param_dict.items() if str(model).isdecimal()}
    return read_record("\n".join(strings(runtime_info)), "\n".join(strings(priors)), members, [])


def _core(label: str, chain: Any, params: Any, burn: Any, slicedirs: Any) -> ChainTable:
    if chain.ndim not in (1, 2):
        raise InputError(f"{label} has a chain of shape {chain.shape}. Save it again as rows by columns.")
    if len(set(strings(slicedirs))) > 1:
        warn(
            "separate-columns",
            f"{label} is a SlicesCore, whose columns come from different runs, so its rows are not draws of one"
            " posterior. Give the core or the folder of one run.",
        )
    names = _names(strings(params), chain, label)
    return ChainTable(label, names, lambda: _rows(chain), burn=_burn(burn, len(chain), label))


def _rows(chain: Any) -> Iterator[np.ndarray]:
    return (block.reshape(len(block), -1) for block in array_blocks(chain))


def _burn(stored: Any, rows: int, label: str) -> int | None:
    """A number of rows or a fraction, perhaps as text. la_forge opens a core whatever this is."""
    if stored is None or strings(stored) == ["None"]:
        return None
    try:
        (burn,) = map(float, strings(stored))
    except ValueError:
        burn = np.nan
    if 0 <= burn < max(rows, 1):
        return int(burn * rows if burn < 1 else burn)
    warn(
        "unusable-burn",
        f"{label} gives its burn-in as {', '.join(strings(stored))}, which does not fit its {rows} rows and is"
        " ignored. Set posterior.burn.",
    )
    return None


def _names(names: list[str], chain: Any, label: str) -> list[str]:
    """la_forge appends the four trailing names to any list that is too short, without counting.

    Its older versions named only some of those columns, and a chain may have been cut without its names.
    """
    width = chain.shape[1] if chain.ndim == 2 else 1
    stored_names = list(names)
    while len(names) != width and stored_names and stored_names[-1] in (*TRAILING, "lnprior"):
        stored_names.pop()
    extra = width - len(stored_names)
    if extra > 0 and extra != len(TRAILING) and not _ends_in_rates(chain):
        warn(
            "unnamed-columns",
            f"{label} has {width} columns but {len(stored_names)} parameters. As in la_forge, they are taken to be"
            " the first columns. Check that no name is missing from the core's params.",
        )
        return stored_names + [""] * extra
    return fitted_names(GivenNames(stored_names, "the core's params"), width, label)


def _ends_in_rates(chain: Any) -> bool:
    """Whether the last two columns could be PTMCMCSampler's, so that there must be four after the parameters."""
    last = next(_rows(chain), np.empty((0, 2)))[:, -2:]
    return bool(np.all((last >= 0) & (last <= 1)))
