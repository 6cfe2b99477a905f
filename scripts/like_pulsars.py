"""Arrays of like pulsars with one free amplitude, whose every posterior and evidence is known by quadrature.

Each Fourier amplitude has white noise of one variance, so the likelihood is diagonal in the correlation's
eigenvectors. Nothing here uses the package.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import eval_legendre, logsumexp, softmax

YEAR = 365.25 * 86400
FREQUENCIES = np.arange(1, 5) / (15 * YEAR)
#: The uniform prior of gw_log10_A, and the middles of its cells.
PRIOR = (-17.0, -13.0)
GRID = np.linspace(*PRIOR, 2001)[:-1] + 0.001
LEVELS = np.array([0.05, 0.16, 0.5, 0.84, 0.95])


def variances(log10_A: np.ndarray | float, gamma: float = 13 / 3) -> np.ndarray:
    """Those of a power law's sine and cosine amplitudes, on a new last axis."""
    shape = (np.repeat(FREQUENCIES, 2) * YEAR) ** -gamma * YEAR**3 * FREQUENCIES[0] / (12 * np.pi**2)
    return 100 ** np.asarray(log10_A)[..., None] * shape


class Family(NamedTuple):
    """The correlations `base` + Σ share × pattern. Their prior is uniform over shares that add up to at most `room`."""

    base: np.ndarray
    patterns: tuple[np.ndarray, ...] = ()
    room: float = 1.0


class Pulsars:
    """`count` pulsars at random, each with the `noise` variance. `bunching` draws them to one side of the sky."""

    #: Each pulsar's sine and cosine amplitudes, from the lowest frequency.
    data: np.ndarray

    def __init__(self, count: int, noise: float, seed: int = 0, bunching: float = 0.0) -> None:
        self.rng, self.noise = np.random.default_rng(seed), noise
        directions = self.rng.normal(size=(count, 3)) + np.array([bunching, 0, 0])
        self.positions = directions / np.linalg.norm(directions, axis=1, keepdims=True)
        self.cosines, self.curn = np.clip(self.positions @ self.positions.T, -1, 1), np.eye(count)
        x = np.maximum((1 - self.cosines) / 2, 1e-300)
        self.hd = np.where(self.curn, 1, 1.5 * x * np.log(x) - x / 4 + 0.5)

    @property
    def priors(self) -> dict[str, list[float]]:
        """The block `sampler.priors`."""
        return {"gw_log10_A": list(PRIOR)}

    def with_shares(self, shares: dict[int, float]) -> np.ndarray:
        """The correlation in which each multipole l holds its share of the power."""
        return np.where(self.curn, 1, sum(share * eval_legendre(l, self.cosines) for l, share in shares.items()))

    def family(self, multipoles: list[int], held: str = "zero") -> Family:
        """The correlations of a joint fit of those multipoles, with the others `held` at zero or at HD's values."""
        patterns = tuple(self.with_shares({l: 1}) - self.curn for l in multipoles)
        if held == "zero":
            return Family(self.curn, patterns)
        in_hd = {l: 1.5 * (2 * l + 1) / ((l + 2) * (l + 1) * l * (l - 1)) for l in multipoles if l > 1}
        return Family(self.hd - self.with_shares(in_hd) + self.curn, patterns, room=0.5 + sum(in_hd.values()))

    def config(self, folder: Path, chain: dict[str, np.ndarray], **blocks: object) -> dict:
        """Write the products and the chain, and return a config that runs them, with any other blocks merged in."""
        count, size = self.data.shape
        noise = np.reshape(self.noise, (-1, 1)) * np.ones((count, size))
        np.savez(
            folder / "products.npz",
            names=[f"P{index}" for index in range(count)],
            positions=self.positions,
            frequencies=FREQUENCIES[: size // 2],
            FNF=np.eye(size) / noise[:, None],
            FNr=self.data / noise,
            simulated=True,
        )
        np.savez(folder / "chain.npz", **chain)
        config = {
            "data": {"products": folder / "products.npz"},
            "model": {"common": {"components": size // 2, "gamma": 13 / 3}},
            "posterior": {"chain": folder / "chain.npz", "burn": 0, "draws": "all"},
            "estimator": {"lmax": 2},
            "compute": {"workers": 1},
        }
        return config | {key: config[key] | block if key in config else block for key, block in blocks.items()}


class LikePulsars(Pulsars):
    """Their white noise is all the noise that they have."""

    def observe(self, correlation: np.ndarray, log10_A: float = -14.7) -> "LikePulsars":
        root = np.linalg.cholesky(correlation + 1e-12 * self.curn)
        signal, noise = self.rng.normal(size=(2, len(root), 2 * len(FREQUENCIES)))
        self.data = root @ signal * np.sqrt(variances(log10_A)) + noise * np.sqrt(self.noise)
        return self

    def ln_likelihood(self, correlation: np.ndarray, log10_A: np.ndarray = GRID, gamma: float = 13 / 3) -> np.ndarray:
        values, vectors = np.linalg.eigh(correlation)
        total = np.maximum(values, 0)[:, None] * variances(log10_A, gamma)[:, None] + self.noise
        return -np.sum((vectors.T @ self.data) ** 2 / total + np.log(total), axis=(1, 2)) / 2

    def ln_bayes_factor(self, correlation: np.ndarray) -> float:
        """Over no correlation."""
        return logsumexp(self.ln_likelihood(correlation)) - logsumexp(self.ln_likelihood(self.curn))

    def chain(self, correlation: np.ndarray, rows: int, gamma: float = 13 / 3) -> dict[str, np.ndarray]:
        """The columns of independent draws from the posterior under that correlation."""
        cells = self.rng.choice(GRID, rows, p=softmax(self.ln_likelihood(correlation, gamma=gamma)))
        draws = cells + self.rng.uniform(-0.001, 0.001, rows)
        return {"gw_log10_A": draws, "lnlike": self.ln_likelihood(correlation, draws, gamma)}
