"""How well a figure from the draws of a chain is known. Every Monte Carlo error is the one `standard_error`.

To first order a figure errs by a sum with one term for each draw. `mean_terms` and `ratio_terms` give those. A quantile
is the mean of its pulls, which mixture.py, confidence.py and samples.py give for their own kinds of band.

The draws are on the first axis. They are taken to be `in_order` of time, so that neighbours may be alike. A nested
sampler's are not.
"""

from typing import Any

import numpy as np
from scipy.special import logsumexp

from .chains import MEASURABLE_ROWS, effective_samples
from .mixture import mixture_quantiles, quantile_pulls
from .verdicts import Grounds


def effective_size(weights: np.ndarray) -> float:
    """Kish's effective number of independent draws with these weights, (Σw)² / Σw²."""
    return float(weights.sum() ** 2 / np.sum(weights**2))


def autocorrelation_time(series: np.ndarray, chains: int = 1) -> np.ndarray:
    """How many consecutive draws of each series (D, ...) are worth one independent draw: at least 1.

    A series that never changes, or is too short to measure, cannot say, and gets 1.
    """
    columns = series.reshape(len(series), -1)
    times = np.ones(columns.shape[1])
    moving = np.ptp(columns, axis=0) > 0
    if len(series) >= MEASURABLE_ROWS * chains and moving.any():
        scaled = (columns[:, moving] - columns[0, moving]) / np.ptp(columns[:, moving], axis=0)
        times[moving] = len(series) / effective_samples(np.split(scaled, chains), "mean")
    return times.reshape(series.shape[1:])


def effective_draws(weights: np.ndarray, series: np.ndarray, grounds: Grounds) -> float:
    """The independent draws that are worth as much as these, for the slowest of the series (D, ...).

    It allows for uneven weights, for repeated rows and for autocorrelation. An autocorrelation time
    that independent draws could show by chance counts as 1.
    """
    rows = series.reshape(len(series), -1)
    time = float(autocorrelation_time(rows).max())
    by_chance = 1 + 4 / np.sqrt(len(rows))
    if not grounds.in_order or time < by_chance:
        time = 1.0
    by_row = weights if grounds.labels is None else np.bincount(grounds.labels, weights)
    return max(min(effective_size(weights) / time, effective_size(by_row)), 1.0)


def standard_error(terms: np.ndarray, in_order: bool = True, chains: int = 1) -> np.ndarray:
    """That (...) of a figure which errs by the sum of these `terms` (D, ...), one for each draw.

    The draws may be those of several `chains` of one length, one after another.
    """
    time = autocorrelation_time(terms, chains) if in_order else 1
    return np.sqrt(np.sum(terms**2, axis=0) * time)


def mean_terms(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The terms of the weighted mean of values (D, ...). They are zero for one draw."""
    weights = weights / weights.sum()
    deviations = values - np.tensordot(weights, values, 1)
    left_by_the_mean = max(1 - weights @ weights, 1e-12)  # The share of the variance, as (D − 1) / D is.
    return (deviations.T * weights).T / np.sqrt(left_by_the_mean)


def ratio_terms(ln_ratios: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The terms of the logarithm of the weighted mean of exp(`ln_ratios`)."""
    ln_mean = logsumexp(ln_ratios, b=weights / weights.sum())
    return mean_terms(np.exp(ln_ratios - ln_mean), weights)


def mean_error(values: np.ndarray, weights: np.ndarray, in_order: bool = True) -> np.ndarray:
    """The `standard_error` of a weighted mean."""
    return standard_error(mean_terms(values, weights), in_order)


def stated_error(values: np.ndarray, weights: np.ndarray, in_order: bool = True) -> Any:
    """`mean_error` as JSON holds it: a number, or lists of them. One draw cannot show an error, and gives None."""
    return mean_error(values, weights, in_order).tolist() if len(values) > 1 else None


def median_error(means: np.ndarray, variances: np.ndarray, weights: np.ndarray, in_order: bool = True) -> Any:
    """The `stated_error` of the median of a mixture of Gaussians."""
    median = mixture_quantiles(means, variances, weights, 0.5)[0]
    return stated_error(quantile_pulls(means, variances, weights, median), weights, in_order)
