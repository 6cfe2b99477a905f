"""Named pulsars and their directions: from a table, from a bundled array, or at random."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ..errors import InputError, counted, listing, repeated, suggestion, warn
from ..errors.names import one_pulsar
from ..inputs import limits
from ..inputs.files import existing, first_bytes, read_text, reading
from .catalogues.angles import Directions, directions
from .catalogues.objects import directions_in
from .catalogues.text import read_catalogue
from .multipoles import random_positions

BUNDLED = {path.stem: path for path in sorted(Path(__file__).with_name("arrays").glob("*.csv"))}
#: Directions closer than this (radians, 0.01°) count as one.
SAME_DIRECTION = np.radians(0.01)
#: Files that keep their units apart from their headings, by how they start.
_ASTROPY_FORMATS = {b"# %ECSV": "ascii.ecsv", b"<?xml": "votable", b"<VOTABLE": "votable", b"SIMPLE  ": "fits"}


@dataclass(frozen=True, eq=False)
class PulsarArray:
    """Pulsar names (N,) and equatorial unit vectors (N, 3). If any were corrected, `stored` has the originals."""

    names: tuple[str, ...]
    positions: np.ndarray
    stored: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.names)


def checked_array(names: Sequence[str] | None, positions: Any, source: str) -> PulsarArray:
    """An array of at least two distinct pulsars with unit vectors for directions."""
    try:
        vectors = np.array(positions, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{source}: the positions are not numbers. Give one unit vector a pulsar, (N, 3).") from None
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
        raise InputError(
            f"{source} gives {counted(count, 'pulsar')}; a correlation needs at least two pulsars. Add more."
        )
    limits.check_limit(
        f"{source}: the number of pulsars", count, limits.MOST_GEOMETRY_PULSARS, limits.geometry_memory(count)
    )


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
        renamed = [name if name in names else known.get(one_pulsar(name), name) for name in listed]
        check_known(renamed, names, key)
        return renamed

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
    """A table whose header names the coordinates and, optionally, the pulsars."""
    start = first_bytes(existing(path, "The positions table"))
    kind = next((kind for magic, kind in _ASTROPY_FORMATS.items() if start.startswith(magic)), None)
    if kind is None:
        with reading(path, "a table"):
            table = read_catalogue(read_text(path), path)
        return checked_array(*directions(table), str(path))

    from astropy.table import Table

    with reading(path, f"a table in astropy's {kind} format"):
        located = directions_in(Table.read(path, format=kind), str(path)) or Directions(None, [])
    return checked_array(*located, str(path))
