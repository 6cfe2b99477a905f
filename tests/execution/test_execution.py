"""Workers, clusters, failures and interruptions never change the result."""

import json
import os
import signal
import subprocess
import time
from contextlib import closing

import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster
from support import zoo
from support.commands import COMMAND, command
from support.gates import SAVED, DiesOnce, has_ended, held, running, saved_draws, wait_for
from support.projects import NAMES, PATIENCE, Project, assert_same_draws, write_ptmcmc
from support.warned import warned

from pta_harmonics import InputError, Results, RunError, analyze, vary
from pta_harmonics.execution.cluster import Cluster
from pta_harmonics.execution.pool import Calls
from pta_harmonics.execution.workers import LocalWorkers

ANALYSES = {"consistency": True, "significance": True, "subsample": 4, "trials": 20}
ROWS, DRAWS = 200, 150


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(n_workers=2, threads_per_worker=2, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster,
        Client(cluster) as own,
    ):
        yield own


@pytest.fixture(scope="module")
def long_run(tmp_path_factory):
    """A project of many batches on two workers, and its unbroken result."""
    project = Project(tmp_path_factory.mktemp("long"), rows=ROWS)
    unbroken = project.run()
    project.write(compute={"workers": 2})
    return project, unbroken


@pytest.fixture
def signals(tmp_path_factory):
    return tmp_path_factory.mktemp("signals")


def leave_unfinished(project, signals):
    with held(project.path, project.output, signals, workers=0) as run:
        run.process.kill()
        run.finish()


def assert_resumes(project, folder, unbroken, workers=1):
    saved = saved_draws(folder)
    assert SAVED <= saved < DRAWS
    done = command("run", project.path, "--output", folder, "--set", f"compute.workers={workers}")
    assert f"draws: {saved}/{DRAWS}, resumed" in done.stderr
    assert_same_draws(Results.load(folder), unbroken)
    assert not (folder / "progress.jsonl").exists()


def test_products_on_workers_and_on_dask(project, client):
    serial = project.run(analyses=ANALYSES)
    for results in (
        project.run(client=client),
        project.run(compute={"workers": 3}),
        project.run(compute={"workers": None, "scheduler": client.scheduler.address}),
    ):
        assert_same_draws(results, serial)
        assert results.summary() == serial.summary()


@pytest.mark.warns("not-detected")
@pytest.mark.parametrize("kind", ["model_general", "sampled white noise, marginalised"])
def test_enterprise_on_workers_and_on_dask(psrs, client, kind):
    pta = zoo.ZOO[kind](psrs, False)
    chain = zoo.as_chain(zoo.points(pta, 16))
    serial = analyze(psrs, pta, chain, workers=1, lmax=2)
    assert_same_draws(analyze(psrs, pta, chain, workers=2, lmax=2), serial)
    assert_same_draws(analyze(psrs, pta, chain, client=client, lmax=2), serial)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=lambda stop: stop.name)
def test_a_stopped_run_resumes(long_run, tmp_path, signals, stop):
    project, unbroken = long_run
    with held(project.path, tmp_path, signals, workers=2) as run:
        workers = [psutil.Process(pid) for pid in run.workers("ready")]
        (os.killpg if stop == signal.SIGINT else os.kill)(run.process.pid, stop)  # Ctrl-C reaches the whole group.
        status, errors = run.finish()
    assert status == (-stop if stop == signal.SIGKILL else 128 + stop) and "Traceback" not in errors
    wait_for(lambda: all(map(has_ended, workers)))
    assert_resumes(project, tmp_path, unbroken, workers=2 if stop == signal.SIGKILL else 1)


def test_a_full_disk_loses_nothing(long_run, tmp_path):
    project = Project(tmp_path, rows=ROWS)  # With no workers the draws come in order, so the same line is torn.
    full = subprocess.run(
        ["bash", "-c", 'ulimit -f 64 && exec "$@"', "bash", *COMMAND, "run", project.path, "--output", project.output],
        capture_output=True,
        text=True,
        timeout=PATIENCE,
        env={**os.environ, "PYTHONDONTWRITEBYTECODE": "1"},  # The limit would tear Python's own caches too.
    )
    assert full.returncode == 1 and "Could not write" in full.stderr and "Traceback" not in full.stderr
    assert not (project.output / "progress.jsonl").read_bytes().endswith(b"\n")
    assert_resumes(project, project.output, long_run[1])


def test_a_dead_worker_drops_no_draws_and_the_folder_is_not_shared(long_run, tmp_path, signals):
    project, unbroken = long_run
    with held(project.path, tmp_path, signals, workers=2) as run:
        with pytest.raises(InputError, match="Another run"):
            project.run(tmp_path, overwrite=True)
        workers = [psutil.Process(pid) for pid in run.workers("ready")]
        workers[0].kill()
        wait_for(lambda: all(map(has_ended, workers)))  # The pool has noticed, and stopped the other.
        run.release()
        status, errors = run.finish()
    assert status == 0, errors
    assert len(run.workers("started")) > 2
    assert_same_draws(Results.load(tmp_path), unbroken)


@pytest.mark.warns("short-chain")
def test_a_worker_that_dies_as_it_starts(tmp_path, signals):
    project = Project(tmp_path, pulsars=30, components=14, rows=12)  # A model larger than a pipe holds.
    unbroken = project.run()
    with running(project.write(compute={"workers": 2}), project.output, signals, GATE_KILL_FIRST_WORKER="1") as run:
        status, errors = run.finish()
    assert status == 0, errors
    assert (signals / "killed").exists()
    assert_same_draws(Results.load(project.output), unbroken)


def test_a_worker_whose_model_fills_large_tables_is_not_replaced():
    """loky weighs a worker after its first call, and again whenever a second has passed."""

    def grow(tables):
        tables.append(np.ones(45_000_000 if len(tables) == 1 else 1))
        time.sleep(1.1 * (len(tables) == 2))
        return os.getpid(), len(tables)

    with closing(LocalWorkers([], 1)) as workers:
        found = []
        for _ in range(3):
            calls = Calls(workers)
            calls.submit(grow)
            while not (returned := calls.wait()):
                pass
            found.append(returned[1])
    assert found == [(found[0][0], count) for count in (1, 2, 3)]


def test_a_run_resumes_on_a_chain_that_has_grown(long_run, tmp_path, signals):
    project, unbroken = Project(tmp_path, rows=ROWS), long_run[1]
    leave_unfinished(project, signals)
    write_ptmcmc(project.chain, np.tile(project.rows, (2, 1)), NAMES)
    with warned("chain-grown", f"{ROWS} rows"):
        assert_same_draws(project.run(project.output), unbroken)


def test_a_dead_dask_worker_drops_no_draws(long_run, tmp_path, signals, client):
    project, unbroken = long_run
    client.register_plugin(DiesOnce(tmp_path, signals / "killed"))
    assert_same_draws(project.run(tmp_path, client=client), unbroken)
    assert (signals / "killed").exists()
    client.wait_for_workers(2, timeout=PATIENCE)  # Its replacement is up before the cluster is used again or closed.


@pytest.mark.warns("not-converged", "short-chain", "drifting-chain", "chains-disagree")
def test_a_variant_is_sampled_and_run_on_the_cluster(project, client, monkeypatch):
    sampler = {"priors": {"gw_gamma": [0, 7], "gw_log10_A": [-18, -11]}, "steps": 12, "warm_up": 10, "chains": 2}
    config = project.write(sampler=sampler, posterior={"draws": 4}, variants={"a": {"model.common.gamma": 4}})
    here = vary(config, project.folder / "here").runs["a"]
    held, original = [], Cluster.__init__
    monkeypatch.setattr(Cluster, "__init__", lambda own, work, *rest: held.append(work) or original(own, work, *rest))
    assert_same_draws(vary(config, project.output, client=client).runs["a"], here)
    assert [type(work).__name__ for work in held] == ["Work", "Target", "Work"]


def test_a_cluster_with_no_workers_does_not_hang(project):
    with (
        LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster,
        Client(cluster, set_as_default=False) as empty,
        pytest.raises(RunError, match="no worker for 1 s"),
    ):
        project.run(client=empty, compute={"worker_timeout": 1})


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
        with pytest.raises(InputError, match=f"another run.*{name}.*--overwrite"):
            project.run(project.output)
    assert (project.output / "results.h5").read_bytes() == content
    project.run(project.output, overwrite=True)
    assert_same_draws(Results.load(project.output), project.run())


def test_another_runs_unfinished_draws_are_not_mixed_in(project, signals):
    leave_unfinished(project, signals)
    write_ptmcmc(project.chain, project.rows + 0.01, NAMES)
    with pytest.raises(InputError, match=r"draws.*--overwrite"):
        project.run(project.output)
    assert_same_draws(project.run(project.output, overwrite=True), project.run())


@pytest.mark.warns("poor-fit")
def test_a_pta_in_memory_is_told_from_another(psrs, tmp_path):
    point = zoo.points(zoo.plain(psrs), 1)[0]
    analyze(psrs, zoo.plain(psrs), point, lmax=2, output=tmp_path)
    with pytest.raises(InputError, match=r"another run \(different data\)"):
        analyze(psrs, zoo.ZOO["short red noise"](psrs, False), point, lmax=2, output=tmp_path)
    psrs[0].residuals = -psrs[0].residuals
    with pytest.raises(InputError, match=r"another run \(different data\)"):
        analyze(psrs, zoo.plain(psrs), point, lmax=2, output=tmp_path)


@pytest.mark.warns("no-information", "singular-fit")
def test_a_failed_analysis_does_not_cost_the_bands(project):
    heard = np.arange(10) < 2  # Without either of these two, no pair is left.
    project.edit_products(FNF=lambda values: values * heard[:, None, None], FNr=lambda values: values * heard[:, None])
    changes = {"data": {"include": ["pulsar1", "pulsar2", "pulsar3"]}, "analyses": {"leave_one_out": True}}
    with warned("analysis-failed", "leave_one_out"):
        project.run(project.output, **changes)
    assert Results.load(project.output).summary()["draws"] == 30


def test_failed_draws_are_recorded_and_many_fail_the_run(project):
    project.rows[17, 1] = 500
    write_ptmcmc(project.chain, project.rows, NAMES)
    with warned("failed-draws", "row 17.*overflows"):
        results = project.run(project.output)
    summary = json.loads((project.output / "summary.json").read_text())
    assert (summary["draws"], summary["failed_draws"], summary["failures"][0]["row"]) == (29, 1, 17)
    assert 17 not in results.draws["row"] and np.isfinite(results.band()).all()

    project.rows[20:25, 1] = 500
    write_ptmcmc(project.chain, project.rows, NAMES)
    with pytest.raises(RunError, match=r"4 of 30.* 3 .*17, 20, 21, 22"):
        project.run()
