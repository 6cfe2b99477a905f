"""Run the fast path's steps, and repeat them more carefully until the estimated error is within budget.

The package's docstring lists the steps.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ...inputs.limits import refuse_unasked
from ...likelihood.amplitudes import Amplitudes, pair_information
from ...likelihood.modes import all_modes
from ...likelihood.plain import TOLERANCE
from ...likelihood.ratios import ln_ratio
from ...numerics.gradients import NotSettled
from ...numerics.linalg import Workspace, pseudo_inverse
from ...sky.multipoles import Sky
from ..coefficients import Fit
from ..exact import Filter
from ..projection import Projection, pair_sum
from .errors import dirty_error, fisher_error, ratio_error
from .filter import FastFilter
from .gauge import CleanOnly, Gauge
from .lowrank import HarmonicFilter
from .ranking import Ranked, along_directions, rank_modes
from .screening import Missing, Screening
from .weak import WeakModes

#: The promise is 0.01 σ. These three sources of error are independent, and come to 0.0093 σ in quadrature.
MODE_BUDGET, ITERATION_BUDGET, ROUNDING_BUDGET = 0.007, 0.006, 0.001
#: The share of the information that is first left to weak modes. It sets speed, not accuracy.
FIRST_LOSS = 9e-3
#: With fewer pulsars it is smaller: modes are then cheap, and the corrections are averaged over fewer pairs.
MANY_PULSARS = 60
#: The last directions may hold this part of the loss at the first attempt. Most of it is in weak modes anyway.
TAIL = 0.5
#: The forecast of the error is rough. Modes are added without an attempt only if it is this far over the budget.
FORECAST_MARGIN = 1.5
#: An error of ln L(HD) − ln L(CURN) up to this many tolerances is met with more modes, and a larger one apart.
RATIO_REACH = 6
ATTEMPTS, LEAST_RUNS = 12, 4
#: Beyond this condition number of F the addition theorem's cancellations outrun float64.
WORST_CONDITION = 1e9
#: Where F is below this, the squares of the signal underflow in float32.
FAINTEST = 1e-12


class Solution(NamedTuple):
    """A projection, and its estimated errors in σ of the worst estimator and in ln L(HD) − ln L(CURN).

    The strong modes' `weights` and their Λ, the `multipliers`, account for all of F but `missing`.
    """

    projection: Projection
    mode_error: float
    rounding_error: float
    ratio_error: float
    weights: FastFilter
    multipliers: np.ndarray
    missing: np.ndarray


@dataclass(frozen=True, eq=False)
class Problem:
    """One draw, the `patterns` to project it on, the `fit` that must be accurate, and how to make their filter."""

    amplitudes: Amplitudes
    patterns: np.ndarray
    fit: Fit | CleanOnly
    filter_of: Callable[..., FastFilter]
    #: Whether ln L(HD) − ln L(CURN) will be used.
    with_ratio: bool = False
    #: The thin factors of the patterns but the last, if they have them, as in `Sky.factors`.
    factors: list[np.ndarray] | None = None

    @classmethod
    def of_multipoles(cls, amplitudes: Amplitudes, sky: Sky, fit: Fit, space: Workspace) -> "Problem":
        filter_of = partial(HarmonicFilter, sky=sky, bands=1, space=space)
        return cls(amplitudes, sky.patterns, fit, filter_of, factors=sky.factors)

    def solve(self) -> Solution | None:
        """A solution with every estimator within 0.01 σ of the exact one, or None if there is no fast way to it."""
        Q, patterns = self.amplitudes.Q, self.patterns
        rough = pair_sum(patterns[:-1], pair_information(Q))  # F as it would be without correlations.
        values, vectors = np.linalg.eigh(rough)
        if not values[-1] < WORST_CONDITION * values[0]:
            return None
        turned = along_directions(self.amplitudes)
        ranked = rank_modes(turned, patterns[:-1], vectors / values @ vectors.T)
        loss = FIRST_LOSS * min(len(Q) / MANY_PULSARS, 1) ** 2
        for dtype in (np.float32, np.float64) if np.diag(rough).min() > FAINTEST else (np.float64,):
            try:
                solution, loss = self._with_enough_modes(turned, ranked, loss, dtype)
            except np.linalg.LinAlgError:
                continue
            if solution.rounding_error <= ROUNDING_BUDGET:
                return solution
        return None

    def exact_filter(self) -> Filter:
        """What stands in when `solve` fails. It is refused if it needs far more memory than the user was told."""
        pulsars, size = self.amplitudes.x.shape
        refuse_unasked(pulsars, -(-size // 2), len(self.patterns) - 1, "exact")
        return Filter(all_modes(self.amplitudes), self.patterns)

    def _with_enough_modes(
        self, turned: Amplitudes, ranked: Ranked, loss: float, dtype: DTypeLike
    ) -> tuple[Solution, float]:
        """Lower the `loss` until the weak modes' error is within budget, or the rounding is seen to be over it."""
        screening, margin = Screening(turned.Q, self.patterns, dtype, self.factors), FORECAST_MARGIN
        for attempt in range(ATTEMPTS):
            modes = ranked.strong(loss, TAIL * loss / 2**attempt)
            # With more modes a pulsar, the large problem's cost pays for more small ones.
            strong, runs = modes.amplitudes(), max(LEAST_RUNS, int((len(modes) / modes.pulsars) ** 2 / 12))
            missing = screening.missing(strong.Q, runs)
            rough = missing.rough_fisher
            forecast = Gauge(Projection(rough[:, -1], rough), self.fit)  # As if d were its mean.
            excess = fisher_error(forecast, missing) / MODE_BUDGET
            ratio_excess = self.with_ratio * ratio_error(missing) / TOLERANCE
            if 1 < ratio_excess < RATIO_REACH:
                excess = max(excess, ratio_excess)
            elif excess <= margin:
                try:
                    solution = self._attempt(self.filter_of(modes, dtype=dtype), turned, strong, missing)
                    excess = solution.mode_error / MODE_BUDGET
                    if excess <= 1 or not solution.rounding_error <= ROUNDING_BUDGET:
                        return solution, loss
                except NotSettled:
                    excess = 4
            loss /= np.clip(1.25 * excess**0.75, 1, 100)  # The errors grow a little faster than the loss.
            margin = 1
        raise np.linalg.LinAlgError("the weak modes' error does not fall")

    def _attempt(self, weights: FastFilter, turned: Amplitudes, strong: Amplitudes, missing: Missing) -> Solution:
        weak = WeakModes(turned, strong, weights)
        w, rest = weak.solve()
        shifts = weak.auto_shift(w, rest)
        for step in weights.steps(w.astype(float), rest):
            total = step.projection + Projection(shifts.sum(axis=1), missing.fisher)
            gauge = Gauge(total, self.fit)
            rounding = rounding_error(gauge, weights)
            mode_error = max(fisher_error(gauge, missing), dirty_error(gauge, missing, shifts))
            if not (mode_error <= MODE_BUDGET and rounding <= ROUNDING_BUDGET):
                break  # More steps would not save this attempt.
            if gauge.moved(step.last_term) * step.doubt <= ITERATION_BUDGET:
                break

        # ln L(HD) − ln L(CURN) = ½ (yᵀ y − yᵀ K y − ln det S), where y − K y = (S − I) w.
        whole = weights.modes.spread_one(w) + rest
        chi_squared_drop = np.sum(turned.x * (self.patterns[-1] @ whole))
        total = replace(total, ln_hd_over_curn=float(chi_squared_drop - weights.ln_det - missing.ln_det) / 2)
        return Solution(total, mode_error, rounding, ratio_error(missing), weights, step.multipliers, missing.fisher)


def kept_share(amplitudes: Amplitudes, sky: Sky) -> float:
    """Roughly the share of the modes that the fast path keeps."""
    covariance, _ = pseudo_inverse(pair_sum(sky.patterns[:-1], pair_information(amplitudes.Q)))
    ranked = rank_modes(along_directions(amplitudes), sky.patterns[:-1], covariance)
    return len(ranked.strong(FIRST_LOSS / 6, 0)) / amplitudes.x.size


def rounding_error(gauge: Gauge, weights: FastFilter) -> float:
    """F is what remains of the leading traces after a subtraction, so their size sets its rounding."""
    return gauge.bounded(np.sqrt(4 * np.finfo(weights.inverse.dtype).eps * weights.largest_traces))


def project_fast(amplitudes: Amplitudes, sky: Sky, fit: Fit, space: Workspace) -> Projection:
    """Project on `sky.patterns`, with every estimator of `fit` within 0.01 σ of `project_exact`."""
    problem = replace(Problem.of_multipoles(amplitudes, sky, fit, space), with_ratio=True)
    solution = problem.solve()
    if solution is None:
        return problem.exact_filter().project()
    if solution.ratio_error <= TOLERANCE:
        return solution.projection
    return replace(solution.projection, ln_hd_over_curn=ln_ratio(amplitudes, sky.hd))
