"""Bands: quantiles of a mixture of Gaussians, one for each posterior draw."""

from collections.abc import Callable
from typing import Generic, TypedDict, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

T = TypeVar("T")
LEVELS = (0.05, 0.16, 0.5, 0.84, 0.95)


class Quantiles(TypedDict, Generic[T]):
    """The ends of the 90% and 68% bands, and the median. Each is a number, or lists of them."""

    q05: T
    q16: T
    q50: T
    q84: T
    q95: T


def named(values: np.ndarray) -> Quantiles:
    """Quantiles (5, ...) at `LEVELS`, as JSON holds them."""
    q05, q16, q50, q84, q95 = (values + 0.0).tolist()  # No −0.
    return Quantiles(q05=q05, q16=q16, q50=q50, q84=q84, q95=q95)


def stacked(band: Quantiles) -> np.ndarray:
    """The inverse of `named`."""
    return np.array([band["q05"], band["q16"], band["q50"], band["q84"], band["q95"]])


def decimals(band: Quantiles) -> int:
    """The decimal places that show two digits of a typical 68% half-width, and at least one of the narrowest."""
    widths = np.atleast_1d(np.subtract(band["q84"], band["q16"])) / 2
    if not (widths > 0).any():
        return 3
    typical, narrowest = np.floor(np.log10([np.median(widths[widths > 0]), widths[widths > 0].min()]))
    return int(np.clip(max(1 - typical, -narrowest), 0, 12))


def bands(means: np.ndarray, variances: np.ndarray, weights: np.ndarray) -> Quantiles:
    """The quantiles of an estimator that has a Gaussian error at each draw."""
    return named(mixture_quantiles(means, variances, weights, LEVELS))


def range_about(centre: ArrayLike, variances: np.ndarray, weights: np.ndarray) -> Quantiles:
    """Where an estimator with these `variances` (D, ...) would fall, if its true value were the `centre` (...).

    Errors that assume one correlation can only test it, so they are drawn about its value.
    """
    return bands(np.broadcast_to(centre, variances.shape), variances, weights)


def spread(values: np.ndarray, weights: np.ndarray) -> Quantiles:
    """Quantiles over the draws of something that has no error of its own."""
    return named(weighted_quantiles(values, weights, LEVELS))


def weighted_quantiles(values: np.ndarray, weights: np.ndarray, levels: ArrayLike) -> np.ndarray:
    """Quantiles (Q, ...) of values (D, ...)."""
    return np.quantile(values, np.asarray(levels), axis=0, weights=weights, method="inverted_cdf")


def mixture_quantiles(
    means: np.ndarray, variances: np.ndarray, weights: np.ndarray, probabilities: ArrayLike
) -> np.ndarray:
    """Quantiles (Q, ...) of Σ_i weights_i N(means_i, variances_i), with the draw i on the first axis."""
    weights = weights / weights.sum()
    levels = np.atleast_1d(probabilities)
    sigmas = np.sqrt(np.maximum(variances, 0))
    columns = zip(means.reshape(len(means), -1).T, sigmas.reshape(len(means), -1).T, strict=True)
    by_column = [[_quantile(mean, sigma, weights, level) for level in levels] for mean, sigma in columns]
    return np.transpose(by_column).reshape(len(levels), *means.shape[1:])


def _quantile(means: np.ndarray, sigmas: np.ndarray, weights: np.ndarray, level: float) -> float:
    of_draws = means + sigmas * ndtri(level)
    widths = np.maximum(sigmas, 1e-15 * np.ptp(of_draws))
    return solve_between(lambda value: weights @ ndtr((value - means) / widths) - level, of_draws, np.median(widths))


def solve_between(excess: Callable[[float], float], of_draws: np.ndarray, width: float) -> float:
    """A mixture's quantile, where `excess` is zero. It lies between those of its draws, whose errors are `width`."""
    low = of_draws.min()
    high = of_draws.max()
    if low == high or excess(low) >= 0:
        return low
    if excess(high) <= 0:
        return high
    return brentq(excess, low, high, xtol=1e-12 * min(width or np.inf, high - low), maxiter=500)


def quantile_pulls(means: np.ndarray, variances: np.ndarray, weights: np.ndarray, quantile: ArrayLike) -> np.ndarray:
    """How far each draw pulls a quantile of the mixture, (D, ...).

    To first order the quantile is the weighted mean of these, plus a constant, and so has that mean's error.
    """
    sigmas = np.sqrt(np.where(variances > 0, variances, np.inf))
    extent = np.ptp(means, axis=0) + 20 * np.sqrt(np.maximum(variances, 0).max(axis=0))
    return score_pulls((quantile - means) / sigmas, 1 / sigmas, weights, extent)


def score_pulls(scores: np.ndarray, slopes: np.ndarray, weights: np.ndarray, extent: np.ndarray) -> np.ndarray:
    """The same for draws that put Φ(`scores`) below the quantile, given those scores' `slopes` there."""
    density = np.average(np.exp(-(scores**2) / 2) * slopes, axis=0, weights=weights) / np.sqrt(2 * np.pi)
    # In a gap between narrow draws the density is nearly zero, but the quantile can only move across their `extent`.
    return ndtr(-scores) * extent / np.maximum(density * extent, 1)


def mixture_covariance(means: np.ndarray, covariances: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The draws' mean covariance (K, K), plus the scatter of their means (D, K)."""
    weights = weights / weights.sum()
    scatter = means - weights @ means
    return np.tensordot(weights, covariances, 1) + (scatter.T * weights) @ scatter
