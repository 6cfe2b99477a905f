"""Tell what kind of chain something is, and hand it to its reader."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, listing, repeated, warn
from ..inputs.files import matching_files
from .formats import arviz
from .formats.arrays import array_table
from .formats.bilby import bilby_object
from .formats.cores import core_object
from .formats.ensembles import eryn_object
from .formats.failures import EXPORT, HotChain, foreign
from .formats.files import file_tables
from .formats.frames import data_frame
from .formats.mappings import Sizes, grouped_tables, mapping_tables
from .formats.names import NamesSource, given_names
from .formats.ptmcmc import at_temperature_one
from .table import ChainTable


def open_chains(
    source: Any,
    names: NamesSource = None,
    sizes: Mapping[str, int] | None = None,
    rename: Mapping[str, str] | None = None,
) -> list[ChainTable]:
    """One table for each chain: of paths or patterns, samplers' objects, data frames, mappings, arrays, or a list.

    `sizes` are the lengths of the model's parameters (0 for a scalar), and `rename` is the user's. They tell
    (chains, draws) from (draws, elements of a vector); arrays that could be either are refused without them.
    """
    known = Sizes(sizes or {}, rename or {})
    if isinstance(source, list | tuple) and not _is_rows(source):
        if not source:
            raise InputError("The list of chains is empty.")
        parts = [(item, open_chains(item, names, sizes, rename)) for item in source]
        named = [table for item, tables in parts if isinstance(item, str | os.PathLike) for table in tables]
        if twice := repeated(str(table.files[0].resolve()) for table in named if table.files):
            raise InputError(f"posterior.chain names one chain twice: {listing(twice)}. List each once.")
        return [table for _, tables in parts for table in tables]
    if isinstance(source, str | os.PathLike):
        return _from_pattern(Path(source), names, known)
    with foreign(f"The {type(source).__name__}"):
        return _from_object(source, names, known)


def _is_rows(source: list | tuple) -> bool:
    return bool(source) and isinstance(source[0], list | tuple) and isinstance(next(iter(source[0]), None), int | float)


def _from_pattern(pattern: Path, names: NamesSource, sizes: Sizes) -> list[ChainTable]:
    """Hot chains are left out of a pattern that also matches a cold one."""
    tables: list[ChainTable] = []
    hot: dict[Path, HotChain] = {}
    for path in matching_files([pattern], "posterior.chain", folders=True):
        try:
            tables += file_tables(path, names, sizes)
        except HotChain as error:
            hot[path] = error
    if not tables:
        raise next(iter(hot.values()))
    if hot:
        warn(
            "hot-chain",
            f"{pattern} matches hot chains, which do not sample the posterior and were left out:"
            f" {listing(path.name for path in hot)}. Name only the cold chains, or their folders.",
        )
    return tables


def _from_object(source: Any, names: NamesSource, sizes: Sizes) -> list[ChainTable]:
    """Objects are known by what they have, so that no sampler's library is imported."""
    if arviz.is_xarray(source):
        return arviz.xarray_tables(source)
    if hasattr(source, "columns") and hasattr(source, "index"):
        return [data_frame(source, "The chain")]
    if hasattr(source, "params") and hasattr(source, "chain"):
        return [core_object(source)]
    if hasattr(source, "search_parameter_keys"):
        return [bilby_object(source)]
    if hasattr(source, "get_samples") and hasattr(source, "num_chains"):
        tables = grouped_tables(source.get_samples(group_by_chain=True), "The NumPyro run")
        return [replace(table, burn=0) for table in tables]
    if hasattr(source, "get_chain"):
        return _from_ensemble(source, names, sizes)
    if isinstance(source, Mapping) and arviz.is_arviz_dictionary(source):
        return arviz.dictionary_tables(source, "The chain")
    if hasattr(source, "items"):
        return mapping_tables(source, "The chain", sizes)
    if isinstance(source, list | tuple) or hasattr(source, "__array__"):
        return [at_temperature_one(array_table(np.asarray(source), "The chain", given_names(names)))]
    raise InputError(
        f"A chain cannot be a {type(source).__name__}. Give a path, a core, a data frame or an array. {EXPORT}"
    )


def _from_ensemble(source: Any, names: NamesSource, sizes: Sizes) -> list[ChainTable]:
    """A sampler of emcee or Eryn, or its backend."""
    backend = getattr(source, "backend", source)
    if hasattr(backend, "filename"):
        # The backend's own methods would lock its file, and so stop a sampler that is writing it.
        return file_tables(Path(backend.filename), names, sizes, backend.name)
    if hasattr(backend, "branch_names"):
        return [eryn_object(backend, names)]
    return [array_table(source.get_chain(), "The emcee sampler", given_names(names), ordered=True)]
