"""The clean bands, whose errors follow the true c_l, and the ranges of the estimates that only test the fiducial."""

import calibration
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.polynomial.legendre import legval
from scipy.integrate import quad
from scipy.stats import norm
from support import brute
from support.projects import ROOT

import pta_harmonics
from pta_harmonics import Results
from pta_harmonics.estimators import bands
from pta_harmonics.montecarlo.confidence import Confidence
from pta_harmonics.report.caveats import assumptions
from pta_harmonics.report.sections.binned import draw_bins
from pta_harmonics.sky.multipoles import hd_curve


def uneven_problem(seed, loudness, pulsars=8, size=3, tilt=0.3):
    """A red spectrum, and noise that differs between pulsars and couples their amplitudes."""
    rng = np.random.default_rng(seed)
    positions, phi = brute.sky(rng, pulsars), np.diag(loudness * 4.0 ** -np.arange(size))
    roots = np.eye(size) + tilt * rng.normal(size=(pulsars, size, size))
    noise = np.exp(rng.normal(size=(pulsars, 1, 1))) * roots @ roots.mT
    z = np.linalg.cholesky(brute.covariance(brute.hd(positions), phi, noise)) @ rng.normal(size=pulsars * size)
    return brute.Problem(positions, z.reshape(pulsars, size), phi, noise)


@pytest.mark.parametrize("loudness", [1e-12, 1, 100])
@pytest.mark.parametrize(("fiducial", "weights"), [("hd", "optimal"), ("curn", "optimal"), ("hd", "symmetric")])
@pytest.mark.parametrize("held", ["zero", {3: 0.2}])
def test_the_errors_are_the_scatter_at_each_true_value(loudness, fiducial, weights, held):
    problem, fitted, values = uneven_problem(0, loudness), [0, 1, 2], np.array([0, 0.05, 0.3, 2 / 3])
    results = pta_harmonics.estimate(*problem.arguments, lmax=2, held=held, fiducial=fiducial, weights=weights)
    patterns = brute.multipole_patterns(problem.positions, [0, 1, 2, 3])
    forms = brute.clean_forms(problem, patterns[:3], fiducial, weights == "symmetric")
    plausible = np.maximum(results.draws["clean"][0], 0)
    # HD's own multipoles stay in the sky, but for those that are fitted or held at a value.
    beyond = np.array([0, 0, -5 / 24, 0 if held == "zero" else 0.2 - 7 / 120, 1])
    for l in fitted:
        others = beyond + np.append(np.where(np.arange(3) == l, 0, plausible), [0, 0])
        total, expected = others[:4].sum() + 1 / 3, []
        for value in values:
            correlation = value * patterns[l] + min(1, (2 / 3 - value) / total) * np.tensordot(others, patterns, 1)
            np.fill_diagonal(correlation, 1)
            product = forms[l] @ brute.covariance(correlation, problem.phi, problem.noise)
            expected.append(np.sqrt(np.trace(product @ product) / 2))
        np.testing.assert_allclose(bands.errors_at(results.draws, l, values)[0][0], expected, rtol=0.1)


def test_confidence_is_the_integral_that_the_manual_gives():
    nodes, weights = np.linspace(0, 1, 400), np.array([1.0, 3.0])
    estimates, floors, slopes = np.array([-0.1, 0.4]), np.array([0.1, 0.05]), np.array([0.6, 0.3])
    errors = floors[:, None] + slopes[:, None] * nodes, np.outer(slopes, np.ones(400))
    confidence = Confidence(estimates, nodes, *errors, weights)

    def below(value, factors=(1, 1)):
        scores = [
            quad(lambda c, a=floor, b=slope: 1 / (a + b * np.clip(c, 0, 1)), estimate, value / factor, points=[0, 1])[0]
            for estimate, floor, slope, factor in zip(estimates, floors, slopes, factors, strict=True)
        ]
        return np.average(norm.cdf(scores - slopes / 3), weights=weights)

    for level in (0.001, 0.1, 0.5, 0.9, 0.9999):
        assert below(confidence.quantile(level)) == pytest.approx(level, abs=2e-5)
        scaled = confidence.quantile(level, np.array([1e-30, 3e-30]))
        assert below(scaled * 1e30, (1, 3)) == pytest.approx(level, abs=2e-5)

    # Giving one draw more weight moves a quantile by the difference of the pulls.
    median, heavier = confidence.quantile(0.5), weights / 4 + [1e-5, -1e-5]
    moved = Confidence(estimates, nodes, *errors, heavier).quantile(0.5)
    assert (moved - median) / 1e-5 == pytest.approx(confidence.pulls(median) @ [1, -1], rel=0.01)


def test_bands_and_curve_hold_a_real_monopole_and_dipole(monkeypatch):
    monkeypatch.setattr(bands, "CURVE_POWER", 10)
    rng, truth, held = np.random.default_rng(3), np.array([0.1, 0.08, 5 / 24]), []
    angles, phi = np.radians([20, 90, 160]), 300 * np.repeat([1, 0.1, 0.03, 0.01], 2)
    true_curve = legval(np.cos(angles), truth[:2]) + hd_curve(np.cos(angles))
    for fiducial in ["hd", "curn"] * 100:
        positions, noise = brute.sky(rng, 16), np.exp(rng.normal(size=(16, 1))) * np.ones(8)
        correlation = brute.of_shares(positions, [0, 1], 1.5 * truth[:2], held_hd=True)
        z = np.linalg.cholesky(correlation) @ rng.normal(size=(16, 8)) * phi**0.5 + rng.normal(0, noise**0.5)
        results = pta_harmonics.estimate(z, 1.5 * phi, noise, positions, lmax=2, held="hd", fiducial=fiducial)
        papers = abs(results.draws["clean"][0, 0] - truth[0]) < 1.645 * results.draws["clean_cov"][0, 0, 0] ** 0.5
        low, _, high = np.hstack([results.band(0.9), results.curve(angles, 0.9)])
        held.append([papers, *((low < np.append(truth, true_curve)) & (np.append(truth, true_curve) < high))])
    papers, *shares = np.mean(held, axis=0)
    # In 2,000 universes the shares are from 0.89 to 0.94. These few may be three binomial deviations from those.
    assert papers < 0.55 and all(0.83 < share < 0.99 for share in shares) and 0.87 < np.mean(shares) < 0.94


@pytest.mark.warns("singular-fit")
def test_the_bands_of_a_nearly_singular_fit_hold_the_truth():
    """Its errors rise far more steeply with c than its skew would account for."""
    held = []
    for seed in range(60):
        results = pta_harmonics.estimate(*uneven_problem(seed, 3, pulsars=6).arguments, lmax=10, held="hd")
        low, _, high = results.band(0.9)
        held.append((low < results.expected) & (results.expected < high))
    assert 0.8 < np.mean(held) < 0.98


def test_the_band_of_the_power_does_not_depend_on_how_faint_a_draw_is():
    faint, fainter = (
        loudness * np.array(pta_harmonics.estimate(*uneven_problem(0, loudness).arguments, lmax=2).band(0.9))
        for loudness in (1e-8, 1e-30)
    )
    assert abs(fainter - faint).max() < 1e-3 * np.ptp(faint)


def test_bands_hold_the_truth_with_the_amplitude_from_the_data():
    kinds = [(truth, loudness) for truth in calibration.TRUTHS for loudness in calibration.LOUDNESS] * 4
    found = [calibration.universe(*kind, seed, draws=6, pulsars=14, lmax=3) for seed, kind in enumerate(kinds)]
    below = np.array([one["below"] for one in found])
    # 128 bands of each level: three binomial deviations either way.
    assert 0.82 < calibration.coverage(below, 0.9).mean() < 0.99
    assert 0.37 < calibration.coverage(below, 0.5).mean() < 0.67


def test_the_core_has_the_bands_and_so_has_the_curve_of_one_multipole(project):
    results = project.run(posterior={"draws": 6})
    core = results.to_core(150_000)
    assert core.params == ["c_0", "c_1", "c_2", "c_3", *results.record["parameters"]]
    samples = np.column_stack([core(f"c_{l}") for l in results.l])
    powers = 1.5 * 100 ** core("gw_log10_A")[:, None]
    for found, sampled in [
        (results.band(0.8), samples),
        (results.band(0.8, scale="power"), samples * powers),
    ]:
        assert abs((found - np.quantile(sampled, [0.1, 0.5, 0.9], axis=0)) / sampled.std(axis=0)).max() < 0.02
    alone = project.run(estimator={"lmax": 0})
    for scale in ("paper", "power"):
        band = np.array(alone.band(0.9, scale=scale))
        assert abs(alone.curve([1.0], 0.9, scale) - band).max() < 0.005 * np.ptp(band)


def test_where_noise_dominates_the_bands_have_the_papers_width_and_the_curve_its_own_skew():
    """Each multipole's estimate is skewed upwards. Those allowances must not add up at zero angle."""
    problem, at_zero = uneven_problem(1, 1e-4, pulsars=14, size=2), np.ones((9, 1))
    results = pta_harmonics.estimate(*problem.arguments, lmax=8)
    forms = brute.clean_forms(problem, brute.multipole_patterns(problem.positions, range(9))[:-1])
    covariance = brute.covariance(np.eye(14), problem.phi, problem.noise)
    for band, basis in ((results.band(0.9), np.eye(9)), (results.curve([0.0], 0.9), at_zero)):
        products = np.tensordot(basis.T, forms, 1) @ covariance
        sigma = np.sqrt(np.einsum("aij,aji->a", products, products) / 2)
        skew = np.einsum("aij,aji->a", products @ products, products) / sigma**3
        np.testing.assert_allclose(band.upper - band.lower, 2 * 1.645 * sigma, rtol=0.1)
        assert abs((band.median - results.draws["clean"][0] @ basis) / sigma - skew / 6).max() < 0.1


@pytest.mark.parametrize("fiducial", ["hd", "curn"])
def test_what_only_tests_the_fiducial_is_drawn_about_its_value(project, fiducial):
    point = {"chain": None, "draws": None, "point": "truth.json"}
    analyses = {"binned": 3, "by_frequency": True}
    results = project.run(posterior=point, estimator={"fiducial": fiducial}, analyses=analyses)
    summary, draw = results.summary(), {key: values[0] for key, values in results.draws.items()}
    binned, by_frequency, is_hd = summary["binned"], summary["by_frequency"], fiducial == "hd"
    for ranges, hd, variance in [
        (summary["fiducial_range"]["matched"], results.expected, draw["matched_var"]),
        (summary["fiducial_range"]["hd_amplitude"], 1, draw["hd_amplitude_var"]),
        (binned["fiducial_range"], np.array(binned["expected"]), np.diag(binned["covariance"])),
        (by_frequency["fiducial_range"], results.expected[:, None], results.analyses["by_frequency"]["clean_var"][0]),
    ]:
        for key, level in (("q05", 0.05), ("q50", 0.5), ("q84", 0.84)):
            np.testing.assert_allclose(ranges[key], is_hd * hd + norm.ppf(level) * np.sqrt(variance), atol=1e-9)
    assert summary["estimate"]["clean"] == draw["clean"].tolist()
    np.testing.assert_allclose(summary["sigma"]["clean"], np.sqrt(np.diag(np.linalg.inv(draw["F"]))))

    matched, bins, frequencies = Figure().subplots(), Figure().subplots(), Figure()
    pta_harmonics.plot_spectrum(results, matched, estimator="matched")
    draw_bins(bins, binned, "red", 1)
    panels = pta_harmonics.plot(results, "by_frequency", frequencies.subplots())
    for axes, hd in ((matched, results.expected[2:]), (bins, binned["expected"]), (panels[2], 5 / 24)):
        middles = np.mean(axes.collections[0].get_segments(), axis=1)[:, 1]
        np.testing.assert_allclose(middles, is_hd * np.array(hd), atol=1e-9)


def test_earlier_results_keep_their_bands_and_say_what_those_hold(project):
    old, angles = Results.load(ROOT / "tests/formats/release-0.3.0/finished"), np.array([0.5, 2.0])
    basis = legval(np.cos(angles), np.eye(len(old.l)))
    for band, patterns in ((old.band(0.9), np.eye(len(old.l))), (old.curve(angles, 0.9), basis)):
        sigmas = np.sqrt(np.einsum("la,dlm,ma->da", patterns, old.draws["clean_cov"], patterns))
        assert old.draws["weight"] @ norm.cdf(band.upper, old.draws["clean"] @ patterns, sigmas) == pytest.approx(0.95)
    new = project.run(posterior={"draws": 2})
    assert [results.summary()["bands_hold"] for results in (old, new)] == ["fiducial", "any"]
    (remark,) = set(assumptions(old.summary())) - set(assumptions(old.summary() | {"bands_hold": "any"}))
    legend = pta_harmonics.plot_spectrum([old, new], Figure().subplots()).get_legend().get_texts()
    assert [remark in text.get_text() for text in legend[:2]] == [True, False]
