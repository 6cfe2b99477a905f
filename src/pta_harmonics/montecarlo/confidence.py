"""Bands of an estimate whose error depends on the true value. See "Bands" in docs/method.md.

With g(c) = ∫ dc / σ(c), one draw's confidence that the truth is below c is Φ(z), where the *score* is
z = g(c) − g(ĉ) − σ′(c) / 3. A band lies between two quantiles of that confidence, averaged over the draws.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import cumulative_trapezoid
from scipy.special import ndtr, ndtri

from .mixture import score_pulls, solve_between

#: σ′ stands for half the estimate's skewness, and no quadratic form is more skewed than one χ² variable. A steeper
#: slope comes from a fit that is nearly singular, and says nothing of the skew.
STEEPEST = np.sqrt(2)


class Confidence:
    """That of one quantity, from its `estimates` (D,) at draws with these `weights` (D,).

    `sigmas` (D, K) are their errors if the truth is at each of the rising `nodes` (K,), and `slopes` are σ′ there. The
    scores are linear between the nodes. Beyond them, the error and its slope stay as they are at the nearest one.
    """

    def __init__(
        self, estimates: np.ndarray, nodes: np.ndarray, sigmas: np.ndarray, slopes: np.ndarray, weights: np.ndarray
    ) -> None:
        self._nodes = nodes
        self._weights = weights / weights.sum()
        self._every_draw = np.arange(len(weights))
        sigmas = np.maximum(sigmas, 1e-15 * (1 + abs(estimates[:, None])))  # A singular fit may give zero.
        self._first_sigma = sigmas[:, 0]
        self._last_sigma = sigmas[:, -1]
        stabilised = cumulative_trapezoid(1 / sigmas, nodes, initial=0)  # g
        at_estimate, _ = self._interpolated(stabilised, estimates)
        scores = stabilised - at_estimate[:, None] - np.clip(slopes, -STEEPEST, STEEPEST) / 3
        self._scores = np.maximum.accumulate(scores, axis=1)  # A kink in σ must not make the confidence fall.

    def below(self, value: float, factors: ArrayLike = 1.0) -> float:
        """The confidence that the truth, times positive `factors` (one, or one for each draw), is below the value."""
        scores, _ = self._interpolated(self._scores, value / np.broadcast_to(factors, self._weights.shape))
        return float(self._weights @ ndtr(scores))

    def quantile(self, level: float, factors: ArrayLike = 1.0) -> float:
        """The inverse of `below`."""
        of_draws = self._draws_quantiles(level) * np.asarray(factors)
        width = np.median((self._draws_quantiles(0.84) - self._draws_quantiles(0.5)) * np.asarray(factors))
        return solve_between(lambda value: self.below(value, factors) - level, of_draws, width)

    def pulls(self, quantile: float) -> np.ndarray:
        """How far each draw pulls a quantile, (D,), as in `mixture.quantile_pulls`."""
        scores, slopes = self._interpolated(self._scores, np.full(len(self._weights), quantile))
        extent = self._draws_quantiles(1 - 1e-9).max() - self._draws_quantiles(1e-9).min()
        return score_pulls(scores, slopes, self._weights, extent)

    def at_scores(self, draws: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """The values that have these `scores` (S,) at those `draws` (S,). Unit normal scores give a sample."""
        table = self._scores
        nodes = self._nodes
        inside = np.clip(scores, table[draws, 0], table[draws, -1])
        cell = np.zeros(len(draws), int)
        for power in reversed(range(len(nodes).bit_length())):  # A binary search in each draw's own row.
            ahead = np.minimum(cell + 2**power, len(nodes) - 2)
            cell = np.where(table[draws, ahead] < inside, ahead, cell)
        left = table[draws, cell]
        rise = table[draws, cell + 1] - table[draws, cell]
        values = nodes[cell] + np.diff(nodes)[cell] * (inside - left) / np.where(rise > 0, rise, 1)
        return values + (scores - inside) * np.where(scores < inside, self._first_sigma[draws], self._last_sigma[draws])

    def _draws_quantiles(self, level: float) -> np.ndarray:
        return self.at_scores(self._every_draw, np.full(len(self._weights), ndtri(level)))

    def _interpolated(self, table: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each draw's row of a `table` (D, K) of g or of scores, at its one of the `values` (D,), and the slope."""
        nodes = self._nodes
        draws = self._every_draw
        inside = np.clip(values, nodes[0], nodes[-1])
        cell = np.searchsorted(nodes[1:-1], inside)
        slopes = (table[draws, cell + 1] - table[draws, cell]) / np.diff(nodes)[cell]
        outer_slopes = 1 / np.where(values < inside, self._first_sigma, self._last_sigma)
        found = table[draws, cell] + slopes * (inside - nodes[cell]) + outer_slopes * (values - inside)
        return found, np.where(values == inside, slopes, outer_slopes)
