"""Run a stage over its draws: hand out batches, record what comes back, and stop if too much fails."""

import json
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypedDict

import numpy as np

from ..errors import RunError, listing
from .journal import Journal
from .pool import Calls, Executor, Pool
from .work import Batch, ModelTask, Outcome, Task

#: Called with a stage's name, its draws done and its draws in all.
Progress = Callable[[str, int, int], None]
BATCH_SECONDS = 0.4


class TooManyFailures(RunError):
    """Running again would not help."""


class Failure(TypedDict):
    """A draw that failed numerically."""

    stage: str
    chain: int
    row: int
    reason: str


class Stage(NamedTuple):
    """One pass of a `task` over some draws. Several passes under one `title` each have a `step` of their own.

    `settings` is anything that changes the numbers, as JSON would hold it.
    """

    title: str
    task: Task | ModelTask
    step: str = ""
    settings: object = None

    @property
    def name(self) -> str:
        return f"{self.title}, {self.step}" if self.step else self.title

    @property
    def key(self) -> str:
        """What the journal keeps its draws under."""
        return self.name if self.settings is None else f"{self.name} {json.dumps(self.settings)}"


class Ledger:
    """A stage's arrays, with the draw on the first axis, and the reasons of the draws that failed."""

    def __init__(self, rows: np.ndarray) -> None:
        self.done = np.zeros(len(rows), bool)
        self.failures: dict[int, str] = {}
        self._rows = rows
        self._arrays: dict[str, np.ndarray] = {}

    @property
    def good(self) -> np.ndarray:
        """The indices of the draws that did not fail."""
        return np.setdiff1d(np.flatnonzero(self.done), list(self.failures))

    def arrays(self) -> dict[str, np.ndarray]:
        """The arrays of the `good` draws."""
        return {key: array[self.good] if self.failures else array for key, array in self._arrays.items()}

    def add(self, outcome: Outcome) -> None:
        self.done[outcome.draw] = True
        for key, value in outcome.arrays.items():
            if key not in self._arrays:
                self._arrays[key] = np.zeros((len(self.done), *value.shape), value.dtype)
            self._arrays[key][outcome.draw] = value
        if outcome.failure is None:
            return
        self.failures[outcome.draw] = outcome.failure
        allowed = _allowed_failures(len(self.done))
        if len(self.failures) > allowed:
            reasons = listing(reason for reason, _ in Counter(self.failures.values()).most_common(3))
            raise TooManyFailures(
                f"{len(self.failures)} of {len(self.done)} draws failed, where at most {allowed} may (rows"
                f" {listing(self._rows[sorted(self.failures)])}): {reasons}. Check that the chain's columns hold"
                " what their names say, and that its burn-in is removed."
            )


def _allowed_failures(draws: int) -> int:
    """One draw in a hundred, or three if that is more, but never over a quarter."""
    return min(max(3, draws // 100), draws // 4)


class Loop:
    """Runs stages on a pool whose workers hold a `Work`. `failures` lists the draws that have failed in any of them."""

    def __init__(self, pool: Pool, journal: Journal | None, progress: Progress, remark: Callable[[str], None]) -> None:
        self._pool = pool
        self._journal = journal
        self.progress = progress
        self.remark = remark
        self.failures: list[Failure] = []
        #: The time that parts have taken on this process. Each is short, but together they may be worth workers.
        self._parts_seconds = 0.0

    def run(self, stage: Stage, draws: np.ndarray, chains: np.ndarray, rows: np.ndarray) -> Ledger:
        """The outcome of every draw (D, K). `chains` and `rows` (D,) name them in messages."""
        ledger = Ledger(rows)
        for done in self._filled(ledger, stage.key, stage.task, draws):
            self.progress(stage.name, done, len(draws))
        self.failures += [
            Failure(stage=stage.title, chain=int(chains[index]), row=int(rows[index]), reason=reason)
            for index, reason in sorted(ledger.failures.items())
        ]
        return ledger

    def run_part(self, key: str, task: ModelTask, points: np.ndarray) -> dict[str, np.ndarray]:
        """The arrays of a small part of some longer work, whose caller shows the progress. None of it may fail."""
        ledger = Ledger(np.arange(len(points)))
        began = time.monotonic()
        for _ in self._filled(ledger, key, task, points):
            if ledger.failures:
                raise TooManyFailures(f"{next(iter(ledger.failures.values()))}.")
        self._parts_seconds += time.monotonic() - began
        return ledger.arrays()

    def _filled(self, ledger: Ledger, key: str, task: Task | ModelTask, draws: np.ndarray) -> Iterator[int]:
        """Fill the ledger, first from the journal, and yield the number of draws that it has so far."""
        if self._journal:
            for outcome in self._journal.outcomes(key):
                ledger.add(outcome)
        done = int(ledger.done.sum())
        yield done
        for outcomes in self._finished(task, draws, deque(np.flatnonzero(~ledger.done).tolist())):
            if self._journal:
                self._journal.append(key, outcomes)
            for outcome in outcomes:
                ledger.add(outcome)
            done += len(outcomes)
            yield done

    def _finished(self, task: Task | ModelTask, draws: np.ndarray, waiting: deque[int]) -> Iterator[list[Outcome]]:
        """Draws are computed here until workers are worth starting. A wait with nothing new yields no outcomes."""
        so_far = self._parts_seconds
        seconds = 0.0  # Those of the latest draw.
        while waiting:
            executor = self._pool.start(len(waiting), so_far + len(waiting) * seconds)
            if executor:
                yield from _on_workers(executor, task, draws, waiting)
                return
            index = waiting.popleft()
            outcomes, seconds = Batch(task, [index], draws[[index]])(self._pool.held)
            yield outcomes


def _on_workers(
    executor: Executor, task: Task | ModelTask, draws: np.ndarray, waiting: deque[int]
) -> Iterator[list[Outcome]]:
    """Batches start with one draw, and at most double until each takes about `BATCH_SECONDS`."""
    calls = Calls(executor)
    size = 1
    while waiting or calls.running:
        places = calls.places()
        while waiting and len(calls.running) < places:
            even_share = len(waiting) // places
            count = max(1, min(size, even_share))
            indices = [waiting.popleft() for _ in range(count)]
            calls.submit(Batch(task, indices, draws[indices]))
        outcomes = []
        if returned := calls.wait():
            _, result = returned
            outcomes, seconds = result
            fitting = int(BATCH_SECONDS * len(outcomes) / max(seconds, 1e-6)) + 1
            size = min(2 * size, fitting)
        yield outcomes
