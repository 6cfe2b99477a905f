"""Progress on stderr: a bar at a terminal, plain lines in a log."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

from rich import progress as rich
from rich.console import Console

from ..execution.loop import Progress
from ..report.numbers import duration

LOG_SECONDS = 10.0


class Advance(Protocol):
    """The loop's `Progress`, which may also be told of a `state` that the count does not show."""

    def __call__(self, stage: str, done: int, total: int, state: str = "") -> None: ...


def remark(shown: bool, words: str) -> None:
    """A line that stays, above any bar."""
    if shown:
        print(words, file=sys.stderr, flush=True)


@contextmanager
def showing_progress(shown: bool, log: Progress | None = None) -> Iterator[Advance]:
    """Yield the function to tell of progress. It tells the `log` too."""
    with _display(shown) as show:

        def advance(stage: str, done: int, total: int, state: str = "") -> None:
            show(stage, done, total, state)
            if log:
                log(stage, done, total)

        yield advance


@contextmanager
def _display(shown: bool) -> Iterator[Advance]:
    if not shown:
        yield lambda stage, done, total, state="": None
    elif not sys.stderr.isatty():
        yield _Lines()
    else:
        columns = [rich.TextColumn("{task.description}"), rich.BarColumn(), rich.MofNCompleteColumn()]
        columns += [rich.TimeRemainingColumn(elapsed_when_finished=True), rich.TextColumn("{task.fields[state]}")]
        with rich.Progress(*columns, console=Console(stderr=True), transient=True) as bars:
            tasks: dict[str, rich.TaskID] = {}

            def advance(stage: str, done: int, total: int, state: str = "") -> None:
                if stage not in tasks:  # Its bar takes the place of the last, so that they never fill the screen.
                    for earlier in list(tasks):
                        bars.remove_task(tasks.pop(earlier))
                    tasks[stage] = bars.add_task(stage, total=total, completed=done, state=state)
                bars.update(tasks[stage], completed=done, total=total, state=state, refresh=done == total)

            yield advance


class _Lines:
    """A line at a stage's start and end, and one every few seconds between."""

    _stage = ""
    _first = 0
    _began = 0.0
    _printed = 0.0

    def __call__(self, stage: str, done: int, total: int, state: str = "") -> None:
        now = time.monotonic()
        if stage != self._stage:
            self._stage = stage
            self._first = done
            self._began = now
            note = ", resumed" if done else ""
        elif done == total:
            note = f", in {duration(now - self._began)}"
        elif now - self._printed < LOG_SECONDS:
            return
        elif state and not self._first < done < total - 1:  # Such a count may fall, or wait for the state.
            note = ""
        elif done == self._first:
            note = ", waiting for workers"
        elif done - self._first < min(3, total // 50):  # Starting the workers took most of that time.
            note = ""
        else:
            seconds_each = (now - self._began) / (done - self._first)
            note = f", about {duration(seconds_each * (total - done))} left"
        self._printed = now
        if state:
            note = f", {state}{note}"
        print(f"{time.strftime('%H:%M:%S')} {stage}: {done}/{total}{note}", file=sys.stderr, flush=True)
