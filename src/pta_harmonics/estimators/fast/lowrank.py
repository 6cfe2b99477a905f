"""The weights of the multipoles through the addition theorem, with no M × M template.

Λ absorbs any block-diagonal part of a template, so T_l may be V_l V_lᵀ, where V_l = Uᵀ (Y_l ⊗ I) has
only (2l + 1) n columns. The HD template is S − I, which K turns into E = I − K.
See "Thin templates" and "Stopping early" in docs/method.md.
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

        reduced = self._excess_times_factors(excess, u, harmonics, space).reshape(len(harmonics), bands, -1, size)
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
            autos[template] = modes.diagonal_blocks(columns, columns)

            # tr(K T K T') = ‖V'ᵀ K V‖², for this multipole and the later ones.
            gathered = space.array("scratch", (pulsars, n, columns.shape[1]), dtype)
            for group in modes.groups:
                np.matmul(group.split(u).mT, group.split(columns), out=gathered[group.pulsars])
            later = harmonics[edges[l] :]
            overlaps = space.array("overlaps", (len(later), gathered[0].size), dtype)
            np.matmul(later, gathered.reshape(pulsars, -1), out=overlaps)
            overlaps = overlaps.reshape(len(later), n, -1)
            squares = np.vecdot(overlaps, overlaps).reshape(len(later), bands, -1).sum(axis=2, dtype=float)
            summed_over_m = np.add.reduceat(squares, edges[l:-1] - edges[l])
            leading[l * bands : count, template] = summed_over_m.ravel()

        leading[-1, -1] = np.vecdot(excess, excess).sum(dtype=float)  # tr(E²)
        autos[-1] = modes.diagonal_blocks(excess, self.inverse)
        return (np.tril(leading) + np.tril(leading, -1).T) / 2, autos

    def _excess_times_factors(
        self, excess: np.ndarray, u: np.ndarray, harmonics: np.ndarray, space: Workspace
    ) -> np.ndarray:
        """(E V)ᵀ as (harmonics, n, M), summed first within each pulsar and then across pulsars.

        It takes a few columns at a time, so that what passes between the two sums stays in the cache.
        """
        (size, n), pulsars = u.shape, len(self._modes.order)
        reduced = space.array("reduced", (n, len(harmonics), size), excess.dtype)
        for start in range(0, size, COLUMNS):
            chunk = excess[:, start : start + COLUMNS]
            spread = space.array("scratch", (n, pulsars, chunk.shape[1]), excess.dtype)
            for group in self._modes.groups:
                np.matmul(group.split(u).mT, group.split(chunk), out=spread[:, group.pulsars].swapaxes(0, 1))
            np.matmul(harmonics, spread, out=reduced[:, :, start : start + COLUMNS])
        return reduced.swapaxes(0, 1)

    def projections(self, w: np.ndarray, rest: np.ndarray | float = 0.0) -> Iterator[tuple[Projection, Projection]]:
        """Ever better d and F from w = K y, each with the last term that was added to it.

        `rest` (N, n) is what modes outside the filter add to U w.
        """
        modes = self._modes
        leading, remaining = self._without_shared_blocks()

        # d is taken about its mean u, so an unfinished Λ adds no bias.
        on_diagonal = np.equal(*modes.entries)
        cross_mean = leading[:, -1] + remaining[:, on_diagonal].sum(axis=1, dtype=float) / 2
        cross_deviation = self._cross_correlations(w, rest) - cross_mean
        auto_deviation = modes.outer(w) - self.inverse[modes.entries]  # The mean of w wᵀ is K.

        # The data's blocks are solved for beside the templates', which makes d's error of second order, like F's.
        scale = abs(auto_deviation).max() or 1.0
        targets = np.vstack([remaining, (auto_deviation / scale).astype(remaining.dtype)])
        for state in self.autos.solve(targets):
            form, last = state.form(targets) / 2, state.last_term / 2
            fisher = leading - form[:-1, :-1]
            expected, auto_share = fisher[:, -1], scale * form[:-1, -1]
            yield (
                Projection(expected + cross_deviation - auto_share, fisher),
                Projection(scale * last[:-1, -1], last[:-1, :-1]),
            )

    def _cross_correlations(self, w: np.ndarray, rest: np.ndarray | float) -> np.ndarray:
        """½ wᵀ T w for each template with its diagonal blocks zero, (P,)."""
        amplitudes = self._modes.spread(w[:, None])[:, 0] + rest
        by_band = amplitudes.reshape(len(amplitudes), self._bands, -1).swapaxes(0, 1)
        cross = np.tensordot(self._sky.patterns, by_band @ by_band.mT, axes=([1, 2], [1, 2]))
        return np.append(cross[:-1], cross[-1].sum()) / 2  # The HD curve is one template for all bands.

    def _without_shared_blocks(self) -> tuple[np.ndarray, np.ndarray]:
        """What `_traces` returns, for the templates less their diagonal blocks.

        Those blocks of V Vᵀ are most of Λ, and all multipoles share them, so they are taken out at once.
        """
        modes, targets = self._modes, self._targets
        u = (np.sqrt(ORF_SCALE) * modes.u).astype(targets.dtype)
        shared = np.array([modes.diagonal_blocks(band, band) for band in np.split(u, self._bands, axis=1)])

        def for_each_template(by_band: np.ndarray) -> np.ndarray:
            hd_row = 0 * by_band[:1]  # S − I has no diagonal blocks.
            return np.vstack([*[by_band] * len(self._sky.multipoles), hd_row])

        remaining = targets - for_each_template(self.autos.apply(shared))
        overlap = for_each_template(shared).astype(float) @ (targets + remaining).T
        return self.leading - (overlap + overlap.T) / 4, remaining
