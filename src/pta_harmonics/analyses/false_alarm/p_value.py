"""What the trials of one kind say of the observed Bayes factor."""

from typing import Literal, NamedTuple, NotRequired

import numpy as np
from scipy.special import ndtr

from ...errors.codes import Figures
from ...montecarlo.evidence import Evidence, Support
from ...montecarlo.mixture import Quantiles, named
from ...montecarlo.samples import Samples
from ...montecarlo.verdicts import Grounds, Verdict
from ...thresholds import ROUGHEST_TRIAL
from ..p_values import sigmas
from ..significance import exceedance
from .trials import StoredTrials

Bound = Literal["trials", "bayes_factor"]


class OfKind(Verdict):
    """docs/formats.md describes these. The verdict is the p-value's."""

    trials: int
    exceeding: int
    p_value: float
    p_error: float | None
    ln_p_value: float
    significance: float
    significance_error: float | None
    bound: Bound | None
    log10_bayes_factor: Quantiles[float]
    log10_bayes_factor_error: Quantiles[float]
    distribution: Verdict
    fewest_draws: int
    most_draws: int
    match: NotRequired[float]


class _PValue(NamedTuple):
    """A `bound` has no errors."""

    p: float
    ln_p: float
    significance: float
    bound: Bound | None = None
    error: float | None = None
    significance_error: float | None = None


def of_kind(trials: StoredTrials, observed: Evidence, curn: Support, grounds: Grounds) -> OfKind:
    """`curn` says how well the draws stand for CURN's posterior."""
    exceeding = int(np.count_nonzero(trials["ln_bayes_factor"] >= observed["ln_bayes_factor"]))
    found = _p_value(trials, observed, exceeding)
    doubts = list(observed["doubts"])
    if found.bound != "bayes_factor":  # That one rests on no trial.
        doubts += curn["doubts"]
        rough = _chances_to_exceed(trials, observed["ln_bayes_factor"])[trials["ln_error"] > ROUGHEST_TRIAL]
        if np.sum(rough * (1 - rough)) > np.sqrt(1 + exceeding) / 4:
            doubts.append("rough-trials")

    distribution_doubts = list(curn["doubts"])
    if np.median(trials["ln_error"]) > ROUGHEST_TRIAL:
        distribution_doubts.append("rough-trials")
    quantiles, errors = _distribution(trials, curn["effective_draws"])
    return OfKind(
        trials=len(trials["number"]),
        exceeding=exceeding,
        p_value=found.p,
        p_error=found.error,
        ln_p_value=found.ln_p,
        significance=found.significance,
        significance_error=found.significance_error,
        bound=found.bound,
        **grounds.verdict(Figures.POSTERIORS, doubts),
        log10_bayes_factor=named(quantiles / np.log(10)),
        log10_bayes_factor_error=named(errors / np.log(10)),
        distribution=grounds.verdict(Figures.POSTERIORS, distribution_doubts),
        fewest_draws=int(trials["draws"].min()),
        most_draws=int(trials["draws"].max()),
    )


def _p_value(trials: StoredTrials, observed: Evidence, exceeding: int) -> _PValue:
    """If no trial reaches the observed B, it is the tighter of two bounds.

    One is the least that so many trials can give. The other is 1 / B, since under CURN the mean of B is 1.
    """
    count = len(trials["number"])
    ln_observed = observed["ln_bayes_factor"]
    p = float(exceedance(np.array(ln_observed), trials["ln_bayes_factor"]))
    if not exceeding and -ln_observed < np.log(p):
        return _PValue(float(np.exp(-ln_observed)), -ln_observed, sigmas(-ln_observed), "bayes_factor")

    def in_sigmas(chance: float) -> float:
        """A chance of 1 is taken to be half a trial less."""
        return sigmas(np.log(min(chance, 1 - 0.5 / (count + 1))))

    if not exceeding:
        return _PValue(p, float(np.log(p)), in_sigmas(p), "trials")
    error = _error(p, trials, observed)
    significance_error = (in_sigmas(max(p - error, p / 4)) - in_sigmas(p + error)) / 2
    return _PValue(p, float(np.log(p)), in_sigmas(p), None, error, significance_error)


def _error(p: float, trials: StoredTrials, observed: Evidence) -> float:
    """It comes from the number of trials, from those that may be on either side, and from the observed value's own."""
    count = len(trials["number"])
    ln_observed = observed["ln_bayes_factor"]
    chances = _chances_to_exceed(trials, ln_observed)
    if_lower = _chances_to_exceed(trials, ln_observed - observed["ln_error"]).mean()
    if_higher = _chances_to_exceed(trials, ln_observed + observed["ln_error"]).mean()
    of_counting = max(p * (1 - p), 1 / (count + 1)) / count
    of_undecided = np.sum(chances * (1 - chances)) / count**2
    return float(np.sqrt(of_counting + of_undecided + (if_lower - if_higher) ** 2 / 4))


def _chances_to_exceed(trials: StoredTrials, ln_bayes_factor: float) -> np.ndarray:
    return ndtr((trials["ln_bayes_factor"] - ln_bayes_factor) / np.maximum(trials["ln_error"], 1e-12))


def _distribution(trials: StoredTrials, effective_draws: float) -> tuple[np.ndarray, np.ndarray]:
    """The quantiles of ln B, and their errors.

    A group's trials share their draws, and all share the chain. The whole of the correction counts as an error too.
    """
    groups = trials["group"]
    samples = Samples(trials["ln_bayes_factor"][:, None], groups, np.zeros(len(groups)), np.zeros(1 + groups.max()))
    of_trials = samples.quantile_errors(with_chain=True, in_order=False)[:, 0]
    of_draws = np.hypot(trials["correction"], trials["shared_scatter"] / np.sqrt(effective_draws))
    return samples.quantiles[:, 0], np.hypot(of_trials, of_draws)
