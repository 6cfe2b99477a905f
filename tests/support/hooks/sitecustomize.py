"""The side of `support.gates` that runs inside the command and its workers. It watches, and replaces nothing."""

import os
import signal
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

SIGNALS = Path(os.environ["GATE_SIGNALS"])


def hold_before_saving(event, arguments):
    """Wait as the journal is opened for appending, if it holds enough draws. Signals are still handled."""
    if event == "open" and arguments[1] == "a" and str(arguments[0]).endswith("progress.jsonl"):
        saved = Path(arguments[0]).read_bytes().count(b"\n") - 1
        if saved >= int(os.environ["GATE_HOLD_AT"]):
            (SIGNALS / "held").touch()
            while not (SIGNALS / "released").exists():
                time.sleep(0.01)


def report_ready():
    """A worker is up once it leaves Ctrl-C to its parent."""
    while signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        time.sleep(0.01)
    (SIGNALS / f"ready.{os.getpid()}").touch()


if any("LokyProcess" in argument for argument in sys.orig_argv):
    (SIGNALS / f"started.{os.getpid()}").touch()
    if "GATE_KILL_FIRST_WORKER" in os.environ:
        with suppress(FileExistsError):
            (SIGNALS / "killed").touch(exist_ok=False)
            os.kill(os.getpid(), signal.SIGKILL)
    threading.Thread(target=report_ready, daemon=True).start()
elif "GATE_HOLD_AT" in os.environ:
    sys.addaudithook(hold_before_saving)
