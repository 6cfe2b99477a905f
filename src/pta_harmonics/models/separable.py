"""Models whose CURN likelihood is a product over the pulsars: their terms at a draw, and what those factorise to."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ..likelihood.amplitudes import Amplitudes, Latents
from .model import Model, Values


class PulsarBatch(NamedTuple):
    """Pulsars with equally many basis columns T, of which the last n are the common process's.

    With D the noise outside the basis: `products` is Tᵀ D⁻¹ T (B, m, m), `overlaps` is Tᵀ D⁻¹ r (B, m),
    and `variances` (B, m) is the prior on each column, the common process's share included.
    """

    pulsars: Sequence[int] | slice
    products: np.ndarray
    overlaps: np.ndarray
    variances: np.ndarray


class Terms(NamedTuple):
    """A model at one draw, before anything is factorised.

    `common` (n,) is the common process's share of the last variances of the `batches`. With a dense Φ (n, n) in its
    place, those columns have been whitened, and their variances are 1. `ln_white` (N,) is each pulsar's ln L without
    its basis.
    """

    batches: list[PulsarBatch]
    common: np.ndarray
    ln_white: np.ndarray


class Separable(Model, Protocol):
    """Any model of data. It is what a sampler needs."""

    def evaluate(self, values: Values) -> "Separated":
        return Separated(self.terms(values))

    def terms(self, values: Values) -> Terms:
        """The model at the values of `parameters.named`."""
        ...

    def spectrum(self, values: Values) -> np.ndarray:
        """Only the `common` of those terms, which is much quicker."""
        ...


class Separated:
    """Implements `Evaluation` for pulsars that are independent of each other.

    Only a share `kept` of the common power is left in their noise, and the signal `known` (N, n) is taken
    from their residuals. That signal and the amplitudes are in units of the whole common process's deviation.
    """

    def __init__(self, terms: Terms, kept: float = 1.0, known: np.ndarray | None = None) -> None:
        size = len(terms.common)
        self._phi = terms.common if terms.common.ndim == 1 else None
        self._common = np.ones(size) if self._phi is None else self._phi
        self._ln_white = terms.ln_white.copy()
        self._factored = []
        for pulsars, products, overlaps, variances in terms.batches:
            check_variances(variances)
            if kept != 1:
                variances = variances.copy()
                variances[:, -size:] = np.maximum(variances[:, -size:] - self._common, 0) + kept * self._common
            if known is not None:
                signal = known[pulsars] * np.sqrt(self._common)
                explained = np.vecmat(signal, products[:, -size:])
                self._ln_white[pulsars] += np.vecdot(signal, (overlaps - explained / 2)[:, -size:])
                overlaps = overlaps - explained
            self._factored.append((pulsars, Latents(products, overlaps, np.sqrt(variances)), variances[:, -size:]))

    @property
    def ln_likelihood(self) -> float:
        return sum(self._ln_white.tolist()) + sum(latents.ln_likelihood for _, latents, _ in self._factored)

    @property
    def ln_likelihoods(self) -> np.ndarray:
        """Its term for each pulsar, (N,)."""
        by_pulsar = self._ln_white.copy()
        for pulsars, latents, _ in self._factored:
            by_pulsar[pulsars] += latents.ln_likelihoods
        return by_pulsar

    def amplitudes(self) -> Amplitudes:
        count = len(self._ln_white)
        size = len(self._common)
        x = np.empty((count, size))
        Q = np.empty((count, size, size))
        for pulsars, latents, total in self._factored:
            of_batch = latents.amplitudes(size, self._common / np.where(total > 0, total, 1))
            x[pulsars] = of_batch.x
            Q[pulsars] = of_batch.Q
        if not (np.isfinite(x).all() and np.isfinite(Q).all()):
            raise FloatingPointError("the Fourier amplitudes are not finite")
        return Amplitudes(x, Q, self._phi)


def check_variances(variances: np.ndarray) -> None:
    if not (np.isfinite(variances) & (variances >= 0)).all():
        raise FloatingPointError("a spectrum is negative or overflows")


def on_common_columns(terms: Terms) -> Terms:
    """The same likelihood, with every other column eliminated and the common power taken out of the variances."""
    count = len(terms.ln_white)
    size = len(terms.common)
    left = PulsarBatch(slice(None), np.empty((count, size, size)), *np.empty((2, count, size)))
    ln_white = terms.ln_white.copy()
    for pulsars, products, overlaps, variances in terms.batches:
        check_variances(variances)
        left.products[pulsars] = products[:, -size:, -size:]
        left.overlaps[pulsars] = overlaps[:, -size:]
        left.variances[pulsars] = np.maximum(variances[:, -size:] - terms.common, 0)
        if overlaps.shape[1] > size:
            taken, explained, ln_likelihoods = Latents(products, overlaps, np.sqrt(variances)).earlier(size)
            left.products[pulsars] -= taken
            left.overlaps[pulsars] -= explained
            ln_white[pulsars] += ln_likelihoods
    return Terms([left], np.zeros(size), ln_white)


def stacked(several: Sequence[Terms]) -> Terms:
    """Terms on the common columns alone, as one batch with the pulsars of each in turn."""
    batches = [terms.batches[0] for terms in several]
    products = np.concatenate([batch.products for batch in batches])
    overlaps = np.concatenate([batch.overlaps for batch in batches])
    variances = np.concatenate([batch.variances for batch in batches])
    ln_white = np.concatenate([terms.ln_white for terms in several])
    return Terms([PulsarBatch(slice(None), products, overlaps, variances)], several[0].common, ln_white)


class Reduced:
    """Terms as a function of the common spectrum alone. The pulsars of `several` sets of them are taken in turn."""

    def __init__(self, several: Sequence[Terms]) -> None:
        together = stacked([on_common_columns(terms) for terms in several])
        self._batch = together.batches[0]
        self._ln_white = together.ln_white

    def terms(self, common: np.ndarray) -> Terms:
        """Those for a diagonal spectrum (n,)."""
        return Terms([self._batch._replace(variances=self._batch.variances + common)], common, self._ln_white)
