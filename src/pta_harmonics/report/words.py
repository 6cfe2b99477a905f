"""The result in plain sentences. Each says which fiducial its number assumes."""

from typing import Any

from scipy.special import bdtrc

from ..errors import listing
from ..results.summary import Summary, answer_named
from .caveats import assumed_chain_sentence, is_singular, marked, marked_once, objections
from .claims import rivals_words
from .numbers import against_range, bayes_factor, interval, run_places, weighting_words
from .sections.base import ReportSection
from .sections.registry import answered

FIDUCIALS = {
    "hd": "The weights and the paper's σ assume that the correlation is Hellings-Downs (fiducial hd).",
    "curn": "The weights and the paper's σ assume that there is no correlation (fiducial curn).",
}
CHAINS = {"curn": "a CURN chain", "hd": "an HD chain", "other": "the chain"}
WHAT_BANDS_HOLD = {
    "any": "The clean bands allow for the cosmic variance of any true c_l.",
    "fiducial": "These results are from a release before 0.4.0, whose clean bands are made from that σ. They hold the"
    " truth only if the fiducial is right, and are far too narrow for a real monopole or dipole. For bands that hold"
    " any c_l, run the config again with --overwrite.",
}

#: The chance that a 90% band misses the true value.
MISS_RATE = 0.1
#: Misses are put down to chance if it makes as many more often than this.
LEAST_CHANCE = 0.05

ESTIMATORS_QUESTION = "What do Allen & Romano's estimators give?"
SINGULAR = "F is singular: this array cannot tell these multipoles apart. Do not quote the clean c_l."


def plain_words(summary: Summary) -> list[str]:
    """Every sentence, for the terminal."""
    sentences = ["These data are SIMULATED."] if summary["simulated"] else []
    sentences += estimator_words(summary)
    for section, answer in answered(summary):
        sentences += section_words(section, answer, summary) + section.details(answer, summary)
    return sentences


def estimator_words(summary: Summary) -> list[str]:
    sentences = [_basis(summary), *assumed_chain_sentence(summary), *_held(summary), coefficient_words(summary)]
    if not is_singular(summary):
        if _can_test_hd(summary):
            sentences.append(agreement_words(summary))
        sentences.append(amplitude_words(summary))
        sentences += objections("The estimators' bands are", summary, summary)
    if hd := summary.get("bayes_factor"):
        sentences.append(
            f"The Bayes factor of HD over CURN is {bayes_factor(hd)}, from {hd['effective_draws']:.0f} effective draws."
        )
        if "hd" not in answer_named(summary, "correlations"):  # Otherwise its section gives the reasons.
            by_sampling = "Turn on `analyses.correlations: [hd]`, which can shift the draws or sample new ones."
            sentences += objections("It is", hd, summary, by_sampling)
            sentences += rivals_words(summary)
    return [marked_once(sentence) for sentence in sentences]


def section_words(section: ReportSection, answer: Any, summary: Summary) -> list[str]:
    if is_singular(summary) and section.needs_full_rank:
        return []
    sentences = section.sentences(answer, summary)
    if verdict := section.verdict(answer):
        sentences += objections("This is", verdict, summary)
    return [marked_once(sentence) for sentence in sentences]


def coefficient_words(summary: Summary) -> str:
    if is_singular(summary):
        return SINGULAR
    if 2 in summary["l"]:
        name = "The quadrupole"
        index = summary["l"].index(2)
    else:
        name = "The lowest multipole"
        index = 0
    places = run_places(summary, summary["clean"])
    value = marked(interval(summary["clean"], index, count=places), summary)
    return (
        f"{name} is c_{summary['l'][index]} = {value} by the clean estimator"
        f" (fiducial {summary['fiducial']}), where HD gives {summary['expected'][index]:.{max(places, 2)}f}."
    )


def amplitude_words(summary: Summary) -> str:
    value = against_range(summary["hd_amplitude"], summary["fiducial_range"]["hd_amplitude"], summary["fiducial"])
    return marked(f"The best-fit multiple of the HD curve is {value}.", summary)


def _can_test_hd(summary: Summary) -> bool:
    return not is_singular(summary) and (summary["bands_hold"] == "any" or summary["fiducial"] == "hd")


def agreement_words(summary: Summary) -> str:
    if not _can_test_hd(summary):
        return "These bands cannot test that. Turn on `analyses.consistency`."
    columns = zip(summary["l"], summary["clean"]["q05"], summary["expected"], summary["clean"]["q95"], strict=True)
    outside = [l for l, low, expected, high in columns if not low <= expected <= high]
    if not outside:
        return marked("The HD value is inside the clean estimator's 90% band for every l.", summary)
    remark = "; chance alone does that to one l in ten" if _may_be_chance(len(outside), len(summary["l"])) else ""
    return marked(
        f"The HD value is outside the clean estimator's 90% band for l = {listing(outside)}{remark}.", summary
    )


def _may_be_chance(misses: int, bands: int) -> bool:
    chance_of_as_many = bdtrc(misses - 1, bands, MISS_RATE)
    return misses < bands and chance_of_as_many > LEAST_CHANCE


def _basis(summary: Summary) -> str:
    if summary["draws"] == 1:
        draws = "one set of parameter values, whose own uncertainty the bands leave out"
    else:
        chain = "the chain" if summary["correlation_assumed"] else CHAINS[summary["correlation"]]
        draws = f"{summary['draws']} draws of {chain}{weighting_words(summary)}"
    failed = f" {summary['failed_draws']} more failed." if summary["failed_draws"] else ""
    weights = " The weights are the paper's symmetric ones." if summary["weights"] == "symmetric" else ""
    errors = f"{FIDUCIALS[summary['fiducial']]} {WHAT_BANDS_HOLD[summary['bands_hold']]}"
    return f"This run has {summary['pulsars']} pulsars and {draws}.{failed}{weights} {errors}"


def _held(summary: Summary) -> list[str]:
    if (held := summary["held"]) == "zero":
        return []
    if held == "hd":
        values = "their HD values"
    else:
        values = listing(f"c_{l} = {value:g}" for l, value in held.items()) + " or zero"
    return [f"Only l = {listing(summary['l'], 20)} are measured. The others, in the curve too, are assumed: {values}."]
