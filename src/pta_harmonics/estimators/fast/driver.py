"""d and F under the HD fiducial to a stated accuracy, from the modes that matter.

Only the strong modes enter the matrices. The weak ones still enter the data: w = K y is solved for
in all the modes, which takes a few matrix-vector products. Dropping a share ε of the information
would move ĉ by √ε σ; this way it moves by about ε σ. Each draw's error is then estimated, and the
draw is redone with more modes, in float64, or exactly, until the estimate is within the budget.
"""

from typing import NamedTuple

import numpy as np

from ..amplitudes import Amplitudes
from ..coefficients import Fit
from ..exact import project_exact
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
    """A projection, and its estimated errors in standard deviations of the worst estimator."""

    projection: Projection
    mode_error: float
    rounding_error: float


def project_fast(amplitudes: Amplitudes, sky: Sky, fit: Fit, space: Workspace) -> Projection:
    """Project on `sky.patterns`, with every estimator of `fit` within 0.01 σ of `project_exact`."""
    information = pair_information(amplitudes.z)
    rough = pair_sum(sky.patterns[:-1], information)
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
            return attempt.projection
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
        rounding = gauge.bounded(np.sqrt(4 * np.finfo(dtype).eps * np.diag(weights.leading)))
        if gauge.moved(last_term) * COUPLING <= ITERATION_BUDGET or rounding > ROUNDING_BUDGET:
            break

    whole = modes.spread(w[:, None])[:, 0] + rest
    ln_ratio = (np.sum(amplitudes.x * (sky.hd @ whole)) - weights.ln_det + lost[-1, -1]) / 2
    # Each correction is right to leading order, so what is left is a part of its size. The third
    # and fourth terms stand in where the first two are small by chance.
    error = max(
        gauge.moved(Projection(0 * missing.dirty, missing.fisher)),
        gauge.moved(Projection(missing.dirty, 0 * missing.fisher)) / 10,
        gauge.bounded(np.sqrt(abs(np.diag(missing.fisher)))) / 10,
        gauge.scattered(shifts) / 4,
    )
    return Attempt(Projection(total.dirty, total.fisher, float(ln_ratio)), error, rounding)
