"""Which sampler a config gets, and which correlation is sampled."""

import pytest
from support.projects import Project
from support.warned import codes

import pta_harmonics
from pta_harmonics import InputError
from pta_harmonics.sampler import gibbs
from pta_harmonics.sampler.driver import Schedule

PRIORS = {"*_log10_A": [-16, -13], "*_gamma": [2, 6]}


@pytest.mark.warns("not-converged", "short-chain")
@pytest.mark.parametrize("stated", [None, "curn", "hd"])
def test_gibbs_is_the_default_and_samples_the_stated_correlation(tmp_path, monkeypatch, stated):
    project = Project(tmp_path, pulsars=3)
    monkeypatch.setattr(gibbs, "FROM_PRIORS", Schedule(refits=(10,), shortest=10))
    project.write(sampler={"priors": PRIORS, "steps": 20}, posterior={"chain": "chain.h5", "correlation": stated})
    found = pta_harmonics.sample(project.path)
    assert (found.method, found.correlation) == ("gibbs", stated or "curn")
    checked, _ = codes(pta_harmonics.check, project.path)
    assert checked["likelihood_check"]["correlation"] == found.correlation


@pytest.mark.warns("not-converged")
def test_a_chain_stays_with_the_sampler_that_began_it(tmp_path):
    project = Project(tmp_path, pulsars=3)
    path = project.write(sampler={"priors": PRIORS, "steps": 1, "method": "emcee"}, posterior={"chain": "chain.h5"})
    assert pta_harmonics.sample(path).method == "emcee"
    assert pta_harmonics.sample(project.write(sampler={"method": None, "steps": 2})).method == "emcee"
    with pytest.raises(InputError, match="correlation"):
        pta_harmonics.sample(project.write(posterior={"correlation": "hd"}))
    assert pta_harmonics.sample(project.write(sampler={"warm_up": 10}), overwrite=True).method == "gibbs"


FACTORY = """
from enterprise.signals import gp_signals, utils
from support import pulsars, zoo

def build():
    psrs = pulsars.load(__import__("pathlib").Path({folder!r}))[:3]
    spectrum, orf = zoo.powerlaw("gw"), utils.{orf}_orf()
    signal = gp_signals.FourierBasisCommonGP(spectrum, orf, components=3, Tspan=zoo.SPAN, name="gw")
    return psrs, zoo.build(psrs, signal)
"""


@pytest.mark.warns("not-converged", "short-chain")
@pytest.mark.parametrize(
    ("orf", "sampler", "expected"),
    [
        ("hd", {"priors": PRIORS}, ("gibbs", "hd")),
        ("hd", {"priors": PRIORS, "method": "emcee"}, ("emcee", "hd")),
        ("hd", {"walkers": 8}, ("emcee", "hd")),
        ("dipole", {"correlation": "curn"}, ("gibbs", "curn")),
        ("dipole", {"priors": PRIORS}, None),
        ("dipole", {}, None),
    ],
)
def test_what_a_correlated_factory_gets(feathers, tmp_path, monkeypatch, orf, sampler, expected):
    monkeypatch.setattr(gibbs, "FROM_PRIORS", Schedule(refits=(10,), shortest=10))
    (tmp_path / "model.py").write_text(FACTORY.format(folder=str(feathers), orf=orf))
    config = {
        "data": {"factory": f"{tmp_path}/model.py:build"},
        "posterior": {"chain": tmp_path / "chain.h5"},
        "sampler": {"steps": 3, **sampler},
        "compute": {"workers": 1},
        "estimator": {"lmax": 1},
    }
    if expected is None:
        with pytest.raises(InputError, match=r"neither CURN nor HD.*sampler.correlation"):
            pta_harmonics.sample(config)
        return
    found = pta_harmonics.sample(config)
    assert (found.method, found.correlation) == expected
    checked, said = codes(pta_harmonics.check, config)
    assert (checked["correlation"], checked["likelihood_check"]["status"]) == (expected[1], "agrees")
    assert "other-correlation" not in said
