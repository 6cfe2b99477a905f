"""`sample` as a user meets it: its answers, its stopping and its file."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time

import h5py
import numpy as np
import pytest
import yaml
from support import zoo
from support.commands import command
from support.projects import PATIENCE, ROOT, Project
from support.warned import codes, warned

import pta_harmonics
from pta_harmonics import InputError
from pta_harmonics.api import sample as sampling
from pta_harmonics.chains.opening import open_chains
from pta_harmonics.config import Config
from pta_harmonics.inputs.sections import load
from pta_harmonics.likelihood.modes import all_modes
from pta_harmonics.likelihood.plain import ModeCovariance
from pta_harmonics.runs.loading import load_model
from pta_harmonics.sampler import gibbs, plan, tuning
from pta_harmonics.sky.multipoles import Sky

PRIORS = {"*_log10_A": [-16, -13], "*_gamma": [2, 6]}
BRIEF = {"priors": PRIORS, "method": "gibbs", "chains": 2, "warm_up": 20, "steps": 12}
NOISY = {"red_noise": {"components": 4}}


def config_of(project, **sampler):
    return project.write(sampler=BRIEF | sampler, posterior={"chain": "chain.h5"}, model=NOISY)


def rows_of(path):
    (table,) = open_chains(path)
    return np.concatenate(list(table.blocks()))


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    """Six pulsars with a common amplitude and one's own, and their two posteriors by quadrature."""
    project = Project(tmp_path_factory.mktemp("small"), pulsars=6, log10_A=-14.2)
    # Huddled together the pulsars should be strongly correlated, and are not. That pulls the two posteriors apart.
    project.edit_products(
        positions=lambda own: (near := own + np.array([0, 0, 8])) / np.linalg.norm(near, axis=1)[:, None]
    )
    own = {"pulsar1": {"red_noise": {"components": 4, "gamma": 4}}}
    path = project.write(model={"pulsars": own, "fixed": {"gw_gamma": 13 / 3}}, posterior={"chain": "chain.h5"})
    config = load(Config, path, "")
    model = load_model(config.data, config.model).model
    hd = Sky(model.array.positions).hd
    grid = np.reshape(np.meshgrid(np.arange(-15.96, -13, 0.08), np.arange(-14.6, -13.7, 0.03)), (2, -1)).T
    ln_curn, ln_ratio = np.empty((2, len(grid)))
    for index, draw in enumerate(grid):
        evaluation = model.evaluate(model.parameters.named(draw))
        modes = all_modes(evaluation.amplitudes())
        ln_curn[index], ln_ratio[index] = evaluation.ln_likelihood, ModeCovariance(modes, hd).ln_ratio(modes.y)
    moments = {}
    for correlation, ln_likelihood in (("curn", ln_curn), ("hd", ln_curn + ln_ratio)):
        weights = np.exp(ln_likelihood - ln_likelihood.max())
        covariance = np.cov(grid.T, aweights=weights, ddof=0)
        moments[correlation] = np.average(grid, axis=0, weights=weights), np.sqrt(np.diag(covariance))
    assert abs((moments["hd"][0] - moments["curn"][0]) / moments["hd"][1]).max() > 1
    return project, moments


@pytest.mark.warns("not-converged")
@pytest.mark.parametrize(
    ("method", "correlation", "integrated"),
    [("gibbs", "curn", 0), ("gibbs", "hd", 48), ("gibbs", "hd", 12), ("emcee", "curn", 0), ("emcee", "hd", 0)],
)
def test_both_samplers_agree_with_quadrature(small, tmp_path, monkeypatch, method, correlation, integrated):
    project, moments = small
    monkeypatch.setattr(plan, "INTEGRATED_ENTRIES", integrated)  # At 12, most of the signal is held.
    own = {"warm_up": 45, "effective_samples": 600} if method == "gibbs" else {"walkers": 8, "steps": 600}
    config = project.config | {
        "data": {"products": project.products},
        "posterior": {"chain": tmp_path / "chain.h5"},
        "sampler": {"priors": PRIORS, "method": method, "correlation": correlation, **own},
    }
    found = pta_harmonics.sample(config)
    draws = rows_of(tmp_path / "chain.h5")[0 if method == "gibbs" else 1200 :, :2]
    mean, sigma = moments[correlation]
    assert np.all(abs(draws.mean(axis=0) - mean) < 3.5 * sigma / np.sqrt(found.effective_samples))
    np.testing.assert_allclose(draws.std(axis=0), sigma, rtol=3.5 / np.sqrt(found.effective_samples.min()))

    checked, said = codes(pta_harmonics.check, config)
    assert checked["correlation"] == checked["likelihood_check"]["correlation"] == correlation
    assert checked["likelihood_check"]["status"] == "agrees"
    assert said == (set() if found.converged else {"not-converged"})
    if method == "gibbs":
        assert found.converged and found.effective_samples.min() >= 600 and found.r_hat.max() < 1.01
        assert (checked["chains"][0]["burn"], checked["chains"][0]["kept"]) == (0, 4 * found.steps)


class Interrupted(Exception):
    pass


@pytest.mark.warns("not-converged")
@pytest.mark.parametrize("correlation", ["curn", "hd"])
def test_a_chain_is_the_same_however_it_is_stopped(tmp_path, monkeypatch, correlation):
    whole, broken = Project(tmp_path / "whole", pulsars=3), Project(tmp_path / "broken", pulsars=3)
    pta_harmonics.sample(config_of(whole, correlation=correlation))

    def save_and_stop(path, sampler, converged):
        save(path, sampler, converged)
        lengths.append(sampler.length)
        if sampler.length in (7, 10, 20, 23):
            raise Interrupted

    save, lengths = sampling.save, []
    monkeypatch.setattr(sampling, "save", save_and_stop)
    monkeypatch.setattr(sampling, "SAVE_SECONDS", -1)
    monkeypatch.setattr(sampling, "SAVING_SHARE", -1)
    monkeypatch.setattr(gibbs, "REPORT_SECONDS", 0)
    for stop in range(4):
        with pytest.raises(Interrupted):
            pta_harmonics.sample(config_of(broken, correlation=correlation, steps=5))
        if stop < 3:
            with pytest.raises(InputError, match="warm-up"):
                pta_harmonics.check(broken.path)
    pta_harmonics.sample(broken.path)
    pta_harmonics.sample(config_of(broken, correlation=correlation))
    assert lengths == [*range(1, 33)]
    np.testing.assert_array_equal(*(rows_of(own.folder / "chain.h5") for own in (whole, broken)))


@pytest.mark.warns("not-converged")
def test_the_moves_are_fitted_to_the_warm_up_alone(project, monkeypatch):
    fitted = []
    monkeypatch.setattr(tuning, "make_plan", lambda *given: fitted.append(given[1]) or plan.make_plan(*given))
    pta_harmonics.sample(config_of(project, steps=60))
    pta_harmonics.sample(config_of(project, steps=80))
    with h5py.File(project.folder / "chain.h5") as file:
        np.testing.assert_array_equal(fitted[2:], [np.concatenate(file["warm_up"][:, 6:])] * 2)
        assert file["posterior/gw_gamma"].shape == (2, 80)


@pytest.mark.warns("not-converged")
def test_workers_and_dask_give_the_same_chain(psrs, tmp_path):
    from distributed import Client

    def chain(name, **options):
        pta_harmonics.sample((psrs[:3], zoo.plain(psrs[:3], hd=True)), tmp_path / name, **brief, **options)
        return rows_of(tmp_path / name)

    brief = {"chains": 3, "warm_up": 10, "steps": 5}
    alone = chain("one.h5", workers=1)
    np.testing.assert_array_equal(alone, chain("two.h5", workers=2))
    with Client(processes=False, n_workers=1, threads_per_worker=2, dashboard_address=None) as client:
        np.testing.assert_array_equal(alone, chain("dask.h5", client=client))
    assert not np.array_equal(alone, chain("seeded.h5", workers=1, seed=1))


@pytest.mark.warns("not-converged")
def test_it_resumes_after_kill_9(tmp_path):
    killed, whole = Project(tmp_path / "killed", pulsars=3), Project(tmp_path / "whole", pulsars=3)
    path = killed.folder / "chain.h5"
    eager = (
        "from pta_harmonics.api import sample as s; import sys;"
        "s.SAVE_SECONDS = s.SAVING_SHARE = -1; s.sample(sys.argv[1])"
    )
    with subprocess.Popen([sys.executable, "-c", eager, config_of(killed, steps=10**6)]) as running:
        try:
            deadline, steps = time.monotonic() + PATIENCE, 0
            while not steps and running.poll() is None and time.monotonic() < deadline:
                time.sleep(0.05)
                if path.exists():
                    with h5py.File(path, locking=False) as file:
                        steps = len(file["chain"])
        finally:
            running.send_signal(signal.SIGKILL)
    steps = len(rows_of(path)) // 2 + 5
    done = command("sample", config_of(killed, steps=steps))
    assert "resumed" in done.stderr and f"{steps} steps" in done.stdout
    pta_harmonics.sample(config_of(whole, steps=steps))
    np.testing.assert_array_equal(rows_of(path), rows_of(whole.folder / "chain.h5"))


@pytest.mark.parametrize("method", ["gibbs", "emcee"])
def test_it_stops_at_its_limit_and_then_at_its_goal(project, capsys, method):
    own = {"warm_up": 45} if method == "gibbs" else {"walkers": 8}
    sampler = {"priors": PRIORS, "effective_samples": 300, "steps": 30, **own}
    with warned("not-converged", "30 steps.*300.*sampler.steps"):
        found = pta_harmonics.sample(project.write(sampler=sampler, posterior={"chain": "chain.h5"}))
    assert (found.method, found.steps, found.converged) == (method, 30, False)
    found, said = codes(pta_harmonics.sample, project.write(sampler={"steps": None}), progress=True)
    assert found.converged and not said and found.effective_samples.min() >= 300 and found.r_hat.max() < 1.01
    assert re.search(f"300/300.*{found.r_hat.max():.3f}", capsys.readouterr().err)
    chain = project.folder / "chain.h5"
    os.utime(chain, (0, 0))
    written = chain.read_bytes()
    assert pta_harmonics.sample(project.path).steps == found.steps
    assert chain.read_bytes() == written and chain.stat().st_mtime >= project.path.stat().st_mtime


@pytest.mark.warns("not-converged")
def test_only_its_own_chain_is_continued(tmp_path):
    project = Project(tmp_path, pulsars=3)
    pta_harmonics.sample(config_of(project, correlation="curn", seed=0))
    before = (tmp_path / "chain.h5").read_bytes()
    changes = {
        "priors": {"priors": PRIORS | {"gw_gamma": [0, 7]}},
        "correlation": {"correlation": "hd"},
        "chains": {"chains": 3},
        "seed": {"seed": 1},
        "warm_up": {"warm_up": 30},
        "method": {"method": "emcee", "chains": None, "warm_up": None},
    }
    for word, change in changes.items():
        with pytest.raises(InputError, match=f"different {word}.*--overwrite"):
            pta_harmonics.sample(config_of(project, **{"correlation": "curn", "seed": 0} | change))
    project.edit_products(FNr=lambda values: 1.1 * values)
    with pytest.raises(InputError, match="different model or data"):
        pta_harmonics.sample(config_of(project))
    assert (tmp_path / "chain.h5").read_bytes() == before

    for foreign in (b"notes", (ROOT / "tests/chains/written/arviz.nc").read_bytes()):
        (tmp_path / "chain.h5").write_bytes(foreign)
        with pytest.raises(InputError, match="--overwrite"):
            pta_harmonics.sample(project.path)
        assert (tmp_path / "chain.h5").read_bytes() == foreign
    assert pta_harmonics.sample(project.path, overwrite=True).steps == 12


@pytest.mark.warns("not-converged")
def test_the_stored_format_opens_and_continues(tmp_path):
    from la_forge.core import Core

    folder = shutil.copytree(ROOT / "tests/formats/v2", tmp_path / "v2")
    shutil.copytree(ROOT / "tests/formats/v1", tmp_path / "v1")
    stored = rows_of(folder / "chain.h5")
    checked = pta_harmonics.check(folder / "config.yaml")
    assert (checked["correlation"], checked["likelihood_check"]["status"]) == ("hd", "agrees")
    (folder / "config.yaml").write_text((folder / "config.yaml").read_text().replace("steps: 10", "steps: 15"))
    assert pta_harmonics.sample(folder / "config.yaml").steps == 15
    rows = rows_of(folder / "chain.h5")
    np.testing.assert_array_equal(rows[:20], stored)

    core = Core(corepath=str(folder / "chain.h5"), burn=0)
    np.testing.assert_array_equal(core(["gw_log10_A", "gw_gamma", "lnpost", "lnlike"]), rows)
    with h5py.File(folder / "chain.h5", "r+") as file:
        gamma = file["posterior/gw_gamma"]
        assert [axis[0].name for axis in gamma.dims] == ["/posterior/chain", "/posterior/draw"]
        np.testing.assert_array_equal(gamma[()].T.ravel(), rows[:, 1])
        file.attrs["pta_harmonics_format_version"] = 3
    for function in (pta_harmonics.check, pta_harmonics.sample):
        with pytest.raises(InputError, match="newer pta-harmonics"):
            function(folder / "config.yaml")


@pytest.mark.warns("not-converged")
def test_arviz_opens_it(project):
    arviz = pytest.importorskip("arviz")
    pta_harmonics.sample(config_of(project, correlation="hd"))
    tables = open_chains(arviz.from_netcdf(project.folder / "chain.h5"))
    assert [(table.burn, table.correlation) for table in tables] == [(0, "hd")] * 2


@pytest.mark.warns("not-converged")
def test_chains_of_two_posteriors_are_not_pooled(project):
    for correlation in ("curn", "hd"):
        config_of(project, correlation=correlation)
        pta_harmonics.sample(project.write(posterior={"chain": f"{correlation}.h5"}))
    with pytest.raises(InputError, match=r"curn\.h5.*CURN.*hd\.h5.*HD"):
        pta_harmonics.check(project.write(posterior={"chain": ["curn.h5", "hd.h5"]}))


@pytest.mark.parametrize(
    ("sampler", "posterior", "message"),
    [
        ({"walkers": 8}, {}, "`walkers` is for emcee"),
        ({"method": "emcee"}, {}, "are for gibbs"),
        ({"correlation": "hd"}, {"correlation": "curn"}, "Remove posterior.correlation"),
        ({"priors": None}, {}, "has none for"),
        ({"priors": PRIORS | {"gw_log10_A": [200, 300]}}, {}, "fails throughout"),
    ],
)
def test_bad_settings(project, sampler, posterior, message):
    config_of(project, **sampler)
    with pytest.raises(InputError, match=message):
        pta_harmonics.sample(project.write(posterior=posterior))


def test_bad_arguments(project, psrs, tmp_path):
    source = psrs, zoo.plain(psrs)
    with pytest.raises(InputError, match=r"give the \.h5 file"):
        pta_harmonics.sample(source)
    with pytest.raises(InputError, match="Did you mean 'effective_samples'"):
        pta_harmonics.sample(source, tmp_path / "a.h5", efective_samples=10)
    with pytest.raises(InputError, match="`steps` only with"):
        pta_harmonics.sample(config_of(project), steps=10)


def test_the_priors_of_a_built_model_are_never_guessed(feathers, tmp_path):
    config = {
        "data": {"pulsars": f"{feathers}/*.feather", "noise": "embedded"},
        "model": {"common": {"components": 3}},
        "posterior": {"chain": tmp_path / "chain.h5"},
        "sampler": {"method": "gibbs"},
    }
    with pytest.raises(InputError, match="gw_gamma, gw_log10_A"):
        pta_harmonics.sample(config)


@pytest.mark.warns("not-converged")
def test_nanograv(shared, tmp_path):
    """A short run, held to what its own effective samples allow. scripts/benchmark_sampler.py makes the whole one."""
    config = yaml.safe_load((shared / "acceptance/ng15_sample.yaml").read_text())
    config |= {"data": {"products": shared / "data/ng15/products.npz"}, "posterior": {"chain": tmp_path / "chain.h5"}}
    config["sampler"] |= {"chains": 2, "warm_up": 70, "steps": 100}
    found = pta_harmonics.sample(config | {"compute": {"workers": 1}})
    names = (shared / "data/ng15/chain/pars.txt").read_text().split()
    reference = np.loadtxt(shared / "data/ng15/chain/chain_1.txt")[640:, [names.index(name) for name in found.names]]
    shift = (rows_of(tmp_path / "chain.h5")[:, :-2].mean(axis=0) - reference.mean(axis=0)) / reference.std(axis=0)
    assert found.method == "gibbs" and np.median(found.effective_samples) > 50
    assert abs(shift / np.sqrt(1 / found.effective_samples + 1 / 500)).max() < 4
