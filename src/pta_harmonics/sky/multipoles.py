"""Functions of the pulsars' directions, in the paper's normalisation (μ_aa = 2/3)."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import eval_legendre, sph_harm_y, xlogy

#: Enterprise's overlap reduction function is Γ = ORF_SCALE × μ.
ORF_SCALE = 1.5
#: μ of a pulsar with itself. The c_l of a possible correlation sum to no more than this.
MOST_CORRELATION = 2 / 3


def hd_curve(cosine: ArrayLike) -> np.ndarray:
    """The Hellings-Downs curve μ_u of two distinct pulsars, from the cosine of their angle."""
    x = (1 - np.clip(cosine, -1, 1)) / 2
    return 1 / 3 - x / 6 + xlogy(x, x)


def hd_coefficients(multipoles: ArrayLike) -> np.ndarray:
    """⟨c_l⟩, the Legendre coefficients of the HD curve (Eq. 2), shaped like `multipoles`."""
    l = np.asarray(multipoles, dtype=float)
    return np.where(l >= 2, (2 * l + 1) / np.maximum((l + 2) * (l + 1) * l * (l - 1), 1), 0.0)


def legendre(multipoles: ArrayLike, cosine: ArrayLike) -> np.ndarray:
    """P_l(cos γ), which the c_l multiply in μ(γ) (Eq. 1), with l on a new first axis."""
    l = np.asarray(multipoles, dtype=int)
    return eval_legendre(l.reshape(-1, *[1] * np.ndim(cosine)), cosine)


def random_positions(count: int, rng: np.random.Generator) -> np.ndarray:
    """Unit vectors (count, 3), uniform on the sphere."""
    vectors = rng.normal(size=(count, 3))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def pairs_only(patterns: np.ndarray) -> np.ndarray:
    """Patterns (..., N, N) with their diagonals set to zero."""
    return patterns * (1 - np.eye(patterns.shape[-1]))


@dataclass(frozen=True, eq=False)
class Sky:
    """Pulsar directions (N, 3) and any multipoles (L,) to project on, with what follows from them."""

    positions: np.ndarray
    multipoles: np.ndarray = field(default_factory=lambda: np.arange(0))

    @cached_property
    def cosines(self) -> np.ndarray:
        """cos γ_ab, (N, N)."""
        return np.clip(self.positions @ self.positions.T, -1, 1)

    @cached_property
    def hd(self) -> np.ndarray:
        """Γ_ab of the HD curve with a zero diagonal, (N, N)."""
        return pairs_only(ORF_SCALE * hd_curve(self.cosines))

    @cached_property
    def patterns(self) -> np.ndarray:
        """The templates μ_l,ab (Eq. 5) in Enterprise's scale, and then `hd`: (L + 1, N, N).

        That is t_l,ab = 1.5 P_l(cos γ_ab). The diagonals are zero, because only pairs are used.
        """
        return np.concatenate([pairs_only(ORF_SCALE * legendre(self.multipoles, self.cosines)), [self.hd]])

    @cached_property
    def factors(self) -> list[np.ndarray]:
        """For each l, the Y (N, at most 2l + 1) with Y Yᵀ = t_l off the diagonal: the addition theorem."""
        x, y, z = self.positions.T
        polar = np.arctan2(np.hypot(x, y), z)[:, None]
        azimuth = np.arctan2(y, x)[:, None]
        factors = []
        for l in self.multipoles:
            ylm = sph_harm_y(l, np.arange(l + 1), polar, azimuth)
            real = np.hstack([ylm[:, :1].real, np.sqrt(2) * ylm[:, 1:].real, np.sqrt(2) * ylm[:, 1:].imag])
            if real.shape[1] > len(real):
                real = np.linalg.qr(real.T).R.T
            factors.append(np.sqrt(ORF_SCALE * 4 * np.pi / (2 * l + 1)) * real)
        return factors
