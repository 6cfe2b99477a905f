"""A second common process in a discovery model is counted as noise, and warned of as it is in Enterprise."""

from functools import partial

import numpy as np
import pytest
import yaml
from support import pulsars
from support.pulsars import NAMES, SPAN
from support.warned import codes, warned

from pta_harmonics import analyze, export
from pta_harmonics.models.settings import PtaSettings
from pta_harmonics.models.toas import Precision
from pta_harmonics.runs.loading import load_users_model

ds = pytest.importorskip("discovery", reason="needs nanograv/discovery and JAX on PYTHONPATH")

AS_NOISE, CORRELATED = "common-process-as-noise", "second-correlated-process"
POINT = {"gw_log10_A": -14.2, "gw_gamma": 4.0, "x_log10_A": -13.7, "x_gamma": 2.5}
POINT |= {f"{name}_red_noise_{key}": value for name in NAMES for key, value in (("log10_A", -13.8), ("gamma", 3.0))}
SHARED = ["gw_log10_A", "gw_gamma", "x_log10_A", "x_gamma", "x_log10_size"]


@pytest.fixture
def psrs(feathers):
    return [ds.Pulsar.read_feather(str(path)) for path in sorted(feathers.glob("*.feather"))[:3]]


def own(name, spectrum=None, span=SPAN, common=SHARED, **options):
    size = 3 if name == "gw" else 4
    return lambda psr: ds.makegp_fourier(psr, spectrum or ds.powerlaw, size, span, common=common, name=name, **options)


def each(psrs, *more):
    def likelihood(psr):
        white, timing = ds.makenoise_measurement(psr, pulsars.noise()), ds.makegp_timing(psr, svd=True)
        return ds.PulsarLikelihood([psr.residuals, white, timing, *(make(psr) for make in more)])

    return list(map(likelihood, psrs))


def stacked(psrs, name, spectrum=None, **options):
    size = 3 if name == "gw" else 4
    return ds.makecommongp_fourier(psrs, spectrum or ds.powerlaw, size, SPAN, common=SHARED, name=name, **options)


def across(psrs, name, orf, spectrum=None):
    return ds.makeglobalgp_fourier(psrs, spectrum or ds.powerlaw, orf, 3 if name == "gw" else 4, SPAN, name=name)


def folded(f, df, log10_A, gamma, x_log10_A, x_gamma):
    return ds.powerlaw(f, df, log10_A, gamma) + ds.powerlaw(f, df, x_log10_A, x_gamma)


def tied(f, df, gw_log10_A):
    return ds.powerlaw(f, df, gw_log10_A, 3.0)


def sized(f, df, log10_size):
    return ds.powerlaw(f, df, log10_size - 15, 3.0)


RED, GW, X = own("red_noise"), own("gw"), own("x")


def in_pulsars(*more):
    return lambda psrs: ds.GlobalLikelihood(each(psrs, RED, GW, *more))


#: Models whose uncorrelated part is that of `in_pulsars(X)`, with their correlation and their warning.
ALIKE = {
    "in each pulsar": (in_pulsars(X), "curn", AS_NOISE),
    "commongp": (
        lambda psrs: ds.ArrayLikelihood(
            each(psrs), commongp=[stacked(psrs, name) for name in ("red_noise", "gw", "x")]
        ),
        "curn",
        AS_NOISE,
    ),
    "folded, beside hd": (
        lambda psrs: ds.ArrayLikelihood(
            each(psrs), commongp=stacked(psrs, "red_noise", folded), globalgp=across(psrs, "gw", ds.hd_orf)
        ),
        "hd",
        AS_NOISE,
    ),
    "a globalgp": (
        lambda psrs: ds.GlobalLikelihood(each(psrs, RED, GW), across(psrs, "x", ds.hd_orf)),
        "other",
        CORRELATED,
    ),
    "an uncorrelated globalgp": (
        lambda psrs: ds.GlobalLikelihood(each(psrs, RED, GW), across(psrs, "x", ds.uncorrelated_orf)),
        "curn",
        AS_NOISE,
    ),
    "compound": (
        lambda psrs: ds.GlobalLikelihood(each(psrs, RED), [across(psrs, name, ds.hd_orf) for name in ("x", "gw")]),
        "other",
        CORRELATED,
    ),
    "compound, with the red noise": (
        lambda psrs: ds.GlobalLikelihood(
            each(psrs),
            [
                ds.makegp_fourier_allpsr(psrs, ds.powerlaw, 4, SPAN, name="red_noise"),
                across(psrs, "gw", ds.hd_orf),
                ds.makegp_fourier_allpsr(psrs, ds.powerlaw, 4, SPAN, common=SHARED, name="x"),
            ],
        ),
        "hd",
        AS_NOISE,
    ),
}


def dense(psrs):
    """Each pulsar's Fᵀ D⁻¹ r and Fᵀ D⁻¹ F."""
    overlaps, products = [], []
    for psr in psrs:
        covariance = np.diag(ds.makenoise_measurement(psr, pulsars.noise()).N)
        for process in (RED(psr), X(psr)):
            covariance += process.F * np.asarray(process.Phi.getN(POINT)) @ process.F.T
        left, basis = np.linalg.svd(psr.Mmat)[0][:, psr.Mmat.shape[1] :], GW(psr).F
        precision = left @ np.linalg.solve(left.T @ covariance @ left, left.T)
        overlaps.append(basis.T @ precision @ psr.residuals)
        products.append(basis.T @ precision @ basis)
    return np.array(overlaps), np.array(products)


@pytest.mark.parametrize("kind", ALIKE)
def test_a_second_process_is_noise_and_is_warned_of(psrs, kind):
    build, correlation, code = ALIKE[kind]
    with warned(code, r"\bx\b"):
        loaded = load_users_model(psrs, build(psrs), PtaSettings(common="gw"))
    point = {name: POINT[name] for name in loaded.model.parameters.free}
    terms = loaded.model.terms(point)
    assert loaded.model.common.correlation == correlation
    np.testing.assert_allclose(terms.common, GW(psrs[0]).Phi.getN(POINT), rtol=1e-12)
    for ours, theirs in zip((terms.batches[0].overlaps, terms.batches[0].products), dense(psrs), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-8 * abs(theirs).max())
    expected = [float(psl.logL(POINT)) for psl in each(psrs, RED, GW, X)]
    assert loaded.model.evaluate(point).ln_likelihood == pytest.approx(sum(expected), abs=1e-6)
    assert Precision(loaded.toas(1, point)).ln_likelihood == pytest.approx(expected[1], abs=1e-6)


def wave(psr):
    return ds.makedelay(psr, lambda toas, log10_A: 10**log10_A * ds.jnp.sin(toas / 1e7), common=SHARED, name="x")


#: Other models, the name that their common process needs, and their warnings.
OTHERS = {
    "own spans": (in_pulsars(own("x", span=None)), "gw", {AS_NOISE}),
    "fft": (
        in_pulsars(lambda psr: ds.makegp_fftcov(psr, ds.powerlaw, 7, SPAN + 1e7, common=SHARED, name="x")),
        "gw",
        {AS_NOISE},
    ),
    "plain numbers": (in_pulsars(own("x", partial(ds.powerlaw, log10_A=-14.0, gamma=3.0))), None, {AS_NOISE}),
    "an amplitude of another name": (in_pulsars(own("x", sized)), None, {AS_NOISE}),
    "the globalgp's amplitude": (
        lambda psrs: ds.GlobalLikelihood(each(psrs, own("x", tied)), across(psrs, "gw", ds.hd_orf)),
        None,
        {AS_NOISE},
    ),
    "a globalgp with an amplitude of another name": (
        lambda psrs: ds.GlobalLikelihood(each(psrs, GW), across(psrs, "x", ds.hd_orf, sized)),
        None,
        {CORRELATED},
    ),
    "two orfs on one basis": (
        lambda psrs: ds.GlobalLikelihood(
            each(psrs, RED), across(psrs, "gw", [ds.hd_orf, ds.monopole_orf], [ds.powerlaw] * 2)
        ),
        "gw_hdorf",
        {CORRELATED},
    ),
    "a shared slope": (in_pulsars(own("x", common=["x_gamma"])), None, set()),
    "chromatic": (in_pulsars(own("x", fourierbasis=ds.dmfourierbasis)), "gw", set()),
    "a shared delay": (in_pulsars(wave), None, set()),
    "variable timing model and ecorr": (
        in_pulsars(
            partial(ds.makegp_ecorr, noisedict=pulsars.noise(), variable=True),
            lambda psr: ds.makegp_improper(psr, psr.freqs[:, None] / 1e3, variable=True),
        ),
        None,
        set(),
    ),
    "red noise as vectors": (
        lambda psrs: ds.ArrayLikelihood(
            each(psrs), commongp=[stacked(psrs, "red_noise", vector=True), stacked(psrs, "gw")]
        ),
        None,
        set(),
    ),
}


@pytest.mark.warns(AS_NOISE, CORRELATED)
@pytest.mark.parametrize("kind", OTHERS)
def test_only_what_may_be_a_background_is_warned_of(psrs, kind):
    build, name, expected = OTHERS[kind]
    assert codes(load_users_model, psrs, build(psrs), PtaSettings(common=name))[1] == expected


@pytest.mark.warns(AS_NOISE, CORRELATED, "poor-fit", "white-noise-misfit", "other-correlation")
@pytest.mark.parametrize("kind", ["in each pulsar", "a globalgp"])
def test_the_figures_are_marked(psrs, kind):
    build, _, code = ALIKE[kind]
    point = {name: value for name, value in POINT.items() if not name.startswith(tuple(NAMES[3:]))}
    summary = analyze(psrs, build(psrs), point, common="gw", lmax=1).summary()
    assert code in summary["doubts"] and not summary["reliable"]


def test_a_floor_in_the_spectrum_of_a_globalgp_is_part_of_the_common_process(psrs):
    def floored(f, df, log10_A):
        return ds.powerlaw(f, df, log10_A, 4.0) + 1e-14

    model = ds.GlobalLikelihood(each(psrs), across(psrs, "gw", ds.hd_orf, floored))
    ours = load_users_model(psrs, model, PtaSettings()).model
    assert ours.common.correlation == "hd"
    np.testing.assert_allclose(ours.spectrum({"gw_log10_A": -14.2}), GW(psrs[0]).Phi.getN(POINT) + 1e-14, rtol=1e-12)


def test_red_noise_in_a_compound_globalgp_is_exported(psrs, tmp_path):
    red = ds.makegp_fourier_allpsr(psrs, ds.powerlaw, 4, SPAN, name="red_noise")
    model = ds.GlobalLikelihood(each(psrs), [red, across(psrs, "gw", ds.hd_orf)])
    config = yaml.safe_load(export((psrs, model), tmp_path / "products.npz").read_text())
    assert config["model"]["red_noise"]["components"] == 4 and config["posterior"]["correlation"] == "hd"
