"""Run calls on one large object, here or on workers that each receive it once."""

import queue
import time
from collections.abc import Sequence
from typing import Any

from ..inputs.resources import job_cores, spare_memory
from .cluster import Cluster
from .settings import ComputeSettings
from .work import Call
from .workers import LocalWorkers

#: So many workers start when they are asked for, even on fewer cores.
ALWAYS_ALLOWED = 4
#: Less work than this is done before workers would have started.
WORTH_WORKERS_SECONDS = 4.0
#: What a worker takes before it has any work.
WORKER_BYTES = 2e8
#: Somewhere that calls run.
Executor = LocalWorkers | Cluster


def worker_count(compute: ComputeSettings, memory: float) -> int:
    """The workers asked for, as far as the job can use them; else one for each core with `memory` bytes to spare."""
    if compute.workers:
        return min(compute.workers, max(job_cores(), ALWAYS_ALLOWED))
    fitting = int(spare_memory() // (memory + WORKER_BYTES))
    return max(1, min(job_cores(), fitting))


class Pool:
    """Calls are made on what is `held`. Unless workers were asked for, they start only for some seconds of work."""

    def __init__(self, held: Any, compute: ComputeSettings, client: Any, memory: float, most: int = 10**9) -> None:
        self.held = held
        self._compute = compute
        self._client = client or compute.scheduler
        self._workers = min(worker_count(compute, memory), most)
        self._began = time.monotonic()
        self._executor: Executor | None = None

    def close(self) -> None:
        if self._executor:
            self._executor.close()

    def start(self, calls: int, seconds: float) -> Executor | None:
        """The workers, if they take over for that many calls, which would take those `seconds` on this process."""
        worth_it = self._compute.workers or seconds > WORTH_WORKERS_SECONDS
        if self._executor is None and self._client:
            self._executor = Cluster(self.held, self._client, self._compute.worker_timeout)
        elif self._executor is None and min(calls, self._workers) > 1 and worth_it:
            self._executor = LocalWorkers(self.held, self._workers)
        return self._executor

    def map(self, wanted: Sequence[Call]) -> list[Any]:
        """Each call's result, in their order."""
        if not (executor := self.start(len(wanted), time.monotonic() - self._began)):
            return [call(self.held) for call in wanted]
        calls = Calls(executor)
        waiting = list(wanted)
        results = {}
        while waiting or calls.running:
            places = calls.places()
            while waiting and len(calls.running) < places:
                calls.submit(waiting.pop(0))
            if returned := calls.wait():
                call, result = returned
                results[call] = result
        return [results[call] for call in wanted]


class Calls:
    """Those that are `running` on workers. One that a dying worker loses is sent again."""

    def __init__(self, executor: Executor) -> None:
        self.running: dict[Any, Call] = {}
        self._executor = executor
        self._finished = queue.SimpleQueue[Any]()

    def places(self) -> int:
        """How many to have under way, so that no worker waits for its next."""
        return 2 * self._executor.capacity()

    def submit(self, call: Call) -> None:
        self.running[self._executor.submit(call, self._finished.put)] = call

    def wait(self) -> tuple[Call, Any] | None:
        """The next call to finish and its result, if one does within a second."""
        try:
            future = self._finished.get(timeout=1)
        except queue.Empty:
            return None
        call = self.running.pop(future)
        result = self._executor.result(future)
        if result is None:
            self.submit(call)
            return None
        return call, result
