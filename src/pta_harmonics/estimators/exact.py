"""d and F under the HD fiducial, in plain float64: the reference for every faster path.

The paper's covariance of pairs is never built. See "d and F without the pair covariance" in docs/method.md.
"""

import numpy as np

from ..likelihood.amplitudes import Amplitudes
from ..likelihood.modes import Modes, all_modes
from ..likelihood.plain import ModeCovariance
from .autos import Autos
from .projection import Projection

TOLERANCE = 1e-12


class Filter:
    """The optimal weights W = K (T − Λ) K of zero-diagonal pair patterns (P, N, N), for one draw.

    The last pattern is the fiducial correlation. K is the inverse of the modes' covariance under it, and T is a pattern
    as a matrix over the modes. Λ (see autos.py) is solved for until each d is within `TOLERANCE` of its σ.
    """

    def __init__(self, modes: Modes, patterns: np.ndarray) -> None:
        self.modes = modes
        self.covariance = ModeCovariance(modes, patterns[-1])
        self._inverse = inverse = np.ascontiguousarray(self.covariance.solve(np.eye(len(modes))))

        self._whitened = np.empty((len(patterns), len(modes), len(modes)))  # K T
        for pattern, out in zip(patterns, self._whitened, strict=True):
            np.matmul(inverse, modes.template(pattern), out=out)
        flat = self._whitened.reshape(len(patterns), -1)
        leading = np.array([flat @ matrix.T.ravel() for matrix in self._whitened]) / 2  # ½ tr(K T K T')
        autos = np.array([modes.diagonal_blocks(matrix, inverse) for matrix in self._whitened])  # B = (K T K)_aa

        for state in Autos(modes, inverse).solve(autos):
            self._fisher = (leading + leading.T - state.form(autos)) / 2
            variance = np.abs(np.diag(self._fisher))
            last_change = np.diag(state.last_term) / 2
            if np.all(last_change <= TOLERANCE**2 * variance):
                break
        self._multipliers = state.solution  # Λ

    @property
    def fisher(self) -> np.ndarray:
        """F_ll' = ½ tr(K T_l K T_l') − ½ Σ_a tr(Λ_l,a B_l',a) (Eq. 12), (P, P). Its last column is u_l (Eq. 8)."""
        return self._fisher

    def dirty(self, y: np.ndarray) -> np.ndarray:
        """d_l = ½ yᵀ W_l y (Eq. 7): (P,) for the modes y (M,), or (P, k) for the columns of (M, k)."""
        w = self._inverse @ y
        cross = np.array([np.sum(y * (matrix @ w), axis=0) for matrix in self._whitened])
        return (cross - self._multipliers @ self.modes.outer(w)) / 2

    def project(self) -> Projection:
        """The projection of the modes' own data."""
        y = self.modes.y
        return Projection(self.dirty(y), self.fisher, self.covariance.ln_ratio(y))


def project_exact(amplitudes: Amplitudes, patterns: np.ndarray) -> Projection:
    """Project on `patterns`, the last of which is the HD curve and so the fiducial."""
    return Filter(all_modes(amplitudes), patterns).project()
