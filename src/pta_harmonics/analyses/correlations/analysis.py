"""Bayes factors over CURN for a table of correlations."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import cast

import numpy as np

from ...context import Run, Setup
from ...evidence.choice import Choice, Chooser
from ...evidence.density import Frame
from ...evidence.foresight import Timer, cpu_seconds
from ...likelihood.family import Family, Fixed
from ..base import Analysis, Facts, Foresight
from .answer import Answer, AtDraws, Stored, entry_of, figures
from .reweighted import Reweighter
from .sampled import by_sampling
from .second_process import SecondProcess, cell_edges
from .settings import SECOND, CorrelationSettings, families


class Correlations(Analysis[CorrelationSettings, Stored, Answer]):
    name = "correlations"
    setting = CorrelationSettings
    shared = ()
    uses_priors = needs_known_chain = True

    def check(self, setting: CorrelationSettings, setup: Setup) -> None:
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
        if chooser.without_trial:
            choices = dict.fromkeys(models, chooser.without_trial)
        else:
            reweighter = Reweighter(run, frame, models)
            choices = _together(reweighter.choices(chooser))
        stored = _table(models, chooser)
        if names := _named(choices, "reweight"):
            at_draws = partial(_at_draws, stored, run, names, reweighter.at_all_draws(names))
            if guessed := [name for name in names if choices[name].rests_on_a_guess]:
                table = at_draws(choices)
                shifted = {name: entry_of(table, name, run.grounds)["ln_bayes_factor"] for name in guessed}
                choices |= {name: choices[name].confirmed() for name in reweighter.need_no_shift(guessed, shifted)}
            table = at_draws(choices)
            answer = {name: entry_of(table, name, run.grounds) for name in names}
            choices |= {name: chooser.after_reweighting(choices[name], figures(answer[name])) for name in names}
            choices = _together(choices)
            if _named(choices, "reweight"):
                stored = at_draws(choices)
        if names := _named(choices, "sample"):
            sampled = by_sampling(run, frame, {name: models[name] for name in names})
            stored["sampled"] = {str(stored["names"].index(name)): arrays for name, arrays in sampled.items()}
        stored["reasons"] = [choice.reason for choice in choices.values()]
        return stored

    def answer(self, stored: Stored, facts: Facts) -> Answer:
        return {name: entry_of(stored, name, facts.grounds) for name in stored["names"]}


def _named(choices: Mapping[str, Choice], method: str) -> list[str]:
    return [name for name, choice in choices.items() if choice.method == method]


def _together(choices: Mapping[str, Choice]) -> dict[str, Choice]:
    """HD and the second processes take one method, so that their Bayes factors over CURN and over HD agree."""
    group = {name: choice for name, choice in choices.items() if name == "hd" or name in SECOND}
    if not (sampled := _named(group, "sample")):
        return dict(choices)
    along = Choice("sample", f"It was sampled, because {sampled[0]} was, and the two are compared.")
    return {**choices, **dict.fromkeys(_named(group, "reweight"), along)}


def _table(models: Mapping[str, Family], chooser: Chooser) -> Stored:
    """With no figures and no reasons yet."""
    stored = Stored(names=list(models), reasons=[""] * len(models), by_sampling=chooser.by_sampling, sampled={})
    for family in models.values():
        if isinstance(family, SecondProcess):
            stored["log10_A_edges"] = cell_edges(family.priors.log10_A)
            if family.loose == 1:
                stored["frequencies"] = family.frequencies
    return stored


def _at_draws(
    table: Stored, run: Run, names: Sequence[str], arrays: Mapping[str, np.ndarray], choices: Mapping[str, Choice]
) -> AtDraws:
    """The table with the `arrays` of the correlations that have those names, as far as they stay reweighted."""
    reweighted, draw = _named(choices, "reweight"), arrays["draw"]
    ln_ratios = np.full((len(draw), len(choices)), np.nan)
    for name in reweighted:
        ln_ratios[:, table["names"].index(name)] = arrays["ln_ratios"][:, names.index(name)]
    doubts = [" ".join(choice.doubts) for choice in choices.values()]
    keys = ["draw", "ln_base", "ln_hd", "lender"]
    if SECOND.keys() & reweighted:
        keys += ["by_amplitude", "by_frequency"]
    kept = {key: arrays[key] for key in keys if key in arrays}
    return cast(AtDraws, {**table, **kept, "row": run.draws["row"][draw], "ln_ratios": ln_ratios, "doubts": doubts})
