"""Time and σ(ĉ_l) beside other tools, for benchmark.py.

They need an Enterprise PTA. Each pulsar here has unit white noise and a basis R with Rᵀ R = Fᵀ D⁻¹ F,
so that every tool sees the products' likelihood.
"""

import time
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace

import numpy as np
from enterprise.signals import gp_signals, parameter, signal_base, utils, white_signals
from enterprise_extensions.frequentist.optimal_statistic import OptimalStatistic
from scipy.special import eval_legendre

from pta_harmonics.estimators.coefficients import Fit
from pta_harmonics.estimators.estimator import Estimator
from pta_harmonics.models.products import Products
from pta_harmonics.models.products_model import ProductsModel
from pta_harmonics.models.settings import ModelSettings

COMMON, RED = 14, 30


@parameter.function
def leading_columns(root, labels, size=0):
    return root[:, :size], labels[:size]


def stand_ins(products: Products, orf=None) -> tuple[list, signal_base.PTA]:
    """Pulsars and their PTA, whose common process is uncorrelated unless it is given an ORF."""
    pulsars, labels = [], np.repeat(products.frequencies, 2)
    for name, position, FNF, FNr in zip(
        products.array.names, products.array.positions, products.FNF, products.FNr, strict=True
    ):
        values, vectors = np.linalg.eigh(FNF)
        kept = values > 1e-15 * values[-1]
        scale, vectors, ones = np.sqrt(values[kept]), vectors[:, kept], np.ones(kept.sum())
        data = {"root": (vectors * scale).T, "residuals": FNr @ vectors / scale, "toas": ones, "toaerrs": ones}
        pulsars.append(SimpleNamespace(name=name, pos=position, labels=labels, **data))
    amplitude, gamma = parameter.Uniform(-20, -11), parameter.Uniform(0, 7)
    shared = utils.powerlaw(log10_A=amplitude("gw_log10_A"), gamma=gamma("gw_gamma"))
    model = white_signals.MeasurementNoise(efac=parameter.Constant(1.0))
    model += gp_signals.BasisGP(
        utils.powerlaw(log10_A=amplitude, gamma=gamma), leading_columns(size=2 * RED), name="red_noise"
    )
    basis = leading_columns(size=2 * COMMON)
    model += (
        gp_signals.BasisCommonGP(shared, basis, orf, name="gw") if orf else gp_signals.BasisGP(shared, basis, name="gw")
    )
    return pulsars, signal_base.PTA([model(pulsar) for pulsar in pulsars])


def show(tool: str, sigma: Callable[[], np.ndarray]) -> None:
    times = []
    for _ in range(3):
        start, found = time.perf_counter(), sigma()
        times.append(time.perf_counter() - start)
    print(f"{tool:<42} {min(times) * 1e3:6.0f} ms   σ(ĉ_l) = {np.round(found, 4)}", flush=True)


def compare(products: Products, point: dict) -> None:
    model = ProductsModel(products, ModelSettings(common={"components": COMMON}, red_noise={"components": RED}))

    def ours(estimator: Estimator) -> np.ndarray:
        return np.sqrt(np.diag(estimator(model.evaluate(point).amplitudes()).clean_cov))

    for fiducial in ("hd", "curn"):
        show(
            f"pta-harmonics, fiducial {fiducial}",
            partial(ours, Estimator(products.array.positions, Fit(range(6)), fiducial)),
        )

    pulsars, pta = stand_ins(products)
    point, unit = {name: point[name] for name in pta.param_names}, 1.5 * 10 ** (2 * point["gw_log10_A"])
    statistic = OptimalStatistic(pulsars, pta=pta, gamma_common=None)

    def from_pairs() -> np.ndarray:
        angles, _, errors, _, _ = statistic.compute_os(point)
        design = eval_legendre(np.arange(6)[:, None], np.cos(angles)) * unit / errors
        return np.sqrt(np.diag(np.linalg.inv(design @ design.T)))

    show("enterprise_extensions, no pair covariance", from_pairs)
    try:
        import defiant
    except ImportError:
        print("defiant is not importable")
        return
    orfs = [lambda first, second, l=l: eval_legendre(l, first.pos @ second.pos) for l in range(6)]
    peer = defiant.OptimalStatistic(pulsars, pta, "gw", orfs=orfs, orf_names=[f"l{l}" for l in range(6)], pcmc_orf="hd")

    def pair_covariant() -> np.ndarray:
        covariance = peer.compute_OS(point, pair_covariance=True, return_pair_vals=False, use_tqdm=False)[1]
        return np.sqrt(np.diag(np.squeeze(covariance))) / unit

    show("defiant, pair-covariant", pair_covariant)
