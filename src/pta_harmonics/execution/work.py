"""What workers do. A `Work` is sent to each of them once, and batches of draws follow."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..estimators.estimator import Estimator
from ..likelihood.amplitudes import Amplitudes
from ..models.model import NUMERICAL, Model, amplitudes_at
from ..models.priors import Priors

#: What a stage computes from a draw's amplitudes, the run's estimator and the draw's index in the stage: named
#: numbers or arrays. It travels to the workers with each batch, so it should be small.
Task = Callable[[Amplitudes, Estimator, int], Mapping[str, object]]


@dataclass(frozen=True, eq=False)
class Work:
    """What a worker keeps between batches: the model, an estimator with its buffers, and any priors that are known."""

    model: Model
    estimator: Estimator
    priors: Priors


class ModelTask(ABC):
    """A task that evaluates the model for itself, at other points than its draw or at many."""

    @abstractmethod
    def __call__(self, work: Work, draw: np.ndarray, index: int) -> Mapping[str, object]: ...


#: Anything small that a worker can call on what it holds, as it calls a `Batch` on a `Work`. It never returns None.
Call = Callable[[Any], Any]


class Outcome(NamedTuple):
    """A draw's arrays, or the reason that it has none."""

    draw: int
    arrays: dict[str, np.ndarray]
    failure: str | None = None


@dataclass(frozen=True, eq=False)
class Batch:
    """Some of a stage's draws (k, K), and their indices in it."""

    task: Task | ModelTask
    indices: list[int]
    draws: np.ndarray

    def __call__(self, work: Work) -> tuple[list[Outcome], float]:
        """Each draw's outcome, and the seconds that they took."""
        start = time.perf_counter()
        outcomes = [self._one(work, *pair) for pair in zip(self.indices, self.draws, strict=True)]
        return outcomes, time.perf_counter() - start

    def _one(self, work: Work, index: int, draw: np.ndarray) -> Outcome:
        try:
            with np.errstate(all="ignore"):
                if isinstance(self.task, ModelTask):
                    computed = self.task(work, draw, index)
                else:
                    computed = self.task(amplitudes_at(work.model, draw), work.estimator, index)
        except NUMERICAL as error:
            return Outcome(index, {}, str(error) or type(error).__name__)
        arrays = {key: np.asarray(value) for key, value in computed.items() if value is not None}
        if wrong := [key for key, array in arrays.items() if not np.isfinite(array).all()]:
            return Outcome(index, {}, f"{wrong[0]} is not finite")
        return Outcome(index, arrays)
