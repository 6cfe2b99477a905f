"""The likelihood ratio of a correlation of low rank, Γ = Y Yᵀ + (1 − κ) I.

With Ω_a = I − κ Q_a, x̃_a = Ω_a⁻¹ x_a and Q̃_a = Ω_a⁻¹ Q_a, and Y_a the row of pulsar a:

    G = I + Σ_a (Y_a Y_aᵀ) ⊗ Q̃_a          η = Σ_a Y_a ⊗ x̃_a
    ln R = ½ (ηᵀ G⁻¹ η − ln det G) − ½ Σ_a (ln det Ω_a + κ x_aᵀ x̃_a)

This is exact. A large G is first tried in float32, and done again in float64 if rounding may have mattered.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike
from scipy.linalg import get_lapack_funcs

from ..numerics.linalg import Workspace, cholesky_each, invert_each
from .amplitudes import Amplitudes
from .plain import TOLERANCE, Eigenmodes

#: With more rows than this, G is worth trying in float32.
FLOAT32_ROWS = 300
#: Correlations are taken a few at a time, so that their matrices together have about this many entries.
ENTRIES = 500_000


class _Rescaled(NamedTuple):
    """x̃ (S, N, n) and Q̃ (S, N, n, n) for each of S values of κ, and the last sum of ln R, (S,)."""

    x: np.ndarray
    Q: np.ndarray
    apart: np.ndarray


def harmonic_ln_ratios(data: Amplitudes | Eigenmodes, factors: np.ndarray, space: Workspace) -> np.ndarray:
    """ln R (S,) for each of the factors Y (S, N, H). All the rows of one Y have the same square, κ ≤ 1."""
    pulsars, n = data.x.shape if isinstance(data, Amplitudes) else data.y.shape
    step = max(ENTRIES // ((factors.shape[2] ** 2 + pulsars) * n**2), 1)
    return np.concatenate([_few(data, factors[start : start + step], space) for start in range(0, len(factors), step)])


def _by_eigenmodes(modes: Eigenmodes, shares: np.ndarray) -> _Rescaled:
    remaining = modes.remaining(shares[:, None, None])
    terms = np.log(remaining) + shares[:, None, None] * modes.strengths * modes.y**2 / remaining
    return _Rescaled(np.vecmat(modes.y / remaining, modes.loadings), modes.scaled_Q(remaining), terms.sum(axis=(1, 2)))


def _by_cholesky(amplitudes: Amplitudes, shares: np.ndarray) -> _Rescaled:
    by_share = []
    for share in shares:
        roots, whitened, failed = cholesky_each(-share * amplitudes.Q, 1.0, amplitudes.x)
        if failed:  # κ Q_a has reached 1 by rounding.
            return _by_eigenmodes(Eigenmodes.of(amplitudes), shares)
        apart = 2 * np.log(np.einsum("aii->ai", roots)).sum() + share * np.sum(whitened**2)
        inverse = invert_each(roots)
        by_share.append((np.matvec(inverse, whitened), inverse @ (inverse.mT @ amplitudes.Q), apart))
    return _Rescaled(*map(np.array, zip(*by_share, strict=True)))


def _few(data: Amplitudes | Eigenmodes, factors: np.ndarray, space: Workspace) -> np.ndarray:
    shares = np.vecdot(factors[:, 0], factors[:, 0])
    x, Q, apart = _by_cholesky(data, shares) if isinstance(data, Amplitudes) else _by_eigenmodes(data, shares)
    eta = (factors.mT @ x).reshape(len(factors), -1)

    together = np.full(len(factors), np.nan)
    precisions = [np.float32, np.float64] if eta.shape[1] > FLOAT32_ROWS else [np.float64]
    for dtype in precisions:
        if (left := np.isnan(together)).any():
            matrices = _coupling(factors[left], Q if left.all() else Q[left], dtype, space)
            together[left] = [_gain(*pair) for pair in zip(matrices, eta[left], strict=True)]
    if np.isnan(together).any():
        raise np.linalg.LinAlgError("the harmonics' covariance is not positive definite")
    return (together - apart) / 2


def _coupling(factors: np.ndarray, Q: np.ndarray, dtype: DTypeLike, space: Workspace) -> np.ndarray:
    """The upper triangle of each G, (S, H n, H n). Rows are (harmonic, amplitude)."""
    count, pulsars, harmonics = factors.shape
    n = Q.shape[-1]
    rows = factors.mT.astype(dtype)
    flat = Q.reshape(count, pulsars, -1).astype(dtype, copy=False)
    blocks = space.array("coupling", (count, harmonics, n, harmonics, n), dtype)
    for h in range(harmonics):
        later = (rows[:, h:] * rows[:, h, None]) @ flat
        blocks[:, h, :, h:] = later.reshape(count, -1, n, n).swapaxes(1, 2)
    matrices = blocks.reshape(count, harmonics * n, -1)
    np.einsum("sii->si", matrices)[:] += 1
    return matrices


def _gain(matrix: np.ndarray, eta: np.ndarray) -> float:
    """ηᵀ G⁻¹ η − ln det G, or NaN if the matrix's precision is not enough. G is overwritten."""
    potrf, trtrs = get_lapack_funcs(("potrf", "trtrs"), (matrix,))
    diagonal = matrix.diagonal().astype(float)
    root, failed = potrf(matrix.T, lower=True, clean=False, overwrite_a=True)
    if failed:
        return np.nan
    half = trtrs(root, eta.astype(matrix.dtype), lower=True)[0]
    if matrix.dtype == np.float32:
        # An error δG moves the answer by ξᵀ δG ξ + tr(G⁻¹ δG), where ξ = G⁻¹ η, G⁻¹ ≤ I and δG_ii is about ε G_ii.
        solution = trtrs(root, half, lower=True, trans=1)[0]
        if not 4 * np.finfo(np.float32).eps * diagonal @ (1 + solution**2) < TOLERANCE:
            return np.nan
    return float(np.sum(half**2, dtype=float) - 2 * np.log(root.diagonal(), dtype=float).sum())
