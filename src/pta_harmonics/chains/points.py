"""A single set of parameter values, as a chain of one row."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, listing
from ..inputs.documents import read_dictionary
from ..inputs.files import existing
from ..inputs.parameter_values import flat_values
from .formats.arviz import is_arviz_dictionary, is_xarray
from .formats.bilby import is_bilby
from .formats.failures import EXPORT
from .formats.frames import named_columns, numbers
from .formats.mappings import Sizes
from .table import ChainTable


def is_point(source: Any, sizes: Mapping[str, int], rename: Mapping[str, str] | None = None) -> bool:
    """Whether this is one value for each parameter, not a column of them. `sizes` are the vectors' lengths."""
    if not isinstance(source, Mapping) or is_xarray(source) or is_arviz_dictionary(source):
        return False
    axes = {key: Sizes(sizes, rename or {}).axes(key) for key in source}
    deciding = [key for key in source if axes[key] is not None] or list(source)
    return any(numbers(source[key]).ndim == (axes[key] or 0) for key in deciding)


def point_table(point: Path | Mapping[str, Any]) -> ChainTable:
    files = [existing(point, "posterior.point")] if isinstance(point, Path) else []
    label = str(files[0]) if files else "The point"
    values = read_dictionary(point) if isinstance(point, Path) else point
    if is_bilby(values) or is_arviz_dictionary(values):
        raise InputError(f"{label} is a sampler's result, not one point. Give it as posterior.chain.")
    values = flat_values(values, label)
    nested = any(isinstance(value, Mapping) for value in values.values())
    if nested and not any(np.isfinite(numbers(value)).any() for value in values.values()):
        raise InputError(f"{label} gives no parameter a number. Its keys are {listing(values)}. {EXPORT}")
    columns: list[tuple[str, list[Any]]] = [("", [0])]  # An index, so that even an empty point has its row.
    columns += [(name, [None if isinstance(value, bool) else value]) for name, value in values.items()]
    return replace(named_columns(columns, label), files=files, is_point=True)
