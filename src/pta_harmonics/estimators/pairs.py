"""Each pair's correlated power ρ, its error σ, and their covariance under HD. See docs/method.md.

Pairs are in the order of `numpy.triu_indices`. The template is as in optimal.py.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from ..likelihood.amplitudes import Amplitudes, pair_information


def pair_correlations(templated: Amplitudes) -> tuple[np.ndarray, np.ndarray]:
    """ρ and σ (P,). A pair that carries no information has ρ = 0 and an infinite σ."""
    pairs = np.triu_indices(len(templated.x), 1)
    information = pair_information(templated.Q)[pairs]
    variance = np.divide(1, information, out=np.full(len(information), np.inf), where=information > 0)
    rho = (templated.x @ templated.x.T)[pairs] * np.where(information > 0, variance, 0)
    return rho, np.sqrt(variance)


def scaled_covariance(Q: np.ndarray, root: np.ndarray, hd: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    """The covariance (P, P) of ρ / σ, given the draw's own Q and the template's factors √τ.

    The covariance of x_a with x_c is Q_a for one pulsar, and Γ_ac Q_a Q_c for two.
    """
    count = len(Q)
    first, second = np.triu_indices(count, 1)
    between = (root[:, None] * Q)[:, None] @ (Q * root)[None]
    between *= hd[..., None, None]
    between[np.diag_indices(count)] = Q * np.outer(root, root)
    flat = between.reshape(count, count, -1)
    covariance = np.empty((len(first), len(first)))
    for a in range(count - 1):
        traces = (flat[a + 1 :].reshape(-1, flat.shape[2]) @ flat[a].T).reshape(-1, count, count)
        covariance[first == a] = traces[:, first, second] + traces[:, second, first]
    scale = np.where(np.isfinite(sigma), sigma, 0)
    covariance *= scale
    covariance *= scale[:, None]
    covariance[np.isinf(sigma), np.isinf(sigma)] = 1
    return covariance


def covariant_amplitude(rho: np.ndarray, sigma: np.ndarray, scaled: np.ndarray, hd: np.ndarray) -> tuple[float, float]:
    """Γᵀ C⁻¹ ρ / Γᵀ C⁻¹ Γ and its error, from the `scaled_covariance`."""
    pattern = hd[np.triu_indices(len(hd), 1)] / sigma
    weights = cho_solve(cho_factor(scaled, check_finite=False), pattern)
    information = weights @ pattern
    return float(weights @ (rho / sigma) / information), float(information**-0.5)
