"""The modes left out of the matrices, put back by perturbation theory.

Arrays of shape (N, k, n) hold k sets of amplitudes U_a w_a. See "The weak modes" in docs/method.md.
"""

import numpy as np

from ..amplitudes import Amplitudes
from ..modes import Modes
from ..projection import pair_information
from ..sky import Sky
from .lowrank import HarmonicFilter

#: The pulsars' shares of a correction are summed in this many lots, whose scatter gauges its error.
LOTS = 8


class WeakModes:
    """What remains of x and z beside the strong `modes` of a filter."""

    def __init__(self, amplitudes: Amplitudes, modes: Modes, weights: HarmonicFilter, sky: Sky) -> None:
        self._modes, self._weights, self._sky = modes, weights, sky
        dtype, strong = weights.inverse.dtype, modes.amplitudes()
        self.strong_information = pair_information(strong.z)
        self._x, self._z = (amplitudes.x - strong.x).astype(dtype), (amplitudes.z - strong.z).astype(dtype)
        self._hd = sky.hd.astype(dtype)

    def solve(self) -> tuple[np.ndarray, np.ndarray]:
        """S w = y in all the modes: the strong part of w (M,), and the weak part's amplitudes (N, n).

        Block Gauss-Seidel converges at once, as the weak modes' own block of S is nearly I.
        """
        modes, inverse = self._modes, self._weights.inverse
        y, rest = modes.y.astype(inverse.dtype)[:, None], self._x[:, None]
        for _ in range(3):
            w = inverse @ (y - modes.gather(self._correlate(rest)))
            rest = self._x[:, None] - self._correlate(modes.spread(w) + rest) @ self._z
        return w[:, 0], rest[:, 0]

    def auto_shift(self, w: np.ndarray, rest: np.ndarray) -> np.ndarray:
        """What the weak modes add to d through the auto-correlations, (P, LOTS).

        Up to the slight coupling between the Λ_a, that part of d is −½ Σ_a q_aᵀ T q_a, where q_a equals
        w on pulsar a and has S q_a = 0 on the others. One Gauss-Seidel sweep extends q_a to all modes.
        """
        modes, autos, count = self._modes, self._weights.autos, len(rest)
        everyone, columns = np.arange(count), np.zeros((len(modes), count), w.dtype)
        columns[:, modes.order] = autos.pinned(w)
        strong = modes.spread(columns)

        def weak_part(whole: np.ndarray) -> np.ndarray:
            """The weak amplitudes that make S q_a vanish in the other pulsars' weak modes."""
            part = self._correlate(whole) @ -self._z
            part[everyone, everyone] = rest
            return part

        # The sweep: the weak modes respond to q_a, the strong ones to them, and the weak ones again.
        strong[everyone, everyone] += rest
        change = weak_part(strong)
        strong[everyone, everyone] -= rest
        columns = self._weights.inverse @ modes.gather(self._correlate(change))
        on_own_pulsar = columns[np.arange(len(modes)), modes.owner]
        columns[:, modes.order] -= autos.pinned(on_own_pulsar)  # q_a must still equal w on pulsar a.
        response = modes.spread(columns)
        change = weak_part(strong + change - response) - response

        # When q grows by δ, ½ qᵀ T q grows by δᵀ T (q + δ / 2).
        midpoint = strong + change / 2
        lots = zip(*(np.array_split(part, min(LOTS, count), axis=1) for part in (change, midpoint)), strict=True)
        products = np.array([left.reshape(count, -1) @ right.reshape(count, -1).T for left, right in lots])
        return -self._sky.patterns.reshape(-1, count**2) @ products.reshape(-1, count**2).T

    def _correlate(self, amplitudes: np.ndarray) -> np.ndarray:
        return (self._hd @ amplitudes.reshape(len(amplitudes), -1)).reshape(amplitudes.shape)
