"""Small uneven arrays whose pulsars have red noise, and long chains that give their posteriors and evidences.

The likelihood is a dense normal over the pulsars at each frequency. Many independent walkers, on the last axis of every
array, sample it by Metropolis steps, and their scatter gives each error. Nothing here uses the package.
"""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from like_pulsars import FREQUENCIES, LEVELS, PRIOR, YEAR, Family, Pulsars, variances
from scipy.optimize import brentq
from scipy.special import expit, logit
from scipy.stats import multivariate_t

#: The uniform priors of each pulsar's red noise, and its gamma where that is fixed.
RED_PRIORS = {"log10_A": (-17.0, -14.0), "gamma": (2.0, 6.0)}
FIXED_GAMMA = 3.0
#: That of a flat spectrum whose amplitude is 1.
UNIT_VARIANCE = variances(0.0, gamma=0.0)[0]
#: Chains go on until their errors are this small: in ln Z, and in half-widths of a share's 68% band.
LN_ERROR, QUANTILE_ERROR = 0.025, 0.055
WALKERS = 128
#: The sweeps in which proposals adapt, and the lengths after them at which the errors are looked at.
WARM_UP = 30
LENGTHS = (48, 96, 160, 240, 360, 540)
#: The sweeps between one walker's rows in a user's chain.
SPACING = 30


class Estimate(NamedTuple):
    value: float
    error: float = 0.0


class RedPulsars(Pulsars):
    """Their white variances lie within a factor of five of `noise`, and their red noise is drawn from its priors."""

    def __init__(self, count: int, noise: float, seed: int = 0, components: int = 3, free_gamma: bool = False) -> None:
        super().__init__(count, noise, seed)
        self.noise = noise * 5 ** self.rng.uniform(-1, 1, count)
        self.components = components
        self._ln_frequencies = np.log(FREQUENCIES[:components, None] * YEAR)
        self.red_priors = dict(RED_PRIORS)
        if not free_gamma:
            del self.red_priors["gamma"]

    def power_law(self, log10_A: np.ndarray, gamma: np.ndarray | float) -> np.ndarray:
        """The variance of one amplitude: (frequencies, walkers)."""
        return UNIT_VARIANCE * np.exp(math.log(100) * log10_A - gamma * self._ln_frequencies)

    def red_values(self, places: np.ndarray) -> dict[str, np.ndarray]:
        """One pulsar's parameters, from their `places` between the ends of their priors: (parameters, walkers)."""
        priors = self.red_priors.items()
        return {name: low + (high - low) * place for (name, (low, high)), place in zip(priors, places, strict=True)}

    def red_variances(self, places: np.ndarray) -> np.ndarray:
        values = self.red_values(places)
        return self.power_law(values["log10_A"], values.get("gamma", FIXED_GAMMA))

    def covariances(self, correlations: np.ndarray, log10_A: np.ndarray, own: list[np.ndarray]) -> np.ndarray:
        """(pulsars, pulsars, frequencies, walkers). `own` has the places of each pulsar's parameters."""
        covariances = correlations[:, :, None] * self.power_law(log10_A, 13 / 3)
        for pulsar, places in enumerate(own):
            covariances[pulsar, pulsar] += self.noise[pulsar] + self.red_variances(places)
        return covariances

    def observe(self, correlation: np.ndarray, log10_A: float = -14.7) -> "RedPulsars":
        count = len(correlation)
        own = list(self.rng.uniform(size=(count, len(self.red_priors), 1)))
        covariances = self.covariances(correlation[..., None], np.array([log10_A]), own)
        roots = np.linalg.cholesky(np.moveaxis(covariances[..., 0], -1, 0))
        self.data = np.hstack(roots @ self.rng.normal(size=(self.components, count, 2)))
        return self

    @property
    def by_phase(self) -> np.ndarray:
        """The data as (pulsars, sine or cosine, frequencies, 1)."""
        return np.stack([self.data[:, 0::2], self.data[:, 1::2]], axis=1)[..., None]

    def ln_likelihood(self, covariances: np.ndarray) -> np.ndarray:
        """By Gaussian elimination: the density of each pulsar's data, given those of the pulsars before it."""
        residuals = self.by_phase
        total = np.zeros(covariances.shape[-1])
        while len(residuals):
            variance = covariances[0, 0]
            total += ln_normal(np.sum(residuals[0] ** 2, axis=0), variance)
            gains = covariances[1:, :1] / variance
            residuals = residuals[1:] - gains * residuals[0]
            covariances = covariances[1:, 1:] - gains * covariances[0, 1:]
        return total

    def config(self, folder: Path, chain: dict[str, np.ndarray], **blocks: object) -> dict:
        red_noise: dict = {"components": self.components}
        if "gamma" not in self.red_priors:
            red_noise["gamma"] = FIXED_GAMMA
        return super().config(folder, chain, model={"red_noise": red_noise}, **blocks)

    @property
    def priors(self) -> dict[str, list[float]]:
        return super().priors | {f"*_red_noise_{name}": list(ends) for name, ends in self.red_priors.items()}


def ln_normal(power: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """That of sines and cosines whose squares add up to `power`, summed over the frequencies, without its constant."""
    return -np.sum(power / (2 * variance) + np.log(variance), axis=0)


def common_log10_A(shared: np.ndarray) -> np.ndarray:
    return PRIOR[0] + (PRIOR[1] - PRIOR[0]) * shared[0]


class Histogram:
    """A density fitted to points (parameters, count), which can be drawn from and evaluated exactly."""

    BINS = 16

    def __init__(self, points: np.ndarray) -> None:
        self._low = points.min(axis=1, keepdims=True)
        self._widths = np.ptp(points, axis=1, keepdims=True) / self.BINS
        self._masses = np.histogramdd(points.T, self.BINS)[0] / points.shape[1]

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        chosen = rng.choice(self._masses.size, count, p=self._masses.ravel())
        cells = np.array(np.unravel_index(chosen, self._masses.shape))
        return self._low + self._widths * (cells + rng.uniform(size=cells.shape))

    def ln_density(self, points: np.ndarray) -> np.ndarray:
        cells = np.floor((points - self._low) / self._widths).astype(int)
        nearest = np.clip(cells, 0, self.BINS - 1)
        masses = np.where(np.all(cells == nearest, axis=0), self._masses[tuple(nearest)], 0)
        with np.errstate(divide="ignore"):
            return np.log(masses / self._widths.prod())


class Student:
    """A heavy-tailed density fitted to the logits of points (parameters, count). It often reaches a share's tail."""

    def __init__(self, points: np.ndarray) -> None:
        logits = logit(points)
        self._density = multivariate_t(logits.mean(axis=1), np.cov(logits), df=6)

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        logits = self._density.rvs(count, random_state=rng).reshape(count, -1)
        return expit(np.clip(logits.T, -30, 30))

    def ln_density(self, points: np.ndarray) -> np.ndarray:
        ln_jacobian = -np.log(points * (1 - points)).sum(axis=0)
        return self._density.logpdf(logit(points).T) + ln_jacobian


class Chains:
    """Long chains of an array's posterior under a family of correlations, run until their errors are small.

    No estimate uses their first quarter. A state is a list of blocks (parameters, walkers), each parameter scaled to
    lie between 0 and 1. The first block has the common amplitude and the shares, and each pulsar has one more.
    """

    def __init__(self, array: RedPulsars, family: Family) -> None:
        self._array = array
        self._family = family
        self._rng = array.rng
        shares = self._rng.dirichlet(np.ones(len(family.patterns) + 1), WALKERS).T[1:]
        shared = np.vstack([self._rng.uniform(size=WALKERS), shares])
        state = [shared, *self._rng.uniform(size=(len(array.noise), len(array.red_priors), WALKERS))]
        for _ in range(WARM_UP):
            state = self._sweep(state, pool=state)[0]

        # From here the pool is fixed, so every step keeps the posterior and the walkers are independent.
        self._pool = state
        states, ln_posteriors = [], []
        for length in LENGTHS:
            while len(states) < length:
                state, ln_posterior = self._sweep(state, self._pool)
                states.append(state)
                ln_posteriors.append(ln_posterior)
            first = length // 4
            self._states = states[first:]
            if self.quantile_error() > QUANTILE_ERROR and length != LENGTHS[-1]:
                continue
            self.ln_evidence = self._bridge(np.array(ln_posteriors[first:]), early=states[:first])
            if self.ln_evidence.error <= LN_ERROR:
                break

    def ln_bayes_factor(self, other: "Chains") -> Estimate:
        error = math.hypot(self.ln_evidence.error, other.ln_evidence.error)
        return Estimate(self.ln_evidence.value - other.ln_evidence.value, error)

    def quantiles(self) -> np.ndarray:
        """The c_l at 5, 16, 50, 84 and 95%: (levels, multipoles)."""
        return np.transpose([np.quantile(values, LEVELS) for values in self._coefficients()])

    def quantile_error(self) -> float:
        """The largest, in half-widths. It follows from how much of its time each walker spends below a quantile."""
        errors = [0.0]
        for values, quantiles in zip(self._coefficients(), self.quantiles().T, strict=True):
            below = np.mean(values < quantiles[:, None, None], axis=1)
            level_errors = below.std(axis=1) / np.sqrt(WALKERS)
            low, high = np.quantile(values, np.clip([LEVELS - level_errors, LEVELS + level_errors], 0, 1))
            errors.append(np.max(high - low) / (quantiles[3] - quantiles[1]))
        return max(errors)

    def columns(self, rows: int) -> dict[str, np.ndarray]:
        """A user's chain of a fixed correlation. The walkers go on, and each gives a row every `SPACING` sweeps."""
        state = self._states[-1]
        taken = [state]
        while len(taken) * WALKERS < rows:
            for _ in range(SPACING):
                state = self._sweep(state, self._pool)[0]
            taken.append(state)
        state = [block[:, :rows] for block in joined(taken)]
        columns = {"gw_log10_A": common_log10_A(state[0])}
        for pulsar, places in enumerate(state[1:]):
            for name, values in self._array.red_values(places).items():
                columns[f"P{pulsar}_red_noise_{name}"] = values
        return columns | {"lnlike": self._array.ln_likelihood(self._covariances(state))}

    def _coefficients(self) -> np.ndarray:
        """The c_l: (multipoles, sweeps, walkers)."""
        return np.stack([state[0][1:] for state in self._states], axis=1) * self._family.room / 1.5

    def _covariances(self, state: list[np.ndarray]) -> np.ndarray:
        correlations = self._family.base[..., None]
        for pattern, share in zip(self._family.patterns, state[0][1:], strict=True):
            correlations = correlations + pattern[..., None] * (self._family.room * share)
        return self._array.covariances(correlations, common_log10_A(state[0]), state[1:])

    def _ln_posterior(self, state: list[np.ndarray]) -> np.ndarray:
        """ln L plus the normalised ln prior. The shares of n multipoles fill 1/n! of their cube."""
        shared, *own = state
        is_allowed = shared[1:].sum(axis=0) < 1
        ln_likelihood = self._array.ln_likelihood(self._covariances([shared * is_allowed, *own]))
        ln_prior = math.log(math.factorial(len(self._family.patterns)))
        return np.where(is_allowed, ln_likelihood + ln_prior, -np.inf)

    def _propose(self, block: np.ndarray, pool: np.ndarray) -> np.ndarray:
        """Step by a random multiple of the difference of two points of the pool. A step out of the cube stays put."""
        first, second = self._rng.integers(WALKERS, size=(2, WALKERS))
        proposed = block + self._rng.lognormal(size=WALKERS) * (pool[:, first] - pool[:, second])
        return np.where(np.all((proposed > 0) & (proposed < 1), axis=0), proposed, block)

    def _accepts(self, ln_ratio: np.ndarray) -> np.ndarray:
        return ln_ratio > -self._rng.exponential(size=WALKERS)

    def _sweep(self, state: list[np.ndarray], pool: list[np.ndarray]) -> tuple[list[np.ndarray], np.ndarray]:
        """Move every block. Return the new state and its ln posterior."""
        own = self._move_pulsars(state, pool)
        shared = state[0]
        ln_posterior = self._ln_posterior([shared, *own])

        def step(proposed: np.ndarray, ln_hastings: np.ndarray | float = 0.0) -> tuple[np.ndarray, np.ndarray]:
            ln_proposed = self._ln_posterior([proposed, *own])
            is_taken = self._accepts(ln_proposed - ln_posterior + ln_hastings)
            return np.where(is_taken, proposed, shared), np.where(is_taken, ln_proposed, ln_posterior)

        shared, ln_posterior = step(self._propose(shared, pool[0]))
        student = Student(pool[0])
        for _ in range(len(shared)):
            drawn = student.draw(WALKERS, self._rng)
            shared, ln_posterior = step(drawn, student.ln_density(shared) - student.ln_density(drawn))
        return [shared, *own], ln_posterior

    def _move_pulsars(self, state: list[np.ndarray], pool: list[np.ndarray]) -> list[np.ndarray]:
        """A pulsar's red noise enters only the density of its own data given the others', which is quick to find."""
        array = self._array
        data = array.by_phase[..., 0]
        precision = np.linalg.inv(self._covariances(state).T).T.copy()
        moved = []
        for pulsar, places in enumerate(state[1:]):
            row = precision[pulsar]
            variance = 1 / row[pulsar]
            power = np.sum((np.einsum("afw,apf->pfw", row, data) * variance) ** 2, axis=0)
            red_before = array.red_variances(places)
            without_red = np.maximum(variance - red_before, array.noise[pulsar])  # Rounding may take it below that.
            ln_density = ln_normal(power, without_red + red_before)
            for _ in range(2 * len(places)):
                proposed = self._propose(places, pool[1 + pulsar])
                ln_proposed = ln_normal(power, without_red + array.red_variances(proposed))
                is_taken = self._accepts(ln_proposed - ln_density)
                places = np.where(is_taken, proposed, places)
                ln_density = np.where(is_taken, ln_proposed, ln_density)
            moved.append(places)

            # The Sherman-Morrison formula, for the rows of the pulsars that are still to move.
            red_after = array.red_variances(places)
            factor = (red_after - red_before) * variance / (without_red + red_after)
            precision[pulsar + 1 :] -= (factor * row[pulsar + 1 :])[:, None] * row
        return moved

    def _bridge(self, ln_posteriors: np.ndarray, early: list[list[np.ndarray]]) -> Estimate:
        """ln Z by bridge sampling (Meng & Wong 1996), to a product of histograms of the `early` states' blocks."""
        histograms = [Histogram(block) for block in joined(early)]

        def ln_fit(state: list[np.ndarray]) -> np.ndarray:
            return sum(histogram.ln_density(block) for histogram, block in zip(histograms, state, strict=True))

        at_chains = ln_posteriors - ln_fit(joined(self._states)).reshape(-1, WALKERS)
        draws = [[histogram.draw(WALKERS, self._rng) for histogram in histograms] for _ in self._states]
        at_draws = np.array([self._ln_posterior(state) - ln_fit(state) for state in draws])

        def overlaps(ln_evidence: float) -> np.ndarray:
            """Each walker's estimate of the two densities' overlap, from both sides. Their means agree at ln Z."""
            return np.mean([expit(ln_evidence - at_chains), expit(at_draws - ln_evidence)], axis=1)

        ends = (at_chains.min() - 50, at_draws.max() + 50)
        ln_evidence = brentq(lambda value: np.subtract(*overlaps(value).mean(axis=1)), *ends)
        both = overlaps(ln_evidence)
        return Estimate(ln_evidence, np.sqrt(both.var(axis=1).sum() / WALKERS) / both.mean())


def joined(states: list[list[np.ndarray]]) -> list[np.ndarray]:
    """One state that has the walkers of all those."""
    return [np.hstack(blocks) for blocks in zip(*states, strict=True)]
