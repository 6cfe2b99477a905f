"""The weights of the multipoles through the addition theorem, with no M × M template.

Λ absorbs any block-diagonal part of a template, so T_l may be V_l V_lᵀ, where V_l = Uᵀ (Y_l ⊗ I) has
only (2l + 1) n columns. The HD template is S − I, which K turns into E = I − K.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import DTypeLike

from ..autos import Autos
from ..modes import Modes
from ..numerics.linalg import Workspace, invert_in_place
from ..projection import Projection
from ..sky import ORF_SCALE, Sky

#: How many columns of E are reduced at a time.
COLUMNS = 128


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

        self.leading, self._targets = self._traces(excess, space)
        self.autos = Autos(modes, inverse, scratch=excess)

    def _traces(self, excess: np.ndarray, space: Workspace) -> tuple[np.ndarray, np.ndarray]:
        """½ tr(K T K T') for every two templates, and each template's packed B = (K T K)_aa."""
        modes, bands, dtype = self._modes, self._bands, excess.dtype
        u = modes.u.astype(dtype)
        (size, n), pulsars = u.shape, len(modes.order)
        harmonics = np.hstack(self._sky.factors)[modes.order].T.astype(dtype)
        edges = np.cumsum([0] + [factor.shape[1] for factor in self._sky.factors])
        count = (len(edges) - 1) * bands

        # (E V)ᵀ: first within each pulsar, then across pulsars. Rows are (harmonic, amplitude).
        # A few columns at a time, so that what passes between the two stays in the cache.
        reduced = space.array("reduced", (n, len(harmonics), size), dtype)
        for start in range(0, size, COLUMNS):
            chunk = excess[:, start : start + COLUMNS]
            spread = space.array("scratch", (n, pulsars, chunk.shape[1]), dtype)
            for group in modes.groups:
                np.matmul(group.split(u).mT, group.split(chunk), out=spread[:, group.pulsars].swapaxes(0, 1))
            np.matmul(harmonics, spread, out=reduced[:, :, start : start + COLUMNS])
        reduced = reduced.swapaxes(0, 1).reshape(len(harmonics), bands, -1, size)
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

    def projections(self, w: np.ndarray, rest: np.ndarray | float = 0.0) -> Iterator[tuple[Projection, Projection]]:
        """Ever better d and F from w = K y, each with the last term that was added to it.

        `rest` (N, n) is what modes outside the filter add to U w.
        """
        modes, bands, targets = self._modes, self._bands, self._targets
        amplitudes = modes.spread(w[:, None])[:, 0] + rest
        split = amplitudes.reshape(len(amplitudes), bands, -1).swapaxes(0, 1)
        cross = np.tensordot(self._sky.patterns, split @ split.mT, axes=([1, 2], [1, 2]))
        dirty = np.append(cross[:-1], cross[-1].sum()) / 2

        # Most of Λ is V Vᵀ's own diagonal blocks, which all multipoles share. Take them out at once.
        u = (np.sqrt(ORF_SCALE) * modes.u).astype(targets.dtype)
        shared = np.array([modes.diagonal_blocks(band, band) for band in np.split(u, bands, axis=1)])
        own, image = (
            np.vstack([*[part] * len(self._sky.multipoles), 0 * part[:1]])
            for part in (shared, self.autos.apply(shared))
        )
        remaining = targets - image
        overlap = own.astype(float) @ (targets + remaining).T
        leading = self.leading - (overlap + overlap.T) / 4

        # d is taken about its mean u, so an unfinished Λ adds no bias. The data's blocks are solved
        # for beside the templates', which makes d's error of second order, like F's.
        dirty -= leading[:, -1] + remaining[:, np.equal(*modes.entries)].sum(axis=1, dtype=float) / 2
        data = modes.outer(w) - self.inverse[modes.entries]
        scale = abs(data).max() or 1.0
        remaining = np.vstack([remaining, (data / scale).astype(remaining.dtype)])
        for state in self.autos.solve(remaining):
            form, last = state.form(remaining) / 2, state.last_term / 2
            fisher = leading - form[:-1, :-1]
            yield (
                Projection(fisher[:, -1] + dirty - scale * form[:-1, -1], fisher),
                Projection(scale * last[:-1, -1], last[:-1, :-1]),
            )
