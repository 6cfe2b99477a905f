"""Take samples of the shares in rounds, until their own error is small.

The first round takes as many samples at one draw as at another, from the pilot's proposal. Further rounds go to the
draws that carry the weight, until the integration error is within its targets. If samples are costly, the first
rounds keep to a few of the draws, which show how many each of the others will need.

Each round depends only on the results of those before it, so a run gives the same samples on any workers.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np
from scipy.special import softmax

from ...context import Run
from ...evidence.shift import Shift, Weigher
from ...execution.work import ModelTask, Work
from ...likelihood.simplex import Simplex
from ...montecarlo.precision import effective_size
from ...montecarlo.samples import Samples
from ...sky.multipoles import ORF_SCALE
from .proposal import Proposal

#: The targets for the integration error: of any quantile, in half-widths of the 68% band, and of ln B.
QUANTILE_TARGET, LN_TARGET = 0.1, 0.05
#: That many effective samples are taken for each draw, up to this many. With fewer, an error may look small by luck.
FOR_EACH_DRAW, EFFECTIVE = 4, 4000
#: About this part of a later round's samples are effective.
EFFICIENCY = 0.55
#: The fewest samples and the most. A posterior that needs more is marked unreliable.
LEAST_SAMPLES, MOST_SAMPLES = 1000, 200_000
#: About how many the errors of several c_l call for, however few the draws.
USUAL_SAMPLES = 4000
#: If each draw would get only one sample, this many rounds keep to that many draws.
EARLY_ROUNDS, FIRST_DRAWS = 3, 200
#: For its errors, a round adds between these parts of the samples so far. One heavy weight can overstate the need.
GROWTH = 0.1, 0.3
#: A later round allots samples at least this many at a time. A task has at most that many, which share their draw.
STEP, LARGEST_TASK = 4, 64
#: With this many effective samples for each clue, every draw gets a proposal of its own.
SAMPLES_A_CLUE = 30
#: Samples whose matrices have fewer rows than this cost less than the draw that they are taken at.
CHEAP_ROWS = 300


@dataclass(frozen=True, eq=False)
class SharesAtDraw(ModelTask):
    """The ln weights of each task's own samples of the proposal. Zeros fill them up to the largest of the `sizes`."""

    simplex: Simplex
    shift: Shift
    proposal: Proposal
    seed: int
    sizes: np.ndarray

    def cuts(self, indices: np.ndarray) -> np.ndarray:
        """Those of the tasks with these indices, one task's after another."""
        ends = np.cumsum(self.sizes)
        numbers = np.concatenate([np.arange(ends[index] - self.sizes[index], ends[index]) for index in indices])
        return self.proposal.take(np.repeat(indices, self.sizes[indices])).cuts(self.seed, numbers)

    @property
    def content(self) -> list[np.ndarray]:
        return [*self.shift.content, self.proposal.alpha, self.proposal.beta, np.append(self.seed, self.sizes)]

    def __call__(self, work: Work, draw: np.ndarray, index: int) -> dict[str, np.ndarray]:
        shares = self.simplex.from_cuts(self.cuts(np.array([index])))
        weigher = Weigher(work, self.shift.frame, draw)
        if self.shift.moves:  # The draw moves with the shares, so the model is evaluated again for each set of them.
            ln_ratios = weigher.ln_weights(self.shift, shares)
        else:
            ln_ratios = self.simplex.ln_ratios(weigher.ratios, shares)
        return {"ln_ratios": np.append(ln_ratios, np.zeros(self.sizes.max() - len(shares)))}


@dataclass(frozen=True, eq=False)
class _Round:
    """The `cuts` (S, L) that were taken from a `proposal`, the index of each one's `draw`, and its ln R."""

    proposal: Proposal
    cuts: np.ndarray
    draw: np.ndarray
    ln_ratios: np.ndarray


@dataclass(frozen=True, eq=False)
class Rounds:
    """Samples at the `usable` draws of a run, which `ln_base` (D,) makes a sample of the CURN posterior."""

    run: Run
    simplex: Simplex
    #: That of the first round.
    proposal: Proposal
    shift: Shift
    usable: np.ndarray
    ln_base: np.ndarray
    #: What must be taken from each draw's ln R, if its `ln_base` is that of a shifted draw.
    gain: np.ndarray

    @cached_property
    def _clues(self) -> np.ndarray:
        """Numbers (D, F) that may foretell a draw's ln R and its shares, by a linear fit. The first is a constant.

        What the estimators found at a draw says much about any correlation there. The clues set only how much work
        is needed.
        """
        draws = self.run.draws
        information = 1 / draws["hd_amplitude_var"]
        response = draws["hd_amplitude"] * information
        ln_hd = draws.get("ln_hd_over_curn", (response - information / 2) / 2)  # A guess, under the curn fiducial.
        clues = np.column_stack([draws["d"], response, information, ln_hd])[self.usable]
        clues = clues - clues.mean(axis=0)
        return np.column_stack([np.ones(len(clues)), clues / np.maximum(clues.std(axis=0), 1e-300)])

    def take(self, most: int) -> tuple[Samples, np.ndarray]:
        """The samples of the c_l, and the indices of the draws that they belong to: all but any that failed.

        No further round starts once there are `most` samples.
        """
        draws, each = len(self.ln_base), first_samples(self.simplex, self.shift, self.run)
        counts, proposal = np.full(draws, each), self.proposal
        if each == 1 and most:
            counts = np.bincount(np.linspace(0, draws - 1, FIRST_DRAWS).astype(int))
        rounds, tried = [], np.zeros(draws, int)

        for number in count(1):
            rounds.append(self._round(number, proposal, counts))
            samples, kept = self._pooled(rounds)
            if not tried.all():  # The round that reaches every draw is the last to change the forecast.
                foretold = self._foretold(samples, kept)
            tried += counts
            more = _more_samples(samples, draws) if tried.sum() < most else 0
            if tried.all() and not more:
                break

            proposal, is_kept, is_new = self._fitted(rounds, samples, kept), np.isin(np.arange(draws), kept), tried == 0
            if number < EARLY_ROUNDS and is_new.any():
                counts = _most_useful(foretold * is_kept, tried + is_new, 2 * tried.sum())
            else:
                counts = is_new + _most_useful(foretold * (is_kept | is_new), tried + is_new, more)
        return samples, kept

    def _round(self, number: int, proposal: Proposal, counts: np.ndarray) -> _Round:
        """About that many samples at each draw. The workers find their ln R by calling `SharesAtDraw`."""
        tasks = -(-counts // LARGEST_TASK)
        chosen = np.repeat(np.arange(len(counts)), tasks)
        sizes = -(-counts[chosen] // tasks[chosen])
        task = SharesAtDraw(self.simplex, self.shift, proposal.take(chosen), number, sizes)
        ledger = self.run.evaluate(f"round {number}", task, self.usable[chosen], *task.content)
        good = ledger.good
        ln_ratios = ledger.arrays()["ln_ratios"][np.arange(sizes.max()) < sizes[good, None]]
        return _Round(proposal, task.cuts(good), np.repeat(chosen[good], sizes[good]), ln_ratios)

    def _fitted(self, rounds: list[_Round], samples: Samples, kept: np.ndarray) -> Proposal:
        """The next round's proposal."""
        cuts, effective = np.vstack([earlier.cuts for earlier in rounds]), effective_size(samples.weights)
        if effective > SAMPLES_A_CLUE * self._clues.shape[1]:
            return Proposal.by_draw(cuts, samples.weights, self._clues, kept[samples.draw])
        return Proposal.fitted(cuts, samples.weights) if effective > 50 else rounds[-1].proposal

    def _pooled(self, rounds: list[_Round]) -> tuple[Samples, np.ndarray]:
        """All samples, and the draws that have any. A draw's count as coming from the mixture of its proposals."""
        cuts = np.vstack([each_round.cuts for each_round in rounds])
        draw = np.concatenate([each_round.draw for each_round in rounds])
        density = sum(
            np.bincount(each_round.draw, minlength=len(self.ln_base))[draw]
            * each_round.proposal.take(draw).over_prior(cuts)
            for each_round in rounds
        )
        ln_terms = np.concatenate([each_round.ln_ratios for each_round in rounds]) - np.log(density) - self.gain[draw]
        values, (kept, place) = self.simplex.from_cuts(cuts) / ORF_SCALE, np.unique(draw, return_inverse=True)
        return Samples(values, place, ln_terms, self.ln_base[kept]), kept

    def _foretold(self, samples: Samples, kept: np.ndarray) -> np.ndarray:
        """Each draw's weight, from a fit of its ln R to the clues.

        Its own few samples would not do. More would then go to the draws whose first were lucky, and bring
        only those back down, which would bias the sum.
        """
        root = np.sqrt(np.bincount(samples.draw))
        observed = np.maximum(samples.ln_ratios, np.quantile(samples.ln_ratios, 0.1))
        fit = self._clues @ np.linalg.lstsq(root[:, None] * self._clues[kept], root * observed, rcond=1e-6)[0]
        fit = np.minimum(fit, observed.max() + np.log(len(fit) / len(kept)))
        return 0.95 * softmax(self.ln_base + fit) + 0.05 * softmax(self.ln_base)


def first_samples(simplex: Simplex, shift: Shift, run: Run) -> int:
    """How many each draw gets in the first round."""
    is_cheap = simplex.rows(run.setup.model.common.size) < CHEAP_ROWS and not shift.moves
    return max(-(-LEAST_SAMPLES // len(run.draws["row"])), 4 if is_cheap else 1)


def usual_samples(draws: int) -> int:
    """About how many a run with that many draws takes."""
    return max(USUAL_SAMPLES, draws + int(_wanted(draws) / EFFICIENCY))


def _wanted(draws: int) -> int:
    """The fewest effective samples."""
    return min(FOR_EACH_DRAW * draws, EFFECTIVE)


def shortfall(samples: Samples) -> float:
    """The largest of the integration errors, each over its target."""
    return max(samples.roughness(with_chain=False) / QUANTILE_TARGET, samples.ln_integration_error / LN_TARGET)


def _more_samples(samples: Samples, draws: int) -> int:
    """How many the next round should take, in a run with that many draws."""
    taken, excess = len(samples.draw), shortfall(samples)
    lacking = _wanted(draws) - effective_size(samples.weights)
    for_errors = taken * np.clip(0.6 * (min(excess, 2) ** 2 - 1), *GROWTH) if excess > 1 else 0
    return int(max(for_errors, max(lacking / EFFICIENCY, taken / 20) if lacking > 0 else 0))


def _most_useful(weights: np.ndarray, taken: np.ndarray, more: int) -> np.ndarray:
    """Each draw's part of about that many `more` samples, such that the variance, Σ weights² / taken, is least."""
    step, after = max(STEP, more // 2000), taken.copy()
    for _ in range(more // step):
        after[np.argmax(weights**2 * (1 / after - 1 / (after + step)))] += step
    return after - taken
