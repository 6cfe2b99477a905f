"""The traces of any patterns of pairs, such as angular bins.

T K = Uᵀ (t ⊗ I) U K is three thin products, and U K serves every pattern.
"""

import numpy as np
from numpy.typing import DTypeLike

from ...likelihood.modes import Modes
from ...numerics.linalg import Workspace
from .filter import FastFilter

#: T K is made in slabs of about this many columns, which bounds the memory.
COLUMNS = 128


class PatternFilter(FastFilter):
    """Weights for zero-diagonal `patterns` (P, N, N), of which the last is the HD curve."""

    def __init__(self, modes: Modes, patterns: np.ndarray, dtype: DTypeLike, space: Workspace) -> None:
        self._ordered = patterns[:, modes.order[:, None], modes.order].astype(dtype, "C")
        super().__init__(modes, patterns, 1, dtype, space)

    def _traces(self, coupling: np.ndarray, space: Workspace) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        modes, count = self.modes, len(self.patterns)
        slabs = modes.slabs(COLUMNS)
        spans = [slice(slab[0].rows.start, slab[-1].rows.stop) for slab in slabs]
        leading, autos = np.zeros((count, count)), np.empty((count, len(modes.entries[0])), self.inverse.dtype)

        # tr(T K T' K) pairs each tile with the one across the diagonal, for which it waits.
        waiting: dict[tuple[int, int], np.ndarray] = {}
        for column, (slab, span) in enumerate(zip(slabs, spans, strict=True)):
            whitened = self._whitened(span, space)
            for row in range(column, len(spans)):
                waiting[column, row] = whitened[:, spans[row]].mT.copy().reshape(count, -1)
            for row in range(column + 1):
                traces = whitened[:, spans[row]].reshape(count, -1) @ waiting.pop((row, column)).T
                leading += traces if row == column else traces + traces.T
            for group in slab:
                in_group = whitened[..., group.rows.start - span.start : group.rows.stop - span.start]
                by_pulsar = in_group.reshape(count, len(modes), group.members, group.width).swapaxes(1, 2)
                np.matmul(group.split(self.inverse), by_pulsar, out=group.blocks(autos))
        return abs(np.diag(leading)) / 2, (leading + leading.T) / 4, autos

    def _whitened(self, columns: slice, space: Workspace) -> np.ndarray:
        """Those columns of T K for each pattern, (P, M, columns)."""
        modes, part = self.modes, self.inverse[:, columns]
        u = modes.u[:, : modes.directions].astype(part.dtype)
        spread = np.concatenate([group.split(u).mT @ group.split(part) for group in modes.groups])  # U K
        mixed, whitened = np.empty_like(spread), space.array("scratch", (len(self.patterns), *part.shape), part.dtype)
        for pattern, out in zip(self._ordered, whitened, strict=True):
            np.matmul(pattern, spread.reshape(len(spread), -1), out=mixed.reshape(len(spread), -1))
            for group in modes.groups:
                np.matmul(group.split(u), mixed[group.pulsars], out=group.split(out))
        return whitened
