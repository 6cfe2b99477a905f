"""Simulation, forecasts, and the sampler."""

import emcee
import numpy as np
import pytest
from support import brute
from support.projects import NAMES, Project, plan
from support.warned import warned

import pta_harmonics
from pta_harmonics import InputError
from pta_harmonics.config import Config, Plan
from pta_harmonics.estimators.coefficients import Fit
from pta_harmonics.estimators.estimator import Estimator
from pta_harmonics.inputs.sections import load
from pta_harmonics.models.products_model import ProductsModel
from pta_harmonics.models.simulation import Simulator
from pta_harmonics.runs.loading import load_model
from pta_harmonics.sky.positions import random_array

PRIORS = {"gw_gamma": {"mean": 4.3, "sigma": 0.3}, "*_log10_A": [-16, -13]}


def simulator(content):
    settings = Plan.model_validate(content)
    return Simulator(random_array(settings.array.positions, 0), settings.array, settings.background)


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
