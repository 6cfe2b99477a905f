"""Correlations in which each multipole l holds a share k_l = 1.5 c_l of the common power.

    Γ_ab = Σ_l k_l P_l(cos γ_ab) + (1 − κ) δ_ab        κ = Σ_l k_l,   k_l ≥ 0,   κ ≤ 1

Such a Γ is positive for any array, and has Γ_aa = 1. The prior is uniform over the k that are allowed.
R is the likelihood of Γ over that of CURN, and its formula is in harmonic.py.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..sky.multipoles import ORF_SCALE, Sky, hd_coefficients
from .bounded import Correlated
from .family import LARGE, Family, Fixed, Ratios
from .harmonic import harmonic_ln_ratios
from .together import ln_ratios_together

#: HD's multipoles hold this share between them. The rest is each pulsar's own term.
HD_SHARE = 0.5
#: This many sets of shares at one draw are quicker in the strong modes, if those are at most that part of the `rows`.
TOGETHER, SMALLER = 4, 0.8


@dataclass(frozen=True, eq=False)
class Simplex(Family):
    """The shares (S, L) of the `sky`'s multipoles. With `held_hd` all other multipoles keep HD's shares."""

    sky: Sky
    held_hd: bool = False

    @cached_property
    def room(self) -> float:
        return room(self.sky.multipoles, self.held_hd)

    @cached_property
    def _held(self) -> np.ndarray:
        """The factor (N, H) of the multipoles that keep HD's shares."""
        if not self.held_hd:
            return np.empty((len(self.sky.positions), 0))
        alone = self.correlations(np.zeros(len(self.sky.multipoles)))
        values, vectors = np.linalg.eigh(alone + (1 - self.room) * np.eye(len(alone)))
        return vectors[:, values > 1e-12] * np.sqrt(values[values > 1e-12])

    @cached_property
    def factor(self) -> np.ndarray:
        return np.hstack([self._held, scaled_factors(self.sky.factors, np.ones((1, len(self.sky.multipoles))))[0]])

    @cached_property
    def box(self) -> np.ndarray:
        return np.outer([0, self.room], np.ones(len(self.sky.multipoles)))

    def allows(self, values: np.ndarray) -> bool:
        return bool(values.min() >= 0 and values.sum() <= self.room)

    def share(self, values: np.ndarray) -> float:
        return 1 - self.room + float(values.sum())

    def scales(self, values: np.ndarray, phi: np.ndarray) -> np.ndarray:
        counts = [self._held.shape[1], *(factor.shape[1] for factor in self.sky.factors)]
        return np.outer(np.repeat(np.sqrt([1, *values]), counts), np.ones(len(phi)))

    def at(self, values: np.ndarray) -> Fixed:
        return Fixed(self.correlations(values))

    def from_cuts(self, cuts: np.ndarray) -> np.ndarray:
        """The shares (S, L) if the first takes its cut of all the room, the second of what is left, and so on."""
        left = np.cumprod(1 - cuts, axis=1)
        return self.room * cuts * np.column_stack([np.ones(len(cuts)), left[:, :-1]])

    def from_unit(self, points: np.ndarray) -> np.ndarray:
        """Under the prior, a cut that has m multipoles after it is Beta(1, m + 1)."""
        return self.from_cuts(1 - (1 - points) ** (1 / np.arange(points.shape[1], 0, -1)))

    def to_unit(self, values: np.ndarray) -> np.ndarray:
        cuts = values / np.maximum(self.room - np.cumsum(values, axis=1) + values, 1e-300)
        return 1 - np.maximum(1 - cuts, 0) ** np.arange(values.shape[1], 0, -1)

    def features(self, values: np.ndarray) -> np.ndarray:
        """The data may fix only the uncorrelated power, and then the amplitude's logarithm follows −ln(1 − κ)."""
        total = values.sum(axis=1)
        return np.column_stack([np.ones(len(values)), values, -np.log(np.maximum(1 - total, 0.003)) - total])

    def rows(self, amplitudes: int) -> int:
        """The size of the matrix behind one ln R, which sets its cost."""
        pulsars, harmonics = len(self.sky.positions), sum(factor.shape[1] for factor in self.sky.factors)
        return amplitudes * (pulsars if self.held_hd else min(harmonics, pulsars))

    def correlations(self, shares: np.ndarray) -> np.ndarray:
        """Γ (S, N, N), with zeros on the diagonal."""
        held = self.held_hd * hd_coefficients(self.sky.multipoles)
        return np.tensordot(shares / ORF_SCALE - held, self.sky.patterns[:-1], 1) + self.held_hd * self.sky.hd

    def ln_ratios(self, ratios: Ratios, values: np.ndarray) -> np.ndarray:
        """ln R (S,), each by whichever way is quickest."""
        rows, ln_ratios = self.rows(ratios.amplitudes.x.shape[1]), np.full(len(values), np.nan)
        # With over three times as many modes as rows, the strong ones alone would hardly be fewer.
        if rows > max(LARGE, ratios.amplitudes.x.size / 3) and len(values) >= TOGETHER:
            share, most_modes = max(map(self.share, values)), int(SMALLER * rows)
            ln_ratios = ln_ratios_together(ratios.modes, self.correlations(values), share, most_modes, ratios.space)
        if (left := np.isnan(ln_ratios)).any():
            ln_ratios[left] = self._one_by_one(ratios, values[left], rows)
        return ln_ratios

    def _one_by_one(self, ratios: Ratios, values: np.ndarray, rows: int) -> np.ndarray:
        if rows < ratios.amplitudes.x.size:
            factors = scaled_factors(self.sky.factors, values)
        elif rows > LARGE:
            return np.array([Correlated(ratios.modes, self.correlations(one_set)).ln_ratio for one_set in values])
        else:  # Any Γ is Y Yᵀ + (1 − κ) I, with 1 − κ its least eigenvalue and a column of Y for each of the others.
            strengths, vectors = np.linalg.eigh(self.correlations(values))
            factors = vectors[..., 1:] * np.sqrt(strengths[:, None, 1:] - strengths[:, None, :1])
        return harmonic_ln_ratios(ratios.data_for(len(values)), factors, ratios.space)


def scaled_factors(factors: list[np.ndarray], shares: np.ndarray) -> np.ndarray:
    """Y (S, N, H), from the `Sky.factors` of L multipoles and their shares (S, L)."""
    scales = np.repeat(np.sqrt(shares / ORF_SCALE), [factor.shape[1] for factor in factors], axis=1)
    return np.hstack(factors) * scales[:, None]


def room(multipoles: ArrayLike, held_hd: bool) -> float:
    """The share that the fitted multipoles may hold between them."""
    return float(1 - held_hd * (HD_SHARE - ORF_SCALE * hd_coefficients(multipoles).sum()))


def prior_quantiles(multipoles: np.ndarray, held_hd: bool, levels: ArrayLike) -> np.ndarray:
    """Those of any one c_l. A share of a uniform simplex has the law Beta(1, L)."""
    return room(multipoles, held_hd) / ORF_SCALE * (1 - (1 - np.asarray(levels)) ** (1 / len(multipoles)))
