"""Are the c_l consistent with the HD curve?"""

from functools import partial
from typing import TypedDict

import numpy as np
from scipy.special import chdtrc

from ..averages.mixture import Quantiles, spread
from ..averages.precision import mean_error
from ..estimators.amplitudes import Amplitudes
from ..estimators.estimator import Estimator, Fiducial
from ..estimators.numerics.linalg import pseudo_inverse
from ..estimators.patterns import pattern_filter
from .base import Analysis, Averaged, Facts, Run, Setup


class Stored(Averaged):
    chi2: np.ndarray
    dof: np.ndarray
    trials: np.ndarray
    p_simulated: np.ndarray


class Errors(TypedDict):
    p_value: float


class Answer(TypedDict):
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
        return setup.draw_memory("exact")

    def compute(self, setting: bool, run: Run) -> Stored:
        return run.on_subsample(partial(against_hd, run.setup.shared.trials, run.setup.shared.trial_seed))

    def answer(self, stored: Stored, facts: Facts) -> Answer:
        weights, trials = stored["weight"], int(stored["trials"][0])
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
            monte_carlo_error=Errors(
                p_value=float(max(binomial, mean_error(stored["p_simulated"], weights, facts.in_order)))
            ),
        )


def against_hd(trials: int, seed: int, amplitudes: Amplitudes, estimator: Estimator, index: int) -> dict[str, float]:
    """χ² = (d − u)ᵀ F⁺ (d − u) under the HD fiducial, and the share of simulated HD universes that exceed it."""
    count, rng = len(estimator.fit.fitted), np.random.default_rng([seed, index])
    weights = pattern_filter(amplitudes, estimator.sky.patterns, estimator)
    covariance, rank = pseudo_inverse(weights.fisher[:count, :count])

    def chi_squared(y: np.ndarray) -> np.ndarray:
        excess = weights.dirty(y)[:count] - weights.fisher[:count, -1:]
        return np.sum(excess * (covariance @ excess), axis=0)

    observed = chi_squared(weights.modes.y[:, None])[0]
    batches = np.diff([*range(0, trials, 250), trials])
    above = sum(np.sum(chi_squared(weights.covariance.simulate(size, rng)) >= observed) for size in batches)
    return {"chi2": observed, "dof": rank, "trials": trials, "p_simulated": (above + 1) / (trials + 1)}
