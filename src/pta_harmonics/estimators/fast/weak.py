"""What the modes that are left out of the matrices add to d, by perturbation theory.

Arrays of shape (N, k, n) hold k sets of amplitudes U_a w_a. See "The weak modes" in docs/method.md.
"""

import numpy as np

from ...likelihood.amplitudes import Amplitudes
from ...numerics.gradients import settle
from .filter import FastFilter

#: The pulsars' shares of a correction are summed in this many lots, whose scatter gauges its error.
LOTS = 8
#: Sweeps end when they change the weak part by this share: of w, and of the q_a, which give only a small correction.
SOLVED, EXTENDED = 5e-4, 0.1


class WeakModes:
    """What remains of x and Q beside the `strong` part of them, which is in the filter's modes."""

    def __init__(self, amplitudes: Amplitudes, strong: Amplitudes, weights: FastFilter) -> None:
        self._modes, self._weights, dtype = weights.modes, weights, weights.inverse.dtype
        self._x, self._Q = (amplitudes.x - strong.x).astype(dtype), (amplitudes.Q - strong.Q).astype(dtype)
        self._hd = weights.patterns[-1].astype(dtype)

    def solve(self) -> tuple[np.ndarray, np.ndarray]:
        """S w = y in all the modes: the strong part of w (M,), and the weak part's amplitudes (N, n).

        Block Gauss-Seidel converges in a few sweeps, as the weak modes' own block of S is near I.
        """
        modes, inverse = self._modes, self._weights.inverse

        def strong_part(rest: np.ndarray) -> np.ndarray:
            return inverse @ (modes.y - modes.gather_one(self._hd @ rest)).astype(inverse.dtype)

        def sweep(rest: np.ndarray) -> np.ndarray:
            whole = modes.spread_one(strong_part(rest)) + rest
            return self._x - np.matvec(self._Q, (self._hd @ whole).astype(inverse.dtype))

        rest = settle(sweep, sweep(self._x), SOLVED)
        return strong_part(rest), rest

    def auto_shift(self, w: np.ndarray, rest: np.ndarray) -> np.ndarray:
        """What the weak modes add to d through the auto-correlations, (P, LOTS).

        Up to the slight coupling between the Λ_a, that part of d is −½ Σ_a q_aᵀ T q_a, where q_a equals
        w on pulsar a and has S q_a = 0 on the others. Gauss-Seidel sweeps extend q_a to all modes.
        """
        modes, autos, count = self._modes, self._weights.autos, len(rest)
        diagonal, every_mode, opposite = np.diag_indices(count), np.arange(len(modes)), -self._Q
        strong = response = modes.spread(autos.pinned(w))

        def weak_part(whole: np.ndarray) -> np.ndarray:
            """The weak amplitudes of q_a: those of w on pulsar a, and elsewhere those that make S q_a vanish."""
            part = self._correlate(whole) @ opposite
            part[diagonal] = rest
            return part

        def sweep(weak: np.ndarray) -> np.ndarray:
            """The strong modes respond to the weak ones, and the weak ones to both."""
            nonlocal response
            columns = self._weights.inverse @ modes.gather(self._correlate(weak))
            columns -= autos.pinned(columns[every_mode, modes.owner])  # q_a must still equal w on pulsar a.
            response = modes.spread(columns)
            whole = strong + weak
            whole -= response
            return weak_part(whole)

        start = strong.copy()
        start[diagonal] += rest
        start = weak_part(start)
        # The sweeps leave `rest` as it is, so their tolerance is a share of the other pulsars' part.
        others = np.sqrt(max(1 - np.vdot(rest, rest) / (np.vdot(start, start) or 1), 1e-4))
        change = settle(sweep, start, EXTENDED * others) - response

        # When q grows by δ, ½ qᵀ T q grows by δᵀ T (q + δ / 2).
        midpoint = strong + change / 2
        lots = zip(*(np.array_split(part, min(LOTS, count), axis=1) for part in (change, midpoint)), strict=True)
        products = np.array([left.reshape(count, -1) @ right.reshape(count, -1).T for left, right in lots])
        return -self._weights.patterns.reshape(-1, count**2) @ products.reshape(-1, count**2).T

    def _correlate(self, amplitudes: np.ndarray) -> np.ndarray:
        return (self._hd @ amplitudes.reshape(len(amplitudes), -1)).reshape(amplitudes.shape)
