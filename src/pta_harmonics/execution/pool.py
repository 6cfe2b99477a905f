"""Run a few calls side by side on one large object, and wait for them all."""

import queue
import time
from collections import deque
from collections.abc import Sequence
from typing import Any

from .cluster import Cluster
from .loop import WORTH_WORKERS_SECONDS, worker_count
from .settings import ComputeSettings
from .work import Call
from .workers import Executor, LocalWorkers


class Pool:
    """Each worker receives `held` once. Unless workers were asked for, they start only after some seconds of work."""

    def __init__(self, held: object, compute: ComputeSettings, client: Any, memory: float) -> None:
        self._held, self._compute, self._client = held, compute, client or compute.scheduler
        self._workers, self._began = worker_count(compute, memory), time.monotonic()
        self._executor: Executor | None = None

    def close(self) -> None:
        if self._executor:
            self._executor.close()

    def map(self, calls: Sequence[Call]) -> list[Any]:
        """Each call's result, in their order."""
        executor = self._started(len(calls))
        if executor is None:
            return [call(self._held) for call in calls]
        results: list[Any] = [None] * len(calls)
        returned: queue.SimpleQueue = queue.SimpleQueue()
        waiting, running = deque(range(len(calls))), dict[Any, int]()
        while waiting or running:
            capacity = executor.capacity()
            while waiting and len(running) < 2 * capacity:
                index = waiting.popleft()
                running[executor.submit(calls[index], returned.put)] = index
            try:
                future = returned.get(timeout=1)
            except queue.Empty:
                continue
            index = running.pop(future)
            results[index] = executor.result(future)
            if results[index] is None:
                waiting.append(index)
        return results

    def _started(self, calls: int) -> Executor | None:
        worth_it = self._compute.workers or time.monotonic() - self._began > WORTH_WORKERS_SECONDS
        if self._executor is None and self._client:
            self._executor = Cluster(self._held, self._client, self._compute.worker_timeout)
        elif self._executor is None and min(calls, self._workers) > 1 and worth_it:
            self._executor = LocalWorkers(self._held, min(calls, self._workers))
        return self._executor
