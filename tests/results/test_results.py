"""Bands, weights, and the files that hold them."""

import json
import shutil

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial.legendre import legval
from scipy.stats import norm
from support.projects import NAMES, ROOT, Project, assert_close, assert_same_draws, write_ptmcmc
from support.warned import warned

import pta_harmonics
from pta_harmonics import InputError, Results
from pta_harmonics.estimators.bands import confidence
from pta_harmonics.montecarlo.evidence import evidence
from pta_harmonics.montecarlo.mixture import mixture_quantiles
from pta_harmonics.montecarlo.verdicts import Grounds
from pta_harmonics.sky.multipoles import hd_curve

FIXTURES = ROOT / "tests/formats"


@given(seed=st.integers(0, 10**6), count=st.integers(1, 50), level=st.floats(1e-6, 1 - 1e-6), unit=st.integers(-40, 3))
def test_a_quantile_is_where_the_mixture_reaches_its_level(seed, count, level, unit):
    rng = np.random.default_rng(seed)
    means, sigmas, weights = (
        rng.normal(size=count) * 10.0**unit,
        10 ** (unit + rng.uniform(-2, 2, count)),
        rng.random(count),
    )
    (found,) = mixture_quantiles(means, sigmas**2, weights, level)
    assert np.average(norm.cdf(found, means, sigmas), weights=weights) == pytest.approx(level, abs=1e-8)


def test_la_forge_plots_the_core(project, tmp_path):
    import matplotlib

    matplotlib.use("agg")
    from la_forge import diagnostics

    diagnostics.plot_chains(
        project.run().to_core(500), pars=["c_2", "gw_gamma"], show=False, save=str(tmp_path / "a.png")
    )
    assert (tmp_path / "a.png").stat().st_size > 5000


@pytest.mark.warns("unused-setting")
def test_scales_and_held_multipoles_in_the_curve(project):
    results = project.run(posterior={"chain": None, "point": "truth.json"}, estimator={"multipoles": [2], "held": "hd"})
    paper = np.array(results.band())
    np.testing.assert_allclose(results.band(scale="orf"), 1.5 * paper)
    np.testing.assert_allclose(results.band(scale="power"), 1.5e-29 * paper)
    angles = np.array([0.3, 2.0])
    excess = legval(np.cos(angles), [0, 0, paper[1, 0] - 5 / 24])
    sampling = 0.005 * (paper[2, 0] - paper[0, 0])
    np.testing.assert_allclose(results.curve(angles).median, hd_curve(np.cos(angles)) + excess, atol=sampling)
    for call in (lambda: results.band(90), lambda: results.band(estimator="dirty"), lambda: results.curve([0, 90])):
        with pytest.raises(InputError):
            call()


@pytest.mark.warns("uneven-weights")
def test_bayes_factor_and_reweighting(project):
    plain, reweighted = project.run(), project.run(posterior={"reweight": True})
    ratios = np.exp(plain.draws["ln_hd_over_curn"])
    for results in (plain, reweighted):
        found = results.summary()["bayes_factor"]
        assert found["value"] == pytest.approx(ratios.mean())
        assert found["effective_draws"] == pytest.approx(ratios.sum() ** 2 / np.sum(ratios**2))
        assert found["error"] >= 0.999 * ratios.std(ddof=1) / np.sqrt(30)
    of_draws = [{key: values[[draw]] for key, values in plain.draws.items()} for draw in range(len(ratios))]
    below = [confidence(draws, 2).below(reweighted.band().upper[2]) for draws in of_draws]
    assert np.average(below, weights=ratios) == pytest.approx(0.84)
    assert "bayes_factor" not in project.run(posterior={"reweight": False, "correlation": "hd"}).summary()


def test_the_bayes_factors_error_feels_autocorrelation():
    rng = np.random.default_rng(0)
    found = [evidence(np.zeros(900), np.repeat(rng.normal(0, 0.5, 90), 10), 0, Grounds()) for _ in range(200)]
    values, errors = np.transpose([[own["ln_bayes_factor"], own["ln_error"]] for own in found])
    assert values.mean() == pytest.approx(0.125, abs=0.015)
    assert errors.mean() == pytest.approx(values.std(), rel=0.15)


@pytest.mark.warns("drifting-chain", "impossible-values", "poor-fit", "short-chain")
def test_uneven_weights_are_warned_of(tmp_path):
    project = Project(tmp_path, pulsars=25, log10_A=-14)
    write_ptmcmc(project.chain, np.column_stack([np.full(40, 13 / 3), np.linspace(-16, -14, 40)]), NAMES)
    with warned("uneven-weights"):
        assert not project.run(posterior={"reweight": True}).summary()["bayes_factor"]["reliable"]


@pytest.mark.warns("drifting-chain", "impossible-values", "poor-fit", "short-chain")
def test_an_undetected_common_process_is_warned_of(project):
    write_ptmcmc(project.chain, np.column_stack([np.full(40, 13 / 3), np.linspace(-18, -15, 40)]), NAMES)
    with warned("not-detected"):
        project.run()


def test_a_pulsar_with_no_information_is_named_and_has_no_weight(project):
    without = project.run(data={"exclude": ["pulsar3"]})
    keep = np.arange(10) != 2
    project.edit_products(FNF=lambda values: values * keep[:, None, None], FNr=lambda values: values * keep[:, None])
    with warned("no-information", "pulsar3"):
        assert_close(project.run(data={"exclude": []}), without, 1e-4)


@pytest.mark.warns("fixed-but-sampled", "impossible-values", "poor-fit")
def test_recorded_constants_that_differ_are_warned_of(project):
    (project.chain / "runtime_info.txt").write_text("params:\ngw_gamma:Constant=4.33   \n")
    with warned("other-constants", r"gw_gamma = 4\.33.*3\.0"):
        project.run(model={"fixed": {"gw_gamma": 3}})


def test_the_files_keep_their_contract(project):
    results = project.run(project.output, analyses={"binned": 4, "leave_one_out": True})
    with h5py.File(project.output / "results.h5") as file:
        assert file.attrs["format_version"] == 5 and file["l"][()].tolist() == [0, 1, 2, 3]
        assert file["draws/row"][()].tolist() == list(range(10, 40))
        shapes = {
            (): "hd_amplitude hd_amplitude_var ln_hd_over_curn",
            (4,): "d u clean matched matched_var",
            (4, 4): "F clean_cov",
        }
        assert all(file["draws"][key].shape == (30, *shape) for shape, keys in shapes.items() for key in keys.split())
        assert json.loads(file["config"][()])["estimator"]["fiducial"] == "hd"
        assert len(json.loads(file["checksums"][()])) == 3 and "numpy" in json.loads(file["versions"][()])
    loaded = Results.load(project.output)
    assert_same_draws(loaded, results)
    assert loaded.names == results.names
    assert loaded.summary() == results.summary() == json.loads((project.output / "summary.json").read_text())
    table = np.genfromtxt(project.output / "summary.csv", delimiter=",", names=True)
    np.testing.assert_allclose(
        [table["matched_q05"], table["matched_q95"]], results.band(0.9, "matched")[::2], atol=1e-12
    )


def test_other_files_are_not_taken_for_results(project):
    project.run().save(path := project.folder / "a.h5")
    project.run().save(path)
    with pytest.raises(InputError, match=r"a\.h5.*overwrite"):
        project.run(estimator={"lmax": 2}).save(path)
    with h5py.File(path, "a") as file:
        file.attrs["format_version"] = 99
    for wrong, message in (
        (path, "format version 99. Upgrade"),
        (project.products, "cannot be read as pta-harmonics results"),
    ):
        with pytest.raises(InputError, match=message):
            Results.load(wrong)


@pytest.mark.warns("drifting-chain", "not-converged", "short-chain")
def test_products_and_an_emcee_chain_of_version_1_still_serve(tmp_path):
    folder = shutil.copytree(FIXTURES / "v1", tmp_path / "v1")
    assert_close(pta_harmonics.run(folder / "config.yaml"), Results.load(folder), 1e-7)
    (folder / "config.yaml").write_text((folder / "config.yaml").read_text().replace("steps: 20", "steps: 25"))
    assert pta_harmonics.sample(folder / "config.yaml").steps == 25
