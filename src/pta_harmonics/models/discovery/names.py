"""Our names for discovery's parameters. They lack the length of a vector, as a chain's columns do."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ...errors import InputError
from ..model import Parameters, Values

_LENGTH = re.compile(r"\((\d+)\)$")


def our_name(theirs: str) -> str:
    return _LENGTH.sub("", theirs)


def shape_of(theirs: str) -> tuple[int, ...]:
    """The shape that a name states."""
    length = _LENGTH.search(theirs)
    return (int(length[1]),) if length else ()


def under_our_names(fixed: Values, theirs: Collection[str]) -> dict[str, Any]:
    """The user's values, each of which may be under our name or under the one that it has in `theirs`."""
    spelled = {our_name(name): name for name in theirs}
    renamed = {}
    for name, value in fixed.items():
        ours = our_name(name)
        if ours in spelled and name not in (ours, spelled[ours]):
            raise InputError(
                f"model.fixed names '{name}', but the model's is '{spelled[ours]}'. Call it '{ours}', and give it a"
                " value of the model's length."
            )
        if ours in renamed:
            raise InputError(f"model.fixed names '{ours}' twice, with its length and without. Remove one.")
        renamed[ours] = value
    return renamed


def with_fixed(typical: Mapping[str, Any], fixed: Values) -> dict[str, Any]:
    """The typical values, with the fixed ones in their place. Each must be a parameter's, and have its shape."""
    sizes = {name: np.size(value) * np.ndim(value) for name, value in typical.items()}
    return {**typical, **Parameters(sizes).fixing(fixed).fixed}
