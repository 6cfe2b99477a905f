"""The proposal for a family whose prior keeps only a part of its box. No ln R is spent on an impossible member."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..montecarlo.region import Region, measured_volume, students_over
from ..montecarlo.sieve import Sieve
from ..montecarlo.students import Students
from ..montecarlo.weights import resampled
from .proposal import Proposal

#: Candidates are made this many at a time. A sieve is fitted to as many, and so many examples are kept.
CANDIDATES = 2000
#: This share of them comes from the region's cover. It is about four times as much of those that pass the sieve.
FROM_COVER = 0.02


@dataclass(frozen=True, eq=False)
class Confined(Proposal):
    """Candidates from the `students`, which must be inside the `region` and pass the `sieve`.

    A few come from the region's own cover instead, and until it has been fitted they all do. `examples` are points of
    equal weight like those that it was fitted to.
    """

    region: Region
    examples: np.ndarray
    students: Students | None = None
    sieve: Sieve | None = None

    def refitted(self, points: np.ndarray, weights: np.ndarray) -> "Confined":
        examples = points[resampled(weights, CANDIDATES)]
        weights = _towards_tails(points, weights)
        unsifted = Confined(self.region, examples, students_over(self.region.part, points, weights))
        candidates = unsifted.points(CANDIDATES, seed=0)
        sieve = Sieve(unsifted.with_ln_density(candidates), unsifted.with_ln_density(points), weights)
        return replace(unsifted, sieve=sieve)

    @property
    def needed(self) -> int:
        """Twice the numbers in a mean and a covariance. With few of those, it has enough for several modes."""
        size = self.region.part.size
        return max(64, size * (size + 3))

    @cached_property
    def centre(self) -> np.ndarray:
        """The densest of the examples, since their mean need not be possible."""
        return self.examples[[np.argmax(self._height(self.examples))]]

    def points(self, count: int, seed: int) -> np.ndarray:
        rng = np.random.default_rng([seed, 5])
        batches: list[np.ndarray] = []
        while sum(map(len, batches)) < count:
            candidates = self._candidates(CANDIDATES, rng)
            passed = candidates[rng.random(CANDIDATES) < self._chances(candidates)]
            batches.append(passed[self.region.part.holds(passed)])
        return np.vstack(batches)[:count]

    def typical_points(self, count: int) -> np.ndarray:
        return self.examples[resampled(np.ones(len(self.examples)), count)]

    def density(self, points: np.ndarray) -> np.ndarray:
        return self._height(points) * np.exp(self.region.ln_volume) / self._share_taken

    def with_ln_density(self, points: np.ndarray) -> np.ndarray:
        """The points as a `Sieve` takes them."""
        return np.column_stack([points, np.log(self._density_and_chances(points)[0])])

    def _height(self, points: np.ndarray) -> np.ndarray:
        return np.prod(self._density_and_chances(points), axis=0)

    @cached_property
    def _share_taken(self) -> float:
        """That of the candidates, which is the integral of the `_height` over the region."""
        return measured_volume(self.region.part, self._candidates, self._chances).mean

    def _candidates(self, count: int, rng: np.random.Generator) -> np.ndarray:
        of_cover = self.region.cover.points(count, rng)
        if self.students is None:
            return of_cover
        return np.where(rng.random((count, 1)) < FROM_COVER, of_cover, self.students.samples(count, rng))

    def _chances(self, points: np.ndarray) -> np.ndarray:
        return self._density_and_chances(points)[1]

    def _density_and_chances(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The candidates' density, and their chance of passing the sieve.

        Those from the cover all pass, since they guard against a mode that the others miss.
        """
        of_cover = self.region.cover.density(points)
        if self.students is None:
            return of_cover, np.ones(len(points))
        density = FROM_COVER * of_cover + (1 - FROM_COVER) * np.exp(self.students.ln_density(points))
        if self.sieve is None:
            return density, np.ones(len(points))
        from_cover = FROM_COVER * of_cover / density
        return density, from_cover + (1 - from_cover) * self.sieve.chances(np.column_stack([points, np.log(density)]))


def _towards_tails(points: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Weights that favour points far from the mean, since the ends of the bands are the hardest to pin down."""
    squares = (points - np.average(points, axis=0, weights=weights)) ** 2
    variances = np.maximum(np.average(squares, axis=0, weights=weights), 1e-300)
    return weights * np.sqrt(1 + (squares / variances).max(axis=1))
