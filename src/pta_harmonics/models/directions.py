"""The directions of pulsar objects.

If a pulsar has a B in its name and its par file has ecliptic coordinates, Enterprise's `pos` is for the equinox of
1950. Its `pos_t`, the direction at each TOA, is right.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError, listing, warn
from ..sky.positions import SAME_DIRECTION, PulsarArray, checked_array, warn_of_twins
from .pulsars import attribute
from .settings import Positions

#: Fifty years of precession move no direction by more than this (radians).
MOST_PRECESSION = np.radians(0.71)


def array_of(pulsars: Sequence[Any], use: Positions, source: str) -> PulsarArray:
    """Each pulsar's `pos`, with Enterprise's mistake "corrected" or as it is "stored"; or the mean of its "pos_t"."""
    for pulsar in pulsars:
        if attribute(pulsar, "pos") is None:
            raise InputError(f"{source}: the pulsar {pulsar.name} has no `pos`. Give it its unit vector.")
    stored = checked_array([str(pulsar.name) for pulsar in pulsars], [pulsar.pos for pulsar in pulsars], source)
    if use == "stored":
        return stored

    positions = stored.positions.copy()
    unexplained = []
    for index, (name, pos) in enumerate(zip(stored.names, stored.positions, strict=True)):
        tracked = _mean_direction(pulsars[index])
        if tracked is None and use == "pos_t":
            raise InputError(f"{source}: {name} has no usable pos_t. Remove the setting `positions`.")
        angle = 0.0 if tracked is None else np.arccos(min(tracked @ pos, 1))
        if use == "pos_t" or ("B" in name and SAME_DIRECTION < angle < MOST_PRECESSION):
            positions[index] = tracked
        elif angle > SAME_DIRECTION:
            unexplained.append(f"{name} ({np.degrees(angle):.2f}°)")
        else:
            positions[index] = _precessed_by_name(name, pos)
    if unexplained:
        warn(
            "shifted-positions",
            f"The position `pos` disagrees with `pos_t` for {listing(unexplained)}, and the cause is not Enterprise's"
            " B1950 coordinates. `pos` is used. Set `positions: stored` if it is right, or `positions: pos_t` if not.",
        )
    if np.all(np.vecdot(positions, stored.positions) > np.cos(SAME_DIRECTION)):
        return PulsarArray(stored.names, positions)
    warn_of_twins(stored.names, positions)
    return PulsarArray(stored.names, positions, stored.positions)


def _mean_direction(pulsar: Any) -> np.ndarray | None:
    """That of its `pos_t`, if it has one."""
    track = attribute(pulsar, "pos_t")
    if np.ndim(track) != 2:
        return None
    mean = np.mean(track, axis=0)
    length = np.linalg.norm(mean)
    return mean / length if abs(length - 1) < 1e-3 else None


def _precessed_by_name(name: str, pos: np.ndarray) -> np.ndarray:
    """A B name spells the right ascension in 1950. A direction that has it, and loses it by 2000, is for 1950."""
    spelt = re.match(r"B(\d\d)(\d\d)[-+]", name)
    if not spelt or _minute(pos) != 60 * int(spelt[1]) + int(spelt[2]):
        return pos
    from astropy.coordinates import FK5, SkyCoord

    old = SkyCoord(*pos, frame=FK5(equinox="J1950"), representation_type="cartesian")
    precessed = old.transform_to(FK5(equinox="J2000")).cartesian.xyz.value
    return pos if _minute(precessed) == _minute(pos) else precessed


def _minute(direction: np.ndarray) -> int:
    """The right ascension in whole minutes."""
    return int(4 * (np.degrees(np.arctan2(direction[1], direction[0])) % 360))
