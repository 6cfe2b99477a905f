"""Correlations in which each multipole l holds a share k_l = 1.5 c_l of the common power.

    Γ_ab = Σ_l k_l P_l(cos γ_ab) + (1 − κ) δ_ab        κ = Σ_l k_l,   k_l ≥ 0,   κ ≤ 1

Such a Γ is positive for any array, and has Γ_aa = 1. The prior is uniform over the k that are allowed.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..sky.multipoles import ORF_SCALE, Sky, hd_coefficients
from .family import Family

#: HD's multipoles hold this share between them. The rest is each pulsar's own term.
HD_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class Simplex(Family):
    """The shares (L,) of the `sky`'s multipoles. With `held_hd` all other multipoles keep HD's shares."""

    sky: Sky
    held_hd: bool = False

    @cached_property
    def room(self) -> float:
        return room(self.sky.multipoles, self.held_hd)

    @property
    def ranges(self) -> Mapping[str, tuple[float, float]]:
        return {f"k_{l}": (0.0, self.room) for l in self.sky.multipoles}

    def allows(self, values: np.ndarray) -> bool:
        return bool(values.min() >= 0 and values.sum() <= self.room)

    def correlation(self, values: np.ndarray) -> np.ndarray:
        return self._held + np.tensordot(values / ORF_SCALE, self.sky.patterns[:-1], 1)

    def factor(self, values: np.ndarray) -> np.ndarray:
        """The held multipoles' columns, and then each fitted one's harmonics times the root of its share."""
        columns, counts = self._columns
        return columns * np.repeat(np.sqrt([1, *(values / ORF_SCALE)]), counts)

    def from_unit(self, points: np.ndarray) -> np.ndarray:
        """By stick-breaking: each multipole in turn takes a fraction of the room that is left.

        Under the prior, a fraction that has m multipoles after it is Beta(1, m + 1).
        """
        fractions = 1 - (1 - points) ** (1 / np.arange(points.shape[1], 0, -1))
        left_after = np.cumprod(1 - fractions, axis=1)
        left_before = np.column_stack([np.ones(len(points)), left_after[:, :-1]])
        return self.room * fractions * left_before

    def to_unit(self, values: np.ndarray) -> np.ndarray:
        left_before = self.room - np.cumsum(values, axis=1) + values
        fractions = values / np.maximum(left_before, 1e-300)
        return 1 - np.maximum(1 - fractions, 0) ** np.arange(values.shape[1], 0, -1)

    @cached_property
    def _held(self) -> np.ndarray:
        """Γ of the multipoles that are not fitted."""
        if not self.held_hd:
            return np.zeros_like(self.sky.hd)
        return self.sky.hd - np.tensordot(hd_coefficients(self.sky.multipoles), self.sky.patterns[:-1], 1)

    @cached_property
    def _columns(self) -> tuple[np.ndarray, list[int]]:
        """The factors of the held multipoles and of each fitted one, side by side, and the width of each."""
        strengths, vectors = np.linalg.eigh(self._held + (1 - self.room) * np.eye(len(self._held)))
        kept = strengths > 1e-12
        factors = [vectors[:, kept] * np.sqrt(strengths[kept]), *self.sky.factors]
        return np.hstack(factors), [factor.shape[1] for factor in factors]


def room(multipoles: ArrayLike, held_hd: bool) -> float:
    """The share that the fitted multipoles may hold between them."""
    if not held_hd:
        return 1.0
    return float(1 - HD_SHARE + ORF_SCALE * hd_coefficients(multipoles).sum())


def prior_quantiles(multipoles: np.ndarray, held_hd: bool, levels: ArrayLike) -> np.ndarray:
    """Those of any one c_l. A share of a uniform simplex has the law Beta(1, L)."""
    return room(multipoles, held_hd) / ORF_SCALE * (1 - (1 - np.asarray(levels)) ** (1 / len(multipoles)))
