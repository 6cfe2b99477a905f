"""The result in plain sentences. Each says which fiducial its number assumes."""

from typing import Any

from scipy.special import bdtrc

from ..averages.precision import FEW_EFFECTIVE_DRAWS
from ..errors import listing
from ..results.summary import BayesFactor, Summary
from .numbers import factor, interval, rough_factor, run_places, verdict
from .sections.base import Headline, ReportSection
from .sections.registry import answered

FIDUCIALS = {
    "hd": "The errors assume that the correlation is Hellings-Downs (fiducial hd), so they include cosmic variance."
    " They say how well each c_l is measured, not whether it is zero.",
    "curn": "The errors assume that there is no correlation (fiducial curn), so they leave out cosmic variance."
    " They say whether a c_l is zero, and are too small for testing agreement with HD.",
}


SINGULAR = "F is singular: this array cannot tell these multipoles apart. Do not quote the clean c_l."


def plain_words(summary: Summary) -> list[str]:
    """Every sentence, for the terminal."""
    sentences = ["These data are SIMULATED."] * summary["simulated"] + estimator_words(summary)
    return sentences + [own for section, answer in answered(summary) for own in section_words(section, answer, summary)]


def estimator_words(summary: Summary) -> list[str]:
    sentences = [_basis(summary), *_held(summary), _coefficient(summary)]
    if not _singular(summary):
        sentences += [_agreement(summary)] * (summary["fiducial"] == "hd")
        sentences.append(f"The best-fit multiple of the HD curve is {interval(summary['hd_amplitude'])}.")
    return sentences + ([_bayes_factor(summary["bayes_factor"])] if "bayes_factor" in summary else [])


def section_words(section: ReportSection, answer: Any, summary: Summary) -> list[str]:
    return [] if _singular(summary) and section.needs_full_rank else section.sentences(answer, summary)


def headlines(summary: Summary) -> dict[Headline, str]:
    """One sentence for each opening question, from the first analysis that has one, or else from the estimators."""
    found: dict[Headline, str] = {
        "correlation": _correlation(summary),
        "coefficients": _coefficient(summary),
        "hd": _agreement(summary),
    }
    for section, answer in reversed(list(answered(summary))):
        if not (_singular(summary) and section.needs_full_rank):
            found |= section.headlines(answer, summary)
    return found


def _singular(summary: Summary) -> bool:
    return summary["rank"] < len(summary["l"])


def _correlation(summary: Summary) -> str:
    if (found := summary.get("bayes_factor")) and found["reliable"]:
        return f"{verdict(found['ln_value'])}: its Bayes factor over no correlation is {_factor(found)}."
    if found:
        return "This run cannot say, because its Bayes factor is unreliable."
    if summary["fiducial"] == "curn":
        amplitude = interval(summary["hd_amplitude"])
        return f"The best-fit multiple of the HD curve is {amplitude}, where no correlation gives 0."
    return "This run did not test that; turn on the analysis significance, or use the curn fiducial."


def _coefficient(summary: Summary) -> str:
    if _singular(summary):
        return SINGULAR
    index, places = summary["l"].index(2) if 2 in summary["l"] else 0, run_places(summary, summary["clean"])
    name = "The quadrupole" if summary["l"][index] == 2 else "The lowest multipole"
    return (
        f"{name} is c_{summary['l'][index]} = {interval(summary['clean'], index, count=places)} by the clean estimator"
        f" (fiducial {summary['fiducial']}), where HD gives {summary['expected'][index]:.{max(places, 2)}f}."
    )


def _agreement(summary: Summary) -> str:
    if summary["fiducial"] != "hd" or _singular(summary):
        return "These bands cannot test that; turn on the analysis consistency."
    columns = zip(summary["l"], summary["clean"]["q05"], summary["expected"], summary["clean"]["q95"], strict=True)
    outside = [l for l, low, expected, high in columns if not low <= expected <= high]
    if not outside:
        return "The HD value is inside the clean estimator's 90% band for every l."
    by_chance = len(outside) < len(summary["l"]) and bdtrc(len(outside) - 1, len(summary["l"]), 0.1) > 0.05
    remark = "; chance alone does that to one l in ten" if by_chance else ""
    return f"The HD value is outside the clean estimator's 90% band for l = {listing(outside)}{remark}."


def _factor(found: BayesFactor) -> str:
    value, error = found["value"], found["error"]
    return f"e^{found['ln_value']:.0f}" if value is None or error is None else factor(value, error)


def _basis(summary: Summary) -> str:
    if summary["draws"] == 1:
        draws = "one set of parameter values, whose own uncertainty the bands leave out"
    else:
        kind = {"curn": "a CURN chain", "hd": "an HD chain", "other": "the chain"}[summary["correlation"]]
        draws = f"{summary['draws']} draws of {kind}"
        draws += f"{', reweighted to HD' * summary['reweighted']} ({summary['effective_draws']:.0f} effective)"
    failed = f" {summary['failed_draws']} more failed." if summary["failed_draws"] else ""
    weights = " The weights are the paper's symmetric ones." if summary["weights"] == "symmetric" else ""
    return f"This run has {summary['pulsars']} pulsars and {draws}.{failed}{weights} {FIDUCIALS[summary['fiducial']]}"


def _held(summary: Summary) -> list[str]:
    if (held := summary["held"]) == "zero":
        return []
    values = "their HD values" if held == "hd" else listing(f"c_{l} = {own:g}" for l, own in held.items()) + " or zero"
    return [f"Only l = {listing(summary['l'], 20)} are measured. The others, in the curve too, are assumed: {values}."]


def _bayes_factor(found: BayesFactor) -> str:
    if not found["reliable"]:
        reason = "the warnings say that the chain is not a good sample of this model's posterior"
        if found["effective_draws"] < FEW_EFFECTIVE_DRAWS:
            reason = f"only {found['effective_draws']:.1f} effective draws carry it"
        return f"The Bayes factor of HD over CURN is {rough_factor(found['ln_value'])}, but {reason}. Do not quote it."
    return f"The Bayes factor of HD over CURN is {_factor(found)}, from {found['effective_draws']:.0f} effective draws."
