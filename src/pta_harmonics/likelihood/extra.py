"""A second correlated process, whose power is added to the common process's.

Its pattern is Y Yᵀ, and its spectrum is Φ_extra. With ξ = √(Φ_extra / Φ) on each column, and V = Uᵀ (Y ⊗ I) ξ:

    G = I + Vᵀ K V          η = Vᵀ K y          ln L(with it) − ln L(without) = ½ (ηᵀ G⁻¹ η − ln det G)
"""

import numpy as np
from scipy.linalg import lapack

from .bounded import Correlated
from .plain import TOLERANCE


class ExtraProcess:
    """The data's response to the pattern of the `factor` Y (N, H), beside a common process with variances Φ (n,)."""

    def __init__(self, first: Correlated, factor: np.ndarray, phi: np.ndarray) -> None:
        # Rows are (harmonic, amplitude), and dividing by √Φ leaves only √Φ_extra to be multiplied in.
        unit = first.modes.loadings.transpose(2, 0, 1) / np.sqrt(np.where(phi > 0, phi, np.inf))[:, None, None]
        columns = (factor.T[:, None, :, None] * unit).reshape(-1, first.solved.size)
        self._harmonics = factor.shape[1]
        self._overlaps = columns @ first.solved
        # An error in the products moves a gain in proportion to this. `form` adds the last term, and only the weak
        # modes' coupling makes that inexact, so what remains is a small part of it.
        loudness = len(columns) + np.sum(self._overlaps**2 / np.maximum(np.vecdot(columns, columns), 1e-300))
        self._products = first.products(columns, float(np.clip(5 * TOLERANCE / loudness, 1e-6, 3e-4)))

    def ln_ratios(self, shapes: np.ndarray, powers: np.ndarray) -> np.ndarray:
        """The gain in ln L (G, A) for each Φ_extra that is one of the `shapes` (G, n) times one of the `powers` (A,).

        A shape's products are made tridiagonal, in a basis that starts along its overlaps. That serves all the powers.
        """
        scales = np.tile(np.sqrt(shapes), self._harmonics)
        size = np.count_nonzero(scales, axis=1).max(initial=1) + 1
        diagonals, sides = np.zeros((2, size, len(shapes), 1))
        for index, scale in enumerate(scales):
            used = np.flatnonzero(scale)
            bordered = np.zeros((size, size), order="F")
            inner = slice(1, len(used) + 1)
            bordered[inner, 0] = (scale * self._overlaps)[used]
            products = self._products if len(used) == len(scale) else self._products[used][:, used]
            bordered[inner, inner] = products * np.outer(scale[used], scale[used])
            _, diagonals[:, index, 0], sides[:-1, index, 0], *_ = lapack.dsytrd(bordered, lower=True, overwrite_a=True)

        # The pivots of I + power × products, from its last row to its first. Only rounding could put one below 1.
        pivots = np.ones((len(shapes), len(powers)))
        ln_dets = 0.0
        for diagonal, side in zip(diagonals[:0:-1] * powers, sides[:0:-1] * powers, strict=True):
            excess = np.maximum(diagonal - side / pivots * side, 0)
            pivots = 1 + excess
            ln_dets = ln_dets + np.log1p(excess)
        return (powers * sides[0] ** 2 / pivots - ln_dets) / 2
