"""Move a family's proposal from its prior to near its posterior, in rounds at a few of the chain's draws."""

import numpy as np

from ..context import Run
from ..likelihood.family import Family
from ..montecarlo.weights import resampled
from .confined import Confined
from .passes import Round, Weighed, weigh
from .proposal import Betas, Proposal, tempered
from .shift import Shift

#: A proposal is fitted at this many draws, in at most that many rounds for each shift.
PILOT_DRAWS = 8
MOST_PILOT_ROUNDS = 30
#: A free curve has this many samples at each of them in its first round.
SURVEY = 320
#: One in this many of its rounds looks closely around the heaviest sample.
CLOSE_LOOK = 4


def first_proposal(family: Family) -> Proposal:
    """The prior, or one that is near it."""
    if family.region:
        return Confined(family.region, family.region.samples)
    return Betas(np.ones(len(family.ranges)), np.ones(len(family.ranges)))


def fitted_proposal(run: Run, shift: Shift, proposal: Proposal) -> Proposal:
    """Each round's is fitted to the tempered weights of the last, until those are even without tempering.

    A free curve's posterior may have several modes. So its first round is a survey, no round is forgotten, and some
    look closely at a peak that is too narrow for tempered weights to lead to.
    """
    is_curve = shift.family.region is not None
    draws = resampled(run.draws["chain_weight"], PILOT_DRAWS)
    pool = _Pool()
    for number in range(1, MOST_PILOT_ROUNDS + 1):
        each = max(SURVEY, proposal.needed) if is_curve and number == 1 else proposal.needed
        points = proposal.points(PILOT_DRAWS * each, seed=1000 + number)
        (weighed,) = weigh(run, [Round(shift.family, shift, np.repeat(draws, each), points)])
        if not is_curve:
            pool = _Pool()
        pool.add(proposal, weighed)

        weights, is_settled = tempered(pool.ln_weights, PILOT_DRAWS * proposal.needed)
        if is_curve and not is_settled and number % CLOSE_LOOK == 0:
            weights = pool.near_heaviest(proposal.needed)
        proposal = proposal.refitted(np.concatenate(pool.points), weights.ravel())
        if is_settled:
            break
    return proposal


class _Pool:
    """A pilot's samples, which count as coming from the mixture of its rounds' proposals."""

    def __init__(self) -> None:
        self._rounds: list[tuple[Proposal, Weighed]] = []
        #: At each round's points, the sum over the rounds of their density times their number of samples.
        self._densities: list[np.ndarray] = []

    def add(self, proposal: Proposal, weighed: Weighed) -> None:
        for (_, earlier), density in zip(self._rounds, self._densities, strict=True):
            density += len(weighed.draw) * proposal.density(earlier.points)
        self._rounds.append((proposal, weighed))
        self._densities.append(np.sum([len(own.draw) * q.density(weighed.points) for q, own in self._rounds], axis=0))

    @property
    def points(self) -> np.ndarray:
        """(draws, S, E)."""
        return np.hstack([own.points.reshape(PILOT_DRAWS, -1, own.points.shape[1]) for _, own in self._rounds])

    @property
    def ln_weights(self) -> np.ndarray:
        """(draws, S), up to a constant."""
        pairs = zip(self._rounds, self._densities, strict=True)
        return np.hstack([(own.ln_weights - np.log(density)).reshape(PILOT_DRAWS, -1) for (_, own), density in pairs])

    def near_heaviest(self, count: int) -> np.ndarray:
        """Weights that are 1 for that many samples nearest to the heaviest, and otherwise 0."""
        points = np.concatenate(self.points)
        offsets = (points - points[np.argmax(self.ln_weights)]) / points.std(axis=0)
        distances = np.vecdot(offsets, offsets)
        return (distances <= np.sort(distances)[count]).astype(float)
