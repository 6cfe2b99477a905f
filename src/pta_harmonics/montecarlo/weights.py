"""Weighted draws: new weights from likelihood ratios, the ratios' mean, and draws chosen by weight."""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from .precision import mean_error


def reweighted(weights: np.ndarray, ln_ratios: np.ndarray) -> np.ndarray:
    """The weights times exp(ln_ratios), normalised to a sum of one."""
    ln_weights = np.log(weights) + ln_ratios
    return np.exp(ln_weights - logsumexp(ln_weights))


class MeanRatio(NamedTuple):
    """The logarithm of a mean likelihood ratio, and the mean's relative error."""

    ln_value: float
    relative_error: float


def mean_ratio(weights: np.ndarray, ln_ratios: np.ndarray, in_order: bool = True) -> MeanRatio:
    """The weighted mean of exp(ln_ratios) over two or more draws.

    For draws in order of time, the error is the larger of two that allow for autocorrelation: that from the
    autocorrelation time, and that from √D consecutive batches.
    """
    weights = weights / weights.sum()
    after = reweighted(weights, ln_ratios)
    batches = np.array([part.sum() for part in np.array_split(after - weights, max(int(len(after) ** 0.5), 2))])
    batched = np.sqrt(np.sum(batches**2) * len(batches) / (len(batches) - 1))
    error = max(float(batched) * in_order, float(mean_error(after / weights, weights, in_order)))
    return MeanRatio(float(logsumexp(ln_ratios, b=weights)), error)


def resampled(weights: np.ndarray, count: int, offset: float = 0.5) -> np.ndarray:
    """That many indices in order, each about as often as its share of the weights."""
    return np.searchsorted(np.cumsum(weights)[:-1], (np.arange(count) + offset) / count * weights.sum())


def evenly_by_weight(weights: np.ndarray, count: int, offset: float = 0.5) -> tuple[np.ndarray, np.ndarray]:
    """At most `count` distinct draws, evenly spaced in cumulative weight, and the weight each stands for."""
    if count >= len(weights):
        return np.arange(len(weights)), weights / weights.sum()
    chosen, repeats = np.unique(resampled(weights, count, offset), return_counts=True)
    return chosen, repeats / count


def spread_turns(count: int, start: float) -> np.ndarray:
    """A turn for each of so many rows, such that those of the first few turns are spread evenly among them.

    Steps of the golden ratio from any `start` fill an interval evenly, wherever they stop.
    """
    return np.argsort((start + np.arange(count) * (np.sqrt(5) - 1) / 2) % 1)
