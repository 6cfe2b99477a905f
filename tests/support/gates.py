"""Hold a real run at a known point, or kill a worker at one, however slow the machine is.

The product knows nothing of this. The command's processes load `hooks/sitecustomize.py` as Python starts.
"""

import os
import signal
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
from distributed import WorkerPlugin

from .commands import WITHOUT_PLOTS
from .projects import PATIENCE

#: A run is held once it has saved this many draws. With a hundred or more, some are not yet handed out.
SAVED = 10


def saved_draws(folder):
    path = folder / "progress.jsonl"
    return path.read_bytes().count(b"\n") - 1 if path.exists() else 0


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "it hangs"
        time.sleep(0.01)


def has_ended(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Run:
    """`pta-harmonics run` in a session of its own. It and the test signal each other with files in `signals`."""

    def __init__(self, config, output, signals, **settings):
        self.signals = signals
        path = [str(Path(__file__).with_name("hooks")), *filter(None, [os.environ.get("PYTHONPATH")])]
        self.process = subprocess.Popen(
            [*WITHOUT_PLOTS, "run", config, "--output", output],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(path), "GATE_SIGNALS": str(signals), **settings},
        )

    def workers(self, state):
        """The ids of the workers that have ever been `started`, or `ready`."""
        return sorted(int(path.suffix[1:]) for path in self.signals.glob(f"{state}.*"))

    def wait_until(self, condition):
        wait_for(lambda: condition() or self.process.poll() is not None)
        assert self.process.poll() is None, self.finish()

    def release(self):
        (self.signals / "released").touch()

    def finish(self):
        """The exit status and stderr, once the command and all its workers have closed that."""
        errors = self.process.communicate(timeout=PATIENCE)[1]
        return self.process.returncode, errors


@contextmanager
def running(config, output, signals, **settings):
    """A `Run` that does not outlive a failed test."""
    run = Run(config, output, signals, **settings)
    try:
        yield run
    finally:
        if run.process.poll() is None:
            os.killpg(run.process.pid, signal.SIGKILL)
            run.finish()


@contextmanager
def held(config, output, signals, workers):
    """A `Run` whose workers are all up, and which waits before saving more than about `SAVED` draws."""
    with running(config, output, signals, GATE_HOLD_AT=str(SAVED)) as run:
        run.wait_until(lambda: (signals / "held").exists() and len(run.workers("ready")) == workers)
        yield run


class DiesOnce(WorkerPlugin):
    """The first Dask worker to start a task after `SAVED` draws are in `output` makes `mark`, and is killed."""

    def __init__(self, output, mark):
        self.output, self.mark = output, mark

    def transition(self, key, start, finish, **_):
        if finish == "executing" and not self.mark.exists() and saved_draws(self.output) >= SAVED:
            with suppress(FileExistsError):
                self.mark.touch(exist_ok=False)
                os.kill(os.getpid(), signal.SIGKILL)
