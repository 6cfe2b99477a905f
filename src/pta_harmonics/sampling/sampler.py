"""Sample a model's CURN posterior with emcee (Foreman-Mackey et al. 2013)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import emcee
import numpy as np
from scipy.optimize import minimize

from ..errors import InputError
from ..models.model import NUMERICAL, Model
from .priors import Priors
from .settings import SamplerSettings

#: emcee's advice: a chain shorter than this many autocorrelation times does not even measure them.
CONVERGED_AFTER = 50


@dataclass(frozen=True, eq=False)
class Convergence:
    """Each parameter's integrated autocorrelation time in steps, after the first quarter of the chain."""

    names: list[str]
    autocorrelation: np.ndarray
    steps: int
    walkers: int
    acceptance: float

    @property
    def converged(self) -> bool:
        return bool(0.75 * self.steps >= CONVERGED_AFTER * self.autocorrelation.max())


class Sampler:
    """An ensemble that continues from wherever `backend` stopped; by default, one in memory."""

    def __init__(self, model: Model, settings: SamplerSettings, backend: Any = None) -> None:
        self._model, self._settings = model, settings
        size = len(model.parameters.columns)
        if not size:
            raise InputError("The model has no free parameters to sample. Use posterior.point: {}.")
        self.priors, self.walkers = Priors(settings.priors, model.parameters), ensemble_size(settings, size)
        moves = [(emcee.moves.DEMove(), 0.7), (emcee.moves.StretchMove(), 0.3)]
        self.ensemble = emcee.EnsembleSampler(
            self.walkers, size, self.ln_posterior, moves=moves, backend=backend, blobs_dtype=[("lnlike", float)]
        )

    def ln_posterior(self, draw: np.ndarray) -> tuple[float, float]:
        """Up to a constant, with the log-likelihood beside it."""
        ln_prior = self.priors.ln_density(draw)
        try:
            ln_like = (
                self._model.evaluate(self._model.parameters.named(draw)).ln_likelihood if ln_prior > -np.inf else np.nan
            )
        except NUMERICAL:
            ln_like = np.nan
        return (ln_prior + ln_like, ln_like) if np.isfinite(ln_like) else (-np.inf, -np.inf)

    def run(self) -> Iterator[int]:
        """Yield the number of steps done, after each, until there are as many as the settings ask for."""
        done = self.ensemble.iteration
        if done < self._settings.steps:
            start = self.ensemble.get_last_sample() if done else self._start()
            steps = self.ensemble.sample(start, iterations=self._settings.steps - done, skip_initial_state_check=True)
            for count, _ in enumerate(steps, done + 1):
                yield count

    def convergence(self) -> Convergence:
        steps = self.ensemble.iteration
        with np.errstate(all="ignore"):
            times = emcee.autocorr.integrated_time(self.ensemble.get_chain(discard=steps // 4), tol=0)
        times = np.where(np.isnan(times), steps, np.maximum(times, 1))  # NaN: a walker never moved.
        acceptance = float(self.ensemble.acceptance_fraction.mean())
        return Convergence(self._model.parameters.columns, times, steps, self.walkers, acceptance)

    def _start(self) -> emcee.State:
        """Walkers around the best of a few local maxima. From the whole prior, some would stay on its plateaus."""
        rng, (low, high) = np.random.default_rng(self._settings.seed), self.priors.box

        def cost(unit: np.ndarray) -> float:
            return min(-self.ln_posterior(low + unit * (high - low))[0], 1e100)

        guesses = sorted(rng.random((50, len(low))), key=cost)
        if cost(guesses[0]) >= 1e100:
            raise InputError("The likelihood fails throughout sampler.priors. Check their ranges.")
        fits = [
            minimize(cost, guess, bounds=[(0, 1)] * len(low), options={"eps": 1e-6, "maxiter": 60})
            for guess in guesses[:3]
        ]
        ball = np.clip(min(fits, key=lambda fit: fit.fun).x, 0.01, 0.99) + rng.uniform(
            -0.01, 0.01, (self.walkers, len(low))
        )
        state = np.random.RandomState(rng.integers(2**32)).get_state()
        return emcee.State(low + ball * (high - low), random_state=state)


def ensemble_size(settings: SamplerSettings, size: int) -> int:
    walkers = settings.walkers or max(16, 4 * size)
    if walkers < 2 * size:
        raise InputError(f"sampler.walkers should be at least {2 * size}, twice the number of parameters.")
    return walkers
