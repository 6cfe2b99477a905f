"""Gibbs chains of another model: started from draws that are near it, kept in the journal, and stopped by quantiles."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from ..context import Run, digest
from ..errors import RunError
from ..execution.work import ModelTask, Work
from ..likelihood.family import Family
from ..models.separable import Separable
from ..montecarlo.samples import Samples
from ..montecarlo.weights import resampled
from ..sampler.convergence import Report, Status, measure
from ..sampler.driver import CHAINS, GibbsDriver, Leg, Schedule
from ..sampler.plan import Step, SweepPlan, own_steps
from ..sampler.sweeps import Stretch
from ..sampler.target import Target
from ..sampler.tuning import Guide
from ..thresholds import WORST_FAMILY_R_HAT, WORST_QUANTILE_ERROR
from .density import Frame, content
from .pilot import first_proposal, fitted_proposal
from .shift import Shift

#: The warm-up of chains that start at their posterior.
NEAR = Schedule(refits=(8, 20), shortest=20)
#: That of chains that must find it.
FAR = Schedule(refits=(10, 20, 40, 70, 120, 200, 320, 500, 800), shortest=120)
#: The chains report back, and are saved, after this many sweeps.
BLOCK = 24
#: This many of the user's draws guide the moves.
GUIDE_DRAWS = 400

#: Sampling aims at this error in every quantile, in half-widths of the 68% band.
QUANTILE_ERROR = 0.1
#: Bands that are the answer itself aim at this one, unless the array is large and its sweeps slow.
FINE_ERROR = 0.065
#: It also aims at this many effective samples of each of the family's values.
AIMED_SAMPLES = 700
#: And at an R̂ within this of 1, in every shared column.
AIMED_R_HAT_EXCESS = 0.03
#: Chains that have kept this many sweeps settle for `QUANTILE_ERROR`.
PATIENT_SWEEPS = 2500
#: At this many they stop.
MOST_SWEEPS = 6000
#: From one judgement to the next, the chains grow by a factor in this range.
GROWTH = (1.1, 1.6)


@dataclass(frozen=True, eq=False)
class _Advance(ModelTask):
    """Some `sweeps` of each chain, from the draw that it has reached.

    These fill most of a run's journal, so they hold no more digits than are needed. The `last` sweep, from which the
    chain goes on, is exact, and so are the `shared` columns of every sweep. The pulsars' `own` columns are offsets from
    the last sweep in single precision, which is right to 10⁻⁷ of their scatter.
    """

    family: Family
    plan: SweepPlan
    seeds: tuple[int, ...]
    sweeps: range

    def __call__(self, work: Work, draw: np.ndarray, index: int) -> dict[str, object]:
        target = Target(cast(Separable, work.model), work.priors, self.family)
        try:
            rows = Stretch(self.plan, draw, (index, *self.seeds), self.sweeps)(target)
        except RunError as error:
            raise ArithmeticError(str(error).removesuffix(".")) from error
        shared = target.owners.is_shared
        offsets = (rows - rows[-1])[:, ~shared]
        return {"last": rows[-1], "shared": rows[:, shared], "own": offsets.astype(np.float32)}

    @staticmethod
    def rows(arrays: Mapping[str, np.ndarray], target: Target) -> np.ndarray:
        """The sweeps (chains, sweeps, K + E), from the arrays of all the chains. Rounding leaves none past a bound."""
        shared = target.owners.is_shared
        own = np.flatnonzero(~shared)
        last = arrays["last"][:, None]
        rows = np.repeat(last, arrays["own"].shape[1], axis=1)
        rows[..., own] = np.clip(last[..., own] + arrays["own"], target.priors.low[own], target.priors.high[own])
        rows[..., shared] = arrays["shared"]
        return rows


class JournalStore:
    """Runs a block of sweeps at a time on the run's workers, or reads it from the journal."""

    scores = 0

    def __init__(self, run: Run, target: Target, starts: np.ndarray) -> None:
        self._run = run
        self._target = target
        self._content = content(target.family)
        self._seeds = (digest(*self._content, starts), run.setup.seed)

    def advance(self, leg: Leg) -> np.ndarray:
        sweeps = leg.rows[:BLOCK]
        task = _Advance(self._target.family, leg.plan, self._seeds, sweeps)
        # Two analyses may run the same chains for a while, and then fit their moves at different times.
        times = (sweeps.start, sweeps.stop, leg.fitted_at, leg.is_kept)
        arrays = self._run.evaluate_points(task, leg.points, *self._content, *times)
        return task.rows(arrays, self._target)


class Chains(GibbsDriver):
    """Chains of a `family`, from `starts`. The first moves are fitted to the `guide` (n, K + E), but for any `own`."""

    def __init__(
        self, run: Run, family: Family, starts: np.ndarray, guide: np.ndarray, own: list[Step] | None = None
    ) -> None:
        self.family = family
        target = Target(cast(Separable, run.setup.model), run.setup.priors.priors, family)
        if own is None:
            own = own_steps(target, guide)
        store = JournalStore(run, target, starts)
        super().__init__(target, store, starts, Guide(guide, own, broad=_users_draws(run)))

    @classmethod
    def from_users(cls, run: Run, family: Family, scattered: Sequence[int] = ()) -> "Chains":
        """Started from the user's draws, with the family's values from `_first_points`.

        In two of the chains the `scattered` columns start elsewhere in their priors, in case of another mode.
        """
        draws = _users_draws(run)
        guide = np.hstack([draws, family.from_unit(_first_points(run, family, len(draws)))])
        starts = guide[resampled(np.ones(len(guide)), CHAINS)]
        if len(scattered):
            starts[0] = _moved(run, starts[0], list(scattered), part=0.1)
            starts[1] = _moved(run, starts[1], list(scattered), part=0.4)
        return cls(run, family, starts, guide)


def _first_points(run: Run, family: Family, count: int) -> np.ndarray:
    """Points of the unit cube from the prior. Half of a free curve's come from a pilot, which finds its modes."""
    rng = np.random.default_rng([run.setup.seed, 3])
    if family.region is None:
        return rng.random((count, family.box.shape[1]))
    pilot = fitted_proposal(run, Shift(Frame.of(run), family), first_proposal(family))
    halves = (pilot.typical_points(count), family.region.samples)
    return np.vstack([rng.choice(points, (count + 1) // 2) for points in halves])[:count]


def _users_draws(run: Run) -> np.ndarray:
    """Some of the run's draws, of equal weight and inside the priors even if they were rounded."""
    priors = run.setup.priors.priors
    chosen = resampled(run.draws["chain_weight"], GUIDE_DRAWS)
    return np.clip(run.draws["parameters"][chosen], priors.low, priors.high)


def _moved(run: Run, start: np.ndarray, columns: list[int], part: float) -> np.ndarray:
    """The start with those columns at that part of the way through their priors, if the priors allow it."""
    priors = run.setup.priors.priors
    low, high = priors.box
    moved = start.copy()
    moved[columns] = (low + part * (high - low))[columns]
    return moved if np.isfinite(priors.ln_density(moved)) else start


class QuantileRule:
    """Stop when every quantile of the family's values is known to that `error`. It then says if they `converged`."""

    refits = True

    def __init__(self, target: Target, error: float) -> None:
        self.converged = False
        self._shared = target.owners.is_shared
        self._values = target.family.box.shape[1]
        self._error = error
        self._is_reached = False
        self._next = 8 * BLOCK
        #: The length that progress is shown against. It is a guess until the chains have been judged.
        self._likely = 4 * self._next

    def reached(self, chains: np.ndarray, steps: int) -> bool:
        if not steps:
            return False
        samples, r_hats = measure(chains[:, :, self._shared])
        fewest = samples[-self._values :].min()
        r_hat = r_hats.max()
        values = np.concatenate(chains[:, :, -self._values :])
        error = Samples.of_chain(values).roughness(with_chain=True)
        self.converged = bool(error < WORST_QUANTILE_ERROR and r_hat < WORST_FAMILY_R_HAT)

        # How many times as long the chains must be. An error falls as 1/√n, and R̂ − 1 as 1/n.
        aimed_error = self._error if steps < PATIENT_SWEEPS else QUANTILE_ERROR
        for_error = (error / aimed_error) ** 2
        for_samples = AIMED_SAMPLES / fewest
        for_agreement = (r_hat - 1) / AIMED_R_HAT_EXCESS
        shortfall = max(for_error, for_samples, for_agreement)

        self._likely = int(min(steps * shortfall, MOST_SWEEPS))
        self._next = int(min(steps * np.clip(shortfall, *GROWTH), MOST_SWEEPS))
        self._is_reached = bool(shortfall <= 1 or steps >= MOST_SWEEPS)
        return self._is_reached

    def next_stop(self, steps: int) -> int:
        return BLOCK * math.ceil(self._next / BLOCK)

    def status(self, steps: int) -> Status:
        total = steps if self._is_reached else max(self._likely, self.next_stop(steps))
        return Status("sampling", steps, total)


def band_error(run: Run) -> float:
    return QUANTILE_ERROR if run.setup.is_large else FINE_ERROR


def sample_family(run: Run, family: Family, name: str, error: float = QUANTILE_ERROR) -> tuple[Chains, bool]:
    """Chains that go on until every quantile of the family's values is well known, and whether they converged."""
    chains = Chains.from_users(run, family)
    chains.warm_up(FAR, _shown_as(run, f"warm-up of {name}"))
    rule = QuantileRule(chains.target, error)
    chains.extend_until(rule, _shown_as(run, f"sampling {name}"))
    return chains, rule.converged


def _shown_as(run: Run, step: str) -> Report:
    return lambda status: run.report(step, status.done, status.total)
