"""The run's answers, one line for each question. The terminal ends with them, and the report opens with them."""

from typing import Any, NamedTuple

from ..results.summary import Summary, answer_named
from .caveats import continued, is_singular, marked, marked_once
from .claims import hd_claim, hd_evidence, suits_detection
from .numbers import draws_used
from .sections.base import WHICH_CORRELATION, Headline, ReportSection
from .sections.false_alarm import FalseAlarmSection
from .sections.registry import answered
from .words import ESTIMATORS_QUESTION, agreement_words, amplitude_words, coefficient_words

#: The questions that every run is asked.
OPENING: dict[Headline, str] = {
    "correlation": "Is there a correlation?",
    "coefficients": "What are the c_l?",
    "hd": "Are they consistent with HD?",
}


class Line(NamedTuple):
    """`chapter` is the heading under which the report has the rest."""

    question: str
    answer: str
    chapter: str


def answers(summary: Summary) -> list[Line]:
    """An opening question is answered by the first analysis that can, or else by the estimators."""
    opening: dict[Headline, Line] = {}
    others: dict[str, list[str]] = {}
    for section, answer in answered(summary):
        if is_singular(summary) and section.needs_full_rank:
            brief = "This array cannot tell the multipoles apart, so there is no answer."
            key = None
        else:
            brief = _brief(section, answer, summary)
            key = section.opens(answer, summary)
        if key and key not in opening:
            opening[key] = Line(OPENING[key], brief, section.question)
        else:
            others.setdefault(section.question, []).append(brief)

    otherwise = {
        "correlation": (_correlation(summary), _chapter_of_hd(summary)),
        "coefficients": (coefficient_words(summary), ESTIMATORS_QUESTION),
        "hd": (agreement_words(summary), ESTIMATORS_QUESTION),
    }
    lines = [opening.get(key) or Line(question, *otherwise[key]) for key, question in OPENING.items()]
    lines += [Line(question, " ".join(dict.fromkeys(briefs)), question) for question, briefs in others.items()]
    return [line._replace(answer=marked_once(line.answer)) for line in lines]


def _brief(section: ReportSection, answer: Any, summary: Summary) -> str:
    """The section's own, with the draws that it rests on if those are a subsample, and any mark."""
    brief = section.brief(answer, summary)
    draws = answer.get("draws", summary["draws"])
    if section.analysis.shared and summary["draws"] > 1 and draws != summary["draws"]:
        brief = continued(brief, f", from {draws_used(draws, summary)}")
    if verdict := section.verdict(answer):
        return marked(brief, verdict)
    return brief


def _chapter_of_hd(summary: Summary) -> str:
    """The one that has the Bayes factor of HD."""
    if "hd" in answer_named(summary, "correlations"):
        return WHICH_CORRELATION
    return FalseAlarmSection.question if "false_alarm" in summary else ESTIMATORS_QUESTION


def _correlation(summary: Summary) -> str:
    if hd := hd_evidence(summary):
        return hd_claim(hd, summary).sentence
    if summary["fiducial"] == "curn":
        return amplitude_words(summary)
    if "unknown-correlation" in summary["warning_codes"]:
        return "This run cannot say until posterior.correlation says whether the chain is of CURN or of HD."
    if "correlations" in summary or "significance" in summary:
        return "This run has no reliable figure that answers that."
    return f"This run did not test that. {_how_to_test(summary)}"


def _how_to_test(summary: Summary) -> str:
    if suits_detection(summary):
        return "Turn on `analyses.detection` for the optimal statistic and its p-value."
    if summary["correlation"] == "hd":
        return "Turn on `analyses.correlations: [hd]`, which finds the Bayes factor from an HD chain."
    return "It needs a chain that was sampled under CURN or HD."
