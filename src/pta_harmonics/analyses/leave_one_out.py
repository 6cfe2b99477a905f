"""How far does each pulsar move the c_l?"""

from dataclasses import replace
from functools import partial
from typing import TypedDict

import numpy as np

from ..checks.estimates import warn_if_singular
from ..context import LEAST_SUBSAMPLE, MOST_SUBSAMPLE, Run, Setup
from ..errors import InputError
from ..estimators.draws import typical_draw
from ..estimators.estimator import Estimator, Fiducial
from ..execution.loop import TooManyFailures
from ..likelihood.amplitudes import Amplitudes
from ..montecarlo.verdicts import Verdict
from .base import Analysis, Facts

#: The subsample gives only an error here, for which the fewest draws are enough.
ERROR_EFFORT = MOST_SUBSAMPLE / LEAST_SUBSAMPLE


class Stored(TypedDict):
    """The estimates without each `pulsar`, and with `all` of them, at the chain's `row`.

    `largest_shifts` holds the largest shift again, at each draw of a subsample.
    """

    pulsar: np.ndarray
    clean: np.ndarray
    clean_var: np.ndarray
    rank: np.ndarray
    all: np.ndarray
    all_var: np.ndarray
    row: np.ndarray
    largest_shifts: np.ndarray
    weight: np.ndarray


class Errors(TypedDict):
    largest_shift: float | None


class Answer(Verdict):
    """`shift` is ĉ_l without the pulsar less ĉ_l with it, in the whole array's σ; `scatter` is its size by chance."""

    fiducial: Fiducial
    row: int
    pulsars: list[str]
    clean: list[list[float]]
    sigma: list[list[float]]
    shift: list[list[float]]
    scatter: list[list[float]]
    draws: int
    monte_carlo_error: Errors


class LeaveOneOut(Analysis[bool, Stored, Answer]):
    name = "leave_one_out"

    def check(self, setting: bool, setup: Setup) -> None:
        if len(setup.model.array) < 3:
            raise InputError("analyses.leave_one_out needs at least three pulsars. Turn it off.")

    def compute(self, setting: bool, run: Run) -> Stored:
        typical = typical_draw(run.draws)
        count = len(run.setup.model.array)
        ledger = run.evaluate("", without, np.full(count + 1, typical))
        if reason := ledger.failures.get(count):
            raise TooManyFailures(f"it failed for the whole array: {reason}.")
        by_draw = ledger.arrays()
        pulsars = ledger.good[:-1]
        clean = by_draw["clean"]
        variance = by_draw["clean_var"]
        pulsar, l = largest(_shifts(clean[:-1], clean[-1], variance[-1]))
        again = run.on_subsample(partial(_shift, int(pulsars[pulsar]), l), "error", ERROR_EFFORT)
        return Stored(
            pulsar=pulsars,
            clean=clean[:-1],
            clean_var=variance[:-1],
            rank=by_draw["rank"][:-1],
            all=clean[-1],
            all_var=variance[-1],
            row=np.array(run.draws["row"][typical]),
            largest_shifts=again["shift"],
            weight=again["weight"],
        )

    def review(self, stored: Stored, facts: Facts) -> None:
        warn_if_singular(stored["rank"], stored["clean"], self.name)

    def answer(self, stored: Stored, facts: Facts) -> Answer:
        shifts = _shifts(stored["clean"], stored["all"], stored["all_var"])
        error = None
        if len(stored["largest_shifts"]) > 1:  # How far the same shift is from this one at other draws.
            misses = stored["largest_shifts"] - shifts[largest(shifts)]
            error = float(np.sqrt(np.average(misses**2, weights=stored["weight"])))
        # The variance that is gained by leaving a pulsar out is that of its shift.
        variance_gained = stored["clean_var"] / _unit(stored["all_var"]) ** 2 - 1
        return Answer(
            fiducial=facts.fiducial,
            row=int(stored["row"]),
            pulsars=[facts.pulsars[index] for index in stored["pulsar"]],
            clean=stored["clean"].tolist(),
            sigma=np.sqrt(stored["clean_var"]).tolist(),
            shift=shifts.tolist(),
            scatter=np.sqrt(np.maximum(variance_gained, 0)).tolist(),
            draws=1,
            **facts.verdict_on_estimates(stored["rank"], stored["clean"]),
            monte_carlo_error=Errors(largest_shift=error),
        )


def without(amplitudes: Amplitudes, estimator: Estimator, pulsar: int) -> dict[str, np.ndarray]:
    """The clean estimates without the pulsar of that index. One index past the last keeps them all."""
    others = np.flatnonzero(np.arange(len(amplitudes.x)) != pulsar)
    of_others = replace(estimator, positions=estimator.positions[others], weights="optimal")
    estimates = of_others(amplitudes.take(others))
    return {"clean": estimates.clean, "clean_var": np.diag(estimates.clean_cov), "rank": np.array(estimates.rank)}


def largest(shifts: np.ndarray) -> tuple[int, int]:
    """The indices of the pulsar and the multipole with the largest of the shifts (N, L)."""
    return divmod(int(np.argmax(abs(shifts))), shifts.shape[1])


def _shift(pulsar: int, l: int, amplitudes: Amplitudes, estimator: Estimator, _: int) -> dict[str, float]:
    part = without(amplitudes, estimator, pulsar)
    whole = without(amplitudes, estimator, len(amplitudes.x))
    return {"shift": _shifts(part["clean"], whole["clean"], whole["clean_var"])[l]}


def _shifts(part: np.ndarray, whole: np.ndarray, whole_variance: np.ndarray) -> np.ndarray:
    return (part - whole) / _unit(whole_variance)


def _unit(variance: np.ndarray) -> np.ndarray:
    return np.sqrt(np.where(variance > 0, variance, 1))
