"""Marginalise the auto-correlations, which is what keeps the pair covariance from being built.

The weights of template T are W = K (T − Λ) K, with K the inverse covariance of the modes and Λ the
block-diagonal matrix that leaves W no diagonal blocks:

    Σ_c K_ac Λ_c K_ca = B_a,        B_a = (K T K)_aa
"""

from collections.abc import Iterator

import numpy as np

from ..likelihood.modes import Modes
from ..numerics.gradients import Iterate, conjugate_gradients

#: How many templates are preconditioned together, which bounds the temporary arrays.
AT_ONCE = 16
#: K is taken in slabs of about this size, so that each stays in the cache for all the templates.
SLAB_BYTES = 1_500_000


class Autos:
    """The equations for Λ. `inverse` is K (M, M)."""

    def __init__(self, modes: Modes, inverse: np.ndarray) -> None:
        self._modes = modes
        self._inverse = inverse
        self._rows = modes.split(inverse)
        diagonal_blocks = inverse[modes.entries]
        self._own_inverses = [(group, np.linalg.inv(group.blocks(diagonal_blocks))) for group in modes.groups]
        self._slabs = modes.slabs(max(SLAB_BYTES // inverse[0].nbytes, 1))

    def solve(self, targets: np.ndarray, start: Iterate | None = None) -> Iterator[Iterate]:
        """Ever better Λ for each packed B in `targets` (P, k)."""
        return conjugate_gradients(self.apply, self.precondition, targets, start)

    def pinned(self, values: np.ndarray) -> np.ndarray:
        """For each pulsar a, K_·a K_aa⁻¹ values_a, as the columns of (M, N).

        That is the q which equals `values` (M,) on pulsar a, and has S q = 0 on all the others.
        """
        modes = self._modes
        rows = np.zeros((modes.pulsars, 1, len(modes)), values.dtype)
        for (group, inverses), value, part in zip(self._own_inverses, modes.split(values), self._rows, strict=True):
            rows[modes.order[group.pulsars]] = value.mT @ inverses @ part
        return rows[:, 0].T

    def apply(self, packed: np.ndarray) -> np.ndarray:
        """Σ_c K_ac Λ_c K_ca for each packed Λ."""
        image = np.empty_like(packed)
        groups = self._modes.groups
        sources = [group.blocks(packed) for group in groups]
        for slab in self._slabs:
            first = slab[0].rows.start
            columns = np.ascontiguousarray(self._inverse[:, first : slab[-1].rows.stop])
            scaled = np.empty_like(columns)  # Λ K, in the slab's columns.
            scalings = [(source, g.split(columns), g.split(scaled)) for g, source in zip(groups, sources, strict=True)]
            sums = [(g.split(self._inverse), g.split(scaled.T, first).mT, g.blocks(image)) for g in slab]
            for row in range(len(packed)):
                for blocks, right, out in scalings:
                    np.matmul(blocks[row], right, out=out)
                for left, right, blocks in sums:
                    np.matmul(left, right, out=blocks[row])
        return image

    def apply_thin(self, factor: np.ndarray) -> np.ndarray:
        """`apply` for the Λ_c = factor_c factor_cᵀ of a `factor` (M, k), which is quicker when k is small."""
        image = np.empty(len(self._modes.entries[0]), factor.dtype)
        for slab in self._slabs:
            first = slab[0].rows.start
            columns = self._inverse[:, first : slab[-1].rows.stop]
            thin = np.concatenate([g.split(factor).mT @ g.split(columns) for g in self._modes.groups])
            thin = thin.reshape(-1, columns.shape[1]).T
            for group in slab:
                np.matmul(group.split(thin, first), group.split(thin, first).mT, out=group.blocks(image))
        return image

    def precondition(self, packed: np.ndarray) -> np.ndarray:
        """K_aa⁻¹ B_a K_aa⁻¹ for each packed B: the solution if the pulsars' equations were not coupled."""
        solution = np.empty_like(packed)
        for start in range(0, len(packed), AT_ONCE):
            some = slice(start, start + AT_ONCE)
            for group, inverses in self._own_inverses:
                np.matmul(inverses @ group.blocks(packed[some]), inverses, out=group.blocks(solution[some]))
        return solution
