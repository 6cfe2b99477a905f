"""The law from a matrix's outer eigenvalues equals that from all of them."""

import numpy as np
import pytest

from pta_harmonics.numerics.large_forms import PowerSums, outer_law
from pta_harmonics.numerics.quadratic_forms import QuadraticForm

BUDGET = 0.007
#: The positive eigenvalues of matrices of 1,500 rows. Negative ones fill the other rows.
SPECTRA = {
    "steep": np.arange(1.0, 700) ** -2,
    "shallow": np.arange(1.0, 700) ** -0.5,
    "crowded at the top": 1 - np.linspace(0, 1, 100) ** 2,
    "more equal ones than a block finds": np.append(np.ones(30), np.linspace(0, 0.1, 500)),
    "one over a plateau": np.append(1, np.full(200, 0.1)),
    "low rank": np.ones(1),
}


def both_laws(positive, value, size=1500):
    """Lanczos's method starts at random, so a diagonal matrix is as hard as any."""
    negative = -np.linspace(1, 2, size - len(positive))
    eigenvalues = np.append(positive / positive.sum(), negative / -negative.sum())
    eigenvalues /= np.sqrt(2 * eigenvalues @ eigenvalues)
    traces = PowerSums(*(np.sum(eigenvalues**power) for power in (2, 3, 4)))
    return outer_law(lambda rows: rows * eigenvalues, size, traces, value, BUDGET), QuadraticForm(eigenvalues)


@pytest.mark.parametrize("spectrum", SPECTRA)
@pytest.mark.parametrize("value", [0, 4, 200])
def test_the_tail_is_within_the_budget(spectrum, value):
    law, exact = both_laws(SPECTRA[spectrum], value)
    for lower in (value, value / 2, -1):
        assert law.ln_tail(lower) == pytest.approx(exact.ln_tail(lower), abs=BUDGET)


def test_there_is_no_law_if_most_eigenvalues_matter():
    assert both_laws(np.linspace(1, 2, 200), 200, size=400)[0] is None
