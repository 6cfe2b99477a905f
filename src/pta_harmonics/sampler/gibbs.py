"""Several Gibbs chains: a warm-up that fits the moves, then sampling with the moves fixed."""

import time
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ..errors import InputError
from .convergence import Convergence, Goal, Status, measure
from .plan import SweepPlan, make_plan
from .settings import SamplerSettings
from .sweeps import Stretch
from .target import Target

CHAINS = 4
#: The sweeps after which the moves are fitted again. The warm-up ends at the first from `SHORTEST` on at which
#: the chains have settled, or at the last.
REFITS = [10, 20, 30, 45, 70, 110, 170, 260, 400, 600, 900, 1350, 2000, 3000]
SHORTEST = 260
SETTLED_SAMPLES, SETTLED_R_HAT = 50, 1.1
#: Under HD, this many sweeps at the start of the warm-up are under CURN, which is quicker.
CURN_SWEEPS = 170
#: The chains report back about this often.
REPORT_SECONDS = 2.0

#: Runs each stretch on the posterior, here or on workers.
Runner = Callable[[Sequence[Stretch]], list[np.ndarray]]


class Gibbs:
    """Chains that continue from their `warm_up` and `rows`, which start empty. Nothing else decides what they do next.

    `warm_up` is (chains, sweeps, K). `rows` (chains, steps, K + 2) is the posterior, with ln posterior and ln L.
    """

    def __init__(self, target: Target, settings: SamplerSettings) -> None:
        self.chains, size = settings.chains or CHAINS, len(target.names)
        self.target, self.settings, self.goal = target, settings, Goal(settings, "gibbs", self.chains, size)
        self.warm_up, self.rows = np.empty((self.chains, 0, size)), np.empty((self.chains, 0, size + 2))
        fixed = settings.warm_up
        self._refits = [*(sweeps for sweeps in REFITS if sweeps < 0.8 * fixed), fixed] if fixed else REFITS
        self.longest_warm_up, self._stride = self._refits[-1], 1

    @property
    def length(self) -> int:
        """The steps taken, with the warm-up's."""
        return self.warm_up.shape[1] + self.rows.shape[1]

    def run(self, runner: Runner) -> Iterator[Status]:
        """Yield whenever the chains have grown, until the goal is reached."""
        if not self.rows.shape[1]:
            yield from self._warm_up(runner)
        yield from self._sample(runner)

    def convergence(self) -> Convergence:
        draws = self.rows[:, :, :-2]
        steps, (samples, r_hat) = draws.shape[1], measure(draws)
        return Convergence(
            names=self.target.names,
            autocorrelation=self.chains * steps / samples,
            steps=steps,
            walkers=self.chains,
            acceptance=float(np.mean(np.diff(draws, axis=1, prepend=self.warm_up[:, -1:]) != 0)),
            converged=self.goal.satisfied(samples, r_hat),
            effective_samples=samples,
            r_hat=r_hat,
            method="gibbs",
            correlation=self.target.correlation,
        )

    def _warm_up(self, runner: Runner) -> Iterator[Status]:
        for start, end in zip([0, *self._refits], self._refits, strict=False):
            if self.warm_up.shape[1] > end:
                continue
            total = self.settings.warm_up or max(end, SHORTEST)
            plan = self._plan(start, correlated=end > CURN_SWEEPS or end == self.longest_warm_up)
            while (done := self.warm_up.shape[1]) < end:
                yield Status("warm-up", done, total)
                starts = self.warm_up[:, -1] if done else self._starts()
                new = self._advance(runner, plan, starts, range(done, end), scored=False)
                self.warm_up = np.concatenate([self.warm_up, new], axis=1)
            if end == self.longest_warm_up or (end == total and self._settled()):
                yield Status("warm-up", end, end)
                return

    def _sample(self, runner: Runner) -> Iterator[Status]:
        warm_up, self._stride = self.warm_up, 1
        plan = self._plan(warm_up.shape[1], correlated=True)
        while True:
            rows, steps = self.rows, self.rows.shape[1]
            finished = self.goal.reached(rows[:, :, :-2], steps)
            yield self.goal.status(steps)
            if finished:
                return
            starts = rows[:, -1, :-2] if steps else warm_up[:, -1]
            new = self._advance(runner, plan, starts, range(steps, self.goal.next_stop(steps)), scored=True)
            self.rows = np.concatenate([rows, new], axis=1)

    def _advance(self, runner: Runner, plan: SweepPlan, starts: np.ndarray, wanted: range, scored: bool) -> np.ndarray:
        """The first few of the `wanted` rows of every chain."""
        rows, sweeps = wanted[: self._stride], sweeps_per_step(self.target) if scored else 1
        began = time.monotonic()
        streams = [(int(scored), chain, self.settings.seed) for chain in range(len(starts))]
        by_chain = runner([Stretch(plan, *pair, rows, sweeps, scored) for pair in zip(starts, streams, strict=True)])
        affordable = int(len(rows) * REPORT_SECONDS / max(time.monotonic() - began, 1e-6))
        self._stride = max(min(4 * self._stride, affordable), 1)
        return np.array(by_chain)

    def _plan(self, sweeps: int, correlated: bool) -> SweepPlan:
        """Fitted to the later part of the first `sweeps` of all the chains, or at first to the priors' ranges."""
        if not sweeps:
            low, high = self.target.priors.box
            return make_plan(self.target, np.random.default_rng(0).uniform(low, high, (200, len(low))), correlated)
        return make_plan(self.target, np.concatenate(self.warm_up[:, sweeps // 3 : sweeps]), correlated)

    def _settled(self) -> bool:
        samples, r_hat = measure(self.warm_up[:, self.warm_up.shape[1] // 3 :])
        return bool(samples.min() >= SETTLED_SAMPLES and r_hat.max() < SETTLED_R_HAT)

    def _starts(self) -> np.ndarray:
        """Points from all over the priors, so that chains that come to agree have found the posterior by themselves."""
        target, (low, high) = self.target, self.target.priors.box
        rng, starts = np.random.default_rng([self.settings.seed, 2]), []
        for reach in np.tile([1, 1, 0.8, 0.5, 0.2], 20 * self.chains):
            draw = (low + high + reach * (high - low) * rng.uniform(-1, 1, len(low))) / 2
            allowed = np.isfinite(target.priors.ln_density(draw))
            if allowed and np.isfinite(target.guarded(target.curn_terms, draw).sum()):
                starts.append(draw)
            if len(starts) == self.chains:
                break
        if not starts:
            raise InputError("The likelihood fails throughout sampler.priors. Check their ranges.")
        return np.resize(starts, (self.chains, len(low)))


def sweeps_per_step(target: Target) -> int:
    """Each stored step needs the whole HD likelihood, which for a large array costs as much as several sweeps."""
    values = target.owners.array * target.model.common.size
    return int(np.clip(values // 600, 1, 20)) if target.correlation == "hd" else 1
