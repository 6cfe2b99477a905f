"""The chain file of our Gibbs sampler. It is at once a la_forge core and ArviZ's netCDF, so both open it as it is.

    chain, params, metadata/     the core. Row step × chains + chain holds the parameters, lnpost and lnlike.
    posterior/, sample_stats/,   ArviZ's groups, with the same numbers as (chain, draw)
    log_likelihood/
    warm_up, prior_table         what `sample` needs to continue. Neither library takes them for the posterior.

netCDF is HDF5 in which every axis of every array is attached to a named dimension.
"""

import io
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ...errors import InputError
from ...inputs.files import strings
from ...inputs.hdf5 import open_hdf5
from ...version import __version__
from ..records import Record
from ..table import ChainTable, Made, array_blocks, recorded_correlation, recorded_verdict

#: Version 1 is emcee's layout, which `sample` still writes for that method.
FORMAT_VERSION = 2
LIBRARY = "pta-harmonics"
_VERSION_KEY = "pta_harmonics_format_version"


@dataclass(frozen=True, eq=False)
class SampledChains:
    """`warm_up` is (chains, sweeps, K), and `rows` (chains, steps, K + 2) ends with lnpost and lnlike."""

    names: list[str]
    correlation: str
    seed: int
    priors: np.ndarray
    warm_up: np.ndarray
    rows: np.ndarray


def is_sampled(file: h5py.File) -> bool:
    return _VERSION_KEY in file.attrs and "warm_up" in file


def sampled_table(path: Path, file: h5py.File) -> ChainTable:
    """The sampler may replace the file with a longer one at any time."""
    _check_version(path, file)
    count = len(file["chain"])
    if not count:
        raise InputError(f"{path} holds only the sampler's warm-up so far. Let `pta-harmonics sample` go on first.")
    last = file["chain"][count - 1]

    def blocks() -> Iterator[np.ndarray]:
        with open_hdf5(path) as again:
            if not np.array_equal(again["chain"][count - 1 : count], [last], equal_nan=True):
                raise InputError(f"{path} was started afresh while it was being read. Run the command again.")
            yield from array_blocks(again["chain"], count)

    names = strings(file["params"][()])
    correlation = recorded_correlation(file.attrs)
    walkers = len(file["warm_up"])
    priors = dict(zip(names, map(tuple, file["prior_table"][()]), strict=False))
    made = Made("gibbs", count, recorded_verdict(file.attrs))
    record = Record(priors=priors)
    return ChainTable(
        str(path), names, blocks, burn=0, walkers=walkers, correlation=correlation, record=record, made=made
    )


def read_sampled(path: Path, file: h5py.File) -> SampledChains:
    _check_version(path, file)
    names = strings(file["params"][()])
    warm_up = file["warm_up"][()]
    rows = file["chain"][()].reshape(-1, len(warm_up), len(names)).swapaxes(0, 1)
    correlation = strings(file.attrs["pta_harmonics_correlation"])[0]
    seed = strings(file.attrs["seed"])[0]
    return SampledChains(names[:-2], correlation, int(seed), file["prior_table"][()], warm_up, rows)


def sampled_bytes(chains: SampledChains, attributes: Mapping[str, str | int]) -> bytes:
    buffer = io.BytesIO()
    rows = chains.rows
    stamp = {
        "inference_library": LIBRARY,
        "inference_library_version": __version__,
        "pta_harmonics_correlation": chains.correlation,
    }
    with h5py.File(buffer, "w") as file:
        file.attrs.update({**stamp, **attributes, _VERSION_KEY: FORMAT_VERSION, "seed": str(chains.seed)})
        _variable(file, "chain", rows.swapaxes(0, 1).reshape(-1, rows.shape[2]), "row", "column")
        _variable(file, "params", np.array([*chains.names, "lnpost", "lnlike"], h5py.string_dtype()), "column")
        file["metadata/burn"] = "0"
        _variable(file, "warm_up", chains.warm_up, "warm_up_chain", "sweep", "parameter")
        _variable(file, "prior_table", chains.priors, "parameter", "prior_field")
        if rows.size:
            _write_arviz_groups(file, chains, stamp)
    return buffer.getvalue()


def _write_arviz_groups(file: h5py.File, chains: SampledChains, stamp: Mapping[str, str]) -> None:
    rows = chains.rows
    groups = {
        "posterior": {name.replace("/", "_"): rows[:, :, index] for index, name in enumerate(chains.names)},
        "sample_stats": {"lp": rows[:, :, -2]},
        "log_likelihood": {"lnlike": rows[:, :, -1]},
    }
    for title, variables in groups.items():
        group = file.create_group(title)
        group.attrs.update(stamp)
        for name, values in variables.items():
            _variable(group, name, values, "chain", "draw")


def _variable(group: h5py.Group, name: str, values: Any, *axes: str) -> None:
    stored = group.create_dataset(name, data=values)
    for dimension, axis, length in zip(stored.dims, axes, stored.shape, strict=True):
        if axis not in group:
            group.create_dataset(axis, data=np.arange(length)).make_scale(axis)
        dimension.attach_scale(group[axis])


def _check_version(path: Path, file: h5py.File) -> None:
    if file.attrs[_VERSION_KEY] > FORMAT_VERSION:
        raise InputError(f"{path} was written by a newer pta-harmonics. Upgrade to read it.")
