"""d and F under the HD fiducial to a stated accuracy, from the modes that matter.

Only the strong modes enter the matrices. The weak ones still enter the data: w = K y is solved for
in all the modes, which takes a few matrix-vector products. Dropping a share ε of the information
would move ĉ by √ε σ; this way it moves by about ε σ. Each draw's error is then estimated, and the
draw is redone with more modes, in float64, or exactly, until the estimate is within the budget.
"""

from typing import NamedTuple

import numpy as np

from .amplitudes import Amplitudes
from .coefficients import Fit
from .exact import project_exact
from .gauge import Gauge
from .linalg import Workspace
from .lowrank import HarmonicFilter
from .modes import Modes
from .projection import Projection, pair_information, pair_sum
from .ranking import Ranked, rank_modes
from .sky import ORF_SCALE, Sky

#: The promise is 0.01 σ. Each source of error gets a share of it.
MODE_BUDGET, ITERATION_BUDGET, ROUNDING_BUDGET = 0.007, 0.002, 0.001
#: The share of the information left to weak modes at the first attempt. It sets speed, not accuracy.
FIRST_LOSS = 5e-4
ATTEMPTS = 5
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
    counts = ranked.counts(loss)
    modes = Modes(ranked.loadings, ranked.values, counts)
    dtype = np.float32 if single else np.float64
    weights = HarmonicFilter(modes, sky, 1, dtype, space)

    # Solve S w = y in all modes by block Gauss-Seidel. The weak modes' own block of S is nearly I.
    weak = ranked.loadings * (np.arange(ranked.values.shape[1]) >= counts[:, None])[..., None]
    x_weak, z_weak = np.vecmat(ranked.values, weak), weak.mT @ weak
    rest = x_weak
    for _ in range(3):
        w = weights.inverse @ (modes.y - np.vecdot(modes.u, (sky.hd @ rest)[modes.owner])).astype(dtype)
        kept = weights.amplitudes(w)
        rest = x_weak - np.matvec(z_weak, sky.hd @ (kept + rest))

    # What the weak modes add to F, and to the auto-correlations' share of d, to leading order.
    z_strong = amplitudes.z - z_weak
    damping = np.linalg.inv(np.eye(z_weak.shape[1]) + ORF_SCALE / 16 * amplitudes.z.sum(axis=0))
    leaked = _leakage(kept + rest, amplitudes.z, damping) - _leakage(kept, z_strong, damping)
    by_pulsar = np.vecdot(sky.patterns, sky.hd * leaked)
    missing = Projection(
        by_pulsar.sum(axis=1), pair_sum(sky.patterns, information - pair_information(z_strong))
    )

    for strong, last_term in weights.projections(w.astype(float), rest):
        total = strong + missing
        gauge = Gauge(total, fit)
        rounding = gauge.bounded(np.sqrt(ROUNDING * np.finfo(dtype).eps * np.diag(weights.leading)))
        if gauge.moved(last_term) <= ITERATION_BUDGET or rounding > ROUNDING_BUDGET:
            break

    ln_ratio = (np.sum(amplitudes.x * (sky.hd @ (kept + rest))) - weights.ln_det + missing.fisher[-1, -1]) / 2
    # The corrections are right to leading order, so what is left is a part of their size.
    error = max(gauge.moved(missing) / 2, 1.5 * gauge.scattered(by_pulsar))
    return Attempt(Projection(total.dirty, total.fisher, float(ln_ratio)), error, rounding)


ROUNDING = 4


def _leakage(w: np.ndarray, z: np.ndarray, damping: np.ndarray) -> np.ndarray:
    """(D w_a)ᵀ z_b w_a, (N, N): how pulsar a's own power reaches its pair with b through Γ_ab.

    D stands for the screening by the other pulsars, as the HD curve's quadrupole gives it.
    """
    return (w[:, :, None] * (w @ damping)[:, None]).reshape(len(w), -1) @ z.reshape(len(w), -1).T
