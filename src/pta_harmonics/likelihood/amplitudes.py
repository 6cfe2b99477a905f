"""The pulsars' Fourier amplitudes, in the basis where the common process has unit covariance."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from ..numerics.linalg import cholesky_each, invert_each, square_root


@dataclass(frozen=True, eq=False)
class Amplitudes:
    """All that the estimators need from one draw.

    With Φ = L Lᵀ the common process's covariance, Ψ its Fourier basis and C_a the whole covariance
    of pulsar a's residuals r_a:

        x[a] = Lᵀ X_a = Lᵀ Ψᵀ C_a⁻¹ r_a        (N, n)
        Q[a] = Lᵀ Z_a L = Lᵀ Ψᵀ C_a⁻¹ Ψ L      (N, n, n), eigenvalues in [0, 1]

    Both are dimensionless, and stay finite where a pulsar's noise Π_a is infinite.
    """

    x: np.ndarray
    Q: np.ndarray
    #: The diagonal of Φ (n,), where Φ is diagonal and a model has it.
    phi: np.ndarray | None = None

    def take(self, pulsars: np.ndarray) -> "Amplitudes":
        """The amplitudes of some of the pulsars."""
        return Amplitudes(self.x[pulsars], self.Q[pulsars], self.phi)


def from_covariances(amplitudes: np.ndarray, phi: np.ndarray, noise: np.ndarray) -> Amplitudes:
    """Whiten real amplitudes z_a (N, n), given Φ (n, n) and Π_a (N, n, n)."""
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
        # Scaling commutes with the factorisation, so it waits for the few columns that are used.
        self._sigmas = sigmas = np.maximum(sigmas, 1e-140)
        self._factor, self._solved, failed = cholesky_each(products, sigmas**-2, overlaps)
        for index in failed:
            self._factor[index], self._solved[index] = _repaired(products[index], overlaps[index], sigmas[index])
        self._power = np.einsum("bii->bi", products) * sigmas**2

    @property
    def ln_likelihood(self) -> float:
        """ln L of the batch with these processes, less ln L without them."""
        return float(np.sum(self._solved**2) / 2 - np.log(np.einsum("bii->bi", self._factor) * self._sigmas).sum())

    @property
    def ln_likelihoods(self) -> np.ndarray:
        """Its term for each pulsar, (B,)."""
        pivots = np.einsum("bii->bi", self._factor) * self._sigmas
        return np.vecdot(self._solved, self._solved) / 2 - np.log(pivots).sum(axis=1)

    def earlier(self, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """What the other latents take from the products and overlaps of the last `count`, and their part of ln L."""
        coupling = self._factor[:, :-count, -count:]
        solved = self._solved[:, :-count]
        pivots = (np.einsum("bii->bi", self._factor) * self._sigmas)[:, :-count]
        ln_likelihoods = np.vecdot(solved, solved) / 2 - np.log(pivots).sum(axis=1)
        return coupling.mT @ coupling, np.vecmat(solved, coupling), ln_likelihoods

    def amplitudes(self, count: int, shares: np.ndarray | None = None) -> Amplitudes:
        """x and Q of the last `count` latents: Q is their block of I − (I + gram)⁻¹.

        With `shares` (B, count), they are those of a process that has that share of each latent's variance.
        """
        solved = self._solved[:, -count:]
        sigmas = self._sigmas[:, -count:]
        power = self._power[:, -count:]
        shares = np.ones_like(sigmas) if shares is None else shares
        earlier = self._factor[:, :-count, -count:]
        corner = self._corner(count)
        before = _off_diagonal_squares(corner) + np.einsum("bij,bij->bj", earlier, earlier) * sigmas**2
        inverse = invert_each(corner).mT  # The last rows and columns of R⁻ᵀ.
        scaled = np.multiply(inverse, np.sqrt(shares)[:, None], order="C")
        x = np.vecmat(solved, scaled)
        Q = scaled.mT @ -scaled

        # Only Q's diagonal can cancel, and only for a faint latent. There 1 − 1/R_jj² is taken
        # from the gram matrix, in which the 1 was never added.
        pivots = np.einsum("bii->bi", inverse) ** 2
        gained = np.where(power < 1, (power - before) * pivots, 1 - pivots)
        np.einsum("bii->bi", Q)[:] = (gained - _off_diagonal_squares(inverse)) * shares
        return Amplitudes(x, Q)

    def _corner(self, count: int) -> np.ndarray:
        """The last `count` rows and columns of the upper triangular R with Rᵀ R = I + gram."""
        return self._factor[:, -count:, -count:] * self._sigmas[:, None, -count:]


def _off_diagonal_squares(blocks: np.ndarray) -> np.ndarray:
    """The sum of each column's squares, without its diagonal entry, which would swamp the others."""
    diagonal = np.einsum("bii->bi", blocks)
    kept = diagonal.copy()
    diagonal[:] = 0
    squares = np.einsum("bij,bij->bj", blocks, blocks)
    diagonal[:] = kept
    return squares


def _repaired(products: np.ndarray, overlaps: np.ndarray, sigmas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The factor R and R⁻ᵀ times the overlaps, where the plain factorisation failed.

    Real products are positive only to rounding, which a very loud process magnifies past the
    identity. Eigenvalues that fell below it are put back.
    """
    matrix = products * np.outer(sigmas, sigmas) + np.eye(len(sigmas))
    values, vectors = np.linalg.eigh(matrix)
    if not values[0] >= -1e-8 * values[-1]:
        raise np.linalg.LinAlgError("a pulsar's noise products are not positive semi-definite")
    floor = 1 + len(values) * np.finfo(float).eps * values[-1]
    factor = np.linalg.cholesky(matrix + (vectors * np.maximum(floor - values, 0)) @ vectors.T)
    return factor.T / sigmas, solve_triangular(factor, overlaps * sigmas, lower=True)


def pair_information(Q: np.ndarray) -> np.ndarray:
    """tr(Q_a Q_b), the information that a pair carries when nothing is correlated: (N, N)."""
    flat = Q.reshape(len(Q), -1)
    return flat @ flat.T
