"""The priors are taken from wherever they are recorded, and only if the chain can have been sampled with them."""

import numpy as np
import pytest
from like_pulsars import PRIOR, LikePulsars
from support import zoo
from support.projects import write_ptmcmc
from support.warned import warned

import pta_harmonics
from pta_harmonics import check
from pta_harmonics.chains.formats.ptmcmc import record_beside
from pta_harmonics.config import Config
from pta_harmonics.errors.reasons import CLAUSES
from pta_harmonics.inputs.sections import load
from pta_harmonics.runs.job import open_inputs, prepare

ASKED = {"correlations": {"names": ["hd"], "method": "sample"}}


@pytest.fixture(scope="module")
def array():
    array = LikePulsars(10, 1e-15)
    return array.observe(array.hd)


def method(config):
    return check(config)["methods"]["correlations: hd"]


def test_enterprises_own_lines_are_read_and_nothing_is_run(tmp_path):
    from enterprise.signals import parameter

    ours = [parameter.Uniform(-18, -11)("a"), parameter.LinearExp(-20, -12)("b"), parameter.Normal(1, 0.5, size=2)("c")]
    harm = f"d:Uniform(pmin=open('{tmp_path}/harm', 'w'), pmax=1)\ne:UserParameter()\n"
    (tmp_path / "priors.txt").write_text("".join(f"{prior!r}\n" for prior in ours) + harm)
    priors = record_beside(tmp_path / "chain_1.txt").priors
    assert list(priors) == ["a", "b", "c_0", "c_1"] and not (tmp_path / "harm").exists()
    assert priors["b"] == (-20, -12, 0, np.inf, np.log(10)) and priors["c_1"] == (-np.inf, np.inf, 1, 0.5, 0)


def test_a_priors_txt_lets_a_chain_be_sampled(array, tmp_path):
    chain = array.chain(array.curn, 300)
    config = array.config(tmp_path, chain, analyses=ASKED)
    assert method(config)["method"] == "reweight" and "not known" in method(config)["reason"]
    folder = write_ptmcmc(tmp_path / "chain", chain["gw_log10_A"][:, None], ["gw_log10_A"])
    (folder / "priors.txt").write_text("gw_log10_A:Uniform(pmin=-17, pmax=-13)\n")
    config["posterior"]["chain"] = folder
    assert method(config)["method"] == "sample"


@pytest.mark.warns("not-converged", "short-chain")
@pytest.mark.parametrize("sampler", [{"chains": 2, "warm_up": 45, "steps": 200}, {"walkers": 8, "steps": 400}])
def test_our_own_chains_record_their_priors(array, tmp_path, sampler):
    config = array.config(tmp_path, {}, analyses=ASKED, posterior={"chain": tmp_path / "chain.h5", "burn": 0.25})
    pta_harmonics.sample(config | {"sampler": sampler | {"priors": {"gw_log10_A": {"mean": -14.5, "sigma": 0.1}}}})
    known = prepare(open_inputs(load(Config, config, ""))).setup.priors
    assert not known.obstacle and known.priors.table.tolist() == [[-np.inf, np.inf, -14.5, 0.1]]


@pytest.mark.warns("poor-fit")
def test_a_ptas_priors_are_used(psrs, tmp_path, brief_sampling, capsys):
    pta = zoo.plain(psrs)
    pta_harmonics.sample((psrs, pta), tmp_path / "chain.h5", effective_samples=400, chains=2, warm_up=70, workers=1)
    from la_forge.core import Core

    core = Core(corepath=str(tmp_path / "chain.h5"), burn=0)
    chain = {name: core(name) for name in pta.param_names}
    results = pta_harmonics.analyze(psrs, pta, chain, lmax=1, draws=100, workers=1, progress=True, **ASKED)
    assert results.summary()["correlations"]["hd"]["method"] == "sample"
    assert CLAUSES["asked"] in capsys.readouterr().err


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("range", r"outside.*-17.*-14.7"),
        ("density", "ln posterior"),
        ("cut short", r"stops.*gw_log10_A = -14.7"),
    ],
)
def test_priors_that_are_not_the_chains_are_not_used(array, tmp_path, fault, message):
    chain = array.chain(array.curn, 1000)
    if fault == "density":
        chain["lnpost"] = chain["lnlike"] + np.log(10) * chain["gw_log10_A"]
    if fault == "cut short":
        chain = {name: column[chain["gw_log10_A"] < -14.71] for name, column in chain.items()}
    priors = {"gw_log10_A": [-17, -14.7] if fault == "range" else list(PRIOR)}
    with warned("priors-disagree", message):
        foretold = method(array.config(tmp_path, chain, analyses=ASKED, sampler={"priors": priors}))
    assert foretold["method"] == "reweight" and "not fit" in foretold["reason"]


@pytest.mark.parametrize("seed", range(10))
def test_the_true_priors_are_accepted_from_faint_to_loud(tmp_path, seed):
    array = LikePulsars(10, 10 ** (-10.5 - seed / 2), seed)
    array.observe(array.hd)
    config = array.config(tmp_path, array.chain(array.curn, 400), analyses=ASKED)
    config["sampler"] = {"priors": {"gw_log10_A": list(PRIOR)}}
    assert prepare(open_inputs(load(Config, config, ""))).setup.priors.obstacle is None
