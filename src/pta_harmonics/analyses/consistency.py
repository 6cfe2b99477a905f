"""Are the c_l consistent with the HD curve?"""

from functools import partial
from typing import TypedDict

import numpy as np
from scipy.special import chdtrc, chdtri

from ..context import Averaged, Run, Setup
from ..errors.codes import Figures
from ..estimators.estimator import Estimator, Fiducial
from ..estimators.patterns import with_simulations
from ..likelihood.amplitudes import Amplitudes
from ..montecarlo.mixture import Quantiles, spread
from ..montecarlo.precision import mean_error
from ..montecarlo.verdicts import Verdict
from ..numerics.linalg import pseudo_inverse
from .base import Analysis, Facts

#: The simulated χ² are counted in this many bins.
BINS = 40
#: The bins end where a χ² law leaves this share of the trials.
BEYOND_BINS = 1e-6


class Stored(Averaged):
    chi2: np.ndarray
    dof: np.ndarray
    trials: np.ndarray
    p_simulated: np.ndarray
    #: How many simulated χ² fell in each bin of `null_edges`. It may be empty.
    null_counts: np.ndarray


class Errors(TypedDict):
    p_value: float


class Answer(Verdict):
    fiducial: Fiducial
    chi2: Quantiles[float]
    dof: int
    trials: int
    p_value: float
    p_value_chi2: float
    draws: int
    monte_carlo_error: Errors


class Consistency(Analysis[bool, Stored, Answer]):
    name = "consistency"
    shared = ("subsample", "trials", "trial_seed")

    def memory(self, setting: bool, setup: Setup) -> float:
        return setup.draw_memory(setup.estimator.precision)

    def compute(self, setting: bool, run: Run) -> Stored:
        shared = run.setup.shared
        return run.on_subsample(partial(against_hd, shared.trials, shared.trial_seed), effort=run.setup.trial_effort)

    def answer(self, stored: Stored, facts: Facts) -> Answer:
        weights = stored["weight"]
        trials = int(stored["trials"][0])
        p = float(np.average(stored["p_simulated"], weights=weights))
        # Each draw has its own simulations, so the scatter between draws holds their error too.
        binomial = np.sqrt(p * (1 - p) / trials / len(weights))
        return Answer(
            fiducial="hd",
            chi2=spread(stored["chi2"], weights),
            dof=int(stored["dof"].min()),
            trials=trials,
            p_value=p,
            p_value_chi2=float(np.average(chdtrc(stored["dof"], stored["chi2"]), weights=weights)),
            draws=len(weights),
            **facts.grounds.verdict(Figures.TESTS),
            monte_carlo_error=Errors(
                p_value=float(max(binomial, mean_error(stored["p_simulated"], weights, facts.in_order)))
            ),
        )


def against_hd(trials: int, seed: int, amplitudes: Amplitudes, estimator: Estimator, index: int) -> dict[str, object]:
    """χ² = (d − u)ᵀ F⁺ (d − u) under the HD fiducial, and the share of simulated HD universes that exceed it."""
    count = len(estimator.fit.fitted)
    rng = np.random.default_rng([seed, index])
    projection, simulations = with_simulations(amplitudes, estimator, trials, rng)
    covariance, rank = pseudo_inverse(projection.fisher_matrix(count))

    def chi_squared(excess: np.ndarray) -> np.ndarray:
        return np.sum(excess * (covariance @ excess), axis=0)

    observed = chi_squared(projection.dirty_map(count) - projection.expected_map(count))
    simulated = np.concatenate([chi_squared(excess[:count]) for excess in simulations])
    counts, _ = np.histogram(simulated, null_edges(count))
    return {
        "chi2": observed,
        "dof": rank,
        "trials": trials,
        "p_simulated": (np.count_nonzero(simulated >= observed) + 1) / (trials + 1),
        "null_counts": counts,
    }


def null_edges(fitted: int) -> np.ndarray:
    """Equal bins of χ², from zero to where a χ² law for that many multipoles leaves `BEYOND_BINS`."""
    return np.linspace(0, chdtri(fitted, BEYOND_BINS), BINS + 1)
