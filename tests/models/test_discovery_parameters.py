"""discovery models with a fixed vector, or with sampled white noise beside a delay."""

import numpy as np
import pytest
import yaml
from support import pulsars
from support.projects import assert_close
from support.pulsars import NAMES, SPAN

import pta_harmonics
from pta_harmonics import InputError, analyze
from pta_harmonics.models.settings import PtaSettings
from pta_harmonics.models.spectra import fourier_basis
from pta_harmonics.runs.loading import load_users_model

ds = pytest.importorskip("discovery", reason="needs nanograv/discovery and JAX on PYTHONPATH")
pytestmark = pytest.mark.warns("poor-fit")
brief_chain = pytest.mark.warns(
    "not-converged", "short-chain", "chains-disagree", "drifting-chain", "not-detected", "stuck-chain"
)

GW = {"gw_log10_A": -14.2, "gw_gamma": 4.0}
RHO = [-6.4, -6.9, -7.3]
OWN = f"{NAMES[0]}_red_noise_log10_rho"


@pytest.fixture
def psrs(feathers):
    return [ds.Pulsar.read_feather(str(path)) for path in sorted(feathers.glob("*.feather"))[:3]]


def base(psr, noise=None, **options):
    white = ds.makenoise_measurement(psr, pulsars.noise() if noise is None else noise, **options)
    return [psr.residuals, white, ds.makegp_timing(psr, svd=True)]


def gw(psr, spectrum=None):
    return ds.makegp_fourier(psr, spectrum or ds.powerlaw, 3, SPAN, common=[*GW, "gw_log10_rho"], name="gw")


def free_spectra(psrs, kind):
    """The common process and each pulsar's red noise have free spectra."""
    if kind == "array":
        red = ds.makecommongp_fourier(psrs, ds.freespectrum, 3, SPAN, name="red_noise")
        common = ds.makecommongp_fourier(psrs, ds.freespectrum, 3, SPAN, common=["gw_log10_rho"], name="gw")
        return ds.ArrayLikelihood([ds.PulsarLikelihood(base(psr)) for psr in psrs], commongp=[red, common])
    parts = [[*base(psr), ds.makegp_fourier(psr, ds.freespectrum, 3, SPAN, name="red_noise")] for psr in psrs]
    if kind == "hd":
        common = ds.makeglobalgp_fourier(psrs, ds.freespectrum, ds.hd_orf, 3, SPAN, name="gw")
        return ds.GlobalLikelihood(list(map(ds.PulsarLikelihood, parts)), common)
    return ds.GlobalLikelihood(
        [ds.PulsarLikelihood([*own, gw(psr, ds.freespectrum)]) for own, psr in zip(parts, psrs, strict=True)]
    )


def columns(*names):
    return {f"{name}_{index}": value for name in names for index, value in enumerate(RHO)}


OTHERS = columns(*(f"{name}_red_noise_log10_rho" for name in NAMES[1:3]))


@pytest.mark.parametrize("kind", ["curn", "hd", "array"])
def test_a_fixed_vector_gives_what_the_same_values_in_a_draw_give(psrs, kind):
    model = free_spectra(psrs, kind)
    expected = analyze(psrs, model, OTHERS | columns(OWN, "gw_log10_rho"), lmax=1)
    assert_close(
        analyze(psrs, model, OTHERS, fixed={OWN: RHO, "gw_log10_rho(3)": np.array(RHO)}, lmax=1), expected, 1e-9
    )


def test_a_fixed_vector_of_the_wrong_length_is_refused(psrs):
    with pytest.raises(InputError, match=r"gw_log10_rho.* 3 "):
        analyze(psrs, free_spectra(psrs, "curn"), OTHERS, fixed={"gw_log10_rho": RHO[:2]})


def test_a_vector_whose_name_has_no_length_can_be_fixed(psrs):
    def unannotated(f, df, log10_rho):
        return ds.freespectrum(f, df, log10_rho)

    model = ds.GlobalLikelihood([ds.PulsarLikelihood([*base(psr), gw(psr, unannotated)]) for psr in psrs])
    ours = load_users_model(psrs, model, PtaSettings(fixed={"gw_log10_rho": RHO})).model
    expected = float(model.logL({"gw_log10_rho": np.array(RHO)}))
    assert ours.evaluate(ours.parameters.fixed).ln_likelihood == pytest.approx(expected, abs=1e-6)


FACTORY = """
import cloudpickle

def build():
    with open({!r}, "rb") as file:
        return cloudpickle.load(file)
"""


def factory(psrs, model, folder):
    import cloudpickle

    (folder / "model.pickle").write_bytes(cloudpickle.dumps((psrs, model)))
    (folder / "model.py").write_text(FACTORY.format(str(folder / "model.pickle")))
    return {"factory": f"{folder}/model.py:build"}


def test_fixed_vectors_in_a_factorys_config_are_exported(psrs, tmp_path):
    model = free_spectra(psrs, "array")
    config = {
        "data": factory(psrs, model, tmp_path),
        "model": {"fixed": {f"{OWN}(3)": RHO, "gw_log10_rho": RHO}},
        "posterior": {"point": OTHERS},
    }
    exported = yaml.safe_load(pta_harmonics.export(config, tmp_path / "products.npz").read_text())
    exported["data"]["products"] = tmp_path / "products.npz"
    expected = analyze(psrs, model, OTHERS | columns(OWN, "gw_log10_rho"), lmax=1)
    assert_close(pta_harmonics.run(exported, lmax=1), expected, 1e-5)


def wave(psr):
    return ds.makedelay(psr, lambda toas, log10_Amp: 10**log10_Amp * ds.jnp.sin(toas / 1e7), name="wave")


#: The noise of a pulsar in which some of the white noise is sampled.
WHITE = {
    "efac and equad": lambda psr: base(psr, {}),
    "ecorr in the kernel": lambda psr: base(psr, {}, ecorr=True),
    "ecorr as a process": lambda psr: [*base(psr, {}), ds.makegp_ecorr(psr)],
    "ecorr alone": lambda psr: [*base(psr), ds.makegp_ecorr(psr)],
}


def delayed(psrs, white, count):
    """The first `count` pulsars have sampled white noise and a delay."""
    parts = [[*WHITE[white](psr), wave(psr), gw(psr)] for psr in psrs[:count]]
    parts += [[*base(psr), gw(psr)] for psr in psrs[count:]]
    return list(map(ds.PulsarLikelihood, parts))


def point_of(model):
    known = pulsars.noise() | GW
    return {name: known.get(name, -6.3) for name in model.logL.params}


def dense_products(psr, point, has_ecorr):
    """Fᵀ D⁻¹ r and Fᵀ D⁻¹ F, in the space that the timing model leaves."""
    efac, equad, ecorr = (
        np.array(
            [point.get(name, pulsars.noise()[name]) for name in (f"{psr.name}_{b}_{key}" for b in psr.backend_flags)]
        )
        for key in ("efac", "log10_t2equad", "log10_ecorr")
    )
    covariance = np.diag(efac**2 * (psr.toaerrs**2 + 100**equad))
    if has_ecorr:
        covariance += np.where(abs(psr.toas - psr.toas[:, None]) < 1, 100**ecorr, 0)
    left = np.linalg.svd(psr.Mmat)[0][:, psr.Mmat.shape[1] :]
    precision = left @ np.linalg.solve(left.T @ covariance @ left, left.T)
    basis = fourier_basis(psr.toas, np.arange(1, 4) / SPAN)
    residuals = psr.residuals - 10 ** point[f"{psr.name}_wave_log10_Amp"] * np.sin(psr.toas / 1e7)
    return basis.T @ precision @ residuals, basis.T @ precision @ basis


@pytest.mark.parametrize(
    ("white", "kind", "count"),
    [
        ("efac and equad", "GlobalLikelihood", 1),
        ("ecorr in the kernel", "GlobalLikelihood", 3),
        ("ecorr as a process", "ArrayLikelihood", 1),
        ("ecorr alone", "GlobalLikelihood", 1),
    ],
)
def test_sampled_white_noise_beside_a_delay_equals_dense_algebra(psrs, white, kind, count):
    model = getattr(ds, kind)(delayed(psrs, white, count))
    point, loaded = point_of(model), load_users_model(psrs, model, PtaSettings())
    assert loaded.model.evaluate(point).ln_likelihood == pytest.approx(float(model.logL(point)), abs=1e-6)
    (batch,) = loaded.model.terms(point).batches
    overlaps, products = dense_products(psrs[0], point, "ecorr" in white)
    np.testing.assert_allclose(batch.overlaps[0], overlaps, rtol=0, atol=1e-8 * abs(overlaps).max())
    np.testing.assert_allclose(batch.products[0], products, rtol=0, atol=1e-8 * abs(products).max())


@pytest.mark.warns("white-noise-misfit")
def test_white_noise_and_a_delay_are_exported_only_once_they_are_fixed(psrs, tmp_path):
    model = ds.GlobalLikelihood(delayed(psrs, "efac and equad", 1))
    config, point = {"data": factory(psrs, model, tmp_path), "posterior": {"point": GW}}, point_of(model)
    with pytest.raises(InputError, match=r"efac.*model\.fixed"):
        pta_harmonics.export(config, tmp_path / "products.npz")
    config["model"] = {"fixed": {name: value for name, value in point.items() if name not in GW}}
    exported = yaml.safe_load(pta_harmonics.export(config, tmp_path / "products.npz").read_text())
    exported["data"]["products"] = tmp_path / "products.npz"
    assert_close(pta_harmonics.run(exported, lmax=1), analyze(psrs, model, point, lmax=1), 1e-5)


@brief_chain
def test_a_chain_with_a_fixed_vector_white_noise_and_a_delay_has_discoverys_likelihood(psrs, tmp_path):
    from la_forge.core import Core

    red = ds.makegp_fourier(psrs[0], ds.freespectrum, 3, SPAN, name="red_noise")
    first = ds.PulsarLikelihood([*base(psrs[0], {}), wave(psrs[0]), red, gw(psrs[0])])
    model = ds.GlobalLikelihood([first, *delayed(psrs[1:], "efac and equad", 0)])
    priors = {"*_log10_A": [-15, -13], "*_gamma": [2, 6], "*_efac": [0.5, 2], "*equad": [-8, -6], "*_Amp": [-8, -6]}
    fixed, path = {f"{OWN}(3)": np.array(RHO)}, tmp_path / "chain.h5"
    pta_harmonics.sample((psrs, model), path, priors=priors, fixed=fixed, warm_up=10, steps=10, chains=2, workers=2)
    chain = Core(corepath=str(path), burn=0)
    rows = [dict(zip(chain.params, row, strict=True)) for row in chain.chain[::4]]
    differences = [row["lnlike"] - float(model.logL(row | fixed)) for row in rows]
    assert np.ptp([row["lnlike"] for row in rows]) > 0.1 and np.ptp(differences) < 1e-5


@pytest.mark.parametrize("kind", ["commongp", "globalgp"])
def test_white_noise_and_a_delay_that_discovery_cannot_evaluate_are_refused(psrs, kind):
    if kind == "commongp":
        common = ds.makecommongp_fourier(psrs, ds.powerlaw, 3, SPAN, common=list(GW), name="gw")
        model = ds.ArrayLikelihood([ds.PulsarLikelihood([*base(psr, {}), wave(psr)]) for psr in psrs], commongp=common)
    else:
        common = ds.makeglobalgp_fourier(psrs, ds.powerlaw, ds.hd_orf, 3, SPAN, name="hd")
        model = ds.GlobalLikelihood(delayed(psrs, "efac and equad", 1), common)
    with pytest.raises((TypeError, AttributeError)):
        model.logL(point_of(model))
    with pytest.raises(InputError, match=r"white noise.*delay.*noisedict"):
        analyze(psrs, model, GW)
