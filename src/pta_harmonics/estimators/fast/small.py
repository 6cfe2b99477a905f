"""F and ln det S of small problems, in which each pulsar has one mode. screening.py needs several of them.

The equations are those of exact.py. Every block of a matrix is then one number, so Λ can be solved for directly.
"""

import numpy as np
from numpy.typing import DTypeLike
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from ...numerics.linalg import invert_in_place


class SmallProblems:
    """For `patterns` (P, N, N) of which the last is the HD curve. The others may have thin `factors`, as in `Sky`."""

    def __init__(self, patterns: np.ndarray, factors: list[np.ndarray] | None, dtype: DTypeLike) -> None:
        self._patterns, self._thin = patterns.astype(dtype), bool(factors)
        if factors:
            self._harmonics = np.hstack(factors, dtype=dtype)
            # A product with this matrix sums over the harmonics of each multipole.
            self._sum_over_m = np.repeat(
                np.eye(len(factors), dtype=dtype), [factor.shape[1] for factor in factors], axis=0
            )

    def solve(self, strengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """F (R, P, P) and ln det S (R,) of R problems. In problem r, pulsar a's mode has U_a² = strengths[r, a]."""
        u = np.sqrt(strengths).astype(self._patterns.dtype)
        coupling = self._patterns[-1] * u[:, None] * u[:, :, None]  # S − I
        inverse, scratch = coupling.copy(), np.empty(coupling[0].size, coupling.dtype)
        np.einsum("raa->ra", inverse)[:] = 1
        ln_dets = np.array([invert_in_place(matrix, scratch) for matrix in inverse])  # It is now K.
        leading, autos = self._thin_traces(u, inverse, coupling) if self._thin else self._dense_traces(u, inverse)

        # The equations for Λ have the matrix A = K ∘ K. With A = L Lᵀ, B·A⁻¹B' is the product of L⁻¹ B and L⁻¹ B'.
        potrf, trsm = get_lapack_funcs("potrf", (inverse,)), get_blas_funcs("trsm", (inverse,))
        roots = [potrf(squared.T, lower=True, clean=False, overwrite_a=True)[0] for squared in inverse**2]
        whitened = np.array([trsm(1, root, auto, lower=True) for root, auto in zip(roots, autos, strict=True)])
        return (leading - whitened.mT @ whitened).astype(float) / 2, ln_dets

    def _dense_traces(self, u: np.ndarray, inverse: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """tr(K T K T') (R, P, P) and B_a = (K T K)_aa (R, N, P)."""
        count, leading, autos = len(self._patterns), [], []
        for own_u, own_inverse in zip(u[:, :, None], inverse, strict=True):
            scaled = own_u * own_inverse
            whitened = self._patterns @ scaled  # T K, but for a factor U on its left.
            autos.append(np.einsum("pba,ba->ap", whitened, scaled))
            whitened *= own_u
            leading.append(whitened.reshape(count, -1) @ whitened.mT.reshape(count, -1).T)
        return np.array(leading), np.array(autos)

    def _thin_traces(self, u: np.ndarray, inverse: np.ndarray, coupling: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The same with T = V Vᵀ for the multipoles, as in lowrank.py. Λ absorbs the diagonal that this adds."""
        excess = -inverse  # E = I − K
        np.einsum("raa->ra", excess)[:] = np.vecdot(inverse, coupling)
        factor = u[:, :, None] * self._harmonics
        taken = excess @ factor
        solved = factor - taken  # K V

        sums, count = self._sum_over_m, len(self._patterns)
        leading, autos = np.empty((len(u), count, count), u.dtype), np.empty((*u.shape, count), u.dtype)
        leading[:, :-1, :-1] = sums.T @ (factor.mT @ solved) ** 2 @ sums
        leading[:, :-1, -1] = leading[:, -1, :-1] = np.einsum("rah,rah->rh", taken, solved) @ sums
        leading[:, -1, -1] = np.einsum("rab,rab->r", excess, excess)
        autos[..., :-1], autos[..., -1] = solved**2 @ sums, np.vecdot(excess, inverse)
        return leading, autos
