"""The joint posterior: its sentences and table, its bands beside the prior and the estimators, and its corner plot."""

from functools import partial
from typing import cast

import numpy as np

from ...analyses.joint import Answer, Joint, Stored
from ...errors import listing
from ...likelihood.simplex import room
from ...montecarlo.mixture import stacked, weighted_quantiles
from ...results.results import Results
from ...results.summary import Summary
from ...sky.multipoles import ORF_SCALE, hd_coefficients
from ..canvas import Canvas, paler
from ..caveats import assumed_chain, marked, marks, simulated_data
from ..corner_plot import Quantity, corner_plot
from ..drawing import hd_dashes, intervals, multipole_axis, scaled, series_curve, span
from ..latex import latex_bands
from ..numbers import bayes_factor, draws_used, interval, rounded, run_places, support
from ..style import GREEN, INK
from ..tables import Table, common_tables, latex_tabular
from .base import BY_LADDER, Headline, Plot, ReportSection

#: A corner plot has room for this many multipoles, and this many other parameters.
MOST_MULTIPOLES = 7
MOST_PARAMETERS = 2
#: A c_l that may be zero counts as measured if its band is this many times narrower than its prior's.
MEASURED = 2.5
#: One that is not zero is said to be almost as wide as its prior, unless it is this many times narrower.
ALMOST_AS_WIDE = 1.5


def _beside_the_prior(canvas: Canvas, answer: Answer, results: Results) -> None:
    axes = canvas.axes()
    colour = canvas.colour(0, GREEN)
    l = np.array(answer["l"])
    band = scaled(answer, canvas.factor)
    prior = scaled(answer["prior"], canvas.factor)
    highest = max(*band["q95"], prior["q95"], *canvas.factor * hd_coefficients(l))
    span(axes, [1.05 * highest])
    measured = np.array([_is_measured(answer, index) for index in range(len(l))])
    if measured.any():
        intervals(axes, l[measured], band, measured, colour, "joint posterior (68%, 90%)")
    if not measured.all():
        label = "wide, and reaching zero" if measured.any() else "joint posterior: wide, and reaching zero"
        intervals(axes, l[~measured], band, ~measured, paler(colour, 0.55), label)
    hd_dashes(axes, l, canvas.factor)
    for low, high, label in ((prior["q05"], prior["q95"], ""), (prior["q16"], prior["q84"], "prior")):
        axes.bar(l, high - low, 0.3, low, color=INK, alpha=0.11, lw=0, label=label)
    if len(l) <= MOST_MULTIPOLES:
        words = " narrower" if len(l) <= 4 else ""
        for place, narrowing in zip(l, answer["narrowing"], strict=True):
            axes.text(place, 1.03 * highest, f"{narrowing:.1f}×{words}", size="small", color=colour, ha="center")
    multipole_axis(axes, l)
    axes.set_ylabel(canvas.coefficient())
    canvas.legend(2 if measured.any() and not measured.all() else 3)


def _curve(canvas: Canvas, answer: Answer, results: Results) -> None:
    bands = partial(results.curve, estimator=Joint.name)
    series_curve(canvas, bands, answer, canvas.colour(0, GREEN), "joint posterior")
    canvas.legend(3)


def _corner(canvas: Canvas, answer: Answer, results: Results) -> None:
    stored = cast(Stored, results.analyses[Joint.name])
    weights = stored["weight"]
    shown = []
    for l, values, hd in zip(answer["l"][:MOST_MULTIPOLES], stored["c"].T, answer["expected"], strict=False):
        values = canvas.factor * values
        ends = (0.0, float(weighted_quantiles(values, weights, 0.999)))
        shown.append(Quantity(canvas.coefficient(l), values, ends, canvas.factor * hd))
    for name, values in zip(answer["common"], stored["common"].T, strict=True):
        low, high = weighted_quantiles(values, weights, [0.0005, 0.9995])
        if low < high and len(answer["common"]) <= MOST_PARAMETERS:
            shown.append(Quantity(name.replace("$", r"\$"), values, (low, high), expected=None))
    corner_plot(canvas, shown, weights)


class JointSection(ReportSection[Answer]):
    analysis = Joint
    question = "What is the joint posterior of the c_l?"
    needs_full_rank = has_one_verdict = False
    cites = ("corner",)
    files = ("joint.tex",)
    plots = (
        Plot(
            "joint",
            _beside_the_prior,
            "Joint posterior of the c_l",
            "Medians with 68% (thick) and 90% (thin) bands. Grey is the prior, and the figure above it says how many"
            " times narrower the posterior is. For a pale one, quote the upper limit.",
        ),
        Plot(
            "joint_curve",
            _curve,
            "Correlation curve under the joint posterior",
            "The sum of the fitted multipoles, and of any that are held at HD. The band can exclude the HD curve even"
            " where each c_l allows its HD value. A multipole that is held at zero is missing from the band, so compare"
            " it with any dotted line, which has only the fitted ones. And the prior keeps a fitted c_0 or c_1 above"
            " HD's value of zero.",
            folded=True,
        ),
        Plot(
            "joint_corner",
            _corner,
            "Corner plot of the joint posterior",
            "Contours hold 68% and 90% of the posterior, and orange lines mark HD. The lowest seven multipoles are"
            " shown, and the common parameters if there are at most two.",
            folded=True,
        ),
    )

    def brief(self, answer: Answer, summary: Summary) -> str:
        values = [_value(answer, index, run_places(summary, answer)) for index in _leading(answer)]
        where = "At this one point, the" if answer["conditional"] else "The"
        return marked(f"{where} joint posterior gives {', and '.join(values)}.", answer["bands"])

    def opens(self, answer: Answer, summary: Summary) -> Headline | None:
        return "coefficients" if answer["bands_reliable"] else None

    def sentences(self, answer: Answer, summary: Summary) -> list[str]:
        index = _leading(answer)[0]
        places = run_places(summary, answer)
        prior = answer["prior"]
        value = marked(interval(answer, index, count=places), answer["bands"])
        behind = support(answer["bands"])
        if support(answer) != behind:
            behind += f"; for the Bayes factor, {support(answer)}"
        basis = f"This rests on {draws_used(answer['draws'], summary)} ({behind})"
        if answer["method"] == "sample":
            basis = f"This rests on {answer['samples']} new samples ({support(answer['bands'])}) and a ladder of models"
        if answer["conditional"]:
            basis = "This is conditional on one set of parameter values"
        sentences = [
            f"The joint posterior of {_model(answer)}, gives c_{answer['l'][index]} ="
            f" {value}, where its prior had {prior['q16']:.{places}f} to"
            f" {prior['q84']:.{places}f}. That model's Bayes factor over CURN is"
            f" {bayes_factor(answer)}. {basis}; ± is the Monte Carlo error.",
            *_against_hd_and_prior(answer),
            *_unmeasured(answer),
        ]
        if answer["advice"]:
            sentences.append(answer["advice"])
        return sentences

    def details(self, answer: Answer, summary: Summary) -> list[str]:
        return [answer["reason"]] if answer["reason"] else []

    def method(self, answer: Answer, summary: Summary) -> str:
        how = f"importance sampling with {answer['samples']} samples on {draws_used(answer['draws'], summary)}"
        if answer["method"] == "sample":
            how = f"Gibbs sampling, and its Bayes factor {BY_LADDER}"
        return (
            f"We found the joint posterior of {_model(answer)}, by {how}. Its prior is uniform over the c_l that are"
            " positive and together hold no more than the common power."
        )

    def assumptions(self, answer: Answer, summary: Summary) -> list[str]:
        draws = f"{answer['bands']['effective_draws']:.0f} effective draws"
        return [
            *simulated_data(summary),
            *assumed_chain(summary),
            f"other multipoles at {'HD' if answer['held'] == 'hd' else 'zero'}",
            "conditional on one point" if answer["conditional"] else draws,
            *marks(answer["bands"]),
        ]

    def tables(self, answer: Answer, summary: Summary) -> list[Table]:
        places = run_places(summary, answer)
        prior = answer["prior"]
        rows = []
        for index, l in enumerate(answer["l"]):
            q05, q16, q50, q84, q95 = rounded(stacked(answer)[:, index], places)
            limit = "–" if answer["upper_limit"][index] is None else f"< {q95}"
            rows.append([str(l), f"{answer['expected'][index]:.4f}", q50, f"[{q16}, {q84}]", f"[{q05}, {q95}]", limit])
            rows[-1].append(f"{answer['narrowing'][index]:.1f}×")
        errors = answer["monte_carlo_error"]
        note = (
            f"The prior gives each c_l a 68% band of [{prior['q16']:.{places}f}, {prior['q84']:.{places}f}],"
            f" and a 95% limit of {prior['q95']:.{places}f}. The last column says how many times narrower than that"
            " the posterior's 68% band is. Where the posterior reaches zero, quote the limit."
            f" The Monte Carlo error of a median is at most {max(errors['q50']):.1g},"
            f" and that of a 95% point at most {max(errors['q95']):.1g}."
        )
        header = ["l", "HD", "median", "68%", "90%", "95% limit", "narrower"]
        tables = [Table(f"Joint posterior of {_model(answer)}", header, rows, note)]
        tables += common_tables("The common parameters under that model", answer)
        return [table.judged(answer["bands"]) for table in tables]

    def texts(self, answer: Answer, summary: Summary) -> dict[str, str]:
        places = run_places(summary, answer)
        rows = []
        for index, (l, limit) in enumerate(zip(answer["l"], answer["upper_limit"], strict=True)):
            rows.append([str(l), f"${answer['expected'][index]:.4f}$", *latex_bands(stacked(answer)[:, index], places)])
            rows[-1] += ["--" if limit is None else f"$<{limit:.{places}f}$", f"${answer['narrowing'][index]:.1f}$"]
        header = [r"$\ell$", r"$\langle c_\ell \rangle$", r"joint $c_\ell$ (68\%)", r"90\%", r"95\% limit"]
        basis = ", ".join(self.assumptions(answer, summary))
        return {"joint.tex": latex_tabular([*header, "narrower than prior"], rows, basis, answer["bands"], summary)}


def _is_measured(answer: Answer, index: int) -> bool:
    return answer["upper_limit"][index] is None or answer["narrowing"][index] >= MEASURED


def _is_wide(answer: Answer, index: int) -> bool:
    return answer["upper_limit"][index] is None and answer["narrowing"][index] < ALMOST_AS_WIDE


def _leading(answer: Answer) -> list[int]:
    """The places of up to two c_l: those that are not zero, then c_2, then the narrowest that are measured."""
    ranked = sorted(
        range(len(answer["l"])),
        key=lambda at: (answer["upper_limit"][at] is not None, answer["l"][at] != 2, -answer["narrowing"][at]),
    )
    return [index for index in ranked if _is_measured(answer, index) or answer["l"][index] == 2][:2] or ranked[:1]


def _value(answer: Answer, index: int, places: int) -> str:
    """A band, or a limit where zero is plausible. c_2 always gets its band, since HD predicts it best."""
    l = answer["l"][index]
    limit = answer["upper_limit"][index]
    is_measured = _is_measured(answer, index)
    if limit is not None and l != 2:
        words = f"c_{l} < {limit:.{places}f} (95%)"
        return words if is_measured else f"{words}, which owes much to its prior"
    words = f"c_{l} = {interval(answer, index, count=places)}"
    if _is_wide(answer, index):
        return f"{words}, a band almost as wide as its prior's"
    if limit is None:
        return words
    return f"{words}, which may be zero" if is_measured else f"{words}, which may be zero and owes much to its prior"


def _against_hd_and_prior(answer: Answer) -> list[str]:
    if not answer["bands_reliable"]:
        return []
    rows = list(zip(answer["l"], answer["q05"], answer["expected"], answer["q95"], answer["upper_limit"], strict=True))
    outside = [l for l, low, hd, high, limit in rows if hd > high or (hd < low and limit is None)]
    where = "is allowed for every fitted l, at 90%"
    if outside:
        where = f"is outside the 90% band for l = {listing(outside, 20)}"
    wide = [l for index, l in enumerate(answer["l"]) if _is_wide(answer, index)]
    words = (
        f"The HD value {where}. The bands include cosmic variance. The prior is uniform over positive c_l that sum to"
        f" at most {room(answer['l'], answer['held'] == 'hd') / ORF_SCALE:.2f}."
    )
    if not outside and answer["held"] == "zero":
        words += " The band of the curve may still exclude HD, because it lacks the multipoles that were not fitted."
    if not outside and min(answer["l"]) < 2:
        words += " The prior keeps c_0 and c_1 above HD's zero, which can move the curve's band away from the HD curve."
    if wide:
        words += f" For l = {listing(wide)} the data exclude zero, but the band is almost as wide as the prior's."
    return [words]


def _unmeasured(answer: Answer) -> list[str]:
    vague = [l for index, l in enumerate(answer["l"]) if not _is_measured(answer, index)]
    if not vague or not answer["bands_reliable"]:
        return []
    words = (
        f"The data measure l = {listing(vague, 20)} only weakly: there the posterior reaches zero, and is less than"
        f" {MEASURED} times narrower than its prior."
    )
    if len(answer["l"]) > 2:
        words += " Each multipole that is fitted takes a share from the others, so fit only those that you need."
    return [words]


def _model(answer: Answer) -> str:
    return (
        f"l = {listing(answer['l'], 20)}, with the others at {'their HD values' if answer['held'] == 'hd' else 'zero'}"
    )
