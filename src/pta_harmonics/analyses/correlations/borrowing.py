"""Spare the costly correlations at draws that have little weight under HD.

Such draws are put in groups of similar weight. One of each group, the *lender*, is evaluated, and the others borrow its
gains over HD. They keep their own weights.
"""

import numpy as np
from scipy.special import softmax

from ...context import Run
from ...evidence.shift import NO_VALUES, FixedWeights
from ...likelihood.family import Fixed
from ...likelihood.plain import TOLERANCE
from ...montecarlo.weights import resampled
from .ratios import DrawRatios
from .second_process import SecondProcess

Arrays = dict[str, np.ndarray]

#: A group's weight is this part of Σ w². It then adds under a tenth to the variance of a mean gain.
GROUP_WEIGHT = 0.4
#: Unless this many draws are spared, all are evaluated.
FEWEST_SPARED = 100
#: So they are if borrowing adds more than this part to a variance, or a gain's logarithm scatters by more than that.
MOST_ADDED, WIDEST = 0.15, 1.5


def ratios_at(run: Run, step: str, task: DrawRatios, usable: np.ndarray, ln_base: np.ndarray) -> Arrays:
    """The task's arrays, with each one's `draw`, for the `usable` draws that do not fail.

    `ln_base` has their weights under CURN. If any borrowed, `lender` has the draw that each one's gains are from.
    """
    are_all_fixed = all(isinstance(shift.family, Fixed) for shift in task.shifts)
    if task.hd.moves or are_all_fixed or "ln_hd_over_curn" not in run.draws:
        return _evaluated(run, step, task, usable)
    ln_hd = run.draws["ln_hd_over_curn"][usable]
    lender = lenders(ln_base + ln_hd)
    own, place = np.unique(lender, return_inverse=True)
    arrays, others = _evaluated(run, step, task, usable[own]), np.delete(usable, own)
    if not len(others):
        return arrays

    step = f"{step} lighter draws".strip()
    if len(arrays["draw"]) < len(own) or not _may_lend(task, arrays, place, ln_base, ln_hd):
        rest = _evaluated(run, step, task, others)
        order = np.argsort(np.append(arrays["draw"], rest["draw"]))
        return {key: np.concatenate([arrays[key], rest[key]])[order] for key in arrays}

    ln_hd[own] = arrays["ln_hd"]
    arrays = {key: array[place] for key, array in arrays.items()}
    arrays["ln_ratios"] += (ln_hd - arrays["ln_hd"])[:, None]
    arrays |= {"ln_hd": ln_hd, "lender": arrays["draw"], "draw": usable}
    return _with_own_fixed(run, step, task, arrays, others)


def _may_lend(task: DrawRatios, arrays: Arrays, place: np.ndarray, ln_base: np.ndarray, ln_hd: np.ndarray) -> bool:
    """`place` is that of each draw's lender in the arrays. A second process has a Bayes factor over HD too."""
    under_hd, gains = ln_base + ln_hd, arrays["ln_ratios"] - arrays["ln_hd"][:, None]
    figures = [(under_hd, at_frequency) for at_frequency in np.transpose(arrays.get("by_frequency", []))]
    for shift, of_family in zip(task.shifts, gains.T, strict=True):
        if not isinstance(shift.family, Fixed):
            figures.append((under_hd if isinstance(shift.family, SecondProcess) else ln_base, of_family))
    return all(is_harmless(under_hd, place, of_lenders, under_rival) for under_rival, of_lenders in figures)


def _with_own_fixed(run: Run, step: str, task: DrawRatios, arrays: Arrays, others: np.ndarray) -> Arrays:
    """A fixed correlation need not be like HD, so the `others` do not borrow its ratio."""
    families = [shift.family for shift in task.shifts]
    columns = [at for at, family in enumerate(families) if isinstance(family, Fixed) and family is not task.hd.family]
    if not columns:
        return arrays
    fixed = _evaluated(run, step, FixedWeights([task.shifts[column] for column in columns], NO_VALUES), others)
    arrays["ln_ratios"][np.ix_(np.isin(arrays["draw"], fixed["draw"]), np.array(columns))] = fixed["ln_ratios"]
    failed = np.isin(arrays["draw"], np.setdiff1d(others, fixed["draw"]))
    return {key: array[~failed] for key, array in arrays.items()}


def _evaluated(run: Run, step: str, task: DrawRatios | FixedWeights, draws: np.ndarray) -> Arrays:
    ledger = run.evaluate(step, task, draws, draws, *task.content)
    return {**ledger.arrays(), "draw": draws[ledger.good]}


def lenders(ln_weights: np.ndarray) -> np.ndarray:
    """The index (D,) of each draw's lender, which may be its own."""
    weights, lender = softmax(ln_weights), np.arange(len(ln_weights))
    limit = GROUP_WEIGHT * weights @ weights
    light = np.argsort(weights, kind="stable")[: np.count_nonzero(weights < limit)]
    groups = np.cumsum(weights[light]) // limit
    for members in np.split(light, np.flatnonzero(np.diff(groups)) + 1) if len(light) else ():
        lender[members] = members[resampled(weights[members], 1)]
    return lender if len(lender) - len(np.unique(lender)) >= FEWEST_SPARED else np.arange(len(lender))


def is_harmless(under_hd: np.ndarray, place: np.ndarray, ln_gains: np.ndarray, under_rival: np.ndarray) -> bool:
    """Whether a Bayes factor is about as good with the lenders' gains as with every draw's own.

    The draws have ln weights (D,) under HD, and under the model that the Bayes factor is over.
    """
    weights = softmax(under_hd + ln_gains[place])
    terms = weights - softmax(under_hd)
    added = np.sum(np.bincount(place, terms) ** 2) - terms @ terms
    variance = np.sum((weights - softmax(under_rival)) ** 2)
    return bool(ln_gains.std() <= WIDEST and added <= max(MOST_ADDED * variance, TOLERANCE**2))
