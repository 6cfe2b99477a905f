"""Several Gibbs chains: a warm-up that fits the moves, and then sampling until a rule is met.

`sample` sets them up in gibbs.py, and the analyses do in evidence/chains.py.
"""

from collections.abc import Callable
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from ..thresholds import SETTLED_R_HAT, SETTLED_SAMPLES
from .convergence import Report, Status, measure
from .plan import SweepPlan, make_plan
from .target import Target
from .tuning import Guide, fit_moves

CHAINS = 4


class Schedule(NamedTuple):
    """A warm-up. The moves are fitted again after each of the `refits`, which count sweeps.

    It ends at the first of them from `shortest` on at which the chains have settled, or else at the last. Its first
    `uncorrelated` sweeps are under CURN, which is quicker, but its last part never is.
    """

    refits: tuple[int, ...]
    shortest: int
    uncorrelated: int = 0


class Leg(NamedTuple):
    """The `rows` that every chain is to make next, from the `points` (chains, K + E) that they have reached.

    Rows are numbered from the start of the warm-up. The first `burn` are the warm-up's, so far. The `plan` was fitted
    when the chains had `fitted_at` rows.
    """

    plan: SweepPlan
    fitted_at: int
    points: np.ndarray
    rows: range
    burn: int
    is_kept: bool


class Store(Protocol):
    """How sweeps are run, and kept safe from a stop."""

    #: How many columns it adds to a kept row, after the draw's.
    scores: int

    def advance(self, leg: Leg) -> np.ndarray:
        """The first few of the leg's rows, as (chains, rows, columns). There is at least one."""


class Rule(Protocol):
    """When chains may stop. Its `steps` are the kept rows of each chain."""

    #: Whether the shared moves are fitted again each time that the chains fall short.
    refits: bool

    def reached(self, chains: np.ndarray, steps: int) -> bool:
        """Whether these kept draws (chains, steps, K + E) are enough."""

    def next_stop(self, steps: int) -> int:
        """The length at which to ask again."""

    def status(self, steps: int) -> Status: ...


def _silent(status: Status) -> None:
    pass


class GibbsDriver:
    """Chains of a `target` that go from `starts` (chains, K + E), with the model's K numbers and a family's E values.

    `warm` holds the warm-up's rows and `kept` the posterior's, both as (chains, rows, columns). Chains that are given
    those of an earlier run go on as it would have, if their rule never refits.
    """

    def __init__(self, target: Target, store: Store, starts: np.ndarray, guide: Guide | None = None) -> None:
        self.target = target
        self.starts = starts
        self._store = store
        self._guide = guide
        count, self._size = starts.shape
        self.warm = np.empty((count, 0, self._size))
        self.kept = np.empty((count, 0, self._size + store.scores))
        self._fitted_at = 0

    @property
    def burn(self) -> int:
        """The sweeps of each chain's warm-up."""
        return self.warm.shape[1]

    @property
    def steps(self) -> int:
        """The kept rows of each chain."""
        return self.kept.shape[1]

    @property
    def length(self) -> int:
        return self.burn + self.steps

    @property
    def draws(self) -> np.ndarray:
        """The kept rows, without their scores."""
        return self.kept[:, :, : self._size]

    @property
    def rows(self) -> np.ndarray:
        """The warm-up's draws, and then the kept ones."""
        return np.concatenate([self.warm, self.draws], axis=1)

    @cached_property
    def plan(self) -> SweepPlan:
        """The moves in force. Chains that skip `warm_up` fit them to the warm-up that they hold."""
        return self._fit(self.burn, correlated=True, is_final=True)

    def warm_up(self, schedule: Schedule, report: Report = _silent) -> bool:
        """Make the warm-up, or what is left of it. Returns whether the chains have settled."""
        settled = False
        for start, end in pairwise([0, *schedule.refits]):
            if end < self.burn:
                continue
            correlated = end > schedule.uncorrelated or end == schedule.refits[-1]
            self.plan = self._fit(start, correlated=correlated, is_final=False)
            while self.burn < end:
                report(Status("warm-up", self.burn, max(end, schedule.shortest)))
                new = self._advance(end - self.burn, is_kept=False)
                self.warm = np.concatenate([self.warm, new], axis=1)
            settled = end >= schedule.shortest and self._has_settled()
            if settled:
                break
        report(Status("warm-up", self.burn, self.burn))
        self.plan = self._fit(self.burn, correlated=True, is_final=True)
        return settled

    def extend(self, steps: int, show: Callable[[int], None] | None = None) -> None:
        """Go on until each chain has kept that many rows. `show` is told now and then how many they have."""
        while self.steps < steps:
            if show:
                show(self.steps)
            new = self._advance(steps - self.steps, is_kept=True)
            self.kept = np.concatenate([self.kept, new], axis=1)

    def extend_until(self, rule: Rule, report: Report = _silent) -> None:
        def show(steps: int) -> None:
            report(rule.status(steps))

        while not rule.reached(self.draws, self.steps):
            if rule.refits and self.steps:
                self._refit_shared()
            self.extend(rule.next_stop(self.steps), show)
        show(self.steps)

    def _advance(self, count: int, *, is_kept: bool) -> np.ndarray:
        """The first few of that many more rows."""
        rows = range(self.length, self.length + count)
        return self._store.advance(Leg(self.plan, self._fitted_at, self._points(), rows, self.burn, is_kept))

    def _points(self) -> np.ndarray:
        if self.steps:
            return self.draws[:, -1]
        if self.burn:
            return self.warm[:, -1]
        return self.starts

    def _fit(self, sweeps: int, *, correlated: bool, is_final: bool) -> SweepPlan:
        """Moves for the chains as they were after that many sweeps of the warm-up."""
        self._fitted_at = sweeps
        recent = np.concatenate(self.warm[:, _forgotten(sweeps) : sweeps])
        return fit_moves(self.target, recent, sweeps, self._guide, correlated=correlated, is_final=is_final)

    def _refit_shared(self) -> None:
        self._fitted_at = self.length
        draws = np.concatenate(self.rows[:, _forgotten(self.burn) :])
        self.plan = make_plan(self.target, draws, correlated=True, own=self.plan.own)

    def _has_settled(self) -> bool:
        recent = self.warm[:, _forgotten(self.burn) :]
        if self._guide is not None:  # The pulsars' own numbers began at their posterior.
            recent = recent[:, :, self.target.owners.is_shared]
        samples, r_hat = measure(recent)
        return bool(np.all(samples >= SETTLED_SAMPLES) and np.all(r_hat < SETTLED_R_HAT))


def _forgotten(sweeps: int) -> int:
    """How many of a warm-up's first sweeps are too near its start to be fitted or judged."""
    return sweeps // 3
