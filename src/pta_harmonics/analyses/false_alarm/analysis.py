"""The p-value of HD's Bayes factor, under phase shifts and under sky scrambles."""

from dataclasses import replace
from typing import Any, Literal, NotRequired, Self, TypedDict, cast

import numpy as np
from pydantic import ConfigDict, model_validator
from scipy.special import ndtr

from ...context import Run, Setup
from ...errors import InputError
from ...errors.codes import Figures
from ...errors.reasons import method_words, remedy, sampling_words
from ...estimators.draws import DrawArrays
from ...evidence.engine import Wanted, fit
from ...evidence.second_process import HD
from ...inputs.sections import Section, as_block, or_a_list
from ...montecarlo.evidence import Evidence, judged
from ...montecarlo.fit import Asked, Fit
from ...montecarlo.mixture import Quantiles, named
from ...montecarlo.samples import Samples
from ...montecarlo.verdicts import Verdict
from ...sky.multipoles import Sky
from ...thresholds import ROUGHEST_TRIALS
from ..base import Analysis, Facts
from ..p_values import sigmas
from ..significance import exceedance
from .nulls import PhaseShifts, SkyScrambles
from .trials import StoredTrials, bayes_factors

Kind = Literal["phase_shifts", "sky_scrambles"]
KINDS: tuple[Kind, ...] = ("phase_shifts", "sky_scrambles")
#: The name of the fit whose samples are the chain's draws, weighted to CURN's posterior.
CURN = "curn"


class FalseAlarmSettings(Section):
    """The kinds of trial, and the `method` of the observed Bayes factor."""

    model_config = ConfigDict(json_schema_extra=or_a_list)

    phase_shifts: bool = True
    sky_scrambles: bool = True
    method: Asked = "auto"

    @model_validator(mode="before")
    @classmethod
    def _from_list(cls, given: Any) -> Any:
        """A list, or one name, has only the kinds that it names."""
        return dict.fromkeys(KINDS, False) | dict(as_block(given)) if isinstance(given, str | list | tuple) else given

    @model_validator(mode="after")
    def _some_kind(self) -> Self:
        if not (self.phase_shifts or self.sky_scrambles):
            raise ValueError("has no kind of trial; turn on phase_shifts or sky_scrambles")
        return self


class Stored(TypedDict):
    """The trials of each kind, of which that many were `asked` for. No two skies have a greater `match`."""

    asked: int
    phase_shifts: NotRequired[StoredTrials]
    sky_scrambles: NotRequired[StoredTrials]
    match: NotRequired[float]


class OfKind(Verdict):
    """docs/outputs.md describes these. The verdict is the p-value's."""

    trials: int
    exceeding: int
    p_value: float
    p_error: float | None
    ln_p_value: float
    significance: float
    significance_error: float | None
    bound: Literal["trials", "bayes_factor"] | None
    log10_bayes_factor: Quantiles[float]
    log10_bayes_factor_error: Quantiles[float]
    distribution: Verdict
    fewest_draws: int
    most_draws: int
    match: NotRequired[float]


class Answer(Verdict):
    observed: Evidence
    method: str
    reason: str
    advice: str
    trials: int
    draws: int
    phase_shifts: NotRequired[OfKind]
    sky_scrambles: NotRequired[OfKind]


class FalseAlarm(Analysis[FalseAlarmSettings, Stored, Answer]):
    name = "false_alarm"
    setting = FalseAlarmSettings
    shared = ("trials", "trial_seed")
    uses_priors = True
    needs_known_chain = True

    def check(self, setting: FalseAlarmSettings, setup: Setup) -> None:
        if setting.phase_shifts:
            setup.require_fourier_basis(f"{self.name}.phase_shifts")
        if setting.sky_scrambles and not len(_nulls(setup)[1].dissimilar(1).numbers):
            raise InputError(
                f"analyses.{self.name}: every scrambled sky of so few pulsars resembles the true one. Give"
                f" `{self.name}: [phase_shifts]`."
            )

    def memory(self, setting: FalseAlarmSettings, setup: Setup) -> float:
        return setup.draw_memory("ratio")

    def families(self, setting: FalseAlarmSettings, setup: Setup) -> dict[str, Wanted]:
        return {HD: Wanted(setup.hd, setting.method), CURN: Wanted(setup.curn, "reweight")}

    def figure_name(self, setting: FalseAlarmSettings, family: str) -> str | None:
        return f"{self.name}: {HD}" if family == HD else None

    def compute(self, setting: FalseAlarmSettings, run: Run) -> Stored:
        fits = fit(run, self.families(setting, run.setup))
        return _trials(setting, _under_curn(run, fits[CURN]), fits[HD].over_curn["ln_bayes_factor"])

    def rehearse(self, setting: FalseAlarmSettings, run: Run) -> None:
        """The later passes depend on the observed value, and are left out."""
        _trials(setting, run, observed=np.inf)

    def answer(self, stored: Stored, facts: Facts) -> Answer:
        hd = facts.fits[HD]
        curn = facts.fits[CURN]
        observed = judged(hd.over_curn, facts.grounds)
        verdict = facts.grounds.verdict(Figures.POSTERIORS, [*observed["doubts"], *curn.bands["doubts"]])
        by_sampling = sampling_words(hd.choice) if observed["doubts"] else "Use a chain that was sampled under CURN."
        answer = Answer(
            observed=observed,
            method=hd.choice["method"],
            reason=method_words(hd.choice),
            advice="" if verdict["reliable"] else remedy(verdict["doubts"], facts.grounds.spare_rows, by_sampling),
            trials=int(stored["asked"]),
            draws=curn.draws,
            **verdict,
        )
        for kind in KINDS:
            if kind in stored:
                answer[kind] = _of_kind(stored[kind], observed, curn, verdict, facts)
        if "match" in stored:
            answer["sky_scrambles"]["match"] = float(stored["match"])
        return answer


def _nulls(setup: Setup) -> tuple[PhaseShifts, SkyScrambles]:
    arguments = Sky(setup.model.array.positions), setup.model.common.size // 2, setup.shared.trial_seed
    return PhaseShifts(*arguments), SkyScrambles(*arguments)


def _under_curn(run: Run, curn: Fit) -> Run:
    """The run on the samples of CURN's posterior, which for a CURN chain are its own draws."""
    draws = {
        "parameters": curn.parameters(run.draws["parameters"]),
        "chain_weight": curn.samples.weights,
        "chain": run.draws["chain"][curn.origin],
        "row": run.draws["row"][curn.origin],
    }
    return replace(run, draws=cast(DrawArrays, draws))


def _trials(setting: FalseAlarmSettings, run: Run, observed: float) -> Stored:
    count = run.setup.shared.trials
    shifts, scrambles = _nulls(run.setup)
    stored = Stored(asked=count)
    if setting.phase_shifts:
        stored["phase_shifts"] = bayes_factors(run, "phase shifts", shifts, np.arange(count), observed)
    if setting.sky_scrambles:
        skies = scrambles.dissimilar(count)
        stored["sky_scrambles"] = bayes_factors(run, "sky scrambles", scrambles, skies.numbers, observed)
        stored["match"] = skies.match
    return stored


def _of_kind(trials: StoredTrials, observed: Evidence, curn: Fit, verdict: Verdict, facts: Facts) -> OfKind:
    ln_observed = observed["ln_bayes_factor"]
    ln_trials = trials["ln_bayes_factor"]
    exceeding = int(np.count_nonzero(ln_trials >= ln_observed))
    p = float(exceedance(np.array(ln_observed), ln_trials))
    ln_p = float(np.log(p))
    error: float | None = None
    significance_error = None
    bound: Literal["trials", "bayes_factor"] | None = None
    if exceeding:
        error = _p_error(p, trials, observed)
        ends = [_finite_sigmas(end, len(ln_trials)) for end in (max(p - error, p / 4), p + error)]
        significance_error = (ends[0] - ends[1]) / 2
    elif -ln_observed < ln_p:  # Under CURN the mean of B is 1, so at most 1 / B of all universes reach B.
        ln_p = -ln_observed
        bound = "bayes_factor"
    else:
        bound = "trials"

    log10_trials = ln_trials[:, None] / np.log(10)
    samples = Samples(log10_trials, trials["group"], np.zeros(len(ln_trials)), np.zeros(1 + trials["group"].max()))
    of_trials = samples.quantile_errors(with_chain=True, in_order=False)[:, 0]
    of_draws = np.hypot(trials["correction"], trials["shared_scatter"] / np.sqrt(curn.bands["effective_draws"]))
    doubts = list(curn.bands["doubts"])
    if np.median(trials["ln_error"]) > max(ROUGHEST_TRIALS * np.log(10) * samples.half_widths[0], 1):
        doubts.append("rough-trials")
    return OfKind(
        trials=len(ln_trials),
        exceeding=exceeding,
        p_value=float(np.exp(ln_p)) if bound == "bayes_factor" else p,
        p_error=error,
        ln_p_value=ln_p,
        significance=sigmas(ln_p) if bound == "bayes_factor" else _finite_sigmas(p, len(ln_trials)),
        significance_error=significance_error,
        bound=bound,
        **verdict,
        log10_bayes_factor=named(samples.quantiles[:, 0]),
        log10_bayes_factor_error=named(np.hypot(of_trials, of_draws / np.log(10))),
        distribution=facts.grounds.verdict(Figures.POSTERIORS, doubts),
        fewest_draws=int(trials["draws"].min()),
        most_draws=int(trials["draws"].max()),
    )


def _p_error(p: float, trials: StoredTrials, observed: Evidence) -> float:
    """It comes from the number of trials, from those that may be on either side, and from the observed value's own."""
    count = len(trials["number"])
    errors = np.maximum(trials["ln_error"], 1e-12)
    excess = trials["ln_bayes_factor"] - observed["ln_bayes_factor"]
    chances = ndtr(excess / errors)
    undecided = np.sum(chances * (1 - chances)) / count**2
    shift = np.mean(ndtr((excess + observed["ln_error"]) / errors) - ndtr((excess - observed["ln_error"]) / errors)) / 2
    return float(np.sqrt(max(p * (1 - p), 1 / (count + 1)) / count + undecided + shift**2))


def _finite_sigmas(p: float, trials: int) -> float:
    """If every trial exceeds the observed value, p is 1, and is taken to be half a trial less."""
    return sigmas(np.log(min(p, 1 - 0.5 / (trials + 1))))
