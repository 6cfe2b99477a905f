"""A methods paragraph with this run's settings, and the references that go with it."""

from importlib.resources import files

from ..errors import listing
from ..results.results import Results
from ..results.summary import Summary
from .model_words import model_words
from .numbers import weighting_words
from .sections.registry import SECTIONS, answered

PROCESSES = {"curn": "a common uncorrelated process", "hd": "an HD-correlated process", "other": "the model"}
HELD = {"zero": "zero", "hd": "their HD values"}
COVARIANCES = {"hd": "an HD correlation, so it includes cosmic variance", "curn": "no correlation"}
WEIGHTS = {"symmetric": "symmetric in frequency, as in that paper", "optimal": "unrestricted in frequency"}
BANDS = {
    "any": "Each band holds the values of c_l from which the estimate is a likely outcome, given the estimator's"
    " variance and skew at that value, averaged over the draws.",
    "fiducial": "The bands are quantiles of the mixture of each draw's Gaussian error, which assumes that correlation.",
}


def methods(results: Results, summary: Summary) -> str:
    versions = results.versions
    pulsars = "simulated pulsars" if summary["simulated"] else "pulsars"
    held = summary["held"]
    others = HELD[held] if isinstance(held, str) else "given values"
    covariance = COVARIANCES[summary["fiducial"]]
    weights = WEIGHTS[summary["weights"]]
    sentences = [
        f"We estimated the Legendre coefficients c_l of the angular correlation of {summary['pulsars']}"
        f" {pulsars} with pta-harmonics {versions.get('pta-harmonics', '')},"
        " using the optimal estimators of Allen & Romano (2024), in the scale where HD has c_2 = 5/24.",
        *model_words(results),
        f"We fitted l = {listing(summary['l'], 70)} together, with the other multipoles held at {others}.",
        f"The covariance between pairs of pulsars assumes {covariance}, and each pair's weights are {weights}.",
        f"We evaluated the estimators at {_draws(summary)}.",
        BANDS[summary["bands_hold"]],
        *(section.method(answer, summary) for section, answer in answered(summary)),
    ]
    return " ".join(filter(None, sentences))


def _draws(summary: Summary) -> str:
    if summary["draws"] == 1:
        return "one set of parameter values"
    draws = f"{summary['draws']} posterior draws of {PROCESSES[summary['correlation']]}"
    if summary["correlation_assumed"]:
        draws += " (as we assumed them to be)"
    return draws + weighting_words(summary)


def bibtex(results: Results, summary: Summary) -> str:
    """The paper, this software, and the methods and libraries that this run used."""
    unused = {key for section in SECTIONS for key in section.cites}
    if not results.record["through_enterprise"]:
        unused.add("enterprise")
    if len(results.draws["row"]) == 1:
        unused.add("arviz")
    for section, _ in answered(summary):
        unused -= set(section.cites)
    entries = (files(__package__) / "templates/references.bib").read_text("utf-8").strip().split("\n\n")
    kept = [entry for entry in entries if _key(entry) not in unused]
    return "\n\n".join(kept).replace("VERSION", results.versions.get("pta-harmonics", ""))


def _key(entry: str) -> str:
    """That of a BibTeX entry, which starts with `@kind{key,`."""
    _, _, fields = entry.partition("{")
    key, _, _ = fields.partition(",")
    return key
