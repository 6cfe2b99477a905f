"""The joint posterior of a set of c_l, marginalised over all the chain's parameters."""

from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import logsumexp

from ...errors import warn
from ...errors.codes import Figures
from ...estimators.coefficients import Fit
from ...inputs.limits import Multipole
from ...inputs.sections import Section, switch_or
from ...likelihood.plain import TOLERANCE
from ...likelihood.simplex import Simplex, prior_quantiles
from ...montecarlo.chains import effective_samples
from ...montecarlo.evidence import Evidence, Support, evidence, support
from ...montecarlo.mixture import LEVELS, Quantiles, named, weighted_quantiles
from ...montecarlo.samples import Samples
from ...montecarlo.verdicts import Grounds, because, remedy
from ...sky.multipoles import Sky, hd_coefficients
from ..base import Analysis, Facts, Foresight, Run, SampledCoefficients, Setup
from ..methods.chains import CHAINS, band_error
from ..methods.choice import SAME, Asked, Chooser
from ..methods.density import Frame
from ..methods.foresight import Timer
from ..methods.ladder import Climbed
from ..methods.reweighting import require_known_chain
from ..methods.trial import Base, Trial
from .pilot import Pilot
from .rounds import MOST_SAMPLES, first_samples, shortfall, usual_samples
from .answer import Stored, by_reweighting, by_sampling, common_of, samples_of

Held = Literal["zero", "hd"]
#: Where sampling is possible, reweighting is given up after this many samples, or if a quantile's Monte Carlo error
#: is over that many half-widths.
PATIENCE, ROUGHEST = 30_000, 0.15


class JointSettings(Section):
    """Without `multipoles`, it takes the estimator's, and holds the others at HD if the estimator does."""

    multipoles: Annotated[list[Multipole], Field(min_length=1)] | None = None
    held: Held | None = None
    method: Asked = "auto"

    @model_validator(mode="after")
    def _each_once(self) -> Self:
        if self.multipoles and len(set(self.multipoles)) < len(self.multipoles):
            raise ValueError("multipoles lists an l twice")
        return self


class Errors(Quantiles[list[float]]):
    """Each quantile's error, and that of ln B."""

    ln_bayes_factor: float


class Parameter(Quantiles[float]):
    """`monte_carlo_error` is that of the `mean`."""

    mean: float
    monte_carlo_error: float
    median_error: float


class Answer(Quantiles[list[float]], Evidence):
    """docs/outputs.md describes these."""

    l: list[int]
    held: Held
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


class Joint(Analysis[bool | JointSettings, Stored, Answer]):
    name = "joint"
    setting = switch_or(JointSettings)
    shared = ()
    uses_priors = True

    def check(self, setting: bool | JointSettings, setup: Setup) -> None:
        require_known_chain(setup, self.name)

    def memory(self, setting: bool | JointSettings, setup: Setup) -> float:
        rows = _simplex(setting, setup).rows(setup.model.common.size)
        has_every_mode = rows == setup.model.common.size * len(setup.model.array)
        return setup.draw_memory("ratio") if has_every_mode else 16.0 * rows**2

    def foresee(self, setting: bool | JointSettings, run: Run) -> dict[str, Foresight]:
        simplex, chooser, timer = _simplex(setting, run.setup), Chooser(run, _settings(setting).method), Timer(run)
        pilot, _, trial = _trial(run, timer.frame, simplex)
        choice, draws = chooser.without_trial or chooser.after_trial(trial), len(run.draws["row"])
        if choice.method == "sample":
            seconds = timer.sampling(simplex, band_error(run))
            seconds += timer.ladder(simplex, simplex.at(pilot.centre[0]), trial.scatter)
        else:
            first = first_samples(simplex, pilot.shifter.shift, run) * draws
            samples = first if chooser.cannot_work(trial) else max(usual_samples(draws), first)
            seconds = timer.reweighting(pilot.shifter.shift, pilot.centre, draws, samples)
        return {"": Foresight(choice.method, choice.reason, seconds)}

    def compute(self, setting: bool | JointSettings, run: Run) -> Stored:
        simplex, frame = _simplex(setting, run.setup), Frame.of(run)
        chooser = Chooser(run, _settings(setting).method)
        if not (choice := chooser.without_trial):
            pilot, base, trial = _trial(run, frame, simplex)
            choice = chooser.after_trial(trial)
        if choice.method == "reweight":
            most = 0 if chooser.cannot_work(trial) else PATIENCE if chooser.may_sample else MOST_SAMPLES
            stored = by_reweighting(run, pilot, base, most)
            if choice.rests_on_a_guess and _are_same(
                stored, by_reweighting(run, pilot, base, min(most, PATIENCE), True)
            ):
                choice = choice.confirmed()
            stored["doubts"] = list(choice.doubts)
            only_of_curn = set(base.shifter.doubts) - set(pilot.shifter.doubts)
            stored["band_doubts"] = [doubt for doubt in choice.doubts if doubt not in only_of_curn]
            is_rough = (
                len(stored["ln_base"]) > 1 and samples_of(stored).roughness(True, run.grounds.in_order) > ROUGHEST
            )
            choice = chooser.after_reweighting(choice, [_judged(stored, run.grounds)[0]], is_rough)
        if choice.method == "sample":
            stored = by_sampling(run, frame, simplex)
        stored["method"], stored["reason"], stored["by_sampling"] = choice.method, choice.reason, chooser.by_sampling
        return stored

    def review(self, stored: Stored, facts: Facts) -> None:
        if advice := _advice(stored, *_judged(stored, facts.grounds), facts.grounds):
            warn("unreliable-posterior", advice)

    def answer(self, stored: Stored, facts: Facts) -> Answer:
        samples, (over_curn, bands) = samples_of(stored), _judged(stored, facts.grounds)
        is_chain = "ladder" in stored
        in_order = facts.in_order or is_chain
        errors = Errors(**named(samples.quantile_errors(True, in_order)), ln_bayes_factor=over_curn["ln_error"])
        integration = Errors(**named(samples.quantile_errors(False)), ln_bayes_factor=samples.ln_integration_error)
        prior = prior_quantiles(stored["l"], bool(stored["held_hd"]), LEVELS)
        return Answer(
            l=stored["l"].tolist(),
            held="hd" if stored["held_hd"] else "zero",
            expected=hd_coefficients(stored["l"]).tolist(),
            **named(samples.quantiles),
            upper_limit=[
                float(limit) if _reaches_zero(values, samples.weights) else None
                for values, limit in zip(samples.values.T, samples.quantiles[-1], strict=True)
            ],
            prior=named(prior),
            narrowing=((prior[3] - prior[1]) / np.maximum(samples.quantiles[3] - samples.quantiles[1], 1e-9)).tolist(),
            **over_curn,
            common={
                str(name): _parameter(replace(samples, values=values[:, None]), in_order)
                for name, values in zip(stored["common_names"], common_of(stored).T, strict=True)
            },
            conditional=len(samples.ln_base) == 1,
            bands_reliable=bands["reliable"],
            bands=bands,
            advice=_advice(stored, over_curn, bands, facts.grounds),
            method=stored.get("method", "reweight"),
            reason=stored.get("reason", ""),
            draws=len(samples.ln_base),
            samples=len(samples.draw),
            monte_carlo_error=errors,
            integration_error=errors if is_chain else integration,
        )

    def sampled(self, stored: Stored, facts: Facts) -> SampledCoefficients:
        self.review(stored, facts)
        fit = Fit(stored["l"].tolist(), "hd" if stored["held_hd"] else "zero")
        columns = stored.get("moved_columns", np.arange(0))
        moved = stored.get("moved", np.empty((len(stored["c"]), 0)))
        return SampledCoefficients(
            fit, stored["c"], stored["weight"], stored["draw"], columns, moved, stored.get("log10_A")
        )


def _settings(setting: bool | JointSettings) -> JointSettings:
    return JointSettings() if isinstance(setting, bool) else setting


def _simplex(setting: bool | JointSettings, setup: Setup) -> Simplex:
    asked = _settings(setting)
    held = asked.held or ("zero" if asked.multipoles else setup.estimator.held)
    multipoles = np.array(sorted(asked.multipoles or setup.estimator.fit.fitted))
    return Simplex(Sky(setup.model.array.positions, multipoles), held == "hd")


def _trial(run: Run, frame: Frame, simplex: Simplex) -> tuple[Pilot, Base, Trial]:
    """A pilot, and the weights of a few draws at its typical shares."""
    run.report("trial", 0, 1)
    pilot, base = Pilot(run, frame, simplex), Base(run, frame)
    trial = base.trial(pilot.shifter, base.ln_ratios(pilot.shifter.shift, pilot.centre))
    run.report("trial", 1, 1)
    return pilot, base, trial


def _are_same(first: Stored, second: Stored) -> bool:
    (ours, ln_ours), (theirs, ln_theirs) = (
        (samples.quantiles, logsumexp(samples.ln_base + samples.ln_ratios) - logsumexp(samples.ln_base))
        for samples in map(samples_of, (first, second))
    )
    return bool(np.all(abs(ours - theirs) < SAME * (ours[3] - ours[1]) / 2) and abs(ln_ours - ln_theirs) < SAME)


def _judged(stored: Stored, grounds: Grounds) -> tuple[Evidence, Support]:
    """The Bayes factor over CURN with its verdict, and what the bands rest on."""
    doubts, band_doubts = list(stored.get("doubts", ())), list(stored.get("band_doubts", ()))
    if "ladder" in stored:
        effective = float(effective_samples(np.split(stored["c"], CHAINS)).min())
        bands = Support(effective_draws=effective, pareto_k=None, **grounds.verdict(Figures.POSTERIORS, band_doubts))
        return Climbed(*stored["ladder"]).evidence(grounds, doubts), bands
    samples, grounds = samples_of(stored), grounds.of(np.unique(stored["draw"]))
    least_error, rough = max(samples.ln_integration_error, TOLERANCE), ["rough-integral"] * (shortfall(samples) > 1)
    return (
        evidence(samples.ln_base, samples.ln_ratios, least_error, grounds, rough + doubts),
        support(samples.ln_base + samples.ln_ratios, grounds, rough + band_doubts),
    )


def _reaches_zero(values: np.ndarray, weights: np.ndarray) -> bool:
    """Whether the density at zero is over e⁻² of its peak, as that of a Gaussian is within 2 σ."""
    end = float(weighted_quantiles(values, weights, 0.99))
    density = np.histogram(values, 25, (0, end), weights=weights)[0]
    return bool(density[0] > np.exp(-2) * density.max())


def _parameter(samples: Samples, in_order: bool) -> Parameter:
    """From samples with that one value."""
    return Parameter(
        **named(samples.quantiles[:, 0]),
        mean=float(samples.weights @ samples.values[:, 0]),
        monte_carlo_error=float(samples.mean_errors(in_order)[0]),
        median_error=float(samples.quantile_errors(True, in_order)[LEVELS.index(0.5), 0]),
    )


def _advice(stored: Stored, over_curn: Evidence, bands: Support, grounds: Grounds) -> str:
    """Why the answer is unreliable and what to do, or nothing."""
    if over_curn["reliable"]:
        return ""
    what, doubts = "The joint posterior", bands["doubts"]
    if bands["reliable"]:
        what, doubts = "The joint posterior's Bayes factor", over_curn["doubts"]
    what_to_do = remedy(doubts, grounds.spare_rows, stored.get("by_sampling", ""))
    return f"{what} is unreliable, because {because(doubts)}. {what_to_do}"
