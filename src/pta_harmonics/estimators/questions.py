"""One draw's answers to what follows the bands: by frequency, by angle, and against the HD curve."""

import numpy as np

from .amplitudes import Amplitudes
from .estimator import Estimator
from .exact import Filter
from .fast.lowrank import HarmonicFilter
from .fast.ranking import strong_modes
from .modes import all_modes
from .numerics.linalg import pseudo_inverse
from .projection import Projection, pair_sum, project_uncorrelated
from .sky import ORF_SCALE, Sky


def _filter(amplitudes: Amplitudes, patterns: np.ndarray, estimator: Estimator) -> Filter:
    if estimator.precision == "exact":
        return Filter(all_modes(amplitudes), patterns)
    return Filter(strong_modes(amplitudes, patterns[:-1], loss=1e-5), patterns, tolerance=1e-4)


def by_frequency(amplitudes: Amplitudes, estimator: Estimator) -> dict[str, np.ndarray]:
    """The clean c_l(f_k) and their variances (L, m), all fitted together so that none leaks into another."""
    fit, bands = estimator.fit, amplitudes.x.shape[1] // 2
    if estimator.fiducial == "curn":
        projection = _uncorrelated_bands(amplitudes, estimator.sky, bands)
    else:
        modes = all_modes(amplitudes)
        weights = HarmonicFilter(modes, estimator.sky, bands, np.float64, estimator.space)
        tolerance = 1e-12 if estimator.precision == "exact" else 1e-3
        for projection, last in weights.projections(weights.inverse @ modes.y):
            variance = abs(np.diag(projection.fisher))
            if np.all(last.dirty**2 + np.diag(last.fisher) * tolerance <= tolerance**2 * variance):
                break
    count = len(fit.fitted) * bands
    held = projection.fisher[:count] @ np.append(np.repeat(fit.offset[:-1], bands), fit.offset[-1])
    covariance, rank = pseudo_inverse(projection.fisher[:count, :count])
    return {
        "clean": (covariance @ (projection.dirty[:count] - held)).reshape(-1, bands),
        "clean_var": np.diag(covariance).reshape(-1, bands),
        "rank": np.array(rank),
    }


def _uncorrelated_bands(amplitudes: Amplitudes, sky: Sky, bands: int) -> Projection:
    """As `HarmonicFilter`'s projection, under the `curn` fiducial."""
    pulsars, patterns = len(amplitudes.x), len(sky.patterns)
    x = amplitudes.x.reshape(pulsars, bands, 2).swapaxes(0, 1)
    z = amplitudes.z.reshape(pulsars, bands, 2, bands, 2).transpose(1, 3, 0, 2, 4).reshape(bands, bands, pulsars, 4)
    dirty = np.tensordot(sky.patterns, x @ x.mT, axes=([1, 2], [1, 2])).ravel() / 2
    fisher = np.array([[pair_sum(sky.patterns, block @ block.T) for block in row] for row in z])
    merge = np.eye(len(dirty))[: (patterns - 1) * bands + 1]
    merge[-1, -bands:] = 1  # The HD curve is one template for all frequencies.
    return Projection(merge @ dirty, merge @ fisher.transpose(2, 0, 3, 1).reshape(len(dirty), -1) @ merge.T)


def angular_bins(sky: Sky, count: int) -> np.ndarray:
    """Masks (count, N, N) that share the pairs out evenly, in order of their angle."""
    a, b = np.triu_indices(len(sky.positions), 1)
    masks = np.zeros((count, *sky.cosines.shape))
    for mask, pairs in zip(masks, np.array_split(np.argsort(-sky.cosines[a, b], kind="stable"), count), strict=True):
        mask[a[pairs], b[pairs]] = mask[b[pairs], a[pairs]] = 1
    return masks


def binned(amplitudes: Amplitudes, estimator: Estimator, masks: np.ndarray) -> dict[str, np.ndarray]:
    """μ in each angular bin, fitted together; its covariance; and its mean if the correlation is HD.

    Within a bin the correlation is taken to vary as the fiducial's does. Under `hd` the optimal
    weights have both signs, and would otherwise turn the curve's slope across the bin into a bias.
    """
    patterns = np.concatenate([ORF_SCALE * masks, [estimator.sky.hd]])
    if estimator.fiducial == "curn":
        projection = project_uncorrelated(amplitudes, patterns)
    else:
        projection = _filter(amplitudes, patterns, estimator).project()
    covariance, rank = pseudo_inverse(projection.fisher[:-1, :-1])
    response = expected = covariance @ projection.fisher[:-1, -1]
    if estimator.fiducial == "hd":
        expected = np.tensordot(masks, estimator.sky.hd) / masks.sum(axis=(1, 2)) / ORF_SCALE
    mu = covariance @ projection.dirty[:-1] - response + expected
    return {"mu": mu, "cov": covariance, "expected": expected, "rank": np.array(rank)}


def hd_consistency(
    amplitudes: Amplitudes, estimator: Estimator, trials: int, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """χ² = (d − u)ᵀ F⁺ (d − u) under the HD fiducial, and how many simulated HD universes exceed it."""
    count = len(estimator.fit.fitted)
    weights = _filter(amplitudes, estimator.sky.patterns, estimator)
    covariance, rank = pseudo_inverse(weights.fisher[:count, :count])

    def chi_squared(y: np.ndarray) -> np.ndarray:
        excess = weights.dirty(y)[:count] - weights.fisher[:count, -1:]
        return np.sum(excess * (covariance @ excess), axis=0)

    observed = chi_squared(weights.modes.y[:, None])[0]
    batches = np.diff([*range(0, trials, 250), trials])
    above = sum(np.sum(chi_squared(weights.covariance.simulate(size, rng)) >= observed) for size in batches)
    found = {"chi2": observed, "dof": rank, "trials": trials, "p_simulated": (above + 1) / (trials + 1)}
    return {key: np.array(value) for key, value in found.items()}
