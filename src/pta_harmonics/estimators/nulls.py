"""Each multipole's signal-to-noise against no correlation, and the same with correlations destroyed."""

import numpy as np

from .amplitudes import Amplitudes
from .numerics.linalg import pseudo_inverse
from .projection import pair_information, pair_sum
from .sky import Sky, random_positions


def signal_to_noise(patterns: np.ndarray, products: np.ndarray, information: np.ndarray) -> np.ndarray:
    """The clean ĉ_l / σ_l under the `curn` fiducial, from x_a·x_b and tr(z_a z_b)."""
    covariance, _ = pseudo_inverse(pair_sum(patterns, information))
    sigma = np.sqrt(np.diag(covariance))
    return covariance @ np.tensordot(patterns, products) / 2 / np.where(sigma > 0, sigma, 1)


def phase_shifted(amplitudes: Amplitudes, phases: np.ndarray) -> Amplitudes:
    """The amplitudes with each pulsar's sine and cosine turned by `phases` (N, m)."""
    turn = np.exp(1j * phases)

    def rotate(rows: np.ndarray) -> np.ndarray:
        return (np.ascontiguousarray(rows).view(complex) * turn[:, None]).view(float)

    return Amplitudes(rotate(amplitudes.x[:, None])[:, 0], rotate(rotate(amplitudes.z).mT))


def null_trials(amplitudes: Amplitudes, sky: Sky, trials: int, seed: int) -> dict[str, np.ndarray]:
    """The observed signal-to-noise (L,), and (trials, L) of it for each kind of null.

    One seed gives the same shifts and skies for every draw, so trials can be averaged over draws.
    """
    rng, (pulsars, size) = np.random.default_rng(seed), amplitudes.x.shape
    patterns, products, information = (sky.patterns[:-1], amplitudes.x @ amplitudes.x.T, pair_information(amplitudes.z))
    shifts, scrambles = [], []
    for _ in range(trials):
        shifted = phase_shifted(amplitudes, rng.uniform(0, 2 * np.pi, (pulsars, size // 2)))
        shifts.append(signal_to_noise(patterns, shifted.x @ shifted.x.T, pair_information(shifted.z)))
        scrambled = Sky(random_positions(pulsars, rng), sky.multipoles)
        scrambles.append(signal_to_noise(scrambled.patterns[:-1], products, information))
    return {
        "snr": signal_to_noise(patterns, products, information),
        "phase_shifts": np.array(shifts),
        "sky_scrambles": np.array(scrambles),
    }


def exceedance(observed: np.ndarray, trials: np.ndarray) -> np.ndarray:
    """The one-sided p-value (1 + trials at or above the observed) / (1 + trials)."""
    return (1 + np.count_nonzero(trials >= observed, axis=0)) / (1 + len(trials))
