"""The paper's formulas with every matrix written out. Nothing here uses the package."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.special import eval_legendre


class Problem(NamedTuple):
    """Real amplitudes z (N, n), with covariance Γ_ab Φ + δ_ab P_a."""

    positions: np.ndarray
    z: np.ndarray
    phi: np.ndarray
    noise: np.ndarray

    @property
    def arguments(self):
        """Those of `estimate`."""
        return self.z, 1.5 * self.phi, self.noise, self.positions


def hd(positions):
    x = np.clip((1 - positions @ positions.T) / 2, 1e-300, 1)
    return np.where(np.eye(len(x)), 1, 1.5 * x * np.log(x) - x / 4 + 0.5)


def sky(rng, count):
    vectors = rng.normal(size=(count, 3))
    return vectors / np.linalg.norm(vectors, axis=1)[:, None]


def covariance(correlation, phi, noise):
    return np.kron(correlation, phi) + block_diag(*noise)


def random_problem(seed, pulsars=5, size=3, diagonal=False):
    rng = np.random.default_rng(seed)

    def matrix(scale):
        root = np.diag(rng.uniform(0.3, 2, size)) if diagonal else rng.normal(size=(size, size + 1))
        return scale * root @ root.T

    positions, phi = sky(rng, pulsars), matrix(1)
    noise = np.array([matrix(10 ** rng.uniform(-1, 1)) for _ in range(pulsars)])
    z = np.linalg.cholesky(covariance(hd(positions), phi, noise)) @ rng.normal(size=pulsars * size)
    return Problem(positions, z.reshape(pulsars, size), phi, noise)


def multipole_patterns(positions, multipoles):
    return [1.5 * eval_legendre(l, positions @ positions.T) for l in multipoles] + [hd(positions)]


def pair_weights(problem, patterns, fiducial="hd", symmetric=False, spectra=None):
    """The weights of the products z_p z_q in each d, p and q, and F. `spectra` replaces Φ in each template."""
    count, size = problem.z.shape
    sigma = covariance(hd(problem.positions) if fiducial == "hd" else np.eye(count), problem.phi, problem.noise)
    a, b, j, k = np.transpose(
        [(*pair, *bins) for pair in combinations(range(count), 2) for bins in np.ndindex(size, size)]
    )
    p, q = a * size + j, b * size + k
    C = sigma[np.ix_(p, p)] * sigma[np.ix_(q, q)] + sigma[np.ix_(p, q)] * sigma[np.ix_(q, p)]
    spectra = spectra or [problem.phi] * len(patterns)
    templates = np.array([pattern[a, b] * phi[j, k] for pattern, phi in zip(patterns, spectra, strict=True)])
    index, average = np.arange(len(p)), np.eye(len(p))
    if symmetric:
        average = (average + average[index + (k - j) * size + (j - k)])[j <= k] / 2
        C, templates = average @ C @ average.T, templates @ average.T
    weights = np.linalg.solve(C, templates.T).T
    return weights @ average, (p, q), weights @ templates.T


def project(problem, *arguments, **options):
    """d and F from the explicit covariance of the products z_a^j z_b^k."""
    weights, (p, q), fisher = pair_weights(problem, *arguments, **options)
    return weights @ (problem.z.ravel()[p] * problem.z.ravel()[q]), fisher


def clean_forms(problem, *arguments):
    """The matrices W_l with ĉ_l = ½ zᵀ W_l z."""
    weights, (p, q), fisher = pair_weights(problem, *arguments)
    forms = np.zeros((len(weights), problem.z.size, problem.z.size))
    forms[:, p, q] = forms[:, q, p] = np.linalg.solve(fisher, weights)
    return forms


def ln_gaussian(data, matrix):
    """Up to a constant."""
    return -(data @ np.linalg.solve(matrix, data) + np.linalg.slogdet(matrix)[1]) / 2


def ln_ratio(problem, correlation, extra=0):
    """ln L with a correlation of unit diagonal, and any `extra` covariance, less ln L with neither."""
    matrices = [covariance(own, problem.phi, problem.noise) for own in (correlation, np.eye(len(correlation)))]
    return ln_gaussian(problem.z.ravel(), matrices[0] + extra) - ln_gaussian(problem.z.ravel(), matrices[1])


def of_shares(positions, multipoles, shares, held_hd=False):
    """Γ with the given shares in some multipoles, and zero or HD's in the others."""
    total = hd(positions) * held_hd
    for l, share in zip(multipoles, shares, strict=True):
        in_hd = 1.5 * (2 * l + 1) / ((l + 2) * (l + 1) * l * (l - 1)) if l > 1 and held_hd else 0
        total = total + (share - in_hd) * eval_legendre(l, positions @ positions.T)
    return np.where(np.eye(len(positions)), 1, total)


def products_likelihood(path, components):
    """ln L(log10_A, γ, Γ, extra) of a products file with a common power law, and that law's variances."""
    file, size = np.load(path), 2 * components
    frequencies, year = np.repeat(file["frequencies"][:components], 2), 365.25 * 86400
    noise = np.linalg.inv(file["FNF"][:, :size, :size])
    data, noise = np.matvec(noise, file["FNr"][:, :size]).ravel() * 1e7, block_diag(*noise) * 1e14

    def phi(log10_A, gamma):
        return np.diag(
            1e14 * 10 ** (2 * log10_A) / 12 / np.pi**2 * year ** (3 - gamma) * frequencies**-gamma * frequencies[0]
        )

    def ln_likelihood(log10_A, gamma, correlation, extra=0):
        return ln_gaussian(data, np.kron(correlation, phi(log10_A, gamma)) + noise + extra)

    return ln_likelihood, phi, file["positions"]
