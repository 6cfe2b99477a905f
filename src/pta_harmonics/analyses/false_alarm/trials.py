"""The Bayes factors of null trials. Each is the mean of its R over draws of the CURN posterior.

A few draws place most trials far from the observed value. The others are found again, from more and more draws, until
it is clear on which side of it they are.
"""

from dataclasses import dataclass
from typing import NamedTuple, TypedDict

import numpy as np
from scipy.special import logsumexp

from ...context import Run
from ...execution.work import ModelTask, Work
from ...likelihood.ratios import Ratios
from ...models.model import amplitudes_at
from ...montecarlo.mixture import weighted_quantiles
from ...montecarlo.precision import effective_size
from ...montecarlo.weights import evenly_by_weight
from ...thresholds import UNDECIDED_ERRORS
from .nulls import Null

#: The draws of a trial in each pass.
DRAWS = (12, 60, 300, 1200)
#: A later pass costs at most this part of the first, but has room for that many trials. Where more are undecided, the
#: p-value is large, and their errors either way cancel.
LATER_COST = 0.4
FEWEST_LATER = 4
#: The trials of a group share their draws. There are about this many groups, if their size is then in that range.
GROUPS = 40
GROUP_SIZES = (8, 48)


class StoredTrials(TypedDict):
    """Each trial's `number`, and its `ln_bayes_factor` ± `ln_error` from that many `draws`.

    In the first pass each was in a `group`, and the typical one was raised by the `correction`. From draw to draw, the
    mean ln R of a group had that `shared_scatter`.
    """

    number: np.ndarray
    ln_bayes_factor: np.ndarray
    ln_error: np.ndarray
    draws: np.ndarray
    group: np.ndarray
    correction: float
    shared_scatter: float


class Pass(NamedTuple):
    """Arrays (T,) over the trials of one pass."""

    ln_bayes_factor: np.ndarray
    ln_error: np.ndarray
    draws: np.ndarray
    group: np.ndarray
    correction: np.ndarray
    shared_scatter: np.ndarray


def bayes_factors(run: Run, step: str, null: Null, numbers: np.ndarray, observed: float) -> StoredTrials:
    """The run's draws are those of CURN, with their `chain_weight`. `observed` is the ln B to be beaten."""
    first = _one_pass(run, f"{step}, pass 1", null, numbers, DRAWS[0])
    stored = StoredTrials(
        number=numbers,
        ln_bayes_factor=first.ln_bayes_factor,
        ln_error=first.ln_error,
        draws=first.draws,
        group=first.group,
        correction=float(first.correction.mean()),
        shared_scatter=float(first.shared_scatter.mean()),
    )
    latest = np.arange(len(numbers))
    for place in range(1, len(DRAWS)):
        if DRAWS[place - 1] >= len(run.draws["row"]):
            break
        count = min(DRAWS[place], len(run.draws["row"]))
        room = max(int(LATER_COST * len(numbers) * DRAWS[0] / count), FEWEST_LATER)
        distances = abs(stored["ln_bayes_factor"][latest] - observed) / np.maximum(stored["ln_error"][latest], 1e-12)
        nearest = np.argsort(distances, kind="stable")[:room]
        latest = np.sort(latest[nearest[distances[nearest] < UNDECIDED_ERRORS]])
        if not len(latest):
            break
        again = _one_pass(run, f"{step}, pass {place + 1}", null, numbers[latest], count)
        stored["ln_bayes_factor"][latest] = again.ln_bayes_factor
        stored["ln_error"][latest] = again.ln_error
        stored["draws"][latest] = again.draws
    return stored


@dataclass(frozen=True, eq=False)
class _OfGroup(ModelTask):
    """ln R of a group's trials at one draw. Tasks are in order of group, and each group's `ends` before that index.

    The `numbers` are (groups, size), and −1 fills up the last group.
    """

    null: Null
    numbers: np.ndarray
    ends: np.ndarray

    def __call__(self, work: Work, draw: np.ndarray, index: int) -> dict[str, list[float]]:
        ratios = Ratios(amplitudes_at(work.model, draw), work.estimator.space)
        numbers = self.numbers[np.searchsorted(self.ends, index, side="right")].tolist()
        return {"ln_ratios": [self.null.ln_ratio(ratios, number) if number >= 0 else 0.0 for number in numbers]}


def _one_pass(run: Run, step: str, null: Null, numbers: np.ndarray, count: int) -> Pass:
    """Each group has its own `count` draws, so that no draw's luck is shared by all the trials."""
    size = min(int(np.clip(len(numbers) // GROUPS, *GROUP_SIZES)), len(numbers))
    groups = np.pad(numbers, (0, -len(numbers) % size), constant_values=-1).reshape(-1, size)
    weights = run.draws["chain_weight"]
    subsamples = [evenly_by_weight(weights, count, (place + 0.5) / len(groups)) for place in range(len(groups))]
    chosen, shares = (np.concatenate(parts) for parts in zip(*subsamples, strict=True))
    sizes = [len(draws) for draws, _ in subsamples]

    task = _OfGroup(null, groups, np.cumsum(sizes))
    ledger = run.evaluate(step, task, chosen, groups, chosen)
    ln_ratios = ledger.arrays()["ln_ratios"]
    owners = np.repeat(np.arange(len(groups)), sizes)[ledger.good]
    left_out = max(1 - count / len(weights), 0)
    by_group = []
    for place, members in enumerate(groups):
        is_own = owners == place
        by_group.append(means(ln_ratios[is_own][:, members >= 0], shares[ledger.good][is_own], left_out, place))
    found = Pass(*map(np.concatenate, zip(*by_group, strict=True)))
    # A trial that missed its best draws also looks steadier than it is.
    return found._replace(ln_error=np.maximum(found.ln_error, np.median(found.ln_error)))


def means(ln_ratios: np.ndarray, weights: np.ndarray, left_out: float, group: int) -> Pass:
    """From ln R (draws, trials) at draws with those `weights`, which leave out that part of the chain."""
    count, trials = ln_ratios.shape
    weights = weights / weights.sum()
    ln_mean = logsumexp(ln_ratios, axis=0, b=weights[:, None])
    correction = np.zeros(trials)
    if count > 1 and left_out:
        correction = left_out * _jackknife(ln_ratios - ln_mean, weights)
    return Pass(
        ln_bayes_factor=ln_mean + correction,
        ln_error=_error_of_sum(_upper_scatter(ln_ratios, weights), effective_size(weights)),
        draws=np.full(trials, count),
        group=np.full(trials, group),
        correction=correction,
        shared_scatter=np.full(trials, _upper_scatter(ln_ratios.mean(axis=1), weights)),
    )


def _jackknife(ln_over_mean: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """How much too low the logarithm of each trial's mean is, judging by how far it falls without each draw in turn."""
    of_others = (1 - np.eye(len(weights))) * weights
    without_each = of_others @ np.exp(np.maximum(ln_over_mean, -600)) / of_others.sum(axis=1, keepdims=True)
    return -(len(weights) - 1) * np.log(without_each).mean(axis=0)


def _error_of_sum(scatter: np.ndarray, terms: float) -> np.ndarray:
    """That of the logarithm of a sum of so many log-normal terms, √ln(1 + (exp(scatter²) − 1) / terms) (Fenton 1960).

    The terms' own variance would seldom show their tail. It is written so that no large scatter overflows.
    """
    variance = scatter**2 + np.log1p((terms - 1) * np.exp(-(scatter**2))) - np.log(terms)
    return np.sqrt(np.maximum(variance, 0))


def _upper_scatter(ln_ratios: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """That over the draws, from the upper half alone, because a tail of small ratios does no harm."""
    excesses = np.maximum(ln_ratios - weighted_quantiles(ln_ratios, weights, 0.5), 0)
    return np.sqrt(2 * weights @ excesses**2)
