"""What a Bayes factor of HD allows us to say."""

from ..errors.codes import OWN_DOUBTS
from ..montecarlo.evidence import Evidence
from ..results.summary import Summary, answer_named
from .numbers import bayes_factor, is_upper_bound, rough_factor, strength

#: A rival is said to be there if the logarithm of its Bayes factor over no correlation is above this.
DETECTED = 3.0
RIVALS = {
    "monopole": "a monopole, such as a clock error makes,",
    "dipole": "a dipole, such as an ephemeris error makes,",
}


def hd_evidence(summary: Summary) -> Evidence | None:
    """The run's Bayes factor of HD over CURN, whichever stage found it."""
    return summary.get("bayes_factor") or answer_named(summary, "correlations").get("hd")


def has_reliable_hd(summary: Summary) -> bool:
    return bool((hd := hd_evidence(summary)) and (hd["reliable"] or is_upper_bound(hd)))


def rivals_words(summary: Summary) -> list[str]:
    """What `hd_claim` rests on when it speaks of a monopole or a dipole."""
    factors = [f"{rough_factor(-ln_value)} over a {name}" for name, ln_value in summary["rivals_over_hd"].items()]
    sentence = (
        f"A quick comparison at a few draws gives HD a factor of {', and of '.join(factors)}, each of which may hold"
        " any share of the common power. It decides only the wording of the first answer, so do not quote it."
    )
    return [sentence] * bool(factors)


def hd_claim(hd: Evidence, summary: Summary) -> str:
    """The answer to "Is there a correlation?". It says "HD" only if HD also beats a monopole and a dipole."""
    cannot_say = "This run cannot say, because its Bayes factor of HD is unreliable."
    if any(doubt not in OWN_DOUBTS for doubt in hd["doubts"]):
        return cannot_say
    where = " at this one point" * (summary["draws"] == 1)
    where += f", if the chain is {summary['correlation'].upper()} as assumed" * summary["correlation_assumed"]
    figure = f"Bayes factor of HD over no correlation is {bayes_factor(hd)}{where}"
    weight, rivals = strength(hd["ln_bayes_factor"]), summary["rivals_over_hd"]
    best = max(rivals, key=rivals.__getitem__, default=None)
    if best and rivals[best] > 0 and strength(rivals[best]) and hd["ln_bayes_factor"] + rivals[best] > DETECTED:
        return f"The pulsars are correlated, but {RIVALS[best]} fits them better than HD does. The {figure}."
    if not hd["reliable"] and not is_upper_bound(hd):
        return cannot_say
    if not weight:
        return f"The data do not decide: the {figure}."
    if hd["ln_bayes_factor"] < 0:
        return f"There is {weight} evidence against an HD correlation: the {figure}."
    if best is None:
        return f"There is {weight} evidence of a correlation: the {figure}. No monopole or dipole was compared with HD."
    if rivals[best] > 0 or not strength(rivals[best]):
        return f"There is {weight} evidence of a correlation, but {RIVALS[best]} is not ruled out. The {figure}."
    beats = "In a quick test, HD also beats a monopole and a dipole."
    return f"There is {weight} evidence for an HD correlation: the {figure}. {beats}"
