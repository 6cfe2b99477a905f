"""Advance one chain. Each sweep updates every pulsar's own numbers, all at once, and then the shared ones."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..errors import RunError
from ..likelihood.signal import Entries
from ..models.model import NUMERICAL
from .plan import Step, SweepPlan
from .target import Target


@dataclass(frozen=True, eq=False)
class Stretch:
    """Some `rows` of one chain, from the draw `start`, with `sweeps` sweeps to a row.

    A row's random numbers depend only on `stream` and its number, so a chain is the same however it is cut into
    stretches, and wherever they run. `scored` rows end with ln posterior and ln L.
    """

    plan: SweepPlan
    start: np.ndarray
    stream: tuple[int, ...]
    rows: range
    sweeps: int = 1
    scored: bool = False

    def __call__(self, target: Target) -> np.ndarray:
        chain = _Chain(target, self.start)
        stored = []
        for row in self.rows:
            rng = np.random.default_rng([row, *self.stream])
            for _ in range(self.sweeps):
                chain.sweep(self.plan, rng)
            stored.append(np.append(chain.draw, chain.scores(self.plan) if self.scored else []))
        return np.array(stored)


class _Chain:
    """A draw, with the terms of its prior and of the likelihood that is now in force."""

    def __init__(self, target: Target, draw: np.ndarray) -> None:
        self._target = target
        self.draw = draw
        self._prior = target.prior_terms(draw)
        self._use(target.curn_terms)

    def sweep(self, plan: SweepPlan, rng: np.random.Generator) -> None:
        own = [step for step in plan.own if rng.random() < step[0].chance]
        if plan.integrated is None:
            self._sweep_uncorrelated(own, plan.shared, rng)
        else:
            self._sweep_correlated(own, plan.shared, plan.integrated, rng)

    def scores(self, plan: SweepPlan) -> tuple[float, float]:
        if plan.integrated is not None and not (plan.shared and self._integrates_all(plan.integrated)):
            return self._target.ln_posterior(self.draw)
        return self._prior.sum() + self._terms.sum(), self._terms.sum()

    def _sweep_uncorrelated(self, own: list[Step], shared: list[Step], rng: np.random.Generator) -> None:
        target = self._target
        self._use(target.curn_terms, self._terms)
        if own and shared and target.shares_only_the_spectrum and not target.priors.custom:
            self._steps(own[:-1], rng, shared=False)
            if self._move_over_pairs(own[-1], shared, rng):
                return
        else:
            self._steps(own, rng, shared=False)
        if shared:
            self._use(partial(target.curn_terms, reduced=target.reduced(self.draw)))
            self._steps(shared, rng, shared=True)

    def _move_over_pairs(self, last: Step, shared: list[Step], rng: np.random.Generator) -> bool:
        """Move the shared numbers while each pulsar's `last` proposal is undecided (Neal 2011, arXiv:1101.0387).

        Each pulsar's likelihood is summed over its two sets of values, and it picks one only afterwards. So the common
        process can take over from a pulsar's red noise in one step. Returns False if the proposals cannot be evaluated.
        """
        target = self._target
        owners = self._target.owners.of_column
        proposed, _, ln_odds = self._propose(last, rng, shared=False)
        proposed = np.where((ln_odds > -np.inf)[owners], proposed, self.draw)
        if (both := target.reduced(self.draw, proposed)) is None:
            return False

        def of_pairs(draw: np.ndarray) -> np.ndarray:
            """The terms (2, N + 1) with the present values, and with the proposed ones."""
            return np.column_stack([target.curn_terms(draw, both)[:-1].reshape(2, -1), np.zeros(2)])

        ln_priors = np.stack([np.zeros_like(ln_odds), ln_odds])
        self._use(lambda draw: np.logaddexp(*(of_pairs(draw) + ln_priors)))
        self._steps(shared, rng, shared=True)
        staying, changing = target.guarded(of_pairs, self.draw) * np.ones((2, 1))
        with np.errstate(invalid="ignore"):
            changed = changing + ln_odds - staying > rng.logistic(size=len(ln_odds))
        self.draw = np.where(changed[owners], proposed, self.draw)
        self._prior = target.prior_terms(self.draw)
        self._terms = np.where(changed, changing, staying)
        return True

    def _sweep_correlated(
        self, own: list[Step], shared: list[Step], integrated: Entries, rng: np.random.Generator
    ) -> None:
        target = self._target
        held = None
        if own or not self._integrates_all(integrated):
            held = self._hold_signal(integrated, rng)
        self._steps(own, rng, shared=False)
        if shared:
            if held is not None:
                held[integrated] = 0  # The next sweep draws the whole signal afresh, so these need no values.
            held = None if self._integrates_all(integrated) else held
            reduced = target.reduced(self.draw)
            self._use(partial(target.correlated_terms, held=held, integrated=integrated, reduced=reduced))
            self._steps(shared, rng, shared=True)

    def _integrates_all(self, integrated: Entries) -> bool:
        return len(integrated.columns) == math.prod(self._target.entries)

    def _use(self, likelihood: Callable[[np.ndarray], np.ndarray], terms: np.ndarray | None = None) -> None:
        self._likelihood = likelihood
        self._terms = self._target.guarded(likelihood, self.draw) if terms is None else terms

    def _hold_signal(self, integrated: Entries, rng: np.random.Generator) -> np.ndarray:
        """Draw the correlated signal's ξ, given which the pulsars are independent."""
        try:
            seen = self._target.seen(self.draw)
            held = seen.signal.draw(integrated, rng)
        except NUMERICAL as error:
            raise RunError(f"The likelihood failed where the chain stands ({error}). Narrow the priors.") from error
        signal = seen.shape.signal(held)
        amplitudes = seen.amplitudes
        terms = seen.without + np.vecdot(signal, amplitudes.x - np.matvec(amplitudes.Q, signal) / 2)
        self._use(partial(self._target.correlated_terms, held=held, integrated=None), np.append(terms, 0.0))
        return held

    def _propose(self, step: Step, rng: np.random.Generator, shared: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A new draw, its prior's terms, and each owner's ln acceptance ratio but for the likelihood."""
        proposed = self.draw.copy()
        ln_ratio = np.full(len(self._terms), -np.inf)
        for move, columns, members, _ in step:
            proposed[columns], ln_ratio[members] = move.propose(self.draw[columns], rng)
        prior = self._target.prior_terms(proposed)
        return proposed, prior, ln_ratio + (np.sum(prior - self._prior) if shared else prior - self._prior)

    def _steps(self, steps: list[Step], rng: np.random.Generator, shared: bool) -> None:
        for step in steps:
            self._step(step, rng, shared)

    def _step(self, step: Step, rng: np.random.Generator, shared: bool) -> None:
        """One Metropolis-Hastings step. Each pulsar decides for itself, unless the numbers are `shared`."""
        target = self._target
        owners = self._target.owners.of_column
        proposed, prior, ln_ratio = self._propose(step, rng, shared)
        if not (possible := ln_ratio > -np.inf).any():
            return
        terms = target.guarded(self._likelihood, np.where(possible[owners], proposed, self.draw))
        with np.errstate(invalid="ignore"):
            ln_ratio += np.sum(terms - self._terms) if shared else terms - self._terms
        accepted = ln_ratio > -rng.exponential(size=len(ln_ratio))
        changed = accepted[-1] if shared else accepted
        self.draw = np.where(accepted[owners], proposed, self.draw)
        self._prior = np.where(changed, prior, self._prior)
        self._terms = np.where(changed, terms, self._terms)
