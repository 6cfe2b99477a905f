"""The joint posterior is that of quadrature and of a full MCMC, and says when it cannot be trusted."""

from itertools import combinations_with_replacement

import emcee
import joint_calibration
import numpy as np
import pytest
from enterprise.signals import gp_signals as gp
from enterprise.signals import utils
from numpy.polynomial.legendre import legval
from scipy.special import logsumexp, softmax
from scipy.stats import kstest
from support import brute, zoo
from support.projects import NAMES, Project, write_ptmcmc
from support.pulsars import SPAN
from support.warned import warned

from pta_harmonics import InputError, Results, analyze, write_report
from pta_harmonics.evidence import rounds
from pta_harmonics.evidence.proposal import Betas
from pta_harmonics.execution.journal import Journal
from pta_harmonics.sky.multipoles import hd_curve

POINT = {"chain": None, "draws": None, "point": "truth.json"}
LEVELS = {"q05": 0.05, "q16": 0.16, "q50": 0.5, "q84": 0.84, "q95": 0.95}


def assert_posterior(found, values, weights, ln_bayes_factor=None, tolerance=0.1):
    """Each quantile is within the tolerance, in half-widths, of that of the weighted values (S, L)."""
    expected = np.quantile(values, list(LEVELS.values()), axis=0, weights=weights, method="inverted_cdf")
    assert abs(([found[key] for key in LEVELS] - expected) / ((expected[3] - expected[1]) / 2)).max() < tolerance
    assert ln_bayes_factor is None or found["ln_bayes_factor"] == pytest.approx(ln_bayes_factor, abs=0.05)


def grid(count, cells, room=1):
    """Points that fill the simplex evenly, and whose coordinates all differ."""
    points = (0.5 + np.arange(cells)[:, None] * np.array([0.7548776662, 0.5698402910])[:count]) % 1
    return room * np.where(points.sum(axis=1, keepdims=True) > 1, 1 - points, points)


@pytest.mark.parametrize(
    ("multipoles", "held", "room"), [([2], "zero", 1), ([0, 2], "zero", 1), ([0], "hd", 0.5), ([1, 2], "hd", 0.8125)]
)
def test_at_a_point_it_equals_quadrature(tmp_path, multipoles, held, room):
    project = Project(tmp_path, pulsars=12, log10_A=-14.3, components=3)
    found = project.run(posterior=POINT, analyses={"joint": {"multipoles": multipoles, "held": held}}).summary()[
        "joint"
    ]
    ln_likelihood, _, positions = brute.products_likelihood(project.products, 3)
    shares = grid(len(multipoles), 400 * len(multipoles) ** 3, room)
    ln_ratios = np.array(
        [ln_likelihood(-14.3, 13 / 3, brute.of_shares(positions, multipoles, own, held == "hd")) for own in shares]
    )
    ln_ratios -= ln_likelihood(-14.3, 13 / 3, np.eye(12))
    assert_posterior(found, shares / 1.5, softmax(ln_ratios), logsumexp(ln_ratios) - np.log(len(shares)))
    assert found["conditional"] and found["reliable"] and found["integration_error"]["ln_bayes_factor"] <= 0.05
    assert found["prior"]["q50"] == pytest.approx(np.median(shares[:, 0]) / 1.5, abs=0.003)


@pytest.fixture(scope="module")
def on_a_grid(tmp_path_factory):
    """ln L of a small array at each amplitude: under CURN, under HD, and at each share of a quadrupole."""
    project = Project(tmp_path_factory.mktemp("grid"), pulsars=12, log10_A=-14.3, components=3)
    ln_likelihood, _, positions = brute.products_likelihood(project.products, 3)
    amplitudes, shares = np.linspace(-14.7, -13.9, 41), (np.arange(100)[:, None] + 0.5) / 100
    matrices = [np.eye(12), brute.hd(positions), *(brute.of_shares(positions, [2], own) for own in shares)]
    found = np.array([[ln_likelihood(own, 13 / 3, matrix) for matrix in matrices] for own in amplitudes])
    return amplitudes, shares, found[:, 0], found[:, 1], found[:, 2:]


@pytest.mark.parametrize("kind", ["curn", "hd", "hd, under the curn fiducial", "weighted", "reweighted"])
def test_a_chain_of_any_kind_equals_quadrature(tmp_path, on_a_grid, kind):
    """The amplitude is integrated over too. Each chain holds evenly spaced quantiles of its own posterior, shuffled."""
    project, rng = Project(tmp_path, pulsars=12, log10_A=-14.3, components=3), np.random.default_rng(0)
    amplitudes, shares, curn, hd, joint = on_a_grid
    sampled = {"h": hd, "w": curn / 3}.get(kind[0], curn)
    density = softmax(sampled)
    rows = rng.permutation(np.interp((np.arange(120) + 0.5) / 120, np.cumsum(density) - density / 2, amplitudes))
    tilt = {"tilt": np.interp(rows, amplitudes, curn - curn / 3)} if kind == "weighted" else {}
    np.savez(tmp_path / "chain.npz", gw_log10_A=rows, **tilt)
    posterior = {
        "chain": "chain.npz",
        "burn": 0,
        "correlation": "hd" if kind[0] == "h" else None,
        "reweight": kind[0] == "r",
    }
    posterior["log_weight_column"] = "tilt" if kind == "weighted" else None
    results = project.run(
        model={"fixed": {"gw_gamma": 13 / 3}},
        posterior=posterior,
        estimator={"fiducial": "curn" if "fiducial" in kind else "hd"},
        analyses={"joint": {"multipoles": [2]}, "correlations": ["hd", "quadrupole"]},
    )
    found, table = results.summary()["joint"], results.summary()["correlations"]
    ln_bayes_factor = logsumexp(joint) - np.log(len(shares)) - logsumexp(curn)
    assert_posterior(found, shares / 1.5, softmax(joint).sum(axis=0), ln_bayes_factor)
    assert found["common"]["gw_log10_A"]["mean"] == pytest.approx(softmax(joint).sum(axis=1) @ amplitudes, abs=0.003)
    assert table["quadrupole"]["ln_bayes_factor"] == pytest.approx(ln_bayes_factor, abs=0.03)
    assert table["hd"]["ln_bayes_factor"] == pytest.approx(logsumexp(hd) - logsumexp(curn), abs=0.03)
    assert found["reliable"] and not found["conditional"]


def test_costly_samples_start_with_one_at_each_draw(tmp_path, on_a_grid, monkeypatch):
    monkeypatch.setattr(rounds, "CHEAP_ROWS", 0)
    project, (amplitudes, shares, curn, _, joint) = (
        Project(tmp_path, pulsars=12, log10_A=-14.3, components=3),
        on_a_grid,
    )
    rows = np.interp((np.arange(1000) + 0.5) / 1000, np.cumsum(softmax(curn)) - softmax(curn) / 2, amplitudes)
    np.savez(tmp_path / "chain.npz", gw_log10_A=np.random.default_rng(0).permutation(rows))
    results = project.run(
        model={"fixed": {"gw_gamma": 13 / 3}},
        posterior={"chain": "chain.npz", "burn": 0, "draws": "all"},
        estimator={"fiducial": "curn"},
        analyses={"joint": {"multipoles": [2]}},
    )
    stored, ln_bayes_factor = results.analyses["joint"], logsumexp(joint) - np.log(len(shares)) - logsumexp(curn)
    assert_posterior(results.summary()["joint"], shares / 1.5, softmax(joint).sum(axis=0), ln_bayes_factor)
    assert len(set(stored["draw"][:1000])) == 1000 < len(stored["draw"])
    assert 1 / np.sum(stored["weight"] ** 2) >= rounds.MOST_EFFECTIVE


@pytest.mark.warns("unreliable-posterior")
def test_it_equals_a_full_mcmc_over_the_shares_and_the_spectrum(tmp_path):
    """The posterior is at the edge of the shifted draws' reach, so reweighting may be marked although it is right."""
    project = Project(tmp_path, pulsars=10, log10_A=-14.4, components=2)
    ln_likelihood, _, positions = brute.products_likelihood(project.products, 2)
    patterns = np.array([brute.of_shares(positions, [l], [1]) - np.eye(10) for l in range(3)])

    def ln_posterior(point):
        gamma, log10_A, *shares = point
        if not (3 < gamma < 5.5 and -15.5 < log10_A < -13.5 and min(shares, default=0) >= 0 and sum(shares) <= 1):
            return -np.inf
        return ln_likelihood(log10_A, gamma, np.eye(10) + np.tensordot(shares or [0, 0, 0], patterns, 1))

    def chain(start, steps):
        sampler = emcee.EnsembleSampler(24, len(start), ln_posterior, moves=emcee.moves.DEMove())
        walkers = start + np.random.default_rng(0).normal(0, 0.03, (24, len(start)))
        sampler.run_mcmc(emcee.State(walkers, random_state=np.random.RandomState(0).get_state()), steps)
        return sampler.get_chain(discard=200, thin=10, flat=True)

    full = chain([4.3, -14.4, 0.2, 0.2, 0.2], 3500)
    write_ptmcmc(project.chain, chain([4.3, -14.4], 600), NAMES)
    changes = {
        "posterior": {"burn": 0},
        "estimator": {"fiducial": "curn", "lmax": 2},
        "sampler": {"priors": {"gw_gamma": [3, 5.5], "gw_log10_A": [-15.5, -13.5]}},
    }
    for method in ("reweight", "auto"):
        found = project.run(**changes, analyses={"joint": {"method": method}}).summary()["joint"]
        # The MCMC has about 2,500 effective samples, which leaves up to 0.1 half-widths of error in a 95% point.
        assert_posterior(found, full[:, 2:] / 1.5, np.ones(len(full)), tolerance=0.25)
        for name, values in zip(NAMES, full.T, strict=False):
            assert found["common"][name]["mean"] == pytest.approx(values.mean(), abs=0.15 * values.std())
    assert found["reliable"]


def test_the_ranks_of_the_truth_are_uniform_and_those_of_the_prior_are_not():
    """Any c_l's rank is uniform under the prior too. That of ln L is so only if the data were used."""
    found = [joint_calibration.drawn(seed, steps=60, draws=60, lmax=1) for seed in range(16)]
    assert kstest(np.ravel([own.ranks for own in found]), "uniform").pvalue > 0.01
    posterior, prior = np.transpose([own.likelihood_ranks for own in found])
    assert kstest(posterior, "uniform").pvalue > 0.01 > kstest(prior, "uniform").pvalue


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("joint"), pulsars=16, rows=80, log10_A=-14.3).with_true_chain()
    return project, project.run(analyses={"joint": {"multipoles": [2, 0], "held": "hd"}, "correlations": True})


@pytest.mark.warns("unreliable-posterior")
def test_bands_curve_core_and_samples(finished):
    project, results = finished
    found, stored, angles = results.summary()["joint"], results.analyses["joint"], np.array([0.3, 2.0])
    np.testing.assert_array_equal(results.band(0.9, "joint"), [found["q05"], found["q50"], found["q95"]])
    assert found["l"] == [0, 2] and found["upper_limit"] == [found["q95"][0], None]
    np.testing.assert_array_equal(results.draws["parameters"][stored["draw"]], project.rows[stored["row"], ::-1])

    core = results.to_core(100_000, estimator="joint")
    c_0, c_2 = core("c_0"), core("c_2")
    curves = hd_curve(np.cos(angles)) + legval(np.cos(angles), [c_0, 0 * c_0, c_2 - 5 / 24])
    powers = 1.5 * np.column_stack([c_0, c_2]) * 10 ** (2 * core("gw_log10_A"))[:, None]
    for band, sampled in (
        (results.curve(angles, estimator="joint"), curves),
        (results.band(0.68, "joint", "power"), powers),
    ):
        assert abs((band - np.quantile(sampled, [0.16, 0.5, 0.84], axis=0)) / sampled.std(axis=0)).max() < 0.03
    with pytest.raises(InputError, match=r"analyses\.joint"):
        Project(project.folder / "other").run().band(estimator="joint")


@pytest.mark.warns("unreliable-posterior")
def test_the_same_on_workers_after_a_stop_and_from_the_file(finished, tmp_path, monkeypatch):
    project, results = finished
    original = Journal.append

    def stop_in_the_first_round(journal, stage, outcomes):
        original(journal, stage, outcomes)
        if stage.startswith("joint and correlations, round 1") and outcomes[0].draw == 20:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Journal, "append", stop_in_the_first_round)
        project.run(tmp_path)
    project.run(tmp_path, compute={"workers": 2})
    assert Results.load(tmp_path).summary() == results.summary()
    page = (tmp_path / "report.html").read_text()
    assert all(
        (tmp_path / f"{name}.pdf").exists() for name in ("joint", "joint_curve", "joint_corner", "bayes_factors")
    )
    assert "its prior" in page and "HD + monopole" in page


def test_what_the_chain_cannot_support_is_marked_everywhere(project):
    with warned("unreliable-posterior", "`draws: all`"):
        results = project.run(posterior={"draws": 12}, analyses={"joint": {"multipoles": [2]}})
    found = results.summary()["joint"]
    assert not (found["reliable"] or found["bands_reliable"])
    with warned("unreliable-posterior"):
        results.band(estimator="joint")
    assert "UNRELIABLE: Joint posterior" in write_report(results, project.output).read_text()


@pytest.mark.warns("poor-fit", "white-noise-misfit", "unreliable-posterior")
@pytest.mark.parametrize("kind", ["dense phi", "sampled white noise", "free spectra", "bayesephem"])
def test_on_enterprise_models(psrs, kind):
    pta = zoo.ZOO[kind](psrs, False)
    point = zoo.points(pta, 1)[0]
    results = analyze(psrs, pta, point, lmax=2, precision="exact", joint={"multipoles": [2]}, correlations=True)
    table = results.summary()["correlations"]
    hd = zoo.ZOO[kind](psrs, True).get_lnlikelihood(point, phiinv_method="sparse")
    assert table["hd"]["ln_bayes_factor"] == pytest.approx(
        hd - zoo.ZOO[kind](psrs, False).get_lnlikelihood(point), abs=0.01
    )
    assert table["quadrupole"]["parameters"]["k_2"]["q50"] == pytest.approx(1.5 * results.band(0.5, "joint").median)
    assert ("hd+dipole" in table) == (kind != "dense phi")


@pytest.mark.parametrize("name", ["joint", "correlations"])
def test_a_chain_of_another_correlation_is_refused(psrs, name):
    pta = zoo.build(
        psrs, gp.FourierBasisCommonGP(zoo.powerlaw("gw"), utils.dipole_orf(), components=3, Tspan=SPAN, name="gw")
    )
    with pytest.raises(InputError, match=f"analyses.{name}.*correlations"):
        analyze(psrs, pta, zoo.points(pta, 1)[0], **{name: True})


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"multipoles": [2, 2]}, r"analyses\.joint.*multipoles.*twice"),
        ({"multipoles": [99]}, r"analyses\.joint\.multipoles.*64"),
        ({"held": "curn"}, r"analyses\.joint\.held.*'zero'.*'hd'"),
        ({"multipole": [2]}, "Did you mean 'multipoles'"),
    ],
)
def test_bad_settings(project, setting, message):
    with pytest.raises(InputError, match=message):
        project.run(analyses={"joint": setting})


def test_further_samples_go_where_they_lower_the_variance_most():
    shares, taken = np.array([0.6, 0.3, 0.09, 0.01]), np.array([40, 1, 1, 1])

    def variance(tasks):
        return np.sum(shares**2 / (taken + rounds.STEP * np.bincount(tasks, minlength=4)))

    best = min(map(variance, combinations_with_replacement(range(4), 9)))
    assert np.sum(shares**2 / (taken + rounds.most_useful(shares, taken, 9 * rounds.STEP))) == pytest.approx(best)


def test_a_proposal_follows_its_points_and_has_the_density_that_it_states():
    rng = np.random.default_rng(0)
    points = np.column_stack([rng.beta(6, 6, 3000), rng.beta(2, 6, 3000)])
    proposal = Betas(np.ones(2), np.ones(2)).refitted(points, np.ones(3000))
    taken = proposal.points(20_000, seed=0)
    np.testing.assert_allclose(taken.mean(axis=0), [0.5, 0.25], atol=0.03)
    np.testing.assert_allclose(1 / proposal.density(taken) @ taken**2 / 20_000, 1 / 3, atol=0.02)  # The prior's.
