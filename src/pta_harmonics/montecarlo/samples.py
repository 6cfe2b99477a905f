"""Weighted samples at the draws of a chain: their quantiles, and two errors that must be kept apart.

More samples remove the *integration* error. Only a longer chain removes the rest of the Monte Carlo error.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import logsumexp, softmax

from ..thresholds import LN_INTEGRATION_ERROR, QUANTILE_INTEGRATION_ERROR
from .mixture import LEVELS, Quantiles, named, weighted_quantiles
from .precision import mean_terms, standard_error

#: The slope of the quantile function is measured over at least this probability on either side.
LEAST_STEP = 0.02


class Parameter(Quantiles[float]):
    """One value's posterior. `monte_carlo_error` is that of the `mean`."""

    mean: float
    monte_carlo_error: float
    median_error: float


@dataclass(frozen=True, eq=False)
class Samples:
    """Sample j has the `values` (S, E), and belongs to the draw of index `draw` (S,). Every draw has some.

    The sum of exp(`ln_terms`) over one draw's samples estimates the prior's mean of R there. `ln_base` (D,) holds the
    weights that make the draws a sample of the CURN posterior. The draws are those of that many `chains`.

    If it `is_stratified`, each draw's samples are evenly spread over the posterior there, and are not random. What
    little error that leaves is a part of the scatter between the draws.
    """

    values: np.ndarray
    draw: np.ndarray
    ln_terms: np.ndarray
    ln_base: np.ndarray
    chains: int = 1
    is_stratified: bool = False

    @classmethod
    def of_chain(cls, values: np.ndarray, chains: int = 1) -> "Samples":
        """The rows (S, E) of Markov chains, one chain after another. Each is a draw of its own."""
        return cls(values, np.arange(len(values)), np.zeros(len(values)), np.zeros(len(values)), chains)

    @cached_property
    def weights(self) -> np.ndarray:
        """The posterior weight (S,) of each sample."""
        return softmax(self.ln_base[self.draw] + self.ln_terms)

    @cached_property
    def ln_ratios(self) -> np.ndarray:
        """ln of the prior's mean of R at each draw, (D,)."""
        sums = np.full(len(self.ln_base), -np.inf)
        np.logaddexp.at(sums, self.draw, self.ln_terms)
        return sums

    @property
    def ln_bayes_factor(self) -> float:
        return float(logsumexp(self.ln_base + self.ln_ratios) - logsumexp(self.ln_base))

    @cached_property
    def quantiles(self) -> np.ndarray:
        """Those at `LEVELS`, (5, E)."""
        return weighted_quantiles(self.values, self.weights, np.array(LEVELS))

    @property
    def half_widths(self) -> np.ndarray:
        """Those (E,) of the 68% bands."""
        _, low, _, high, _ = self.quantiles
        return np.maximum((high - low) / 2, 1e-300)

    @property
    def ln_integration_error(self) -> float:
        """The integration error of the Bayes factor's logarithm."""
        return float(self._integration_error(np.ones((len(self.draw), 1)))[0])

    @property
    def shortfall(self) -> float:
        """The largest of the integration errors, each over its target."""
        of_quantiles = self.roughness(with_chain=False) / QUANTILE_INTEGRATION_ERROR
        return max(of_quantiles, self.ln_integration_error / LN_INTEGRATION_ERROR)

    def quantile_errors(self, *, with_chain: bool, in_order: bool = True) -> np.ndarray:
        """The integration errors (5, E) of the quantiles or, `with_chain`, their whole Monte Carlo errors."""
        errors = []
        for level, quantile in zip(LEVELS, self.quantiles, strict=True):
            pulls = (self.values <= quantile) - level  # Their weighted mean is zero. How well is that known?
            error = self._integration_error(pulls)
            if with_chain:
                error = np.maximum(error, self._mean_errors(pulls, in_order))
            errors.append(error * self._quantile_slopes(level, error))
        return np.array(errors)

    def roughness(self, *, with_chain: bool, in_order: bool = True) -> float:
        """The largest of the `quantile_errors`, in half-widths of its 68% band."""
        return float((self.quantile_errors(with_chain=with_chain, in_order=in_order) / self.half_widths).max())

    def parameters(self, names: Sequence[str], in_order: bool) -> dict[str, Parameter]:
        """The posterior of each value, under its name."""
        if not names:
            return {}
        mean_errors = self._mean_errors(self.values, in_order)
        median_errors = named(self.quantile_errors(with_chain=True, in_order=in_order))["q50"]
        return {
            name: Parameter(
                **named(self.quantiles[:, place]),
                mean=float(self.weights @ self.values[:, place]),
                monte_carlo_error=float(mean_errors[place]),
                median_error=median_errors[place],
            )
            for place, name in enumerate(names)
        }

    def _mean_errors(self, functions: np.ndarray, in_order: bool) -> np.ndarray:
        """The Monte Carlo errors (F,) of the weighted means of functions (S, F)."""
        draw_weights = np.bincount(self.draw, self.weights)
        draw_means = self._by_draw(self.weights[:, None] * functions) / np.maximum(draw_weights, 1e-300)[:, None]
        return standard_error(mean_terms(draw_means, draw_weights), in_order, self.chains)

    def _quantile_slopes(self, level: float, errors: np.ndarray) -> np.ndarray:
        """How far each quantile moves with its probability, over about the `errors` (E,) in that."""
        steps = np.clip(errors, LEAST_STEP, 0.8 * min(level, 1 - level))
        ends = [
            weighted_quantiles(column, self.weights, [level - step, level + step])
            for column, step in zip(self.values.T, steps, strict=True)
        ]
        return np.ptp(ends, axis=1) / (2 * steps)

    def _integration_error(self, functions: np.ndarray) -> np.ndarray:
        """The error of the weighted means of functions (S, F), from their scatter within each draw.

        A draw with one sample shows no scatter, and its whole term counts. That and the evenness of the samples
        both make this an overestimate.
        """
        if self.is_stratified:
            return np.zeros(functions.shape[1])
        terms = self.weights[:, None] * functions
        counts = np.bincount(self.draw)[:, None]
        squares = self._by_draw(terms**2)
        of_sums = (counts * squares - self._by_draw(terms) ** 2) / np.maximum(counts - 1, 1)
        variances = np.where(counts > 1, of_sums, squares)
        return np.sqrt(np.maximum(variances, 0).sum(axis=0))

    def _by_draw(self, terms: np.ndarray) -> np.ndarray:
        return np.column_stack([np.bincount(self.draw, column) for column in terms.T])
