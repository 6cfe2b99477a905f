"""The proposal for a family whose prior keeps only a part of its box. No ln R is spent on an impossible member."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..montecarlo.region import Region, measured_volume, students_over
from ..montecarlo.sieve import Sieve
from ..montecarlo.students import Students
from ..montecarlo.weights import resampled
from .proposal import FROM_PRIOR, Proposal

#: Candidates are made this many at a time. A sieve is fitted to as many, and so many examples are kept.
CANDIDATES = 2000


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
    #: Its shape is never quite the region's, so the weights would not become as even as those of `Betas`.
    settled_power = 0.6

    def refitted(self, points: np.ndarray, weights: np.ndarray) -> "Confined":
        examples = points[resampled(weights, CANDIDATES)]
        unsifted = Confined(self.region, examples, students_over(self.region.part, points, weights))
        candidates = unsifted.points(CANDIDATES, seed=0)
        sieve = Sieve(unsifted.with_ln_density(candidates), unsifted.with_ln_density(points), weights)
        return replace(unsifted, sieve=sieve)

    @property
    def unknowns(self) -> int:
        size = self.region.part.size
        return size * (size + 3) // 2

    @cached_property
    def centre(self) -> np.ndarray:
        """The densest of the examples, since their mean need not be possible."""
        return self.examples[[np.argmax(self.height(self.examples))]]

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

    def height(self, points: np.ndarray) -> np.ndarray:
        return self._candidates_density(points) * self._chances(points)

    def density(self, points: np.ndarray) -> np.ndarray:
        return self.height(points) * np.exp(self.region.ln_volume) / self._share_taken

    def with_ln_density(self, points: np.ndarray) -> np.ndarray:
        """The points as a `Sieve` takes them."""
        return np.column_stack([points, np.log(self._candidates_density(points))])

    @cached_property
    def _share_taken(self) -> float:
        """That of the candidates, which is the integral of the `height` over the region."""
        return measured_volume(self.region.part, self._candidates, self._chances).mean

    def _candidates(self, count: int, rng: np.random.Generator) -> np.ndarray:
        of_cover = self.region.cover.points(count, rng)
        if self.students is None:
            return of_cover
        return np.where(rng.random((count, 1)) < FROM_PRIOR, of_cover, self.students.samples(count, rng))

    def _candidates_density(self, points: np.ndarray) -> np.ndarray:
        of_cover = self.region.cover.density(points)
        if self.students is None:
            return of_cover
        return FROM_PRIOR * of_cover + (1 - FROM_PRIOR) * np.exp(self.students.ln_density(points))

    def _chances(self, points: np.ndarray) -> np.ndarray:
        return self.sieve.chances(self.with_ln_density(points)) if self.sieve else np.ones(len(points))
