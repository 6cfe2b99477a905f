"""From d and F to the paper's two estimators of c_l."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ..numerics.linalg import pseudo_inverse
from ..sky.multipoles import hd_coefficients, hd_curve, legendre
from .projection import Projection

Held = Literal["zero", "hd"] | Mapping[int, float]


def matched_estimator(multipoles: Sequence[int], d: np.ndarray, u: np.ndarray) -> np.ndarray:
    """Approach 1: ĉ_l = ⟨c_l⟩ d_l / u_l (Eq. 6), (L,). It is zero for l < 2, as ⟨c_l⟩ is."""
    return _gain(multipoles, u) * d


def matched_variance(multipoles: Sequence[int], F: np.ndarray, u: np.ndarray) -> np.ndarray:
    """The variance of Approach 1: σ² = ⟨c_l⟩² F_ll / u_l² (Eq. 13), (L,)."""
    return _gain(multipoles, u) ** 2 * np.diag(F)


def _gain(multipoles: Sequence[int], u: np.ndarray) -> np.ndarray:
    """⟨c_l⟩ / u_l, (L,). For l < 2 it is zero, even where u_l is zero too."""
    expected = hd_coefficients(multipoles)
    return np.divide(expected, u, out=np.zeros(len(u)), where=expected > 0)


def clean_estimator(covariance: np.ndarray, d: np.ndarray) -> np.ndarray:
    """Approach 2: ĉ = F⁻¹ d (Eq. 33), (L,), given the F⁻¹ of `clean_covariance`."""
    return covariance @ d


def clean_covariance(F: np.ndarray) -> tuple[np.ndarray, int]:
    """The covariance of Approach 2: σ²_ll' = (F⁻¹)_ll' (Eq. 34), (L, L), and the rank of F.

    Its diagonal holds the variances (Eq. 35). As in the paper, a singular F gets its pseudo-inverse F⁺.
    """
    return pseudo_inverse(F)


@dataclass(frozen=True, eq=False)
class Coefficients:
    """One draw's estimates, for the L fitted multipoles.

    d, u (L,) and F (L, L): the dirty map (Eq. 7), its mean under HD (Eq. 8) and its covariance (Eq. 12).
    d_held (L,): the share of d that the multipoles outside the fit account for.
    clean (L,), clean_cov (L, L), rank: Approach 2, F⁺ (d − d_held), with F⁺ and the rank of F.
    matched, matched_var (L,): Approach 1, ⟨c_l⟩ d_l / u_l. Both are zero for l < 2.
    hd_amplitude, hd_amplitude_var: the best-fit multiple of the HD curve; 1 if the model is right.
    ln_hd_over_curn: ln L(HD) − ln L(CURN), under the HD fiducial.
    """

    d: np.ndarray
    u: np.ndarray
    F: np.ndarray
    d_held: np.ndarray
    clean: np.ndarray
    clean_cov: np.ndarray
    rank: int
    matched: np.ndarray
    matched_var: np.ndarray
    hd_amplitude: float
    hd_amplitude_var: float
    ln_hd_over_curn: float | None


@dataclass(frozen=True, eq=False)
class Fit:
    """The multipoles to fit, and what the others are held at: zero, their HD values, or given ones."""

    fitted: Sequence[int]
    held: Held = "zero"

    @cached_property
    def multipoles(self) -> np.ndarray:
        """The multipoles to project on: the fitted ones, then those held at given values."""
        return np.array([*self.fitted, *self._given], dtype=int)

    @property
    def _given(self) -> Mapping[int, float]:
        """The multipoles that are held at given values."""
        return {} if isinstance(self.held, str) else self.held

    @cached_property
    def offset(self) -> np.ndarray:
        """The held part of the correlation, as multiples of each of `multipoles` and of the HD curve."""
        if self.held == "hd":
            return np.append(-hd_coefficients(self.fitted), 1)
        return np.array([*np.zeros(len(self.fitted)), *self._given.values(), 0.0])

    def held_curve(self, cosine: np.ndarray) -> np.ndarray:
        """The held part of μ(γ)."""
        return self.offset[:-1] @ legendre(self.multipoles, cosine) + self.offset[-1] * hd_curve(cosine)

    def solve(self, projection: Projection) -> Coefficients:
        """Both estimators, from a projection on `multipoles` and the HD curve."""
        count = len(self.fitted)
        dirty = projection.dirty
        fisher = projection.fisher
        if not fisher[-1, -1] > 0:
            raise np.linalg.LinAlgError("the common process is too faint for any pair of pulsars to respond")
        d = projection.dirty_map(count)
        u = projection.expected_map(count)
        F = projection.fisher_matrix(count)
        held = fisher[:count] @ self.offset
        covariance, rank = clean_covariance(F)
        return Coefficients(
            d=d,
            u=u,
            F=F,
            d_held=held,
            clean=clean_estimator(covariance, d - held),
            clean_cov=covariance,
            rank=rank,
            matched=matched_estimator(self.fitted, d, u),
            matched_var=matched_variance(self.fitted, F, u),
            hd_amplitude=float(dirty[-1] / fisher[-1, -1]),
            hd_amplitude_var=float(1 / fisher[-1, -1]),
            ln_hd_over_curn=projection.ln_hd_over_curn,
        )
