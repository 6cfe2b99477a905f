"""The family of a free curve, whose values may have either sign.

Most of the box of their prior is impossible, since Γ must be a positive matrix for these pulsars. The prior is uniform
over the rest, and is normalised, so that the family has a true Bayes factor.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from ..montecarlo.region import Part, Region, in_cube
from ..sky.multipoles import ORF_SCALE, Sky
from .family import Family
from .forms import Form, Ranges

#: A matrix counts as positive if no eigenvalue is further below zero than this, which is rounding.
ROUNDING = 1e-10
#: Correlations are made a few at a time, so that together they have about this many entries.
ENTRIES = 500_000


@dataclass(frozen=True, eq=False)
class Curve(Family, Part):
    """A `form` at the pairs of a `sky`. As a `Part`, it is the possible part of its box."""

    form: Form
    sky: Sky

    @property
    def ranges(self) -> Ranges:
        return self.form.ranges

    @property
    def size(self) -> int:
        return len(self.ranges)

    @cached_property
    def angles(self) -> np.ndarray:
        """Those of the pairs (a, b) with a < b."""
        return np.arccos(self.sky.cosines[np.triu_indices(len(self.sky.positions), 1)])

    @cached_property
    def region(self) -> Region:
        return Region.of(self)

    @cached_property
    def example(self) -> np.ndarray:
        return self.from_unit(self.region.samples[0])

    @property
    def typical(self) -> np.ndarray:
        """Every curve's eigenvectors are near the spherical harmonics. HD's are those, in order of l."""
        return self.sky.hd

    def correlation(self, values: np.ndarray) -> np.ndarray:
        return self._correlations(values[None])[0]

    def share(self, values: np.ndarray) -> float:
        return float(-np.linalg.eigvalsh(self.correlation(values))[0])

    def allows(self, values: np.ndarray) -> bool:
        return bool(self.holds(self.to_unit(values[None]))[0])

    def margins(self, points: np.ndarray) -> np.ndarray:
        """The least eigenvalue of each matrix."""
        return np.array([np.linalg.eigvalsh(matrix)[0] for matrix in self._matrices(points)])

    def holds(self, points: np.ndarray, margin: float = 0.0) -> np.ndarray:
        held = in_cube(points)
        matrices = self._matrices(points[held], less=margin)
        held[held] = [not lapack.dpotrf(matrix.T, lower=True, clean=False, overwrite_a=True)[1] for matrix in matrices]
        return held

    def _matrices(self, points: np.ndarray, less: float = 0.0) -> Iterator[np.ndarray]:
        """Γ at each point of the unit cube, with that much `less` than one on its diagonal."""
        step = 1 + ENTRIES // self._pair_of.size
        for start in range(0, len(points), step):
            yield from self._correlations(self.from_unit(points[start : start + step]), diagonal=1 - less + ROUNDING)

    def _correlations(self, values: np.ndarray, diagonal: float = 0.0) -> np.ndarray:
        entries = np.column_stack([np.full(len(values), diagonal), ORF_SCALE * self._at_pairs(values)])
        return entries.take(self._pair_of, axis=1)

    @cached_property
    def _at_pairs(self) -> Callable[[np.ndarray], np.ndarray]:
        return self.form.at(self.angles)

    @cached_property
    def _pair_of(self) -> np.ndarray:
        """For each entry (N, N), its pair's place counted from 1, or 0 on the diagonal."""
        places = np.zeros(self.sky.cosines.shape, int)
        places[np.triu_indices(len(places), 1)] = 1 + np.arange(len(self.angles))
        return places + places.T
