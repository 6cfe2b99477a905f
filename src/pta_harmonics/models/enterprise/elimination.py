"""Fold processes into the white noise: those that no draw changes, and those that a sampler holds still for a step."""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import blas, cho_factor, cho_solve, lapack


class Fitted(NamedTuple):
    """Columns (TOAs, k) less their fit by the fixed processes, and that fit's latent coefficients."""

    remainder: np.ndarray
    coefficients: np.ndarray


class FixedNoise:
    """D = N + G Gᵀ, for Enterprise's solver `white` of N, and G the fixed bases times their √phi.

    Aᵀ D⁻¹ B is formed as a sum over what the fit leaves. The usual difference of two large
    terms cancels for a short pulsar's low frequencies, and can come out negative.
    """

    def __init__(self, white: Any, basis: np.ndarray) -> None:
        self._white, self._basis = white, basis
        self._factor = cho_factor(self._weigh(basis, basis) + np.eye(basis.shape[1]))
        probe = np.zeros(len(basis))
        ln_det_white = white.solve(probe, left_array=probe, logdet=True)[1]
        self.ln_det = float(ln_det_white + 2 * np.log(np.diag(self._factor[0])).sum())

    def reduce(self, columns: np.ndarray) -> Fitted:
        coefficients = cho_solve(self._factor, self._weigh(self._basis, columns))
        return Fitted(columns - self._basis @ coefficients, coefficients)

    def inner(self, left: Fitted, right: Fitted) -> np.ndarray:
        """Aᵀ D⁻¹ B."""
        return self._weigh(left.remainder, right.remainder) + left.coefficients.T @ right.coefficients

    def _weigh(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Aᵀ N⁻¹ B. Enterprise's solvers are much quicker for a vector than for one column."""
        if not left.shape[1]:
            return np.zeros((0, right.shape[1]))
        solved = self._white.solve(right[:, 0] if right.shape[1] == 1 else right, left_array=left)
        return np.asarray(solved).reshape(left.shape[1], right.shape[1])


def eliminated(products: np.ndarray, variances: np.ndarray) -> tuple[np.ndarray, float] | None:
    """The products of the later columns and r, once the first have these `variances` (k,); and what ln L gains.

    It is `Latents.earlier` for one pulsar, without copies of the whole matrix. It gives None where that must repair it.
    """
    count = len(variances)
    if not 0 <= variances.min() <= variances.max() < np.inf:
        return None
    variances, first = np.maximum(variances, 1e-280), products[:count, :count].copy()
    first.ravel()[:: count + 1] += 1 / variances
    root, failed = lapack.dpotrf(first.T, lower=True, clean=False, overwrite_a=True)
    if failed:
        return None
    coupling = blas.dtrsm(1.0, root, products[:count, count:].T, side=True, lower=True, trans_a=True)
    taken = coupling @ coupling.T
    return products[count:, count:] - taken, (taken[-1, -1] - np.log(root.diagonal() ** 2 * variances).sum()) / 2
