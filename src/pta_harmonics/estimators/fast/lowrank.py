"""The traces of the multipoles through the addition theorem, with no M × M template.

Λ absorbs any block-diagonal part of a template, so T_l may be V_l V_lᵀ, where V_l = Uᵀ (Y_l ⊗ I) has
only (2l + 1) n columns. The HD template is S − I, which K turns into E = I − K.
See "Thin templates" in docs/method.md.
"""

import numpy as np
from numpy.typing import DTypeLike

from ...likelihood.modes import Modes
from ...numerics.linalg import Workspace
from ...sky.multipoles import ORF_SCALE, Sky
from .filter import FastFilter

#: How many columns of E are reduced at a time.
COLUMNS = 256


class HarmonicFilter(FastFilter):
    """Weights for each multipole of the `sky` in each of `bands`, then for the HD curve."""

    def __init__(self, modes: Modes, sky: Sky, bands: int, dtype: DTypeLike, space: Workspace) -> None:
        self._sky = sky
        super().__init__(modes, sky.patterns, bands, dtype, space)

    def _traces(self, coupling: np.ndarray, space: Workspace) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        # E = K (S − I). Its diagonal blocks, taken as I − K, would cancel for a faint background.
        pulsar_blocks = self.modes.diagonal_blocks(self.inverse, coupling)
        excess = np.negative(self.inverse, out=coupling)
        excess[self.modes.entries] = pulsar_blocks
        gains = np.repeat(self._band_gains, self.modes.u.shape[1] // self._bands)
        u = (self.modes.u * np.sqrt(gains))[:, : self.modes.directions].astype(excess.dtype)
        leading, autos = self._thin_traces(excess, u, space)
        return np.diag(leading), *self._without_shared_blocks(leading, autos, u)

    def _thin_traces(self, excess: np.ndarray, u: np.ndarray, space: Workspace) -> tuple[np.ndarray, np.ndarray]:
        """½ tr(K T K T') and the packed B = (K T K)_aa, with T = V Vᵀ for the multipoles."""
        modes, bands, dtype = self.modes, self._bands, excess.dtype
        (size, n), pulsars = u.shape, len(modes.order)
        harmonics = np.hstack(self._sky.factors)[modes.order].T.astype(dtype, "C")
        edges = np.cumsum([0] + [factor.shape[1] for factor in self._sky.factors])
        count = (len(edges) - 1) * bands

        loadings = [block.mT for block in modes.split(u)]  # U_a
        reduced = self._excess_times_factors(excess, loadings, harmonics, space)
        reduced = reduced.reshape(len(harmonics), bands, -1, size)
        by_mode, by_band = np.repeat(harmonics, modes.counts, axis=1), u.T.copy().reshape(bands, -1, size)

        leading = np.zeros((count + 1, count + 1))
        autos = np.empty((count + 1, len(modes.entries[0])), dtype)
        for template in range(count):
            l, band = divmod(template, bands)
            taken = reduced[edges[l] : edges[l + 1], band]
            solved = space.array("solved", taken.shape, dtype)  # (K V)ᵀ = (V − E V)ᵀ
            np.multiply(by_mode[edges[l] : edges[l + 1], None], by_band[band], out=solved)
            solved -= taken
            leading[-1, template] = np.vecdot(taken, solved).sum(dtype=float)  # tr(Vᵀ E K V), with the HD curve
            columns = solved.reshape(-1, size).T
            gathered = space.array("scratch", (n, pulsars, columns.shape[1]), dtype)  # U K V
            by_pulsar = gathered.swapaxes(0, 1)
            for group, group_loadings, rows in zip(modes.groups, loadings, modes.split(columns), strict=True):
                np.matmul(rows, rows.mT, out=group.blocks(autos[template]))
                np.matmul(group_loadings, rows, out=by_pulsar[group.pulsars])

            # tr(K T K T') = ‖V'ᵀ K V‖², for this multipole and the later ones.
            later = harmonics[edges[l] :]
            overlaps = space.array("overlaps", (len(later), n, columns.shape[1]), dtype)
            np.matmul(later, gathered, out=overlaps.swapaxes(0, 1))
            by_template = overlaps.reshape(len(later), bands, -1)
            summed_over_m = np.add.reduceat(np.vecdot(by_template, by_template), edges[l:-1] - edges[l], dtype=float)
            leading[l * bands : count, template] = summed_over_m.ravel()

        leading[-1, -1] = np.vecdot(excess, excess).sum(dtype=float)  # tr(E²)
        autos[-1] = modes.diagonal_blocks(excess, self.inverse)
        return (np.tril(leading) + np.tril(leading, -1).T) / 2, autos

    def _excess_times_factors(
        self, excess: np.ndarray, loadings: list[np.ndarray], harmonics: np.ndarray, space: Workspace
    ) -> np.ndarray:
        """(E V)ᵀ as (harmonics, n, M), summed first within each pulsar and then across pulsars.

        It takes a few columns at a time, so that what passes between the two sums stays in the cache.
        """
        modes = self.modes
        size, n, pulsars = len(modes), modes.directions, len(modes.order)
        reduced = space.array("reduced", (len(harmonics), n, size), excess.dtype)
        for start in range(0, size, COLUMNS):
            chunk = excess[:, start : start + COLUMNS]
            spread = space.array("scratch", (n, pulsars, chunk.shape[1]), excess.dtype)
            by_pulsar = spread.swapaxes(0, 1)
            for group, group_loadings, rows in zip(modes.groups, loadings, modes.split(chunk), strict=True):
                np.matmul(group_loadings, rows, out=by_pulsar[group.pulsars])
            np.matmul(harmonics, spread, out=reduced.swapaxes(0, 1)[:, :, start : start + COLUMNS])
        return reduced

    def _without_shared_blocks(
        self, leading: np.ndarray, autos: np.ndarray, u: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The same for the templates less their diagonal blocks. `autos` is overwritten.

        Those blocks of V Vᵀ are most of Λ, and all multipoles share them, so they are taken out at once.
        """
        modes, bands = self.modes, self._bands
        factors = np.split(ORF_SCALE**0.5 * u, bands, axis=1)
        shared = np.array([modes.diagonal_blocks(factor, factor) for factor in factors])
        images = (
            self.autos.apply(shared) if bands == 1 else np.array([self.autos.apply_thin(factor) for factor in factors])
        )

        # The overlap of those blocks with each B, before and after, summed. S − I has none to take out.
        precise, multipoles = shared.astype(float), len(self._sky.multipoles)
        overlaps = 2 * np.hstack(
            [precise @ some.astype(float).T for some in np.array_split(autos, len(autos) // 8 + 1)]
        )
        overlaps[:, :-1] -= np.tile(precise @ images.T, multipoles)
        autos[:-1].reshape(multipoles, *shared.shape)[...] -= images
        overlap = np.vstack([*[overlaps] * multipoles, np.zeros(len(autos))])
        return leading - (overlap + overlap.T) / 4, autos
