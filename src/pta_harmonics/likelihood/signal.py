"""The correlated signal, given which the pulsars are independent. See "Under HD" in docs/method.md.

The signal is m = Y (s ξ), with a unit normal in ξ (H, n) for each harmonic and Fourier amplitude, and their scales s.
Given the data, ξ has the precision G = I + s Yᵀ Q Y s and the mean G⁻¹ η, with η = s Yᵀ x.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..numerics.gradients import conjugate_gradients
from ..numerics.linalg import Workspace, square_root
from .amplitudes import Amplitudes
from .family import Family, share_of

#: A drawn signal is within this many standard deviations of an exact draw.
DRAW_ERROR = 1e-6
#: Directions in which Q is below this are left out of the whole determinant. That moves ln L by about as much for
#: each pulsar.
FAINTEST = 1e-7


class Entries(NamedTuple):
    """Some of the entries of ξ, as their `harmonics` and `columns` (R,). The columns are in order."""

    harmonics: np.ndarray
    columns: np.ndarray


class Shape(NamedTuple):
    """The signal's `factor` Y (N, H) and `scales` s (H, n), and the `share` κ of the common power that it holds."""

    factor: np.ndarray
    scales: np.ndarray
    share: float

    @classmethod
    def of(cls, family: Family, values: np.ndarray, phi: np.ndarray) -> "Shape":
        """The scales are in units of the common process, whose variances are `phi` (n,). A second one's come last."""
        factor = family.factor(values)
        scales = np.ones((factor.shape[1], len(phi)))
        second = family.second(values)
        if second is None:
            return cls(factor, scales, share_of(factor))
        its_scales = np.sqrt(second.spectrum / np.where(phi > 0, phi, np.inf))
        scales = np.vstack([scales, np.tile(its_scales, (second.pattern.shape[1], 1))])
        return cls(np.hstack([factor, second.pattern]), scales, share_of(factor))

    def signal(self, latents: np.ndarray) -> np.ndarray:
        """m (N, n), given ξ."""
        return self.factor @ (self.scales * latents)


class Signal:
    """The signal of this `shape`, as seen in amplitudes whose noise does not hold it."""

    def __init__(self, shape: Shape, amplitudes: Amplitudes, space: Workspace) -> None:
        self._factor = shape.factor
        self._scales = shape.scales
        self._x = amplitudes.x
        self._Q = amplitudes.Q
        self._space = space

    @property
    def information(self) -> np.ndarray:
        """The diagonal of G − I, (H, n)."""
        return self._scales**2 * (self._factor.T**2 @ np.einsum("aii->ai", self._Q))

    def ln_integral(self, entries: Entries) -> float:
        """What ln L gains when these entries are integrated over their prior: ½ (ηᵀ G⁻¹ η − ln det G)."""
        root = self._root(entries)
        half = lapack.dtrtrs(root, self._projected(self._x)[entries], lower=True)[0]
        return float(half @ half / 2 - np.log(np.diag(root)).sum())

    def ln_whole_integral(self, entries: Entries) -> float:
        """`ln_integral` over every entry, where all the scales are 1. The `entries` only speed it up.

        With Q_a = U_a U_aᵀ, the determinant is that of the matrix with blocks δ_ab I + (Y Yᵀ)_ab U_aᵀ U_b. That is the
        smaller one for a large array, where Q has about half its full rank.
        """
        loadings = [_loadings(of_pulsar) for of_pulsar in self._Q]
        rows = np.concatenate(loadings)
        counts = [len(of_pulsar) for of_pulsar in loadings]
        matrix = np.matmul(rows, rows.T.copy(), out=self._space.array("whole", (len(rows), len(rows)), float))
        covariance = np.repeat(self._factor @ self._factor.T, counts, axis=1)
        for block, weights in zip(np.split(matrix, np.cumsum(counts)[:-1]), covariance, strict=True):
            block *= weights
        np.einsum("ii->i", matrix)[:] += 1
        ln_root = np.log(np.diag(_factor(matrix))).sum() if len(rows) else 0.0
        eta = self._projected(self._x)
        return float(np.vdot(eta, self._solve(eta, entries)) / 2 - ln_root)

    def draw(self, entries: Entries, rng: np.random.Generator) -> np.ndarray:
        """A draw of ξ given the data, by solving with a perturbed right side (Papandreou & Yuille 2010)."""
        noise = rng.normal(size=self._scales.shape)
        if len(entries.columns) < noise.size:
            perturbed = self._x + np.matvec(_roots(self._Q), rng.normal(size=self._x.shape))
            return self._solve(self._projected(perturbed) + noise, entries)
        root = self._root(entries)  # It is that of the whole G.
        half = lapack.dtrtrs(root, self._projected(self._x)[entries], lower=True)[0]
        noise[entries] = lapack.dtrtrs(root, half + noise[entries], lower=True, trans=1)[0]
        return noise

    def _projected(self, vectors: np.ndarray) -> np.ndarray:
        """s Yᵀ v (H, n), for v (N, n)."""
        return self._scales * (self._factor.T @ vectors)

    def _root(self, entries: Entries) -> np.ndarray:
        """The lower Cholesky factor of these entries' part of G."""
        harmonics, columns = entries
        patterns = self._factor[:, harmonics] * self._scales[entries]
        matrix = self._space.array("entries", (len(columns), len(columns)), float)
        used, starts = np.unique(columns, return_index=True)
        for column, start, end in zip(used, starts, [*starts[1:], len(columns)], strict=True):
            later = self._Q[:, column].take(columns[start:], axis=1) * patterns[:, start:]
            matrix[start:end, start:] = patterns[:, start:end].T @ later
        np.einsum("ii->i", matrix)[:] += 1
        return _factor(matrix)

    def _solve(self, right: np.ndarray, entries: Entries) -> np.ndarray:
        """G⁻¹ right. The preconditioner is exact among the entries, and diagonal elsewhere."""
        root = self._root(entries)
        diagonal = 1 + self.information

        def precision(flat: np.ndarray) -> np.ndarray:
            signal = self._factor @ (self._scales * flat.reshape(right.shape))
            return flat + self._projected(np.matvec(self._Q, signal)).ravel()

        def precondition(flat: np.ndarray) -> np.ndarray:
            residual = flat.reshape(right.shape)
            correction = residual / diagonal
            correction[entries] = lapack.dpotrs(root, residual[entries], lower=True)[0]
            return correction.reshape(flat.shape)

        steps = conjugate_gradients(precision, precondition, right.reshape(1, -1))
        return next(step.solution for step in steps if step.last_term.item() < DRAW_ERROR**2).reshape(right.shape)


def _factor(matrix: np.ndarray) -> np.ndarray:
    """The lower Cholesky factor, from the matrix's upper triangle and in its place."""
    factor, failed = lapack.dpotrf(matrix.T, lower=True, clean=False, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("the precision of the correlated signal is not positive definite")
    return factor


def _loadings(Q: np.ndarray) -> np.ndarray:
    """The fewest rows Uᵀ with U Uᵀ = Q, but for its faintest directions."""
    factor, order, rank, _ = lapack.dpstrf(Q, tol=FAINTEST)
    return np.triu(factor[:rank])[:, np.argsort(order)]


def _roots(Q: np.ndarray) -> np.ndarray:
    """Square roots of matrices that are positive but for rounding."""
    diagonals = np.einsum("aii->ai", Q)
    try:
        return np.linalg.cholesky(Q + (1e-9 * abs(diagonals) + 1e-300)[..., None] * np.eye(Q.shape[-1]))
    except np.linalg.LinAlgError:
        return np.array([square_root(of_pulsar) for of_pulsar in Q])


def strongest(information: np.ndarray, count: int) -> Entries:
    """That many of the entries, of those with the most `information` (H, n)."""
    columns, harmonics = np.divmod(np.sort(np.argsort(-information.T, None, "stable")[:count]), len(information))
    return Entries(harmonics, columns)
