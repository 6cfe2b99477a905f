"""A run hears what `sample` said of its chain."""

import h5py
import pytest
from support.projects import ROOT, Project
from support.warned import codes

import pta_harmonics
from pta_harmonics.api import sample as sampling
from pta_harmonics.chains.opening import open_chains
from pta_harmonics.chains.table import CONVERGED_KEY
from pta_harmonics.errors.codes import EFFECTS
from pta_harmonics.sampler.verdict import check_converged

pytestmark = pytest.mark.warns(*EFFECTS)
METHODS = {"gibbs": {"chains": 2, "warm_up": 45}, "emcee": {"walkers": 8}}


@pytest.fixture
def project(tmp_path):
    project = Project(tmp_path, pulsars=4, log10_A=-14)
    project.write(
        sampler={"priors": {"gw_log10_A": [-15, -13]}},
        model={"fixed": {"gw_gamma": 13 / 3}},
        posterior={"chain": "chain.h5", "draws": 4},
        estimator={"lmax": 0},
    )
    return project


def is_marked(path, fewer_rows=0):
    (table,) = open_chains(path)
    return "not-converged" in codes(check_converged, [table], [table.made.rows - fewer_rows])[1]


def forget_verdict(path):
    with h5py.File(path, "a") as file:
        del file.attrs[CONVERGED_KEY]


@pytest.mark.parametrize("method", METHODS)
def test_the_verdict_marks_a_run_until_the_chain_has_converged(project, method):
    chain = project.folder / "chain.h5"
    short = {"method": method, "steps": 20, "effective_samples": 100, **METHODS[method]}
    assert not pta_harmonics.sample(project.write(sampler=short)).converged
    assert "not-converged" in project.run().summary()["doubts"]

    assert pta_harmonics.sample(project.write(sampler={"steps": 5000})).converged
    assert "not-converged" not in project.run().summary()["warning_codes"]
    forget_verdict(chain)
    assert not is_marked(chain)

    # The chain does not grow here, and only the verdict says that it is too short.
    more = {"steps": 20, "effective_samples": 100_000}
    assert not pta_harmonics.sample(project.write(sampler=more)).converged
    assert "not-converged" in pta_harmonics.check(project.path)["warning_codes"]
    assert not is_marked(chain, fewer_rows=8)


def test_a_chain_that_was_stopped_has_not_converged(project, monkeypatch):
    def save_and_stop(path, sampler, converged):
        save(path, sampler, converged)
        if sampler.length > 60:
            raise KeyboardInterrupt

    save = sampling.save
    monkeypatch.setattr(sampling, "save", save_and_stop)
    monkeypatch.setattr(sampling, "SAVE_SECONDS", -1)
    monkeypatch.setattr(sampling, "SAVING_SHARE", -1)
    with pytest.raises(KeyboardInterrupt):
        pta_harmonics.sample(project.write(sampler=METHODS["gibbs"]))
    assert is_marked(project.folder / "chain.h5")


@pytest.mark.parametrize(("folder", "marked"), [("v1", True), ("v2", True), ("release-0.3.0", False)])
def test_an_earlier_releases_chain_is_judged_by_its_rows(folder, marked):
    """The first two have 20 steps of emcee and 10 of Gibbs, and the third has 300 of Gibbs."""
    assert is_marked(ROOT / "tests/formats" / folder / "chain.h5") == marked
