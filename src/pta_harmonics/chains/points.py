"""A single set of parameter values, as a chain of one row."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..inputs.documents import read_dictionary
from ..inputs.files import existing
from .frames import named_columns
from .table import Table


def is_point(source: Any, sizes: Mapping[str, int]) -> bool:
    """Whether this is one value for each parameter, not a column of them. `sizes` are the vectors' lengths."""
    return isinstance(source, Mapping) and any(
        np.ndim(value) == bool(sizes.get(name)) for name, value in source.items()
    )


def point_table(point: Path | Mapping[str, Any]) -> Table:
    files = [existing(point, "posterior.point")] if isinstance(point, Path) else []
    values = read_dictionary(point) if isinstance(point, Path) else point
    columns = [("", [0])] + [(name, [None if isinstance(value, bool) else value]) for name, value in values.items()]
    return replace(named_columns(columns, str(files[0]) if files else "The point", files), is_point=True)
