"""What a plot or a table must say of itself, since it will be seen without the report."""

import re
from collections.abc import Iterable

from ..errors.codes import effect_of
from ..errors.reasons import because, remedy
from ..montecarlo.verdicts import MARK, Verdict
from ..results.summary import IF_FIDUCIAL, Summary

SIMULATED = "simulated data"
SINGULAR_FIT = "SINGULAR FIT"
#: What follows a marked figure. Where a line has several, each has a dagger instead.
_TAG = f" ({MARK})"
DAGGER = "†"
DAGGER_NOTE = f"A figure with a {DAGGER} is {MARK}."


def marked(text: str, verdict: Verdict) -> str:
    """A figure or a sentence, with the mark if it is unreliable."""
    if verdict["reliable"]:
        return text
    text = text.replace(_TAG, "")  # The mark on the whole covers its parts.
    return continued(text, _TAG) if text.endswith(".") else text + _TAG


def daggered(text: str) -> str:
    """With a dagger in place of each figure's mark."""
    return text.replace(_TAG, DAGGER)


def marked_once(line: str) -> str:
    """A line that was put together from several parts, with the mark's word in it no more than once."""
    if line.count(MARK) <= 1:
        return line
    if _TAG in line:
        return f"{daggered(line).replace(MARK, MARK.lower())} {DAGGER_NOTE}"
    before, _, after = line.partition(MARK)
    return before + MARK + after.replace(MARK, MARK.lower())


def continued(sentence: str, words: str) -> str:
    """The sentence, with more words before its full stop."""
    return f"{sentence.removesuffix('.')}{words}."


def marks(verdict: Verdict) -> list[str]:
    """The mark as one of a plot's notes, or none."""
    return [] if verdict["reliable"] else [MARK]


def objections(subject: str, verdict: Verdict, summary: Summary, by_sampling: str = "") -> list[str]:
    """The sentences that say why a figure is unreliable, and what to do. A reliable figure has none."""
    if verdict["reliable"]:
        return []
    doubts = verdict["doubts"]
    return [f"{subject} {MARK}, because {because(doubts)}. {remedy(doubts, summary['spare_rows'], by_sampling)}"]


def simulated_data(summary: Summary) -> list[str]:
    """A few words for a plot of simulated data, or none."""
    return [SIMULATED] if summary["simulated"] else []


def assumed_chain(summary: Summary) -> list[str]:
    """A few words for a plot whose figures depend on which correlation the chain was sampled with."""
    if not summary["correlation_assumed"]:
        return []
    return [f"chain assumed to be {summary['correlation'].upper()}"]


def assumed_chain_sentence(summary: Summary) -> list[str]:
    if not summary["correlation_assumed"] or "unknown-correlation" in summary["warning_codes"]:
        return []
    taken, other = ("curn", "hd") if summary["correlation"] == "curn" else ("hd", "curn")
    effect = "the Bayes factors and the joint posterior are wrong"
    if summary["correlation_cost"] is not None:
        effect = f"ln B is wrong by about {summary['correlation_cost']:.1g}"
    return [
        f"The chain is ASSUMED to have been sampled under {taken.upper()}, because nothing confirms it. If it was"
        f" sampled under {other.upper()}, {effect} until you set posterior.correlation to `{other}`. Set it to"
        f" `{taken}` to confirm the assumption."
    ]


def narrow_bands(summary: Summary) -> list[str]:
    """A few words for the clean bands of results that were stored before release 0.4.0, or none."""
    if summary["bands_hold"] == "any":
        return []
    return [f"bands hold only {IF_FIDUCIAL[summary['fiducial']]}"]


def assumptions(summary: Summary) -> list[str]:
    notes = [*simulated_data(summary), f"fiducial: {summary['fiducial'].upper()}"]
    if summary["reweighted"]:
        notes.append("reweighted to HD")
    if summary["weights"] == "symmetric":
        notes.append("symmetric weights")
    if summary["held"] == "hd":
        notes.append("other multipoles held at HD")
    elif summary["held"] != "zero":
        notes.append("other multipoles held at given values")
    if is_singular(summary):
        notes.append(SINGULAR_FIT)
    return notes + narrow_bands(summary)


def cautions(summary: Summary) -> list[str]:
    """The notes that speak against a plot, and so stay on it when its stamps are left off."""
    return [MARK, SINGULAR_FIT, *narrow_bands(summary), *assumed_chain(summary)]


def flags(codes: Iterable[str]) -> list[str]:
    """The codes of the warnings that bear on the numbers, each once, in letters that are safe in any format."""
    return [re.sub("[^a-z0-9-]", "", code) for code in dict.fromkeys(codes) if effect_of(code).stamped]


def warning_line(codes: Iterable[str]) -> str:
    """The warnings in a few words, or nothing."""
    shown = flags(codes)
    return f"WARNING: {', '.join(shown)}" if shown else ""


def is_singular(summary: Summary) -> bool:
    return summary["rank"] < len(summary["l"])
