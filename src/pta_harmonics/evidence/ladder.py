"""Bayes factors from chains of several models in a row, each close enough to the last to be bridged.

The first rung is the model that the user's chain sampled. Every other model is reached from the nearest one that has
been, along a straight line between their covariances.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, cast

import numpy as np
from scipy.special import softmax

from ..context import Run
from ..likelihood.family import Family, Fixed
from ..likelihood.plain import TOLERANCE
from ..montecarlo.chains import effective_samples
from ..montecarlo.evidence import Evidence
from ..montecarlo.precision import mean_terms, standard_error
from ..montecarlo.weights import resampled
from ..thresholds import FEWEST_OVERLAPPING, HOPELESS, LN_LADDER_ERROR
from .chains import CHAINS, FAR, NEAR, Chains
from .density import Frame
from .rungs import Link, Rung

#: The next rung is aimed at this scatter of the logarithms of the weights, and is accepted up to the second number.
AIMED_SCATTER = 1.3
WIDEST_SCATTER = 1.7
MOST_RUNGS = 40
#: Each chain of a rung gives at least this many draws to an error, and at most that many.
LEAST_COUNT = 16
MOST_COUNT = 1500
#: No bound is stated more tightly than this, which no reader needs. A mode that the chains missed is then harmless.
TIGHTEST = -23.1
#: The error in ln B that is aimed at, for an array of today's size and for a larger one. A short ladder is taken
#: further, since that costs little.
SMALL_ERROR = 0.07
LARGE_ERROR = 0.17
#: No ladder aims lower. For today's arrays, one to a family with values always does, since its chains cost far more.
LEAST_ERROR = 0.04


class Climbed(NamedTuple):
    """A ladder's ln B and its `error`, from that many `draws`. With `is_bound`, ln B is only known to be lower."""

    ln_bayes_factor: float
    error: float
    effective_draws: float
    draws: float
    converged: bool = True
    is_bound: bool = False

    def evidence(self, doubts: Sequence[str]) -> Evidence:
        """The `doubts` are any about the chains at its top."""
        doubts = list(doubts)
        if not self.converged and "unconverged" not in doubts:
            doubts.append("unconverged")
        if self.is_bound:
            doubts.append("bound")
        return Evidence(
            ln_bayes_factor=float(self.ln_bayes_factor),
            ln_error=float(self.error),
            effective_draws=float(self.effective_draws),
            pareto_k=None,
            reliable=not doubts,
            doubts=doubts,
        )


class Ladder:
    """The rungs of one analysis, which its models share."""

    def __init__(self, run: Run, frame: Frame) -> None:
        self._run = run
        self._frame = frame
        chains = Chains.from_users(run, run.setup.of_chain)
        chains.warm_up(NEAR)
        self._ends = [Rung(run, frame, chains, None)]
        self.curn = self.reach(run.setup.curn, "CURN")

    def reach(self, goal: Fixed, name: str) -> Rung:
        """The rung of a fixed model."""
        return next(rung for rung in self._climb(goal, name) if goal.is_same(rung.model))

    def reach_or_bound(self, goal: Fixed, name: str) -> Rung | Climbed:
        """The same or, as soon as the model is known to be hopeless, a bound on its Bayes factor over CURN."""
        top = None
        settled = False
        for rung in self._climb(goal, name):
            if goal.is_same(rung.model):
                break
            so_far = self.between(self.curn, rung)
            if top is None and _looks_hopeless(so_far, rung, goal):
                chains = Chains.from_users(self._run, goal, self._frame.columns.tolist())
                settled = chains.warm_up(FAR)
                top = Rung(self._run, self._frame, chains, None)
                top.grow(LEAST_COUNT)
            if top is not None and settled:
                ratios = _by_chain(top.ln_ratios_to(rung))
                error = float(np.sqrt(so_far.error**2 + _variance(ratios)))
                bound = so_far.ln_bayes_factor + ratios.mean(axis=1).max() + 3 * error
                if bound < HOPELESS:
                    self._run.report(f"ladder to {name}", 100, 100)
                    bound = max(bound, TIGHTEST)
                    return Climbed(bound, error, so_far.effective_draws, so_far.draws + len(top.draws), is_bound=True)
        return rung

    def join(self, free: Chains, name: str) -> Rung:
        """The rung of chains whose family has values, above that of its member in the middle of their posterior."""
        family = free.family
        skipped = max(free.kept.shape[1] // 3, 60)
        values = np.concatenate(free.kept)[:, -family.box.shape[1] :]
        middle = family.from_unit(np.median(family.to_unit(values), axis=0, keepdims=True))[0]
        if family.region and not family.allows(middle):
            middle = values[np.argmin(np.sum(((values - middle) / np.ptp(family.box, axis=0)) ** 2, axis=1))]
        return Rung(self._run, self._frame, free, self.reach(family.at(middle), name), skipped)

    def refine(self, start: Rung, end: Rung, name: str) -> None:
        """Lengthen the rungs between two, where that helps most, until the error of their ratio is small."""
        step = f"draws on the ladder to {name}"
        links = _path(start, end)
        if not links:
            return
        self._run.report(step, 0, 1)
        for rung in _terms(links)[1]:
            rung.grow(LEAST_COUNT)
        while True:
            variances = {rung: _variance(terms) for rung, terms in _terms(links)[1].items()}
            aim = _aimed_error(sum(link.scatter for link, _ in links), end.chains.family, self._run)
            wanted = _best_counts(variances, aim)
            done = sum(rung.count for rung in wanted)
            total = sum(wanted.values())
            at_the_longest = sum(variance * rung.count / MOST_COUNT for rung, variance in variances.items())
            is_futile = at_the_longest > LN_LADDER_ERROR**2
            if sum(variances.values()) <= aim**2 or done == total or is_futile:
                return self._run.report(step, CHAINS * done, CHAINS * done)
            for rung, count in wanted.items():
                self._run.report(step, CHAINS * sum(rung.count for rung in wanted), CHAINS * total + 1)
                rung.grow(min(count, 2 * rung.count))

    def between(self, start: Rung, end: Rung) -> Climbed:
        """The Bayes factor of the end's model over the start's."""
        links = _path(start, end)
        if not links:
            return Climbed(0.0, 0.0, len(start.draws), len(start.draws))
        ln_ratio, terms = _terms(links)
        effective = sum(effective_samples(list(of_rung[..., None]), "mean")[0] for of_rung in terms.values())
        error = float(np.sqrt(sum(map(_variance, terms.values())) + TOLERANCE**2))
        converged = bool(
            error < LN_LADDER_ERROR and min(link.bridge().overlap for link, _ in links) >= FEWEST_OVERLAPPING
        )
        return Climbed(ln_ratio, error, effective, sum(len(rung.draws) for rung in terms), converged)

    def _climb(self, goal: Fixed, name: str) -> Iterator[Rung]:
        """Each rung in turn, from the nearest model that has been reached to the goal."""
        yield from (rung for rung in self._ends if goal.is_same(rung.model))
        starts = [rung for rung in self._ends if rung.model.added is None]
        alike = [rung for rung in starts if np.array_equal(rung.model.matrix, goal.matrix)]
        rung = min(alike or starts, key=lambda rung: rung.ln_weights(goal).std() if len(starts) > 1 else 0)
        start = rung.model
        part = 0.0
        stride = 1.0
        self._run.report(f"ladder to {name}", 0, 100)
        yield rung
        for number in range(1, MOST_RUNGS + 1):
            self._run.report(f"ladder to {name}", int(100 * part), 100)
            while True:
                is_nearly_there = part + 1.2 * stride >= 1
                ahead = 1.0 if is_nearly_there or number == MOST_RUNGS else part + stride
                ln_weights = rung.ln_weights(start.towards(goal, ahead))
                scatter = max(ln_weights.std(), 1e-3)
                stride = _next_stride(ahead - part, growth=AIMED_SCATTER / scatter)  # The scatter grows with the step.
                if scatter <= WIDEST_SCATTER or number == MOST_RUNGS or stride < 1e-12:
                    break
            starts_above = rung.draws[resampled(softmax(ln_weights), CHAINS)]
            chains = Chains(self._run, start.towards(goal, ahead), starts_above, rung.examples, rung.chains.plan.own)
            chains.warm_up(NEAR)
            above = Rung(self._run, self._frame, chains, rung)
            # Even weights are no proof that the step is short. The new rung's own draws must look back as well.
            if not cast(Link, above.link).is_good() and number < MOST_RUNGS:
                stride = _next_stride(ahead - part, growth=1 / 3)
                continue
            rung = above
            part = ahead
            if part == 1:
                break
            yield rung
        self._run.report(f"ladder to {name}", 100, 100)
        self._ends.append(rung)
        yield rung


def _next_stride(tried: float, growth: float) -> float:
    """It keeps two digits, so that a run which resumes on another processor still asks for the same rungs."""
    stride = tried * float(np.clip(growth, 0.1, 3))
    return round(stride, 1 - int(np.floor(np.log10(stride))))


def _looks_hopeless(so_far: Climbed, rung: Rung, goal: Fixed) -> bool:
    """Whether a bound is worth its own chains, judging by the best weight that the goal gives the rung's draws."""
    return so_far.ln_bayes_factor + min(rung.ln_weights(goal).max(), 0) < HOPELESS / 2


def _best_counts(variances: Mapping[Rung, float], aim: float) -> dict[Rung, int]:
    """The fewest draws that bring the error to the aim, with a tenth to spare. Each rung's go as its terms' scatter."""
    scatters = {rung: np.sqrt(variance * rung.count) for rung, variance in variances.items()}
    for_each_unit = 1.1 * sum(scatters.values()) / aim**2
    return {rung: int(np.clip(scatter * for_each_unit, rung.count, MOST_COUNT)) for rung, scatter in scatters.items()}


def _variance(by_chain: np.ndarray) -> float:
    """That of the mean of the chains' values, (chains, count)."""
    terms = mean_terms(by_chain.ravel(), np.ones(by_chain.size))
    return float(standard_error(terms, chains=len(by_chain))) ** 2


def _aimed_error(scatter: float, goal: Family, run: Run) -> float:
    """For a ladder to that goal, whose steps' scatters add up to this."""
    if run.setup.is_large:
        return float(np.clip(scatter / 15, LEAST_ERROR, LARGE_ERROR))
    return LEAST_ERROR if goal.box.size else float(np.clip(scatter / 25, LEAST_ERROR, SMALL_ERROR))


def _path(start: Rung, end: Rung) -> list[tuple[Link, int]]:
    """The links between two rungs, each with 1 if it is climbed and −1 if it is descended."""

    def down_from(rung: Rung) -> list[Link]:
        return [rung.link, *down_from(rung.link.lower)] if rung.link else []

    up = down_from(end)
    down = down_from(start)
    return [(link, 1) for link in up if link not in down] + [(link, -1) for link in down if link not in up]


def _terms(links: list[tuple[Link, int]]) -> tuple[float, dict[Rung, np.ndarray]]:
    """ln B along a path, and the terms (chains, count) whose mean is each rung's part of its error.

    A rung's draws serve the bridges on both sides of it, so their terms are added before their variance is taken.
    """
    ln_ratio = 0.0
    terms = dict[Rung, np.ndarray]()
    for link, sign in links:
        bridge = link.bridge()
        ln_ratio += sign * bridge.ln_ratio
        for rung, of_draws in ((link.lower, bridge.lower), (link.upper, bridge.upper)):
            terms[rung] = terms.get(rung, 0) + sign * _by_chain(of_draws)
    return ln_ratio, terms


def _by_chain(of_draws: np.ndarray) -> np.ndarray:
    return of_draws.reshape(-1, CHAINS).T
