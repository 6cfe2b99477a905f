"""The pulsars that any kind of `positions` stands for: a table, files, objects, vectors, a name or a number."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, listing, suggestion
from ..inputs.files import first_bytes, matching_files
from ..inputs.paths import expanded
from ..sky.catalogues.objects import directions_in
from ..sky.positions import BUNDLED, PulsarArray, checked_array, random_array, read_positions
from .directions import array_of
from .products import read_products
from .pulsars import read_pulsars


def find_array(source: Any, seed: int = 0) -> PulsarArray:
    """The array that any of `geometry`'s kinds of argument stands for."""
    if isinstance(source, str | os.PathLike):
        source = [source]
    if isinstance(source, int | np.integer):
        return random_array(int(source), seed)
    if directions := directions_in(source, "positions"):
        return checked_array(*directions, "positions")
    items = list(source) if isinstance(source, list | tuple) or getattr(source, "ndim", 0) == 1 else []
    if items and all(isinstance(item, str | os.PathLike) for item in items):
        return _named_array([expanded(item) for item in items], seed)
    if items and all(hasattr(item, "name") and not hasattr(item, "__len__") for item in items):
        return array_of(items, "corrected", "positions")
    return checked_array(None, _vectors(source), "positions")


def _vectors(source: Any) -> np.ndarray:
    try:
        vectors = np.array(source, dtype=float)
    except (TypeError, ValueError):
        vectors = np.empty(())
    if vectors.size and vectors.shape[1:] != (3,):
        shape = f" of shape {vectors.shape}" if vectors.ndim else ""
        raise InputError(
            f"positions cannot be this {type(source).__name__}{shape}. Give a SkyCoord; an astropy Table, data frame"
            " or mapping with columns such as ra_deg and dec_deg; unit vectors (N, 3); pulsar objects; the path of a"
            " table, products or pulsar files; a bundled array's name; or a whole number of random pulsars."
        )
    return vectors


def _named_array(source: list[Path], seed: int) -> PulsarArray:
    """The array in some files, or the bundled or random one that a word names."""
    first = source[0]
    if len(source) == 1 and not first.is_file():
        word = first.name.lower()
        if word in BUNDLED:
            return read_positions(BUNDLED[word])
        if word.removeprefix("random:").isdecimal():
            return random_array(int(word.removeprefix("random:")), seed)
        if not first.exists() and (not first.suffix or first.stem in BUNDLED):
            word = next((name for name in BUNDLED if sorted(name) == sorted(word)), word)
            raise InputError(
                f"'{first.name}' is not a file, a number of random pulsars, or one of the bundled arrays"
                f" {listing(BUNDLED)}.{suggestion(word, BUNDLED)}"
            )
    if len(source) > 1 and first.name in BUNDLED and not first.exists():
        raise InputError("Give one bundled array at a time.")
    files = matching_files(source, "positions")
    start = first_bytes(files[0])
    if len(files) > 1 or files[0].suffix == ".par" or start.startswith((b"ARROW1", b"\x89HDF", b"\x80")):
        return array_of(list(read_pulsars(files)), "corrected", listing(source, 3))
    return read_products(files[0]).array if start.startswith(b"PK") else read_positions(files[0])
