"""Which modes matter: each pulsar's modes in order of their share of F."""

from typing import NamedTuple

import numpy as np

from ...likelihood.amplitudes import Amplitudes
from ...likelihood.modes import Modes, eigenmodes, mode_counts
from ...numerics.linalg import cholesky_each

#: A Q_a is positive only to rounding, so this share of its largest entry is added to its diagonal before factoring.
#: The weak modes are whatever the strong ones leave of the true Q_a, so they take it away again.
JITTER = 1e-8


class Ranked(NamedTuple):
    """Modes in falling importance: rows of U_aᵀ (N, n, n), y (N, n), and each one's share of F (N, n).

    `by_direction` (n,) is the size of each direction's share of F.
    """

    loadings: np.ndarray
    values: np.ndarray
    shares: np.ndarray
    by_direction: np.ndarray

    def strong(self, loss: float, tail: float) -> Modes:
        """The modes that go into the matrices, when a share `loss` of the information may be left to weak ones.

        The last directions, with a share of at most `tail`, are left to the weak modes in every pulsar.
        """
        size = len(self.by_direction)
        directions = size - int(np.searchsorted(np.cumsum(self.by_direction[::-1]), tail))
        directions = min(directions + directions % 2, size)
        return Modes(self.loadings, self.values, np.minimum(mode_counts(self.shares, loss), directions), directions)


def along_directions(amplitudes: Amplitudes) -> Amplitudes:
    """The amplitudes along the eigenvectors of Σ_a Q_a, strongest first. These *directions* are much like frequencies.

    Turning every pulsar's amplitudes alike changes neither d nor F.
    """
    turn = np.linalg.eigh(amplitudes.Q.sum(axis=0)).eigenvectors[:, ::-1].copy()
    return Amplitudes(amplitudes.x @ turn, turn.T.copy() @ amplitudes.Q @ turn)


def rank_modes(amplitudes: Amplitudes, patterns: np.ndarray, covariance: np.ndarray) -> Ranked:
    """Factor each Q_a by a Cholesky decomposition. The `amplitudes` are `along_directions`.

    A pulsar's first modes then hold all that it knows of the directions which the other pulsars know best.
    `covariance` is the inverse of the patterns' F without correlations. It gives each pair's
    leverage, which protects the few weak pairs that alone constrain some combination of patterns.
    See "The shares of F" in docs/method.md.
    """
    x, Q = amplitudes.x, amplitudes.Q
    loadings, values, failed = cholesky_each(Q, JITTER * np.einsum("aii->ai", Q).max(axis=1, keepdims=True), x)
    if failed:
        loadings[failed], values[failed], _ = eigenmodes(amplitudes.take(np.array(failed)))

    flat = patterns.reshape(len(patterns), -1)
    leverage = np.einsum("pk,pk->k", covariance @ flat, flat).reshape(len(Q), -1) / len(patterns)
    partners = (leverage @ Q.reshape(len(Q), -1)).reshape(Q.shape)  # Σ_b leverage_ab Q_b
    weighted = loadings @ partners
    shares = np.vecdot(weighted, loadings)

    # One QR step takes the first modes most of the way to the eigenmodes of their shares, which need fewest.
    size = x.shape[1]
    first = slice(size // 2 + 1)
    matrix = weighted[:, first] @ loadings[:, first].mT
    turn = np.linalg.qr(matrix[..., : size // 3 + 1], "complete").Q
    shares[:, first] = np.einsum("aij,aij->aj", turn, matrix @ turn)  # The diagonal of turnᵀ matrix turn.
    loadings[:, first], values[:, first] = turn.mT @ loadings[:, first], np.vecmat(values[:, first], turn)
    return Ranked(loadings, values, shares, abs(np.einsum("aij,aij->ij", Q, partners)).sum(axis=1))
