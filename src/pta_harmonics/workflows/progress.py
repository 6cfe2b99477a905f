"""Progress on stderr: a bar at a terminal, plain lines in a log."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich import progress as rich
from rich.console import Console

from ..execution.loop import Progress
from ..report.numbers import duration

LOG_SECONDS = 10.0


@contextmanager
def showing_progress(shown: bool) -> Iterator[Progress]:
    if not shown:
        yield lambda stage, done, total: None
    elif not sys.stderr.isatty():
        yield _Lines()
    else:
        columns = [rich.TextColumn("{task.description}"), rich.BarColumn(), rich.MofNCompleteColumn()]
        with rich.Progress(
            *columns, rich.TimeRemainingColumn(elapsed_when_finished=True), console=Console(stderr=True)
        ) as bars:
            tasks: dict[str, rich.TaskID] = {}

            def advance(stage: str, done: int, total: int) -> None:
                if stage not in tasks:
                    tasks[stage] = bars.add_task(stage, total=total, completed=done)
                bars.update(tasks[stage], completed=done)

            yield advance


class _Lines:
    """A line at a stage's start and end, and one every few seconds between."""

    _stage, _first, _began, _printed = "", 0, 0.0, 0.0

    def __call__(self, stage: str, done: int, total: int) -> None:
        now = time.monotonic()
        if stage != self._stage:
            self._stage, self._first, self._began = stage, done, now
            note = ", resumed" if done else ""
        elif done == total:
            note = f", in {duration(now - self._began)}"
        elif now - self._printed < LOG_SECONDS:
            return
        elif done == self._first:
            note = ", waiting for workers"
        else:
            note = f", about {duration((now - self._began) / (done - self._first) * (total - done))} left"
        self._printed = now
        print(f"{time.strftime('%H:%M:%S')} {stage}: {done}/{total}{note}", file=sys.stderr, flush=True)
