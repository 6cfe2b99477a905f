"""Named pulsars and their directions: from a table, from a bundled array, or at random."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ..errors import InputError, listing, repeated, suggestion, warn
from ..errors.names import one_pulsar
from ..estimators.sky import random_positions
from ..inputs import limits
from ..inputs.delimited import DIALECTS, Dialect, is_blank, is_comment
from ..inputs.files import existing, read_text

BUNDLED = {path.stem: path for path in sorted(Path(__file__).with_name("arrays").glob("*.csv"))}
#: Directions closer than this (radians, 0.01°) count as one.
SAME_DIRECTION = np.radians(0.01)
_HEADINGS = {
    "name": "name psr pulsar psrj jname psrname pulsarname",
    "ra_deg": "radeg rajd radegrees rajdeg",
    "dec_deg": "decdeg dedeg decjd decdegrees decjdeg",
    "ra": "ra raj rahms rajhms",
    "dec": "dec de dej decj decdms decjdms",
}
_ROLES = {heading: role for role, headings in _HEADINGS.items() for heading in headings.split()}


@dataclass(frozen=True, eq=False)
class PulsarArray:
    """Pulsar names (N,) and equatorial unit vectors (N, 3)."""

    names: tuple[str, ...]
    positions: np.ndarray

    def __len__(self) -> int:
        return len(self.names)


def checked_array(names: Sequence[str] | None, positions: Any, source: str) -> PulsarArray:
    """An array of at least two distinct pulsars with unit vectors for directions."""
    try:
        vectors = np.array(positions, dtype=float)
    except (TypeError, ValueError):
        vectors = np.empty(0)
    count = len(np.atleast_1d(vectors)) if names is None else len(names)
    names = names or [f"pulsar{number + 1}" for number in range(count)]
    check_pulsar_count(count, source)
    if vectors.shape != (count, 3):
        raise InputError(f"{source}: there should be one unit vector a pulsar, (N, 3), not shape {vectors.shape}.")
    if twice := repeated(names):
        raise InputError(f"{source} has duplicate pulsars: {listing(twice)}. Keep one of each.")
    lengths = np.linalg.norm(vectors, axis=1)
    if wrong := [name for name, length in zip(names, lengths, strict=True) if not abs(length - 1) < 1e-3]:
        raise InputError(f"{source}: the position of {listing(wrong)} is not a unit vector. Normalise it.")
    vectors /= lengths[:, None]
    warn_of_twins(names, vectors)
    return PulsarArray(tuple(names), vectors)


def check_pulsar_count(count: int, source: str) -> None:
    """Refuse fewer than two pulsars, or more than even the geometry is computed for."""
    if count < 2:
        raise InputError(f"{source} gives {count} pulsar(s); a correlation needs at least two pulsars. Add more.")
    limits.check_limit(f"{source}: the number of pulsars", count, limits.MOST_GEOMETRY_PULSARS, 48.0 * count**2)


def warn_of_twins(names: Sequence[str], vectors: np.ndarray) -> None:
    """One pulsar under its B and J names would correlate perfectly with itself."""
    first: dict[str, int] = {}
    pairs = [(first.setdefault(one_pulsar(name), index), index) for index, name in enumerate(names)]
    if named := [(a, b) for a, b in pairs if a != b]:  # Their directions may differ, if one is for B1950.
        warn(
            "same-pulsar",
            f"These are two names of one pulsar: {listing(f'{names[a]} and {names[b]}' for a, b in named)}."
            " It would correlate with itself, so remove one of them.",
        )
    if twins := sorted(KDTree(vectors).query_pairs(SAME_DIRECTION) - set(named)):
        warn(
            "same-direction",
            f"These pulsars share a direction: {listing(f'{names[a]} and {names[b]}' for a, b in twins)}."
            " If two names are one pulsar, remove one.",
        )


def chosen(names: Sequence[str], include: Sequence[str] | None, exclude: Sequence[str]) -> list[int]:
    """The indices that `data.include` and `data.exclude` keep. A pulsar may go by its B or its J name."""
    known = {one_pulsar(name): name for name in names}

    def as_in_the_data(listed: Sequence[str], key: str) -> list[str]:
        found = [name if name in names else known.get(one_pulsar(name), name) for name in listed]
        check_known(found, names, key)
        return found

    kept = names if include is None else as_in_the_data(include, "data.include")
    dropped = as_in_the_data(exclude, "data.exclude")
    return [index for index, name in enumerate(names) if name in kept and name not in dropped]


def check_known(listed: Sequence[str], names: Sequence[str], key: str) -> None:
    """Refuse a setting that names a pulsar which is not there."""
    for name in listed:
        if name not in names:
            raise InputError(
                f"{key} names the pulsar '{name}', which is not in the data.{suggestion(name, names)}"
                f" The pulsars are {listing(names)}."
            )


def random_array(count: int, seed: int) -> PulsarArray:
    """Pulsars placed uniformly on the sky."""
    check_pulsar_count(count, "The random array")
    names = tuple(f"pulsar{number + 1}" for number in range(count))
    return PulsarArray(names, random_positions(count, np.random.default_rng(seed)))


def read_positions(path: Path) -> PulsarArray:
    """A table with a header: `ra_deg` and `dec_deg`, or sexagesimal `ra` and `dec`, and optionally `name`."""
    lines = read_text(existing(path, "The positions table")).split("\n")
    start, dialect, roles = _header(lines, path)
    rows = []
    for number, line in enumerate(lines[start + 1 :], start + 2):
        if is_blank(line) or is_comment(line):
            continue
        cells = dialect.split(line)
        if any(cells[len(roles) :]) or any(roles[len(cells) :]):
            raise InputError(
                f"{path}, line {number}, has {len(cells)} cells under a header of {len(roles)}."
                " Use one delimiter throughout, and not the decimal comma as well."
            )
        rows.append((number, dict(zip(roles, cells, strict=False))))
    ra, dec = (np.radians(_degrees(rows, axis, dialect, path)) for axis in ("ra", "dec"))
    vectors = np.column_stack([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)])
    return checked_array([row["name"] for _, row in rows] if "name" in roles else None, vectors, str(path))


def _header(lines: list[str], path: Path) -> tuple[int, Dialect, list[str]]:
    for index, line in enumerate(lines[:100]):
        for dialect in DIALECTS:
            cells = dialect.split(line.lstrip("# "))
            roles = [_ROLES.get(re.sub(r"[^a-z]", "", cell.lower().replace("°", "deg")), "") for cell in cells]
            for axis in ("ra", "dec"):  # Where a table has both forms, the degrees are read.
                roles = ["" if role == axis and f"{axis}_deg" in roles else role for role in roles]
            if {"ra", "dec"} <= {role.removesuffix("_deg") for role in roles}:
                if twice := repeated(filter(None, roles)):
                    raise InputError(f"{path}, line {index + 1}, has two columns for {listing(twice)}. Keep one.")
                return index, dialect, roles
    raise InputError(
        f"{path} has no header that names the coordinates. Start it with `name,ra_deg,dec_deg`,"
        " or with `name,ra,dec` for hh:mm:ss and dd:mm:ss."
    )


def _degrees(rows: list[tuple[int, dict[str, str]]], axis: str, dialect: Dialect, path: Path) -> np.ndarray:
    # A bare number under `ra` could be hours or radians, unless one of them is beyond 24.
    evidently = any((dialect.number(row.get("ra", row.get("ra_deg", ""))) or 0) > 24 for _, row in rows)
    angles = []
    for number, row in rows:
        stated = f"{axis}_deg" in row
        cell = row[f"{axis}_deg" if stated else axis]
        angle = dialect.number(cell)
        if angle is not None and not (stated or evidently):
            raise InputError(
                f"{path}, line {number}: {axis} = {cell} could be in degrees, hours or radians."
                " Name the columns ra_deg and dec_deg if they are in degrees."
            )
        if angle is None and not stated:
            angle = _sexagesimal(cell, 15 if axis == "ra" else 1, dialect)
        if angle is None or not abs(angle) <= (360 if axis == "ra" else 90):
            form = "degrees" if stated else "hh:mm:ss" if axis == "ra" else "dd:mm:ss"
            raise InputError(f"{path}, line {number}: '{cell}' is not a valid {axis} in {form}. Correct it.")
        angles.append(angle)
    return np.array(angles)


def _sexagesimal(cell: str, unit: float, dialect: Dialect) -> float | None:
    parts = [dialect.number(part) for part in re.split(r"[:\shdms°'\"′″]+", cell.lstrip("+-")) if part]
    values = [part for part in parts if part is not None]
    if (
        not 2 <= len(values) == len(parts) <= 3
        or not values[0] >= 0
        or not all(0 <= value <= 60 for value in values[1:])
    ):
        return None
    return (-unit if cell[0] == "-" else unit) * sum(value / 60**place for place, value in enumerate(values))
