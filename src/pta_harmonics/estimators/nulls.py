"""Each multipole's signal-to-noise under the `curn` fiducial, for many trials that destroy the correlations.

A trial needs only x_a·x_b and tr(Q_a Q_b) of each pair. See "Null trials" in docs/method.md.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ..likelihood.amplitudes import Amplitudes, pair_information
from ..numerics.linalg import RANK_TOLERANCE, pseudo_inverse
from ..sky.multipoles import ORF_SCALE, Sky, hd_curve

#: A trial whose signal-to-noise may be wrong by more than this is computed again in full.
BUDGET = 0.01
#: The entries of Q that are left out may make F scatter by this part of itself. It sets speed, not accuracy.
SCATTER = 3e-4
#: Trials are taken a few at a time, so that their arrays have about this many entries and stay in the cache.
ENTRIES = 200_000


class EntriesOfQ(NamedTuple):
    """Complex `values` (N, E), which a phase shift multiplies by turns[first] turns[second].

    `turns` holds exp(iφ) of each frequency, and then their conjugates. tr(Q_a Q_b) is Re Σ values_a values_b*.
    """

    values: np.ndarray
    first: np.ndarray
    second: np.ndarray

    @classmethod
    def of(cls, Q: np.ndarray) -> "EntriesOfQ":
        """Each 2 × 2 block of Q is a rotation, which turns by φ_j − φ_k, plus a reflection (φ_j + φ_k)."""
        count = Q.shape[1] // 2
        j, k = np.triu_indices(count)
        (ss, sc), (cs, cc) = ([Q[:, 2 * j + row, 2 * k + column] for column in (0, 1)] for row in (0, 1))
        once = np.where(j == k, np.sqrt(0.5), 1)  # The other blocks stand for their transposes too.
        values = np.hstack([once * (ss + cc + 1j * (cs - sc)), once * (ss - cc + 1j * (cs + sc))])
        return cls(values, np.tile(j, 2), np.append(k + count, k))

    @property
    def is_still(self) -> np.ndarray:
        """Whether no shift changes an entry, (E,). Those are the rotations within one frequency."""
        return self.second - self.first == self.first.max() + 1

    def take(self, pulsars: np.ndarray, which: np.ndarray, dtype: type) -> "EntriesOfQ":
        return EntriesOfQ(self.values[pulsars][:, which].astype(dtype, "C"), self.first[which], self.second[which])

    def information(self, turns: np.ndarray) -> np.ndarray:
        """tr(Q_a Q_b) (T, N, N) after each shift by `turns` (T, N, m)."""
        both = np.concatenate([turns, turns.conj()], axis=2, dtype=self.values.dtype)
        turned = both.take(self.first, axis=2, mode="clip")
        turned *= both.take(self.second, axis=2, mode="clip")
        turned *= self.values
        real = turned.view(turned.real.dtype)
        return real @ real.mT


class _Turning(NamedTuple):
    """The `entries` that shifts turn, of some `pulsars`, and the `patterns` (P, pairs) of those pulsars' pairs."""

    entries: EntriesOfQ
    pulsars: np.ndarray
    patterns: np.ndarray

    def fishers(self, turns: np.ndarray) -> np.ndarray:
        """Their part of F (T, P, P) after each shift by `turns` (T, N, m)."""
        fishers = []
        size = max(2 * self.entries.values.size, len(self.pulsars) ** 2)
        for many in _few_at_a_time(turns.take(self.pulsars, axis=1), self.patterns.shape[1]):
            information = [_of_pairs(self.entries.information(some)) for some in _few_at_a_time(many, size)]
            fishers.append(_fishers(self.patterns, np.concatenate(information, dtype=float)))
        return np.concatenate(fishers)


class NullTrials:
    """The clean ĉ_l / σ_l of one draw, and then the S/N of HD fitted alone.

    They are (L + 1,) as `observed`, and (T, L + 1) in trials. `fast` allows errors up to BUDGET. Each pair has
    its x_a·x_b in `products`, and its tr(Q_a Q_b) in `information`.
    """

    def __init__(self, amplitudes: Amplitudes, sky: Sky, fast: bool) -> None:
        self.sky = sky
        self._fast = fast
        self._x = np.ascontiguousarray(amplitudes.x)
        self._patterns = _of_pairs(sky.patterns)
        self.products = _of_pairs(self._x @ self._x.T)
        self.information = _of_pairs(pair_information(amplitudes.Q))
        self._fisher = _fishers(self._patterns, self.information[None])
        self._covariance = _covariances(self._fisher)
        self.observed = _standardised(self._covariance, (self._patterns @ self.products)[None])[0]

        # Fractions of the largest entry do not underflow in float32.
        self._unit = float(abs(amplitudes.Q).max()) or 1.0
        entries = EntriesOfQ.of(amplitudes.Q / self._unit)
        everyone = np.arange(len(self._x))
        still = entries.values[:, entries.is_still]
        self._still = _fishers(self._patterns, self._unit**2 * _of_pairs(still @ still.conj().T).real[None])
        self._turning = _Turning(entries.take(everyone, ~entries.is_still, complex), everyone, self._patterns)

    def phase_shifts(self, turns: np.ndarray) -> np.ndarray:
        """With each pulsar's sine and cosine turned by the `turns_of` some phases (T, N, m)."""
        dirty = self._shifted_dirty(turns)
        statistics = np.empty_like(dirty)
        again = np.ones(len(dirty), bool)
        if self._fast:
            turning, scatter, rounding = self._main_part
            covariances = _covariances(self._still + self._unit**2 * turning.fishers(turns))
            statistics = _standardised(covariances, dirty)
            # F is wrong by under this share in any direction, and that moves ĉ_l / σ_l by at most that share of χ.
            change = (covariances - self._covariance) @ self._fisher
            widening = 1 + np.sqrt(abs(np.einsum("tij,tji->t", change, change)))
            share = 3 * scatter * widening + np.einsum("tij,ij->t", covariances, rounding)
            chi = np.sqrt(abs(np.vecdot(dirty, np.matvec(covariances, dirty))))
            again = ~(share * np.maximum(chi, 1) <= BUDGET * (1 - share))
        if again.any():
            fishers = self._still + self._unit**2 * self._turning.fishers(turns[again])
            statistics[again] = _standardised(_covariances(fishers), dirty[again])
        return statistics

    def _shifted_dirty(self, turns: np.ndarray) -> np.ndarray:
        """d (T, L + 1), which is summed in the precision of the `turns`."""
        real = turns.real.dtype
        unit = float(abs(self._x).max()) or 1.0
        x = (self._x / unit).astype(real).view(turns.dtype)
        patterns = self.sky.patterns.astype(real)
        shifted = ((x * some).view(real) for some in _few_at_a_time(turns, len(x) ** 2))
        dirty = [(x @ x.mT.copy()).reshape(len(x), -1) @ patterns.reshape(len(patterns), -1).T for x in shifted]
        return unit**2 / 2 * np.concatenate(dirty, dtype=float)

    @cached_property
    def _main_part(self) -> tuple[_Turning, float, np.ndarray]:
        """The entries and pulsars that matter, in float32; the scatter that the others give F; and F's rounding.

        An entry that turns adds a term of random sign to each pair's tr(Q_a Q_b). Their scatter is a part of F.
        """
        sizes = self._unit * abs(self._turning.entries.values)
        patterns = self.sky.patterns
        leverage = np.sum(np.tensordot(self._covariance[0], patterns, 1) * patterns, axis=0)
        variances = sizes**2 * (leverage**2 @ sizes**2) / 2  # A pair's is counted for both of its pulsars.
        pulsars, of_pulsars = _main(variances.sum(axis=1))
        kept, of_entries = _main(variances.sum(axis=0) / 2)
        entries = self._turning.entries.take(pulsars, kept, np.complex64)
        rounding = _fishers(self._patterns, _of_pairs(32 * np.finfo(np.float32).eps * sizes @ sizes.T)[None])[0]
        turning = _Turning(entries, pulsars, _of_pairs(patterns[:, pulsars[:, None], pulsars]))
        return turning, float(np.sqrt(of_pulsars + of_entries)), rounding


def sky_scrambles(draws: Sequence[NullTrials], positions: np.ndarray) -> np.ndarray:
    """Those (D, T, L + 1) of several draws, which share the patterns of the pulsars at `positions` (T, N, 3)."""
    multipoles = draws[0].sky.multipoles
    fishers = []
    dirty = []
    information, products = np.array([[draw.information, draw.products] for draw in draws]).swapaxes(0, 1)
    for some in _few_at_a_time(positions, 2 * (multipoles.max() + 1) * products.shape[1]):
        cosines = _of_pairs(some @ some.mT.copy())
        patterns = np.concatenate([_legendre(multipoles, cosines), [hd_curve(cosines)]]).swapaxes(0, 1)
        fishers.append(_fishers(patterns, information))
        dirty.append(products @ patterns.mT)
    by_draw = zip(np.concatenate(fishers).swapaxes(0, 1), np.concatenate(dirty).swapaxes(0, 1), strict=True)
    return np.array([_standardised(_covariances(ORF_SCALE**2 * F), ORF_SCALE * d) for F, d in by_draw])


def _main(variances: np.ndarray) -> tuple[np.ndarray, float]:
    """The indices of at least two, without the least, which may add up to half of SCATTER²; and that sum."""
    weakest_first = np.argsort(variances)
    count = np.searchsorted(np.cumsum(variances[weakest_first[:-2]]), SCATTER**2 / 2)
    return np.sort(weakest_first[count:]), float(variances[weakest_first[:count]].sum())


def _of_pairs(matrices: np.ndarray) -> np.ndarray:
    """The entries (..., pairs) under the diagonal of matrices (..., N, N)."""
    return matrices.reshape(*matrices.shape[:-2], -1).take(_pairs(matrices.shape[-1]), axis=-1, mode="clip")


@lru_cache(maxsize=32)
def _pairs(pulsars: int) -> np.ndarray:
    return np.flatnonzero(np.tri(pulsars, k=-1))


def turns_of(phases: np.ndarray, fast: bool) -> np.ndarray:
    """exp(iφ)."""
    angles = phases.astype(np.float32 if fast else float)
    turns = np.empty(phases.shape, np.complex64 if fast else complex)
    turns.real = np.cos(angles)
    turns.imag = np.sin(angles)
    return turns


def _fishers(patterns: np.ndarray, information: np.ndarray) -> np.ndarray:
    """F (..., K, P, P) of the patterns (..., P, pairs), for each of K sets of tr(Q_a Q_b) (K, pairs).

    It has no entries between the last pattern and the others, so that one inverse serves both fits.
    """
    *trials, count, pairs = patterns.shape
    p, q = (np.append(index, count - 1) for index in np.triu_indices(count - 1))
    fishers = np.zeros((*trials, len(information), count, count))
    step = max(ENTRIES // len(p), 1)
    for some in (slice(start, start + step) for start in range(0, pairs, step)):
        products = patterns[..., p, some]
        products *= patterns[..., q, some]
        fishers[..., p, q] += information[:, some] @ products.mT
    fishers[..., q, p] = fishers[..., p, q]
    return fishers


def _few_at_a_time(trials: np.ndarray, size: int) -> Iterator[np.ndarray]:
    step = max(ENTRIES // size, 1)
    return (trials[start : start + step] for start in range(0, len(trials), step))


def _legendre(multipoles: np.ndarray, cosines: np.ndarray) -> np.ndarray:
    """As `sky.legendre`, by one recurrence for all l."""
    table = np.empty((max(multipoles.max(), 1) + 1, *cosines.shape))
    table[0] = 1
    table[1] = cosines
    for l in range(2, len(table)):
        product = cosines * table[l - 1]
        np.subtract(product, table[l - 2], out=table[l])
        table[l] *= (l - 1) / l
        table[l] += product
    return table if np.array_equal(multipoles, np.arange(len(table))) else table[multipoles]


def _covariances(fishers: np.ndarray) -> np.ndarray:
    """`pseudo_inverse` of each F (T, L, L). Those that are surely of full rank are inverted together."""
    try:
        covariances = np.linalg.inv(fishers)
    except np.linalg.LinAlgError:
        covariances = np.full_like(fishers, np.nan)
    # With F's diagonal scaled to one, L times the trace of its inverse bounds its condition number.
    condition = fishers.shape[1] * abs(np.einsum("tii,tii->ti", covariances, fishers)).sum(axis=1)
    for trial in np.flatnonzero(~(condition < 1 / RANK_TOLERANCE)):
        covariances[trial] = pseudo_inverse(fishers[trial])[0]
    return covariances


def _standardised(covariances: np.ndarray, dirty: np.ndarray) -> np.ndarray:
    sigma = np.sqrt(np.einsum("tii->ti", covariances))
    return np.matvec(covariances, dirty) / np.where(sigma > 0, sigma, 1)
