"""Allen & Romano's table, limits and entry point."""

from itertools import combinations

import numpy as np
import pytest
import table_one
from support import brute

from pta_harmonics import InputError, estimate, geometry
from pta_harmonics.sky.multipoles import hd_coefficients, hd_curve, legendre


@pytest.mark.parametrize("array", table_one.REAL)
def test_table_one(array):
    assert abs(table_one.computed(array) - table_one.published(array)).max() < 0.001


@pytest.mark.parametrize("pulsars", table_one.RANDOM)
def test_table_one_random_skies(pulsars):
    assert table_one.pulls(pulsars, skies=30).max() < 3.5


def test_geometry_equals_the_inverse_of_the_pair_covariance():
    positions = brute.sky(np.random.default_rng(0), 9)
    mu, (a, b) = brute.hd(positions) / 1.5, np.transpose(list(combinations(range(9), 2)))
    G = mu[np.ix_(a, a)] * mu[np.ix_(b, b)] + mu[np.ix_(a, b)] * mu[np.ix_(b, a)]
    templates = np.array([pattern[a, b] / 1.5 for pattern in brute.multipole_patterns(positions, range(7))])
    whole, found = templates @ np.linalg.solve(G, templates.T), geometry(positions, 6)
    np.testing.assert_allclose(np.column_stack([found.G, found.v]), whole[:-1], rtol=1e-9, atol=1e-10)


@pytest.mark.parametrize("weights", ["optimal", "symmetric"])
def test_crossover_limit(weights):
    rng, crossover = np.random.default_rng(1), 3
    positions, below = brute.sky(rng, 12), np.arange(10) < 2 * crossover
    H, P = np.where(below, rng.uniform(1, 9, 10), 0), np.where(below, 0, rng.uniform(1, 9, (12, 10)))
    draws, found = estimate(rng.normal(size=(12, 10)), H, P, positions, weights=weights).draws, geometry(positions, 5)
    np.testing.assert_allclose(draws["F"][0], 2 * crossover * found.G, rtol=1e-7)
    np.testing.assert_allclose(draws["u"][0], 2 * crossover * found.v, rtol=1e-7)
    np.testing.assert_allclose([draws["n_freq_clean"], draws["n_freq_matched"]], crossover, rtol=1e-6)


def test_variance_is_the_hd_value_squared_over_both_degrees_of_freedom():
    results = estimate(*brute.random_problem(4, 9).arguments, lmax=4)
    summary = results.summary()
    for key, variance in (
        ("clean", np.diag(results.draws["clean_cov"][0])),
        ("matched", results.draws["matched_var"][0]),
    ):
        freedom = np.multiply(summary["two_l_eff_plus_one"][key], summary["n_freq"][key]["q50"])
        np.testing.assert_allclose(variance[2:], results.expected[2:] ** 2 / freedom[2:])


def test_angular_freedom_tends_to_two_l_plus_one():
    found = [geometry(count, 4) for count in (100, 400, 1600)]
    for key in ("matched", "clean"):
        shares = np.array([getattr(own, key)[2:] / [5, 7, 9] for own in found])
        assert np.all(np.diff(shares, axis=0) > 0) and np.all(shares < 1)
        assert np.all(shares[-1] > [0.98, 0.94, 0.85])


def test_the_multipoles_sum_to_the_hd_curve():
    cosine, l = np.linspace(-1, 0.999, 50), np.arange(2000)
    np.testing.assert_allclose(hd_coefficients(l) @ legendre(l, cosine), hd_curve(cosine), atol=1e-7)
    assert hd_curve(1.0) == pytest.approx(1 / 3)


def complex_form(problem):
    """The problem's sines and cosines as bins j = 1 … m, then −1 … −m."""
    half = problem.z.shape[1] // 2
    change = np.kron([[1, 1j], [1, -1j]], np.eye(half)) / 2
    return (
        problem.z @ change.T,
        change @ (1.5 * problem.phi) @ change.conj().T,
        change @ problem.noise @ change.conj().T,
    )


@pytest.mark.parametrize("weights", ["optimal", "symmetric"])
def test_two_sided_complex_amplitudes_give_the_real_result(weights):
    problem = brute.random_problem(6, 6, 4)
    Z, H, P = complex_form(problem)
    order = [3, 2, 0, 1]
    found = estimate(
        Z[:, order], H[order][:, order], P[:, order][:, :, order], problem.positions, lmax=3, weights=weights
    )
    np.testing.assert_allclose(
        found.draws["d"], estimate(*problem.arguments, lmax=3, weights=weights).draws["d"], rtol=1e-7
    )


def test_one_sided_complex_amplitudes_give_the_real_result():
    problem = brute.random_problem(6, 6, 4)
    turn = np.kron([[0, -1], [1, 0]], np.eye(2))  # Stationary: a quarter turn of every phase changes nothing.
    problem = problem._replace(
        phi=problem.phi + turn @ problem.phi @ turn.T, noise=problem.noise + turn @ problem.noise @ turn.T
    )
    Z, H, P = complex_form(problem)
    found, real = estimate(Z[:, :2], H[:2, :2], P[:, :2, :2], problem.positions), estimate(*problem.arguments)
    for key in ("d", "F"):
        np.testing.assert_allclose(found.draws[key], real.draws[key], rtol=1e-8)


@pytest.mark.parametrize(
    ("place", "change", "message"),
    [
        (0, lambda z: z[1:], "5 pulsars"),
        (0, lambda z: z * np.nan, r"`amplitudes`.*finite"),
        (1, lambda H: -H, r"`H`.*covariance"),
        (2, lambda P: P[0], r"`P`.*\(5, 3, 3\)"),
        (3, lambda positions: 2 * positions, "not a unit vector"),
    ],
)
def test_bad_arrays_are_named(place, change, message):
    arguments = list(brute.random_problem(0).arguments)
    arguments[place] = change(arguments[place])
    with pytest.raises(InputError, match=message):
        estimate(*arguments)
