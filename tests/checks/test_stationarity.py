"""Chains that store no likelihood, tested by sweeps. Their draws here come from posteriors that are known on a grid."""

import numpy as np
import pytest
import sweep_alarms
import yaml
from scipy.special import logsumexp, softmax
from support import brute
from support.commands import command
from support.projects import Project, write_ptmcmc
from support.warned import warned

import pta_harmonics
from pta_harmonics import CustomModel, InputError
from pta_harmonics.checks import stationarity
from pta_harmonics.models.spectra import powerlaw
from pta_harmonics.sampler.target import Target

pytestmark = pytest.mark.usefixtures("sweeps")
GRID = np.linspace(-15, -13, 401)


class Array:
    """Twenty pulsars with a loud background, whose amplitude alone is sampled. ln R has a variance of 1.4."""

    def __init__(self, folder):
        self.project = Project(folder, pulsars=20, seed=6, log10_A=-14.2, components=2)
        self.project.write(model={"common": {"components": 2, "gamma": 13 / 3}}, posterior={"burn": 0, "draws": 60})
        ln_likelihood, _, positions = brute.products_likelihood(self.project.products, 2)
        correlations = {"curn": np.eye(20), "hd": brute.hd(positions)}
        self.ln_like = {
            name: np.array([ln_likelihood(value, 13 / 3, matrix) for value in GRID])
            for name, matrix in correlations.items()
        }

    def sample(self, correlation, rows=100):
        rng = np.random.default_rng(0)
        draws = rng.choice(GRID, rows, p=softmax(self.ln_like[correlation]))
        self.draws = draws + rng.uniform(-0.5, 0.5, rows) * (GRID[1] - GRID[0])
        write_ptmcmc(self.project.chain, self.draws[:, None], ["gw_log10_A"])
        return self.project


@pytest.fixture
def array(tmp_path):
    return Array(tmp_path)


def test_the_draws_say_whether_they_are_of_curn_or_of_hd(array):
    right = logsumexp(array.ln_like["hd"]) - logsumexp(array.ln_like["curn"])
    analyses = {"correlations": {"names": ["hd"], "method": "reweight"}}
    of_curn = array.sample("curn").run(posterior={"draws": "all"}, estimator={"lmax": 0}, analyses=analyses).summary()
    with warned("other-correlation"):
        of_hd = array.sample("hd").run().summary()
    with warned("other-correlation"):  # The evidence is strong enough to overrule the config.
        assert pta_harmonics.check(array.project.write(posterior={"correlation": "curn"}))["correlation"] == "hd"
    for summary, correlation in ((of_curn, "curn"), (of_hd, "hd")):
        assert summary["correlation"] == correlation and not summary["correlation_assumed"] and summary["reliable"]
        found = summary["correlations"]["hd"]
        assert found["ln_bayes_factor"] == pytest.approx(right, abs=3 * found["ln_error"])


def test_there_is_no_bayes_factor_while_that_matters_and_is_undecided(array, monkeypatch):
    project = array.sample("curn", rows=40)
    for odds in ("DECISIVE", "OVERWHELMING"):
        monkeypatch.setattr(stationarity, odds, np.inf)
    with warned("unknown-correlation", "posterior.correlation"):
        summary = project.run(project.output).summary()
    assert "bayes_factor" not in summary and summary["reliable"] and summary["correlation_cost"] > 0.2
    for asked in ({"joint": True}, {"correlations": True}, {"dropout": True}, {"reweight": True}):
        with pytest.raises(InputError, match=r"posterior\.correlation"):
            pta_harmonics.run(project.path, **asked)
    assert "bayes_factor" in pta_harmonics.run(project.path, project.output, correlation="curn").summary()

    monkeypatch.setattr(stationarity, "HARMLESS_COST", 10)
    summary = project.run().summary()
    assert "bayes_factor" in summary and summary["correlation_assumed"]


@pytest.mark.parametrize(("correlation", "gamma"), [("curn", 4.2), ("hd", 4.47)])
def test_another_models_chain_is_marked_until_that_is_accepted(array, correlation, gamma):
    """Each error moves the amplitude away from the other correlation's, which it could otherwise mimic."""
    project = array.sample(correlation, rows=40)
    with warned("draws-move", "gw_log10_A"):
        results = project.run(model={"common": {"components": 2, "gamma": gamma}}, posterior={"draws": 4})
    assert not results.summary()["reliable"] and abs(results.record["sweep_check"]["moved"]["gw_log10_A"]) > 0.5
    assert pta_harmonics.run(project.path, accept_warnings=["draws-move"]).summary()["reliable"]


def test_draws_that_are_plainly_not_of_the_stated_correlation_are_never_passed(array, monkeypatch):
    """Here the model fails under HD, and no other figure moves under CURN."""
    monkeypatch.setattr(stationarity, "FALSE_ALARMS", 0)
    monkeypatch.setattr(Target, "correlated_terms", lambda *_, **__: np.linalg.cholesky([[-1]]))
    with warned("draws-move"):
        pta_harmonics.check(array.sample("hd").write(posterior={"correlation": "curn"}))


def test_a_change_that_is_nearly_significant_gets_more_draws(array, monkeypatch):
    monkeypatch.setattr(stationarity, "AFFORDABLE", 0)
    path, counts = array.sample("curn").path, []
    for chance in (stationarity.SUSPICIOUS, np.inf):
        monkeypatch.setattr(stationarity, "SUSPICIOUS", chance)
        counts.append(pta_harmonics.check(path)["sweep_check"]["draws"])
    assert counts == [40, 80]


def test_a_prior_that_is_not_flat_must_be_given(tmp_path):
    """A faint pulsar's amplitude follows its prior, and only that pulsar's moves."""
    project, rng = Project(tmp_path, log10_A=-14.2, components=2), np.random.default_rng(0)
    fixed = {"components": 2, "gamma": 13 / 3, "log10_A": -14.2}
    project.write(model={"common": fixed, "pulsars": {"pulsar3": {"red_noise": {"components": 2, "gamma": 3}}}})
    rows = np.log10(rng.uniform(1e-20, 1e-17, (80, 1)))
    write_ptmcmc(project.chain, rows, ["pulsar3_red_noise_log10_A"])
    with warned("draws-move", r"pulsar3_red_noise_log10_A.*sampler\.priors"):
        pta_harmonics.check(project.write(posterior={"burn": 0}))
    project.write(sampler={"priors": {"*_log10_A": {"linear_exp": [-20, -17]}}})
    assert pta_harmonics.check(project.path)["sweep_check"]["status"] == "agrees"


def test_what_the_sweeps_cannot_move_is_held(array):
    """This model gives no ln L, so nothing is known of its EFAC. The chain holds gamma at one value."""
    array.sample("curn", rows=60)
    file = np.load(array.project.products)

    def products(values):
        phi = np.repeat(powerlaw(file["frequencies"], values["gw_log10_A"] + offset, values["gw_gamma"]), 2)
        return {"FCr": file["FNr"] / values["efac"] ** 2, "FCF": file["FNF"] / values["efac"] ** 2, "phi": phi}

    efac = np.random.default_rng(0).uniform(0.999, 1.001, 60) ** 3
    chain = {"gw_log10_A": array.draws, "gw_gamma": np.full(60, 13 / 3), "efac": efac}
    pulsars, offset = dict(zip(file["names"], file["positions"], strict=True)), 0.0
    model = CustomModel({"gw_log10_A": -14.2, "gw_gamma": 4.0, "efac": 1.0}, products, includes_common=False)
    options = {"burn": 0, "draws": 2, "lmax": 2, "workers": 1, "correlation": "curn"}
    assert pta_harmonics.analyze(pulsars, model, chain, **options).record["sweep_check"]["status"] == "agrees"
    offset = 0.1
    with warned("draws-move"):
        moved = pta_harmonics.analyze(pulsars, model, chain, **options).record["sweep_check"]["moved"]
    assert list(moved) == ["gw_log10_A"]


@pytest.mark.parametrize(("sampler", "steps"), [("PTMCMCSampler", 2500), ("emcee", 300)])
def test_short_chains_of_real_samplers_with_repeated_rows_stay_in_place(sampler, steps):
    codes = sweep_alarms.healthy(sampler, "curn", 1, steps=steps)
    assert not {"draws-move", "other-correlation"} & set(codes)


def test_init_sets_the_correlation_or_says_what_moved(array, tmp_path):
    def init(draws):
        write_ptmcmc(array.project.chain, np.column_stack([draws, np.full(100, 13 / 3)]), ["gw_log10_A", "gw_gamma"])
        done = command("init", array.project.products, array.project.chain, "-o", tmp_path / "new.yaml", "--overwrite")
        assert done.returncode == 0, done.stderr
        return yaml.safe_load((tmp_path / "new.yaml").read_text()), (tmp_path / "new.yaml").read_text()

    array.sample("hd")
    config, text = init(array.draws)
    assert config["posterior"]["correlation"] == "hd" and "TO DO" not in text
    config, text = init(array.draws + 0.15)
    assert "correlation" not in config["posterior"] and "gw_log10_A" in text.partition("TO DO")[2]
