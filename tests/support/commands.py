"""The command line: in the test's own process, or in a new one where the process is what is tested."""

import contextvars
import io
import logging
import signal
import subprocess
import sys
import warnings
from contextlib import ExitStack, chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from unittest import mock

import pytest

from pta_harmonics import cli

from .projects import PATIENCE

COMMAND = [sys.executable, "-m", "pta_harmonics"]
WITHOUT_PLOTS = [sys.executable, str(Path(__file__).with_name("plots.py"))]


def command(*arguments, cwd="."):
    """Call the program's `main`, and put back all that it sets for its process."""
    stdout, stderr, logger = io.StringIO(), io.StringIO(), logging.getLogger("enterprise")

    def show(message, category, filename, lineno, *_):
        stderr.write(warnings.formatwarning(message, category, filename, lineno))

    with ExitStack() as stack:
        for context in (chdir(cwd), redirect_stdout(stdout), redirect_stderr(stderr), warnings.catch_warnings()):
            stack.enter_context(context)
        stack.enter_context(mock.patch.multiple(warnings, showwarning=show, formatwarning=warnings.formatwarning))
        stack.enter_context(
            mock.patch.multiple(
                sys,
                argv=["pta-harmonics", *map(str, arguments)],
                excepthook=sys.excepthook,
                unraisablehook=sys.unraisablehook,
            )
        )
        for number in (signal.SIGINT, signal.SIGTERM):
            stack.callback(signal.signal, number, signal.getsignal(number))
        stack.callback(logger.setLevel, logger.level)
        with pytest.raises(SystemExit) as end:
            contextvars.Context().run(cli.main)
    return subprocess.CompletedProcess(arguments, end.value.code, stdout.getvalue(), stderr.getvalue())


def process(*arguments, **options):
    """The same in a new process, with the options of `subprocess.run`."""
    arguments = [*WITHOUT_PLOTS, *map(str, arguments)]
    return subprocess.run(arguments, capture_output=True, text=True, timeout=PATIENCE, **options)
