"""Weigh a few of the chain's draws for a model, to see whether all of them would serve."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..context import Run
from ..execution.work import ModelTask, Work
from ..montecarlo.weights import evenly_by_weight
from .density import Frame
from .shift import NO_VALUES, FixedWeights, Shift, Shifter, Weigher, shifter_for

#: A trial weighs this many of the draws.
TRIAL_DRAWS = 48


class Trial(NamedTuple):
    """For each model whose evidence is needed: the `ln_weights` that it gives those draws, and its shifter."""

    ln_weights: Sequence[np.ndarray]
    shifters: Sequence[Shifter]

    @property
    def scatter(self) -> float:
        """Only the upper half counts, since a tail of small weights does no harm."""
        above = [weights[weights >= np.median(weights)] - np.median(weights) for weights in self.ln_weights]
        return float(max(np.sqrt(np.mean(excess**2)) for excess in above))

    @property
    def doubts(self) -> list[str]:
        return list(dict.fromkeys(doubt for shifter in self.shifters for doubt in shifter.doubts))


@dataclass(frozen=True, eq=False)
class _Base(ModelTask):
    """ln R of the `chain`'s model, and what the shift to `curn` adds to a draw's ln weight."""

    chain: Shift
    curn: Shift

    def __call__(self, work: Work, draw: np.ndarray, index: int) -> dict[str, float]:
        weigher = Weigher(work, self.curn.frame, draw)
        return {"ln_chain": weigher.ln_weights(self.chain)[0], "gain": weigher.moved(self.curn)[0]}


class Base:
    """CURN, over which every Bayes factor is taken. The draws of an HD chain must be weighed for it too."""

    def __init__(self, run: Run, frame: Frame) -> None:
        self._run, self.shifter = run, shifter_for(run, frame, run.setup.curn)
        self._task = _Base(Shift(frame, run.setup.of_chain), self.shifter.shift)
        self.tried = evenly_by_weight(run.draws["chain_weight"], TRIAL_DRAWS)[0]
        self._of_tried = {"ln_chain": np.zeros(len(self.tried)), "gain": np.zeros(len(self.tried))}
        if run.setup.correlation == "hd":
            points = run.draws["parameters"][self.tried]
            self._of_tried = run.evaluate_points(self._task, points, *self.shifter.shift.content)

    def ln_ratios(self, shift: Shift, values: np.ndarray = NO_VALUES) -> np.ndarray:
        """Those of one model, with one set of values, at the draws that are `tried`."""
        task, points = FixedWeights([shift], values), self._run.draws["parameters"][self.tried]
        return self._run.evaluate_points(task, points, *task.content)["ln_ratios"][:, 0]

    def trial(self, shifter: Shifter, ln_ratios: np.ndarray) -> Trial:
        ln_chain, gain = self._of_tried["ln_chain"], self._of_tried["gain"]
        return Trial([ln_ratios - ln_chain, gain - ln_chain], [shifter, self.shifter])

    def at_all_draws(self, still: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The draws that are usable, the ln weights that make them a sample of CURN, and the shift's part in those.

        That part must be taken from every other model's ln R. With `still`, nothing is shifted.
        """
        draws, shift = self._run.draws, self.shifter.shift.unless(still)
        usable, ln_weights = np.arange(len(draws["row"])), np.log(draws["chain_weight"])
        if self._run.setup.correlation == "curn":
            return usable, ln_weights, np.zeros(len(usable))
        if "ln_hd_over_curn" in draws and not shift.moves:
            return usable, ln_weights - draws["ln_hd_over_curn"], np.zeros(len(usable))
        ledger = self._run.evaluate("weights for CURN", replace(self._task, curn=shift), usable, *shift.content)
        ln_chain, gain = ledger.arrays()["ln_chain"], ledger.arrays()["gain"]
        return ledger.good, ln_weights[ledger.good] - ln_chain + gain, gain
