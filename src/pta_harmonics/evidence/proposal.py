"""The density q from which a family's values are taken. It lives in the unit cube, where their prior is uniform."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import betaincinv, betaln, softmax

from ..montecarlo.precision import effective_size

#: This part of every proposal is the prior, so that no weight can be more than 20 times the likelihood ratio.
FROM_PRIOR = 0.05
#: A fitted proposal's variances are widened by about this factor.
WIDENING = 1.25
#: Its means are raised by this many deviations, since the upper limits are the hardest quantiles to pin down.
RAISING = 0.05
#: A proposal is fitted to weights that are at least this even: their effective number over their number.
EVEN = 0.3


class Proposal(ABC):
    @abstractmethod
    def refitted(self, points: np.ndarray, weights: np.ndarray) -> "Proposal":
        """One of its kind that is a little wider than the weighted points."""

    @property
    @abstractmethod
    def needed(self) -> int:
        """How many samples a refit needs at each of a pilot's draws."""

    @property
    @abstractmethod
    def centre(self) -> np.ndarray:
        """A point in its middle, (1, E)."""

    @abstractmethod
    def points(self, count: int, seed: int) -> np.ndarray:
        """That many samples (S, E)."""

    @abstractmethod
    def typical_points(self, count: int) -> np.ndarray:
        """Samples without the part that comes from the prior."""

    @abstractmethod
    def density(self, points: np.ndarray) -> np.ndarray:
        """The ratio (S,) of q to the prior."""


@dataclass(frozen=True, eq=False)
class Betas(Proposal):
    """Independent coordinates that are Beta(alpha, beta). Both are (E,)."""

    alpha: np.ndarray
    beta: np.ndarray

    def refitted(self, points: np.ndarray, weights: np.ndarray) -> "Betas":
        mean = np.average(points, axis=0, weights=weights)
        variance = np.average((points - mean) ** 2, axis=0, weights=weights)
        mean = np.minimum(mean + RAISING * np.sqrt(variance), (1 + mean) / 2)
        concentration = np.maximum(mean * (1 - mean) / (WIDENING * variance) - 1, 1.5)  # That is alpha + beta.
        # Below 1, a parameter piles samples against an edge, where the prior and the likelihood are both finite.
        return Betas(np.maximum(mean * concentration, 1), np.maximum((1 - mean) * concentration, 1))

    @property
    def needed(self) -> int:
        return max(24, 4 * len(self.alpha))

    @property
    def centre(self) -> np.ndarray:
        return (self.alpha / (self.alpha + self.beta))[None]

    def points(self, count: int, seed: int) -> np.ndarray:
        """They come from a sequence that fills the cube more evenly than chance does."""
        size = len(self.alpha)
        start = np.random.default_rng(seed).random(size + 1)
        uniform = (start + np.arange(count)[:, None] * _steps(size + 1)) % 1
        from_prior = uniform[:, -1:] < FROM_PRIOR
        points = np.where(from_prior, uniform[:, :-1], betaincinv(self.alpha, self.beta, uniform[:, :-1]))
        return np.clip(points, 1e-12, 1 - 1e-12)

    def typical_points(self, count: int) -> np.ndarray:
        return np.random.default_rng(0).beta(self.alpha, self.beta, (count, len(self.alpha)))

    def density(self, points: np.ndarray) -> np.ndarray:
        ln_terms = np.log(points) * (self.alpha - 1) + np.log1p(-points) * (self.beta - 1)
        ln_density = np.sum(ln_terms - betaln(self.alpha, self.beta), axis=1)
        return FROM_PRIOR + (1 - FROM_PRIOR) * np.exp(ln_density)


def tempered(ln_weights: np.ndarray, samples: int) -> tuple[np.ndarray, bool]:
    """Weights (groups, S), with one total for each group, and whether they were even enough to be left as they are.

    They are if they are worth as much as that many `samples` with even weights. If not, they are raised to the largest
    power that makes them so. A proposal fitted to those moves a safe step towards the posterior.
    """

    def excess(power: float) -> float:
        return effective_size(softmax(power * ln_weights, axis=1)) / samples - EVEN

    power = 1.0 if excess(1) >= 0 else brentq(excess, 0, 1, xtol=1e-12, rtol=1e-3)
    return softmax(power * ln_weights, axis=1), power == 1


@cache
def _steps(dimensions: int) -> np.ndarray:
    """A Kronecker sequence's step along each axis: the square roots of primes, whose multiples never line up."""
    primes = [n for n in range(2, 400) if all(n % factor for factor in range(2, int(n**0.5) + 1))]
    return np.sqrt(primes[:dimensions]) % 1
