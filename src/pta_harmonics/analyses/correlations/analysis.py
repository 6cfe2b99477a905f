"""Bayes factors over CURN for a table of correlations."""

from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np
from scipy.special import logsumexp

from ...likelihood.family import Family, Fixed
from ..base import Analysis, Facts, Foresight, Run, Setup
from ..methods.choice import Choice, Chooser
from ..methods.density import Frame
from ..methods.foresight import Timer, cpu_seconds
from .answer import Answer, Stored, entries, figures
from .reweighted import Reweighter
from .sampled import OnLadder, by_sampling
from .second_process import SecondProcess, cell_edges
from .settings import SECOND, CorrelationSettings, families


class Correlations(Analysis[CorrelationSettings, Stored, Answer]):
    name = "correlations"
    setting = CorrelationSettings
    shared = ()
    uses_priors = True

    def check(self, setting: CorrelationSettings, setup: Setup) -> None:
        setup.require_known_chain(self.name)
        families(setting, setup)

    def memory(self, setting: CorrelationSettings, setup: Setup) -> float:
        return setup.draw_memory("ratio")

    def foresee(self, setting: CorrelationSettings, run: Run) -> dict[str, Foresight]:
        models, chooser, timer = families(setting, run.setup), Chooser(run, setting.method), Timer(run)
        reweighter = Reweighter(run, timer.frame, models)
        choices = _together(
            {name: chooser.without_trial or choice for name, choice in reweighter.choices(chooser).items()}
        )
        names = _named(choices, "reweight")
        task, foresight = reweighter.task(names), {}
        each = cpu_seconds(lambda: task(timer.work, timer.draw, 0)) * task.draws / max(len(names), 1)
        for name, (method, reason, _) in choices.items():
            family, seconds = models[name], each
            if method == "sample":
                scatter = 1 if name in SECOND else reweighter.trials[name].scatter
                seconds = timer.ladder(family, family.example(), scatter)
                seconds += 0 if isinstance(family, Fixed) else timer.sampling(family)
            foresight[name] = Foresight(method=method, reason=reason, seconds=seconds)
        return foresight

    def compute(self, setting: CorrelationSettings, run: Run) -> Stored:
        models, chooser, frame = families(setting, run.setup), Chooser(run, setting.method), Frame.of(run)
        stored = _blank(run, models)
        if chooser.without_trial:
            choices = dict.fromkeys(models, chooser.without_trial)
        else:
            reweighter = Reweighter(run, frame, models)
            choices = _together(reweighter.choices(chooser))
        if names := _named(choices, "reweight"):
            stored = _with_weights(run, models, names, reweighter.at_all_draws(names))
            if guessed := [name for name in names if choices[name].rests_on_a_guess]:
                shifted = {name: entry["ln_bayes_factor"] for name, entry in entries(stored, run.grounds).items()}
                choices |= {name: choices[name].confirmed() for name in reweighter.need_no_shift(guessed, shifted)}
            stored["doubts"] = [" ".join(choice.doubts) for choice in choices.values()]
            answer = entries(stored, run.grounds)
            choices |= {name: chooser.after_reweighting(choices[name], figures(answer[name])) for name in names}
            choices = _together(choices)
        if names := _named(choices, "sample"):
            _add_sampled(stored, by_sampling(run, frame, {name: models[name] for name in names}))
        stored["reasons"], stored["by_sampling"] = [choice.reason for choice in choices.values()], chooser.by_sampling
        return stored

    def answer(self, stored: Stored, facts: Facts) -> Answer:
        return entries(stored, facts.grounds)


def _named(choices: Mapping[str, Choice], method: str) -> list[str]:
    return [name for name, choice in choices.items() if choice.method == method]


def _together(choices: Mapping[str, Choice]) -> dict[str, Choice]:
    """HD and the second processes take one method, so that their Bayes factors over CURN and over HD agree."""
    group = {name: choice for name, choice in choices.items() if name == "hd" or name in SECOND}
    if not (sampled := _named(group, "sample")):
        return dict(choices)
    along = Choice("sample", f"It was sampled, because {sampled[0]} was, and the two are compared.")
    return {**choices, **dict.fromkeys(_named(group, "reweight"), along)}


def _blank(run: Run, models: Mapping[str, Family], draw: np.ndarray | None = None) -> Stored:
    """Zeros for every correlation, at the draws with those indices or at all of them."""
    draw = np.arange(len(run.draws["row"])) if draw is None else draw
    stored = Stored(
        names=list(models),
        draw=draw,
        row=run.draws["row"][draw],
        ln_base=np.log(run.draws["chain_weight"][draw]),
        ln_hd=np.zeros(len(draw)),
        ln_ratios=np.zeros((len(draw), len(models))),
    )
    seconds = [family for family in models.values() if isinstance(family, SecondProcess)]
    for second in seconds:
        stored["log10_A_edges"] = cell_edges(second.priors.log10_A)
        stored["by_amplitude"] = np.zeros((len(draw), len(seconds), len(stored["log10_A_edges"]) - 1))
        if second.loose == 1:
            stored["frequencies"] = second.frequencies
            stored["by_frequency"] = np.zeros((len(draw), len(second.frequencies)))
    return stored


def _with_weights(
    run: Run, models: Mapping[str, Family], names: Sequence[str], arrays: Mapping[str, np.ndarray]
) -> Stored:
    """From the arrays of the correlations with those names."""
    stored = _blank(run, models, arrays["draw"])
    stored["ln_ratios"][:, [list(models).index(name) for name in names]] = arrays["ln_ratios"]
    keys = [key for key in ("ln_base", "ln_hd", "by_amplitude", "by_frequency", "lender") if key in arrays]
    return cast(Stored, {**stored, **{key: arrays[key] for key in keys}})


def _add_sampled(stored: Stored, sampled: Mapping[str, OnLadder]) -> None:
    """Averaging the arrays over the draws gives the sampled figures too."""
    names = stored["names"]
    stored["sampled"] = {str(names.index(name)): arrays for name, arrays in sampled.items()}
    for name, arrays in sampled.items():
        stored["ln_ratios"][:, names.index(name)] = ln_bayes_factor = arrays["over_curn"][0]
        if name == "hd" or name in SECOND:
            stored["ln_hd"][:] = ln_bayes_factor - (arrays["over_hd"][0] if name in SECOND else 0)
        if name in SECOND:
            counts = np.maximum(np.histogram(arrays["log10_A"], stored["log10_A_edges"])[0], 1e-6)
            place = [other for other in names if other in SECOND].index(name)
            stored["by_amplitude"][:, place] = arrays["over_hd"][0] + np.log(counts / counts.mean())
        if "by_frequency" in arrays:
            stored["by_frequency"][:] = logsumexp(arrays["by_frequency"], axis=0) - np.log(len(arrays["by_frequency"]))
