"""Models of the correlation, in the one form that the sampler and the reweighting both use.

Every correlation Γ here is (N, N), in Enterprise's scale, and has zeros in place of the ones on its diagonal.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..montecarlo.region import Region

#: The one set of values that a fixed model has.
NO_VALUES = np.empty((1, 0))


class Second(NamedTuple):
    """A second process, whose power is added to the common one's.

    Its correlation is Y Yᵀ, where the `pattern` Y (N, H) has unit rows. Its variances are the `spectrum` (n,).
    """

    pattern: np.ndarray
    spectrum: np.ndarray


class Family(ABC):
    """Correlations that depend on a few *values* (E,). A new family needs only `ranges` and `correlation`.

    The other methods work for any family. One that knows a quicker or a better way may replace them.
    """

    @property
    @abstractmethod
    def ranges(self) -> Mapping[str, tuple[float, float]]:
        """Each value's name, and the (low, high) of its uniform prior."""

    @abstractmethod
    def correlation(self, values: np.ndarray) -> np.ndarray:
        """Γ for these values (E,). With ones on its diagonal, it must be a positive matrix."""

    def second(self, values: np.ndarray) -> Second | None:
        return None

    @property
    def region(self) -> Region | None:
        """The part of the unit cube that the prior keeps, for a family whose other members are impossible."""
        return None

    def at(self, values: np.ndarray) -> "Fixed":
        """The member with these values."""
        return Fixed(self.correlation(values), self.second(values))

    def factor(self, values: np.ndarray) -> np.ndarray:
        """A Y (N, H) with Γ = Y Yᵀ off the diagonal, whose rows all have one square κ ≤ 1.

        The sampler holds a part of the signal Y ξ while the values move, so Y must change smoothly with them. The
        symmetric square root does. It is turned so that its columns are near the eigenvectors.
        """
        strengths, vectors = np.linalg.eigh(self.correlation(values))
        root = (vectors * np.sqrt(strengths - strengths[0])) @ vectors.T
        return root @ self._typical_eigenvectors

    def share(self, values: np.ndarray) -> float:
        """The κ of that factor."""
        return share_of(self.factor(values))

    @property
    def typical(self) -> np.ndarray:
        """A Γ whose eigenvectors are like those of any member."""
        return self.correlation(self.example)

    @cached_property
    def _typical_eigenvectors(self) -> np.ndarray:
        return np.linalg.eigh(self.typical)[1]

    @cached_property
    def harmonics(self) -> int:
        """H, which sets the cost of ln R."""
        return self.factor(self.example).shape[1]

    @cached_property
    def box(self) -> np.ndarray:
        """The least and the greatest of each value, (2, E)."""
        return np.array(list(self.ranges.values()), float).reshape(-1, 2).T

    @cached_property
    def example(self) -> np.ndarray:
        """One set of values (E,) from inside the prior, always the same."""
        return self.from_unit(np.full((1, len(self.ranges)), 0.3))[0]

    def allows(self, values: np.ndarray) -> bool:
        """Whether the prior does."""
        return bool(np.all((values >= self.box[0]) & (values <= self.box[1])))

    def from_unit(self, points: np.ndarray) -> np.ndarray:
        """The values (S, E) at points of the unit cube. Uniform ones give the prior, if kept to any `region`."""
        return self.box[0] + points * np.ptp(self.box, axis=0)

    def to_unit(self, values: np.ndarray) -> np.ndarray:
        return (values - self.box[0]) / np.ptp(self.box, axis=0)

    def features(self, values: np.ndarray) -> np.ndarray:
        """Functions (S, F) of the values (S, E), in which the best common parameters are nearly linear.

        The data may fix only the uncorrelated power, and then the amplitude's logarithm follows −ln(1 − κ).
        """
        shares = np.array([self.share(one_set) for one_set in values])
        curved_part = -np.log(np.maximum(1 - shares, 0.003)) - shares
        scaled = (values - self.box[0]) / np.ptp(self.box, axis=0)
        return np.column_stack([np.ones(len(values)), scaled, curved_part])


@dataclass(frozen=True, eq=False)
class Fixed(Family):
    """One correlation, the `matrix` Γ, and any second process that is `added` to it. It is a family with no values."""

    matrix: np.ndarray
    added: Second | None = None

    @property
    def ranges(self) -> Mapping[str, tuple[float, float]]:
        return {}

    def correlation(self, values: np.ndarray) -> np.ndarray:
        return self.matrix

    def second(self, values: np.ndarray) -> Second | None:
        return self.added

    def at(self, values: np.ndarray) -> "Fixed":
        return self

    def factor(self, values: np.ndarray) -> np.ndarray:
        return self._narrowest_factor

    @cached_property
    def _narrowest_factor(self) -> np.ndarray:
        """1 − κ is the least eigenvalue, and there is a column for each greater one."""
        strengths, vectors = np.linalg.eigh(self.matrix)
        kept = strengths > strengths[0] + 1e-9
        return vectors[:, kept] * np.sqrt(strengths[kept] - strengths[0])

    def features(self, values: np.ndarray) -> np.ndarray:
        return np.ones((len(values), 1))

    def is_same(self, other: Family) -> bool:
        if not isinstance(other, Fixed) or self.added or other.added:
            return other is self
        return np.allclose(self.matrix, other.matrix, rtol=0, atol=1e-12)

    def towards(self, goal: "Fixed", part: float) -> "Fixed":
        """The model whose covariance is that `part` of the way to the goal's. This one has no second process."""
        if part == 1:
            return goal
        matrix = self.matrix + part * (goal.matrix - self.matrix)
        if goal.added is None:
            return Fixed(matrix)
        return Fixed(matrix, Second(goal.added.pattern, part * goal.added.spectrum))


def share_of(factor: np.ndarray) -> float:
    """κ, the part of the common power that the correlated signal holds. Each pulsar keeps the rest to itself."""
    return float(factor[0] @ factor[0])
