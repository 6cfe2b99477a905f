"""The likelihood ratio with no shortcuts, and what the faster ones start from."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, cholesky

from .amplitudes import Amplitudes
from .modes import Modes, all_modes, eigenmodes

#: The most by which a faster ln R may differ from `plain_ln_ratio`. In together.py, only the typical one is held to it.
TOLERANCE = 0.01


def plain_ln_ratio(amplitudes: Amplitudes, correlation: np.ndarray) -> float:
    """−½ (yᵀ S⁻¹ y − yᵀ y + ln det S), for the correlation Γ_ab (N, N) with its diagonal set to zero."""
    modes = all_modes(amplitudes)
    return ModeCovariance(modes, correlation).ln_ratio(modes.y)


@dataclass(frozen=True, eq=False)
class Eigenmodes:
    """Q_a = U_a U_aᵀ and x_a = U_a y_a, with U_aᵀ U_a diagonal. One draw's serve every correlation.

    `loadings` (N, n, n) holds the rows of U_aᵀ. `strengths` (N, n) is that diagonal λ: the share of each mode's
    variance that is the common process's. `y` is (N, n).
    """

    loadings: np.ndarray
    strengths: np.ndarray
    y: np.ndarray

    @classmethod
    def of(cls, amplitudes: Amplitudes) -> "Eigenmodes":
        loadings, y, _ = eigenmodes(amplitudes)
        return cls(np.ascontiguousarray(loadings), np.vecdot(loadings, loadings), y)

    def turned(self, phases: np.ndarray) -> "Eigenmodes":
        """After a phase shift, which turns each pulsar's sine and cosine at each frequency by its phase (N, n / 2).

        Only the correlated part of the signal turns, so every mode keeps its variance and its value.
        """
        as_complex = self.loadings.view(complex) * np.exp(1j * phases)[:, None]
        return Eigenmodes(as_complex.view(float), self.strengths, self.y)

    def remaining(self, share: np.ndarray | float) -> np.ndarray:
        """1 − κ λ: each mode's variance once a share κ of the common power is taken out. It is never zero."""
        return np.maximum(1 - share * self.strengths, 1e-13)

    def scaled_Q(self, variances: np.ndarray) -> np.ndarray:
        """U_a diag(1 / variances) U_aᵀ (..., N, n, n), for variances (..., N, n)."""
        return (self.loadings * (1 / variances)[..., None]).mT @ self.loadings

    def coupled(self, correlation: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """(S − I) v = Uᵀ Γ U v for each row v (P, N n), with one Γ (N, N) for them all or one for each."""
        shape = (len(vectors), *self.y.shape)
        result = np.empty(vectors.shape)
        amplitudes = vectors.reshape(shape).swapaxes(0, 1) @ self.loadings
        if correlation.ndim == 2:
            mixed = np.tensordot(correlation, amplitudes, 1)
        else:
            mixed = (correlation @ amplitudes.swapaxes(0, 1)).swapaxes(0, 1)
        np.matmul(mixed, self.loadings.mT, out=result.reshape(shape).swapaxes(0, 1))
        return result


class ModeCovariance:
    """S = I + T(Γ), the covariance of the modes when pulsars are correlated as Γ (zero diagonal)."""

    def __init__(self, modes: Modes, correlation: np.ndarray) -> None:
        self._coupling = modes.template(correlation)
        self._root = cholesky(np.eye(len(modes)) + self._coupling, lower=True)

    def solve(self, y: np.ndarray) -> np.ndarray:
        """K y, with K = S⁻¹."""
        return cho_solve((self._root, True), y)

    def ln_ratio(self, y: np.ndarray) -> float:
        """ln L(Γ) − ln L(CURN) = −½ (yᵀ K y − yᵀ y + ln det S)."""
        return float(self.solve(y) @ (self._coupling @ y) / 2 - np.log(np.diag(self._root)).sum())

    def simulate(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """The modes (M, count) of that many universes."""
        return self._root @ rng.normal(size=(len(self._root), count))
