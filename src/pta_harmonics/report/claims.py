"""What a Bayes factor of HD allows us to say."""

from typing import NamedTuple

from ..errors.codes import OWN_DOUBTS
from ..montecarlo.evidence import Evidence
from ..results.summary import Summary, answer_named
from .numbers import bayes_factor, is_telling, is_upper_bound, rough_factor, strength

#: A rival is said to be there if the logarithm of its Bayes factor over no correlation is above this.
DETECTED = 3.0
RIVALS = {
    "monopole": "a monopole, such as a clock error makes,",
    "dipole": "a dipole, such as an ephemeris error makes,",
}


def hd_evidence(summary: Summary) -> Evidence | None:
    """The run's Bayes factor of HD over CURN, whichever stage found it."""
    in_table = answer_named(summary, "correlations").get("hd")
    return summary.get("bayes_factor") or in_table or answer_named(summary, "false_alarm").get("observed")


def has_reliable_hd(summary: Summary) -> bool:
    hd = hd_evidence(summary)
    if not hd:
        return False
    return hd["reliable"] or is_upper_bound(hd)


def suits_detection(summary: Summary) -> bool:
    """`detection` is a test against no correlation, so it needs a point or a CURN chain."""
    return summary["draws"] == 1 or summary["correlation"] == "curn"


def rivals_words(summary: Summary) -> list[str]:
    """What `hd_claim` rests on when it speaks of a monopole or a dipole."""
    factors = [f"{rough_factor(-ln_value)} over a {name}" for name, ln_value in summary["rivals_over_hd"].items()]
    if not factors:
        return []
    return [
        f"A quick comparison at a few draws gives HD a factor of {', and of '.join(factors)}, each of which may hold"
        " any share of the common power. It decides only the wording of the first answer, so do not quote it."
    ]


class Claim(NamedTuple):
    """What the Bayes factor allows us to say: in a `brief` for a table, which may be empty, and in a `sentence`."""

    brief: str
    sentence: str


def hd_claim(hd: Evidence, summary: Summary) -> Claim:
    """The answer to "Is there a correlation?". It says "HD" only if HD also beats a monopole and a dipole."""
    cannot_say = Claim("", "This run cannot say, because its Bayes factor of HD is unreliable.")
    if any(doubt not in OWN_DOUBTS for doubt in hd["doubts"]):
        return cannot_say
    figure = _hd_figure(hd, summary)
    ln_hd = hd["ln_bayes_factor"]
    rivals = summary["rivals_over_hd"]
    best = max(rivals, key=rivals.__getitem__, default=None)
    if best and _rival_wins(rivals[best], ln_hd):
        sentence = f"The pulsars are correlated, but {RIVALS[best]} fits them better than HD does. The {figure}."
        return Claim(f"a {best} beats HD", sentence)
    if not hd["reliable"] and not is_upper_bound(hd):
        return cannot_say
    if not is_telling(ln_hd):
        return Claim("undecided", f"The data do not decide: the {figure}.")
    evidence = f"{strength(ln_hd)} evidence"
    if ln_hd < 0:
        return Claim(f"{evidence} against HD", f"There is {evidence} against an HD correlation: the {figure}.")
    if best is None:
        sentence = f"There is {evidence} of a correlation: the {figure}. No monopole or dipole was compared with HD."
        return Claim(f"{evidence} of a correlation", sentence)
    rival_loses = rivals[best] < 0 and is_telling(rivals[best])
    if not rival_loses:
        sentence = f"There is {evidence} of a correlation, but {RIVALS[best]} is not ruled out. The {figure}."
        return Claim(f"{evidence} for HD or a {best}", sentence)
    beats = "In a quick test, HD also beats a monopole and a dipole."
    return Claim(f"{evidence} for HD", f"There is {evidence} for an HD correlation: the {figure}. {beats}")


def _hd_figure(hd: Evidence, summary: Summary) -> str:
    figure = f"Bayes factor of HD over no correlation is {bayes_factor(hd)}"
    if summary["draws"] == 1:
        figure += " at this one point"
    if summary["correlation_assumed"]:
        figure += f", if the chain is {summary['correlation'].upper()} as assumed"
    return figure


def _rival_wins(ln_rival_over_hd: float, ln_hd_over_curn: float) -> bool:
    """Whether it beats both HD and no correlation."""
    beats_hd = ln_rival_over_hd > 0 and is_telling(ln_rival_over_hd)
    ln_rival_over_curn = ln_hd_over_curn + ln_rival_over_hd
    return beats_hd and ln_rival_over_curn > DETECTED
