"""Degrees of freedom: the angular ones that the sky positions allow, and the frequencies in use."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import inv, solve

from ..numerics.linalg import pseudo_inverse
from ..sky.multipoles import ORF_SCALE, Sky, hd_coefficients


@dataclass(frozen=True, eq=False)
class Geometry:
    """What the pulsars' directions alone determine, for the multipoles `l` (L,) fitted together.

    G (L, L) and v (L,) are the paper's 𝒢 (Eq. 16) and v_l (Eq. 17). `matched` and `clean` are 2 L_eff + 1.
    """

    l: np.ndarray
    G: np.ndarray
    v: np.ndarray
    pulsars: int

    @property
    def rank(self) -> int:
        """The rank of 𝒢: below L, the array cannot tell the multipoles apart."""
        _, rank = pseudo_inverse(self.G)
        return rank

    @property
    def _inverse_diagonal(self) -> np.ndarray:
        """(𝒢⁺)_ll, (L,)."""
        inverse, _ = pseudo_inverse(self.G)
        return np.diag(inverse)

    @property
    def matched(self) -> np.ndarray:
        """2 L_eff + 1 of Approach 1, 2 v_l² / 𝒢_ll (Eq. 18), (L,)."""
        return _ratio(2 * self.v**2, np.diag(self.G))

    @property
    def clean(self) -> np.ndarray:
        """2 L_eff + 1 of Approach 2, 2 ⟨c_l⟩² / (𝒢⁺)_ll (Eq. 38), (L,)."""
        return _ratio(2 * hd_coefficients(self.l) ** 2, self._inverse_diagonal)

    def n_freq_matched(self, u: np.ndarray, fisher: np.ndarray) -> np.ndarray:
        """N_freq of Approach 1, ½ (𝒢_ll / F_ll) (u_l / v_l)² (Eq. 19), (..., L), for u (..., L) and F (..., L, L)."""
        return _ratio(np.diag(self.G) * u**2, 2 * np.einsum("...ll->...l", fisher) * self.v**2)

    def n_freq_clean(self, covariance: np.ndarray) -> np.ndarray:
        """N_freq of Approach 2, ½ (𝒢⁺)_ll / (F⁺)_ll (Eq. 39), (..., L), for F⁺ (..., L, L)."""
        return _ratio(self._inverse_diagonal, 2 * np.einsum("...ll->...l", covariance))


class CrossoverLimit:
    """F and u when no frequency is partly signal and partly noise: 2 N_freq times 𝒢 and v (Eq. 15).

    This is the problem of exact.py with one noiseless mode a pulsar, so it takes O(N³) operations.
    Here K = μ⁻¹, t_l = P_l(cos γ_ab) and b_l = diag(K t_l K). The terms in b remove any diagonal from
    a template, so t_l may be Y_l Y_lᵀ and the HD curve may be μ itself. See "Geometry" in docs/method.md.
    """

    def __init__(self, sky: Sky) -> None:
        self._inverse = ORF_SCALE * inv(sky.hd + np.eye(len(sky.positions)), overwrite_a=True)  # K
        harmonics = np.hstack(sky.factors) / np.sqrt(ORF_SCALE)  # Every Y_l, side by side.
        self._starts = np.cumsum([0] + [factor.shape[1] for factor in sky.factors[:-1]])
        solved = self._inverse @ harmonics
        self._overlaps = harmonics.T @ solved  # Yᵀ K Y
        self._autos = self._sum_over_m(solved**2, axis=1)  # b
        self._multipliers = solve(self._inverse**2, self._autos, assume_a="pos")  # (K ∘ K)⁻¹ b

    def geometric_fisher(self) -> np.ndarray:
        """𝒢_ll' = ½ tr(K t_l K t_l') − ½ b_lᵀ (K ∘ K)⁻¹ b_l' (Eq. 16), (L, L)."""
        traces = self._sum_over_m(self._sum_over_m(self._overlaps**2, axis=0), axis=1)
        G = (traces - self._autos.T @ self._multipliers) / 2
        return (G + G.T) / 2

    def geometric_response(self) -> np.ndarray:
        """v_l = ½ tr(K t_l) − ½ diag(K)ᵀ (K ∘ K)⁻¹ b_l (Eq. 17), (L,): 𝒢 with μ as the second template."""
        traces = self._sum_over_m(np.diag(self._overlaps), axis=0)
        return (traces - np.diag(self._inverse) @ self._multipliers) / 2

    def _sum_over_m(self, values: np.ndarray, axis: int) -> np.ndarray:
        return np.add.reduceat(values, self._starts, axis=axis)


def sky_geometry(positions: np.ndarray, multipoles: np.ndarray) -> Geometry:
    """The geometry of pulsars at `positions` (N, 3), for `multipoles` (L,) fitted together."""
    limit = CrossoverLimit(Sky(positions, multipoles))
    return Geometry(multipoles, limit.geometric_fisher(), limit.geometric_response(), len(positions))


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """above / below, and zero for a multipole that no pair of pulsars responds to."""
    return np.divide(above, below, out=np.zeros(np.broadcast(above, below).shape), where=below > 0)
