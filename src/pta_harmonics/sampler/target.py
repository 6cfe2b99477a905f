"""The distribution to be sampled. It is all that a worker needs to hold."""

from collections.abc import Callable, Collection
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..likelihood.amplitudes import Amplitudes
from ..likelihood.family import Family, Fixed
from ..likelihood.signal import Entries, Shape, Signal, strongest
from ..models.model import NUMERICAL
from ..models.priors import Priors, column_places
from ..models.separable import Reduced, Separable, Separated, Terms
from ..numerics.linalg import Workspace
from ..sky.multipoles import Sky
from .blocks import find_owners
from .settings import Sampled

#: Each pulsar keeps at least this part of the common power to itself, so that no variance is zero. Any more, and
#: a pure monopole could be so loud that this part stood in for the uncorrelated power.
LEAST_KEPT = 1e-40


class Seen(NamedTuple):
    """What the data say of the correlated signal at one draw. `without` (N,) is each pulsar's ln L with none."""

    signal: Signal
    shape: Shape
    amplitudes: Amplitudes
    without: np.ndarray


class Target:
    """The posterior of a model with its priors, under CURN, HD or a `family` of correlations.

    A draw holds the model's numbers and then the family's values. A log-density is given as *terms* (N + 1,): one
    for each pulsar, and a last one for the array as a whole. Sweeps leave the `held` columns as they are.
    """

    def __init__(
        self, model: Separable, priors: Priors, correlation: Sampled | Family, held: Collection[int] = ()
    ) -> None:
        if isinstance(correlation, str):
            self.correlation: Sampled = correlation
            hd = Sky(model.array.positions).hd
            correlation = Fixed(hd if correlation == "hd" else np.zeros_like(hd))
        self.model = model
        self.priors = priors
        self.family = correlation
        self.names = model.parameters.columns
        self.owners = find_owners(model, priors, self.family.box.shape[1], held)
        self.box = np.hstack([priors.box, self.family.box])
        self._space = Workspace()

    @cached_property
    def entries(self) -> tuple[int, int]:
        """The shape (H, n) of the correlated signal's ξ. The family's own harmonics come before a second process's."""
        return Shape.of(self.family, self.family.example, np.ones(self.model.common.size)).scales.shape

    @property
    def is_correlated(self) -> bool:
        return self.entries[0] > 0

    def ln_posterior(self, draw: np.ndarray) -> tuple[float, float]:
        """Under CURN or HD, up to a constant, with the log-likelihood beside it. Both are −∞ where either fails."""
        ln_prior = self.priors.ln_density(draw)
        ln_like = self.ln_likelihood(draw) if ln_prior > -np.inf else -np.inf
        return (ln_prior + ln_like, ln_like) if np.isfinite(ln_like) else (-np.inf, -np.inf)

    def ln_likelihood(self, draw: np.ndarray) -> float:
        return float(self.guarded(self._whole, draw).sum())

    def prior_terms(self, draw: np.ndarray) -> np.ndarray:
        numbers = draw[: len(self.names)]
        values = draw[len(self.names) :]
        terms = np.bincount(self.owners.of_prior, self.priors.terms(numbers), self.owners.array + 1)
        if len(values) and not self.family.allows(values):
            terms[-1] = -np.inf
        return terms

    def reduced(self, *draws: np.ndarray) -> Reduced | None:
        """The pulsars at each draw's own numbers in turn, as a function of the shared ones. None if that fails."""
        if self.shares_only_the_spectrum:
            with suppress(*NUMERICAL), np.errstate(all="ignore"):
                return Reduced([self._terms(draw) for draw in draws])
        return None

    def curn_terms(self, draw: np.ndarray, reduced: Reduced | None = None) -> np.ndarray:
        return np.append(Separated(self._terms(draw, reduced)).ln_likelihoods, 0.0)

    def correlated_terms(
        self, draw: np.ndarray, held: np.ndarray | None, integrated: Entries | None, reduced: Reduced | None = None
    ) -> np.ndarray:
        """ln L given the signal's `held` ξ (H, n), but for its `integrated` entries, where that must be zero."""
        pulsars, shape = self._separated(draw, held, reduced)
        if integrated is None:
            return np.append(pulsars.ln_likelihoods, 0.0)
        signal = Signal(shape, pulsars.amplitudes(), self._space)
        return np.append(pulsars.ln_likelihoods, signal.ln_integral(integrated))

    def seen(self, draw: np.ndarray) -> Seen:
        pulsars, shape = self._separated(draw, None, None)
        amplitudes = pulsars.amplitudes()
        signal = Signal(shape, amplitudes, self._space)
        return Seen(signal, shape, amplitudes, pulsars.ln_likelihoods)

    def guarded(self, terms: Callable[[np.ndarray], np.ndarray], draw: np.ndarray) -> np.ndarray:
        """The terms at a draw, with −∞ for any that fail."""
        try:
            with np.errstate(all="ignore"):
                values = terms(draw)
        except NUMERICAL:
            return np.full(self.owners.array + 1, -np.inf)
        return np.where(np.isfinite(values), values, -np.inf)

    @cached_property
    def shares_only_the_spectrum(self) -> bool:
        """Whether the model's shared numbers change nothing but a diagonal common spectrum."""
        shared = self.owners.of_column == self.owners.array
        parameters = self.model.parameters
        names = [name for name, columns in column_places(parameters).items() if shared[columns].any()]
        with np.errstate(all="ignore"):
            is_diagonal = self.model.spectrum(parameters.named(np.mean(self.priors.box, axis=0))).ndim == 1
        return is_diagonal and all(name in self.model.wiring.spectral for name in names)

    def _terms(self, draw: np.ndarray, reduced: Reduced | None = None) -> Terms:
        values = self.model.parameters.named(draw)
        return reduced.terms(self.model.spectrum(values)) if reduced else self.model.terms(values)

    def _separated(self, draw: np.ndarray, held: np.ndarray | None, reduced: Reduced | None) -> tuple[Separated, Shape]:
        """The pulsars, without the signal's power in their noise or its `held` part in their data; and its shape."""
        terms = self._terms(draw, reduced)
        values = draw[len(self.names) :]
        phi = terms.common if terms.common.ndim == 1 else np.ones(len(terms.common))
        shape = Shape.of(self.family, values, phi)
        known = None if held is None else shape.signal(held)
        kept = 1 - shape.share
        return Separated(terms, kept if kept > 1e-12 else LEAST_KEPT, known), shape

    def _whole(self, draw: np.ndarray) -> np.ndarray:
        """Numbers that sum to ln L."""
        if not self.is_correlated:
            return np.array([self.model.evaluate(self.model.parameters.named(draw)).ln_likelihood])
        seen = self.seen(draw)
        return np.append(seen.without, seen.signal.ln_whole_integral(strongest(seen.signal.information, 100)))
