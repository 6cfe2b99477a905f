"""Positions in memory: SkyCoords, astropy tables, data frames, record arrays and mappings of columns."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...errors import InputError
from .angles import Catalogue, Column, Directions, directions, equatorial
from .headings import read_heading


def is_coordinate(value: Any) -> bool:
    """Whether it is a SkyCoord or one of astropy's frames."""
    return hasattr(type(value), "transform_to")


def directions_in(value: Any, source: str) -> Directions | None:
    """The directions that an object holds, or None if it is not a table or sky coordinates."""
    if is_coordinate(value):
        return Directions(None, _vectors([value], source))
    if isinstance(value, list | tuple) and value and all(map(is_coordinate, value)):
        return Directions(None, _vectors(value, source))
    columns = _columns(value)
    if columns is None:
        return None
    if columns and all(is_coordinate(cells) and cells.isscalar for _, cells in columns):
        return Directions([title for title, _ in columns], _vectors([cells for _, cells in columns], source))

    labels = list(value.index) if _is_frame(value) else []
    index = labels if labels and all(isinstance(label, str) for label in labels) else None
    if _is_frame(value) and len(columns) == 3 and not any(read_heading(title).axis for title, _ in columns):
        return Directions(index, value)  # A data frame of unit vectors.

    needed = [
        _column(title, cells) for title, cells in columns if read_heading(title).axis and not is_coordinate(cells)
    ]
    names = [column.cells for column in needed if read_heading(column.title).axis == "name"]
    if len(sky := [cells for _, cells in columns if is_coordinate(cells)]) == 1:
        return Directions(names[0] if names else None, _vectors(sky, source))
    if len(lengths := {len(column.cells) for column in needed}) > 1:
        raise InputError(f"{source}: the columns have different lengths. Give each one value a pulsar.")
    rows = [f"row {row + 1}" for row in range(max(lengths, default=0))]
    others = [Column(title, "", []) for title, _ in columns if not read_heading(title).axis]
    located = directions(Catalogue(source, needed + others, rows))
    return Directions(located.names or index, located.vectors)


def _is_frame(value: Any) -> bool:
    return hasattr(value, "iloc") and getattr(value, "ndim", 0) == 2


def _vectors(coordinates: Any, source: str) -> np.ndarray:
    try:
        return np.concatenate([equatorial(coordinate) for coordinate in coordinates])
    except (ValueError, TypeError, AttributeError) as error:
        raise InputError(f"{source} cannot be turned into ICRS coordinates: {error}. Pass its `.icrs`.") from error


def _columns(value: Any) -> list[tuple[str, Any]] | None:
    if isinstance(value, list | tuple) and value and all(isinstance(row, Mapping) for row in value):
        return [(str(title), [row.get(title) for row in value]) for title in value[0]]
    if isinstance(value, Mapping) or _is_frame(value):
        return [(str(title), column) for title, column in value.items()]
    titles = getattr(getattr(value, "dtype", None), "names", None)
    for attribute in ("colnames", "column_names", "columns"):  # astropy's, Arrow's and Polars'.
        titles = titles or getattr(value, attribute, None)
    return [(str(title), value[title]) for title in titles] if titles else None


def _column(title: str, values: Any) -> Column:
    """The values as text, which loses no digit and lets one reader serve files and objects."""
    unit = getattr(values, "unit", None)
    # A list may hold Quantities, whose text has their unit.
    cells = list(values) if isinstance(values, list | tuple) else np.ravel(np.asarray(values)).tolist()
    absent = np.broadcast_to(np.ma.getmask(values), len(cells))
    text = [cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell) for cell in cells]
    return Column(
        title,
        "" if unit is None else str(unit),
        ["" if gap else cell.strip() for cell, gap in zip(text, absent, strict=True)],
    )
