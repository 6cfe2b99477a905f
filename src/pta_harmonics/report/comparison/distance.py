"""How far apart two arrays' c_l are."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any, TypedDict

import numpy as np

from ...errors.names import one_pulsar
from ...montecarlo.mixture import named
from ...results.results import Results
from .rows import QUADRUPOLE, Row

#: Pulsars of one name are one pulsar if they are this close (radians), as one's B1950 and J2000 positions are.
NEAR = np.radians(1)


class Distance(TypedDict):
    """The `difference` of the two `runs`' medians at each `l` that both have, and that in `sigmas`.

    A run's σ is the half of its 68% band that faces the other run. They are added in quadrature.
    """

    runs: list[str]
    l: list[int]
    difference: list[float]
    sigmas: list[float]
    shared_pulsars: int
    reliable: bool


def distances(rows: Sequence[Row]) -> list[Distance]:
    """That of each two runs that are of different arrays, with the furthest apart in c_2 first."""
    pairs = [(a, b) for a, b in combinations(rows, 2) if not are_one_array(a.results, b.results)]
    found = [_distance(a, b) for a, b in pairs if np.intersect1d(a.l, b.l).size]
    return sorted(found, key=lambda own: (QUADRUPOLE not in own["l"], -own["sigmas"][leading_place(own)]))


def leading_place(distance: Distance) -> int:
    """That of c_2, or else of the multipole that differs most."""
    if QUADRUPOLE in distance["l"]:
        return distance["l"].index(QUADRUPOLE)
    return int(np.argmax(distance["sigmas"]))


def _distance(a: Row, b: Row) -> Distance:
    l, in_a, in_b = np.intersect1d(a.l, b.l, return_indices=True)
    differences = []
    sigmas = []
    for first, second in zip(a.bands.T[in_a], b.bands.T[in_b], strict=True):
        lower, higher = sorted([named(first), named(second)], key=lambda band: band["q50"])
        spread = np.hypot(lower["q84"] - lower["q50"], higher["q50"] - higher["q16"])
        differences.append(named(first)["q50"] - named(second)["q50"])
        sigmas.append(float(abs(differences[-1]) / spread) if spread else 0.0)
    return Distance(
        runs=[a.label, b.label],
        l=l.tolist(),
        difference=differences,
        sigmas=sigmas,
        shared_pulsars=shared_pulsars(a.results, b.results),
        reliable=a.verdict["reliable"] and b.verdict["reliable"],
    )


def shared_pulsars(a: Results, b: Results) -> int:
    """How many both have, under their B or J names."""
    of_a = dict(zip(map(one_pulsar, a.names), a.positions, strict=True))
    of_b = dict(zip(map(one_pulsar, b.names), b.positions, strict=True))
    return sum(bool(of_a[name] @ of_b[name] > np.cos(NEAR)) for name in of_a.keys() & of_b.keys())


def are_one_array(a: Results, b: Results) -> bool:
    """Whether they have one source for some of their pulsars. With none, one must have all of the other's pulsars."""
    shared = shared_pulsars(a, b)
    if _sources(a) or _sources(b):
        return shared > 0 and bool(_sources(a) & _sources(b))
    return shared == min(len(a.names), len(b.names))


def _sources(run: Results) -> set[str]:
    """The checksums of its data files. A factory's has its function's name, since one file may build two arrays."""
    config: Mapping[str, Any] = run.config
    function = str(config.get("data", {}).get("factory") or "").rpartition(":")[2]
    return {checksum + function for checksum in run.record["fingerprint"]["data files"]}
