"""Degrees of freedom: the angular ones that the sky positions allow, and the frequencies in use."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import inv, solve

from .numerics.linalg import pseudo_inverse
from .sky import ORF_SCALE, Sky, hd_coefficients


@dataclass(frozen=True, eq=False)
class Geometry:
    """What the pulsars' directions alone determine, for the multipoles `l` (L,) fitted together.

    G (L, L) and v (L,) are the paper's 𝒢 and v_l. `matched` and `clean` are 2 L_eff + 1.
    """

    l: np.ndarray
    G: np.ndarray
    v: np.ndarray
    pulsars: int

    @property
    def rank(self) -> int:
        """The rank of 𝒢: below L, the array cannot tell the multipoles apart."""
        return pseudo_inverse(self.G)[1]

    @property
    def matched(self) -> np.ndarray:
        """2 L_eff + 1 of Approach 1, 2 v_l² / 𝒢_ll."""
        return _ratio(2 * self.v**2, np.diag(self.G))

    @property
    def clean(self) -> np.ndarray:
        """2 L_eff + 1 of Approach 2, 2 ⟨c_l⟩² / (𝒢⁺)_ll."""
        return _ratio(2 * hd_coefficients(self.l) ** 2, np.diag(pseudo_inverse(self.G)[0]))

    def n_freq_matched(self, u: np.ndarray, fisher: np.ndarray) -> np.ndarray:
        """N_freq of Approach 1, ½ (𝒢_ll / F_ll) (u_l / v_l)², for u (..., L) and F (..., L, L)."""
        return _ratio(np.diag(self.G) * u**2, 2 * np.einsum("...ll->...l", fisher) * self.v**2)

    def n_freq_clean(self, covariance: np.ndarray) -> np.ndarray:
        """N_freq of Approach 2, ½ (𝒢⁺)_ll / (F⁺)_ll, for F⁺ (..., L, L)."""
        return _ratio(np.diag(pseudo_inverse(self.G)[0]), 2 * np.einsum("...ll->...l", covariance))


def sky_geometry(positions: np.ndarray, multipoles: np.ndarray) -> Geometry:
    """𝒢 = ½ tr(K t K t') − ½ bᵀ (K ∘ K)⁻¹ b', with K = μ⁻¹ and b = diag(K t K), in O(N³).

    The second term removes any diagonal from t, so t_l may be Y_l Y_lᵀ and the HD curve μ itself.
    """
    sky = Sky(positions, multipoles)
    inverse = ORF_SCALE * inv(sky.hd + np.eye(len(positions)), overwrite_a=True)
    harmonics = np.hstack(sky.factors) / np.sqrt(ORF_SCALE)
    starts = np.cumsum([0] + [factor.shape[1] for factor in sky.factors[:-1]])
    solved = inverse @ harmonics
    overlaps = harmonics.T @ solved
    autos = np.add.reduceat(solved**2, starts, axis=1)
    multipliers = solve(inverse**2, autos, assume_a="pos")

    leading = np.add.reduceat(np.add.reduceat(overlaps**2, starts, axis=0), starts, axis=1)
    G = (leading - autos.T @ multipliers) / 2
    v = (np.add.reduceat(np.diag(overlaps), starts) - np.diag(inverse) @ multipliers) / 2
    return Geometry(multipoles, (G + G.T) / 2, v, len(positions))


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """above / below, and zero for a multipole that no pair of pulsars responds to."""
    return np.divide(above, below, out=np.zeros(np.broadcast(above, below).shape), where=below > 0)
