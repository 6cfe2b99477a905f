"""The NPMV statistic of van Haasteren, Allen & Romano (arXiv:2509.06489): yᵀ W y with W_ab = −K_ab between pulsars.

K is the inverse of the modes' covariance under HD, at the draw's own spectrum.
"""

import numpy as np

from ..likelihood.amplitudes import Amplitudes, pair_information
from ..likelihood.bounded import Correlated
from ..likelihood.plain import TOLERANCE, Eigenmodes
from ..numerics.quadratic_forms import QuadraticForm
from .optimal import BUDGET, dense_law

#: The share of the S/N's variance that is first left to a normal term.
LOSS = 3e-4


class Npmv:
    """One draw's `snr`, for the correlation `hd` (N, N)."""

    def __init__(self, amplitudes: Amplitudes, hd: np.ndarray, exact: bool) -> None:
        self._modes = Eigenmodes.of(amplitudes)
        self._hd = hd
        self._loss = 0.0 if exact else LOSS
        self._coupling = np.vdot(hd**2, pair_information(amplitudes.Q))
        correlated, self._kept, self._squares = self._weights(self._loss)
        y = self._modes.y
        form = np.vdot(y, correlated.explained()) + np.vdot(y, np.matvec(correlated.own_blocks(), y))
        self.snr = float(form / np.sqrt(2 * self._squares))

    def null(self, value: float) -> QuadraticForm:
        """The S/N's law, as a `Null`. The further out the value is, the more modes it needs."""
        law = dense_law(self._kept / np.sqrt(2 * self._squares))
        error = law.rest_error(value)
        if self._loss == 0 or error <= BUDGET:
            return law
        _, kept, squares = self._weights(law.rest * BUDGET / error / 2)
        return dense_law(kept / np.sqrt(2 * squares))

    def _weights(self, loss: float) -> tuple[Correlated, np.ndarray, float]:
        """W among the strong modes, and tr W². Between weak modes, −K is the coupling in S, to first order."""
        correlated = Correlated(self._modes, self._hd, min(loss * self._coupling / 4, TOLERANCE))
        kept = -correlated.strong_inverse
        kept[correlated.strong.entries] = 0
        return correlated, kept, float(np.vdot(kept, kept) + max(correlated.weak_coupling, 0))
