"""Marginalise the auto-correlations, which is what keeps the pair covariance from being built.

The weights of template T are W = K (T − Λ) K, with K the inverse covariance of the modes and Λ the
block-diagonal matrix that leaves W no diagonal blocks:

    Σ_c K_ac Λ_c K_ca = B_a,        B_a = (K T K)_aa
"""

from collections.abc import Iterator

import numpy as np

from .modes import Modes
from .numerics.gradients import Iterate, conjugate_gradients


class Autos:
    """The equations for Λ. `inverse` is K (M, M), and `scratch` is an array like it."""

    def __init__(self, modes: Modes, inverse: np.ndarray, scratch: np.ndarray) -> None:
        self._modes, self._inverse = modes, inverse
        own = inverse[modes.entries]
        self._own_inverses = [(group, np.linalg.inv(group.blocks(own))) for group in modes.groups]
        self._views = [(g, g.split(inverse), g.split(scratch), g.split(scratch.T).mT) for g in modes.groups]

    def solve(self, targets: np.ndarray) -> Iterator[Iterate]:
        """Ever better Λ for each packed B in `targets` (P, k)."""
        return conjugate_gradients(self.apply, self._precondition, targets)

    def pinned(self, values: np.ndarray) -> np.ndarray:
        """For each pulsar a with modes, K_·a K_aa⁻¹ values_a, as the columns of (M, pulsars).

        That is the q which equals `values` (M,) on pulsar a, and has S q = 0 on all the others.
        """
        rows = [(own @ g.split(values)).mT @ g.split(self._inverse) for g, own in self._own_inverses]
        return np.concatenate(rows)[:, 0].T

    def apply(self, packed: np.ndarray) -> np.ndarray:
        """Σ_c K_ac Λ_c K_ca for each packed Λ."""
        image = np.empty_like(packed)
        for source, target in zip(packed, image, strict=True):
            for group, rows, scaled, _ in self._views:
                np.matmul(group.blocks(source), rows, out=scaled)
            for group, rows, _, columns in self._views:
                np.matmul(rows, columns, out=group.blocks(target))
        return image

    def _precondition(self, packed: np.ndarray) -> np.ndarray:
        return np.hstack([(own @ g.blocks(packed) @ own).reshape(len(packed), -1) for g, own in self._own_inverses])
