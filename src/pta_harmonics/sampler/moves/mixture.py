"""Independent draws from a mixture of Student t distributions fitted to the warm-up (Giordani & Kohn 2010)."""

import numpy as np
from scipy.special import gammaln

from .base import Move, covariances, joined, pick

FREEDOM = 8
MOST_COMPONENTS = 6
#: This share of the proposals comes from one wide component that covers all the draws.
WIDE = 0.1


class Mixture(Move):
    """For all of an owner's numbers at once. It follows their correlations, and jumps between modes."""

    def __init__(self, draws: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
        whole = covariances(draws, low, high)
        weights, means, spreads = _components(draws[:, :: 1 + draws.shape[1] // 3000], whole)
        weights = np.column_stack([(1 - WIDE) * weights, np.full(len(draws), WIDE)])
        self._means = np.concatenate([means, draws.mean(axis=1, keepdims=True)], axis=1)
        self._roots = np.linalg.cholesky(np.concatenate([spreads, 1.5 * whole[:, None]], axis=1))
        self._inverses = np.linalg.inv(self._roots)
        self._cumulative = weights.cumsum(axis=1)
        self._ln_heights = np.log(weights) - np.log(np.einsum("bkii->bki", self._roots)).sum(axis=2)
        half = draws.shape[2] / 2
        self._ln_heights += gammaln(FREEDOM / 2 + half) - gammaln(FREEDOM / 2) - half * np.log(FREEDOM * np.pi)

    @staticmethod
    def choose(blocks: list[list[int]]) -> list[list[int]]:
        turns = 1 + min(len(blocks) // 3, 2)
        return [joined(blocks) for _ in range(turns)]

    def propose(self, current: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        chosen = np.arange(len(current)), pick(self._cumulative, rng)
        offsets = rng.normal(size=current.shape) * np.sqrt(FREEDOM / rng.chisquare(FREEDOM, (len(current), 1)))
        new = self._means[chosen] + np.matvec(self._roots[chosen], offsets)
        return new, self.ln_density(current) - self.ln_density(new)

    def ln_density(self, points: np.ndarray) -> np.ndarray:
        """That of the proposals, at a point (B, d) for each block."""
        white = np.matvec(self._inverses, points[:, None] - self._means)
        falls = (FREEDOM + points.shape[1]) / 2 * np.log1p(np.vecdot(white, white) / FREEDOM)
        return np.logaddexp.reduce(self._ln_heights - falls, axis=1)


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
