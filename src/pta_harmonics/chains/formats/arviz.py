"""ArviZ's posterior, whose axes have names: in netCDF and JSON files, and as xarray's objects."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import h5py
import numpy as np

from ...errors import InputError
from ...inputs.files import strings
from ..columns import LIKELIHOODS
from ..table import ChainTable, array_blocks, numbered, recorded_correlation
from .failures import EXPORT
from .frames import named_columns
from .mappings import grouped_tables
from .sampled import LIBRARY

#: Libraries that hand ArviZ no warm-up. emcee does, and data built from arrays may hold some.
WARMED_UP = {
    "blackjax",
    "cmdstan",
    "cmdstanpy",
    "numpyro",
    "nutpie",
    "pymc",
    "pymc3",
    "pyro",
    "pystan",
    "stan",
    LIBRARY,
}


class Variable(NamedTuple):
    axes: tuple[str, ...]
    values: np.ndarray


Variables = dict[str, Variable]


def is_netcdf_posterior(file: h5py.File) -> bool:
    """Whether a file is ArviZ's, or its posterior saved alone."""
    group = file.get("posterior", file)
    return isinstance(group, h5py.Group) and "draw" in group and group["draw"].attrs.get("CLASS") == b"DIMENSION_SCALE"


def netcdf_tables(file: h5py.File, label: str) -> list[ChainTable]:
    """netCDF-4 is HDF5 whose axes are dimension scales."""

    def variables(group: Mapping[str, Any]) -> Variables:
        return {
            name: Variable(
                tuple(axis[0].name.rpartition("/")[2] for axis in stored.dims),
                stored[()] * stored.attrs.get("scale_factor", 1) + stored.attrs.get("add_offset", 0),
            )
            for name, stored in group.items()
            if "DIMENSION_LIST" in stored.attrs and stored.dtype.kind in "fiub"
        }

    posterior = file.get("posterior", file)
    likelihood = variables(file.get("log_likelihood", {})) if "posterior" in file else {}
    return _tables(variables(posterior), likelihood, posterior.attrs, "warmup_posterior" in file, label)


def is_arviz_dictionary(content: Mapping[str, Any]) -> bool:
    """Whether this is what InferenceData's to_json and to_dict give."""
    return isinstance(content.get("posterior"), Mapping) and "posterior_attrs" in content


def dictionary_tables(content: Mapping[str, Any], label: str) -> list[ChainTable]:
    def variables(group: Mapping[str, Any]) -> Variables:
        return {name: Variable(("chain", "draw"), np.array(values, dtype=float)) for name, values in group.items()}

    posterior = variables(content["posterior"])
    likelihood = variables(content.get("log_likelihood", {}))
    return _tables(posterior, likelihood, content["posterior_attrs"], "warmup_posterior" in content, label)


def is_xarray(source: Any) -> bool:
    """Whether this is an InferenceData, a DataTree or a Dataset."""
    return any(hasattr(type(source), name) for name in ("data_vars", "to_netcdf"))


def xarray_tables(source: Any) -> list[ChainTable]:
    label = f"The {type(source).__name__}"

    def variables(group: Any) -> Variables:
        return {str(name): Variable(array.dims, np.asarray(array)) for name, array in group.data_vars.items()}

    def has_group(name: str) -> bool:
        return name in source and hasattr(source[name], "data_vars")

    if not hasattr(source, "data_vars") and not (isinstance(source, Mapping) and has_group("posterior")):
        raise InputError(f"{label} has no posterior. Pass ArviZ's data with that group, or the group's Dataset.")
    posterior = source["posterior"] if has_group("posterior") else source
    if "draw" not in posterior.dims:
        return _stacked(posterior, label)
    likelihood = variables(source["log_likelihood"]) if has_group("log_likelihood") else {}
    return _tables(variables(posterior), likelihood, posterior.attrs, has_group("warmup_posterior"), label)


def _stacked(posterior: Any, label: str) -> list[ChainTable]:
    """A Dataset with one axis of samples, as arviz.extract gives it."""
    if not {"chain", "draw"} <= set(posterior.coords) or "sample" not in posterior.dims:
        return [named_columns(posterior.data_vars.items(), label)]
    chain = np.asarray(posterior["chain"])
    draw = np.asarray(posterior["draw"])
    arrays = {name: np.asarray(array.transpose("sample", ...)) for name, array in posterior.data_vars.items()}
    order = np.argsort(draw, kind="stable")
    tables = [
        named_columns(((name, array[order[chain[order] == chain_id]]) for name, array in arrays.items()), label)
        for chain_id in np.unique(chain)
    ]
    return [replace(table, burn=0 if _library(posterior.attrs) in WARMED_UP else None) for table in numbered(tables)]


def _tables(
    posterior: Variables, likelihood: Variables, attrs: Mapping[str, Any], has_warmup: bool, label: str
) -> list[ChainTable]:
    arrays = {name: _by_chain(variable) for name, variable in posterior.items() if "draw" in variable.axes}
    if not arrays:
        raise InputError(f"{label} has no draws in its posterior. {EXPORT}")
    # The group holds ln L point by point. Of several variables, some may be terms of the prior.
    terms = [_by_chain(variable) for variable in likelihood.values() if "draw" in variable.axes]
    shape = next(iter(arrays.values())).shape[:2]
    has_likelihood = any(name.lower() in LIKELIHOODS for name in arrays)
    if len(terms) == 1 and terms[0].shape[:2] == shape and not has_likelihood:
        arrays["log_likelihood"] = terms[0].sum(axis=tuple(range(2, terms[0].ndim)), dtype=float)
    tables = grouped_tables(arrays, label)
    if _library(attrs) == "emcee":  # Its "chains" are the walkers of one ensemble.
        rows = np.stack([np.concatenate(list(table.blocks())) for table in tables], axis=1)
        flat = rows.reshape(-1, rows.shape[2])
        return [ChainTable(label, tables[0].names, lambda: array_blocks(flat), walkers=len(tables))]
    has_chains = any("chain" in variable.axes for variable in posterior.values())
    burn = 0 if has_chains and (has_warmup or _library(attrs) in WARMED_UP) else None
    return [replace(table, burn=burn, correlation=recorded_correlation(attrs)) for table in tables]


def _by_chain(variable: Variable) -> np.ndarray:
    """(chains, draws, ...), whatever the order of the axes."""
    axes, values = variable
    if "chain" not in axes:
        axes = ("chain", *axes)
        values = values[None]
    return np.moveaxis(values, (axes.index("chain"), axes.index("draw")), (0, 1))


def _library(attrs: Mapping[str, Any]) -> str:
    return "".join(strings(attrs.get("inference_library", ""))).lower()
