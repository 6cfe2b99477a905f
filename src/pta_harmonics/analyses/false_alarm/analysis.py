"""The p-value of HD's Bayes factor, under phase shifts and under sky scrambles."""

from dataclasses import replace
from typing import Any, Literal, NotRequired, Self, TypedDict, cast

import numpy as np
from pydantic import ConfigDict, model_validator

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
from ...montecarlo.verdicts import Grounds, Verdict
from ...sky.multipoles import Sky
from ..base import Analysis, Facts
from .nulls import PhaseShifts, SkyScrambles
from .p_value import OfKind, of_kind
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
        kinds = {kind: of_kind(stored[kind], observed, curn.bands, facts.grounds) for kind in KINDS if kind in stored}
        doubts = [doubt for own in kinds.values() for doubt in own["doubts"]]
        verdict = facts.grounds.verdict(Figures.POSTERIORS, doubts)
        answer = Answer(
            observed=observed,
            method=hd.choice["method"],
            reason=method_words(hd.choice),
            advice=_advice(verdict["doubts"], hd, facts.grounds),
            trials=int(stored["asked"]),
            draws=curn.draws,
            **verdict,
        )
        for kind, own in kinds.items():
            answer[kind] = own
        if "match" in stored:
            answer["sky_scrambles"]["match"] = float(stored["match"])
        return answer


def _advice(doubts: list[str], hd: Fit, grounds: Grounds) -> str:
    if not doubts:
        return ""
    if "bound" in doubts:
        return "The data disfavour HD so strongly that it needs no p-value."
    if doubts == ["rough-trials"]:
        return "Quote the p-value of the analysis detection instead."
    by_sampling = sampling_words(hd.choice) if hd.over_curn["doubts"] else ""
    if not hd.over_curn["doubts"] and "beyond-chain" in doubts:
        by_sampling = "Use a chain that was sampled under CURN."
    return remedy(doubts, grounds.spare_rows, by_sampling)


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
