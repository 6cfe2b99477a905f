"""Take samples of a family's values in rounds, until their own error is small.

If the draws θ_i come from the CURN posterior, the pair (θ_i, k) has the weight R(k, θ_i) π(k) / q(k), for values k that
are taken from any density q. The weighted pairs sample the joint posterior, and their mean weight is the Bayes factor.

The first round takes as many samples at one draw as at another, from the trial's proposal. Further rounds go to the
draws that carry the weight, until the integration error is within its targets. Each round depends only on this family's
earlier ones, so its samples are the same on any workers, and beside any other families.
"""

from math import ceil
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ..context import Run
from ..likelihood.family import Family
from ..likelihood.ratios import matrix_rows
from ..montecarlo.precision import effective_size
from ..montecarlo.samples import Samples
from .passes import Round, Weighed
from .proposal import Proposal
from .second_process import SecondProcess
from .shift import Shift
from .trial import SECOND_SAMPLES

#: This many effective samples are taken for each draw, up to that many. With fewer, an error may look small by luck.
EFFECTIVE_FOR_EACH_DRAW = 4
MOST_EFFECTIVE = 3000
#: At least this part of a later round is counted on to be effective, since its proposal is fitted anew.
LEAST_EFFICIENCY = 0.35
#: The targets for the errors usually take at least this many samples.
USUAL_FOR_ERRORS = 2500
#: A later round adds at least this part of the samples so far. One heavy weight can overstate the error, so for that
#: it adds at most the second part.
LEAST_GROWTH = 0.1
MOST_GROWTH = 0.3
#: A later round allots samples at least this many at a time, since coming back to a draw costs about as much.
STEP = 8
#: Samples whose matrices have fewer rows than this cost less than their draw, so each draw starts with that many.
CHEAP_ROWS = 300
CHEAP_SAMPLES = 4
#: A second process's samples cost little. It takes at least this many in all, which places its upper limit finely.
FEWEST_OF_SECOND = 10_000
#: A new proposal is fitted only to this many effective samples.
ENOUGH_TO_FIT = 50


class Budget(NamedTuple):
    """The first round has at least the `least` samples, and no further one starts once there are the `most`."""

    least: int
    most: int


class Base(NamedTuple):
    """For each of the run's draws: the `ln_weights` that make them a sample of CURN, and what is `added` to a family's
    own ln weights to make them ratios to CURN. Either is NaN at a draw that failed.
    """

    ln_weights: np.ndarray
    added: np.ndarray


class Pooled(NamedTuple):
    """A family's `samples`, their `points` in the unit cube, and the indices of their `draws` among the run's."""

    samples: Samples
    points: np.ndarray
    draws: np.ndarray


class Rounds:
    """Those of one family. A fixed model needs only one, and so does a second process, which is exact at each draw."""

    def __init__(self, run: Run, family: Family, shift: Shift, proposal: Proposal, budget: Budget) -> None:
        self._run = run
        self.family = family
        self.shift = shift
        self._proposal = proposal
        self._budget = budget
        #: Each round's proposal, and what was found.
        self.taken: list[tuple[Proposal, Weighed]] = []
        #: How many samples each draw has been given.
        self._counts = np.zeros(len(run.draws["row"]), int)
        self._forecast: np.ndarray | None = None

    @property
    def is_exact(self) -> bool:
        """Whether its ratio at a draw has no integration error."""
        return not self.family.ranges or isinstance(self.family, SecondProcess)

    def first(self) -> Round:
        return self._round(np.full(len(self._counts), self._first_count()))

    def further(self, base: Base) -> Round | None:
        """The next round, if one is needed."""
        if self.is_exact or self._counts.sum() >= self._budget.most:
            return None
        pooled = self.pooled(base)
        lacking = _wanted_effective(len(self._counts)) - effective_size(pooled.samples.weights)
        if pooled.samples.shortfall <= 1 and lacking <= 0:
            return None
        if self._forecast is None:
            self._forecast = _forecast(self._run, pooled)
        more = _more_samples(pooled, self._forecast, lacking)
        if effective_size(pooled.samples.weights) > ENOUGH_TO_FIT:
            self._proposal = self._proposal.refitted(pooled.points, pooled.samples.weights)
        return self._round(most_useful(self._forecast, self._counts, more))

    def add(self, weighed: Weighed) -> None:
        """What was found in the round that was last handed out."""
        self.taken.append((self._proposal, weighed))

    def at_each_draw(self) -> np.ndarray:
        """A fixed model's ln weights (D,), which are NaN at any draw that failed."""
        ((_, weighed),) = self.taken
        ln_weights = np.full(len(self._counts), np.nan)
        ln_weights[weighed.draw] = weighed.ln_weights
        return ln_weights

    def pooled(self, base: Base) -> Pooled:
        """All the samples. Those of a draw count as coming from the mixture of the proposals that it was given."""
        draw = np.concatenate([weighed.draw for _, weighed in self.taken])
        points = np.vstack([weighed.points for _, weighed in self.taken])
        values = np.vstack([weighed.values for _, weighed in self.taken])
        ln_weights = np.concatenate([weighed.ln_weights for _, weighed in self.taken])

        density = np.zeros(len(draw))
        for proposal, weighed in self.taken:
            density += np.bincount(weighed.draw, minlength=len(self._counts))[draw] * proposal.density(points)
        ln_terms = ln_weights + base.added[draw] - np.log(density)

        usable = np.isfinite(ln_terms + base.ln_weights[draw])
        draws, places = np.unique(draw[usable], return_inverse=True)
        samples = Samples(values[usable], places, ln_terms[usable], base.ln_weights[draws], is_stratified=self.is_exact)
        return Pooled(samples, points[usable], draws)

    def _first_count(self) -> int:
        if not self.family.ranges:
            return 1
        if isinstance(self.family, SecondProcess):
            return max(ceil(FEWEST_OF_SECOND / len(self._counts)), SECOND_SAMPLES)
        model = self._run.setup.model
        is_cheap = matrix_rows(self.family, len(model.array), model.common.size) < CHEAP_ROWS and not self.shift.moves
        return max(ceil(self._budget.least / len(self._counts)), CHEAP_SAMPLES if is_cheap else 1)

    def _round(self, counts: np.ndarray) -> Round:
        self._counts += counts
        points = self._proposal.points(counts.sum(), seed=len(self.taken) + 1)
        return Round(self.family, self.shift, np.repeat(np.arange(len(counts)), counts), points)


def usual_samples(draws: int) -> int:
    """About how many a family with values takes in all, at that many draws."""
    return max(int(_wanted_effective(draws) / LEAST_EFFICIENCY), USUAL_FOR_ERRORS)


def _wanted_effective(draws: int) -> int:
    return min(EFFECTIVE_FOR_EACH_DRAW * draws, MOST_EFFECTIVE)


def _more_samples(pooled: Pooled, forecast: np.ndarray, lacking: float) -> int:
    """How many the next round should take, if that many effective ones are `lacking`."""
    samples = pooled.samples
    taken = len(samples.draw)
    # The part that would have been effective if each draw's number of them had followed its forecast.
    over_forecast = np.bincount(samples.draw) / forecast[pooled.draws]
    efficiency = effective_size(samples.weights * over_forecast[samples.draw]) / taken
    for_errors = taken * min(min(samples.shortfall, 2) ** 2 - 1, MOST_GROWTH)  # An error falls as 1/√n.
    return int(max(for_errors, lacking / max(efficiency, LEAST_EFFICIENCY), LEAST_GROWTH * taken))


def _forecast(run: Run, pooled: Pooled) -> np.ndarray:
    """Each of the run's draws' weight, from a linear fit of the first round's ln R to the draws' covariates.

    A draw's own few samples would not do. More would then go to the draws whose first were lucky, and bring only those
    back down, which would bias the sum. The forecast sets only how much work is needed.
    """
    samples = pooled.samples
    covariates = _covariates(run)[pooled.draws]
    # How low the lowest are is no matter.
    observed = np.maximum(samples.ln_ratios, np.quantile(samples.ln_ratios, 0.1))
    fitted = covariates @ np.linalg.lstsq(covariates, observed, rcond=1e-6)[0]
    foretold = softmax(samples.ln_base + np.minimum(fitted, observed.max()))
    weights = np.zeros(len(run.draws["row"]))
    weights[pooled.draws] = 0.95 * foretold + 0.05 / len(foretold)  # In case the fit is poor.
    return weights


def _covariates(run: Run) -> np.ndarray:
    """A constant, and what the estimators found at each draw, which says much about any correlation there. (D, F)."""
    draws = run.draws
    information = 1 / draws["hd_amplitude_var"]
    response = draws["hd_amplitude"] * information
    ln_hd = draws.get("ln_hd_over_curn", (response - information / 2) / 2)  # A guess, under the curn fiducial.
    covariates = np.column_stack([draws["d"], response, information, ln_hd])
    covariates -= covariates.mean(axis=0)
    return np.column_stack([np.ones(len(covariates)), covariates / np.maximum(covariates.std(axis=0), 1e-300)])


def most_useful(weights: np.ndarray, taken: np.ndarray, more: int) -> np.ndarray:
    """Each draw's part of about that many `more` samples, such that the variance, Σ weights² / taken, is least."""
    step = max(STEP, more // 2000)
    after = taken.copy()
    for _ in range(ceil(more / step)):
        after[np.argmax(weights**2 * (1 / after - 1 / (after + step)))] += step
    return after - taken
