"""What the modes that are left out of the matrices add to d, by perturbation theory.

Arrays of shape (N, k, n) hold k sets of amplitudes U_a w_a. See "The weak modes" in docs/method.md.
"""

import numpy as np

from ..amplitudes import Amplitudes
from ..numerics.gradients import settle
from .filter import FastFilter

#: The pulsars' shares of a correction are summed in this many lots, whose scatter gauges its error.
LOTS = 8
#: Sweeps end when they change the weak part by this share: of w, and of the q_a, which give only a small correction.
SOLVED, EXTENDED = 5e-4, 0.1


class WeakModes:
    """What remains of x and z beside the `strong` part of them, which is in the filter's modes."""

    def __init__(self, amplitudes: Amplitudes, strong: Amplitudes, weights: FastFilter) -> None:
        self._modes, self._weights, dtype = weights.modes, weights, weights.inverse.dtype
        self._x, self._z = (amplitudes.x - strong.x).astype(dtype), (amplitudes.z - strong.z).astype(dtype)
        self._hd = weights.patterns[-1].astype(dtype)

    def solve(self) -> tuple[np.ndarray, np.ndarray]:
        """S w = y in all the modes: the strong part of w (M,), and the weak part's amplitudes (N, n).

        Block Gauss-Seidel converges in a few sweeps, as the weak modes' own block of S is near I.
        """
        modes, inverse = self._modes, self._weights.inverse
        y, x = modes.y.astype(inverse.dtype)[:, None], self._x[:, None]

        def strong_part(rest: np.ndarray) -> np.ndarray:
            return inverse @ (y - modes.gather(self._correlate(rest)))

        def sweep(rest: np.ndarray) -> np.ndarray:
            return x - self._correlate(modes.spread(strong_part(rest)) + rest) @ self._z

        rest = settle(sweep, sweep(x), SOLVED)
        return strong_part(rest)[:, 0], rest[:, 0]

    def auto_shift(self, w: np.ndarray, rest: np.ndarray) -> np.ndarray:
        """What the weak modes add to d through the auto-correlations, (P, LOTS).

        Up to the slight coupling between the Λ_a, that part of d is −½ Σ_a q_aᵀ T q_a, where q_a equals
        w on pulsar a and has S q_a = 0 on the others. Gauss-Seidel sweeps extend q_a to all modes.
        """
        modes, autos, count = self._modes, self._weights.autos, len(rest)
        own, columns = np.diag_indices(count), np.zeros((len(modes), count), w.dtype)
        columns[:, modes.order] = autos.pinned(w)
        strong = response = modes.spread(columns)

        def weak_part(whole: np.ndarray) -> np.ndarray:
            """The other pulsars' weak amplitudes that make S q_a vanish in their weak modes."""
            part = self._correlate(whole) @ -self._z
            part[own] = 0
            return part

        def with_own(part: np.ndarray) -> np.ndarray:
            whole = part.copy()
            whole[own] += rest
            return whole

        def sweep(others: np.ndarray) -> np.ndarray:
            """The strong modes respond to the weak ones, and the weak ones to both."""
            nonlocal response
            weak = with_own(others)
            columns = self._weights.inverse @ modes.gather(self._correlate(weak))
            on_own_pulsar = columns[np.arange(len(modes)), modes.owner]
            columns[:, modes.order] -= autos.pinned(on_own_pulsar)  # q_a must still equal w on pulsar a.
            response = modes.spread(columns)
            return weak_part(strong + weak - response)

        change = with_own(settle(sweep, weak_part(with_own(strong)), EXTENDED)) - response

        # When q grows by δ, ½ qᵀ T q grows by δᵀ T (q + δ / 2).
        midpoint = strong + change / 2
        lots = zip(*(np.array_split(part, min(LOTS, count), axis=1) for part in (change, midpoint)), strict=True)
        products = np.array([left.reshape(count, -1) @ right.reshape(count, -1).T for left, right in lots])
        return -self._weights.patterns.reshape(-1, count**2) @ products.reshape(-1, count**2).T

    def _correlate(self, amplitudes: np.ndarray) -> np.ndarray:
        return (self._hd @ amplitudes.reshape(len(amplitudes), -1)).reshape(amplitudes.shape)
