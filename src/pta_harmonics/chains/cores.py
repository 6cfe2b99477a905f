"""la_forge cores. A file is read as the HDF5 that it is, since la_forge would unpickle anything else."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..inputs.files import reading, strings
from ..inputs.hdf5 import open_hdf5
from .table import TRAILING, Table, array_blocks, fitted_names, recorded_constants


def core_file(path: Path) -> Table:
    def blocks() -> Iterator[np.ndarray]:
        with reading(path, "a la_forge core"), open_hdf5(path) as file:
            yield from array_blocks(file["chain"])

    with open_hdf5(path) as file:
        names = _names(strings(file["params"][()]), file["chain"].shape, str(path))
        burn = int(file["metadata/burn"][()]) if "metadata/burn" in file else None
        info = strings(file["metadata/runtime_info"][()])[0] if "metadata/runtime_info" in file else ""
    return Table(str(path), names, blocks, files=[path], burn=burn, constants=recorded_constants(info))


def core_object(core: Any) -> Table:
    label, chain = "The la_forge core", np.asarray(core.chain)
    constants = recorded_constants("".join(strings(getattr(core, "runtime_info", None) or "")))
    names = _names(strings(core.params), chain.shape, label)
    return Table(label, names, lambda: array_blocks(chain), burn=int(core.burn), constants=constants)


def _names(names: list[str], shape: tuple[int, ...], label: str) -> list[str]:
    if len(shape) != 2:
        raise InputError(f"{label} has a chain of shape {shape}, not rows by columns.")
    # la_forge appends the four trailing names to any list that is too short, without counting.
    if names[-len(TRAILING) :] == TRAILING:
        return fitted_names(names[: -len(TRAILING)], shape[1], label, trailing=len(TRAILING))
    return fitted_names(names, shape[1], label)
