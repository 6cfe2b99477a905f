"""The mean over draws of an exact p-value, each under its own draw's null (Vallisneri et al., arXiv:2306.05558).

A draw's null is costly, and draws of low S/N carry the mean. So one typical null gives every draw a first guess. The
exact values are then found at draws that are chosen in proportion to that guess, and correct it.
"""

from collections.abc import Callable
from functools import partial
from typing import TypedDict

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import logsumexp, ndtri_exp, softmax

from ..context import Run
from ..errors.codes import Figures
from ..estimators.estimator import Estimator
from ..estimators.optimal import Null
from ..likelihood.amplitudes import Amplitudes
from ..montecarlo.precision import effective_size, mean_error, ratio_terms, standard_error
from ..montecarlo.verdicts import Grounds, Verdict
from ..montecarlo.weights import evenly_by_weight
from ..thresholds import FEWEST_CARRYING, WORST_LN_P_ERROR

#: A draw's S/N and its law.
Statistic = Callable[[Amplitudes, Estimator], tuple[float, Null]]
#: The typical null is that of the draw at this quantile of the S/N.
TYPICAL_QUANTILE = 0.2


class StoredP(TypedDict):
    """The typical null's `ln_tail` on a `grid` of S/N; each draw's `weight` and its `ln_guess` from that null; and
    `ln_exact` at the draws that were `chosen`, each of which stands for a `share` of the guesses.
    """

    grid: np.ndarray
    ln_tail: np.ndarray
    weight: np.ndarray
    ln_guess: np.ndarray
    chosen: np.ndarray
    share: np.ndarray
    ln_exact: np.ndarray


class PValue(TypedDict):
    """`significance` is the one-sided Gaussian equivalent. The errors are Monte Carlo ones, and None for one draw."""

    p_value: float
    ln_p_value: float
    significance: float
    ln_p_error: float | None
    significance_error: float | None
    p_verdict: Verdict


def exact_p_values(
    run: Run, step: str, statistic: Statistic, draws: np.ndarray, snr: np.ndarray, weights: np.ndarray, count: int
) -> StoredP:
    """For the run's `draws` of those indices, which have that `snr`, from the nulls of up to `count` of them."""
    grid = np.linspace(min(snr.min(), -1) - 1, max(snr.max(), 4) + 1, 25)
    rising = np.argsort(snr, kind="stable")
    low = rising[np.searchsorted(np.cumsum(weights[rising]), TYPICAL_QUANTILE * weights.sum())]
    typical = run.evaluate(f"{step} null", partial(_tails, statistic, grid), draws[[low]], grid, draws[[low]]).arrays()
    ln_guess = PchipInterpolator(grid, typical["ln_tail"][0])(snr)

    chosen, share = evenly_by_weight(softmax(np.log(weights) + ln_guess), count)
    ln_exact = typical["ln_p"]
    if len(draws) > 1:
        ledger = run.evaluate(f"{step} p-values", partial(_tails, statistic, grid[:0]), draws[chosen], draws[chosen])
        chosen = chosen[ledger.good]
        share = share[ledger.good]
        ln_exact = ledger.arrays()["ln_p"]
    return StoredP(
        grid=grid,
        ln_tail=typical["ln_tail"][0],
        weight=weights / weights.sum(),
        ln_guess=ln_guess,
        chosen=chosen,
        share=share / share.sum(),
        ln_exact=ln_exact,
    )


def mean_p_value(stored: StoredP, grounds: Grounds) -> PValue:
    weights = stored["weight"]
    ln_each = stored["ln_guess"]
    error = None
    doubts = []
    ln_ratios = stored["ln_exact"] - ln_each[stored["chosen"]]
    if len(stored["chosen"]) == len(weights):
        ln_each = stored["ln_exact"]
        ratio_error = 0.0
    else:
        ln_correction = logsumexp(ln_ratios, b=stored["share"])
        ln_each = ln_each + ln_correction
        ratio_error = float(mean_error(np.exp(np.minimum(ln_ratios - ln_correction, 700)), stored["share"], False))
    ln_p = min(float(logsumexp(ln_each, b=weights)), -1e-12)
    if len(weights) > 1:
        error = float(np.hypot(standard_error(ratio_terms(ln_each, weights), grounds.in_order), ratio_error))
        carrying = effective_size(softmax(np.log(weights) + ln_each))
        if carrying < min(FEWEST_CARRYING, len(weights) / 2) or error > WORST_LN_P_ERROR:
            doubts.append("uneven-p")
    return PValue(
        p_value=float(np.exp(ln_p)),
        ln_p_value=ln_p,
        significance=sigmas(ln_p),
        ln_p_error=error,
        significance_error=None if error is None else sigmas(ln_p - error) - sigmas(ln_p),
        p_verdict=grounds.verdict(Figures.TESTS, doubts),
    )


def sigmas(ln_p: float) -> float:
    """How many deviations a normal variable exceeds with that chance."""
    return float(-ndtri_exp(ln_p))


def _tails(
    statistic: Statistic, grid: np.ndarray, amplitudes: Amplitudes, estimator: Estimator, _: int
) -> dict[str, object]:
    snr, null = statistic(amplitudes, estimator)
    law = null(grid.max(initial=snr))
    return {"ln_p": law.ln_tail(snr), "ln_tail": [law.ln_tail(value) for value in grid] or None}
