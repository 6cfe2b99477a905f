"""The generalised χ² law equals the laws that are known in closed form, and simulation."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import log_ndtr

from pta_harmonics.numerics.quadratic_forms import QuadraticForm


@pytest.mark.parametrize("freedom", [1, 2, 3, 10, 300])
@pytest.mark.parametrize("p", [0.999, 0.5, 0.1, 1e-3, 1e-7, 1e-30, 1e-100])
def test_the_chi_squared_law_far_into_its_tail(freedom, p):
    law = QuadraticForm(np.full(freedom, 0.37))
    assert law.ln_tail(0.37 * stats.chi2.isf(p, freedom)) == pytest.approx(np.log(p), abs=1e-5)


@pytest.mark.parametrize("value", [-3, 0, 0.01, 2, 50, 5000])
def test_a_difference_of_exponentials_and_a_normal(value):
    """Two equal eigenvalues make an exponential variable, here of the means 3 and 1."""
    expected = np.log(3 / 4) - value / 3 if value >= 0 else np.log1p(-np.exp(value) / 4)
    assert QuadraticForm(np.array([1.5, 1.5, -0.5, -0.5])).ln_tail(value) == pytest.approx(expected, abs=1e-5)
    assert QuadraticForm(np.zeros(3), 4.0).ln_tail(value) == pytest.approx(log_ndtr(-value / 2), rel=1e-6, abs=1e-5)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("value", [-1.5, 0, 0.3, 0.9, 2.5])
def test_a_few_large_terms_against_many_small_ones_equal_simulation(sign, value):
    """A monopole's eigenvalues are like these."""
    rng, law = np.random.default_rng(0), QuadraticForm(sign * np.append([0.5, 0.3], np.full(800, -0.001)), 0.01)
    first, second, many = rng.chisquare([[1], [1], [800]], (3, 400_000))
    share = np.mean(sign * (0.5 * first + 0.3 * second - 0.001 * many) + rng.normal(0, 0.1, 400_000) > value)
    assert np.exp(law.ln_tail(value)) == pytest.approx(
        share, abs=4 * np.sqrt(max(share, 1e-6) * (1 - share) / 400_000) + 1e-9
    )


@pytest.mark.parametrize("freedom", [0.5, 2.5, 1e5])
@pytest.mark.parametrize("p", [0.9, 0.1, 1e-30])
def test_a_count_and_a_shift_give_the_moved_chi_squared_law(freedom, p):
    law = QuadraticForm(np.array([0.37]), counts=np.array([freedom]), shift=-2.0)
    assert law.ln_tail(0.37 * stats.chi2.isf(p, freedom) - 2) == pytest.approx(np.log(p), abs=1e-5)
