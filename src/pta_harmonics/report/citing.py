"""A methods paragraph with this run's settings, and the references that go with it."""

from importlib.resources import files

from ..errors import listing
from ..results.results import Results
from ..results.summary import Summary
from .sections.registry import SECTIONS, answered

BANDS = {
    "any": "Each band holds the values of c_l from which the estimate is a likely outcome, given the estimator's"
    " variance and skew at that value, averaged over the draws.",
    "fiducial": "The bands are quantiles of the mixture of each draw's Gaussian error, which assumes that correlation.",
}


def methods(results: Results, summary: Summary) -> str:
    record, versions = results.record, results.versions
    kind = {"curn": "a common uncorrelated process", "hd": "an HD-correlated process", "other": "the model"}
    draws = "one set of parameter values"
    if summary["draws"] > 1:
        draws = f"{summary['draws']} posterior draws of {kind[summary['correlation']]}"
        draws += " (as we assumed them to be)" * summary["correlation_assumed"]
        draws += f"{', reweighted to HD' * summary['reweighted']} ({summary['effective_draws']:.0f} effective)"
    held = summary["held"]
    others = {"zero": "zero", "hd": "their HD values"}[held] if isinstance(held, str) else "given values"
    covariance = (
        "an HD correlation, so it includes cosmic variance" if summary["fiducial"] == "hd" else "no correlation"
    )
    weights = (
        "symmetric in frequency, as in that paper" if summary["weights"] == "symmetric" else "unrestricted in frequency"
    )
    sentences = [
        f"We estimated the Legendre coefficients c_l of the angular correlation of {summary['pulsars']}"
        f"{' simulated' * summary['simulated']} pulsars with pta-harmonics {versions.get('pta-harmonics', '')},"
        " using the optimal estimators of Allen & Romano (2024), in the scale where HD has c_2 = 5/24.",
        f"We fitted l = {listing(summary['l'], 70)} together, with the other multipoles held at {others}, using"
        f" {record['amplitudes']} amplitudes of the common process in each pulsar.",
        f"The covariance between pairs of pulsars assumes {covariance}, and each pair's weights are {weights}.",
        f"We evaluated the estimators at {draws}.",
        BANDS[summary["bands_hold"]],
        *(section.method(answer, summary) for section, answer in answered(summary)),
    ]
    return " ".join(filter(None, sentences))


def bibtex(results: Results, summary: Summary) -> str:
    """The paper, this software, and the methods and libraries that this run used."""
    used = {
        "enterprise": results.record["through_enterprise"],
        "arviz": len(results.draws["row"]) > 1,
    }
    used |= {name: False for section in SECTIONS for name in section.cites}
    used |= {name: True for section, _ in answered(summary) for name in section.cites}
    entries = (files(__package__) / "templates/references.bib").read_text("utf-8").strip().split("\n\n")
    kept = [entry for entry in entries if used.get(entry.partition("{")[2].partition(",")[0], True)]
    return "\n\n".join(kept).replace("VERSION", results.versions.get("pta-harmonics", ""))
