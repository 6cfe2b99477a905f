"""Sample a posterior with emcee (Foreman-Mackey et al. 2013)."""

from collections.abc import Iterator

import emcee
import numpy as np
from scipy.optimize import minimize

from ..errors import InputError
from ..thresholds import CONVERGED_AUTOCORRELATION_TIMES
from .convergence import Convergence, Goal, Report, measure
from .settings import SamplerSettings
from .target import Target


def after_burn_in(walkers: np.ndarray) -> np.ndarray:
    """The steps that count, of walkers (walkers, steps, K)."""
    return walkers[:, walkers.shape[1] // 4 :]


def autocorrelation_times(walkers: np.ndarray) -> np.ndarray:
    """Each parameter's, in steps, for walkers (walkers, steps, K) that still have their burn-in."""
    with np.errstate(all="ignore"):
        times = emcee.autocorr.integrated_time(after_burn_in(walkers).swapaxes(0, 1), tol=0)
    return np.where(np.isnan(times), walkers.shape[1], np.maximum(times, 1))  # NaN: a walker never moved.


def is_long_enough(steps: int, times: np.ndarray) -> bool:
    return bool(0.75 * steps >= CONVERGED_AUTOCORRELATION_TIMES * times.max())


class Ensemble:
    """Walkers that continue from wherever `backend` stopped. The first quarter of their steps is burn-in."""

    def __init__(self, target: Target, settings: SamplerSettings) -> None:
        size = len(target.names)
        self.target = target
        self.settings = settings
        self.walkers = settings.walkers or max(16, 4 * size)
        self.backend = emcee.backends.Backend()
        if self.walkers < 2 * size:
            raise InputError(f"sampler.walkers should be at least {2 * size}, twice the number of parameters.")
        self.goal = Goal(settings, "emcee", self.walkers, size)

    @property
    def length(self) -> int:
        """The steps taken."""
        return self.backend.iteration if self.backend.initialized else 0

    def run(self, report: Report) -> None:
        """Go on until the goal is reached, and report after each step."""
        sampler = emcee.EnsembleSampler(
            self.walkers,
            len(self.target.names),
            self.target.ln_posterior,
            moves=[(emcee.moves.DEMove(), 0.7), (emcee.moves.StretchMove(), 0.3)],
            backend=self.backend,
            blobs_dtype=[("lnlike", float)],
        )
        # emcee's own wrapper takes Ctrl-C and SIGTERM for failures of the likelihood, and prints a traceback.
        sampler.log_prob_fn = self.target.ln_posterior
        steps: Iterator[emcee.State] = iter(())
        while True:
            done = sampler.iteration
            finished = bool(done) and self.goal.reached(self._kept(), done)
            report(self.goal.status(done))
            if finished:
                return
            if next(steps, None) is None:
                start = sampler.get_last_sample() if done else self._start()
                steps = sampler.sample(
                    start, iterations=self.goal.next_stop(done) - done, skip_initial_state_check=True
                )
                next(steps)

    def convergence(self) -> Convergence:
        steps = self.backend.iteration
        times = autocorrelation_times(self.backend.get_chain().swapaxes(0, 1))
        samples, r_hat = measure(self._kept())
        return Convergence(
            names=self.target.names,
            autocorrelation=times,
            steps=steps,
            walkers=self.walkers,
            acceptance=float(self.backend.accepted.mean() / steps),
            converged=self.goal.satisfied(samples, r_hat) if self.goal.samples else is_long_enough(steps, times),
            effective_samples=samples,
            r_hat=r_hat,
            method="emcee",
            correlation=self.target.correlation,
        )

    def _kept(self) -> np.ndarray:
        return after_burn_in(self.backend.get_chain().swapaxes(0, 1))

    def _start(self) -> emcee.State:
        """Walkers around the best of a few local maxima. From the whole prior, some would stay on its plateaus."""
        rng = np.random.default_rng(self.settings.seed)
        low, high = self.target.priors.box

        def cost(unit: np.ndarray) -> float:
            return min(-self.target.ln_posterior(low + unit * (high - low))[0], 1e100)

        guesses = sorted(rng.random((50, len(low))), key=cost)
        if cost(guesses[0]) >= 1e100:
            raise InputError("The likelihood fails throughout sampler.priors. Check their ranges.")
        fits = [
            minimize(cost, guess, bounds=[(0, 1)] * len(low), options={"eps": 1e-6, "maxiter": 60})
            for guess in guesses[:3]
        ]
        best = np.clip(min(fits, key=lambda fit: fit.fun).x, 0.01, 0.99)
        ball = best + rng.uniform(-0.01, 0.01, (self.walkers, len(low)))
        state = np.random.RandomState(rng.integers(2**32)).get_state()
        return emcee.State(low + ball * (high - low), random_state=state)
