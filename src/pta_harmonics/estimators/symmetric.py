"""The paper's weights to the letter: each pair's weights are a symmetric matrix (Eq. 10).

In the basis where Φ = I the amplitudes have covariance Σ_aa = D_a = Q_a⁻¹ and Σ_ab = Γ_ab I, and the
weights solve sym(Σ W Σ)_ab = t_ab I for a < b.
"""

import numpy as np
from scipy.linalg import blas

from ..likelihood.amplitudes import Amplitudes
from ..numerics.gradients import Iterate, conjugate_gradients
from .projection import Projection

#: D_a is infinite where a pulsar has no data, so Q_a's eigenvalues are floored at this share of the largest.
FLOOR = 1e-9
#: Each error is a product of two residuals. The data's, which is in every d, is made this many times smaller.
DATA_MARGIN = 30


class _PairSystem:
    """The equations in variables that make W → sym(D_a W D_b) the identity for every pair."""

    def __init__(self, amplitudes: Amplitudes, correlation: np.ndarray) -> None:
        values, vectors = np.linalg.eigh(amplitudes.Q)
        roots = vectors.mT / np.sqrt(np.maximum(values, FLOOR * values.max()))[..., None]
        self._noise = roots.mT @ roots
        self._correlation = correlation
        self.data = np.matvec(roots.mT, np.matvec(roots, amplitudes.x))
        self.pairs = a, b = np.triu_indices(len(values), 1)
        self._full, self._once, self._half = np.zeros((3, len(values), *amplitudes.Q.shape))

        # A basis E that diagonalises D_a and D_b together, found from their square roots.
        stacked, triangle = np.linalg.qr(np.concatenate([roots[a], roots[b]], axis=1))
        first, second = np.split(stacked, 2, axis=1)
        rotation = np.linalg.eigh(first.mT @ first).eigenvectors
        alpha = np.sum((first @ rotation) ** 2, axis=1)
        beta = np.sum((second @ rotation) ** 2, axis=1)
        self._basis = np.linalg.solve(triangle, rotation)
        self._basis_t = self._basis.mT.copy()
        products = alpha[:, :, None] * beta[:, None]
        self._scale = ((products + products.mT) / 2) ** -0.5

    def reduce(self, blocks: np.ndarray) -> np.ndarray:
        """The symmetric part of one (n, n) block a pair, as a right-hand side (1, k)."""
        reduced = self._basis_t @ blocks @ self._basis
        return ((reduced + reduced.mT) * self._scale / 2).reshape(1, -1)

    def apply(self, vector: np.ndarray) -> np.ndarray:
        """Add to the identity the terms of Σ W Σ that hold Γ."""
        a, b = self.pairs
        count, size = self.data.shape
        full = self._full
        full[a, b] = full[b, a] = self._basis @ (vector.reshape(self._scale.shape) * self._scale) @ self._basis_t
        once = self._once
        half = self._half
        np.matmul(self._correlation, full.reshape(count, count, -1), out=once.reshape(count, count, -1))  # W Γ
        np.matmul(once.reshape(count, -1, size), self._noise, out=half.reshape(count, -1, size))
        # half += ½ Γ W Γ, in place: BLAS sees the transposes.
        blas.dgemm(0.5, once.reshape(count, -1).T, self._correlation, 1, half.reshape(count, -1).T, overwrite_c=True)
        return vector + self.reduce(half[a, b] + half[b, a])

    def solve(self, target: np.ndarray, tolerance: float) -> Iterate:
        """Iterate until the residual is `tolerance` times the right-hand side."""
        goal = tolerance * np.linalg.norm(target)
        steps = conjugate_gradients(self.apply, lambda residual: residual, target)
        return next(state for state in steps if np.linalg.norm(state.residual) <= goal)


def project_symmetric(
    amplitudes: Amplitudes, patterns: np.ndarray, correlation: np.ndarray, tolerance: float
) -> Projection:
    """d and F with the covariance C that is symmetric in the frequency indices (Eq. 10).

    `correlation` (N, N) is the fiducial, with a zero diagonal. The errors are of order `tolerance`.
    """
    system = _PairSystem(amplitudes, correlation)
    a, b = system.pairs
    size = amplitudes.x.shape[1]
    unit = system.reduce(np.eye(size)).reshape(len(a), -1)
    data = system.reduce(system.data[a, :, None] * system.data[b, None])
    targets = np.vstack([(patterns[:, a, b, None] * unit).reshape(len(patterns), -1), data])

    solutions = np.empty_like(targets)
    residuals = np.empty_like(targets)
    for row, target in enumerate(targets):
        is_data = row == len(patterns)
        margin = DATA_MARGIN if is_data else 1
        solutions[row], residuals[row], _ = system.solve(target[None], np.sqrt(tolerance) / margin)
    form = Iterate(solutions, residuals, residuals).form(targets)
    return Projection(form[:-1, -1], form[:-1, :-1])
