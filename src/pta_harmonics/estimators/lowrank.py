"""The weights of the multipoles through the addition theorem, with no M × M template.

Λ absorbs any block-diagonal part of a template, so T_l may be V_l V_lᵀ, where V_l = Uᵀ (Y_l ⊗ I) has
only (2l + 1) n columns. The HD template is S − I, which K turns into E = I − K.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import DTypeLike

from .autos import solve_autos
from .linalg import Workspace, invert_in_place
from .modes import Modes
from .projection import Projection
from .sky import ORF_SCALE, Sky


class HarmonicFilter:
    """Weights under the HD fiducial for each multipole in each of `bands`, then for the HD curve.

    The n amplitudes are split into `bands` equal runs: 1 for the whole spectrum, n / 2 for each
    frequency. Template l × bands + k is multipole l in band k. Arrays live in `space`.
    """

    def __init__(self, modes: Modes, sky: Sky, bands: int, dtype: DTypeLike, space: Workspace) -> None:
        self._modes, self._sky, self._bands = modes, sky, bands
        size = len(modes)
        self.inverse = inverse = space.array("inverse", (size, size), dtype)
        excess = modes.template(sky.hd, out=space.array("excess", (size, size), dtype))
        np.copyto(inverse, excess)
        inverse[np.diag_indices(size)] = 1
        self.ln_det = invert_in_place(inverse, space.array("scratch", (size * size,), dtype))

        # E = K (S − I). Its diagonal blocks, taken as I − K, would cancel for a faint background.
        own = modes.diagonal_blocks(inverse, excess)
        np.negative(inverse, out=excess)[modes.entries] = own

        self.leading, self._autos = self._traces(excess, space)
        self._scratch = excess

    def _traces(self, excess: np.ndarray, space: Workspace) -> tuple[np.ndarray, np.ndarray]:
        """½ tr(K T K T') for every two templates, and each template's packed B = (K T K)_aa."""
        modes, bands, dtype = self._modes, self._bands, excess.dtype
        u = modes.u.astype(dtype)
        (size, n), pulsars = u.shape, len(modes.order)
        harmonics = np.hstack(self._sky.factors)[modes.order].T.astype(dtype)
        edges = np.cumsum([0] + [factor.shape[1] for factor in self._sky.factors])
        count = (len(edges) - 1) * bands

        # (E V)ᵀ: first within each pulsar, then across pulsars. Rows are (harmonic, amplitude).
        spread = space.array("scratch", (pulsars, n, size), dtype)
        for group in modes.groups:
            np.matmul(group.split(u).mT, group.split(excess), out=spread[group.pulsars])
        reduced = space.array("reduced", (len(harmonics), n * size), dtype)
        np.matmul(harmonics, spread.reshape(pulsars, -1), out=reduced)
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
            leading[-1, template] = np.vecdot(taken, solved).sum(dtype=float)
            columns = solved.reshape(-1, size).T
            autos[template] = modes.diagonal_blocks(columns, columns)

            # ‖V'ᵀ K V‖² for this multipole and the later ones.
            gathered = space.array("scratch", (pulsars, n, columns.shape[1]), dtype)
            for group in modes.groups:
                np.matmul(group.split(u).mT, group.split(columns), out=gathered[group.pulsars])
            later = harmonics[edges[l] :]
            overlaps = space.array("overlaps", (len(later), gathered[0].size), dtype)
            np.matmul(later, gathered.reshape(pulsars, -1), out=overlaps)
            overlaps = overlaps.reshape(len(later), n, -1)
            squares = np.vecdot(overlaps, overlaps).reshape(len(later), bands, -1).sum(axis=2, dtype=float)
            leading[l * bands : count, template] = np.add.reduceat(squares, edges[l:-1] - edges[l]).ravel()

        leading[-1, -1] = np.vecdot(excess, excess).sum(dtype=float)
        autos[-1] = modes.diagonal_blocks(excess, self.inverse)
        return (np.tril(leading) + np.tril(leading, -1).T) / 2, autos

    def amplitudes(self, w: np.ndarray) -> np.ndarray:
        """U w, (N, n), for a vector of modes."""
        modes = self._modes
        result = np.zeros((len(self._sky.positions), modes.u.shape[1]))
        result[modes.order] = np.add.reduceat(modes.u * w[:, None], modes.starts)
        return result

    def projections(
        self, w: np.ndarray, rest: np.ndarray | float = 0.0
    ) -> Iterator[tuple[Projection, Projection]]:
        """Ever better d and F from w = K y, each with the last term that was added to it.

        `rest` (N, n) is what modes outside the filter add to U w. The data's own blocks w_a w_aᵀ
        are solved for beside the templates', which makes the error of d of second order, like F's.
        """
        kept = self.amplitudes(w)
        split = (kept + rest).reshape(len(kept), self._bands, -1).swapaxes(0, 1)
        cross = np.tensordot(self._sky.patterns, split @ split.mT, axes=([1, 2], [1, 2]))
        own = ORF_SCALE * np.sum(kept.reshape(len(kept), self._bands, -1) ** 2, axis=(0, 2))
        dirty = np.append(cross[:-1] + own, cross[-1].sum()) / 2

        norm = float(w @ w) or 1.0
        data = self._modes.outer((w / np.sqrt(norm)).astype(self._autos.dtype))
        targets = np.vstack([self._autos, data])
        for state in solve_autos(self._modes, self.inverse, targets, self._scratch):
            form, last = state.form(targets) / 2, state.last_term / 2
            yield (
                Projection(dirty - norm * form[:-1, -1], self.leading - form[:-1, :-1]),
                Projection(norm * last[:-1, -1], last[:-1, :-1]),
            )
