"""The free curves: their sentences and tables, and each one's bands beside its prior's, with HD over them."""

from itertools import pairwise
from math import ceil
from typing import cast

import numpy as np
from matplotlib.axes import Axes

from ...analyses.curves.analysis import Answer, CurveEntry, Curves, Stored, StoredCurve, bands_at
from ...errors import listing
from ...montecarlo.mixture import Quantiles, decimals, named, stacked
from ...results.results import Results
from ...results.summary import Summary
from ...sky.multipoles import MOST_CORRELATION
from ..canvas import Canvas
from ..caveats import assumed_chain, marked, simulated_data
from ..drawing import hd_over_angles, intervals, scaled
from ..numbers import bayes_factor, draws_used, factor, rounded, support
from ..style import GREEN, GREY, INK
from ..tables import Table, common_tables
from .base import BY_LADDER, Plot, ReportSection

#: What each form is, for a paper's methods.
FORMS = {
    "spline": "a cubic spline through {count} knots",
    "bins": "{count} bins of angle",
    "legendre": "a series of {count} Legendre polynomials",
    "function": "a function of {names}",
}


def _plot(canvas: Canvas, answer: Answer, results: Results) -> None:
    curves = cast(Stored, results.analyses[Curves.name]).values()
    across = 1 if len(curves) < 3 else 2
    down = ceil(len(curves) / across)
    panels = canvas.panels(len(curves), across, (3.2 + 3.2 * across, 1.1 + 2.9 * down), with_legend=True)
    for axes, stored in zip(panels, curves, strict=True):
        _panel(canvas, axes, stored, answer[stored["name"]])
    for axes in panels[: len(curves) - across]:
        axes.set(xlabel=None)
    canvas.legend(3)


def _panel(canvas: Canvas, axes: Axes, stored: StoredCurve, entry: CurveEntry) -> None:
    degrees = stored["degrees"]
    colour = canvas.colour(0, GREEN)
    of_prior = canvas.colour(1, GREY)
    band, prior = (scaled(own, canvas.factor) for own in bands_at(stored, degrees))
    axes.fill_between(degrees, band["q05"], band["q95"], color=colour, alpha=0.15, lw=0)
    axes.fill_between(degrees, band["q16"], band["q84"], color=colour, alpha=0.25, lw=0)
    axes.plot(degrees, band["q50"], color=colour, label="posterior (68%, 90%)")
    axes.plot(degrees, prior["q16"], color=of_prior, lw=1.1, label="prior (68%, 90%)")
    axes.plot(degrees, prior["q84"], color=of_prior, lw=1.1)
    axes.plot(degrees, np.transpose([prior["q05"], prior["q95"]]), color=of_prior, lw=0.9, ls=":")
    if "knots" in entry:  # The first and the last are drawn a little inside the frame.
        knots = np.clip(entry["knots"], 1.5, 178.5)
        intervals(axes, knots, scaled(entry, canvas.factor), slice(None), colour, label=None)
    hd_over_angles(axes, canvas.factor, canvas.correlation)
    heights = np.clip(np.ravel([stacked(band), stacked(prior)]) / canvas.factor, -MOST_CORRELATION, MOST_CORRELATION)
    axes.set_ylim(canvas.factor * (min(heights.min(), -0.1) - 0.04), canvas.factor * (max(heights.max(), 1 / 3) + 0.04))
    axes.set_title(marked(stored["name"][:50], entry["bands"]), color=INK, size="medium", loc="left", parse_math=False)


class CurvesSection(ReportSection[Answer]):
    analysis = Curves
    question = "What curve do the data draw, if it is left free?"
    needs_full_rank = has_one_verdict = False
    plots = (
        Plot(
            "free_curves",
            _plot,
            "Posteriors of the free curves",
            "The posterior of the correlation at each angle, with bars at any knots. The grey lines are the prior's"
            " bands. It allows only correlations that these pulsars could have, which nearly rules out a curve that"
            " is negative on average, and so lifts the posterior. HD has no free parameter here.",
        ),
    )

    def brief(self, answer: Answer, summary: Summary) -> str:
        *others, last = (f"{bayes_factor(entry)} for {name}" for name, entry in answer.items())
        factors = ", ".join([*others, f"and {last}"]) if others else last
        where = "At this one point, the" if summary["draws"] == 1 else "The"
        return f"{where} Bayes factor of a free curve over CURN is {factors}."

    def sentences(self, answer: Answer, summary: Summary) -> list[str]:
        paragraphs = [
            " ".join([_described(name, entry, summary), *_against_hd_and_prior(entry), entry["advice"]]).strip()
            for name, entry in answer.items()
        ]
        return [
            *paragraphs,
            "Each prior is uniform over the coefficients that make a possible correlation for these pulsars. It shapes"
            " the bands and sets the Bayes factor, so quote it with them. ± is the Monte Carlo error.",
        ]

    def details(self, answer: Answer, summary: Summary) -> list[str]:
        return [f"For {name}: {entry['reason']}" for name, entry in answer.items()]

    def method(self, answer: Answer, summary: Summary) -> str:
        sampled = [name for name, entry in answer.items() if entry["method"] == "sample"]
        how = "by importance sampling from the chain's draws"
        if len(sampled) == len(answer):
            how = f"by Gibbs sampling, with Bayes factors {BY_LADDER}"
        elif sampled:
            how += f", but {listing(sampled, 20)} by Gibbs sampling, with Bayes factors {BY_LADDER}"
        return (
            f"We fitted the correlation with {' and with '.join(map(_form, answer.values()))}, {how}. Each prior is"
            " uniform over the coefficients for which the pulsars' correlation matrix is positive, and is normalised."
        )

    def assumptions(self, answer: Answer, summary: Summary) -> list[str]:
        fewest = min(entry["bands"]["effective_draws"] for entry in answer.values())
        draws = f"{'at least ' if len(answer) > 1 else ''}{fewest:.0f} effective draws"
        basis = "conditional on one point" if summary["draws"] == 1 else draws
        return [*simulated_data(summary), *assumed_chain(summary), basis]

    def tables(self, answer: Answer, summary: Summary) -> list[Table]:
        tables = []
        for name, entry in answer.items():
            own = [_coefficients(name, entry), *common_tables(f"The common parameters with the curve {name}", entry)]
            tables += [table.judged(entry["bands"]) for table in own]
        return tables


def _form(entry: CurveEntry) -> str:
    return FORMS[entry["form"]].format(count=len(entry["names"]), names=listing(entry["names"], 20))


def _described(name: str, entry: CurveEntry, summary: Summary) -> str:
    basis = f"This rests on {draws_used(entry['draws'], summary)} ({support(entry['bands'])})."
    if entry["method"] == "sample":
        basis = f"This rests on {entry['samples']} new samples ({support(entry['bands'])}) and a ladder of models."
    if entry["conditional"]:
        basis = "This is conditional on one set of parameter values."
    return f"The curve {name} is {_form(entry)}. Its Bayes factor over CURN is {bayes_factor(entry)}. {basis}"


def _against_hd_and_prior(entry: CurveEntry) -> list[str]:
    if not entry["bands"]["reliable"]:
        return []
    least, most = rounded([min(entry["narrowing"]), max(entry["narrowing"])], 1)
    span = least if least == most else f"{least} to {most}"
    sentences = [f"Its 68% bands are {span} times narrower than its prior's."]
    if "expected" not in entry:
        return sentences
    outside = _missing_hd(entry, entry)
    if not outside:
        return [*sentences, "The HD value is inside every 90% band."]
    sentences.append(f"The HD value is outside the 90% band of {listing(outside, 20)}.")
    if not entry["expected_is_possible"]:
        sentences.append(
            "In this form HD's values are not a possible correlation for these pulsars, so the prior excludes them, and"
            " the bands do not test HD."
        )
    elif by_prior := [label for label in _missing_hd(entry, entry["prior"]) if label in outside]:
        sentences.append(
            f"For {listing(by_prior, 20)} it is outside the prior's band too, so the prior may be the cause."
        )
    return sentences


def _missing_hd(entry: CurveEntry, band: Quantiles[list[float]]) -> list[str]:
    """The coefficients whose 90% band does not hold the HD value."""
    rows = zip(_labels(entry), band["q05"], entry["expected"], band["q95"], strict=True)
    return [label for label, low, hd, high in rows if not low <= hd <= high]


def _labels(entry: CurveEntry) -> list[str]:
    """Those of its coefficients."""
    if "knots" in entry:
        return [f"μ({round(knot, 2):g}°)" for knot in entry["knots"]]
    if "edges" in entry:
        return [f"μ({low:g}° to {high:g}°)" for low, high in pairwise(entry["edges"])]
    return entry["names"]


def _coefficients(name: str, entry: CurveEntry) -> Table:
    errors = entry["monte_carlo_error"]
    rows = []
    for index, label in enumerate(_labels(entry)):
        own = stacked(entry)[:, index]
        places = decimals(entry if "expected" in entry else named(own))  # A function's parameters differ in size.
        q05, q16, q50, q84, q95 = rounded(own, places)
        _, low, _, high, _ = rounded(stacked(entry["prior"])[:, index], places)
        hd = rounded([entry["expected"][index]], places) if "expected" in entry else []
        error = f"{stacked(errors)[:, index].max():.1g}"
        rows.append([label, *hd, q50, f"[{q16}, {q84}]", f"[{q05}, {q95}]", error, f"[{low}, {high}]"])
    header = ["", *(["HD"] if "expected" in entry else []), "median", "68%", "90%", "error", "prior's 68%"]
    share = entry["possible_share"]
    note = (
        "The error is the largest Monte Carlo error of the posterior's figures in its row. The possible correlations"
        f" are {factor(np.log(share), errors['possible_share'] / share)} of the prior's box."
    )
    return Table(f"The curve {name}", header, rows, note)
