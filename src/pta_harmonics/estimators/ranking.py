"""Which modes matter: each pulsar's modes in order of their share of F."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from .amplitudes import Amplitudes
from .linalg import pseudo_inverse
from .modes import Modes
from .projection import pair_information, pair_sum


class Ranked(NamedTuple):
    """Modes in falling importance: rows of U_aᵀ (N, n, n), y (N, n), and each one's share of F (N, n)."""

    loadings: np.ndarray
    values: np.ndarray
    shares: np.ndarray

    def counts(self, loss: float) -> np.ndarray:
        """How many modes each pulsar keeps when a share `loss` of the information may go.

        Counts are even where they can be, which halves the number of batched products.
        """
        envelope = np.maximum.accumulate(self.shares[:, ::-1], axis=1)[:, ::-1]
        order = np.argsort(envelope, axis=None)
        dropped = np.searchsorted(np.cumsum(self.shares.flat[order]), loss)
        counts = np.count_nonzero(envelope >= envelope.flat[order[min(dropped, len(order) - 1)]], axis=1)
        return np.minimum(counts + counts % 2, self.shares.shape[1])


def rank_modes(amplitudes: Amplitudes, patterns: np.ndarray, covariance: np.ndarray) -> Ranked:
    """Factor each z_a by a Cholesky decomposition that pivots on what the other pulsars can use.

    `covariance` is the inverse of the patterns' F without correlations. It gives each pair's
    leverage, which protects the few weak pairs that alone constrain some combination of patterns.
    """
    x, z = amplitudes.x, amplitudes.z
    leverage = np.sum(np.tensordot(covariance, patterns, 1) * patterns, axis=0) / len(patterns)
    partners = (leverage @ z.reshape(len(z), -1)).reshape(z.shape)
    weights = np.sqrt(np.maximum(np.einsum("aii->ai", partners), np.finfo(float).tiny ** 0.25))
    loadings, values = np.zeros_like(z), np.zeros_like(x)
    scaled = zip(z * weights[:, :, None] * weights[:, None], x * weights, loadings, values, strict=True)
    for matrix, vector, rows, y in scaled:
        factor, pivots, rank, _ = lapack.dpstrf(matrix)
        if rank:
            factor[_below(len(matrix))] = 0
            rows[:rank, pivots - 1] = factor[:rank]
            y[:rank] = lapack.dtrtrs(factor[:rank, :rank], vector[pivots[:rank] - 1], trans=1)[0]
    loadings /= weights[:, None]
    return Ranked(loadings, values, np.vecdot(loadings @ partners, loadings))


def strong_modes(amplitudes: Amplitudes, patterns: np.ndarray, loss: float) -> Modes:
    """The modes that hold all but `loss` of the information. Estimates move by about √loss σ, unbiased."""
    covariance, _ = pseudo_inverse(pair_sum(patterns, pair_information(amplitudes.z)))
    ranked = rank_modes(amplitudes, patterns, covariance)
    return Modes(ranked.loadings, ranked.values, ranked.counts(loss))


@cache
def _below(size: int) -> np.ndarray:
    return np.tri(size, k=-1, dtype=bool)
