"""The Gibbs chains of `sample`: started from the priors, run on a pool, and stopped at the user's goal."""

import time
from collections.abc import Callable, Sequence

import numpy as np

from ..errors import InputError
from .convergence import Convergence, Goal, Report, measure
from .driver import CHAINS, GibbsDriver, Leg, Schedule
from .settings import SamplerSettings
from .sweeps import Stretch
from .target import Target

#: The warm-up of chains that start anywhere in their priors.
FROM_PRIORS = Schedule(
    refits=(10, 20, 30, 45, 70, 110, 170, 260, 400, 600, 900, 1350, 2000, 3000), shortest=260, uncorrelated=170
)
#: The chains report back about this often.
REPORT_SECONDS = 2.0

#: Runs each stretch on the posterior, here or on workers.
Runner = Callable[[Sequence[Stretch]], list[np.ndarray]]


class PoolStore:
    """Runs a few seconds of sweeps at a time, so that the chain file can be saved in between."""

    #: ln posterior and ln L.
    scores = 2

    def __init__(self, target: Target, seed: int, runner: Runner) -> None:
        self._target = target
        self._seed = seed
        self._runner = runner
        self._stride = 1

    def advance(self, leg: Leg) -> np.ndarray:
        rows = leg.rows
        sweeps = 1
        if leg.is_kept:  # These have random streams of their own, and are numbered from the end of the warm-up.
            rows = range(rows.start - leg.burn, rows.stop - leg.burn)
            sweeps = sweeps_per_step(self._target)
        if rows.start == 0:  # The warm-up's pace says little of theirs.
            self._stride = 1
        rows = rows[: self._stride]

        stretches = []
        for chain, point in enumerate(leg.points):
            stream = (int(leg.is_kept), chain, self._seed)
            stretches.append(Stretch(leg.plan, point, stream, rows, sweeps, scored=leg.is_kept))
        began = time.monotonic()
        by_chain = self._runner(stretches)
        seconds = max(time.monotonic() - began, 1e-6)
        affordable = int(len(rows) * REPORT_SECONDS / seconds)
        self._stride = max(min(4 * self._stride, affordable), 1)
        return np.array(by_chain)


class Gibbs(GibbsDriver):
    """The chains that a config's `sampler` block asks for."""

    def __init__(self, target: Target, settings: SamplerSettings, runner: Runner) -> None:
        count = settings.chains or CHAINS
        self.settings = settings
        self.goal = Goal(settings, "gibbs", count, len(target.names))
        self.schedule = _schedule(settings.warm_up)
        store = PoolStore(target, settings.seed, runner)
        super().__init__(target, store, _starts(target, count, settings.seed))

    def run(self, report: Report) -> None:
        """Go on until the goal is reached, and report whenever the chains have grown."""
        if not self.steps:
            self.warm_up(self.schedule, report)
        self.extend_until(self.goal, report)

    def convergence(self) -> Convergence:
        count = len(self.starts)
        samples, r_hat = measure(self.draws)
        moved = np.diff(self.draws, axis=1, prepend=self.warm[:, -1:]) != 0
        return Convergence(
            names=self.target.names,
            autocorrelation=count * self.steps / samples,
            steps=self.steps,
            walkers=count,
            acceptance=float(moved.mean()),
            converged=self.goal.satisfied(samples, r_hat),
            effective_samples=samples,
            r_hat=r_hat,
            method="gibbs",
            correlation=self.target.correlation,
        )


def sweeps_per_step(target: Target) -> int:
    """Each stored step needs the whole HD likelihood, which for a large array costs as much as several sweeps."""
    if target.correlation != "hd":
        return 1
    amplitudes = target.owners.array * target.model.common.size
    return int(np.clip(amplitudes // 600, 1, 20))


def _schedule(sweeps: int | None) -> Schedule:
    """The usual warm-up, or one of just that many sweeps, whose last fifth has no refit."""
    if not sweeps:
        return FROM_PRIORS
    earlier = [refit for refit in FROM_PRIORS.refits if refit < 0.8 * sweeps]
    return FROM_PRIORS._replace(refits=(*earlier, sweeps), shortest=sweeps)


def _starts(target: Target, count: int, seed: int) -> np.ndarray:
    """Points from all over the priors, so that chains that come to agree have found the posterior by themselves."""
    low, high = target.priors.box
    rng = np.random.default_rng([seed, 2])
    starts = []
    # Some tries keep nearer the middle, in case the likelihood fails over most of the ranges.
    for reach in np.tile([1, 1, 0.8, 0.5, 0.2], 20 * count):
        draw = (low + high + reach * (high - low) * rng.uniform(-1, 1, len(low))) / 2
        allowed = np.isfinite(target.priors.ln_density(draw))
        if allowed and np.isfinite(target.guarded(target.curn_terms, draw).sum()):
            starts.append(draw)
        if len(starts) == count:
            break
    if not starts:
        raise InputError("The likelihood fails throughout sampler.priors. Check their ranges.")
    return np.resize(starts, (count, len(low)))
