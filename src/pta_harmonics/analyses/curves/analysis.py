"""The posterior and the Bayes factor of each free curve, beside its prior."""

from functools import lru_cache, partial
from typing import NotRequired

import numpy as np

from ...context import Run, Setup
from ...errors import warn
from ...errors.reasons import method_words
from ...evidence.engine import Wanted, fit
from ...likelihood.curve import Curve
from ...likelihood.forms import HAIR, Form
from ...montecarlo.evidence import judged
from ...montecarlo.fit import Fit
from ...montecarlo.mixture import LEVELS, Quantiles, named, weighted_quantiles
from ...montecarlo.samples import Samples
from ...sky.multipoles import Sky
from ..base import Analysis, Facts, SampledCoefficients
from ..posteriors import CommonSamples, Posterior, advice, common_parameters, common_samples
from .checks import check_curve
from .settings import CurvesSettings

#: The summary gives each curve's band at every this many degrees.
SUMMARY_STEP = 5
ANGLES_AT_ONCE = 20


class StoredCurve(CommonSamples):
    """The curve's `name`, that of its `fit`, and its `form`, with any knots or edges in `places`. The prior
    `allows_hd` if the form's values for `hd` are a possible correlation.

    The posterior has S samples `values` (S, E) with their `weight`, and the prior has samples of equal weight. Their
    curves at the angles `degrees` (A,) are `loadings` @ `basis`, so that reading them runs no function of the user's.
    """

    name: str
    fit: str
    form: str
    places: np.ndarray
    hd: np.ndarray
    allows_hd: bool
    values: np.ndarray
    weight: np.ndarray
    degrees: np.ndarray
    basis: np.ndarray
    loadings: np.ndarray
    prior_values: np.ndarray
    prior_loadings: np.ndarray
    prior_effective: float
    possible_share: float
    possible_share_error: float


#: Under the places of the curves, from "1".
Stored = dict[str, StoredCurve]


class AlongAngles(Quantiles[list[float]]):
    degrees: list[float]
    prior: Quantiles[list[float]]


class Errors(Quantiles[list[float]]):
    """Each quantile's error, those of the prior's, and that of the possible share."""

    prior: Quantiles[list[float]]
    possible_share: float


class CurveEntry(Posterior):
    """docs/formats.md describes these."""

    form: str
    names: list[str]
    knots: NotRequired[list[float]]
    edges: NotRequired[list[float]]
    expected: NotRequired[list[float]]
    expected_is_possible: NotRequired[bool]
    prior: Quantiles[list[float]]
    ranges: list[list[float]]
    possible_share: float
    curve: AlongAngles
    monte_carlo_error: Errors


Answer = dict[str, CurveEntry]


class Curves(Analysis[CurvesSettings, Stored, Answer]):
    name = "curves"
    setting = CurvesSettings
    shared = ()
    uses_priors = True
    needs_known_chain = True

    def check(self, setting: CurvesSettings, setup: Setup) -> None:
        for name, curve in _curves(setting, setup).items():
            check_curve(name, curve, setup.model)

    def memory(self, setting: CurvesSettings, setup: Setup) -> float:
        return setup.draw_memory("ratio")

    def families(self, setting: CurvesSettings, setup: Setup) -> dict[str, Wanted]:
        return {
            _fit_name(name, setting): Wanted(curve, setting.curves[name].method or setting.method)
            for name, curve in _curves(setting, setup).items()
        }

    def figure_name(self, setting: CurvesSettings, family: str) -> str:
        (name,) = (name for name in setting.curves if _fit_name(name, setting) == family)
        return f"{self.name}: {name}"

    def compute(self, setting: CurvesSettings, run: Run) -> Stored:
        fits = fit(run, self.families(setting, run.setup))
        stored = {}
        for place, (name, curve) in enumerate(_curves(setting, run.setup).items(), start=1):
            of_fit = _fit_name(name, setting)
            stored[str(place)] = _stored(name, of_fit, curve, fits[of_fit], run)
        return stored

    def review(self, stored: Stored, facts: Facts) -> None:
        for own in stored.values():
            _warn_if_unreliable(own, facts)

    def answer(self, stored: Stored, facts: Facts) -> Answer:
        return {own["name"]: _entry(own, facts) for own in stored.values()}

    def sampled_names(self, stored: Stored) -> list[str]:
        return [own["name"] for own in stored.values()]

    def sampled(self, stored: Stored, facts: Facts, name: str) -> SampledCoefficients:
        (own,) = (own for own in stored.values() if own["name"] == name)
        _warn_if_unreliable(own, facts)
        found = facts.fits[own["fit"]]
        return SampledCoefficients(
            names=list(found.ranges),
            multipoles=list(range(len(found.ranges))) if own["form"] == "legendre" else None,
            is_scaled=own["form"] != "function",
            curves=partial(curves_at, own, own["loadings"]),
            values=own["values"],
            weights=own["weight"],
            draw=found.origin if len(found.origin) else None,
            moved_columns=found.moved_columns,
            moved=found.moved,
            log10_A=own.get("log10_A"),
        )


def curves_at(stored: StoredCurve, loadings: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """The curves (S, A) of those samples at angles in radians. They are NaN beyond the first and last knot or edge."""
    known = stored["degrees"]
    degrees = np.degrees(angles).round(10)  # So that an angle on an edge is in the bin above it.
    basis = np.array([np.interp(degrees, known, row) for row in stored["basis"]])
    basis[:, (degrees < known[0] - 2 * HAIR) | (degrees > known[-1] + 2 * HAIR)] = np.nan
    return loadings @ basis


def bands_at(stored: StoredCurve, degrees: np.ndarray) -> tuple[Quantiles, Quantiles]:
    """Those of the posterior and of the prior. A few angles are taken at a time, since the samples may be many."""
    parts = np.array_split(np.radians(degrees), 1 + len(degrees) // ANGLES_AT_ONCE)

    def band(loadings: np.ndarray, weights: np.ndarray) -> Quantiles:
        by_part = [weighted_quantiles(curves_at(stored, loadings, part), weights, LEVELS) for part in parts]
        return named(np.hstack(by_part))

    prior = stored["prior_loadings"]
    return band(stored["loadings"], stored["weight"]), band(prior, np.ones(len(prior)))


def _curves(setting: CurvesSettings, setup: Setup) -> dict[str, Curve]:
    positions = tuple(map(tuple, setup.model.array.positions.tolist()))
    return {name: _curve(curve.form(name), positions) for name, curve in setting.curves.items()}


@lru_cache(maxsize=32)
def _curve(form: Form, positions: tuple[tuple[float, ...], ...]) -> Curve:
    """A run asks for its families several times, and finding one's possible part takes seconds."""
    return Curve(form, Sky(np.array(positions)))


def _fit_name(name: str, setting: CurvesSettings) -> str:
    """A name that results.h5 might not take for a group's gives way to its place among the names, once sorted."""
    return f"curve {name}" if name.isidentifier() else f"curve {1 + sorted(setting.curves).index(name)}"


def _stored(name: str, of_fit: str, curve: Curve, found: Fit, run: Run) -> StoredCurve:
    form = curve.form
    values = found.samples.values
    prior_values = curve.from_unit(curve.region.samples)
    loadings, basis = form.factored(np.vstack([values, prior_values]), np.radians(form.degrees))
    share = float(np.exp(curve.region.ln_volume))
    return StoredCurve(
        name=name,
        fit=of_fit,
        form=form.kind,
        places=np.array(form.places, float),
        hd=form.hd,
        allows_hd=bool(form.hd.size) and curve.allows(form.hd),
        values=values,
        weight=found.samples.weights,
        degrees=form.degrees,
        basis=basis,
        loadings=loadings[: len(values)],
        prior_values=prior_values,
        prior_loadings=loadings[len(values) :],
        prior_effective=curve.region.effective,
        possible_share=min(share, 1.0),
        possible_share_error=share * curve.region.ln_error,
        **common_samples(found, run),
    )


def _entry(stored: StoredCurve, facts: Facts) -> CurveEntry:
    found = facts.fits[stored["fit"]]
    samples = found.samples
    in_order = found.is_in_order(facts.grounds)
    prior = Samples.of_chain(stored["prior_values"])
    prior_errors = prior.quantile_errors(with_chain=False) * np.sqrt(len(prior.values) / stored["prior_effective"])
    entry = CurveEntry(
        form=stored["form"],
        names=list(found.ranges),
        **named(samples.quantiles),
        prior=named(prior.quantiles),
        ranges=list(found.ranges.values()),
        possible_share=float(stored["possible_share"]),
        narrowing=(prior.half_widths / np.maximum(samples.half_widths, 1e-9 * prior.half_widths)).tolist(),
        curve=_along_angles(stored),
        **judged(found.over_curn, facts.grounds),
        common=common_parameters(stored, samples, in_order),
        conditional=len(samples.ln_base) == 1,
        bands=judged(found.bands, facts.grounds),
        advice=_advice(stored, facts),
        method=found.choice["method"],
        reason=method_words(found.choice),
        draws=len(samples.ln_base),
        samples=len(samples.draw),
        monte_carlo_error=Errors(
            **named(samples.quantile_errors(with_chain=True, in_order=in_order)),
            prior=named(prior_errors),
            possible_share=float(stored["possible_share_error"]),
        ),
    )
    if stored["form"] == "spline":
        entry["knots"] = stored["places"].tolist()
    if stored["form"] == "bins":
        entry["edges"] = stored["places"].tolist()
    if stored["hd"].size:
        entry["expected"] = stored["hd"].tolist()
        entry["expected_is_possible"] = bool(stored["allows_hd"])
    return entry


def _along_angles(stored: StoredCurve) -> AlongAngles:
    degrees = np.arange(0.0, 181, SUMMARY_STEP)
    degrees = degrees[(degrees >= stored["degrees"][0] - HAIR) & (degrees <= stored["degrees"][-1] + HAIR)]
    posterior, prior = bands_at(stored, degrees)
    return AlongAngles(degrees=degrees.tolist(), **posterior, prior=prior)


def _advice(stored: StoredCurve, facts: Facts) -> str:
    return advice(f"The posterior of the curve {stored['name']}", facts.fits[stored["fit"]], facts.grounds)


def _warn_if_unreliable(stored: StoredCurve, facts: Facts) -> None:
    if message := _advice(stored, facts):
        warn("unreliable-posterior", message)
