"""Workers on a Dask cluster, which itself moves a dead worker's batches to the others."""

import threading
import time
import uuid
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any

from ..errors import InputError, RunError, described
from ..inputs.extras import import_extra
from .work import Call
from .workers import packed, unpacked

_KEPT = " Run the same command again: finished draws are kept."


class Cluster:
    """The methods of `LocalWorkers`, on a client or on a scheduler's address."""

    def __init__(self, work: object, client: Any, timeout: float) -> None:
        self._owned = isinstance(client, str)
        self._client = _connect(client) if self._owned else client
        self._timeout = timeout
        self._token = uuid.uuid4().hex
        self._threads = 0
        self._asked = -float("inf")
        self._seen = time.monotonic()
        # As a task's result, and not scattered, the work outlives the worker that first held it.
        self._blob = self._client.submit(bytes, packed(work), key=f"pta-harmonics-work-{self._token}")

    def capacity(self) -> int:
        now = time.monotonic()
        if now - self._asked > 1:
            try:
                self._threads = sum(self._client.nthreads().values())
                self._asked = now
            except (OSError, RuntimeError, AttributeError) as error:
                raise RunError(f"The Dask scheduler was lost ({error}).{_KEPT}") from error
            if self._threads:
                self._seen = now
            elif now - self._seen > self._timeout:
                raise RunError(
                    f"The Dask cluster has had no worker for {self._timeout:g} s. Start some, or raise"
                    f" compute.worker_timeout.{_KEPT}"
                )
        return self._threads

    def submit(self, batch: Call, when_done: Callable[[Any], None]) -> Any:
        future = self._client.submit(_run, self._blob, self._token, batch, pure=False)
        future.add_done_callback(when_done)
        return future

    def result(self, future: Any) -> Any:
        from distributed import KilledWorker

        try:
            return future.result(timeout=5)
        except TimeoutError:  # Its worker died between finishing and handing over.
            future.cancel()
            return None
        except (KilledWorker, CancelledError) as error:
            raise RunError(f"The Dask cluster gave up on a batch of draws: {described(error)}.{_KEPT}") from error

    def close(self) -> None:
        if self._owned:
            self._client.close()
        elif self._client.status == "running":
            self._client.cancel(self._blob)  # And with it every batch still waiting.


def _connect(address: str) -> Any:
    distributed = import_extra("distributed", "dask", "compute.scheduler")
    try:
        return distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"compute.scheduler: no Dask scheduler answers at '{address}' ({error}). Check it.") from error


_local = threading.local()


def _run(blob: bytes, token: str, batch: Call) -> Any:
    """Each of a worker's threads has its own copy of the work, whose buffers it reuses."""
    if getattr(_local, "token", None) != token:
        _local.work = unpacked(blob)
        _local.token = token
    return batch(_local.work)
