"""The two ways to destroy HD's correlations (Taylor et al., arXiv:1606.09180). Each leaves CURN as it is.

A trial is known by its number, from which any worker makes it again.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...likelihood.ratios import Ratios
from ...sky.multipoles import Sky, hd_curve, random_positions
from ...thresholds import SKY_MATCHES

#: Candidate skies are judged this many at a time.
CANDIDATES = 250
#: An array has run out of skies once this many candidates in a row have given fewer than that many.
RUN_OUT = (2000, 20)
#: The skies that are kept hold at most this many pairs between them, which bounds their memory.
MOST_PAIRS = 50_000_000


@dataclass(frozen=True, eq=False)
class Null(ABC):
    """Of the true `sky`, whose pulsars have that many `frequencies`."""

    sky: Sky
    frequencies: int
    seed: int

    @abstractmethod
    def ln_ratio(self, ratios: Ratios, number: int) -> float:
        """That of one trial, at the draw of the `ratios`."""


class PhaseShifts(Null):
    def phases(self, number: int) -> np.ndarray:
        rng = np.random.default_rng([number, 0, self.seed])
        return rng.uniform(0, 2 * np.pi, (len(self.sky.positions), self.frequencies))

    def ln_ratio(self, ratios: Ratios, number: int) -> float:
        return ratios.of_null(self.sky.hd, self.phases(number))


class Skies(NamedTuple):
    """The `numbers` of skies whose match with the true one, and with each other, is at most `match`."""

    numbers: np.ndarray
    match: float


class SkyScrambles(Null):
    def positions(self, number: int) -> np.ndarray:
        return random_positions(len(self.sky.positions), np.random.default_rng([number, 1, self.seed]))

    def ln_ratio(self, ratios: Ratios, number: int) -> float:
        return ratios.of_null(Sky(self.positions(number)).hd)

    def dissimilar(self, wanted: int) -> Skies:
        """That many skies, under the strictest limit that allows it, or as many as the last allows."""
        pulsars = len(self.sky.positions)
        wanted = min(wanted, max(MOST_PAIRS // (pulsars * (pulsars - 1) // 2), 1))
        for match in SKY_MATCHES:
            numbers = self._within(match, wanted)
            if len(numbers) == wanted:
                break
        return Skies(numbers, match)

    def _within(self, match: float, wanted: int) -> np.ndarray:
        """Each candidate in turn is kept if it is unlike the true sky and all that were kept before it."""
        true = _patterns(self.sky.positions[None])
        kept = np.empty((1 + wanted, true.shape[1]), np.float32)
        kept[0] = true
        numbers: list[int] = []
        tried = 0
        while len(numbers) < wanted and not _has_run_out(numbers, tried):
            patterns = _patterns(np.array([self.positions(tried + place) for place in range(CANDIDATES)]))
            before = 1 + len(numbers)
            for place in np.flatnonzero(abs(patterns @ kept[:before].T).max(axis=1) <= match):
                is_new = np.all(abs(kept[before : 1 + len(numbers)] @ patterns[place]) <= match)
                if is_new and len(numbers) < wanted:
                    numbers.append(tried + int(place))
                    kept[len(numbers)] = patterns[place]
            tried += CANDIDATES
        return np.array(numbers, int)


def _patterns(positions: np.ndarray) -> np.ndarray:
    """HD at the pairs of each sky (T, N, 3), as a unit vector. The product of two is their match."""
    first, second = np.triu_indices(positions.shape[1], 1)
    patterns = np.array([hd_curve((of_sky @ of_sky.T)[first, second]) for of_sky in positions], np.float32)
    return patterns / np.linalg.norm(patterns, axis=1, keepdims=True)


def _has_run_out(numbers: list[int], tried: int) -> bool:
    candidates, fewest = RUN_OUT
    return tried >= candidates and sum(number >= tried - candidates for number in numbers[-fewest:]) < fewest
