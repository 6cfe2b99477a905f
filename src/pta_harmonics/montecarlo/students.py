"""Mixtures of Student t distributions, fitted to draws."""

import numpy as np
from scipy.special import gammaln

from .precision import effective_size
from .weights import resampled

FREEDOM = 8
MOST_COMPONENTS = 6
#: At most about this many draws are fitted.
MOST_ROWS = 3000
#: This share of a mixture is one wide component that covers all the draws.
WIDE = 0.1


class Students:
    """One mixture for each of B blocks of d numbers, fitted to `draws` (B, n, d) whose covariances are `whole`."""

    def __init__(self, draws: np.ndarray, whole: np.ndarray) -> None:
        weights, means, spreads = _components(draws[:, :: 1 + draws.shape[1] // MOST_ROWS], whole)
        weights = np.column_stack([(1 - WIDE) * weights, np.full(len(draws), WIDE)])
        self._means = np.concatenate([means, draws.mean(axis=1, keepdims=True)], axis=1)
        self._roots = np.linalg.cholesky(np.concatenate([spreads, 1.5 * whole[:, None]], axis=1))
        self._inverses = np.linalg.inv(self._roots)
        self._cumulative = weights.cumsum(axis=1)
        self._ln_heights = np.log(weights) - np.log(np.einsum("bkii->bki", self._roots)).sum(axis=2)
        half = draws.shape[2] / 2
        self._ln_heights += gammaln(FREEDOM / 2 + half) - gammaln(FREEDOM / 2) - half * np.log(FREEDOM * np.pi)

    @classmethod
    def fitted(cls, points: np.ndarray, weights: np.ndarray) -> "Students":
        """One block's, from weighted points (S, d). It has no more components than their effective number can fix."""
        rows = np.clip(effective_size(weights), 2, MOST_ROWS - 1)
        size = points.shape[1]
        whole = np.atleast_2d(np.cov(points.T, aweights=weights, ddof=0))
        whole += np.diag(np.diag(whole) * 1e-6 + 1e-24)
        whole *= 1 + size / rows
        return cls(points[None, resampled(weights, int(rows))], whole[None])

    def samples(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """That many (count, d): one for each block, or all of them from a single block."""
        blocks = np.arange(count) % len(self._means)
        chosen = blocks, pick(self._cumulative[blocks], rng)
        normal = rng.normal(size=(count, self._means.shape[2]))
        offsets = normal * np.sqrt(FREEDOM / rng.chisquare(FREEDOM, (count, 1)))
        return self._means[chosen] + np.matvec(self._roots[chosen], offsets)

    def ln_density(self, points: np.ndarray) -> np.ndarray:
        """At points (count, d) that are laid out as the `samples` are."""
        white = np.matvec(self._inverses, points[:, None] - self._means)
        falls = (FREEDOM + points.shape[1]) / 2 * np.log1p(np.vecdot(white, white) / FREEDOM)
        return np.logaddexp.reduce(self._ln_heights - falls, axis=1)


def pick(cumulative: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """An index for each row of cumulative probabilities."""
    return np.count_nonzero(cumulative[:, :-1] < rng.random((len(cumulative), 1)), axis=1)


def _components(draws: np.ndarray, whole: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Weights (B, k), means and covariances, by expectation-maximisation of as many normals as the draws can fix.

    Each is given a few draws' worth of the `whole` covariance, so that none collapses on repeated rows.
    """
    blocks, rows, size = draws.shape
    unknowns = size * (size + 3) // 2  # In one component's mean and covariance. Each needs some 15 rows.
    count = int(np.clip(rows // (15 * unknowns), 1, MOST_COMPONENTS))
    weights = np.full((blocks, count), 1 / count)
    means = draws[:, np.linspace(0, rows - 1, count).astype(int)]
    spreads = np.repeat(whole[:, None], count, axis=1)
    points = np.ascontiguousarray(draws.mT[:, None])
    for _ in range(15):
        roots = np.linalg.cholesky(spreads)
        white = np.linalg.inv(roots) @ (points - means[..., None])
        heights = np.log(weights) - np.log(np.einsum("bkii->bki", roots)).sum(axis=2)
        ln_shares = heights[..., None] - np.einsum("bkin,bkin->bkn", white, white) / 2
        shares = np.exp(ln_shares - ln_shares.max(axis=1, keepdims=True)) + 1e-12
        shares /= shares.sum(axis=1, keepdims=True)
        totals = shares.sum(axis=2)
        weights = totals / rows
        means = shares @ draws / totals[..., None]
        offsets = points - means[..., None]
        scatter = (offsets * shares[:, :, None]) @ offsets.mT
        spreads = (scatter + (size + 2) * whole[:, None]) / (totals + size + 2)[..., None, None]
    return weights, means, spreads
