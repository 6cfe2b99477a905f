"""How far chains have come, and when they may stop. Chains are arrays (chains, steps, parameters)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..inputs.limits import check_memory
from ..inputs.resources import process_memory
from ..montecarlo.chains import MEASURABLE_ROWS, effective_samples, r_hat
from ..thresholds import CONVERGED_R_HAT, CONVERGED_SAMPLES
from .settings import Method, Sampled, SamplerSettings

#: Given neither `steps` nor `effective_samples`, Gibbs aims at this many effective samples,
GIBBS_SAMPLES = 1000
#: and emcee takes this many steps.
EMCEE_STEPS = 2000
#: Unless `steps` says otherwise, each chain gives up after this many steps for each effective sample asked for.
STEPS_PER_SAMPLE = 25
#: Saving a chain and measuring it take about this many times its own memory.
COPIES = 6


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


#: Told how far chains have come, whenever they have grown.
Report = Callable[[Status], None]


def measure(chains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The effective sample size and R̂ of each parameter. Chains that cannot be measured get 1 and ∞."""
    if chains.shape[1] < MEASURABLE_ROWS:
        return np.ones(chains.shape[2]), np.full(chains.shape[2], np.inf)
    r_hats = r_hat(list(chains))
    known = np.isfinite(r_hats)
    return np.where(known, effective_samples(list(chains)), 1), np.where(known, r_hats, np.inf)


class Goal:
    """Stop when every parameter has `samples` and the chains agree, if that was asked for, or else at `limit` steps.

    The chains are judged only at fixed lengths, so they stop at the same one whether or not they were interrupted.
    """

    #: A chain file must hold all that decides what its chains do next, so their moves stay those of the warm-up.
    refits = False

    def __init__(self, settings: SamplerSettings, method: Method, chains: int, size: int) -> None:
        """The goal of that many `chains` or walkers, of `size` parameters. One too large for memory is refused."""
        self.samples = settings.effective_samples
        if method == "gibbs" and not self.samples and not settings.steps:
            self.samples = GIBBS_SAMPLES
        self.limit = settings.steps or _default_limit(self.samples)

        step_bytes = COPIES * 8.0 * chains * (size + 2)
        if self.samples:
            _check_fits("effective_samples", step_bytes * self.samples / chains, method)
        else:
            _check_fits("steps", step_bytes * self.limit, method)
        if settings.warm_up:
            _check_fits("warm_up", step_bytes * settings.warm_up, method)
        self.limit = min(self.limit, int(process_memory().size / step_bytes))

        # What the last judgement found.
        self._slowest = np.arange(0)
        self._least = 0.0
        self._r_hat = np.inf
        self._met = False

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
        return bool(samples.min() >= (self.samples or CONVERGED_SAMPLES) and r_hat.max() < CONVERGED_R_HAT)

    def status(self, steps: int) -> Status:
        if not self.samples:
            return Status("steps", min(steps, self.limit), self.limit)
        done = self.samples if self._met else min(int(self._least), self.samples - 1)
        r_hat = f"R-hat {self._r_hat:.3f} at " if np.isfinite(self._r_hat) else ""
        return Status("effective samples", done, self.samples, f"{r_hat}step {steps}")

    def _judge(self, samples: np.ndarray, r_hat: np.ndarray) -> None:
        self._least = samples.min()
        self._r_hat = r_hat.max()
        self._met = self.satisfied(samples, r_hat)


def _default_limit(samples: int | None) -> int:
    if samples is None:
        return EMCEE_STEPS
    return STEPS_PER_SAMPLE * max(samples, CONVERGED_SAMPLES)


def _check_fits(key: str, size: float, method: Method) -> None:
    """Refuse a chain of that many bytes, which that key of the settings asks for, if memory is short."""
    members = "chains" if method == "gibbs" else "walkers"
    remedy = f"Lower sampler.{key}, use fewer {members}, or ask for more."
    check_memory(f"The chain that sampler.{key} asks for", size, remedy)
