"""How far chains have come, and when they may stop. Chains are arrays (chains, steps, parameters)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .settings import Method, Sampled, SamplerSettings

#: Vehtari et al. (2021) advise an R̂ under this, and at least so many effective samples.
R_HAT, FEWEST_SAMPLES = 1.01, 400
#: What a sampler does when it is given neither `steps` nor `effective_samples`.
GIBBS_SAMPLES, EMCEE_STEPS = 1000, 2000
#: Unless `steps` says otherwise, each chain gives up after this many steps for each effective sample asked for.
STEPS_PER_SAMPLE = 25


@dataclass(frozen=True, eq=False)
class Convergence:
    """What `sample` returns. `autocorrelation`, `effective_samples` and `r_hat` have a value for each of `names`.

    Each of the chains or `walkers` has taken `steps`, not counting a Gibbs sampler's warm-up. Autocorrelation
    times are in steps. `acceptance` is the share of steps in which a parameter moved.
    """

    names: list[str]
    autocorrelation: np.ndarray
    steps: int
    walkers: int
    acceptance: float
    converged: bool
    effective_samples: np.ndarray
    r_hat: np.ndarray
    method: Method
    correlation: Sampled


class Status(NamedTuple):
    """How far a stage has come, for the progress bar."""

    stage: str
    done: int
    total: int
    note: str = ""


def measure(chains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """ArviZ's bulk effective sample size and rank R̂ of each parameter. Chains that cannot be measured get 1 and ∞."""
    from arviz_stats.base import array_stats

    if chains.shape[1] < 8:
        return np.ones(chains.shape[2]), np.full(chains.shape[2], np.inf)
    stacked = np.ascontiguousarray(chains.transpose(2, 0, 1))
    with np.errstate(all="ignore"):
        samples, r_hat = array_stats.ess(stacked, method="bulk"), array_stats.rhat(stacked, method="rank")
    known = np.isfinite(samples) & np.isfinite(r_hat) & (np.ptp(stacked, axis=(1, 2)) > 0)
    return np.where(known, samples, 1), np.where(known, r_hat, np.inf)


class Goal:
    """Stop when every parameter has `samples` and the chains agree, if that was asked for, or else at `limit` steps.

    The chains are judged only at fixed lengths, so they stop at the same one whether or not they were interrupted.
    """

    def __init__(self, settings: SamplerSettings, method: Method) -> None:
        self.samples = settings.effective_samples or (None if settings.steps or method == "emcee" else GIBBS_SAMPLES)
        by_default = STEPS_PER_SAMPLE * max(self.samples, FEWEST_SAMPLES) if self.samples else EMCEE_STEPS
        self.limit = settings.steps or by_default
        self._slowest, self._least, self._r_hat, self._met = np.arange(0), 0.0, np.inf, False

    def next_stop(self, steps: int) -> int:
        """The first length beyond `steps` at which the chains are judged."""
        length = 50
        while length <= steps:
            length += max(length // 12, 25)
        return min(length, self.limit)

    def reached(self, chains: np.ndarray, steps: int) -> bool:
        """Whether to stop after `steps`, of which `chains` holds those that count."""
        if self.samples and steps and steps == self.next_stop(steps - 1):
            # Measuring every parameter is slow, and needless while those that were slowest still fall short.
            if len(self._slowest):
                self._judge(*measure(chains[:, :, self._slowest]))
            if self._met or not len(self._slowest):
                samples, r_hat = measure(chains)
                self._judge(samples, r_hat)
                self._slowest = np.union1d(np.argsort(samples)[:8], np.argsort(-r_hat)[:4])
        return self._met or steps >= self.limit

    def satisfied(self, samples: np.ndarray, r_hat: np.ndarray) -> bool:
        return bool(samples.min() >= (self.samples or FEWEST_SAMPLES) and r_hat.max() < R_HAT)

    def status(self, steps: int) -> Status:
        if not self.samples:
            return Status("steps", min(steps, self.limit), self.limit)
        done = self.samples if self._met else min(int(self._least), self.samples - 1)
        r_hat = f"R-hat {self._r_hat:.3f} at " if np.isfinite(self._r_hat) else ""
        return Status("effective samples", done, self.samples, f"{r_hat}step {steps}")

    def _judge(self, samples: np.ndarray, r_hat: np.ndarray) -> None:
        self._least, self._r_hat, self._met = samples.min(), r_hat.max(), self.satisfied(samples, r_hat)
