"""The pulsars' Fourier amplitudes, in the basis where the common process has unit covariance."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack, solve_triangular


@dataclass(frozen=True, eq=False)
class Amplitudes:
    """All that the estimators need from one draw.

    With Φ = L Lᵀ the common process's covariance, Ψ its Fourier basis and C_a the whole covariance
    of pulsar a's residuals r_a:

        x[a] = Lᵀ X_a = Lᵀ Ψᵀ C_a⁻¹ r_a        (N, n)
        z[a] = Lᵀ Z_a L = Lᵀ Ψᵀ C_a⁻¹ Ψ L      (N, n, n), eigenvalues in [0, 1]

    Both are dimensionless, and stay finite where a pulsar's noise P_a is infinite.
    """

    x: np.ndarray
    z: np.ndarray
    #: The diagonal of Φ (n,), where Φ is diagonal and a model has it.
    phi: np.ndarray | None = None

    def take(self, pulsars: np.ndarray) -> "Amplitudes":
        """The amplitudes of some of the pulsars."""
        return Amplitudes(self.x[pulsars], self.z[pulsars], self.phi)


def square_root(covariance: np.ndarray) -> np.ndarray:
    """An L with L Lᵀ = covariance, which may be singular and badly scaled."""
    scale = np.sqrt(np.maximum(np.diag(covariance), 0))
    safe = np.where(scale > 0, scale, 1)
    values, vectors = np.linalg.eigh(covariance / np.outer(safe, safe))
    return scale[:, None] * vectors * np.sqrt(np.maximum(values, 0))


def from_covariances(amplitudes: np.ndarray, phi: np.ndarray, noise: np.ndarray) -> Amplitudes:
    """Whiten real amplitudes z_a (N, n), given Φ (n, n) and P_a (N, n, n)."""
    root = square_root(phi)
    total = np.linalg.cholesky(phi + noise)
    response = np.linalg.solve(total, np.broadcast_to(root, total.shape))
    x = response.mT @ np.linalg.solve(total, amplitudes[..., None])
    return Amplitudes(x[..., 0], response.mT @ response)


class Latents:
    """A batch of pulsars whose Gaussian processes are written as unit-variance latent variables.

    With T the basis and D the rest of the noise, `products` is Tᵀ D⁻¹ T (B, m, m), `overlaps` is
    Tᵀ D⁻¹ r (B, m), and `sigmas` (B, m) are the square roots of the prior. The latents' gram
    matrix is the products scaled by them. One Cholesky factorisation of I + gram gives both the likelihood
    and the amplitudes.
    """

    def __init__(self, products: np.ndarray, overlaps: np.ndarray, sigmas: np.ndarray) -> None:
        batch, size = overlaps.shape
        # Scaling commutes with the factorisation, so it waits for the few rows that are used.
        # Bordering the matrix with the overlaps leaves L⁻¹ times them in the factor's last row.
        self._sigmas = sigmas = np.maximum(sigmas, 1e-140)
        bordered = np.empty((batch, size + 1, size + 1))
        bordered[:, :size, :size], bordered[:, size, :size], bordered[:, size, size] = products, overlaps, 1e300
        np.einsum("bii->bi", bordered)[:, :size] += sigmas**-2
        for index, matrix in enumerate(bordered):
            if lapack.dpotrf(matrix.T, overwrite_a=True)[1]:
                matrix[:size, :size], matrix[size, :size] = _repaired(products[index], overlaps[index], sigmas[index])
        self._factor, self._solved = bordered[:, :size, :size], bordered[:, size, :size]
        self._power = np.einsum("bii->bi", products) * sigmas**2

    @property
    def ln_likelihood(self) -> float:
        """ln L of the batch with these processes, less ln L without them."""
        return float(np.sum(self._solved**2) / 2 - np.log(np.einsum("bii->bi", self._factor) * self._sigmas).sum())

    def amplitudes(self, count: int) -> Amplitudes:
        """x and z of the last `count` latents: z is their block of I − (I + gram)⁻¹."""
        rows = self._factor[:, -count:] * self._sigmas[:, -count:, None]
        inverse = np.array([lapack.dtrtri(block.T)[0].T for block in rows[:, :, -count:]])
        x = (self._solved[:, None, -count:] @ inverse)[:, 0]
        pivots = np.einsum("bii->bi", inverse) ** 2
        z = -(inverse.mT @ inverse)
        # Only z's diagonal can cancel, and only for a faint latent. There 1 − 1/L_jj² is taken
        # from the gram matrix, in which the 1 was never added.
        before, below = rows, inverse  # Both are triangular, and from here on lack their diagonals.
        np.einsum("bii->bi", before[:, :, -count:])[:] = np.einsum("bii->bi", below)[:] = 0
        power = self._power[:, -count:]
        gained = np.where(power < 1, (power - np.vecdot(before, before)) * pivots, 1 - pivots)
        np.einsum("bii->bi", z)[:] = gained - np.einsum("bij,bij->bj", below, below)
        return Amplitudes(x, z)


def _repaired(products: np.ndarray, overlaps: np.ndarray, sigmas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The factor and its last row, where the plain factorisation failed.

    Real products are positive only to rounding, which a very loud process magnifies past the
    identity. Eigenvalues that fell below it are put back.
    """
    matrix = products * np.outer(sigmas, sigmas) + np.eye(len(sigmas))
    values, vectors = np.linalg.eigh(matrix)
    if not values[0] >= -1e-8 * values[-1]:
        raise np.linalg.LinAlgError("a pulsar's noise products are not positive semi-definite")
    floor = 1 + len(values) * np.finfo(float).eps * values[-1]
    factor = np.linalg.cholesky(matrix + (vectors * np.maximum(floor - values, 0)) @ vectors.T)
    return factor / sigmas[:, None], solve_triangular(factor, overlaps * sigmas, lower=True)
