"""The questions that follow the bands."""

import analyses
import numpy as np
import pytest
from scipy.stats import kstest
from support import brute
from support.projects import Project

from pta_harmonics import write_report
from pta_harmonics.analyses.binned import angular_bins, in_bins
from pta_harmonics.analyses.by_frequency import spectra as by_frequency
from pta_harmonics.analyses.consistency import null_edges
from pta_harmonics.analyses.significance import null_trials
from pta_harmonics.config import Config
from pta_harmonics.estimators.coefficients import Fit
from pta_harmonics.estimators.estimator import Estimator
from pta_harmonics.estimators.nulls import NullTrials, sky_scrambles, turns_of
from pta_harmonics.inputs.sections import load
from pta_harmonics.likelihood.amplitudes import Amplitudes, from_covariances
from pta_harmonics.models.model import amplitudes_at
from pta_harmonics.runs.job import open_inputs, prepare
from pta_harmonics.sky.multipoles import Sky, random_positions

POINT = {"chain": None, "point": "truth.json"}


def whitened(problem):
    return from_covariances(problem.z, problem.phi, problem.noise)


def test_consistency_p_values_are_uniform_under_hd():
    assert kstest(analyses.consistency(250, 199)["p_value"], "uniform").pvalue > 0.01


def test_null_p_values_are_uniform_without_correlations():
    found = analyses.significance(200, 49)
    assert len(found) == 7
    assert min(kstest(p - 0.01, "uniform").pvalue for p in found.values()) > 0.01 / len(found)


def test_bins_are_unbiased_with_the_stated_covariance():
    errors, covariance = analyses.binned(400, 5)
    white = np.linalg.solve(np.linalg.cholesky(covariance), errors.T)
    assert abs(white.mean(axis=1)).max() < 3.5 / np.sqrt(400)
    assert abs(np.cov(white) - np.eye(5)).max() < 0.25


@pytest.mark.warns("unused-setting")
def test_a_monopole_is_significant_and_inconsistent_with_hd(tmp_path):
    asked = {"consistency": True, "significance": True, "trials": 300}
    summary = Project(tmp_path, pulsars=25, coefficients={0: 0.25}).run(posterior=POINT, analyses=asked).summary()
    assert summary["consistency"]["p_value"] < 0.01
    assert summary["significance"]["p_phase_shifts"][0] < 0.01
    assert summary["significance"]["p_sky_scrambles"][0] is None
    assert (summary["consistency"]["fiducial"], summary["significance"]["fiducial"]) == ("hd", "curn")


@pytest.mark.warns("unused-setting")
def test_the_histogram_of_hd_universes_holds_the_p_value(project, tmp_path):
    results = project.run(posterior=POINT, analyses={"consistency": True, "trials": 2000})
    stored, edges = results.analyses["consistency"], null_edges(len(results.l))
    counts, observed = stored["null_counts"][0], stored["chi2"][0]
    above = stored["p_simulated"][0] * 2001 - 1
    assert 2000 - counts[edges[:-1] < observed].sum() <= round(above) <= 2000 - counts[edges[1:] < observed].sum()
    # F is the covariance of d, so the mean of χ² is the number of multipoles.
    assert np.average((edges[1:] + edges[:-1]) / 2, weights=counts) == pytest.approx(len(results.l), rel=0.1)
    assert (write_report(results, tmp_path / "new").parent / "consistency.png").exists()


@pytest.mark.warns("unused-setting")
def test_observed_statistics_are_those_of_the_plain_runs(project):
    summary = project.run(posterior=POINT, analyses={"consistency": True, "significance": True, "trials": 5}).summary()
    hd, curn = (project.run(estimator={"fiducial": key, "precision": "exact"}).draws for key in ("hd", "curn"))
    excess = hd["d"][0] - hd["u"][0]
    assert summary["consistency"]["chi2"]["q50"] == pytest.approx(excess @ hd["clean_cov"][0] @ excess, rel=0.01)
    np.testing.assert_allclose(
        summary["significance"]["snr"], curn["clean"][0] / np.sqrt(np.diag(curn["clean_cov"][0]))
    )


def test_draws_in_groups_have_the_trials_that_each_has_alone(project):
    """Its 23 draws do not fill the last group."""
    stored = project.run(analyses={"significance": True, "subsample": 23, "trials": 5}).analyses["significance"]
    job = prepare(open_inputs(load(Config, project.path, "")))
    assert len(np.unique(stored["draw"])) == 23 and stored["weight"].sum() == pytest.approx(1)
    for place, row in enumerate(stored["row"]):
        amplitudes = amplitudes_at(job.model, job.draws.values[job.draws.row == row][0])
        for key, alone in null_trials(5, 0, [amplitudes], job.work().estimator).items():
            np.testing.assert_allclose(stored[key][place], alone[0], atol=1e-9)


@pytest.mark.parametrize(("fast", "tolerance"), [(False, 1e-9), (True, 0.01)])
@pytest.mark.parametrize(("pulsars", "multipoles"), [(9, [0, 2, 5]), (9, [0]), (3, [0, 1, 2, 3])])
def test_null_trials_equal_the_statistic_of_rotated_data_and_of_moved_pulsars(fast, tolerance, pulsars, multipoles):
    problem, rng = brute.random_problem(0, pulsars, 8), np.random.default_rng(0)
    amplitudes = whitened(problem._replace(phi=np.diag(np.repeat(np.arange(1.0, 5), 2) ** -6)))
    nulls = NullTrials(amplitudes, Sky(problem.positions, np.array(multipoles)), fast)

    def statistic(positions, x, z):
        found = Estimator(positions, Fit(multipoles), "curn")(Amplitudes(x, z))
        return np.append(
            found.clean / np.sqrt(np.diag(found.clean_cov)), found.hd_amplitude / found.hd_amplitude_var**0.5
        )

    phases = rng.uniform(0, 6, (5, pulsars, 4))
    for angles, found in zip(phases, nulls.phase_shifts(turns_of(phases, fast)), strict=True):
        turns = np.array(
            [brute.block_diag(*([[np.cos(a), -np.sin(a)], [np.sin(a), np.cos(a)]] for a in own)) for own in angles]
        )
        rotated = np.matvec(turns, amplitudes.x), turns @ amplitudes.Q @ turns.mT
        np.testing.assert_allclose(found, statistic(problem.positions, *rotated), atol=tolerance)
    skies = np.array([random_positions(pulsars, rng) for _ in range(5)])
    np.testing.assert_allclose(
        sky_scrambles([nulls], skies)[0], [statistic(own, amplitudes.x, amplitudes.Q) for own in skies]
    )


@pytest.mark.parametrize("fiducial", ["hd", "curn"])
@pytest.mark.parametrize(("precision", "tolerance"), [("exact", 1e-8), ("fast", 0.01)])
def test_frequencies_and_bins_equal_brute_force(fiducial, precision, tolerance):
    problem = brute.random_problem(1, 7, 4)._replace(phi=np.diag([2.0, 2, 0.3, 0.3]))
    total = np.linalg.inv(problem.phi + problem.noise)
    root = np.sqrt(np.diag(problem.phi))
    amplitudes = Amplitudes(root * np.matvec(total, problem.z), total * np.outer(root, root))
    estimator = Estimator(problem.positions, Fit([0, 2], "hd"), fiducial, precision=precision)

    *patterns, hd = brute.multipole_patterns(problem.positions, [0, 2])
    spectra = [problem.phi * (np.arange(4) // 2 == band) for _ in patterns for band in range(2)]
    d, F = brute.project(problem, [*np.repeat(patterns, 2, axis=0), hd], fiducial, spectra=[*spectra, problem.phi])
    covariance, found = np.linalg.inv(F[:4, :4]), by_frequency(amplitudes, estimator, 0)
    expected = covariance @ (d - F @ [0, 0, -5 / 24, -5 / 24, 1])[:4]
    assert abs((found["clean"].ravel() - expected) / np.sqrt(np.diag(covariance))).max() < tolerance
    np.testing.assert_allclose(found["clean_var"].ravel(), np.diag(covariance), rtol=tolerance)

    masks = angular_bins(estimator.sky, 3)
    np.testing.assert_array_equal(masks.sum(axis=0), 1 - np.eye(7))
    d, F = brute.project(problem, [*1.5 * masks, hd], fiducial)
    covariance, found = np.linalg.inv(F[:3, :3]), in_bins(3, amplitudes, estimator, 0)
    assert (
        abs((found["mu"] - found["expected"] - covariance @ (d - F[:, 3])[:3]) / np.sqrt(np.diag(covariance))).max()
        < tolerance
    )
    np.testing.assert_allclose(found["cov"], covariance, atol=tolerance * covariance.max())


@pytest.mark.warns("unused-setting")
def test_a_monopole_in_one_frequency_bin_is_found_there(tmp_path):
    project = Project(tmp_path, pulsars=30, log10_A=-14.2)
    products = np.load(project.products)
    frequency, span = products["frequencies"][1], 1 / products["frequencies"][0]
    variance = 10**-28.4 / 12 / np.pi**2 * (365.25 * 86400) ** (-4 / 3) * frequency ** (-13 / 3) / span
    clock = np.zeros(8)
    clock[2:4] = np.sqrt(1.5 * 0.3 * variance)  # c_0 = 0.3 at the second frequency.
    project.edit_products(FNr=lambda values: values + products["FNF"] @ clock)
    found = project.run(posterior=POINT, analyses={"by_frequency": True}).summary()["by_frequency"]
    pulls = np.array(found["q50"][0]) / np.subtract(found["q84"][0], found["q50"][0])
    assert pulls[1] > 5 and abs(pulls[[0, 2, 3]]).max() < 3
    assert found["q50"][0][1] == pytest.approx(0.3, abs=0.15)
    assert found["frequencies"][1] == frequency


def test_leaving_a_pulsar_out_equals_excluding_it(project):
    whole = project.run(analyses={"leave_one_out": True}, estimator={"precision": "exact"})
    found = whole.summary()["leave_one_out"]
    draw = whole.draws["row"].tolist().index(found["row"])
    without = project.run(analyses={"leave_one_out": False}, data={"exclude": ["pulsar4"]})
    shift = (without.draws["clean"] - whole.draws["clean"])[draw] / np.sqrt(np.diag(whole.draws["clean_cov"][draw]))
    np.testing.assert_allclose(found["shift"][found["pulsars"].index("pulsar4")], shift, atol=1e-9)
    assert without.analyses == {}
