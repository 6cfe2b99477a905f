"""Simulation, forecasts, and the sampler."""

import emcee
import numpy as np
import pytest
import yaml
from support import brute, pulsars
from support.projects import NAMES, Project, plan, write_ptmcmc
from support.warned import warned

import pta_harmonics
from pta_harmonics import InputError
from pta_harmonics.config import Config, Plan
from pta_harmonics.estimators.coefficients import Fit
from pta_harmonics.estimators.estimator import Estimator
from pta_harmonics.inputs.sections import load
from pta_harmonics.models.products_model import ProductsModel
from pta_harmonics.runs.loading import load_model
from pta_harmonics.runs.planning import Planning

PRIORS = {"gw_gamma": {"mean": 4.3, "sigma": 0.3}, "*_log10_A": [-16, -13]}


def simulator(content):
    return next(Planning(Plan.model_validate(content)).simulators([None], 1, "curn"))


def test_the_clean_estimator_recovers_an_injected_monopole_and_dipole():
    content = plan(12, coefficients={0: 0.12, 1: 0.08, 3: 0.0})
    content["array"]["red_noise"] = {"log10_A": -15, "gamma": 3}
    own, rng = simulator(content), np.random.default_rng(0)
    estimator = Estimator(own.array.positions, Fit(range(4), "hd"))
    models = (ProductsModel(own.products(rng), own.model) for _ in range(600))
    found = np.array([estimator(model.evaluate(own.truth).amplitudes()).clean for model in models])
    error = found.std(axis=0) / np.sqrt(600)
    assert np.all(abs(found.mean(axis=0) - [0.12, 0.08, 5 / 24, 0]) < 3.5 * error) and error.max() < 0.01


def test_the_simulators_correlation():
    own = simulator(plan(6))
    np.testing.assert_allclose(own.correlation(), brute.hd(own.array.positions), atol=1e-14)
    with pytest.raises(InputError, match="not a valid correlation"):
        simulator(plan(6, coefficients={0: -0.5})).correlation()


def test_a_forecast_has_the_errors_of_a_run_and_improves_with_time(tmp_path):
    content = plan(12) | {"years": [6, 10, 15], "estimator": {"lmax": 3, "precision": "exact"}}
    content["array"]["pulsars"] = {"pulsar2": {"span_years": 7, "precision_ns": 50}}
    found, results = pta_harmonics.forecast(content), pta_harmonics.run(pta_harmonics.simulate(content, tmp_path))
    np.testing.assert_allclose(found.sigma["clean"][-1] ** 2, np.diag(results.draws["clean_cov"][0]))
    np.testing.assert_allclose(found.n_freq["matched"][-1], results.draws["n_freq_matched"][0])
    np.testing.assert_allclose(found.two_l_eff_plus_one["clean"], results.geometry.clean)
    assert np.all(np.diff(found.sigma["clean"], axis=0) < 0)
    with pytest.raises(InputError, match="--overwrite"):
        pta_harmonics.simulate(content, tmp_path)
    with pytest.raises(InputError, match=r"0\.25 years"):
        pta_harmonics.forecast(content | {"years": [0.25, 5]})


def with_red_noise(folder):
    """The config of an uneven array with red noise, of which one pulsar has none and one has a fixed slope."""
    content = plan(8) | {"estimator": {"lmax": 2}}
    content["array"]["red_noise"] = {"log10_A": -14.2, "gamma": 3}
    content["array"]["pulsars"] = {"pulsar2": {"span_years": 7, "precision_ns": 50}, "pulsar3": {"red_noise": None}}
    config = yaml.safe_load(pta_harmonics.simulate(content, folder).read_text())
    config["model"]["fixed"] = {"pulsar4_red_noise_gamma": 3}
    config["data"]["exclude"] = ["pulsar8"]
    (folder / "mine.yaml").write_text(yaml.safe_dump(config))
    return folder / "mine.yaml"


def test_universes_of_a_runs_products_have_its_noise_and_the_injected_monopole(tmp_path):
    config = with_red_noise(tmp_path)
    own = simulator({"array": {"config": config}, "background": {"coefficients": {0: 0.1}, "components": 3}})
    rng = np.random.default_rng(0)
    FNr = np.array([own.products(rng).FNr for _ in range(4000)])

    with np.load(tmp_path / "products.npz") as theirs:
        FNF, f, positions = theirs["FNF"][:7], np.repeat(theirs["frequencies"], 2), theirs["positions"][:7]
    year = 365.25 * 86400
    red, common = (
        100**A * (f * year) ** -gamma * year**3 * f[0] / 12 / np.pi**2 for A, gamma in [(-14.2, 3), (-14.5, 13 / 3)]
    )
    common[6:] = 0
    correlation = brute.hd(positions) + 0.15 * (1 - np.eye(7))
    for a, b in ((0, 0), (1, 1), (2, 2), (3, 3), (0, 2), (1, 4)):
        variances = correlation[a, b] * common + red * (a == b != 2)
        expected = FNF[a] * variances @ FNF[b] + FNF[a] * (a == b)
        error = np.sqrt((np.outer(FNr[:, a].var(axis=0), FNr[:, b].var(axis=0)) + expected**2) / 4000)
        assert abs((FNr[:, a].T @ FNr[:, b] / 4000 - expected) / error).max() < 4.5


def test_a_plan_of_a_run_forecasts_that_runs_errors_and_simulates_its_model(tmp_path):
    config = with_red_noise(tmp_path)
    (tmp_path / "plan.yaml").write_text("array: {config: mine.yaml}")
    forecast = pta_harmonics.forecast(tmp_path / "plan.yaml")
    theirs = pta_harmonics.run(config)
    ours = pta_harmonics.run(pta_harmonics.simulate(tmp_path / "plan.yaml", tmp_path / "injected"))
    assert forecast.years == pytest.approx([15]) and ours.summary()["simulated"]
    assert ours.record["parameters"] == theirs.record["parameters"] and ours.record["fixed"] == theirs.record["fixed"]
    for results in (theirs, ours):
        np.testing.assert_allclose(forecast.sigma["clean"][0] ** 2, np.diag(results.draws["clean_cov"][0]), rtol=1e-4)
    assert abs(ours.draws["clean"] - theirs.draws["clean"]).max() > 0.01
    with pytest.raises(InputError, match=r"products\.npz"):
        pta_harmonics.simulate(tmp_path / "plan.yaml", tmp_path, overwrite=True)


@pytest.mark.warns("poor-fit", "short-chain", "stuck-chain")
def test_pulsar_files_give_their_dm_and_red_noise_at_the_chains_medians(feathers, tmp_path):
    processes = {"red_noise": {"components": 5}, "dm_noise": {"components": 3, "tspan": "pulsar"}}
    medians = {"gw_log10_A": -14, "gw_gamma": 4}
    for name in pulsars.NAMES:
        for process in ("red_noise", "dm_gp"):
            medians |= {f"{name}_{process}_log10_A": -13.5, f"{name}_{process}_gamma": 3}
    rows = np.array([*medians.values()]) + np.array([0.9, 0, -0.2])[:, None]
    config = {
        "data": {"pulsars": feathers / "*.feather", "noise": "embedded"},
        "model": {"common": {"components": 3}, **processes},
        "posterior": {"chain": write_ptmcmc(tmp_path / "chain", rows, list(medians)), "burn": 0},
    }
    estimator = {"lmax": 2, "precision": "exact"}
    forecast = pta_harmonics.forecast({"array": {"config": config}, "estimator": estimator})
    at_medians = pta_harmonics.run(config | {"posterior": {"point": medians}}, **estimator)
    np.testing.assert_allclose(forecast.sigma["clean"][0] ** 2, np.diag(at_medians.draws["clean_cov"][0]), rtol=1e-6)


@pytest.mark.parametrize(
    ("changes", "naming"),
    [
        ({"years": [20]}, "years"),
        ({"background": {"components": 9}}, "background.components.* 4 "),
        ({"array": {"config": "config.yaml", "span_years": 20}}, "span_years"),
        ({"array": {"config": "free.yaml"}}, "log10_A"),
        ({"array": plan()["array"]}, "(?s)background.*log10_A.*components"),
    ],
)
@pytest.mark.warns("poor-fit")
def test_what_a_runs_array_cannot_give_is_refused(project, monkeypatch, changes, naming):
    monkeypatch.chdir(project.folder)
    free = {"common": {"components": 2, "spectrum": "free_spectrum"}}
    config = project.config | {"model": free, "posterior": {"point": {"gw_log10_rho": [-6.3, -7]}}}
    (project.folder / "free.yaml").write_text(yaml.safe_dump(config))
    with pytest.raises(InputError, match=naming):
        pta_harmonics.forecast({"array": {"config": "config.yaml"}} | changes)


def test_emcee_draws_from_the_posterior(project):
    path = project.write(sampler={"priors": PRIORS, "method": "emcee", "steps": 1500}, posterior={"chain": "chain.h5"})
    convergence = pta_harmonics.sample(path)
    assert convergence.converged and 1 < convergence.autocorrelation.max() < 22

    config = load(Config, path, "")
    model = load_model(config.data, config.model).model
    grid = np.reshape(np.meshgrid(np.linspace(-15.2, -13.8, 50), np.linspace(3, 5.6, 50)), (2, -1)).T
    ln_posterior = [
        model.evaluate(model.parameters.named(own)).ln_likelihood - (own[1] - 4.3) ** 2 / 0.18 for own in grid
    ]
    weights = np.exp(ln_posterior - np.max(ln_posterior))
    mean, sigma = np.average(grid, axis=0, weights=weights), np.sqrt(np.diag(np.cov(grid.T, aweights=weights, ddof=0)))
    chain = emcee.backends.HDFBackend(project.folder / "chain.h5", read_only=True).get_chain(discard=300, flat=True)
    assert abs((chain.mean(axis=0) - mean) / sigma).max() < 0.12
    np.testing.assert_allclose(chain.std(axis=0), sigma, rtol=0.08)
    found = pta_harmonics.check(path)
    assert (set(found["columns_used"]), found["likelihood_check"]["status"]) == (set(NAMES), "agrees")


@pytest.mark.warns("not-converged")
def test_emcee_resumes_exactly_and_only_its_own_chain(tmp_path):
    chains = []
    for name, stops in (("whole", [60]), ("resumed", [25, 60])):
        project = Project(tmp_path / name)
        for steps in stops:
            with warned("not-converged", "sampler.steps"):
                pta_harmonics.sample(
                    project.write(
                        sampler={"priors": PRIORS, "method": "emcee", "steps": steps}, posterior={"chain": "chain.h5"}
                    )
                )
        chains.append(emcee.backends.HDFBackend(project.folder / "chain.h5", read_only=True).get_chain())
    np.testing.assert_array_equal(*chains)

    with pytest.raises(InputError, match=r"seed.*--overwrite"):
        pta_harmonics.sample(project.write(sampler={"seed": 1}))
    project.write(sampler={"seed": None})
    project.edit_products(FNr=lambda values: 1.1 * values)
    with pytest.raises(InputError, match=r"different model or data.*--overwrite"):
        pta_harmonics.sample(project.path)
    with pytest.raises(InputError, match="different priors"):
        pta_harmonics.sample(project.write(sampler={"priors": PRIORS | {"gw_gamma": [0, 7]}}))
    assert pta_harmonics.sample(project.path, overwrite=True).steps == 60


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"gw_gamma": [0, 7]}, "has none for gw_log10_A"),
        ({**PRIORS, "gw_gama": [0, 7]}, r"no parameter.*'gw_gamma'"),
        ({**PRIORS, "gw_gamma": [7, 0]}, "low below high"),
    ],
)
def test_bad_priors(project, priors, message):
    with pytest.raises(InputError, match=message):
        pta_harmonics.sample(project.write(sampler={"priors": priors}, posterior={"chain": "chain.h5"}))
