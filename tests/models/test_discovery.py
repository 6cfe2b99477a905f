"""discovery's likelihoods give what the same models give through Enterprise."""

import json

import numpy as np
import pytest
import yaml
from support import pulsars
from support.projects import assert_close
from support.pulsars import NAMES, SPAN

import pta_harmonics
from pta_harmonics import InputError, analyze
from pta_harmonics.checks.white_noise import scatters
from pta_harmonics.models.settings import DataSettings, ModelSettings, PtaSettings
from pta_harmonics.runs.loading import load_model, load_users_model

ds = pytest.importorskip("discovery", reason="needs nanograv/discovery and JAX on PYTHONPATH")
pytestmark = pytest.mark.warns("poor-fit")

COMMON = ["crn_log10_A", "crn_gamma"]
POINT = {"crn_log10_A": -14.2, "crn_gamma": 4.0}
POINT |= {f"{name}_red_noise_{key}": value for name in NAMES for key, value in (("log10_A", -13.8), ("gamma", 3.0))}


@pytest.fixture
def psrs(feathers):
    return [ds.Pulsar.read_feather(str(path)) for path in sorted(feathers.glob("*.feather"))]


def fixed(psr):
    noise = pulsars.noise()
    white = ds.makenoise_measurement(psr, noise), ds.makegp_ecorr(psr, noise, enterprise=True)
    return [psr.residuals, *white, ds.makegp_timing(psr, svd=True)]


def each(psrs, *more, **options):
    def own(psr):
        red = ds.makegp_fourier(psr, ds.powerlaw, 6, SPAN, name="red_noise")
        return ds.PulsarLikelihood([*fixed(psr), red, *(make(psr) for make in more)], **options)

    return [own(psr) for psr in psrs]


def crn(psr, span=SPAN, name="crn"):
    return ds.makegp_fourier(psr, ds.powerlaw, 3, span, common=[f"{name}_log10_A", f"{name}_gamma"], name=name)


def correlated(psrs, orf=None, **options):
    return ds.makeglobalgp_fourier(psrs, ds.powerlaw, orf or ds.hd_orf, 3, SPAN, name="crn", **options)


def array(psrs, *common, spectrum=None, **options):
    red = ds.makecommongp_fourier(psrs, spectrum or ds.powerlaw, 6, SPAN, common=COMMON, name="red_noise")
    return ds.ArrayLikelihood([ds.PulsarLikelihood(fixed(psr)) for psr in psrs], commongp=[red, *common], **options)


MODELS = {
    "global, curn": lambda psrs: ds.GlobalLikelihood(each(psrs, crn)),
    "global, hd": lambda psrs: ds.GlobalLikelihood(each(psrs), correlated(psrs)),
    "array, curn": lambda psrs: array(
        psrs, ds.makecommongp_fourier(psrs, ds.powerlaw, 3, SPAN, common=COMMON, name="crn")
    ),
    "array, folded curn": lambda psrs: array(psrs, spectrum=ds.makepowerlaw_crn(3)),
    "array, hd": lambda psrs: array(psrs, globalgp=correlated(psrs)),
}


def built_in(feathers, folder, **posterior):
    (folder / "noise.json").write_text(json.dumps(pulsars.noise()))
    model = {"common": {"name": "crn", "components": 3}, "red_noise": {"components": 6}, "tspan": SPAN}
    return {
        "data": {"pulsars": feathers / "*.feather", "noise": folder / "noise.json"},
        "model": model,
        "posterior": posterior,
    }


@pytest.mark.parametrize("kind", MODELS)
def test_each_kind_equals_enterprise_and_can_be_exported(psrs, feathers, tmp_path, kind):
    model, theirs = MODELS[kind](psrs), pta_harmonics.run(built_in(feathers, tmp_path, point=POINT), lmax=2)
    ours = analyze(psrs[::-1], model, POINT, lmax=2)
    assert_close(ours, theirs, 1e-5)
    assert (ours.record["correlation"], ours.record["common"]) == (kind.split()[-1], "crn")
    config = yaml.safe_load(pta_harmonics.export((psrs, model), tmp_path / "products.npz").read_text())
    config["data"]["products"], config["posterior"] = (
        tmp_path / "products.npz",
        {"point": POINT, "rename": config["posterior"]["rename"]},
    )
    assert_close(pta_harmonics.run(config, lmax=2), theirs, 1e-5)


@pytest.mark.warns("not-converged", "short-chain", "chains-disagree", "drifting-chain", "not-detected", "stuck-chain")
def test_a_chain_sampled_on_workers_has_enterprises_likelihood(psrs, feathers, tmp_path):
    """In single precision, which is JAX's default on a new worker, the two would disagree."""
    priors = {"*_log10_A": [-15, -13], "*_gamma": [2, 6]}
    model = MODELS["array, hd"](psrs)
    pta_harmonics.sample((psrs, model), tmp_path / "chain.h5", priors=priors, warm_up=20, steps=20, chains=2, workers=2)
    checked = pta_harmonics.check(built_in(feathers, tmp_path, chain=tmp_path / "chain.h5"))["likelihood_check"]
    assert checked["correlation"] == "hd" and checked["range"] < 1e-5


def test_sampled_white_noise_a_delay_and_a_free_spectrum(psrs):
    def own(psr):
        spectrum = ds.makegp_fourier(psr, ds.freespectrum, 3, SPAN, common=["gw_log10_rho"], name="gw")
        delay = ds.makedelay(psr, lambda toas, log10_Amp: 10**log10_Amp * ds.jnp.sin(toas / 1e7), name="wave")
        white = ds.makenoise_measurement(psr, {} if psr is psrs[0] else pulsars.noise())
        return ds.PulsarLikelihood(
            [psr.residuals, white, ds.makegp_timing(psr, svd=True), spectrum, *[delay] * (psr is psrs[1])]
        )

    model = ds.GlobalLikelihood([own(psr) for psr in psrs])
    point = {name: 1.0 if name.endswith("efac") else -7.0 for name in model.logL.params if "rho" not in name}
    point |= {f"gw_log10_rho(3)[{index}]": -6.5 for index in range(3)}
    assert analyze(psrs, model, point, lmax=1).record["amplitudes"] == 6


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda psrs: ds.GlobalLikelihood(each(psrs)), "no common process"),
        (lambda psrs: each(psrs, crn)[0], "PulsarLikelihood is not an array"),
        (lambda psrs: ds.GlobalLikelihood(each(psrs, crn, lambda psr: crn(psr, name="gw"))), "several.*crn, gw"),
        (lambda psrs: ds.GlobalLikelihood(each(psrs, lambda psr: crn(psr, None))), "one T for all"),
        (
            lambda psrs: ds.GlobalLikelihood(
                each(psrs), correlated(psrs, means=lambda f, df, size: 1e-6 * size + 0 * f)
            ),
            r"logL.*parts",
        ),
    ],
)
def test_a_model_that_we_would_get_wrong_is_refused(psrs, build, message):
    with pytest.raises(InputError, match=message):
        analyze(psrs, build(psrs), POINT)


@pytest.mark.warns("unused-columns")
@pytest.mark.parametrize("function", ["curn", "array"])
def test_twelve_nanograv_pulsars(shared, function):
    expected = json.loads((shared / "acceptance/expected.json").read_text())["ng15_twelve"]
    config = {
        "data": {"factory": f"{shared}/acceptance/discovery_model.py:{function}", "positions": "stored"},
        "model": {"fixed": {"gw_gamma": 13 / 3}},
    }
    estimator = yaml.safe_load((shared / "acceptance/ng15_twelve.yaml").read_text()).get("estimator", {})
    draws = pta_harmonics.run(
        config | {"posterior": {"point": shared / "data/ng15/ml_point.json"}, "estimator": estimator}
    ).draws
    assert np.all(abs(draws["clean"][0] - expected["clean"]) <= 1e-3 * np.array(expected["clean_sigma"]))


@pytest.mark.parametrize("kind", [*MODELS, "kernel"])
def test_the_white_noise_is_tested_as_through_enterprise(psrs, feathers, kind):
    def with_kernel(psr):
        white = ds.makenoise_measurement(psr, pulsars.noise(), ecorr=True, enterprise=True)
        red = ds.makegp_fourier(psr, ds.powerlaw, 6, SPAN, name="red_noise")
        return ds.PulsarLikelihood([psr.residuals, white, ds.makegp_timing(psr, svd=True), red, crn(psr)])

    model = ds.GlobalLikelihood(list(map(with_kernel, psrs))) if kind == "kernel" else MODELS[kind](psrs)
    theirs = load_users_model(psrs, model, PtaSettings(), exclude=NAMES[:1])
    data = DataSettings(pulsars=f"{feathers}/*.feather", noise="embedded", exclude=NAMES[:1])
    settings = {"tspan": SPAN, "common": {"name": "crn", "components": 3}, "red_noise": {"components": 6}}
    ours = load_model(data, ModelSettings.model_validate(settings))
    sums = [scatters(loaded.toas(1, POINT | loaded.model.parameters.fixed))[0] for loaded in (theirs, ours)]
    figures = [[(one.squares, one.mean, one.variance, one.share.trace()) for one in found] for found in sums]
    np.testing.assert_allclose(*figures, rtol=1e-6)
