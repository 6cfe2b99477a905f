"""From a table's columns to names and equatorial unit vectors."""

import re
import warnings
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError, listing
from ...inputs.delimited import TOTALS, Dialect
from .headings import FRAMES, Heading, frame_of, read_heading, unit_of

HEADINGS_ADVICE = (
    "Name them `ra_deg` and `dec_deg`, or `ra` and `dec` for hh:mm:ss and dd:mm:ss;"
    " ecliptic ones are `elong_deg` and `elat_deg`, and galactic ones `gl_deg` and `gb_deg`."
)
_DEGREES = {"deg": 1.0, "rad": 180 / np.pi, "hours": 15.0, "arcmin": 1 / 60, "arcsec": 1 / 3600, "mas": 1 / 3.6e6}
#: An angle may be beyond its range by so many degrees.
_ROUNDING = 1e-4
_PARTS = ("sign", "minutes", "seconds")
#: An angle has a mark on its first part, or none at all. astropy would take the whole of 4:45:00s for seconds.
_IN_PARTS = re.compile(r"\W?\d+( ?[hd°] ?\d.*|[: ][\d:. ]+)")
_ABSENT = ("", "*", "-", "--", "---", "None", "<NA>")


class Column(NamedTuple):
    """`unit` is what a row of units, or the column's own attribute, says."""

    title: str
    unit: str
    cells: list[str]


class Catalogue(NamedTuple):
    """`rows` says where each row is, for messages."""

    source: str
    columns: list[Column]
    rows: list[str]
    dialect: Dialect = Dialect(",")


class Directions(NamedTuple):
    """Names, if there are any, and vectors (N, 3) that are yet to be checked."""

    names: list[str] | None
    vectors: Any


def directions(table: Catalogue) -> Directions:
    """Read the best pair of coordinates that the table has."""
    headings = [read_heading(column.title) for column in table.columns]
    frame = frame_of(headings)
    if frame is None:
        titles = listing(column.title for column in table.columns)
        raise InputError(f"{table.source} has no columns that name the coordinates, among {titles}. {HEADINGS_ADVICE}")
    pair = [_axis(table, headings, axis) for axis in FRAMES[frame]]
    names = _names(table, headings)
    # A bare number could be in hours or radians, unless a longitude is beyond 24.
    evidently = pair[0].unit in ("", "deg") and any((table.dialect.number(cell) or 0) > 24 for cell in pair[0].cells)
    lon = _radians(pair[0], evidently, table)
    lat = _radians(pair[1], evidently, table)
    vectors = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    if frame != "icrs" and len(lon):
        from astropy.coordinates import SkyCoord

        vectors = equatorial(SkyCoord(lon, lat, unit="rad", frame=frame))
    return Directions(names, vectors)


def _names(table: Catalogue, headings: list[Heading]) -> list[str] | None:
    named = [
        column.cells
        for axis in ("name", "other name")
        for column, heading in zip(table.columns, headings, strict=True)
        if heading.axis == axis
        and unit_of(column.unit) != "ref"
        and (axis == "name" or len(set(column.cells)) == len(column.cells))
    ]
    names = [next((name for name in row if name not in _ABSENT), row[0]) for row in zip(*named, strict=True)]
    if names and names[-1].lower() in TOTALS:
        raise InputError(f"{table.source}, {table.rows[-1]}: '{names[-1]}' is not a pulsar. Remove the row.")
    return [name.removeprefix("PSR ") for name in names] or None


def equatorial(coordinates: Any) -> np.ndarray:
    """The ICRS unit vectors of a SkyCoord or an astropy frame, whatever its distances."""
    from astropy.coordinates import SkyCoord, UnitSphericalRepresentation

    on_sphere = SkyCoord(coordinates).icrs.represent_as(UnitSphericalRepresentation)
    return on_sphere.to_cartesian().xyz.value.reshape(3, -1).T


def _axis(table: Catalogue, headings: list[Heading], axis: str) -> Column:
    """The one column to read for a coordinate, titled by its axis, with our name for its unit."""
    sure = any(heading.axis == axis and not heading.doubtful for heading in headings)
    candidates = [
        Column(column.title, _unit(column, heading, table.source), column.cells)
        for column, heading in zip(table.columns, headings, strict=True)
        if heading.axis == axis and not (sure and heading.doubtful)
    ]
    parts = {column.unit: column.cells for column in candidates if column.unit in _PARTS}
    whole = [column for column in candidates if column.unit not in (*_PARTS, "ref")]
    # Degrees are read where there are several forms. VizieR adds columns of its own, such as _RAJ2000.
    ranks = [
        (heading.unit != "deg", heading.unit not in _DEGREES, not heading.unit, heading.title.startswith("_"))
        for heading in whole
    ]
    has_one_best = bool(whole) and ranks.count(min(ranks)) == 1
    parts_fit = not parts or (len(whole) == 1 and "minutes" in parts)
    if not (has_one_best and parts_fit):
        raise InputError(
            f"{table.source} has {'two columns' if len(candidates) > 1 else 'only part of an angle'} for {axis}:"
            f" {listing(column.title for column in candidates)}. Keep one, which holds the whole angle."
        )
    _, unit, cells = whole[ranks.index(min(ranks))]
    if parts:
        signs = parts.get("sign", [""] * len(cells))
        rows = zip(cells, *(parts[part] for part in _PARTS[1:] if part in parts), strict=True)
        cells = [sign + ":".join(row) for sign, row in zip(signs, rows, strict=True)]
        unit = "dms" if unit == "deg" else unit
    return Column(axis, unit, cells)


def _unit(column: Column, heading: Heading, source: str) -> str:
    stated = unit_of(column.unit)
    if stated is None or heading.unit.startswith("'"):
        raise InputError(
            f"{source}: the unit of {column.title} {column.unit} is not known. Give it in deg, rad, hours, hms or dms."
        )
    if heading.unit in _PARTS or not stated:
        return heading.unit
    if heading.unit not in ("", stated) and stated != "ref":
        raise InputError(f"{source}: the heading {column.title} and its unit {column.unit} disagree. Correct one.")
    return stated


def _radians(column: Column, evidently: bool, table: Catalogue) -> np.ndarray:
    return np.radians([_degrees(cell, column, evidently, table, row) for row, cell in enumerate(column.cells)])


def _degrees(cell: str, column: Column, evidently: bool, table: Catalogue, row: int) -> float:
    axis = column.title
    unit = column.unit
    where = f"{table.source}, {table.rows[row]}"
    if cell in _ABSENT:
        raise InputError(f"{where}: this pulsar has no {axis}. Fill it in, or remove the pulsar.")
    text = re.sub(r"\(\d+\)$", "", cell)  # The error in the last digits.
    if (with_unit := re.fullmatch(r"([-+]?[\d.,]+) ?([a-z°]+)", text)) and unit_of(with_unit[2]) in _DEGREES:
        if unit in _DEGREES and unit != unit_of(with_unit[2]):
            raise InputError(f"{where}: '{cell}' is not in {unit}, as its column is said to be. Correct one.")
        text = with_unit[1]
        unit = unit_of(with_unit[2]) or ""
    angle = table.dialect.number(text)
    if angle is None:
        angle = _sexagesimal(table.dialect.with_points(text), axis.startswith("ra"), unit)
    elif unit in _DEGREES:
        angle *= _DEGREES[unit]
    elif unit:  # The ATNF catalogue gives a rough declination as whole degrees.
        angle = angle if unit == "dms" and re.fullmatch(r"[-+]\d\d", text) else None
    elif not evidently:
        raise InputError(
            f"{where}: {axis} = {cell} could be in degrees, hours or radians."
            f" Write the unit in each heading, as in {axis}_deg or {axis}_rad."
        )
    is_longitude = any(axis == pair[0] for pair in FRAMES.values())
    largest = 360 if is_longitude else 90
    if angle is None or not abs(angle) <= largest + _ROUNDING:
        form = {"deg": "degrees", "hms": "hh:mm:ss", "dms": "dd:mm:ss"}.get(unit, unit)
        form = form or ("hh:mm:ss" if axis.startswith("ra") else "dd:mm:ss")
        advice = table.dialect.advice(cell) if angle is None else " Correct it."
        raise InputError(f"{where}: '{cell}' is not a valid {axis} in {form}.{advice}")
    return angle


def _sexagesimal(text: str, is_ra: bool, unit: str) -> float | None:
    """In degrees. A right ascension is in hours unless its heading or its own marks say degrees."""
    from astropy.coordinates import Angle
    from astropy.units import UnitsError
    from astropy.utils.exceptions import AstropyWarning

    unmarked: dict[str, str | None] = {"hms": "hourangle", "hours": "hourangle", "dms": "deg", "deg": "deg", "": "deg"}
    if is_ra:  # Under a heading that says degrees, 12:30:00 could be either, so it must have marks of its own.
        unmarked |= {"": "hourangle", "deg": None}
    if unit not in unmarked or not _IN_PARTS.fullmatch(text):
        return None
    try:
        with warnings.catch_warnings(action="ignore", category=AstropyWarning):  # Rounding gives 60 seconds.
            return float(Angle(text, unmarked[unit]).degree)
    except (ValueError, UnitsError):
        return None
