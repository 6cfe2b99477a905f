"""Which draws the moves are fitted to, in the course of a warm-up."""

from typing import NamedTuple

import numpy as np

from ..montecarlo.weights import resampled
from .plan import Step, SweepPlan, make_plan, own_steps
from .target import Target

#: With nothing better, the first moves are fitted to this many draws from the priors' ranges.
BLIND_DRAWS = 200
#: The shared moves are fitted to this many of a guide's draws too, and to one fewer for each sweep made.
GUIDED_SWEEPS = 60
#: A guide's moves in the pulsars' own numbers serve for this many sweeps. They are the slow ones to fit.
BORROWED_SWEEPS = 40


class Guide(NamedTuple):
    """What is known of a posterior beforehand, so that a short warm-up is enough.

    `draws` (n, K + E) are near it, and `own` are steps that suit its pulsars' own numbers. `broad` (m, K) is a fuller
    sample of those numbers, with the tails that a short chain misses.
    """

    draws: np.ndarray
    own: list[Step]
    broad: np.ndarray


def fit_moves(
    target: Target, recent: np.ndarray, sweeps: int, guide: Guide | None, *, correlated: bool, is_final: bool
) -> SweepPlan:
    """The moves for chains that have made that many `sweeps`, of which `recent` (n, K + E) are the later draws."""
    if guide is None:
        draws = recent if sweeps else _blind_draws(target)
        return make_plan(target, draws, correlated)
    if not sweeps:
        return make_plan(target, guide.draws, correlated, guide.own)

    own = guide.own
    if is_final or sweeps >= BORROWED_SWEEPS:
        numbers = np.vstack([recent, guide.draws])[:, : len(target.names)]
        own = own_steps(target, np.vstack([numbers, guide.broad]))
    lent = resampled(np.ones(len(guide.draws)), max(GUIDED_SWEEPS - sweeps, 0))
    return make_plan(target, np.vstack([recent, guide.draws[lent]]), correlated, own)


def _blind_draws(target: Target) -> np.ndarray:
    low, high = target.box
    return np.random.default_rng(0).uniform(low, high, (BLIND_DRAWS, len(low)))
