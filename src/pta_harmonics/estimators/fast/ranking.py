"""Which modes matter: each pulsar's modes in order of their share of F."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..amplitudes import Amplitudes
from ..modes import eigenmodes


class Ranked(NamedTuple):
    """Modes in falling importance: rows of U_aᵀ (N, n, n), y (N, n), and each one's share of F (N, n)."""

    loadings: np.ndarray
    values: np.ndarray
    shares: np.ndarray

    def counts(self, loss: float) -> np.ndarray:
        """How many modes each pulsar keeps when a share `loss` of the information may go.

        Counts are rounded up to a multiple of 2, or of 4 when large, so that there are fewer batched products.
        """
        # A pulsar keeps its first modes, so each mode counts for as much as the best one after it.
        envelope = np.maximum.accumulate(self.shares[:, ::-1], axis=1)[:, ::-1]
        weakest_first = np.argsort(envelope, axis=None)
        dropped = int(np.searchsorted(np.cumsum(self.shares.flat[weakest_first]), loss))
        threshold = envelope.flat[weakest_first[min(dropped, len(weakest_first) - 1)]]
        counts = np.count_nonzero(envelope >= threshold, axis=1)
        multiple = np.where(counts > 8, 4, 2)
        return np.minimum(counts + -counts % multiple, self.shares.shape[1])


def rank_modes(amplitudes: Amplitudes, patterns: np.ndarray, covariance: np.ndarray) -> Ranked:
    """Factor each z_a by a Cholesky decomposition that pivots on what the other pulsars can use.

    `covariance` is the inverse of the patterns' F without correlations. It gives each pair's
    leverage, which protects the few weak pairs that alone constrain some combination of patterns.
    See "The shares of F" in docs/method.md.
    """
    x, z = amplitudes.x, amplitudes.z
    leverage = np.sum(np.tensordot(covariance, patterns, 1) * patterns, axis=0) / len(patterns)
    partners = (leverage @ z.reshape(len(z), -1)).reshape(z.shape)  # Σ_b leverage_ab z_b
    weights = np.sqrt(np.maximum(np.einsum("aii->ai", partners), np.finfo(float).tiny ** 0.25))
    loadings, values = _pivoted_cholesky(z * weights[:, :, None] * weights[:, None], x * weights)
    loadings /= weights[:, None]

    # Where z_a is positive only to rounding, a pivot can fall on noise. Its eigenmodes are safe.
    misfit = np.linalg.norm(x - np.vecmat(values, loadings), axis=1)
    wrong = misfit > 1e-4 * np.linalg.norm(x, axis=1)
    if wrong.any():
        loadings[wrong], values[wrong], _ = eigenmodes(amplitudes.take(wrong))

    # One QR step takes the first modes most of the way to the eigenmodes of their shares, which need fewest.
    shares = loadings @ partners @ loadings.mT
    turn = np.linalg.qr(shares[..., : shares.shape[2] // 2 + 1], "complete").Q
    turned_shares = np.sum(turn * (shares @ turn), axis=1)  # The diagonal of turnᵀ shares turn.
    return Ranked(turn.mT @ loadings, np.vecmat(values, turn), turned_shares)


def _pivoted_cholesky(matrices: np.ndarray, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """R (N, n, n) and y (N, n) with Rᵀ R = matrix and Rᵀ y = vector. Rows past the rank are zero."""
    count, size = vectors.shape
    # A border with a negative diagonal is never a pivot, and ends as y.
    bordered = np.full((count, size + 1, size + 1), -1.0)
    bordered[:, :-1, :-1], bordered[:, -1, :-1] = matrices, vectors
    _, pivots, ranks, _ = zip(*(lapack.dpstrf(matrix.T, overwrite_a=True) for matrix in bordered), strict=True)
    within_rank = np.arange(size + 1) < np.array(ranks)[:, None, None]
    bordered *= np.tri(size + 1) * within_rank  # LAPACK leaves other numbers outside the factor.
    original_order = np.argsort(pivots, axis=1)
    factor = bordered[np.arange(count)[:, None], original_order, :-1]
    return factor[:, :-1].mT.copy(), factor[:, -1]
