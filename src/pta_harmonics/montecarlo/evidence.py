"""A Bayes factor from reweighted draws, and whether the draws can support it."""

from collections.abc import Iterable
from typing import TypeVar, cast

import numpy as np
from scipy.special import logsumexp, softmax

from ..errors.codes import Figures
from ..thresholds import EVEN_WEIGHTS, FEW_EFFECTIVE_DRAWS, WORST_PARETO_K
from .precision import effective_draws, effective_size, ratio_terms, standard_error
from .verdicts import Grounds, Verdict

#: Weights whose logarithms differ by less than this are equal, but for rounding.
ROUNDING = 1e-9


class Support(Verdict):
    """How well weighted draws stand for a posterior. `pareto_k` is None where there are too few to tell."""

    effective_draws: float
    pareto_k: float | None


class Evidence(Support):
    """The logarithm of a Bayes factor, and its standard error."""

    ln_bayes_factor: float
    ln_error: float


Figure = TypeVar("Figure", bound=Support)


def support(ln_weights: np.ndarray, grounds: Grounds, own_doubts: Iterable[str] = ()) -> Support:
    """One draw is taken as a given point, at which there is nothing to average."""
    count = len(ln_weights)
    doubts = list(own_doubts)
    if count == 1:
        return Support(effective_draws=1.0, pareto_k=None, **grounds.verdict(Figures.POSTERIORS, doubts))
    if np.ptp(ln_weights) < ROUNDING:
        ln_weights = np.zeros(count)
    weights = softmax(ln_weights)
    effective = effective_draws(weights, ln_weights, grounds)
    k = _pareto_k(weights)
    if round(effective, 6) < FEW_EFFECTIVE_DRAWS:
        doubts.append("few-draws")
    if k is not None and k > WORST_PARETO_K and effective_size(weights) < EVEN_WEIGHTS * count:
        doubts.append("heavy-tail")
    return Support(effective_draws=effective, pareto_k=k, **grounds.verdict(Figures.POSTERIORS, doubts))


def evidence(
    ln_base: np.ndarray, ln_ratios: np.ndarray, least_error: float, grounds: Grounds, own_doubts: Iterable[str] = ()
) -> Evidence:
    """The mean of the ratios (D,) over draws with the weights exp(`ln_base`).

    It is as well supported as the worse of the weights before and after. `least_error` is that of the ratios' own sum.
    """
    both = [support(ln_base, grounds, own_doubts), support(ln_base + ln_ratios, grounds)]
    weights = np.exp(np.maximum(ln_base - ln_base.max(), -300))
    error = float(standard_error(ratio_terms(ln_ratios, weights), grounds.in_order))
    return Evidence(
        ln_bayes_factor=float(logsumexp(ln_ratios, b=weights / weights.sum())),
        ln_error=max(error, least_error),
        effective_draws=min(side["effective_draws"] for side in both),
        pareto_k=max((side["pareto_k"] for side in both if side["pareto_k"] is not None), default=None),
        **grounds.verdict(Figures.POSTERIORS, (doubt for side in both for doubt in side["doubts"])),
    )


def judged(figure: Figure, grounds: Grounds) -> Figure:
    """A figure that has only its own doubts, with those that the run's warnings add."""
    return cast(Figure, {**figure, **grounds.verdict(Figures.POSTERIORS, figure["doubts"])})


def _pareto_k(weights: np.ndarray) -> float | None:
    """Repeated rows count once, since ties break the fit."""
    distinct = np.unique(weights[weights > 0])
    if len(distinct) < FEW_EFFECTIVE_DRAWS:
        return None
    from arviz_stats.base import array_stats

    with np.errstate(all="ignore"):
        k = float(array_stats.pareto_khat(distinct[None] / distinct[-1], r_eff=1, tail="right"))
    return k if np.isfinite(k) else None
