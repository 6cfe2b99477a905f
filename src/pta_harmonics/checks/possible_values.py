"""Could any correlation between pulsars have these c_l?

impossible-values spoils every figure.
"""

import numpy as np
from numpy.polynomial import Legendre
from scipy.special import chdtri, roots_legendre

from ..errors import listing, warn
from ..estimators.draws import diagonals
from ..montecarlo.mixture import weighted_quantiles
from ..sky.multipoles import ORF_SCALE

#: How many of its errors an estimate must be beyond its limit. With few pulsars the tails are wider than a Gaussian's.
SIGMAS = 5


def check_possible(l: np.ndarray, clean: np.ndarray, clean_cov: np.ndarray, weights: np.ndarray) -> None:
    """Warn of the c_l that are impossible in most draws. The arrays are (L,), (D, L), (D, L, L) and (D,)."""
    usable = np.isfinite(clean).all(axis=1) & np.isfinite(clean_cov).all(axis=(1, 2)) & (weights > 0)
    if not usable.any():
        return
    clean = clean[usable]
    clean_cov = clean_cov[usable]
    weights = weights[usable] / weights[usable].sum()
    sigma = np.sqrt(np.maximum(diagonals(clean_cov), 0))
    bounds = np.array([largest_coefficient(int(multipole)) for multipole in l])
    limits = np.maximum(bounds, _loudest_universe(l))

    # A singular fit projects the c_l on what the array can tell apart, which mixes them but cannot lengthen them.
    scale = np.where(sigma > 0, sigma, 1)
    rank = np.linalg.matrix_rank(clean_cov / scale[:, :, None] / scale[:, None], rtol=1e-13, hermitian=True)
    limits = np.where(rank[:, None] < len(l), np.linalg.norm(limits), limits)

    is_beyond = abs(clean) - SIGMAS * sigma > limits
    impossible = np.flatnonzero(weights @ is_beyond > 0.5)
    if len(impossible):
        value = weighted_quantiles(clean, weights, 0.5)
        error = weighted_quantiles(sigma, weights, 0.5)
        offenders = (
            f"c_{l[i]} = {value[i]:.3g} ± {error[i]:.2g} (at most {bounds[i]:.2f} in size)" for i in impossible
        )
        warn(
            "impossible-values",
            f"No correlation between pulsars can give {listing(offenders, 3)}. The c_l are fractions of the model's"
            " common power, so the data hold far more correlated power than the model does. Do not quote them."
            " Check whether the common process is at the edge of its prior, has the wrong spectrum, or is only one"
            " of several.",
        )


def largest_coefficient(l: int) -> float:
    """The largest |c_l| of any curve with |μ| ≤ 2/3: (2l + 1) / 3 times the integral of |P_l|.

    A statistically isotropic process has 0 ≤ c_l ≤ 2/3, but one source or one patch of sky need not.
    """
    edges = np.concatenate([[-1], roots_legendre(l)[0] if l else [], [1]])
    return float((2 * l + 1) / 2 / ORF_SCALE * abs(np.diff(Legendre.basis(l).integ()(edges))).sum())


def _loudest_universe(l: np.ndarray) -> np.ndarray:
    """The c_l that one universe in a hundred exceeds, if all common power is in that multipole at one frequency.

    This is the most cosmic variance there can be. The errors hold only that of the HD curve, or under `curn` none.
    """
    freedom = 2 * (2 * np.asarray(l) + 1)
    return chdtri(freedom, 0.01) / freedom / ORF_SCALE
