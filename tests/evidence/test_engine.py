"""One engine serves every family: once in a run, in shared passes, by both methods, and in one stored form."""

import json
import re
from collections import Counter

import h5py
import numpy as np
import pytest
from joint_accuracy import analysed
from like_pulsars import GRID, PRIOR, LikePulsars
from scipy.special import logsumexp, softmax
from support.families import Mixture
from support.projects import NAMES, ROOT, Project, write_ptmcmc
from support.warned import warned

from pta_harmonics import InputError, Results, check, run
from pta_harmonics.analyses.correlations import families, settings
from pta_harmonics.errors.reasons import CLAUSES
from pta_harmonics.evidence import passes, rounds
from pta_harmonics.likelihood.family import Fixed
from pta_harmonics.likelihood.plain import Eigenmodes
from pta_harmonics.report.chapters import chapters

PRIORS = {"priors": {"gw_log10_A": list(PRIOR)}}


@pytest.fixture
def array():
    """Each test has its own, since every chain uses up some of its random numbers."""
    array = LikePulsars(8, 1e-13, seed=3)
    return array.observe(array.hd)


@pytest.fixture
def config(array, tmp_path):
    return array.config(tmp_path, array.chain(array.curn, 60), sampler=PRIORS)


@pytest.fixture
def built_in(monkeypatch):
    """Adds a family to the built-in ones, as `mixture`."""

    def add(make):
        monkeypatch.setitem(families.FAMILIES, "mixture", make)
        monkeypatch.setattr(settings, "NAMES", (*settings.NAMES, "mixture"))

    return add


@pytest.mark.parametrize("method", ["reweight", "sample"])
def test_a_family_that_gives_only_its_correlation_equals_quadrature(built_in, method):
    """Its monopole needs a larger amplitude than the CURN chain has, so reweighting must shift the draws."""
    built_in(Mixture)
    array = LikePulsars(10, 1e-16, seed=4)
    array.observe(0.5 * array.hd + 0.5)
    table = {"names": ["mixture"], "method": method}
    results = analysed(
        array, array.chain(array.curn, 200), True, analyses={"correlations": table}, estimator={"fiducial": "curn"}
    )
    entry = results.summary()["correlations"]["mixture"]

    edges = np.linspace(0, 0.9, 181)
    parts = (edges[1:] + edges[:-1]) / 2
    ln_mass = [logsumexp(array.ln_likelihood((1 - part) * array.hd + part, GRID[::4])) for part in parts]
    expected = logsumexp(ln_mass) - np.log(len(parts)) - logsumexp(array.ln_likelihood(array.curn, GRID[::4]))
    band = np.interp([0.16, 0.5, 0.84], np.append(0, np.cumsum(softmax(ln_mass))), edges)

    assert (entry["method"], entry["doubts"]) == (method, [])
    assert results.fits["mixture"].choice["shifted"] == (method == "reweight")
    assert entry["ln_bayes_factor"] == pytest.approx(expected, abs=3 * entry["ln_error"]) and entry["ln_error"] < 0.1
    found = entry["parameters"]["part"]
    assert [found["q16"], found["q50"], found["q84"]] == pytest.approx(band, abs=np.ptp(band) / 10)
    cells = [cell for own in chapters(results, results.summary()) for table in own.tables for cell in table.rows[0]]
    assert "part" in cells


def test_the_manuals_family(built_in, array, config):
    (code,) = re.findall(r"```py\n(.*?)```", (ROOT / "docs/development.md").read_text(), re.DOTALL)
    exec(code, names := dict(vars(families)))
    built_in(names["PartlyHd"])
    entry = run(config | {"posterior": {"point": {"gw_log10_A": -14.7}}}, correlations=["mixture"]).summary()
    by_strength = [array.curn + part * (array.hd - array.curn) for part in (np.arange(100) + 0.5) / 100]
    ln_likelihoods = [array.ln_likelihood(own, np.array([-14.7])).item() for own in (array.curn, *by_strength)]
    expected = logsumexp(ln_likelihoods[1:]) - np.log(100) - ln_likelihoods[0]
    assert entry["correlations"]["mixture"]["ln_bayes_factor"] == pytest.approx(expected, abs=0.01)


def test_a_family_with_an_impossible_member_is_refused(built_in, config):
    built_in(lambda sky: Mixture(sky, most=1.5))
    with pytest.raises(InputError, match=r"'mixture' with part = 1\.5.*not positive"):
        run(config, correlations=["mixture"])


@pytest.mark.parametrize("most", [-0.4, 0, np.inf, np.nan])
def test_a_range_that_is_no_prior_is_refused(built_in, config, most):
    built_in(lambda sky: Mixture(sky, most=most))
    with pytest.raises(InputError, match=rf"'mixture'.*\(0, {most:g}\).*part"):
        run(config, correlations=["mixture"])


def test_a_correlation_that_is_not_symmetric_is_refused(built_in, config):
    built_in(lambda sky: Fixed(np.triu(sky.hd)))
    with pytest.raises(InputError, match=r"'mixture'.*symmetric"):
        run(config, correlations=["mixture"])


@pytest.mark.warns("unreliable-posterior")
def test_all_families_share_each_draws_model_and_modes(config, monkeypatch):
    """A weigher evaluates the model once. Only the first round of the run itself has all 60 draws."""
    with_modes, weighers, modes_of, weigh = Counter(), [], Eigenmodes.of, passes.Round.weigh

    def counting(own, weigher, task):
        with monkeypatch.context() as patch:
            if len(set(np.bincount(own.draw))) == 1 and len(set(own.draw)) == 60:
                weighers.append(weigher)
                patch.setattr(Eigenmodes, "of", lambda given: with_modes.update([weigher]) or modes_of(given))
            return weigh(own, weigher, task)

    monkeypatch.setattr(passes.Round, "weigh", counting)
    table = {"names": ["quadrupole", "scalar_transverse", "hd+dipole"], "method": "reweight"}
    run(config, joint={"multipoles": [0, 2], "method": "reweight"}, correlations=table)
    assert len(weighers) == 4 * 60 and len(set(weighers)) == 60  # HD's ratios are the estimators' own.
    assert list(with_modes.values()) == [1] * 60


def test_a_model_is_computed_once_and_shown_with_one_value(config, tmp_path, stages):
    run(config, tmp_path / "out", joint={"multipoles": [2]})
    stages.clear()
    summary = run(config, tmp_path / "out", joint={"multipoles": [2]}, correlations=["hd", "quadrupole"]).summary()
    assert stages == []
    for key in ("ln_bayes_factor", "ln_error", "effective_draws", "doubts"):
        assert summary["correlations"]["quadrupole"][key] == summary["joint"][key]
        assert summary["correlations"]["hd"][key] == summary["bayes_factor"][key]


def test_check_counts_on_no_more_than_the_usual_samples(config, monkeypatch):
    """Its weights are made up. Here no number of them meets the target for the errors."""
    taken, add = [], rounds.Rounds.add
    monkeypatch.setattr(rounds.Rounds, "add", lambda own, weighed: taken.append(len(weighed.draw)) or add(own, weighed))
    monkeypatch.setattr("pta_harmonics.montecarlo.samples.LN_INTEGRATION_ERROR", 1e-9)
    check(
        config | {"estimator": {"fiducial": "curn"}, "analyses": {"joint": {"multipoles": [2], "method": "reweight"}}}
    )
    assert rounds.usual_samples(60) <= sum(taken) < 2 * rounds.usual_samples(60)


@pytest.mark.warns("unreliable-posterior")
def test_own_correlations_keep_their_fits_in_any_order(config, tmp_path):
    """The joint posterior asks more of the quadrupole, so the table is made again from the fits that it had."""
    own = {"a": [0.05, 0.2], "b": [0, 0, 0.2]}
    config |= {"sampler": {}}
    before = run(config, tmp_path / "out", correlations={"names": ["quadrupole"], "own": own}).summary()
    table = {"names": ["quadrupole"], "own": dict(reversed(own.items()))}
    after = run(config, tmp_path / "out", correlations=table, joint={"multipoles": [2], "method": "reweight"}).summary()
    assert before["correlations"]["a"]["ln_bayes_factor"] != before["correlations"]["b"]["ln_bayes_factor"]
    assert [after["correlations"][name] for name in own] == [before["correlations"][name] for name in own]


@pytest.mark.warns("unreliable-posterior")
def test_priors_that_allow_no_new_chains_still_count_in_a_finished_folder(tmp_path, stages):
    """They may allow a shift. Nothing that was sampled is at stake, so they may also be changed."""
    project = Project(tmp_path, pulsars=8, components=2)
    project.run(project.output, analyses={"joint": {"multipoles": [2], "method": "reweight"}})
    for priors in ({"gw_gamma": [0, 7]}, {"gw_gamma": [1, 7]}):
        stages.clear()
        results = project.run(project.output, sampler={"priors": priors})
        assert stages and results.fits["quadrupole"].choice["obstacle"]["facts"]["names"] == ["gw_log10_A"]
        stages.clear()
        project.run(project.output)
        assert not stages


def test_a_second_processs_limit_from_many_draws_is_unbiased_and_as_precise_as_it_says(tmp_path):
    """The draws are all but one point, so a run at that point has the answer, with far finer grids."""
    project = Project(tmp_path, pulsars=8, components=2)
    truth = np.array([13 / 3, -14.5])
    write_ptmcmc(project.chain, truth + 1e-5 * np.random.default_rng(0).normal(size=(320, 2)), NAMES)
    table = {"correlations": {"names": ["hd+monopole"], "method": "reweight"}}
    point = {"chain": None, "draws": None, "burn": None, "point": dict(zip(NAMES, truth.tolist(), strict=True))}
    found, exact = (
        project.run(posterior=posterior, analyses=table, estimator={"lmax": 1}).summary()["correlations"]["hd+monopole"]
        for posterior in ({"burn": 0}, point)
    )
    assert found["log10_A"] == pytest.approx(exact["log10_A"], abs=0.006)
    assert exact["upper_limit_error"] < 1e-3 < found["upper_limit_error"] < 0.015


@pytest.mark.warns("unreliable-posterior")
def test_a_shared_model_gets_the_most_that_is_asked_for_it(config, tmp_path, brief_sampling):
    config |= {"analyses": {"joint": {"multipoles": [2], "method": "reweight"}}}
    assert run(config, tmp_path / "out").summary()["joint"]["method"] == "reweight"
    table = {"names": ["quadrupole"], "method": "sample"}
    added = run(config, tmp_path / "out", correlations=table)
    assert added.summary()["joint"]["method"] == "sample" and not len(added.analyses["joint"]["draw"])
    assert added.summary() == run(config, correlations=table).summary()


@pytest.mark.warns("unreliable-posterior")
def test_both_methods_store_one_form_with_codes_for_reasons(config, tmp_path, brief_sampling):
    table = {"names": ["quadrupole"], "method": "reweight"}
    analyses = {"joint": {"multipoles": [0], "method": "sample"}, "correlations": table}
    results = run(config | {"analyses": analyses}, tmp_path / "out")
    with h5py.File(tmp_path / "out/results.h5") as file:
        sampled, reweighted = file["fits/joint"], file["fits/quadrupole"]
        assert sampled.keys() == reweighted.keys() and sampled["samples"].keys() == reweighted["samples"].keys()
        figures = [json.loads(group["figures"][()]) for group in (sampled, reweighted)]
    assert [own["choice"]["method"] for own in figures] == ["sample", "reweight"]
    assert figures[0].keys() == figures[1].keys() and all(own["choice"]["reason"]["code"] in CLAUSES for own in figures)
    assert results.summary()["joint"]["reason"].encode() not in (tmp_path / "out/results.h5").read_bytes()
    assert Results.load(tmp_path / "out").summary() == results.summary()


def test_a_family_that_fails_costs_only_its_own_analysis(built_in, config):
    class Failing(Mixture):
        def factor(self, values):
            if values[0] > 0.5:
                raise np.linalg.LinAlgError("it fails")
            return super().factor(values)

    built_in(Failing)
    with warned("analysis-failed", "correlations"):
        summary = run(config, joint={"multipoles": [2]}, correlations=["hd", "mixture"]).summary()
    assert "correlations" not in summary and summary["bayes_factor"]["reliable"]
    assert summary["joint"] == run(config, joint={"multipoles": [2]}).summary()["joint"]


@pytest.mark.warns("failed-draws", "other-correlation")
@pytest.mark.parametrize("sampled", ["curn", "hd"])
def test_a_draw_that_fails_is_left_out_of_every_family(array, tmp_path, monkeypatch, sampled):
    chain = array.chain(getattr(array, sampled), 100)
    asked = {"correlations": ["hd", "quadrupole", "hd+monopole"], "fiducial": "curn"}
    whole = run(array.config(tmp_path, chain), **asked)
    original = passes.Round.weigh

    def weigh(own, weigher, task):
        if task[0] == 7 and len(set(own.draw)) == 100:
            raise np.linalg.LinAlgError("it fails")
        return original(own, weigher, task)

    monkeypatch.setattr(passes.Round, "weigh", weigh)
    results = run(array.config(tmp_path, chain), **asked)
    for name, entry in results.summary()["correlations"].items():
        assert entry["draws"] == 99 and 7 not in results.fits[name].origin
        assert entry["ln_bayes_factor"] == pytest.approx(whole.fits[name].over_curn["ln_bayes_factor"], abs=0.03)
