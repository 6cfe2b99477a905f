"""Adding a Gaussian process to a covariance C of which only products are known: Woodbury's identity."""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag


class Solved(NamedTuple):
    """For some columns T: ln L (...), Tᵀ C⁻¹ r (..., k) and Tᵀ C⁻¹ T (..., k, k)."""

    ln_likelihood: Any
    overlaps: Any
    products: Any


def with_process(solved: Solved, phi: Any, linalg: Any = np.linalg) -> Solved:
    """The same for the first columns, once C has a process on the last m. Its `phi` (..., m, m) may be singular.

    `linalg` is NumPy's or JAX's.
    """
    ln_likelihood, overlaps, products = solved
    kept = overlaps.shape[-1] - phi.shape[-1]
    left = np.eye(phi.shape[-1]) + phi @ products[..., kept:, kept:]
    posterior = linalg.solve(left, phi)
    own = overlaps[..., kept:, None]
    between = products[..., :kept, kept:]
    return Solved(
        ln_likelihood + ((own.mT @ posterior @ own)[..., 0, 0] - linalg.slogdet(left)[1]) / 2,
        overlaps[..., :kept] - (between @ posterior @ own)[..., 0],
        products[..., :kept, :kept] - between @ posterior @ between.mT,
    )


def ln_ratio_of_correlations(solved: Solved, covariance: np.ndarray) -> float:
    """What its correlations between pulsars add to ln L, for a process on all the columns of N pulsars.

    `solved` leaves the process out, and `covariance` is (N, m, N, m).
    """
    size = solved.overlaps.size
    together = Solved(np.sum(solved.ln_likelihood), solved.overlaps.ravel(), block_diag(*solved.products))
    correlated = with_process(together, covariance.reshape(size, size))
    uncorrelated = with_process(solved, np.einsum("aiaj->aij", covariance))
    return float(correlated.ln_likelihood - uncorrelated.ln_likelihood.sum())
