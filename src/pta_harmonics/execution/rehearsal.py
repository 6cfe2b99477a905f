"""Time a run's real stages on a few of their draws."""

import time

import numpy as np

from .loop import Ledger, Loop, Stage, TooManyFailures
from .pool import Pool
from .work import Batch, Outcome

#: A stage is timed on this many of its draws, or on as many as take that long.
TIMED_DRAWS = 4
ENOUGH_SECONDS = 0.5


class Rehearsal(Loop):
    """A loop that computes a few draws of each stage, and gives the others copies of their outcomes.

    Its results therefore mean nothing. `spared` is the CPU time that the other draws would have taken, and `widest` is
    the most draws that a stage has had.
    """

    def __init__(self, pool: Pool) -> None:
        super().__init__(pool, None, lambda *_: None, lambda _: None)
        self.spared = 0.0
        self.widest = 1

    def run(self, stage: Stage, draws: np.ndarray, chains: np.ndarray, rows: np.ndarray) -> Ledger:
        outcomes, seconds = self._timed(stage, draws)
        typical = np.mean(seconds[1:]) if len(seconds) > 1 else seconds[0]  # The first draw also makes the buffers.
        self.spared += float(typical) * (len(draws) - len(seconds))
        self.widest = max(self.widest, len(draws))

        ledger = Ledger(rows)
        for index in range(len(draws)):
            ledger.add(outcomes[index % len(outcomes)]._replace(draw=index))
        return ledger

    def _timed(self, stage: Stage, draws: np.ndarray) -> tuple[list[Outcome], list[float]]:
        """The outcomes of the draws that did not fail, and every draw's CPU time, which other loads do not spoil."""
        outcomes: list[Outcome] = []
        seconds: list[float] = []
        for part in np.array_split(np.arange(len(draws)), min(TIMED_DRAWS, len(draws))):
            index = int(part[len(part) // 2])
            start = time.process_time()
            (outcome,), _ = Batch(stage.task, [index], draws[[index]])(self._pool.held)
            seconds.append(time.process_time() - start)
            if outcome.failure is None:
                outcomes.append(outcome)
            if outcomes and sum(seconds) > ENOUGH_SECONDS:
                break
        if not outcomes:
            raise TooManyFailures(f"The draws that were tried failed: {outcome.failure}.")
        return outcomes, seconds
