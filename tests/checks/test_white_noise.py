"""The test of each backend's white noise."""

import copy
from dataclasses import replace

import numpy as np
import pytest
import yaml
from scipy.linalg import block_diag
from support import pulsars, zoo
from support.projects import ROOT
from support.warned import codes, warned
from support.zoo import BY_BACKEND, Constant, gp, white

import pta_harmonics
from pta_harmonics.checks import white_noise
from pta_harmonics.checks.white_noise import Scatter, check_white_noise, misfits, scatters
from pta_harmonics.models.enterprise.structure import inspect_pta
from pta_harmonics.models.enterprise.toas import toa_model
from pta_harmonics.models.settings import PtaSettings
from pta_harmonics.models.toas import Precision
from pta_harmonics.runs.loading import load_users_model

POINT = {"gw_log10_A": -14.0, "gw_gamma": 4.0}
LOG10_ECORR = -6.3


def low_band(freqs):
    return {"low": freqs < 1800}


ECORRS = {
    "none": lambda: [],
    "kernel": lambda: [white.EcorrKernelNoise(Constant(LOG10_ECORR), BY_BACKEND)],
    "block kernel": lambda: [white.EcorrKernelNoise(Constant(LOG10_ECORR), BY_BACKEND, method="block")],
    "basis": lambda: [gp.EcorrBasisModel(Constant(LOG10_ECORR), selection=BY_BACKEND)],
    "overlapping": lambda: [
        white.EcorrKernelNoise(Constant(LOG10_ECORR), BY_BACKEND),
        gp.EcorrBasisModel(Constant(LOG10_ECORR), selection=zoo.selections.Selection(low_band)),
    ],
}


def toa_models(psrs, pta, point):
    structure = inspect_pta(psrs, pta)
    return [toa_model(structure, index, point | structure.parameters.fixed) for index in range(len(psrs))]


def dense_white(psr, ecorr):
    """The white noise with its ECORR, for epochs of three TOAs."""
    epochs = block_diag(*[np.ones((3, 3))] * (len(psr.toas) // 3))
    covariance = np.diag((1.1 * psr.toaerrs) ** 2) + (ecorr != "none") * 100**LOG10_ECORR * epochs
    if ecorr == "overlapping":
        low = (psr.freqs < 1800) & (epochs @ (psr.freqs < 1800) > 1)
        covariance += 100**LOG10_ECORR * epochs * np.outer(low, low)
    return covariance


@pytest.mark.parametrize("timing", [gp.TimingModel, gp.MarginalizingTimingModel])
@pytest.mark.parametrize("ecorr", ECORRS)
def test_the_sums_and_their_moments_are_those_of_the_dense_covariance(psrs, ecorr, timing):
    pta = zoo.build(psrs[:2], *ECORRS[ecorr](), zoo.red(), zoo.dm(), zoo.common(True), timing=timing())
    psr, (point,) = psrs[0], zoo.points(pta, 1)
    processes = {
        name: pta[0][name].get_basis(point) * np.sqrt(pta[0][name].get_phi(point))
        for name in ("red_noise", "dm_gp", "gw")
    }
    noise, sigma = dense_white(psr, ecorr), 1.1 * psr.toaerrs
    covariance = noise + sum(basis @ basis.T for basis in processes.values())
    outside = np.linalg.svd(psr.Mmat)[0][:, 3:]  # The timing model is projected out.
    inverse = outside @ np.linalg.inv(outside.T @ covariance @ outside) @ outside.T

    sums, Q = scatters(toa_models(psrs[:2], pta, point)[0])
    np.testing.assert_allclose(Q, processes["gw"].T @ inverse @ processes["gw"], atol=1e-9)
    assert [(one.backend, one.of_epochs) for one in sums] == [(b, e) for e in (False, True) for b in pulsars.BACKENDS]
    for one in sums:
        columns = np.diag(sigma)[:, psr.backend_flags == one.backend]
        if one.of_epochs:
            columns = np.repeat(np.eye(50), 3, axis=0)[:, psr.backend_flags[::3] == one.backend]
            columns /= np.sqrt(np.diag(columns.T @ np.linalg.solve(noise, columns)))
        matrix, seen = columns.T @ inverse @ columns, columns.T @ inverse @ processes["gw"]
        expected = np.sum((columns.T @ inverse @ psr.residuals) ** 2), matrix.trace(), 2 * np.sum(matrix**2)
        np.testing.assert_allclose([one.squares, one.mean, one.variance], expected, rtol=1e-8)
        np.testing.assert_allclose(one.share, seen.T @ seen, atol=1e-9)


@pytest.mark.parametrize("kind", ["sampled white noise", "varying chromatic index", "bayesephem", "dense phi"])
def test_the_likelihood_of_the_toas_is_enterprises(psrs, kind):
    pta = zoo.ZOO[kind](psrs[:2], False)
    points = zoo.points(pta, 2)
    ours = [sum(Precision(pulsar).ln_likelihood for pulsar in toa_models(psrs[:2], pta, point)) for point in points]
    theirs = [zoo.ZOO[kind](psrs[:2], False).get_lnlikelihood(point) for point in points]
    np.testing.assert_allclose(np.diff(ours), np.diff(theirs), atol=1e-5)


@pytest.mark.parametrize("weights", [[1.0] * 30, [1.0] + [0.1] * 20, [0.3] * 8, list(np.linspace(0.05, 1, 12))])
def test_the_chance_is_never_too_small(weights):
    sums = np.random.default_rng(0).chisquare(1, (200_000, len(weights))) @ weights
    for squares in np.quantile(sums, [0.001, 0.999]):
        chance = Scatter("", False, squares, sum(weights), 2 * np.dot(weights, weights), np.zeros(0)).chance
        assert 0.8 * 0.002 < chance < (1.2 * 0.002 if min(weights) == 1 else 0.05)


def simulated(model, rng, scale=1.0, ecorr_scale=1.0):
    """The model with new residuals, in which the variance of each TOA and of ECORR are scaled."""
    processes = model.others[:, abs(model.others).max(axis=0) < 1]  # Without the timing model.
    residuals = np.sqrt(scale * model.white) * rng.normal(size=len(model.white))
    residuals += np.sqrt(ecorr_scale) * (model.ecorr @ rng.normal(size=model.ecorr.shape[1]))
    return replace(model, residuals=residuals + processes @ rng.normal(size=processes.shape[1]))


@pytest.fixture
def array(psrs):
    """A faint background, so that the white noise counts."""
    pta = zoo.build(psrs, *ECORRS["kernel"](), zoo.common(False))
    return dict(zip(pulsars.NAMES, toa_models(psrs, pta, POINT | {"gw_log10_A": -15}), strict=True))


def test_a_right_model_gives_even_chances(array):
    rng, model = np.random.default_rng(0), array[pulsars.NAMES[0]]
    sums = [one for _ in range(150) for one in scatters(simulated(model, rng))[0]]
    deviations = [(one.squares - one.mean) / np.sqrt(one.variance) for one in sums]
    assert abs(np.mean(deviations)) < 0.15 and 0.9 < np.std(deviations) < 1.1
    assert 0.06 < np.mean([one.chance < 0.1 for one in sums]) < 0.14


def test_a_misfit_must_be_significant_and_matter(array, monkeypatch):
    def found(**changes):
        rng = np.random.default_rng(1)
        data = {name: simulated(model, rng, **(changes if name == first else {})) for name, model in array.items()}
        return {(one.pulsar, one.scatter.backend, one.scatter.of_epochs) for one in misfits(data.items())}

    first = pulsars.NAMES[0]
    in_band = array[first].backends == "L_GUPPI"
    assert found() == found(scale=1.1) == set()
    for factor in (4, 0.1):
        assert found(scale=np.where(in_band, factor, 1)) == {(first, "L_GUPPI", False)}
    assert found(ecorr_scale=10) == {(first, backend, True) for backend in pulsars.BACKENDS}

    # The same pulsar, with too little weight for its epochs to matter. Single TOAs that are far off still do.
    array[first] = replace(array[first], common=1e-3 * array[first].common)
    assert found(ecorr_scale=10) == set()
    assert found(scale=np.where(in_band, 4, 1)) == {(first, "L_GUPPI", False)}
    monkeypatch.setattr(white_noise, "GROSS_FACTOR", 10)
    assert found(scale=np.where(in_band, 4, 1)) == set()


def pta_with(psrs, convention):
    efac, equad = Constant(0.3), Constant(-6.0)
    noise = white.MeasurementNoise(efac, equad if convention == "t2equad" else None, BY_BACKEND)
    if convention == "tnequad":
        noise += white.TNEquadNoise(equad, BY_BACKEND)
    model = gp.TimingModel(use_svd=True) + noise + zoo.common(False)
    return zoo.signal_base.PTA([model(psr) for psr in psrs])


@pytest.mark.warns("poor-fit", "impossible-values")
@pytest.mark.parametrize(("truth", "other"), [("t2equad", "tnequad"), ("tnequad", "t2equad")])
def test_a_users_pta_is_marked_and_told_of_the_other_convention(psrs, truth, other):
    def with_data(scale):
        rng, copies = np.random.default_rng(2), [copy.copy(psr) for psr in psrs[:3]]
        for psr, model in zip(copies, toa_models(copies, pta_with(copies, truth), POINT), strict=True):
            psr.residuals = simulated(model, rng, scale).residuals
        return copies

    def analyze(data, convention):
        return pta_harmonics.analyze(data, pta_with(data, convention), POINT, lmax=0, workers=1).summary()

    assert analyze(with_data(1), truth)["reliable"]
    with warned("white-noise-misfit", rf"J0100\+1000 L_GUPPI \(\d.*equad: {truth}"):
        assert "white-noise-misfit" in analyze(with_data(1), other)["doubts"]
    with warned("white-noise-misfit", "^(?!.*equad: t)"):
        analyze(with_data(0.01 if truth == "t2equad" else 100), other)


@pytest.mark.warns("white-noise-misfit")
def test_one_odd_draw_is_not_enough(psrs):
    pta = zoo.build(psrs[:2], zoo.common(False), efac=zoo.Uniform(0.1, 2)("efac"))
    loaded = load_users_model(psrs[:2], pta, PtaSettings())
    for efacs, expected in (([0.3, 1, 1], set()), ([0.3, 0.3, 0.3], {"white-noise-misfit"})):
        draws = np.array([[efac, 4, -13.5] for efac in efacs])
        assert codes(check_white_noise, loaded.model, loaded.toas, draws, np.full(3, 1 / 3))[1] == expected


def test_epta_fits_only_when_its_equads_are_read_rightly(shared):
    config = yaml.safe_load((ROOT / "configs/epta.yaml").read_text())
    config["data"]["pulsars"] = [shared / f"data/epta/{name}.feather" for name in ("J0030+0451", "J1744-1134")]
    config["model"]["red_noise"]["values"] = "noise"
    del config["model"]["dips"]
    config |= {"posterior": {"point": {"gw_log10_A": -14.5, "gw_gamma": 4.33}}, "estimator": {"lmax": 0}}
    del config["analyses"]
    assert pta_harmonics.check(config)["warning_codes"] == []
    del config["model"]["equad"]
    with warned("white-noise-misfit", r"J0030\+0451 WSRT\.P2\.1380 \(6\.\d+\).*equad: tnequad"):
        pta_harmonics.check(config)
