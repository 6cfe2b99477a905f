"""d and F against brute force, symmetry and Monte Carlo."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from scipy.stats import multivariate_normal
from support import brute
from support.warned import warned

from pta_harmonics import estimate
from pta_harmonics.estimators.coefficients import Fit
from pta_harmonics.estimators.estimator import Estimator
from pta_harmonics.likelihood.amplitudes import from_covariances

seeds = st.integers(0, 10**6)


def first(results, *keys):
    return [results.draws[key][0] for key in keys]


def assert_matches(results, d, F, tolerance):
    sigma = np.sqrt(np.diag(F))
    ours = first(results, "d", "u", "F", "hd_amplitude", "hd_amplitude_var")
    assert abs((ours[0] - d[:-1]) / sigma[:-1]).max() < tolerance
    assert abs((ours[1] - F[:-1, -1]) / sigma[:-1] / sigma[-1]).max() < tolerance
    assert abs((ours[2] - F[:-1, :-1]) / np.outer(sigma, sigma)[:-1, :-1]).max() < tolerance
    assert abs(ours[3] - d[-1] / F[-1, -1]) * sigma[-1] < tolerance
    assert ours[4] * F[-1, -1] == pytest.approx(1, abs=tolerance)


@pytest.mark.warns("singular-fit")
@pytest.mark.parametrize("fiducial", ["hd", "curn"])
@pytest.mark.parametrize(("weights", "tolerance"), [("optimal", 1e-9), ("symmetric", 1e-8)])
@given(seed=seeds, pulsars=st.integers(2, 6), size=st.integers(1, 4))
def test_equals_the_inverse_of_the_explicit_covariance(fiducial, weights, tolerance, seed, pulsars, size):
    problem = brute.random_problem(seed, pulsars, size)
    patterns = brute.multipole_patterns(problem.positions, range(4))
    d, F = brute.project(problem, patterns, fiducial, symmetric=weights == "symmetric")
    assert_matches(estimate(*problem.arguments, lmax=3, fiducial=fiducial, weights=weights), d, F, tolerance)


@given(seeds)
def test_both_estimators_follow_from_d_and_f(seed):
    problem = brute.random_problem(seed, 6)
    d, F = brute.project(problem, brute.multipole_patterns(problem.positions, range(4)))
    clean, cov, matched, var = first(
        estimate(*problem.arguments, lmax=3), "clean", "clean_cov", "matched", "matched_var"
    )
    gain = np.array([0, 0, 5 / 24, 7 / 120]) / F[:4, 4]
    np.testing.assert_allclose(cov, np.linalg.inv(F[:4, :4]), rtol=1e-6)
    np.testing.assert_allclose(clean, cov @ d[:4], rtol=1e-6)
    np.testing.assert_allclose([matched, var], [gain * d[:4], gain**2 * np.diag(F)[:4]], rtol=1e-6)


@pytest.mark.parametrize("weights", ["optimal", "symmetric"])
def test_likelihood_ratio_is_that_of_two_gaussians(weights):
    problem = brute.random_problem(3)
    hd, curn = (
        multivariate_normal(cov=brute.covariance(correlation, problem.phi, problem.noise)).logpdf(problem.z.ravel())
        for correlation in (brute.hd(problem.positions), np.eye(5))
    )
    assert estimate(*problem.arguments, weights=weights).draws["ln_hd_over_curn"][0] == pytest.approx(
        hd - curn, abs=1e-10
    )


@given(seed=seeds, unit=st.floats(-20, 20))
def test_order_rotation_and_units_change_nothing(seed, unit):
    problem, rng = brute.random_problem(seed, 6), np.random.default_rng(seed)
    d, F = brute.project(problem, brute.multipole_patterns(problem.positions, range(4)))
    order, scale = rng.permutation(6), 10 ** (unit + rng.uniform(-4, 4, 3))  # A unit for each frequency.
    changed = brute.Problem(
        Rotation.random(rng=rng).apply(problem.positions[order]),
        problem.z[order] * scale,
        problem.phi * np.outer(scale, scale),
        problem.noise[order] * np.outer(scale, scale),
    )
    assert_matches(estimate(*changed.arguments, lmax=3), d, F, 1e-9)


def test_over_universes_the_mean_of_d_is_u_and_its_covariance_is_f():
    problem, count = brute.random_problem(5, 5, 3), 3000
    root = np.linalg.cholesky(brute.covariance(brute.hd(problem.positions), problem.phi, problem.noise))
    estimator = Estimator(problem.positions, Fit(range(4)), precision="exact")
    universes = (np.random.default_rng(0).normal(size=(count, 15)) @ root.T).reshape(count, 5, 3)
    found = [estimator(from_covariances(z, problem.phi, problem.noise)) for z in universes]
    excess = np.array([own.d for own in found]) - found[0].u
    products = excess[:, :, None] * excess[:, None]
    assert abs(excess.mean(axis=0) / excess.std(axis=0)).max() < 4 / np.sqrt(count)
    assert abs((products.mean(axis=0) - found[0].F) / products.std(axis=0)).max() < 4 / np.sqrt(count)


@given(seeds)
def test_symmetric_weights_equal_optimal_for_diagonal_noise_and_never_beat_them(seed):
    for diagonal in (True, False):
        problem = brute.random_problem(seed, 5, 3, diagonal)
        optimal, symmetric = (estimate(*problem.arguments, lmax=2, weights=key) for key in ("optimal", "symmetric"))
        lost = np.linalg.eigvals(
            np.linalg.solve(optimal.draws["F"][0], optimal.draws["F"][0] - symmetric.draws["F"][0])
        ).real
        if diagonal:
            assert abs(lost).max() < 1e-8
            np.testing.assert_allclose(symmetric.draws["d"], optimal.draws["d"], atol=1e-8)
        else:
            assert lost.min() > -1e-8 and lost.max() > 1e-6


@pytest.mark.parametrize("held", ["zero", "hd", {0: 0.1, 7: -0.05}])
def test_held_multipoles_leave_the_fit_as_least_squares_says(held):
    problem, fitted = brute.random_problem(8, 6), [2, 4]
    d, F = brute.project(problem, brute.multipole_patterns(problem.positions, [2, 4, 0, 7]))
    rest = {"zero": [0, 0, 0, 0, 0], "hd": [-5 / 24, -1 / 40, 0, 0, 1]}.get(str(held), [0, 0, 0.1, -0.05, 0])
    results = estimate(*problem.arguments, multipoles=fitted, held=held)
    assert results.l.tolist() == fitted
    np.testing.assert_allclose(results.draws["clean"][0], np.linalg.solve(F[:2, :2], (d - F @ rest)[:2]), rtol=1e-8)


@pytest.mark.parametrize("precision", ["exact", "fast"])
def test_singular_f_gives_the_pseudo_inverse_its_rank_and_a_warning(precision):
    problem = brute.random_problem(2, 3)
    d, F = brute.project(problem, brute.multipole_patterns(problem.positions, range(6)))
    with warned("singular-fit", "3 for 6"):
        results = estimate(*problem.arguments, precision=precision)
    assert results.summary()["rank"] == 3
    np.testing.assert_allclose(results.draws["clean"][0], np.linalg.pinv(F[:6, :6], rcond=1e-11) @ d[:6], rtol=1e-6)
