"""What is computed for one draw. A `Work` is sent to each worker once; batches of draws follow."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..estimators import nulls, questions
from ..estimators.amplitudes import Amplitudes
from ..estimators.estimator import Estimator
from ..models.model import NUMERICAL, Model, amplitudes_at
from .settings import AnalysisSettings

#: What a stage computes, from a draw's amplitudes and its index in the stage.
Stage = Callable[[Amplitudes, int], Mapping[str, Any]]
MAIN = "draws"


class Outcome(NamedTuple):
    """A draw's arrays, or the reason that it has none."""

    draw: int
    arrays: dict[str, np.ndarray]
    failure: str | None = None


class Batch(NamedTuple):
    stage: str
    indices: list[int]
    draws: np.ndarray


class Finished(NamedTuple):
    outcomes: list[Outcome]
    seconds: float


@dataclass(frozen=True, eq=False)
class Work:
    model: Model
    stages: Mapping[str, Stage]

    def __call__(self, batch: Batch) -> Finished:
        start = time.perf_counter()
        outcomes = [self._one(batch.stage, *pair) for pair in zip(batch.indices, batch.draws, strict=True)]
        return Finished(outcomes, time.perf_counter() - start)

    def _one(self, stage: str, index: int, draw: np.ndarray) -> Outcome:
        try:
            with np.errstate(all="ignore"):
                found = self.stages[stage](amplitudes_at(self.model, draw), index)
        except NUMERICAL as error:
            return Outcome(index, {}, str(error) or type(error).__name__)
        arrays = {key: np.asarray(value) for key, value in found.items() if value is not None}
        if wrong := [key for key, array in arrays.items() if not np.isfinite(array).all()]:
            return Outcome(index, {}, f"{wrong[0]} is not finite")
        return Outcome(index, arrays)


def stages_for(estimator: Estimator, analyses: AnalysisSettings, bins: np.ndarray | None) -> dict[str, Stage]:
    """The main stage and those asked for. `bins` are the masks of `binned`."""
    asked = {
        "consistency": partial(_consistency, estimator, analyses),
        "significance": partial(_significance, estimator, analyses),
        "by_frequency": partial(_by_frequency, estimator),
        "binned": partial(_binned, estimator, bins),
        "leave_one_out": partial(_leave_one_out, estimator),
    }
    return {
        MAIN: partial(_main, estimator),
        **{name: stage for name, stage in asked.items() if getattr(analyses, name)},
    }


def _main(estimator: Estimator, amplitudes: Amplitudes, _: int) -> Mapping[str, Any]:
    return vars(estimator(amplitudes))


def _consistency(
    estimator: Estimator, settings: AnalysisSettings, amplitudes: Amplitudes, index: int
) -> Mapping[str, Any]:
    rng = np.random.default_rng([settings.trial_seed, index])
    return questions.hd_consistency(amplitudes, estimator, settings.trials, rng)


def _significance(
    estimator: Estimator, settings: AnalysisSettings, amplitudes: Amplitudes, _: int
) -> Mapping[str, Any]:
    sky = replace(estimator.sky, multipoles=np.array(estimator.fit.fitted))
    return nulls.null_trials(amplitudes, sky, settings.trials, settings.trial_seed)


def _by_frequency(estimator: Estimator, amplitudes: Amplitudes, _: int) -> Mapping[str, Any]:
    return questions.by_frequency(amplitudes, estimator)


def _binned(estimator: Estimator, bins: Any, amplitudes: Amplitudes, _: int) -> Mapping[str, Any]:
    return questions.binned(amplitudes, estimator, bins)


def _leave_one_out(estimator: Estimator, amplitudes: Amplitudes, pulsar: int) -> Mapping[str, Any]:
    """Without the pulsar of that index. One index past the last keeps them all."""
    others = np.flatnonzero(np.arange(len(amplitudes.x)) != pulsar)
    found = replace(estimator, positions=estimator.positions[others], weights="optimal")(amplitudes.take(others))
    return {"clean": found.clean, "clean_var": np.diag(found.clean_cov), "rank": found.rank}
