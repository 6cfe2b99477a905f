"""A short trial of reweighting at a few draws. It finds where the shares lie, and how the draws must be shifted."""

import numpy as np

from ...context import Run
from ...evidence.density import Frame
from ...evidence.shift import MOST_IMPROVEMENTS, Shift, Shifter
from ...likelihood.simplex import Simplex
from ...montecarlo.weights import resampled
from .proposal import Proposal, tempered
from .rounds import SharesAtDraw

#: A pilot round has this many tasks, and there are at most that many rounds for each shift.
PILOT_TASKS, MOST_PILOTS = 8, 30
#: The shift must suit shares that are as far out in the proposal as this.
TAIL = 0.02


class Pilot:
    """The `proposal` moves from the prior to near the posterior, and the `shifter` follows it.

    Shifted draws may allow shares that the others did not, so the two take turns until the shift stands still.
    """

    def __init__(self, run: Run, frame: Frame, simplex: Simplex) -> None:
        self._run, self.simplex = run, simplex
        self.proposal, self.shifter = Proposal.prior(simplex.box.shape[1]), Shifter(run, Shift(frame, simplex))
        self._fit_proposal()
        for _ in range(MOST_IMPROVEMENTS):
            if not self.shifter.improve(self._designs()):
                break
            self._fit_proposal()

    @property
    def centre(self) -> np.ndarray:
        """Typical shares, (1, L)."""
        return self.simplex.from_cuts((self.proposal.alpha / (self.proposal.alpha + self.proposal.beta))[None])

    def _fit_proposal(self) -> None:
        draws, size = self._run.draws, max(24, 4 * len(self.proposal.alpha))
        points = draws["parameters"][resampled(draws["chain_weight"], PILOT_TASKS)]
        for number in range(1, MOST_PILOTS + 1):
            sizes = np.full(PILOT_TASKS, size)
            task = SharesAtDraw(self.simplex, self.shifter.shift, self.proposal, 1000 + number, sizes)
            cuts, ln_ratios = task.cuts(np.arange(PILOT_TASKS)), self._run.evaluate_points(task, points, *task.content)
            ln_weights = ln_ratios["ln_ratios"] - np.log(self.proposal.over_prior(cuts)).reshape(-1, size)
            weights, settled = tempered(ln_weights)
            self.proposal = Proposal.fitted(cuts, weights.ravel())
            if settled:
                break

    def _designs(self) -> np.ndarray:
        """The centre, and shares at which each one is high. Their sum is high at one more, and low at another."""
        shares = self.simplex.from_cuts(self.proposal.typical_cuts(500))
        ends = [np.argsort(column)[int((1 - TAIL) * len(shares))] for column in (*shares.T, shares.sum(axis=1))]
        lowest = np.argsort(shares.sum(axis=1))[int(TAIL * len(shares))]
        return np.vstack([self.centre, shares[np.unique([*ends, lowest])]])
