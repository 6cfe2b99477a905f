"""Run the fast path's steps, and repeat them more carefully until the estimated error is within budget.

The package's docstring lists the steps.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..amplitudes import Amplitudes
from ..coefficients import Fit
from ..exact import project_exact
from ..likelihood.bounded import Correlated
from ..likelihood.plain import TOLERANCE, Eigenmodes
from ..modes import Modes
from ..numerics.linalg import Workspace
from ..projection import Projection, pair_information, pair_sum
from ..sky import Sky
from .gauge import Gauge
from .lowrank import HarmonicFilter
from .ranking import Ranked, rank_modes
from .weak import WeakModes

#: The promise is 0.01 σ. Each source of error gets a share of it.
MODE_BUDGET, ITERATION_BUDGET, ROUNDING_BUDGET = 0.007, 0.002, 0.001
#: The share of the information left to weak modes at the first attempt. It sets speed, not accuracy.
FIRST_LOSS = 1.6e-3
ATTEMPTS = 5
#: The part of conjugate gradients' last term that is taken to be still wrong. It is typically 0.07.
COUPLING = 0.2
#: Beyond this condition number of F the addition theorem's cancellations outrun float64.
WORST_CONDITION = 1e9


class Attempt(NamedTuple):
    """A projection, and its estimated errors in standard deviations of the worst estimator.

    `ratio_error` is that of ln L(HD) − ln L(CURN).
    """

    projection: Projection
    mode_error: float
    rounding_error: float
    ratio_error: float


def project_fast(amplitudes: Amplitudes, sky: Sky, fit: Fit, space: Workspace) -> Projection:
    """Project on `sky.patterns`, with every estimator of `fit` within 0.01 σ of `project_exact`."""
    information = pair_information(amplitudes.z)
    rough = pair_sum(sky.patterns[:-1], information)  # F as it would be without correlations.
    if not np.linalg.cond(rough) < WORST_CONDITION:
        return project_exact(amplitudes, sky.patterns)
    ranked = rank_modes(amplitudes, sky.patterns[:-1], np.linalg.inv(rough))

    loss = FIRST_LOSS
    single = np.diag(rough).min() > 1e-12  # Squares of a fainter signal underflow in float32.
    for _ in range(ATTEMPTS):
        try:
            attempt = _attempt(amplitudes, information, ranked, loss, sky, fit, single, space)
        except np.linalg.LinAlgError:
            attempt = None
        if attempt is None or not attempt.rounding_error <= ROUNDING_BUDGET:
            if not single:
                break
            single = False
        elif attempt.mode_error <= MODE_BUDGET:
            if attempt.ratio_error <= TOLERANCE:
                return attempt.projection
            return replace(attempt.projection, ln_hd_over_curn=Correlated(Eigenmodes.of(amplitudes), sky.hd).ln_ratio)
        else:
            loss *= MODE_BUDGET / attempt.mode_error / 2
    return project_exact(amplitudes, sky.patterns)


def _attempt(
    amplitudes: Amplitudes,
    information: np.ndarray,
    ranked: Ranked,
    loss: float,
    sky: Sky,
    fit: Fit,
    single: bool,
    space: Workspace,
) -> Attempt:
    """Project with a share `loss` of the information left to weak modes, in float32 if `single`."""
    modes = Modes(ranked.loadings, ranked.values, ranked.counts(loss))
    dtype = np.float32 if single else np.float64
    weights = HarmonicFilter(modes, sky, 1, dtype, space)
    weak = WeakModes(amplitudes, modes, weights, sky)
    w, rest = weak.solve()
    shifts = weak.auto_shift(w, rest)
    lost = pair_sum(sky.patterns, information - weak.strong_information)
    uncorrelated = np.diag(pair_sum(sky.patterns, weak.strong_information))

    for strong, last_term in weights.projections(w.astype(float), rest):
        # Correlations screen the weak modes' share of F, though less than they do the strong modes'.
        screening = abs(np.diag(strong.fisher) / uncorrelated) ** 0.25
        missing = Projection(shifts.sum(axis=1), lost * np.outer(screening, screening))
        total = strong + missing
        gauge = Gauge(total, fit)
        # F is what remains of the leading traces after a subtraction, so their size sets its rounding.
        trace_rounding = 4 * np.finfo(dtype).eps * np.diag(weights.leading)
        rounding = gauge.bounded(np.sqrt(trace_rounding))
        if gauge.moved(last_term) * COUPLING <= ITERATION_BUDGET or rounding > ROUNDING_BUDGET:
            break

    # ln L(HD) − ln L(CURN) = ½ (yᵀ y − yᵀ K y − ln det S), where y − K y = (S − I) w.
    whole = modes.spread(w[:, None])[:, 0] + rest
    chi_squared_drop = np.sum(amplitudes.x * (sky.hd @ whole))
    weak_ln_det = -lost[-1, -1]  # To second order, ln det S = −½ tr (S − I)².
    ln_ratio = (chi_squared_drop - weights.ln_det - weak_ln_det) / 2
    projection = Projection(total.dirty, total.fisher, float(ln_ratio))
    # That term leaves out the screening, and is wrong by less than what the screening does to F.
    ratio_error = abs(lost[-1, -1] - missing.fisher[-1, -1]) / 2
    return Attempt(projection, _mode_error(gauge, missing, shifts), rounding, ratio_error)


def _mode_error(gauge: Gauge, missing: Projection, shifts: np.ndarray) -> float:
    """The error that remains, in σ, after the weak modes' share `missing` has been added to d and F.

    Each correction is right to leading order, so what is left is a part of its size. The last two
    measures stand in where the first two are small by chance.
    """
    fisher_correction = gauge.moved(Projection(0 * missing.dirty, missing.fisher))
    dirty_correction = gauge.moved(Projection(missing.dirty, 0 * missing.fisher))
    fisher_worst_case = gauge.bounded(np.sqrt(abs(np.diag(missing.fisher))))
    dirty_scatter = gauge.scattered(shifts)
    return max(fisher_correction, dirty_correction / 10, fisher_worst_case / 10, dirty_scatter / 4)
