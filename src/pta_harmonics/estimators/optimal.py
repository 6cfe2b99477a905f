"""The optimal statistic's template, and the law of its S/N when nothing is correlated. See docs/method.md.

With the draw's own spectrum as its template, the statistic itself is `projection.project_uncorrelated`.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg import eigvalsh

from ..likelihood.amplitudes import Amplitudes
from ..likelihood.modes import Modes, eigenmodes
from ..numerics.large_forms import PowerSums, outer_law
from ..numerics.quadratic_forms import QuadraticForm
from .projection import project_uncorrelated

#: The law of an S/N, whose tail is accurate up to the value that it is given.
Null = Callable[[float], QuadraticForm]
#: The error that ln p may have, unless the precision is exact.
BUDGET = 0.007


def under_template(amplitudes: Amplitudes, variances: np.ndarray | None) -> tuple[Amplitudes, np.ndarray]:
    """The amplitudes in units of a template with these variances (n,), and the factors √τ (n,) that make them so.

    None is the draw's own spectrum.
    """
    if variances is None:
        return amplitudes, np.ones(amplitudes.x.shape[1])
    if amplitudes.phi is None or not np.all(amplitudes.phi > 0):
        raise ValueError("a template needs a common process with independent frequencies, and with power in each")
    root = np.sqrt(variances / amplitudes.phi)
    return Amplitudes(amplitudes.x * root, amplitudes.Q * np.outer(root, root)), root


def of_pattern(amplitudes: Amplitudes, pattern: np.ndarray, *, exact: bool) -> tuple[float, Null]:
    """The S/N of a `pattern` (N, N), and its law. It is yᵀ W y, where W_ab ∝ pattern_ab U_aᵀ U_b and 2 tr W² = 1.

    Unless it is `exact`, the law comes from W's outer eigenvalues. For 127 pulsars with 30 frequencies that takes
    under 1 s, and all of them take 20 to 60 s.
    """
    projection = project_uncorrelated(amplitudes, pattern[None])
    sigma = np.sqrt(projection.fisher.item())
    weights = pattern / (2 * sigma)

    def null(value: float) -> QuadraticForm:
        loadings, y, counts = eigenmodes(amplitudes)
        if not exact:
            product = partial(_product, loadings, weights)
            law = outer_law(product, y.size, _traces(amplitudes.Q, weights), value, BUDGET)
            if law is not None:
                return law
        return dense_law(Modes(loadings, y, counts).template(weights))

    return projection.dirty.item() / sigma, null


def dense_law(kept: np.ndarray) -> QuadraticForm:
    """The law of yᵀ W y with 2 tr W² = 1, from every eigenvalue of the `kept` part of W, which is overwritten."""
    eigenvalues = eigvalsh(kept.T, overwrite_a=True, check_finite=False)
    return QuadraticForm(eigenvalues, max(1 - 2 * float(eigenvalues @ eigenvalues), 0.0))


def _product(loadings: np.ndarray, weights: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """W times each of the `vectors` (k, N n), for W_ab = weights_ab U_aᵀ U_b and the `loadings` U_aᵀ (N, n, n)."""
    by_pulsar = vectors.reshape(len(vectors), len(loadings), -1).swapaxes(0, 1)
    mixed = np.tensordot(weights, by_pulsar @ loadings, 1)
    return (mixed @ loadings.mT).swapaxes(0, 1).reshape(vectors.shape)


def _traces(Q: np.ndarray, weights: np.ndarray) -> PowerSums:
    """tr W², tr W³ and tr W⁴, from (W²)_ab = U_aᵀ R_ab U_b with R_ab = Σ_c weights_ac weights_cb Q_c."""
    unit = abs(Q).max()  # Fractions of the largest entry do not underflow in float32.
    Q = (Q / unit).astype(np.float32)
    weights = (weights * unit).astype(np.float32)
    cubes = np.zeros(weights.shape)
    fourths = np.zeros(weights.shape)
    for a in range(len(Q)):
        b = slice(a + 1)
        R = np.tensordot(weights[a] * weights[b], Q, 1)
        left = (Q[a] @ R).reshape(a + 1, -1)
        right = (R @ Q[b]).reshape(a + 1, -1)
        cubes[a, b] = weights[a, b] * np.vecdot(left, Q[b].reshape(a + 1, -1))
        fourths[a, b] = np.vecdot(left, right)
    # The blocks over the diagonal add as much as those under it.
    return PowerSums(squares=0.5, cubes=2 * cubes.sum() - cubes.trace(), fourths=2 * fourths.sum() - fourths.trace())
