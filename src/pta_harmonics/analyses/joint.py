"""The joint posterior of a set of c_l, marginalised over all the chain's parameters. It is the fit of one simplex."""

from dataclasses import replace
from typing import Annotated, Literal, NotRequired, Self, TypedDict

import numpy as np
from pydantic import Field, model_validator

from ..context import Run, Setup
from ..errors import warn
from ..errors.reasons import because, method_words, remedy, sampling_words
from ..estimators import coefficients
from ..estimators.draws import common_columns
from ..evidence.engine import Wanted, fit
from ..inputs.limits import Multipole
from ..inputs.sections import Section
from ..likelihood.ratios import matrix_rows
from ..likelihood.simplex import Simplex, prior_quantiles
from ..montecarlo.evidence import Evidence, Support, judged
from ..montecarlo.fit import Asked, Fit
from ..montecarlo.mixture import LEVELS, Quantiles, named, weighted_quantiles
from ..montecarlo.samples import Parameter, Samples
from ..montecarlo.verdicts import Grounds
from ..sky.multipoles import ORF_SCALE, Sky, hd_coefficients
from .base import Analysis, Facts, SampledCoefficients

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


class Stored(TypedDict):
    """The name of its `fit`, and that fit's S samples as users read them: the `c` (S, L), and their `weight`.

    Each was taken at a `draw`, an index under /draws, whose place in the chain is `chain` and `row`. Those three are
    empty for new chains. `moved_columns` and `moved` are as in `Fit`. `common` has the parameters that no one pulsar
    owns. `log10_A` is the common amplitude, if the model has one.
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
    common_names: list[str]
    common: np.ndarray
    log10_A: NotRequired[np.ndarray]


class Errors(Quantiles[list[float]]):
    """Each quantile's error, and that of ln B."""

    ln_bayes_factor: float


class Answer(Quantiles[list[float]], Evidence):
    """docs/outputs.md describes these."""

    l: list[int]
    held: HeldAt
    expected: list[float]
    upper_limit: list[float | None]
    prior: Quantiles[float]
    narrowing: list[float]
    common: dict[str, Parameter]
    conditional: bool
    bands_reliable: bool
    bands: Support
    advice: str
    method: str
    reason: str
    draws: int
    samples: int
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
        model = run.setup.model
        parameters = found.parameters(run.draws["parameters"])
        common = common_columns(model.parameters.columns, model.array.names)
        stored = Stored(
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
            common_names=[model.parameters.columns[place] for place in common],
            common=parameters[:, common],
        )
        if model.common.amplitude:
            stored["log10_A"] = model.parameters.column(model.common.amplitude, parameters)
        return stored

    def review(self, stored: Stored, facts: Facts) -> None:
        if message := _advice(facts.fits[stored["fit"]], facts.grounds):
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
        common = replace(samples, values=np.ascontiguousarray(stored["common"]))  # As from a file, so sums round alike.
        return Answer(
            l=stored["l"].tolist(),
            held="hd" if stored["held_hd"] else "zero",
            expected=hd_coefficients(stored["l"]).tolist(),
            **named(samples.quantiles),
            upper_limit=_upper_limits(samples),
            prior=prior,
            narrowing=((prior["q84"] - prior["q16"]) / np.maximum(2 * samples.half_widths, 1e-9)).tolist(),
            **over_curn,
            common=common.parameters(stored["common_names"], in_order),
            conditional=len(samples.ln_base) == 1,
            bands_reliable=bands["reliable"],
            bands=bands,
            advice=_advice(found, facts.grounds),
            method=found.choice["method"],
            reason=method_words(found.choice),
            draws=len(samples.ln_base),
            samples=len(samples.draw),
            monte_carlo_error=errors,
            integration_error=integration,
        )

    def sampled(self, stored: Stored, facts: Facts) -> SampledCoefficients:
        self.review(stored, facts)
        return SampledCoefficients(
            fit=coefficients.Fit(stored["l"].tolist(), "hd" if stored["held_hd"] else "zero"),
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


def _advice(found: Fit, grounds: Grounds) -> str:
    """Why the answer is unreliable and what to do, or nothing."""
    doubts = judged(found.bands, grounds)["doubts"]
    what = "The joint posterior"
    if not doubts:
        doubts = judged(found.over_curn, grounds)["doubts"]
        what = "The joint posterior's Bayes factor"
    if not doubts:
        return ""
    what_to_do = remedy(doubts, grounds.spare_rows, sampling_words(found.choice))
    return f"{what} is unreliable, because {because(doubts)}. {what_to_do}"
