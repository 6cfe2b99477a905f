"""Processes on this machine, with one BLAS thread each."""

import io
import logging
import os
import pickle
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any

import cloudpickle
import loky
import numpy as np
from scipy import special
from threadpoolctl import threadpool_limits

from ..errors import InputError, RunError, described
from .work import Call

#: The run stops when workers have died this often with no batch finished in between.
MOST_DEATHS = 3


class _Pickler(cloudpickle.Pickler):
    """Enterprise's classes are made at run time, so plain pickle will not do."""

    def reducer_override(self, obj: Any) -> Any:
        # SciPy's ufuncs do not know their module, and would be looked for in the user's script.
        name = obj.__name__ if isinstance(obj, np.ufunc) else ""
        if name and getattr(special, name, None) is obj:
            return getattr, (special, name)
        return super().reducer_override(obj)


def packed(work: object) -> bytes:
    buffer = io.BytesIO()
    try:
        _Pickler(buffer).dump(work)
    except Exception as error:
        raise InputError(f"The model cannot be sent to workers ({error}). Set compute.workers: 1.") from error
    return buffer.getvalue()


def unpacked(blob: bytes) -> object:
    """The work that `packed` made, in a process that is then limited to one BLAS thread."""
    logging.getLogger("enterprise").setLevel(logging.ERROR)  # The user has seen its notices once.
    try:
        work = pickle.loads(blob)
    except Exception as error:
        raise InputError(
            f"A worker cannot rebuild the model ({described(error)}). Give the workers the same packages as this"
            " process, or set compute.workers: 1."
        ) from None
    threadpool_limits(1)
    return work


class LocalWorkers:
    """That many of them. When one dies, they are all replaced. A `Cluster` has the same methods."""

    def __init__(self, work: object, count: int) -> None:
        self._blob = packed(work)
        self._count = count
        self._deaths = 0
        self._open()

    def _open(self) -> None:
        threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        # loky would take a worker that grows by 300 MB for a leaking one, and replace it. A large model does that.
        env = threads | {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e18"}
        self._pool = loky.ProcessPoolExecutor(self._count, initializer=_start, initargs=(os.getpid(),), env=env)
        self._current: set[Future] = set()
        # The work goes with the first batches. Sent at start-up, it would hang on a worker that died then.
        self._unsent = self._count

    def capacity(self) -> int:
        """How many batches can run at once, now."""
        return self._count

    def submit(self, batch: Call, when_done: Callable[[Any], None]) -> Future:
        """Start a batch and return its future, which is passed to `when_done` in any thread."""
        try:
            with _deaf_to_ctrl_c():
                future = self._pool.submit(_run, batch, self._blob if self._unsent else None)
            self._unsent = max(self._unsent - 1, 0)
        except loky.BrokenProcessPool as error:
            future = Future()
            future.set_exception(error)
        self._current.add(future)
        future.add_done_callback(when_done)
        return future

    def result(self, future: Future) -> Any:
        """A finished future's result, or None if the batch should be sent again."""
        current = future in self._current
        self._current.discard(future)
        if isinstance(future.exception(), loky.BrokenProcessPool) or (future.exception() and not current):
            if current:
                self._replace()
            return None
        if future.result() is None:
            self._unsent += 1
        else:
            self._deaths = 0
        return future.result()

    def _replace(self) -> None:
        self._deaths += 1
        if self._deaths >= MOST_DEATHS:
            raise RunError(
                f"Workers died {MOST_DEATHS} times in a row, most likely for want of memory. Lower compute.workers"
                " or ask for more memory, then run the same command: finished draws are kept."
            )
        self.close()
        self._open()

    def close(self) -> None:
        self._pool.shutdown(wait=True, kill_workers=True)


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """Hold Ctrl-C back. A worker that starts inside the block inherits that, so none is interrupted as it imports."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


_work: object = None


def _start(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()


def _exit_with(parent: int) -> None:
    """A parent killed outright cannot stop its workers."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


def _run(batch: Call, blob: bytes | None) -> Any:
    """None asks for the batch again, with the work."""
    global _work
    if _work is None and blob is not None:
        _work = unpacked(blob)
    return None if _work is None else batch(_work)
