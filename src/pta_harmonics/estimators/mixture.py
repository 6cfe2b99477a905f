"""Averages over posterior draws: quantiles of a mixture of Gaussians, and importance weights."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import logsumexp, ndtr, ndtri


def mixture_quantiles(
    means: np.ndarray, variances: np.ndarray, weights: np.ndarray, probabilities: ArrayLike
) -> np.ndarray:
    """Quantiles (Q, ...) of Σ_i weights_i N(means_i, variances_i), with the draw i on the first axis."""
    weights, levels = weights / weights.sum(), np.atleast_1d(probabilities)
    sigmas = np.sqrt(np.maximum(variances, 0))
    columns = zip(means.reshape(len(means), -1).T, sigmas.reshape(len(means), -1).T, strict=True)
    found = [[_quantile(mean, sigma, weights, level) for level in levels] for mean, sigma in columns]
    return np.transpose(found).reshape(len(levels), *means.shape[1:])


def _quantile(means: np.ndarray, sigmas: np.ndarray, weights: np.ndarray, level: float) -> float:
    own = means + sigmas * ndtri(level)
    low, high = own.min(), own.max()  # The mixture's quantile lies between its components'.
    if low == high:
        return low
    widths = np.maximum(sigmas, 1e-15 * (high - low))

    def excess(value: float) -> float:
        return weights @ ndtr((value - means) / widths) - level

    if excess(low) >= 0 or excess(high) <= 0:
        return low if excess(low) >= 0 else high
    return brentq(excess, low, high, xtol=1e-12 * min(np.median(widths), high - low), maxiter=500)


def mixture_covariance(means: np.ndarray, covariances: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The draws' mean covariance (K, K), plus the scatter of their means (D, K)."""
    weights = weights / weights.sum()
    scatter = means - weights @ means
    return np.tensordot(weights, covariances, 1) + (scatter.T * weights) @ scatter


def effective_size(weights: np.ndarray) -> float:
    """Kish's effective number of draws, (Σw)² / Σw²."""
    return float(weights.sum() ** 2 / np.sum(weights**2))


def reweighted(weights: np.ndarray, ln_ratios: np.ndarray) -> np.ndarray:
    """The weights times exp(ln_ratios), normalised to a sum of one."""
    ln_weights = np.log(weights) + ln_ratios
    return np.exp(ln_weights - logsumexp(ln_weights))


class MeanRatio(NamedTuple):
    """The logarithm of a mean likelihood ratio, the mean's relative error, and the draws that carry it."""

    ln_value: float
    relative_error: float
    effective_draws: float


def mean_ratio(weights: np.ndarray, ln_ratios: np.ndarray) -> MeanRatio:
    """The weighted mean of exp(ln_ratios) over two or more draws in chain order.

    The error is the larger of that for independent draws and that from √D consecutive batches,
    which feels the chain's autocorrelation.
    """
    weights = weights / weights.sum()
    after = reweighted(weights, ln_ratios)
    deviations = after - weights
    batches = np.array([part.sum() for part in np.array_split(deviations, max(int(len(after) ** 0.5), 2))])
    error = max(np.sqrt(np.sum(terms**2) * len(terms) / (len(terms) - 1)) for terms in (deviations, batches))
    return MeanRatio(float(logsumexp(ln_ratios, b=weights)), float(error), effective_size(after))
