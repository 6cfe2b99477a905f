"""What a planned array will measure."""

import numpy as np

from ..config import Plan, PlannedArray
from ..errors import InputError, warn
from ..estimators.freedom import sky_geometry
from ..inputs.sections import load
from ..models.products_model import ProductsModel
from ..models.spectra import YEAR
from ..results.forecast import Forecast
from ..runs.planning import Planning
from ..sky.multipoles import hd_coefficients
from .session import ConfigSource, session


def forecast(plan: ConfigSource) -> Forecast:
    """σ(ĉ_l), 2 L_eff + 1 and N_freq of a planned array as the years pass. F depends on no data, so none is made.

    Args:
        plan: The path of a YAML plan, or a mapping with the same content. docs/planning.md lists its keys.

    Returns:
        An object with the `years`, the multipoles `l` and their HD values `expected`. Its `sigma`, `n_freq` and
        `two_l_eff_plus_one` each map clean and matched to an array.
    """
    settings = load(Plan, plan, "The plan")
    if settings.background.coefficients or settings.background.correlation != "hd":
        warn(
            "unused-setting",
            "A forecast assumes estimator.fiducial; background.coefficients and correlation play no part.",
        )
    spans: list[float | None] = [None]
    if isinstance(settings.array, PlannedArray):
        spans = np.unique(settings.years or np.linspace(0.3, 1, 8) * settings.array.span_years).tolist()
    planning = Planning(settings)
    multipoles = int(planning.estimator.fit.multipoles.max()) + 1
    years = []
    by_span = []
    with session():
        at_spans = planning.simulators(spans, multipoles, planning.estimator.solver)
        for span, simulator in zip(spans, at_spans, strict=True):
            products = simulator.products(None)
            array = products.array
            years.append(span or 1 / products.frequencies[0] / YEAR)
            model = ProductsModel(products, simulator.model)
            estimator = planning.estimator.build(array.positions)
            try:
                by_span.append(estimator(model.evaluate(simulator.values).amplitudes()))
            except np.linalg.LinAlgError as error:
                raise InputError(
                    f"After {years[-1]:g} years, {error}. Start `years` later, or lower cadence_days."
                ) from error
    l = np.array(estimator.fit.fitted)
    if singular := [f"{span:g}" for span, estimates in zip(years, by_span, strict=True) if estimates.rank < len(l)]:
        warn(
            "singular-fit",
            f"F is singular after {', '.join(singular)} years, so the clean σ there is too small. Lower lmax.",
        )
    u, F, covariance, matched = (
        np.array([getattr(estimates, key) for estimates in by_span]) for key in ("u", "F", "clean_cov", "matched_var")
    )
    geometry = sky_geometry(array.positions, l)
    return Forecast(
        years=np.array(years),
        l=l,
        expected=hd_coefficients(l),
        sigma={"clean": np.sqrt(np.einsum("yll->yl", covariance)), "matched": np.sqrt(matched)},
        n_freq={"clean": geometry.n_freq_clean(covariance), "matched": geometry.n_freq_matched(u, F)},
        two_l_eff_plus_one={"clean": geometry.clean, "matched": geometry.matched},
        fiducial=planning.estimator.fiducial,
    )
