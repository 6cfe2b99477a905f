"""The joint posterior of a set of c_l, marginalised over all the chain's parameters. It is the fit of one simplex."""

from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..context import Run, Setup
from ..errors import warn
from ..errors.reasons import method_words
from ..estimators import coefficients
from ..evidence.engine import Wanted, fit
from ..inputs.limits import Multipole
from ..inputs.sections import Section
from ..likelihood.ratios import matrix_rows
from ..likelihood.simplex import Simplex, prior_quantiles
from ..montecarlo.evidence import judged
from ..montecarlo.fit import Asked
from ..montecarlo.mixture import LEVELS, Quantiles, named, weighted_quantiles
from ..montecarlo.samples import Samples
from ..sky.multipoles import ORF_SCALE, Sky, hd_coefficients, legendre
from .base import Analysis, Facts, SampledCoefficients
from .posteriors import CommonSamples, Posterior, advice, common_parameters, common_samples

HeldAt = Literal["zero", "hd"]


class JointSettings(Section):
    """Without `multipoles`, it takes the estimator's, and holds the others at HD if the estimator does."""

    multipoles: Annotated[list[Multipole], Field(min_length=1)] | None = None
    held: HeldAt | None = None
    method: Asked = "auto"

    @model_validator(mode="after")
    def _each_once(self) -> Self:
        if self.multipoles and len(set(self.multipoles)) < len(self.multipoles):
            raise ValueError("multipoles lists an l twice")
        return self


class Stored(CommonSamples):
    """The name of its `fit`, and that fit's S samples as users read them: the `c` (S, L), and their `weight`.

    Each was taken at a `draw`, an index under /draws, whose place in the chain is `chain` and `row`. Those three are
    empty for new chains. `moved_columns` and `moved` are as in `Fit`.
    """

    fit: str
    l: np.ndarray
    held_hd: np.ndarray
    c: np.ndarray
    weight: np.ndarray
    draw: np.ndarray
    chain: np.ndarray
    row: np.ndarray
    moved_columns: np.ndarray
    moved: np.ndarray


class Errors(Quantiles[list[float]]):
    """Each quantile's error, and that of ln B."""

    ln_bayes_factor: float


class Answer(Posterior):
    """docs/formats.md describes these."""

    l: list[int]
    held: HeldAt
    expected: list[float]
    upper_limit: list[float | None]
    prior: Quantiles[float]
    bands_reliable: bool
    monte_carlo_error: Errors
    integration_error: Errors


class Joint(Analysis[JointSettings, Stored, Answer]):
    name = "joint"
    setting = JointSettings
    shared = ()
    uses_priors = True
    needs_known_chain = True

    def memory(self, setting: JointSettings, setup: Setup) -> float:
        pulsars = len(setup.model.array)
        simplex = _simplex(setting, setup)
        if simplex.harmonics >= pulsars:
            return setup.draw_memory("ratio")
        return 16.0 * matrix_rows(simplex, pulsars, setup.model.common.size) ** 2

    def families(self, setting: JointSettings, setup: Setup) -> dict[str, Wanted]:
        """With l = 2 alone, it is the table's quadrupole."""
        simplex = _simplex(setting, setup)
        is_quadrupole = simplex.sky.multipoles.tolist() == [2] and not simplex.held_hd
        return {"quadrupole" if is_quadrupole else self.name: Wanted(simplex, setting.method)}

    def compute(self, setting: JointSettings, run: Run) -> Stored:
        ((name, found),) = fit(run, self.families(setting, run.setup)).items()
        simplex = _simplex(setting, run.setup)
        return Stored(
            fit=name,
            l=simplex.sky.multipoles,
            held_hd=np.array(simplex.held_hd),
            c=found.samples.values / ORF_SCALE,
            weight=found.samples.weights,
            draw=found.origin,
            chain=run.draws["chain"][found.origin],
            row=run.draws["row"][found.origin],
            moved_columns=found.moved_columns,
            moved=found.moved,
            **common_samples(found, run),
        )

    def review(self, stored: Stored, facts: Facts) -> None:
        if message := advice("The joint posterior", facts.fits[stored["fit"]], facts.grounds):
            warn("unreliable-posterior", message)

    def answer(self, stored: Stored, facts: Facts) -> Answer:
        found = facts.fits[stored["fit"]]
        samples = replace(found.samples, values=stored["c"])
        over_curn = judged(found.over_curn, facts.grounds)
        bands = judged(found.bands, facts.grounds)
        in_order = found.is_in_order(facts.grounds)

        whole = samples.quantile_errors(with_chain=True, in_order=in_order)
        errors = Errors(**named(whole), ln_bayes_factor=over_curn["ln_error"])
        integration = errors
        if found.choice["method"] == "reweight":
            of_samples = samples.quantile_errors(with_chain=False)
            integration = Errors(**named(of_samples), ln_bayes_factor=samples.ln_integration_error)

        prior = named(prior_quantiles(stored["l"], bool(stored["held_hd"]), LEVELS))
        return Answer(
            l=stored["l"].tolist(),
            held="hd" if stored["held_hd"] else "zero",
            expected=hd_coefficients(stored["l"]).tolist(),
            **named(samples.quantiles),
            upper_limit=_upper_limits(samples),
            prior=prior,
            narrowing=((prior["q84"] - prior["q16"]) / np.maximum(2 * samples.half_widths, 1e-9)).tolist(),
            **over_curn,
            common=common_parameters(stored, samples, in_order),
            conditional=len(samples.ln_base) == 1,
            bands_reliable=bands["reliable"],
            bands=bands,
            advice=advice("The joint posterior", found, facts.grounds),
            method=found.choice["method"],
            reason=method_words(found.choice),
            draws=len(samples.ln_base),
            samples=len(samples.draw),
            monte_carlo_error=errors,
            integration_error=integration,
        )

    def sampled_names(self, stored: Stored) -> list[str]:
        return [self.name]

    def sampled(self, stored: Stored, facts: Facts, name: str) -> SampledCoefficients:
        self.review(stored, facts)
        fitted = coefficients.Fit(stored["l"].tolist(), "hd" if stored["held_hd"] else "zero")

        def curves(angles: np.ndarray) -> np.ndarray:
            return stored["c"] @ legendre(fitted.fitted, np.cos(angles)) + fitted.held_curve(np.cos(angles))

        return SampledCoefficients(
            names=[f"c_{l}" for l in fitted.fitted],
            multipoles=list(fitted.fitted),
            is_scaled=True,
            curves=curves,
            values=stored["c"],
            weights=stored["weight"],
            draw=stored["draw"] if len(stored["draw"]) else None,
            moved_columns=stored["moved_columns"],
            moved=stored["moved"],
            log10_A=stored.get("log10_A"),
        )


def _simplex(setting: JointSettings, setup: Setup) -> Simplex:
    held = setting.held
    if held is None and not setting.multipoles and setup.estimator.held == "hd":
        held = "hd"
    multipoles = np.array(sorted(setting.multipoles or setup.estimator.fit.fitted))
    return Simplex(Sky(setup.model.array.positions, multipoles), held_hd=held == "hd")


def _upper_limits(samples: Samples) -> list[float | None]:
    """The 95% point of each c_l whose density at zero is over e⁻² of its peak, as a Gaussian's is within 2 σ."""
    limits = []
    for values, limit in zip(samples.values.T, named(samples.quantiles)["q95"], strict=True):
        end = float(weighted_quantiles(values, samples.weights, 0.99))
        density = np.histogram(values, 25, (0, end), weights=samples.weights)[0]
        limits.append(limit if density[0] > np.exp(-2) * density.max() else None)
    return limits
