"""Bayes factors over CURN for a table of correlations."""

from typing import NotRequired, TypedDict

from ...context import Run, Setup
from ...errors.reasons import method_words, remedy, sampling_words
from ...evidence.engine import Wanted, fit
from ...montecarlo.evidence import Evidence, Support, judged
from ...montecarlo.fit import AtFrequency, Fit
from ...montecarlo.mixture import Quantiles, named
from ...montecarlo.samples import Parameter
from ...montecarlo.verdicts import Grounds
from ..base import Analysis, Facts
from .settings import CorrelationSettings, check_possible, families


class Stored(TypedDict):
    """The correlations' `names`, and the names of their `fits`."""

    names: list[str]
    fits: list[str]


class TableEntry(Evidence):
    """One correlation. A family with values has their posterior, and a second process has the keys after that."""

    draws: int
    method: str
    reason: str
    advice: str
    parameters: NotRequired[dict[str, Parameter]]
    bands: NotRequired[Support]
    over_hd: NotRequired[Evidence]
    log10_A: NotRequired[Quantiles[float]]
    log10_A_error: NotRequired[float]
    log10_A_upper_limit: NotRequired[float]
    upper_limit_error: NotRequired[float]
    log10_A_prior: NotRequired[list[float]]
    by_frequency: NotRequired[list[AtFrequency]]


Answer = dict[str, TableEntry]


class Correlations(Analysis[CorrelationSettings, Stored, Answer]):
    name = "correlations"
    setting = CorrelationSettings
    shared = ()
    uses_priors = True
    needs_known_chain = True

    def check(self, setting: CorrelationSettings, setup: Setup) -> None:
        for name, family in families(setting, setup).items():
            check_possible(name, family)

    def memory(self, setting: CorrelationSettings, setup: Setup) -> float:
        return setup.draw_memory("ratio")

    def families(self, setting: CorrelationSettings, setup: Setup) -> dict[str, Wanted]:
        fit_names = _fit_names(setting)
        models = families(setting, setup)
        return {fit_names.get(name, name): Wanted(family, setting.method) for name, family in models.items()}

    def figure_name(self, setting: CorrelationSettings, family: str) -> str:
        users_names = {of_fit: name for name, of_fit in _fit_names(setting).items()}
        return f"{self.name}: {users_names.get(family, family)}"

    def compute(self, setting: CorrelationSettings, run: Run) -> Stored:
        fits = fit(run, self.families(setting, run.setup))
        return Stored(names=setting.rows(run.setup), fits=list(fits))

    def answer(self, stored: Stored, facts: Facts) -> Answer:
        rows = zip(stored["names"], stored["fits"], strict=True)
        return {name: _entry(facts.fits[of_fit], facts.grounds) for name, of_fit in rows}


def figure_doubts(entry: TableEntry) -> list[str]:
    """Those about its Bayes factors, but for the ones at single frequencies."""
    over_hd = entry["over_hd"]["doubts"] if "over_hd" in entry else []
    return list(dict.fromkeys(entry["doubts"] + over_hd))


def _fit_names(setting: CorrelationSettings) -> dict[str, str]:
    """A user's own correlation may have any name, so its fit is known by its place among those, once sorted."""
    return {name: f"own {place}" for place, name in enumerate(sorted(setting.own), start=1)}


def _entry(found: Fit, grounds: Grounds) -> TableEntry:
    entry = TableEntry(
        **judged(found.over_curn, grounds),
        draws=found.draws,
        method=found.choice["method"],
        reason=method_words(found.choice),
        advice="",
    )
    if found.over_hd:
        entry["over_hd"] = judged(found.over_hd, grounds)
        _add_amplitude(entry, found, grounds)
    elif found.ranges:
        entry["parameters"] = found.samples.parameters(list(found.ranges), found.is_in_order(grounds))
        entry["bands"] = judged(found.bands, grounds)
    if found.by_frequency:
        entry["by_frequency"] = [judged(at_frequency, grounds) for at_frequency in found.by_frequency]

    doubts = [doubt for doubt in figure_doubts(entry) if doubt != "bound"]
    by_sampling = sampling_words(found.choice)
    if doubts and (by_sampling or "far-below" not in doubts):  # More draws would not help a hopeless model.
        entry["advice"] = remedy(doubts, grounds.spare_rows, by_sampling)
    return entry


def _add_amplitude(entry: TableEntry, found: Fit, grounds: Grounds) -> None:
    """It is a second process's first value."""
    errors = named(found.samples.quantile_errors(with_chain=True, in_order=found.is_in_order(grounds))[:, 0])
    entry["log10_A"] = named(found.samples.quantiles[:, 0])
    entry["log10_A_error"] = errors["q50"]
    entry["log10_A_upper_limit"] = entry["log10_A"]["q95"]
    entry["upper_limit_error"] = errors["q95"]
    entry["log10_A_prior"] = found.ranges["log10_A"]
