"""An array for each parameter, as NumPyro gives them: flat (draws, ...) or grouped (chains, draws, ...)."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...errors import InputError, listing, warn
from ..columns import flat_name, renamed
from ..table import ChainTable, numbered
from .frames import named_columns, numbers


@dataclass(frozen=True)
class Sizes:
    """The lengths of the model's parameters (0 for a scalar), and the user's rules for renaming a chain's."""

    lengths: Mapping[str, int] = field(default_factory=dict)
    rename: Mapping[str, str] = field(default_factory=dict)

    def axes(self, key: Any) -> int | None:
        """How many axes one draw of a chain's parameter has, or None if the model does not say."""
        name = flat_name(str(key))
        for old, new in self.rename.items():
            name = renamed(name, flat_name(old), flat_name(new)) or name
        if name in self.lengths:
            return int(self.lengths[name] > 0)
        if self.lengths.get(re.sub(r"_\d+$", "", name)):
            return 0
        return 1 if re.search(r"\(\d+\)$", str(key)) else None


def mapping_tables(mapping: Any, label: str, sizes: Sizes) -> list[ChainTable]:
    """One table for each chain. Single values that are not the model's, such as a seed, are passed over."""
    arrays = {key: numbers(values) for key, values in mapping.items()}
    arrays = {key: array for key, array in arrays.items() if array.ndim or sizes.axes(key) is not None}
    for key, array in arrays.items():
        if sizes.axes(key) == 0 and array.shape[1:] == (1,):
            arrays[key] = array[:, 0]
    shape = _grouping(arrays, label, sizes)
    if shape is None:
        return [named_columns(arrays.items(), label)]
    if shape[0] > shape[1]:
        raise InputError(
            f"{label} has arrays of shape {shape}, which as (chains, draws) is more chains than draws."
            " If they are (steps, walkers), save each with swapaxes(0, 1)."
        )
    if ignored := [key for key, array in arrays.items() if array.shape[:2] != shape and key not in ("chain", "draw")]:
        warn("unused-columns", f"{label}: {listing(ignored)} do not have one value a draw, and are ignored.")
    return grouped_tables({key: array for key, array in arrays.items() if array.shape[:2] == shape}, label)


def grouped_tables(arrays: Mapping[str, Any], label: str) -> list[ChainTable]:
    """From arrays that are known to be (chains, draws, ...)."""
    counts = {len(array) for array in arrays.values()}
    if len(counts) != 1 or 0 in counts:
        raise InputError(f"{label} does not hold the same chains of every parameter. Save its posterior again.")
    chains = range(counts.pop())
    return numbered([named_columns(((key, array[chain]) for key, array in arrays.items()), label) for chain in chains])


def _grouping(arrays: Mapping[Any, np.ndarray], label: str, sizes: Sizes) -> tuple[int, ...] | None:
    """(chains, draws), or None for flat arrays. Two axes alone could as well be (draws, elements of a vector)."""
    leading = {
        key: array.shape[: array.ndim - axes] for key, array in arrays.items() if (axes := sizes.axes(key)) is not None
    }
    if any(len(shape) > 1 for shape in leading.values()):
        if shape := _shared_pair(set(leading.values())):
            return shape
        given = listing(f"{key} {arrays[key].shape}" for key in leading)
        raise InputError(
            f"{label} has shapes that do not fit the model's parameters: {given}. Give every parameter as (draws,) or"
            " every one as (chains, draws), with one more axis, the last, for a vector."
        )
    starts = {array.shape[:2] for array in arrays.values()}
    if not leading and (shape := _shared_pair(starts)):
        raise InputError(
            f"{label} has arrays of shape {shape}, which may be (chains, draws) or (draws, elements of a vector), and"
            f" their names ({listing(arrays)}) do not say which. Give them the model's names, in the file or with"
            " posterior.rename, or flatten them to one value a draw."
        )
    return None


def _shared_pair(shapes: set[tuple[int, ...]]) -> tuple[int, ...] | None:
    """The only shape, if there is just one and it has two axes."""
    if len(shapes) != 1:
        return None
    (shape,) = shapes
    return shape if len(shape) == 2 else None
