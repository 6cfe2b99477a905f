"""Workers, clusters, failures and interruptions never change the result."""

import json
import os
import resource
import signal
import subprocess
import threading
import time

import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster
from support import zoo
from support.projects import COMMAND, NAMES, Project, assert_same_draws, command, write_ptmcmc

from pta_harmonics import HarmonicsWarning, InputError, Results, RunError, analyze

ANALYSES = {"consistency": True, "significance": True, "subsample": 4, "trials": 20}


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(n_workers=2, threads_per_worker=2, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster,
        Client(cluster) as own,
    ):
        yield own


@pytest.fixture(scope="module")
def long_run(tmp_path_factory):
    """A project of some seconds, and its unbroken result."""
    project = Project(tmp_path_factory.mktemp("long"), rows=600)
    unbroken = project.run()
    project.write(compute={"workers": 2})
    return project, unbroken


def saved_draws(folder):
    path = folder / "progress.jsonl"
    return path.read_bytes().count(b"\n") - 1 if path.exists() else 0


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def workers_of(process):
    return [own for own in psutil.Process(process.pid).children() if "LokyProcess" in " ".join(own.cmdline())]


def started(project, folder):
    """The command, once it has saved a few draws."""
    arguments = [*COMMAND, "run", project.path, "--output", folder]
    process = subprocess.Popen(
        arguments, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, start_new_session=True
    )
    wait_for(lambda: saved_draws(folder) >= 20)
    return process


def test_products_on_workers_and_on_dask(project, client):
    serial = project.run(analyses=ANALYSES)
    for results in (
        project.run(client=client),
        project.run(compute={"workers": 3}),
        project.run(compute={"workers": None, "scheduler": client.scheduler.address}),
    ):
        assert_same_draws(results, serial)
        assert results.summary() == serial.summary()


@pytest.mark.parametrize("kind", ["model_general", "sampled white noise, marginalised"])
def test_enterprise_on_workers_and_on_dask(psrs, client, kind):
    pta = zoo.ZOO[kind](psrs, False)
    chain = zoo.as_chain(zoo.points(pta, 16))
    serial = analyze(psrs, pta, chain, workers=1, lmax=2)
    assert_same_draws(analyze(psrs, pta, chain, workers=2, lmax=2), serial)
    assert_same_draws(analyze(psrs, pta, chain, client=client, lmax=2), serial)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=lambda stop: stop.name)
def test_a_stopped_run_resumes(long_run, tmp_path, stop):
    project, unbroken = long_run
    process = started(project, tmp_path)
    workers = psutil.Process(process.pid).children()
    (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)  # Ctrl-C reaches the whole group.
    errors = process.communicate(timeout=60)[1]
    assert process.returncode == (-stop if stop == signal.SIGKILL else 128 + stop) and "Traceback" not in errors
    wait_for(lambda: all(not own.is_running() or own.status() == psutil.STATUS_ZOMBIE for own in workers))

    saved = saved_draws(tmp_path)
    assert 20 <= saved < 450
    assert f"draws: {saved}/450, resumed" in command("run", project.path, "--output", tmp_path).stderr
    assert_same_draws(Results.load(tmp_path), unbroken)
    assert not (tmp_path / "progress.jsonl").exists()


def test_a_full_disk_loses_nothing(long_run, tmp_path):
    project, unbroken = long_run

    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    full = command("run", project.path, "--output", tmp_path, preexec_fn=small_disk)
    assert full.returncode == 1 and "Could not write" in full.stderr and "Traceback" not in full.stderr
    assert not (tmp_path / "progress.jsonl").read_bytes().endswith(b"\n")
    saved = saved_draws(tmp_path)
    assert f"draws: {saved}/450, resumed" in command("run", project.path, "--output", tmp_path).stderr
    assert_same_draws(Results.load(tmp_path), unbroken)


def test_a_dead_worker_drops_no_draws_and_the_folder_is_not_shared(long_run, tmp_path):
    project, unbroken = long_run
    process = started(project, tmp_path)
    process.send_signal(signal.SIGSTOP)
    with pytest.raises(InputError, match="Another run is writing"):
        project.run(tmp_path, overwrite=True)
    workers_of(process)[0].kill()
    assert saved_draws(tmp_path) < 450
    process.send_signal(signal.SIGCONT)
    process.communicate(timeout=120)
    assert process.returncode == 0
    assert_same_draws(Results.load(tmp_path), unbroken)


def test_a_worker_that_dies_as_it_starts(tmp_path):
    project = Project(tmp_path, pulsars=30, components=14, rows=12)  # A model larger than a pipe holds.
    unbroken = project.run()
    process = subprocess.Popen([*COMMAND, "run", project.write(compute={"workers": 2}), "-o", project.output])
    wait_for(lambda: workers_of(process))
    workers_of(process)[0].kill()
    assert process.wait(timeout=120) == 0
    assert_same_draws(Results.load(project.output), unbroken)


def test_a_run_resumes_on_a_chain_that_has_grown(long_run, tmp_path):
    project, unbroken = Project(tmp_path, rows=600), long_run[1]
    process = started(project, project.output)
    process.kill()
    process.communicate()
    write_ptmcmc(project.chain, np.tile(project.rows, (2, 1)), NAMES)
    with pytest.warns(HarmonicsWarning, match="resumes on the first 600 rows"):
        assert_same_draws(project.run(project.output), unbroken)


def test_a_dead_dask_worker_drops_no_draws(long_run, tmp_path, client):
    project, unbroken = long_run
    victim, saved = next(iter(client.run(os.getpid).values())), []

    def kill():
        wait_for(lambda: saved_draws(tmp_path) >= 20)
        os.kill(victim, signal.SIGKILL)
        saved.append(saved_draws(tmp_path))

    threading.Thread(target=kill, daemon=True).start()
    assert_same_draws(project.run(tmp_path, client=client), unbroken)
    assert saved[0] < 450


def test_a_cluster_with_no_workers_does_not_hang(project):
    with (
        LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster,
        pytest.raises(RunError, match="no worker for 1 s"),
    ):
        project.run(compute={"workers": None, "scheduler": cluster.scheduler_address, "worker_timeout": 1})


def test_another_runs_results_are_kept(project):
    first = project.run(project.output, posterior={"draws": 4})
    content = (project.output / "results.h5").read_bytes()
    assert_same_draws(project.run(project.output, compute={"workers": 2}), first)
    changes = {
        "estimator": lambda: project.write(estimator={"lmax": 2}, compute={"workers": 1}),
        "draws": lambda: write_ptmcmc(project.chain, project.rows + 0.01, NAMES),
        "data files": lambda: project.edit_products(FNr=lambda values: -values),
    }
    for name, change in changes.items():
        change()
        with pytest.raises(InputError, match=f"results of another run.*{name}.*--overwrite"):
            project.run(project.output)
    assert (project.output / "results.h5").read_bytes() == content
    project.run(project.output, overwrite=True)
    assert_same_draws(Results.load(project.output), project.run())


def test_another_runs_unfinished_draws_are_not_mixed_in(long_run, project):
    process = started(long_run[0], project.output)
    process.kill()
    process.communicate()
    with pytest.raises(InputError, match="unfinished draws of another run"):
        project.run(project.output)
    assert_same_draws(project.run(project.output, overwrite=True), project.run())


def test_a_pta_in_memory_is_told_from_another(psrs, tmp_path):
    point = zoo.points(zoo.plain(psrs), 1)[0]
    analyze(psrs, zoo.plain(psrs), point, lmax=2, output=tmp_path)
    with pytest.raises(InputError, match=r"another run \(different data\)"):
        analyze(psrs, zoo.ZOO["short red noise"](psrs, False), point, lmax=2, output=tmp_path)
    psrs[0].residuals = -psrs[0].residuals
    with pytest.raises(InputError, match=r"another run \(different data\)"):
        analyze(psrs, zoo.plain(psrs), point, lmax=2, output=tmp_path)


def test_a_failed_analysis_does_not_cost_the_bands(project):
    heard = np.arange(10) < 2  # Without either of these two, no pair is left.
    project.edit_products(FNF=lambda values: values * heard[:, None, None], FNr=lambda values: values * heard[:, None])
    changes = {"data": {"include": ["pulsar1", "pulsar2", "pulsar3"]}, "analyses": {"leave_one_out": True}}
    with pytest.warns(HarmonicsWarning, match="leave_one_out is left out"):
        project.run(project.output, **changes)
    assert Results.load(project.output).summary()["draws"] == 30


def test_failed_draws_are_recorded_and_many_fail_the_run(project):
    project.rows[17, 1] = 500
    write_ptmcmc(project.chain, project.rows, NAMES)
    with pytest.warns(HarmonicsWarning, match=r"1 draw\(s\) failed.*row 17 \(a spectrum is negative or overflows\)"):
        results = project.run(project.output)
    summary = json.loads((project.output / "summary.json").read_text())
    assert (summary["draws"], summary["failed_draws"], summary["failures"][0]["row"]) == (29, 1, 17)
    assert 17 not in results.draws["row"] and np.isfinite(results.band()).all()

    project.rows[20:25, 1] = 500
    write_ptmcmc(project.chain, project.rows, NAMES)
    with pytest.raises(RunError, match=r"4 of 30 draws failed, where at most 3 may \(rows 17, 20, 21, 22\)"):
        project.run()
