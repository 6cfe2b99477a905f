"""How long each method would take, from a few sweeps and weights that are timed on this machine."""

import time
from collections.abc import Callable

import numpy as np

from ..context import Run
from ..execution.work import Work
from ..likelihood.family import Family, Fixed
from ..sampler.sweeps import Stretch
from .chains import CHAINS, FAR, NEAR, QUANTILE_ERROR, Chains
from .density import Frame
from .ladder import AIMED, aimed_error
from .rungs import SPACING
from .shift import Shift, Weigher

#: About how many sweeps each chain keeps, for a family with one value. More values take longer.
USUAL_SWEEPS = 300
#: A task that takes longer than this is timed only once.
SLOW_SECONDS = 0.5


def cpu_seconds(call: Callable[[], object]) -> float:
    """The CPU time of a call, once a first has made its buffers. A passing load would spoil the clock's."""
    for _ in range(2):
        start = time.process_time()
        call()
        if (seconds := time.process_time() - start) > SLOW_SECONDS:
            break
    return seconds


class Timer:
    """Its times are one worker's. Those of sampling are rough, since no one knows beforehand how chains will mix."""

    def __init__(self, run: Run) -> None:
        setup, self._run, self.frame = run.setup, run, Frame.of(run)
        self.work = Work(setup.model, setup.estimator.build(setup.model.array.positions), setup.priors.priors)
        self.draw = run.draws["parameters"][0]

    def reweighting(self, shift: Shift, values: np.ndarray, draws: int, samples: int) -> float:
        """For that many samples with values like these (1, E), at that many draws."""
        count = 8 if self._weights(shift, values) < SLOW_SECONDS / 8 else 2
        few, many = self._weights(shift, values), self._weights(shift, np.repeat(values, count, axis=0))
        return draws * few + (samples - draws) * max(many - few, many / 10) / (count - 1)

    def sampling(self, family: Family, error: float = QUANTILE_ERROR) -> float:
        """For the posterior of a family's values."""
        sweeps = FAR.shortest + USUAL_SWEEPS * (QUANTILE_ERROR / error) ** 2 * family.box.shape[1] ** 0.7
        return CHAINS * sweeps * self._sweep(family)

    def ladder(self, goal: Family, model: Fixed, scatter: float) -> float:
        """For a goal with that typical `model`, whose ln weights at the chain's draws scatter by that much."""
        scatter = min(scatter, 10)  # Beyond that, it is usually found to be hopeless.
        steps, sweep = np.ceil(max(scatter, 0.1) / AIMED), self._sweep(model)
        draws = max(1.5 * (scatter / aimed_error(scatter, goal, self._run)) ** 2, 16 * CHAINS * steps)
        weight = self._weights(Shift(self.frame, model), np.empty((1, 0)))
        warm_up = NEAR.shortest
        root = (CHAINS * warm_up + SPACING * draws / steps) * self._sweep(self._run.setup.of_chain)
        return root + steps * (CHAINS * warm_up * sweep + 16 * CHAINS * weight) + draws * (SPACING * sweep + 3 * weight)

    def _weights(self, shift: Shift, values: np.ndarray) -> float:
        return cpu_seconds(lambda: Weigher(self.work, self.frame, self.draw).ln_weights(shift, values))

    def _sweep(self, family: Family) -> float:
        chains = Chains.from_users(self._run, family)
        return cpu_seconds(lambda: Stretch(chains.plan, chains.starts[0], (0,), range(3))(chains.target)) / 3
