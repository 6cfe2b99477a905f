"""A Bayes factor from reweighted draws, and whether the draws can support it."""

from typing import TypedDict

import numpy as np
from scipy.special import softmax

from .precision import FEW_EFFECTIVE_DRAWS, effective_draws, effective_size
from .ratios import mean_ratio

#: Beyond this Pareto k̂, the weights' tail is too heavy for their mean to settle (Vehtari et al., arXiv:1507.02646).
WORST_PARETO_K = 0.7


class Support(TypedDict):
    """How well weighted draws stand for a posterior. `pareto_k` is None where there are too few to tell."""

    effective_draws: float
    pareto_k: float | None
    reliable: bool


class Evidence(Support):
    """The logarithm of a Bayes factor, and its standard error."""

    ln_bayes_factor: float
    ln_error: float


def support(ln_weights: np.ndarray, in_order: bool = True) -> Support:
    """One draw is taken as a given point, at which there is nothing to average."""
    weights = softmax(ln_weights)
    if len(weights) == 1:
        return Support(effective_draws=1.0, pareto_k=None, reliable=True)
    even = np.ptp(ln_weights) == 0
    effective = len(weights) if even else effective_draws(weights, ln_weights, in_order)
    k = _pareto_k(weights)
    # The shape of the tail is a matter of chance, and of no consequence, when the weights are fairly even.
    heavy = k is not None and k > WORST_PARETO_K and effective_size(weights) < len(weights) / 4
    return Support(effective_draws=effective, pareto_k=k, reliable=effective >= FEW_EFFECTIVE_DRAWS and not heavy)


def evidence(ln_base: np.ndarray, ln_ratios: np.ndarray, least_error: float, in_order: bool = True) -> Evidence:
    """The mean of the ratios (D,) over draws with the weights exp(`ln_base`).

    It is as well supported as the worse of the weights before and after. `least_error` is that of the ratios' own sum.
    """
    both = support(ln_base, in_order), support(ln_base + ln_ratios, in_order)
    value, error = float(ln_ratios[0]), 0.0
    if len(ln_ratios) > 1:
        value, error, _ = mean_ratio(np.exp(np.maximum(ln_base - ln_base.max(), -300)), ln_ratios, in_order)
    return Evidence(
        ln_bayes_factor=value,
        ln_error=max(error, least_error),
        effective_draws=min(own["effective_draws"] for own in both),
        pareto_k=max((own["pareto_k"] for own in both if own["pareto_k"] is not None), default=None),
        reliable=all(own["reliable"] for own in both),
    )


def _pareto_k(weights: np.ndarray) -> float | None:
    """Repeated rows count once, since ties break the fit."""
    distinct = np.unique(weights[weights > 0])
    if len(distinct) < FEW_EFFECTIVE_DRAWS:
        return None
    from arviz_stats.base import array_stats

    with np.errstate(all="ignore"):
        k = float(array_stats.pareto_khat(distinct[None] / distinct[-1], r_eff=1, tail="right"))
    return k if np.isfinite(k) else None
