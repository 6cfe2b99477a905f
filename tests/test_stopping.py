"""A stopped command ends without a traceback, and the same command line goes on from what it saved."""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress

import h5py
import psutil
import pytest
from support.gates import wait_for
from support.projects import PATIENCE, ROOT, Project
from support.warned import warned

import pta_harmonics

PRIORS = {"gw_gamma": [2, 6], "gw_log10_A": [-16, -13]}
#: The real command, but for saving its chain at every chance.
EAGER = f"""#!{sys.executable}
from pta_harmonics import cli
from pta_harmonics.api import sample as sampling
sampling.SAVE_SECONDS = sampling.SAVING_SHARE = -1
cli.main()
"""


def saved_steps(folder):
    with suppress(OSError), h5py.File(folder / "chain.h5", locking=False) as file:
        return len(file["mcmc/chain"]) if "mcmc" in file else len(file["chain"]) // 2
    return 0


@contextmanager
def sampling(project, *arguments, steps=1):
    """A command in its own process group, once its chain has that many steps."""
    environment = project.environment_with(EAGER)
    options = {"cwd": project.folder, "env": environment, "stderr": subprocess.PIPE, "start_new_session": True}
    with psutil.Popen(arguments, stdout=subprocess.DEVNULL, text=True, **options) as process:
        try:
            wait_for(lambda: saved_steps(project.folder) >= steps or process.poll() is not None)
            assert process.poll() is None, process.stderr.read()
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def endless(folder, method):
    sampler = {"chains": 2, "warm_up": 20} if method == "gibbs" else {"walkers": 8}
    project = Project(folder, pulsars=3)
    project.write(sampler=sampler | {"priors": PRIORS, "steps": 10**6}, posterior={"chain": "chain.h5"})
    return project


@pytest.mark.parametrize("method", ["gibbs", "emcee"])
def test_sample_goes_on_though_it_is_told_to_overwrite(tmp_path, method):
    project, steps = endless(tmp_path, method), 0
    for stop in (signal.SIGTERM, signal.SIGINT):
        with sampling(project, "pta-harmonics", "sample", "config.yaml", "--overwrite", steps=steps + 5) as process:
            process.send_signal(stop)
            errors = process.communicate(timeout=PATIENCE)[1]
        assert process.returncode == 128 + stop and "Traceback" not in errors
        assert not steps or f"steps: {steps}/1000000, resumed" in errors
        steps = saved_steps(tmp_path)
    with warned("not-converged"):
        assert pta_harmonics.sample(project.write(sampler={"steps": 3}), overwrite=True).steps == 3


@pytest.mark.parametrize(("tool", "file"), [(["make"], "Makefile"), (["snakemake", "--cores", "1"], "Snakefile")])
def test_a_pipeline_keeps_a_stopped_chain_and_does_not_take_it_for_finished(tmp_path, tool, file):
    project, steps = endless(tmp_path, "emcee"), 0
    shutil.copy(ROOT / "configs" / file, tmp_path)
    for _ in range(2):
        with sampling(project, *tool, steps=steps + 5) as process:
            *_, job = (child for child in process.children(recursive=True) if "sample" in child.cmdline())
            for stopped in (job, process) if file == "Makefile" else (job,):
                stopped.terminate()
            assert "Traceback" not in process.communicate(timeout=PATIENCE)[1]
        assert saved_steps(tmp_path) >= steps + 5 and not (tmp_path / "results").exists()
        steps = saved_steps(tmp_path)


@pytest.mark.parametrize(
    "library",
    ["except BaseException: raise OSError('cannot read')", "except BaseException: pass", "finally: stop()"],
)
def test_a_stop_that_a_library_disguises_or_swallows(library):
    code = f"""
import signal, time
from pta_harmonics.stopping import stopping_cleanly
stop = lambda: signal.raise_signal(signal.SIGTERM)
with stopping_cleanly():
    try: stop()
    {library}
    while True: time.sleep(0.01)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=PATIENCE)
    assert (done.returncode, done.stderr) == (143, "Stopped. The same command resumes from what was saved.\n")
