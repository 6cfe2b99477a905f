"""From the traces of any templates to d and F, in the modes that the matrices hold.

See "Stopping early" in docs/method.md. lowrank.py and dense.py each take the traces of one kind of template.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike
from scipy.linalg import cholesky

from ...likelihood.modes import Modes
from ...numerics.gradients import Iterate, within_span
from ...numerics.linalg import Workspace, invert_in_place
from ..autos import Autos
from ..projection import Projection
from .core import CHECKED, solve_in_cores

#: The part of the last term that is taken to be still wrong after a step of conjugate gradients. It is typically 0.07.
COUPLING = 0.2


class Refinement(NamedTuple):
    """d and F so far, the last term that was added to them, the part of it in `doubt`, and the templates' packed Λ."""

    projection: Projection
    last_term: Projection
    doubt: float
    multipliers: np.ndarray


class FastFilter(ABC):
    """Weights under the HD fiducial for `patterns` (·, N, N), of which the last is the HD curve.

    The n amplitudes are split into `bands` equal runs: 1 for the whole spectrum, n / 2 for each frequency.
    Template p × bands + k is pattern p in band k, and the HD curve is one template for all bands. The large
    arrays live in `space`, so a filter lasts until the next one is made there.
    """

    def __init__(self, modes: Modes, patterns: np.ndarray, bands: int, dtype: DTypeLike, space: Workspace) -> None:
        self.modes, self.patterns, self._bands = modes, patterns, bands
        size = len(modes)
        self.inverse = inverse = space.array("inverse", (size, size), dtype)
        coupling = modes.template(patterns[-1], out=space.array("coupling", (size, size), dtype))
        np.copyto(inverse, coupling)
        inverse[np.diag_indices(size)] = 1
        self.ln_det = invert_in_place(inverse, space.array("scratch", (size * size,), dtype))
        self.autos = Autos(modes, inverse)

        # Inside the filter each band's templates are made as large as the loudest's, so that none underflows.
        power = np.sum(modes.u.reshape(size, bands, -1) ** 2, axis=(0, 2))
        self._band_gains = np.divide(power.max(), power, out=np.ones(bands), where=power > 0)
        self._gains = np.append(np.tile(self._band_gains, len(patterns) - 1), 1)
        largest, self._leading, self._targets = self._traces(coupling, space)
        self.largest_traces = largest / self._gains**2

        # The mean of w wᵀ is K, and K = K K + K (S − I) K. That gives the mean of ½ wᵀ T w.
        on_diagonal = np.equal(*modes.entries)
        self._cross_mean = self._leading[:, -1] + self._targets[:, on_diagonal].sum(axis=1, dtype=float) / 2

    @abstractmethod
    def _traces(self, coupling: np.ndarray, space: Workspace) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For templates with zero diagonal blocks, given S − I, which may be overwritten:

        the largest trace (P,) that each was computed from, ½ tr(K T K T') (P, P), and the packed B = (K T K)_aa.
        """

    def steps(self, w: np.ndarray, rest: np.ndarray | float = 0.0) -> Iterator[Refinement]:
        """Ever better d and F from w = K y: from a cheap first guess of Λ, and then by conjugate gradients.

        `rest` (N, n) is what modes outside the filter add to U w.
        """
        targets, scale, cross = self._with_data(w, rest)

        def step(state: Iterate, doubt: float) -> Refinement:
            multipliers = state.solution[:-1] + state.correction[:-1]
            return Refinement(
                *self._projections(state.form(targets), state.last_term, scale, cross), doubt, multipliers
            )

        # The pulsars' equations are coupled mostly through one Λ, which is close to the HD curve's. So the guess
        # applies A only to that and to the data's. A adds about as much to the former as it can to any.
        basis = self.autos.precondition(targets[-CHECKED:])
        images = self.autos.apply(basis)
        coupled, uncoupled = (basis[0].astype(float) @ vector for vector in (images[0], targets[-CHECKED]))
        guess = within_span(basis, images, self.autos.precondition, targets)
        yield step(guess, abs(coupled / uncoupled - 1) if uncoupled else COUPLING)
        for state in self.autos.solve(targets, guess):
            yield step(state, COUPLING)

    def steps_in_cores(
        self, w: np.ndarray, rest: np.ndarray, cuts: tuple[float, ...]
    ) -> Iterator[tuple[Projection, Projection]]:
        """As `steps`, but much quicker for many templates: only eigenmodes stronger than each cut couple the Λ_a."""
        targets, scale, cross = self._with_data(w, rest)
        for form, added in solve_in_cores(self.autos, self.modes, self.inverse, targets, cuts):
            yield self._projections(form, added, scale, cross)

    def simulate(self, multipliers: np.ndarray, counts: list[int], rng: np.random.Generator) -> Iterator[np.ndarray]:
        """d − u (P, count) in each count of new HD universes. There w = K y is Gaussian with covariance K."""
        modes, root = self.modes, cholesky(self.inverse.T, lower=True, check_finite=False)
        mean = self._cross_mean - multipliers @ self.inverse[modes.entries].astype(float) / 2
        for count in counts:
            w = root @ rng.standard_normal((len(root), count), dtype=root.dtype)
            autos = sum(np.einsum("paik,aik->pk", g.blocks(multipliers) @ g.split(w), g.split(w)) for g in modes.groups)
            yield self._cross_correlations(modes.spread(w)) - autos / 2 - mean[:, None]

    def _with_data(self, w: np.ndarray, rest: np.ndarray | float) -> tuple[np.ndarray, float, np.ndarray]:
        """The templates' B above the data's D / scale; that scale; and ½ wᵀ T w less its mean.

        d is taken about its mean u, so an unfinished Λ adds no bias. The data's blocks are solved for beside the
        templates', which makes d's error of second order, like F's.
        """
        modes = self.modes
        whole = modes.spread_one(w) + rest
        cross = self._gains * self._cross_correlations(whole[:, None])[:, 0] - self._cross_mean
        autos = modes.outer(w) - self.inverse[modes.entries]
        scale = float(abs(autos).max()) or 1.0
        targets = np.vstack([self._targets, autos / scale], dtype=self._targets.dtype)
        self._targets = targets[:-1]  # One copy is enough.
        return targets, scale, cross

    def _projections(
        self, form: np.ndarray, last: np.ndarray, scale: float, cross: np.ndarray
    ) -> tuple[Projection, Projection]:
        """From B·A⁻¹B' and its last term, each with the data in the last row and column."""
        fisher = self._leading - form[:-1, :-1] / 2
        dirty = fisher[:, -1] + cross - scale * form[:-1, -1] / 2
        gains, both = self._gains, np.outer(self._gains, self._gains)
        last_term = Projection(scale * last[:-1, -1] / gains / 2, last[:-1, :-1] / both / 2)
        return Projection(dirty / gains, fisher / both), last_term

    def _cross_correlations(self, amplitudes: np.ndarray) -> np.ndarray:
        """½ wᵀ T w of each template, (P, k), for k sets of amplitudes U w (N, k, n)."""
        pulsars, count, _ = amplitudes.shape
        by_band = amplitudes.reshape(pulsars, count * self._bands, -1).swapaxes(0, 1)
        products = (by_band @ by_band.mT.copy()).reshape(len(by_band), -1)
        flat = self.patterns.reshape(len(self.patterns), -1).astype(products.dtype, copy=False)
        cross = (flat @ products.T).reshape(len(flat), count, self._bands).mT
        return np.vstack([*cross[:-1], cross[-1].sum(axis=0)]) / 2
