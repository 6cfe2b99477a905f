"""Finding a second common process, and counting it as noise. None of this needs discovery."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.linalg import block_diag

from pta_harmonics.models.discovery.folding import Solved, ln_ratio_of_correlations, with_process
from pta_harmonics.models.discovery.survey import Power, Survey, is_achromatic
from pta_harmonics.models.spectra import fourier_basis

TOAS, RADIO = np.linspace(0, 3e8, 40), np.random.default_rng(0).uniform(700, 2500, 40)
PULSARS = [SimpleNamespace(name=name, toas=TOAS, freqs=RADIO) for name in ("J01", "J02", "J03")]
BASIS = fourier_basis(TOAS, np.array([1, 2]) / 3e8)
VALUES = {"gw_log10_A": -7.0, "x_log10_A": -7.0, "slope": 1.0, "log10_size": -7.0}
VALUES |= {f"{pulsar.name}_log10_A": -7.0 for pulsar in PULSARS}


def surveyed(variance, label="x", basis=BASIS, orf=None, gw_orf=None):
    """The process gw, and a second whose `variance` is a function of the values and the pulsar's name.

    A process with an ORF is in the globalgp.
    """
    processes = [("gw", BASIS, lambda values, _: 100 ** values["gw_log10_A"], gw_orf), (label, basis, variance, orf)]
    processes.sort(key=lambda process: process[-1] is not None)

    def power(values):
        own, between = [np.zeros(0)] * 3, np.zeros((0, 3, 3))
        for _, _, function, pattern in processes:
            if pattern is None:
                own = [
                    np.r_[its, np.full(4, function(values, psr.name))] for its, psr in zip(own, PULSARS, strict=True)
                ]
            else:
                between = np.r_[between, np.tile(function(values, "") * pattern, (4, 1, 1))]
        return Power(own, between)

    labels, bases = np.repeat([process[0] for process in processes], 4), [process[1] for process in processes]
    return Survey(PULSARS, [bases] * 3, [labels] * 3, VALUES, [name for name in VALUES if name.endswith("_A")], power)


def shared(values, name):
    return 100 ** values["x_log10_A"]


def unknown(values, name):
    return 100 ** values["log10_size"]


#: The survey, and whether x is a second common process.
SECOND = {
    "shared": (surveyed(shared), True),
    "folded into the red noise": (surveyed(lambda v, name: shared(v, name) + 100 ** v[f"{name}_log10_A"], "red"), True),
    "in two pulsars": (surveyed(lambda v, name: shared(v, name) if name != "J01" else 0), True),
    "an amplitude of another name": (surveyed(unknown), True),
    "plain numbers": (surveyed(lambda v, name: 1e-14), True),
    "the globalgp's amplitude": (surveyed(lambda v, name: 100 ** v["gw_log10_A"], gw_orf=np.eye(3)), True),
    "an uncorrelated globalgp": (surveyed(shared, orf=np.eye(3)), True),
    "in one pulsar": (surveyed(lambda v, name: shared(v, name) if name == "J01" else 0), False),
    "a shared slope": (surveyed(lambda v, name: v["slope"] * 100 ** v[f"{name}_log10_A"]), False),
    "chromatic": (surveyed(shared, basis=BASIS * (1400 / RADIO[:, None]) ** 2), False),
    "fixed red noise": (surveyed(lambda v, name: 1e-14, "red_noise"), False),
    "numbers of its own": (surveyed(lambda v, name: 1e-14 * int(name[1:])), False),
    "a flat prior": (surveyed(lambda v, name: 1e40), False),
    "ecorr": (surveyed(unknown, "ecorrGP"), False),
}


@pytest.mark.parametrize("kind", SECOND)
def test_only_a_process_that_may_be_a_background_is_found(kind):
    survey, is_second = SECOND[kind]
    assert survey.shared_besides("gw_log10_A") == (["x"] if is_second else [])
    assert survey.correlated_besides("gw_log10_A") == {}


@pytest.mark.parametrize(("variance", "diagonal"), [(shared, 1), (shared, 0), (unknown, 1)])
def test_a_second_correlated_process_is_found(variance, diagonal):
    survey = surveyed(variance, orf=np.where(np.eye(3), diagonal, -0.2), gw_orf=np.ones((3, 3)))
    assert survey.correlated_besides("gw_log10_A") == {"x": bool(diagonal)}
    np.testing.assert_array_equal(survey.columns_of("gw_log10_A"), [range(4)] * 3)


def test_a_basis_of_one_band_or_one_that_jumps_is_not_achromatic():
    assert is_achromatic(SimpleNamespace(toas=TOAS), BASIS)
    assert not is_achromatic(PULSARS[0], BASIS * (RADIO[:, None] > 1000))
    assert not is_achromatic(SimpleNamespace(toas=np.repeat(TOAS[::2], 2)), BASIS)


def dense(covariance, residuals, basis):
    inverse = np.linalg.inv(covariance)
    ln_likelihood = -(residuals @ inverse @ residuals + np.linalg.slogdet(covariance)[1]) / 2
    return Solved(ln_likelihood, basis.T @ inverse @ residuals, basis.T @ inverse @ basis)


def test_a_singular_process_is_added_as_by_dense_algebra():
    rng = np.random.default_rng(1)
    basis, residuals, root = rng.normal(size=(12, 5)), rng.normal(size=12), rng.normal(size=(3, 2))
    phi = root @ root.T
    expected = dense(np.eye(12) + basis[:, 2:] @ phi @ basis[:, 2:].T, residuals, basis[:, :2])
    for ours, theirs in zip(with_process(dense(np.eye(12), residuals, basis), phi), expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-10)


def test_the_correlations_add_what_they_do_in_dense_algebra():
    rng = np.random.default_rng(2)
    bases, residuals, root = rng.normal(size=(3, 8, 2)), rng.normal(size=(3, 8)), rng.normal(size=(6, 6))
    each = [dense(np.eye(8), own, basis) for own, basis in zip(residuals, bases, strict=True)]
    phi, whole = root @ root.T, block_diag(*bases)
    correlated, uncorrelated = (
        dense(np.eye(24) + whole @ prior @ whole.T, residuals.ravel(), whole).ln_likelihood
        for prior in (phi, phi * np.kron(np.eye(3), np.ones((2, 2))))
    )
    ours = ln_ratio_of_correlations(Solved(*map(np.array, zip(*each, strict=True))), phi.reshape(3, 2, 3, 2))
    assert ours == pytest.approx(correlated - uncorrelated, rel=1e-10)
