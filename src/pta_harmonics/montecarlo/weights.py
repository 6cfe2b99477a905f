"""Weighted draws: new weights from likelihood ratios, and draws chosen by weight."""

import numpy as np
from scipy.special import logsumexp


def reweighted(weights: np.ndarray, ln_ratios: np.ndarray) -> np.ndarray:
    """The weights times exp(ln_ratios), normalised to a sum of one."""
    ln_weights = np.log(weights) + ln_ratios
    return np.exp(ln_weights - logsumexp(ln_weights))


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
